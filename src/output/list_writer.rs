//! Writes a list of calls, registrations or callers in any format, one row after the other.

use std::io::{self, Write};

use serde::Serialize;

use super::list::List;
use super::parquet::ParquetWriter;
use super::text::{self, Paint};
use super::{csv, json};
use crate::base::locale::Locale;
use crate::results::table::Layout;

/// The form of a list, with what that form needs to know about the rows.
pub enum Form<R> {
    /// One line for each row.
    Table(List<R>),
    /// Several lines for each row.
    Blocks(fn(&R, &Locale, Paint) -> String),
    Jsonl,
    Csv,
    Parquet,
    /// The function gives a row's feature, if the row has a position.
    GeoJson(fn(&R) -> Option<serde_json::Value>),
}

pub struct ListWriter<R, W: Write + Send> {
    form: Form<R>,
    locale: Locale,
    paint: Paint,
    csv: csv::Table,
    out: Out<W>,
    /// How many rows the list has so far.
    pub written: u64,
}

enum Out<W: Write + Send> {
    Bytes(W),
    Parquet(Box<ParquetWriter<W>>),
}

impl<R: Layout + Serialize, W: Write + Send> ListWriter<R, W> {
    pub fn new(form: Form<R>, locale: Locale, paint: Paint, out: W) -> io::Result<Self> {
        let csv = csv::Table::new::<R>(&locale.zone);
        let out = if matches!(form, Form::Parquet) {
            Out::Parquet(ParquetWriter::new::<R>(out)?.into())
        } else {
            Out::Bytes(out)
        };
        Ok(Self { form, locale, paint, csv, out, written: 0 })
    }

    /// What stands before the first row, even if there is none.
    fn opening(&self) -> Vec<u8> {
        match self.form {
            Form::Csv if self.written == 0 => self.csv.heading(),
            Form::GeoJson(_) if self.written == 0 => b"{\"type\":\"FeatureCollection\",\"features\":[\n".into(),
            _ => Vec::new(),
        }
    }

    pub fn add(&mut self, row: &R) -> io::Result<()> {
        let mut bytes = self.opening();
        match &self.form {
            Form::Table(list) => {
                let columns = list.columns();
                let heading = (self.written == 0).then(|| self.paint.bold(text::table::heading(&columns)));
                let line = text::table::line(&columns, list.cells(row, &self.locale), "", self.paint);
                heading.into_iter().chain([line]).try_for_each(|line| writeln!(bytes, "{line}"))?;
            }
            Form::Blocks(block) => bytes = block(row, &self.locale, self.paint).into(),
            Form::Jsonl => json::line(row, &mut bytes),
            Form::Csv => self.csv.row(row, &mut bytes),
            Form::Parquet => {}
            Form::GeoJson(feature) => {
                let Some(feature) = feature(row) else { return Ok(()) };
                bytes.extend((self.written > 0).then_some(b','));
                json::line(&feature, &mut bytes);
            }
        }
        self.written += 1;
        match &mut self.out {
            Out::Bytes(out) => out.write_all(&bytes),
            Out::Parquet(writer) => writer.add(row),
        }
    }

    /// Takes another form of text, unless a row has been written.
    pub fn reshape(&mut self, form: Form<R>) {
        if self.written == 0 && matches!(self.form, Form::Table(_)) {
            self.form = form;
        }
    }

    /// `advice` follows a table, behind the sentence that names the time zone.
    pub fn finish(self, advice: &str) -> io::Result<()> {
        let mut bytes = self.opening();
        match self.form {
            Form::GeoJson(_) => bytes.extend(b"]}\n"),
            Form::Table(_) if self.written > 0 => {
                let footer = format!("Times are in {}. {advice}", self.locale.zone);
                writeln!(bytes, "{}", self.paint.dim(footer.trim_end()))?;
            }
            _ => {}
        }
        match self.out {
            Out::Bytes(mut out) => out.write_all(&bytes),
            Out::Parquet(writer) => writer.finish(),
        }
    }
}
