//! The tables of the overview. One entry here places a table, and gives it the keys and the mouse.

use super::pane::Pane;
use crate::output::table::Table;
use crate::output::tables;
use crate::results::stats::Report;

/// When a table has room on the screen. It always has while it has the focus.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shown {
    Always,
    /// On a narrow screen, it gives way to a table that shows only if there is room.
    Usually,
    /// With a few rows, if the screen is wide and it is not empty.
    IfRoom,
    InPlaceOfFirst,
}

pub struct OverviewTable {
    /// Makes it from the report of what the filter takes, or from that of the whole capture.
    pub table: for<'a> fn(&'a Report, &'a Report) -> Table<'a>,
    pub shown: Shown,
    /// What it says if it has no row.
    pub empty: &'static str,
    /// Where Enter leads from the row with this index.
    pub opens: fn(&Report, usize) -> Pane,
}

pub const TABLES: &[OverviewTable] = &[
    OverviewTable {
        table: |report, _| tables::calls::emergencies(report),
        shown: Shown::Always,
        empty: "None",
        opens: |_, _| Pane::Ladder,
    },
    OverviewTable {
        table: |report, _| tables::rules::table(report),
        shown: Shown::Always,
        empty: "No findings",
        opens: |_, _| Pane::Findings,
    },
    OverviewTable {
        table: |report, _| tables::access::table(report).titled("Access type"),
        shown: Shown::Usually,
        empty: "No message has PANI",
        opens: |report, row| {
            let has_findings = report.ranked_access().get(row).is_some_and(|(_, stats)| stats.with_findings > 0);
            if has_findings { Pane::Groups } else { Pane::Messages }
        },
    },
    OverviewTable {
        table: |report, _| tables::outcomes::together(report),
        shown: Shown::IfRoom,
        empty: "No emergency calls",
        opens: |_, _| Pane::Calls,
    },
    OverviewTable {
        table: |report, _| tables::true_cell::together(report),
        shown: Shown::IfRoom,
        empty: "The packet core has checked no cell",
        opens: |_, _| Pane::Messages,
    },
    OverviewTable {
        table: |_, whole| tables::calls::callers(whole),
        shown: Shown::InPlaceOfFirst,
        empty: "None",
        opens: |_, _| Pane::Calls,
    },
];

/// The panes of the overview, in the order in which the focus visits them.
pub fn panes() -> Vec<Pane> {
    let is_stacked = |index: &usize| TABLES[*index].shown != Shown::InPlaceOfFirst;
    let stacked = (0..TABLES.len()).filter(is_stacked).map(Pane::Table);
    let others = (0..TABLES.len()).filter(|index| !is_stacked(index)).map(Pane::Table);
    stacked.chain([Pane::Health]).chain(others).collect()
}
