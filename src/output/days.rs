//! The table of emergency calls by day, and by day and area.

use super::csv;
use crate::base::time::{HOUR, MINUTE, Time};
use crate::results::stats::{DayStats, Merge, Report};

pub const ALL_AREAS: &str = "all";

pub fn titles() -> Vec<&'static str> {
    [&["day", "area"][..], &DayStats::TITLES, &["minutes_unwatched"]].concat()
}

/// Whether the report covers more than a day.
pub fn are_shown(report: &Report) -> bool {
    report.first.zip(report.last).is_some_and(|(first, last)| last.since(first) > 24 * HOUR)
        && !report.emergency_by_day.0.is_empty()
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

/// Each day's total, and then its areas.
pub fn rows(report: &Report) -> Vec<Vec<String>> {
    let (unwatched, mut days, mut rows) = (unwatched(report), report.emergency_by_day.0.clone(), Vec::new());
    unwatched.keys().for_each(|day| _ = days.entry(day.clone()).or_default());
    for (day, areas) in &days {
        let mut total = DayStats::default();
        areas.values().for_each(|stats| total.absorb(*stats));
        for (area, stats) in
            [(ALL_AREAS, &total)].into_iter().chain(areas.iter().map(|(area, stats)| (area.as_str(), stats)))
        {
            let minutes = unwatched.get(day).copied().unwrap_or(0).to_string();
            rows.push(
                [day.clone(), area.into()]
                    .into_iter()
                    .chain(stats.counts().map(|count| count.to_string()))
                    .chain([minutes])
                    .collect(),
            );
        }
    }
    rows
}

pub fn as_csv(report: &Report, out: &mut Vec<u8>) {
    csv::row(titles(), out);
    rows(report).iter().for_each(|row| csv::row(row, out));
}
