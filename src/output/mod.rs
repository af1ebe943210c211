//! Records and reports for people and programs: text, JSON, CSV, HTML, Parquet, pcapng and metrics.

pub mod columns;
pub mod comment;
pub mod csv;
pub mod destination;
pub mod extract;
pub mod field_reference;
pub mod geojson;
pub mod html;
pub mod json;
pub mod list;
pub mod list_writer;
pub mod metrics;
pub mod outputs;
pub mod parquet;
pub mod pcapng;
pub mod redacted_capture;
pub mod stored;
pub mod table;
pub mod tables;
pub mod text;
