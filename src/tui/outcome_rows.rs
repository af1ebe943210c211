//! The rows of the overview's table of outcomes.

use crate::analysis::groups::GroupBy;
use crate::output::text::outcomes::GROUPINGS;
use crate::output::text::routing;
use crate::results::filter::Filter;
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
    pub fn filter(&self) -> Option<Filter> {
        let named = |field| Filter::equals(field, self.name).ok();
        let Some(by) = self.by else { return Some(named("psap_reached")?.or(named("psap_expected")?)) };
        let all_calls = Filter::present("outcome").ok()?;
        match by {
            _ if self.name == OTHERS => None,
            GroupBy::All => Some(all_calls),
            GroupBy::NextHop if self.stats.outcomes.failed() > 0 => named("failed_at"),
            GroupBy::NextHop => named("legs.dst"),
            GroupBy::Area => Filter::equals("location.area", self.name.rsplit('-').next()?).ok(),
            GroupBy::Access => Some(all_calls.and(named("counted_access")?)),
            GroupBy::Handset => Some(all_calls.and(named("user_agent")?)),
        }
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
