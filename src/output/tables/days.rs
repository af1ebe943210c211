//! The table of emergency calls by day, and by day and area.

use crate::base::time::{HOUR, MINUTE, Time};
use crate::output::table::{Table, cell, column, numbers};
use crate::results::stats::{DayStats, Report};

/// Whether the report covers more than a day.
pub fn are_shown(report: &Report) -> bool {
    report.first.zip(report.last).is_some_and(|(first, last)| last.since(first) > 24 * HOUR)
        && !report.emergency_by_day.is_empty()
}

/// How many minutes of each day the tap showed nothing.
fn unwatched(report: &Report) -> std::collections::BTreeMap<String, i64> {
    const STEP: i64 = 15 * MINUTE;
    const MOST_STEPS: usize = 40_000;
    let mut days = std::collections::BTreeMap::<_, i64>::new();
    for (from, until) in report.gaps.iter().filter_map(|gap| Some((gap.from.nanos(), gap.until?.nanos()))) {
        // In every time zone, a day begins at a quarter of an hour.
        for start in (from / STEP..=until / STEP).map(|step| step * STEP).take(MOST_STEPS) {
            *days.entry(Time::from_nanos(start).to_second(&report.locale.zone)[..10].to_owned()).or_default() +=
                until.min(start.saturating_add(STEP)) - from.max(start);
        }
    }
    days.into_iter().map(|(day, nanos)| (day, nanos / MINUTE)).collect()
}

struct Row {
    day: String,
    area: String,
    stats: DayStats,
    minutes_unwatched: i64,
}

/// Each day's total, and with `by_area` then its areas.
pub fn table(report: &Report, by_area: bool) -> Table<'static> {
    let unwatched = unwatched(report);
    let mut days = report.emergency_by_day.clone();
    unwatched.keys().for_each(|day| _ = days.entry(day.as_str()));
    let mut rows = Vec::new();
    for (day, areas) in days.by_name() {
        let minutes_unwatched = unwatched.get(day).copied().unwrap_or(0);
        let row = |(area, stats): (&str, &DayStats)| Row {
            day: day.into(),
            area: area.into(),
            stats: *stats,
            minutes_unwatched,
        };
        rows.push(row(("all", &areas.total())));
        rows.extend(areas.by_name().into_iter().filter(|_| by_area).map(row));
    }
    let titles = DayStats::TITLES.into_iter().chain(["minutes unwatched"]);
    let columns = [column("day", 12), column("area", 13)].into_iter().chain(titles.map(|title| numbers(title, 9)));
    let cells = |row: &Row| {
        let counts = row.stats.counts().map(cell);
        [cell(&row.day), cell(&row.area)].into_iter().chain(counts).chain([cell(row.minutes_unwatched)]).collect()
    };
    Table::new(columns, rows, cells, |_| None)
}
