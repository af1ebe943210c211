//! What the packet core made of the cells that messages name.

use super::access::counted_as;
use crate::base::text::grouped;
use crate::output::table::{Table, Tone, column, numbers};
use crate::results::stats::{Checks, Report};

struct Row<'a> {
    is_handset: bool,
    name: &'a str,
    checks: Checks,
}

fn by_access(report: &Report) -> impl Iterator<Item = Row<'_>> {
    report.checked_access().into_iter().map(|(name, checks)| Row { is_handset: false, name, checks })
}

fn by_handset(report: &Report) -> impl Iterator<Item = Row<'_>> {
    report.core_by_handset.ranked().into_iter().map(|(name, checks)| Row { is_handset: true, name, checks: *checks })
}

fn table<'a>(title: &str, rows: impl IntoIterator<Item = Row<'a>>, label: fn(&Row) -> String) -> Table<'a> {
    let counts = ["Confirmed", "Miscoded", "Differs", "Unchecked"].map(|title| numbers(title, 11).in_text(10));
    let columns = [column(title, 26).growing(1).in_text(32)].into_iter().chain(counts);
    let cells = move |row: &Row| {
        let tone = Tone::alarm_if(row.checks.miscoded > 0);
        [label(row)].into_iter().chain(row.checks.counts().map(grouped)).map(|text| tone.cell(text)).collect()
    };
    let filter = |row: &Row| counted_as(if row.is_handset { "user_agent" } else { "counted_access" }, row.name);
    Table::new(columns, rows, cells, filter)
}

/// One table by access type and one by handset. There is none if the core has checked no cell.
pub fn apart(report: &Report) -> Vec<Table<'_>> {
    if by_access(report).next().is_none() {
        return Vec::new();
    }
    vec![
        table("True cell, by access", by_access(report), |row| row.name.into()),
        table("True cell, by handset", by_handset(report), |row| row.name.into()),
    ]
}

/// Handsets that miscode, then the access types, then the other handsets.
pub fn together(report: &Report) -> Table<'_> {
    let handsets = by_handset(report).filter(|row| row.checks.checked() > 0);
    let mut rows: Vec<_> = by_access(report).chain(handsets).collect();
    rows.sort_by_key(|row| !(row.is_handset && row.checks.miscoded > 0));
    table("True cell", rows, |row| format!("{} {}", if row.is_handset { "handset" } else { "access " }, row.name))
}
