//! Messages by access type.

use crate::analysis::rules::Severity;
use crate::base::text::{grouped, percent};
use crate::output::table::{Cell, Table, Tone, cell, column, numbers};
use crate::results::filter::Filter;
use crate::results::stats::{AccessStats, NONE, OTHERS, Report};

/// The filter that takes the messages which a report counts under this name.
pub(super) fn counted_as(field: &str, name: &str) -> Option<Filter> {
    match name {
        OTHERS => None,
        NONE => Filter::equals(field, "").ok(),
        _ => Filter::equals(field, name).ok(),
    }
}

pub fn table(report: &Report) -> Table<'_> {
    let columns = [
        column("Access", 18).growing(1).in_text(32),
        numbers("Messages", 11),
        numbers("Share", 6).in_text(7),
        column("", 10).growing(5).in_text(0),
        numbers("Cells", 8),
        numbers("With findings", 13).in_text(14),
    ];
    let cells = |(name, stats): &(&str, &AccessStats)| {
        let share = |count: u64| count as f64 / report.with_pani.max(1) as f64;
        let tone = if stats.with_findings > 0 { Tone::Verdict(Some(Severity::Error)) } else { Tone::Faint };
        vec![
            cell(name),
            cell(grouped(stats.messages)),
            cell(percent(stats.messages, report.with_pani)),
            Cell::Bar(share(stats.messages), share(stats.with_findings)),
            cell(stats.cells()),
            tone.cell(percent(stats.with_findings, stats.messages)),
        ]
    };
    Table::new(columns, report.ranked_access(), cells, |(name, _)| counted_as("counted_access", name))
}
