//! Emergency calls in each format of `paniscope calls`.

use std::io::Write;

use super::parquet::ParquetWriter;
use super::text::{self, Paint};
use super::{csv, json};
use crate::results::rows::CallRow;

pub enum CallWriter<W: Write + Send> {
    Text(W, Paint),
    Jsonl(W),
    Csv(W, csv::Table),
    Parquet(Box<ParquetWriter<W>>),
}

impl<W: Write + Send> CallWriter<W> {
    /// Writes what stands before the first call.
    pub fn start(&mut self) -> std::io::Result<()> {
        match self {
            Self::Csv(out, table) => out.write_all(&table.heading()),
            _ => Ok(()),
        }
    }

    pub fn add(&mut self, row: &CallRow) -> anyhow::Result<()> {
        let mut bytes = Vec::new();
        let out = match self {
            Self::Parquet(writer) => return Ok(writer.add(row)?),
            Self::Text(out, paint) => {
                bytes = text::lists::call(row, *paint).into();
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

    pub fn finish(self) -> anyhow::Result<()> {
        match self {
            Self::Parquet(writer) => Ok(writer.finish()?),
            _ => Ok(()),
        }
    }
}
