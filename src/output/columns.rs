//! Fields of the filter language as columns, for `messages -e`.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{csv, json};
use crate::analysis::engine::{Record, Settings};
use crate::base::text::{joined, printable, quote};
use crate::results::filter::{Field, RowField, Subject};

/// The fields that `messages -e` shows.
pub struct Columns {
    fields: Vec<(String, Field)>,
    settings: Arc<Settings>,
}

impl Columns {
    pub fn new(names: &[String], settings: Arc<Settings>) -> Result<Self, String> {
        let fields: Vec<_> =
            names.iter().map(|name| Ok((name.clone(), Field::parse(name)?))).collect::<Result<_, String>>()?;
        if let Some((name, _)) = fields.iter().find(|(_, field)| field.is(RowField::is_of_summary)) {
            return Err(format!("{} is no field of a message; see `paniscope calls`", quote(name)));
        }
        Ok(Self { fields, settings })
    }

    /// Each field's name and values.
    fn of<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = (&'a str, Vec<String>)> {
        self.fields.iter().map(move |(name, field)| {
            let mut values = Vec::new();
            field.any(&Subject::of(record, &self.settings), &mut |datum| {
                values.push(datum.to_string());
                false
            });
            (name.as_str(), values)
        })
    }

    /// As tshark prints them: tabs between the fields, and commas between one field's values.
    pub fn text(&self, record: &Record, out: &mut Vec<u8>) {
        let cells = self.of(record).map(|(_, values)| printable(&values.join(",")).into_owned());
        out.extend_from_slice((joined(cells, "\t") + "\n").as_bytes());
    }

    pub fn csv(&self, record: &Record, out: &mut Vec<u8>) {
        csv::row(self.of(record).map(|(_, values)| values.join(",")), out);
    }

    pub fn json(&self, record: &Record, out: &mut Vec<u8>) {
        json::line(&self.of(record).collect::<BTreeMap<_, _>>(), out);
    }
}
