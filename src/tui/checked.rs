//! The rows of the overview's table of true cells.

use crate::results::stats::{Checks, Report};
use crate::tui::grouping::Grouping;

/// One row of the table of the packet core's checks.
pub struct CheckedRow<'a> {
    /// What `name` is a value of.
    pub grouping: Grouping,
    pub name: &'a str,
    pub checks: Checks,
}

/// Handsets that miscode, then the access types, then the other handsets.
pub fn true_cell_rows(report: &Report) -> Vec<CheckedRow<'_>> {
    let row = |grouping| move |(name, checks)| CheckedRow { grouping, name, checks };
    let handsets = report.core_by_handset.ranked().into_iter().filter(|(_, checks)| checks.checked() > 0);
    let accesses = report.checked_access().into_iter().map(row(Grouping::Access));
    let mut rows: Vec<_> = accesses.chain(handsets.map(row(Grouping::UserAgent))).collect();
    rows.sort_by_key(|row| !(row.grouping == Grouping::UserAgent && row.checks.miscoded > 0));
    rows
}
