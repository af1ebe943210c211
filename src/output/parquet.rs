//! Messages as Parquet. `docs/output.md` describes the columns.

use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, ZstdLevel};
use parquet::column::writer::ColumnWriter;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use super::rows::{MessageRow, ValueRow};
use crate::analysis::engine::CoreRow;

/// Columns may be added within a version; anything else needs a new one.
const VERSION: &str = "1";
const GROUP_ROWS: usize = 100_000;
const GROUP_BYTES: usize = 32 << 20;

/// Times are in microseconds because Spark does not read nanoseconds. `add` follows this order.
const SCHEMA: &str = "message paniscope {
    optional binary file (STRING); optional int64 frame; optional int64 time (TIMESTAMP(MICROS, true));
    optional binary src (STRING); optional int32 src_port; optional binary dst (STRING); optional int32 dst_port;
    optional binary transport (STRING); optional binary leg (STRING); optional binary method (STRING);
    optional int32 status; optional binary call_id (STRING); optional boolean retransmission; optional boolean cut;
    optional binary user_agent (STRING); optional binary access (STRING); optional binary family (STRING);
    optional boolean network_provided; optional binary mcc (STRING); optional binary mnc (STRING);
    optional binary area (STRING); optional binary cell (STRING); optional binary nid (STRING);
    optional binary mac (STRING); optional binary country (STRING);
    required group pani (LIST) { repeated group list { required binary element (STRING); } }
    required group cellular_network_info (LIST) { repeated group list { required binary element (STRING); } }
    required group emergency (LIST) { repeated group list { required binary element (STRING); } }
    required group findings (LIST) { repeated group list { required group element {
        required binary rule (STRING); required binary severity (STRING); required binary message (STRING);
    } } }
    optional binary core_check (STRING); optional binary core_source (STRING); optional int64 core_frame;
    optional binary core_mcc (STRING); optional binary core_mnc (STRING);
    optional binary core_area (STRING); optional binary core_cell (STRING);
}";

/// One leaf column of the current row group. Every leaf has one level of definition.
#[derive(Default)]
struct Column {
    /// The numbers, or for text where each value ends.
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

    fn text(&mut self, text: Option<impl Display>) {
        let end = text.and_then(|text| write!(self.text, "{text}").ok()).map(|()| self.text.len() as i64);
        self.number(end);
    }

    fn list(&mut self, items: impl Iterator<Item = impl Display>) {
        let before = self.definitions.len();
        items.for_each(|item| self.text(Some(item)));
        if self.definitions.len() == before {
            self.definitions.push(0);
        }
        self.repetitions.push(0);
        self.repetitions.resize(self.definitions.len(), 1);
    }

    fn write(self, writer: &mut ColumnWriter) -> Result<usize> {
        let (definitions, repetitions) =
            (Some(&self.definitions[..]), Some(&self.repetitions[..]).filter(|levels| !levels.is_empty()));
        let numbers = self.numbers.iter();
        match writer {
            ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(&self.numbers, definitions, None),
            ColumnWriter::Int32ColumnWriter(writer) => {
                writer.write_batch(&numbers.map(|n| *n as i32).collect::<Vec<_>>(), definitions, None)
            }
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

pub struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<W>,
    columns: [Column; 31],
    /// These follow the others.
    core_columns: [Column; 7],
    rows: usize,
}

impl<W: Write + Send> ParquetWriter<W> {
    pub fn new(out: W) -> Result<Self> {
        let version = KeyValue::new("paniscope.schema".into(), VERSION.to_owned());
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_key_value_metadata(Some(vec![version]));
        let schema = parquet::schema::parser::parse_message_type(SCHEMA)?;
        Ok(Self {
            file: SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build()))?,
            columns: Default::default(),
            core_columns: Default::default(),
            rows: 0,
        })
    }

    pub fn add(&mut self, row: &MessageRow) -> Result<()> {
        let [
            file,
            frame,
            time,
            src,
            src_port,
            dst,
            dst_port,
            transport,
            leg,
            method,
            status,
            call_id,
            retransmission,
            cut,
            user_agent,
            access,
            family,
            network_provided,
            mcc,
            mnc,
            area,
            cell,
            nid,
            mac,
            country,
            pani,
            cellular,
            emergency,
            rule,
            severity,
            message,
        ] = &mut self.columns;
        file.text(Some(&row.file));
        frame.number(Some(row.frame as i64));
        time.number(row.time.is_known().then_some(row.time.nanos() / 1000));
        src.text(row.src.as_ref());
        src_port.number(row.src_port);
        dst.text(row.dst.as_ref());
        dst_port.number(row.dst_port);
        transport.text(Some(row.transport));
        leg.text(row.leg);
        method.text(row.method.as_ref());
        status.number(row.status);
        call_id.text(row.call_id.as_ref());
        retransmission.number(Some(row.retransmission));
        cut.number(Some(row.cut));
        user_agent.text(row.user_agent.as_ref());
        access.text(row.access().and_then(|value| value.access.as_ref()));
        family.text(row.access().and_then(|value| value.family));
        network_provided.number(row.place().map(|value| value.network_provided));
        let digits =
            row.place().map(|v: &ValueRow| [&v.mcc, &v.mnc, &v.area, &v.cell, &v.nid, &v.mac].map(Option::as_ref));
        [mcc, mnc, area, cell, nid, mac]
            .into_iter()
            .zip(digits.unwrap_or_default())
            .for_each(|(column, digits)| column.text(digits));
        country.text(row.place().and_then(|value| value.country));
        pani.list(row.pani.iter().map(|value| &value.raw));
        cellular.list(row.cellular_network_info.iter().map(|value| &value.raw));
        emergency.list(row.emergency.iter());
        rule.list(row.findings.iter().map(|finding| finding.rule));
        severity.list(row.findings.iter().map(|finding| finding.severity));
        message.list(row.findings.iter().map(|finding| &finding.message));
        self.add_core(row.core.as_ref());
        self.rows += 1;
        if self.rows == GROUP_ROWS || self.columns.iter().map(|column| column.text.len()).sum::<usize>() > GROUP_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn add_core(&mut self, core: Option<&CoreRow>) {
        let [check, source, frame, mcc, mnc, area, cell] = &mut self.core_columns;
        check.text(core.and_then(|core| core.check));
        source.text(core.map(|core| core.source));
        frame.number(core.map(|core| core.frame as i64));
        mcc.text(core.map(|core| &core.mcc));
        mnc.text(core.map(|core| &core.mnc));
        area.text(core.and_then(|core| core.area.as_ref()));
        cell.text(core.map(|core| &core.cell));
    }

    fn flush(&mut self) -> Result<()> {
        if std::mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        let mut group = self.file.next_row_group()?;
        for column in std::mem::take(&mut self.columns).into_iter().chain(std::mem::take(&mut self.core_columns)) {
            let mut writer =
                group.next_column()?.ok_or_else(|| ParquetError::General("the schema has too few columns".into()))?;
            column.write(writer.untyped())?;
            writer.close()?;
        }
        group.close().map(drop)
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        self.file.close().map(drop)
    }
}
