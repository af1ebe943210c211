//! The outcomes and set-up times of emergency calls, by what the calls have in common.

use super::psaps;
use crate::analysis::groups::GroupBy;
use crate::base::text::grouped;
use crate::output::table::{Table, Tone, column, numbers};
use crate::output::text::outcomes::{milliseconds, moment};
use crate::results::filter::Filter;
use crate::results::stats::{CallStats, OTHERS, PsapStats, Report};

/// The groupings that have a table, each with its title.
const GROUPINGS: [(GroupBy, &str); 4] = [
    (GroupBy::NextHop, "Next hop"),
    (GroupBy::Area, "Area"),
    (GroupBy::Access, "Access type"),
    (GroupBy::Handset, "Handset"),
];

/// What the calls of a row have in common.
enum Common<'a> {
    Group(GroupBy, &'a str),
    Psap(&'a str),
    Time,
}

struct Row<'a> {
    common: Common<'a>,
    label: String,
    stats: CallStats,
}

impl Row<'_> {
    fn filter(&self) -> Option<Filter> {
        let (by, name) = match self.common {
            Common::Time | Common::Group(_, OTHERS) => return None,
            Common::Psap(name) => return psaps::filter(name),
            Common::Group(by, name) => (by, name),
        };
        let named = |field| Filter::equals(field, name).ok();
        let all_calls = Filter::present("outcome").ok()?;
        match by {
            GroupBy::All => Some(all_calls),
            GroupBy::NextHop if self.stats.outcomes.failed() > 0 => named("failed_at"),
            GroupBy::NextHop => named("legs.dst"),
            GroupBy::Area => Filter::equals("location.area", name.rsplit('-').next()?).ok(),
            GroupBy::Access => Some(all_calls.and(named("counted_access")?)),
            GroupBy::Handset => Some(all_calls.and(named("user_agent")?)),
        }
    }
}

fn table<'a>(title: &str, rows: impl IntoIterator<Item = Row<'a>>) -> Table<'a> {
    let columns = [
        column(title, 26).growing(1),
        numbers("Answered", 8),
        numbers("Failed", 8),
        numbers("Other", 8).optional(1),
        numbers("Success", 8),
        numbers("Median", 8),
        numbers("95th", 8),
    ];
    let cells = |Row { label, stats: CallStats { outcomes, setup }, .. }: &Row| {
        let texts = [
            label.clone(),
            grouped(outcomes.answered()),
            grouped(outcomes.failed()),
            grouped(outcomes.total() - outcomes.decided()),
            outcomes.success(),
            milliseconds(setup, 50),
            milliseconds(setup, 95),
        ];
        texts.map(|text| Tone::alarm_if(outcomes.failed() > 0).cell(text)).into()
    };
    Table::new(columns, rows, cells, Row::filter)
}

/// Those with the most failures come first.
fn groups(report: &Report, by: GroupBy) -> impl Iterator<Item = Row<'_>> {
    report.ranked_groups(by).into_iter().map(move |(name, stats)| Row {
        common: Common::Group(by, name),
        label: report.locale.names.label(name),
        stats,
    })
}

/// A table for each grouping.
pub fn by_group(report: &Report) -> [Table<'_>; 4] {
    GROUPINGS.map(|(by, title)| table(title, groups(report, by)))
}

pub fn over_time(report: &Report) -> Table<'_> {
    let series = report.emergency_timeline.series(24);
    let steps = series.steps.iter().enumerate().filter(|(_, stats)| stats.outcomes.total() > 0);
    let rows = steps.map(|(index, stats)| Row {
        common: Common::Time,
        label: moment(report, series.time_of(index)),
        stats: stats.clone(),
    });
    table(&format!("Per {}", series.step()), rows)
}

/// For each grouping, the row with the most failures, or else with the most calls.
pub fn worst(report: &Report) -> Table<'_> {
    table("Worst groups (see --all)", GROUPINGS.into_iter().filter_map(|(by, _)| groups(report, by).next()))
}

fn of_psap<'a>((name, psap): (&'a str, &PsapStats)) -> Row<'a> {
    let [here, away, dropped] = [psap.came_wrongly, psap.went_elsewhere, psap.dropped].map(grouped);
    let wait = psaps::wait(psap);
    Row {
        common: Common::Psap(name),
        label: format!("PSAP {name}: misrouted {here} to it and {away} from it, {dropped} dropped, answers in {wait}"),
        stats: CallStats { outcomes: psap.outcomes, ..CallStats::default() },
    }
}

/// Every answering point and group in one table. Those with the most failures come first.
pub fn together(report: &Report) -> Table<'_> {
    let mut rows: Vec<_> = report.psaps.by_name.ranked().into_iter().map(of_psap).collect();
    for (by, title) in GROUPINGS {
        rows.extend(
            groups(report, by).map(|row| Row { label: format!("{} {}", title.to_lowercase(), row.label), ..row }),
        );
    }
    rows.sort_by_key(|row| std::cmp::Reverse(row.stats.outcomes.failed()));
    table("Emergency calls by", rows)
}
