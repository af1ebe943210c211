//! Emergency calls by answering point.

use crate::base::text::grouped;
use crate::output::table::{Table, Tone, column, numbers};
use crate::results::filter::Filter;
use crate::results::stats::{PsapStats, Report};

pub const LEGEND: &str = "Wait is the median time from dialling to the answer.";

pub(super) fn wait(stats: &PsapStats) -> String {
    stats.answer.percentile(50).map_or("-".into(), |ms| format!("{:.1} s", ms / 1000.0))
}

/// Takes the calls that reached it or should have.
pub(super) fn filter(name: &str) -> Option<Filter> {
    let reached = Filter::equals("psap_reached", name).ok()?;
    Some(reached.or(Filter::equals("psap_expected", name).ok()?))
}

pub fn table(report: &Report) -> Table<'_> {
    let titles = ["Calls", "Answered", "Failed", "Wait", "Dropped", "Misrouted in", "Misrouted out"];
    let counts = titles.map(|title| numbers(title, if title == "Wait" { 6 } else { title.len() as u16 }));
    let cells = |(name, stats): &(&str, &PsapStats)| {
        let texts = [
            (*name).to_owned(),
            grouped(stats.outcomes.total()),
            grouped(stats.outcomes.answered()),
            grouped(stats.outcomes.failed()),
            wait(stats),
            grouped(stats.dropped),
            grouped(stats.came_wrongly),
            grouped(stats.went_elsewhere),
        ];
        texts.map(|text| Tone::alarm_if(stats.troubled() > 0).cell(text)).into()
    };
    Table::new([column("PSAP", 16)].into_iter().chain(counts), report.psaps.by_name.ranked(), cells, |(name, _)| {
        filter(name)
    })
}
