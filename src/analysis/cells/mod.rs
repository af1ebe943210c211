//! The operator's cell table: a CSV file in, look-ups out.

mod columns;
mod number;
mod read;
mod table;

pub use table::{CellTable, Site, Verdict};
