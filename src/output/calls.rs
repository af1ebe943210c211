//! Emergency calls in each format of `paniscope calls`.

use std::io::Write;

use super::parquet::ParquetWriter;
use super::text::{self, Paint};
use super::{csv, geojson, json};
use crate::base::locale::Locale;
use crate::results::rows::CallRow;

/// The writer of emergency calls in one format.
pub enum CallWriter<W: Write + Send> {
    Text(W, Paint),
    /// With the number of calls so far, and the first one while it may stay the only one.
    Table(W, Paint, u64, Option<Box<CallRow>>),
    Jsonl(W),
    Csv(W, csv::Table),
    Parquet(Box<ParquetWriter<W>>),
    /// With the number of features so far.
    GeoJson(W, u64),
}

impl<W: Write + Send> CallWriter<W> {
    /// Writes what stands before the first call.
    pub fn start(&mut self) -> std::io::Result<()> {
        match self {
            Self::Csv(out, table) => out.write_all(&table.heading()),
            Self::GeoJson(out, _) => out.write_all(geojson::START),
            _ => Ok(()),
        }
    }

    pub fn add(&mut self, row: &CallRow, locale: &Locale) -> anyhow::Result<()> {
        let mut bytes = Vec::new();
        let out = match self {
            Self::Parquet(writer) => return Ok(writer.add(row)?),
            Self::Text(out, paint) => {
                bytes = text::lists::call(row, &locale.zone, *paint).into();
                out
            }
            Self::Table(out, paint, count, first) => {
                *count += 1;
                if *count == 1 {
                    *first = Some(Box::new(row.clone()));
                    return Ok(());
                }
                let start = first
                    .take()
                    .map(|first| text::call_table::heading(*paint) + &text::call_table::row(&first, locale, *paint));
                bytes = (start.unwrap_or_default() + &text::call_table::row(row, locale, *paint)).into();
                out
            }
            Self::GeoJson(out, count) => {
                let Some(feature) = geojson::feature(row) else { return Ok(()) };
                bytes = [if *count == 0 { &b""[..] } else { b"," }, &feature].concat();
                *count += 1;
                out
            }
            Self::Jsonl(out) => {
                json::line(row, &mut bytes);
                out
            }
            Self::Csv(out, table) => {
                table.row(row, &mut bytes);
                out
            }
        };
        Ok(out.write_all(&bytes)?)
    }

    pub fn finish(self, locale: &Locale) -> anyhow::Result<()> {
        match self {
            Self::Parquet(writer) => Ok(writer.finish()?),
            Self::Table(mut out, paint, _, Some(only)) => {
                Ok(out.write_all(text::lists::call(&only, &locale.zone, paint).as_bytes())?)
            }
            Self::Table(mut out, paint, 2.., _) => {
                Ok(out.write_all(text::call_table::footer(&locale.zone, paint).as_bytes())?)
            }
            Self::GeoJson(mut out, _) => Ok(out.write_all(geojson::END)?),
            _ => Ok(()),
        }
    }
}
