//! Reads the cell table's file: finds the delimiter and the header, and accounts for every row.

use std::io::{BufRead, Cursor, Read};
use std::path::Path;

use anyhow::{Context, anyhow, bail};
use csv::{ByteRecord, ReaderBuilder};

use super::CellTable;
use super::columns::{Columns, Fault};
use crate::base::saved_text::SavedText;
use crate::base::text::counted;

/// How many lines may stand above the table.
const MAX_TITLE_LINES: usize = 50;
const MAX_LINE: u64 = 1 << 16;
/// How many rows get a warning of their own.
const MAX_REMARKS: usize = 10;

fn reader<R: Read>(source: R, delimiter: u8) -> csv::Reader<R> {
    ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 16)
        .from_reader(source)
}

/// What the first row says about the table.
struct Shape {
    delimiter: u8,
    columns: Result<Columns, String>,
    is_header: bool,
}

/// Returns `None` unless this line is the header or the first cell.
fn recognise(line: &[u8]) -> Option<Shape> {
    b",;\t|".iter().find_map(|&delimiter| {
        let row = reader(line, delimiter).byte_records().next()?.ok().filter(|row| row.len() >= 3)?;
        let header = Columns::of_header(&row).map(|columns| Shape { delimiter, columns, is_header: true });
        header.or_else(|| Some(Shape { delimiter, columns: Ok(Columns::of_data(&row)?), is_header: false }))
    })
}

struct Remarks<'a> {
    file: &'a str,
    shown: Vec<String>,
    more: u64,
}

impl Remarks<'_> {
    fn add(&mut self, line: u64, remark: &str) {
        if self.shown.len() < MAX_REMARKS {
            self.shown.push(format!("{}:{line}: {remark}", self.file));
        } else {
            self.more += 1;
        }
    }
}

impl CellTable {
    /// The table, and a warning for each row that could not be used.
    pub fn load(path: &Path) -> anyhow::Result<(Self, Vec<String>)> {
        let file = path.display().to_string();
        Self::read(SavedText::open(path).with_context(|| file.clone())?, &file)
    }

    pub fn read(mut text: SavedText, file: &str) -> anyhow::Result<(Self, Vec<String>)> {
        let mut remarks = Remarks { file, shown: Vec::new(), more: 0 };
        let mut line = Vec::new();
        let mut above = 0;
        let Shape { delimiter, columns, is_header } = loop {
            line.clear();
            if text.by_ref().take(MAX_LINE).read_until(b'\n', &mut line).with_context(|| file.to_owned())? == 0
                || above == MAX_TITLE_LINES as u64
            {
                bail!(
                    "{file}: no cell table found; it needs a header such as `radio,mcc,net,area,cell,unit,lon,lat`, or rows in that order"
                );
            }
            if let Some(found) = recognise(&line) {
                break found;
            }
            above += 1;
            if line
                .split(|b| b",;\t|".contains(b))
                .filter(|cell| super::number::whole(cell.trim_ascii()).is_ok())
                .count()
                >= 3
            {
                remarks.add(above, "row skipped: it stands above the header, or names no radio");
            }
        };
        let columns = columns.map_err(|cause| anyhow!("{file}:{}: {cause}", above + 1))?;
        columns.remarks.iter().for_each(|remark| remarks.add(above + 1, remark));
        // The last line feed makes the reader's line count the same for every row.
        let mut rows = reader(Cursor::new(line).chain(text).chain(&b"\n"[..]), delimiter);
        let mut table = Self::default();
        let mut record = ByteRecord::new();
        table.services = columns.psaps.iter().map(|(_, service)| service.clone()).collect();
        if is_header {
            rows.read_byte_record(&mut record)?;
        }
        while rows
            .read_byte_record(&mut record)
            .map_err(|error| anyhow!("{file}:{}: {error}", above + rows.position().line()))?
        {
            let line = above + rows.position().line() - 1;
            let feeds = memchr::memchr_iter(b'\n', record.as_slice()).count() as u64;
            if feeds > 0
                && record.iter().any(|cell| {
                    cell.split(|b| *b == b'\n').skip(1).any(|next| next.split(|b| *b == delimiter).count() > 3)
                })
            {
                bail!(
                    "{file}:{}: a quote is not closed, so the rows after it would be lost",
                    line.saturating_sub(feeds)
                );
            }
            match columns.read(&record) {
                Ok((row, remark)) => {
                    table.add(&row);
                    remark.inspect(|remark| remarks.add(line, remark));
                }
                // Blank rows, and the header again where files were joined.
                Err(_)
                    if record.as_slice().trim_ascii().is_empty()
                        || is_header && Columns::of_header(&record).is_some() => {}
                Err(Fault::Skip(cause)) => remarks.add(line, &format!("row skipped: {cause}")),
                Err(Fault::Fatal(cause)) => bail!("{file}:{line}: {cause}"),
            }
        }
        if remarks.more > 0 {
            remarks.shown.push(format!("{file}: and {} like these", counted(remarks.more, "more row")));
        }
        if table.is_empty() {
            bail!("{}", [vec![format!("{file}: the table has no usable cell")], remarks.shown].concat().join("\n"));
        }
        table.sort();
        Ok((table, remarks.shown))
    }
}
