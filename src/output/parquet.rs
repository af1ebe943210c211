//! Rows as Parquet. The columns come from the row's field table.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, ZstdLevel};
use parquet::column::writer::ColumnWriter;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use crate::base::zone::Zone;
use crate::results::table::{Datum, Field, Layout, Type, columns};

/// Columns may be added within a version; anything else needs a new one.
const VERSION: &str = "1";
const GROUP_ROWS: usize = 100_000;
const GROUP_BYTES: usize = 32 << 20;

/// The fields of a finding that the column `findings` has.
const FINDING: [&str; 3] = ["rule", "severity", "message"];

/// A field's part of the schema. Times are in microseconds because Spark does not read nanoseconds.
fn declare(Field { name, kind, .. }: &Field) -> String {
    let list = |element: &str| format!("required group {name} (LIST) {{ repeated group list {{ {element} }} }}");
    match kind {
        Type::List(_) if *name == "findings" => {
            let leaves = FINDING.map(|leaf| format!("required binary {leaf} (STRING);")).concat();
            list(&format!("required group element {{ {leaves} }}"))
        }
        Type::List(_) => list("required binary element (STRING);"),
        Type::Int32 => format!("optional int32 {name};"),
        Type::Int64 => format!("optional int64 {name};"),
        Type::Real => format!("optional double {name};"),
        Type::Flag => format!("optional boolean {name};"),
        Type::Time => format!("optional int64 {name} (TIMESTAMP(MICROS, true));"),
        Type::Text | Type::Name(_) | Type::Object(_) => format!("optional binary {name} (STRING);"),
    }
}

/// One leaf column of the current row group. Every leaf has one level of definition.
#[derive(Default)]
struct Column {
    /// The numbers, the bits of real numbers, or for text where each value ends.
    numbers: Vec<i64>,
    text: Vec<u8>,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
}

impl Column {
    fn number(&mut self, number: Option<impl Into<i64>>) {
        self.definitions.push(number.is_some().into());
        self.numbers.extend(number.map(Into::into));
    }

    fn text(&mut self, datum: &Datum) {
        self.text.extend_from_slice(datum.text().as_bytes());
        self.number(Some(self.text.len() as i64));
    }

    fn list<'a>(&mut self, items: impl Iterator<Item = &'a Datum<'a>>) {
        let before = self.definitions.len();
        items.for_each(|item| self.text(item));
        if self.definitions.len() == before {
            self.definitions.push(0);
        }
        self.repetitions.push(0);
        self.repetitions.resize(self.definitions.len(), 1);
    }

    fn add(&mut self, datum: &Datum) {
        match datum {
            Datum::Null => self.number(None::<i64>),
            Datum::Number(number) => self.number(Some(*number as i64)),
            Datum::Real(number) => self.number(Some(number.to_bits() as i64)),
            Datum::Flag(flag) => self.number(Some(*flag)),
            Datum::Time(time) => self.number(Some(time.nanos() / 1000)),
            Datum::List(items) => self.list(items.iter()),
            Datum::Text(_) | Datum::Address(_) | Datum::Object(_) => self.text(datum),
        }
    }

    fn write(self, writer: &mut ColumnWriter) -> Result<usize> {
        let definitions = Some(&self.definitions[..]);
        let repetitions = Some(&self.repetitions[..]).filter(|levels| !levels.is_empty());
        let numbers = self.numbers.iter();
        match writer {
            ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(&self.numbers, definitions, None),
            ColumnWriter::Int32ColumnWriter(writer) => {
                writer.write_batch(&numbers.map(|n| *n as i32).collect::<Vec<_>>(), definitions, None)
            }
            ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(
                &numbers.map(|bits| f64::from_bits(*bits as u64)).collect::<Vec<_>>(),
                definitions,
                None,
            ),
            ColumnWriter::BoolColumnWriter(writer) => {
                writer.write_batch(&numbers.map(|n| *n != 0).collect::<Vec<_>>(), definitions, None)
            }
            ColumnWriter::ByteArrayColumnWriter(writer) => {
                let text = Bytes::from(self.text);
                let values = numbers.scan(0, |start, end| {
                    Some(text.slice(std::mem::replace(start, *end as usize)..*end as usize).into())
                });
                writer.write_batch(&values.collect::<Vec<_>>(), definitions, repetitions)
            }
            _ => Err(ParquetError::General("the schema has a type that no column writes".into())),
        }
    }
}

/// Gives back the output's own error, so that a closed pipe is seen as one.
fn io_error(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast::<io::Error>().map_or_else(io::Error::other, |own| *own),
        other => io::Error::other(other),
    }
}

/// The writer of rows as a Parquet file.
pub struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<W>,
    /// The indexes of the fields in the row's table.
    fields: Vec<usize>,
    columns: Vec<Column>,
    rows: usize,
    /// A stored file does not depend on who wrote it.
    utc: Zone,
}

impl<W: Write + Send> ParquetWriter<W> {
    pub fn new<R: Layout>(out: W) -> io::Result<Self> {
        let fields = columns::<R>(R::PARQUET);
        let declarations: String = fields.iter().map(|index| declare(&R::FIELDS[*index])).collect();
        let version = KeyValue::new("paniscope.schema".into(), VERSION.to_owned());
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_key_value_metadata(Some(vec![version]));
        let schema = parquet::schema::parser::parse_message_type(&format!("message paniscope {{ {declarations} }}"))?;
        let file = SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build())).map_err(io_error)?;
        let columns = file.schema_descr().columns().iter().map(|_| Column::default()).collect();
        Ok(Self { file, fields, columns, rows: 0, utc: Zone::default() })
    }

    /// Adds a row of the kind that the writer was made for.
    pub fn add<R: Layout>(&mut self, row: &R) -> io::Result<()> {
        let mut columns = self.columns.iter_mut();
        for index in &self.fields {
            let datum = row.get(*index, &self.utc);
            if R::FIELDS[*index].name == "findings" {
                let findings = datum.into_items();
                for (leaf, column) in FINDING.into_iter().zip(&mut columns) {
                    column.list(
                        findings
                            .iter()
                            .filter_map(|finding| finding.member("diagnosis").unwrap_or(finding).member(leaf)),
                    );
                }
            } else if let Some(column) = columns.next() {
                column.add(&datum);
            }
        }
        self.rows += 1;
        if self.rows == GROUP_ROWS || self.columns.iter().map(|column| column.text.len()).sum::<usize>() > GROUP_BYTES {
            self.flush().map_err(io_error)
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        if std::mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        let mut group = self.file.next_row_group()?;
        for column in self.columns.iter_mut().map(std::mem::take) {
            let mut writer =
                group.next_column()?.ok_or_else(|| ParquetError::General("the schema has too few columns".into()))?;
            column.write(writer.untyped())?;
            writer.close()?;
        }
        group.close().map(drop)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.flush().map_err(io_error)?;
        self.file.close().map(drop).map_err(io_error)
    }
}
