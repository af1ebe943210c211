//! Findings by rule.

use crate::analysis::rules::Rule;
use crate::base::text::grouped;
use crate::output::table::{Table, Tone, cell, column, numbers};
use crate::output::text::summary::culprits;
use crate::results::filter::Filter;
use crate::results::stats::{Report, RuleStats};

pub fn table(report: &Report) -> Table<'_> {
    let columns = [
        column("Findings by rule", 27),
        column("Severity", 8),
        numbers("Count", 9),
        column("Worst", 20).growing(1),
        column("Example", 44).growing(2).optional(1),
    ];
    let cells = |(rule, count, stats): &(Rule, u64, &RuleStats)| {
        let tone = Tone::Verdict(Some(stats.severity));
        vec![
            tone.cell(rule),
            tone.cell(stats.severity),
            cell(grouped(*count)),
            cell(culprits(report, stats, 3)),
            Tone::Faint.cell(&stats.example.diagnosis.message),
        ]
    };
    Table::new(columns, report.ranked_rules(), cells, |(rule, ..)| Filter::equals("rule", rule.name()).ok())
}
