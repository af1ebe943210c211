//! The rows of the overview's table of outcomes.

use crate::analysis::groups::GroupBy;
use crate::output::text::outcomes::GROUPINGS;
use crate::output::text::routing;
use crate::results::filter::literal;
use crate::results::stats::{CallStats, OTHERS, Report};

/// One row of the overview's table of outcomes.
pub struct OutcomeRow<'a> {
    /// `None` for an answering point.
    by: Option<GroupBy>,
    /// What else is known about it.
    pub remark: String,
    pub title: &'static str,
    pub name: &'a str,
    pub stats: CallStats,
}

impl OutcomeRow<'_> {
    /// The filter that takes the row's calls.
    pub fn filter(&self) -> Option<String> {
        let name = literal(self.name);
        let Some(by) = self.by else { return Some(format!("psap_reached == {name} || psap_expected == {name}")) };
        Some(match by {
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
        report.ranked_groups(by).into_iter().map(move |(name, stats)| OutcomeRow {
            by: Some(by),
            remark: String::new(),
            title,
            name,
            stats,
        })
    };
    let psaps = report.psaps.ranked().into_iter().map(|(name, psap)| {
        let [.., wait, dropped, here, away] = routing::cells(psap);
        let remark = format!("misrouted {here} to it and {away} from it, {dropped} dropped, answers in {wait}");
        OutcomeRow {
            by: None,
            remark,
            title: "PSAP",
            name,
            stats: CallStats { outcomes: psap.outcomes, ..CallStats::default() },
        }
    });
    let mut rows: Vec<_> = psaps.chain(GROUPINGS.into_iter().flat_map(of_grouping)).collect();
    rows.sort_by_key(|row| std::cmp::Reverse(row.stats.outcomes.failed()));
    rows
}
