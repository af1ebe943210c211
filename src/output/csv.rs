//! CSV that a spreadsheet opens as text.

use super::table::Cell;
use crate::base::scan;
use crate::base::text::printable;
use crate::base::zone::Zone;
use crate::results::table::{Layout, columns};

/// The CSV columns of one kind of row, as indexes into its field table.
pub struct Table {
    columns: Vec<usize>,
    heading: Vec<u8>,
    /// For the cells that are sentences. A cell that is a time is always in UTC.
    zone: Zone,
}

impl Table {
    pub fn new<R: Layout>(zone: &Zone) -> Self {
        let title =
            |name: &&'static str| R::CSV_TITLES.iter().find(|(field, _)| field == name).map_or(*name, |own| own.1);
        let mut heading = Vec::new();
        row(R::CSV.iter().map(title), &mut heading);
        Self { columns: columns::<R>(R::CSV), heading, zone: zone.clone() }
    }

    /// The line of titles.
    pub fn heading(&self) -> Vec<u8> {
        self.heading.clone()
    }

    /// Appends a row of the kind that the table was made for.
    pub fn row(&self, values: &impl Layout, out: &mut Vec<u8>) {
        for (place, index) in self.columns.iter().enumerate() {
            cell(place, &values.get(*index, &self.zone).text(), out);
        }
        out.push(b'\n');
    }
}

/// Writes a table of a report. Its titles become names without spaces.
pub fn report_table(table: &super::table::Table, out: &mut Vec<u8>) {
    row(table.columns.iter().map(|column| column.title.replace(' ', "_")), out);
    table.rows().for_each(|cells| row(cells.iter().map(Cell::text), out));
}

/// Appends one row.
pub fn row(cells: impl IntoIterator<Item = impl AsRef<str>>, out: &mut Vec<u8>) {
    cells.into_iter().enumerate().for_each(|(place, text)| cell(place, text.as_ref(), out));
    out.push(b'\n');
}

/// Appends the cell that has this place in its row.
fn cell(place: usize, text: &str, out: &mut Vec<u8>) {
    if place > 0 {
        out.push(b',');
    }
    if text.is_empty() {
        return;
    }
    let text = printable(text);
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    // Where a semicolon is the delimiter, a spreadsheet would otherwise start a new cell inside this one.
    if scan::find(text.as_bytes(), *b",\";").is_some() {
        ["\"", guard, &text.replace('"', "\"\""), "\""].iter().for_each(|part| out.extend_from_slice(part.as_bytes()));
    } else {
        out.extend_from_slice(guard.as_bytes());
        out.extend_from_slice(text.as_bytes());
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn formulas_and_controls_stay_text() {
        let mut out = Vec::new();
        super::row(["=1+1", "\t@x", "a,\"b\"\n", "-2", "plain"], &mut out);
        assert_eq!(String::from_utf8(out).unwrap(), "'=1+1,' @x,\"a,\"\"b\"\"\\x0a\",'-2,plain\n");
    }
}
