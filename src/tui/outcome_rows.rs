//! The rows of the overview's table of outcomes.

use crate::analysis::incidents::GroupBy;
use crate::output::text::outcomes::GROUPINGS;
use crate::results::filter::literal;
use crate::results::stats::{CallStats, OTHERS, Report};

/// One row of the overview's table of outcomes.
pub struct OutcomeRow<'a> {
    by: GroupBy,
    pub title: &'static str,
    pub name: &'a str,
    pub stats: CallStats,
}

impl OutcomeRow<'_> {
    /// The filter that takes the row's calls.
    pub fn filter(&self) -> Option<String> {
        let name = literal(self.name);
        Some(match self.by {
            _ if self.name == OTHERS => return None,
            GroupBy::All => "outcome".into(),
            GroupBy::NextHop if self.stats.outcomes.failed() > 0 => format!("failed_at == {name}"),
            GroupBy::NextHop => format!("legs.dst == {name}"),
            GroupBy::Area => format!("location.area == {}", literal(self.name.rsplit('-').next()?)),
            GroupBy::Access => format!("outcome && counted_access == {name}"),
            GroupBy::Handset => format!("outcome && user_agent == {name}"),
        })
    }
}

/// Every group of emergency calls. Those with the most failures come first.
pub fn outcome_rows(report: &Report) -> Vec<OutcomeRow<'_>> {
    let of_grouping = |(by, title)| {
        report.ranked_groups(by).into_iter().map(move |(name, stats)| OutcomeRow { by, title, name, stats })
    };
    let mut rows: Vec<_> = GROUPINGS.into_iter().flat_map(of_grouping).collect();
    rows.sort_by_key(|row| std::cmp::Reverse(row.stats.outcomes.failed()));
    rows
}
