//! `--from` and `--until`.

use std::ops::{Range, RangeInclusive};

use anyhow::{Context, Result, anyhow, ensure};

use super::units;
use crate::base::time::{DAY, HOUR, Nanos, Time};
use crate::base::zone::Zone;

/// Two times of day that would span midnight and be longer than this are more likely in the wrong order.
const LONGEST_OVER_MIDNIGHT: Nanos = 12 * HOUR;

/// One end of a period, as it was typed.
enum Edge {
    Moment(Nanos),
    /// A span back from the input's end.
    BeforeEnd(Nanos),
    /// The hour has two digits.
    TimeOfDay(String),
}

/// A time of day on one date.
struct Occurrence {
    /// The date and the time together.
    text: String,
    /// A time that summer time makes missing or double is only placed roughly here, and refused by `exactly`.
    nanos: Nanos,
}

impl Occurrence {
    fn exactly(&self, zone: &Zone) -> Result<Nanos> {
        Time::typed(&self.text, zone).map(Time::nanos).map_err(|cause| anyhow!(cause))
    }
}

impl Edge {
    fn parse(text: &str, zone: &Zone) -> Result<Self> {
        let text = text.trim();
        if let Some(span) = text.strip_prefix('-') {
            let span = units::duration(span).map_err(|cause| anyhow!(cause))?;
            return Ok(Self::BeforeEnd(span.as_nanos().try_into().unwrap_or(Nanos::MAX)));
        }
        match text.find(':').filter(|hour_length| *hour_length <= 2) {
            Some(hour_length) => Ok(Self::TimeOfDay(format!("{}{text}", &"00"[hour_length..]))),
            None => Ok(Self::Moment(Time::typed(text, zone).map_err(|cause| anyhow!(cause))?.nanos())),
        }
    }

    /// The moment, unless it is a time of day.
    fn moment(&self, input_end: Nanos) -> Option<Nanos> {
        match self {
            Self::Moment(nanos) => Some(*nanos),
            Self::BeforeEnd(span) => Some(input_end.saturating_sub(*span).max(0)),
            Self::TimeOfDay(_) => None,
        }
    }
}

/// The time of day on the dates around a moment, the earliest first.
fn occurrences(time_of_day: &str, around: Nanos, zone: &Zone) -> Result<Vec<Occurrence>> {
    ensure!(
        Time::from_nanos(around).has_date(),
        "the input states no date; use a filter such as `time in {{23:00..23:15}}`"
    );
    // Steps of half a day miss no date, however long summer time makes a day.
    let moments = (-6..=4).map(|step| Time::from_nanos(around.saturating_add(step * DAY / 2)));
    let mut dates: Vec<_> = moments.map(|moment| moment.to_second(zone)[..10].to_owned()).collect();
    dates.dedup();
    let on = |date: &String| {
        let text = format!("{date} {time_of_day}");
        Some(Occurrence { nanos: Time::logged(&text, zone)?.nanos(), text })
    };
    let all: Vec<_> = dates.iter().filter_map(on).collect();
    ensure!(!all.is_empty(), "`{time_of_day}` is not a time of day such as 22:03");
    Ok(all)
}

/// The latest occurrence from which a period of this length touches the input, or else the one nearest to the input.
fn latest_in(input: &RangeInclusive<Nanos>, time_of_day: &str, length: Nanos, zone: &Zone) -> Result<Nanos> {
    let distance = |nanos: Nanos| (input.start() - (nanos + length)).max(nanos - input.end()).max(0);
    let all = occurrences(time_of_day, *input.end(), zone)?;
    all.iter().rev().min_by_key(|occurrence| distance(occurrence.nanos)).context("no date fits")?.exactly(zone)
}

fn first_after(moment: Nanos, time_of_day: &str, zone: &Zone) -> Result<Nanos> {
    let all = occurrences(time_of_day, moment, zone)?;
    all.iter().find(|occurrence| occurrence.nanos > moment).context("no date fits")?.exactly(zone)
}

/// The time from one time of day to the next occurrence of another.
fn length_between(from: &str, until: &str, around: Nanos, zone: &Zone) -> Result<Nanos> {
    let difference = occurrences(until, around, zone)?[0].nanos - occurrences(from, around, zone)?[0].nanos;
    let length = difference.rem_euclid(DAY);
    ensure!(
        difference > 0 || (1..=LONGEST_OVER_MIDNIGHT).contains(&length),
        "--from is not before --until; give the dates too for a period of more than 12 hours that spans midnight"
    );
    Ok(length)
}

fn resolve(from: &Edge, until: &Edge, input: &RangeInclusive<Nanos>, zone: &Zone) -> Result<Range<Nanos>> {
    let end = until.moment(*input.end());
    let start = match (from, until) {
        (Edge::TimeOfDay(from), Edge::TimeOfDay(until)) => {
            latest_in(input, from, length_between(from, until, *input.end(), zone)? - 1, zone).context("--from")?
        }
        (Edge::TimeOfDay(from), _) => {
            let last = (*input.end()).min(end.unwrap_or(Nanos::MAX) - 1);
            latest_in(&(last.min(*input.start())..=last), from, 0, zone).context("--from")?
        }
        _ => from.moment(*input.end()).unwrap_or(0),
    };
    let end = match until {
        Edge::TimeOfDay(until) if start == 0 => latest_in(input, until, 0, zone).context("--until")?,
        Edge::TimeOfDay(until) => first_after(start, until, zone).context("--until")?,
        _ => end.unwrap_or(Nanos::MAX),
    };
    ensure!(start < end, "--from is not before --until");
    Ok(start..end)
}

/// `input_times` gives the times of the input's first and last packet. It is asked only if they matter.
/// `tell` is told which dates were taken for times of day.
pub fn of(
    from: Option<&str>,
    until: Option<&str>,
    zone: &Zone,
    input_times: impl FnOnce() -> Result<RangeInclusive<Time>>,
    tell: impl FnOnce(String),
) -> Result<Option<Range<Nanos>>> {
    if from.or(until).is_none() {
        return Ok(None);
    }
    let from = from.map_or(Ok(Edge::Moment(0)), |text| Edge::parse(text, zone)).context("--from")?;
    let until = until.map_or(Ok(Edge::Moment(Nanos::MAX)), |text| Edge::parse(text, zone)).context("--until")?;
    let needs_input = [&from, &until].iter().any(|edge| !matches!(edge, Edge::Moment(_)));
    let input = if needs_input { input_times()? } else { Time::UNKNOWN..=Time::UNKNOWN };
    let period = resolve(&from, &until, &(input.start().nanos()..=input.end().nanos()), zone)?;
    let edges = [("--from", &from, period.start), ("--until", &until, period.end)];
    let dated = edges.iter().filter(|(_, edge, _)| matches!(edge, Edge::TimeOfDay(_)));
    let dated: Vec<_> =
        dated.map(|(name, _, nanos)| format!("{name} is {}", Time::from_nanos(*nanos).to_second(zone))).collect();
    if !dated.is_empty() {
        tell(format!("{} {zone}", dated.join(" and ")));
    }
    Ok(Some(period))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The period in an input of March 2026, with each time as `day hour:minute`. An empty edge is not given.
    fn period(input: [&str; 2], from: &str, until: &str) -> Result<[String; 2]> {
        let [first, last] = input.map(|time| Time::parse(&format!("2026-03-{time}")).unwrap());
        let [from, until] = [from, until].map(|text| Some(text).filter(|text| !text.is_empty()));
        let period = of(from, until, &Zone::default(), || Ok(first..=last), drop)?.unwrap();
        let shown = |nanos| {
            if [0, Nanos::MAX].contains(&nanos) {
                String::new()
            } else {
                Time::from_nanos(nanos).to_second(&Zone::default())[8..16].into()
            }
        };
        Ok([period.start, period.end].map(shown))
    }

    #[test]
    fn a_time_of_day_is_the_latest_such_time_in_the_input() {
        let night = ["01 22:00", "02 13:00"];
        for (input, from, until, expected) in [
            (night, "23:00", "23:15", ["01 23:00", "01 23:15"]),
            (night, "23:00", "1:00", ["01 23:00", "02 01:00"]),
            (night, "0:30", "", ["02 00:30", ""]),
            (night, "", "23:00", ["", "01 23:00"]),
            (night, "-2h", "12:00", ["02 11:00", "02 12:00"]),
            (["01 00:00", "09 12:00"], "23:00", "", ["08 23:00", ""]),
            (["01 00:00", "09 12:00"], "23:00", "2026-03-05", ["04 23:00", "05 00:00"]),
            (["01 00:00", "09 12:00"], "2026-03-03 22:00", "23:00", ["03 22:00", "03 23:00"]),
        ] {
            assert_eq!(period(input, from, until).unwrap(), expected, "{from} {until}");
        }
    }

    #[test]
    fn a_time_outside_the_input_is_the_nearest_one() {
        let hour = ["05 10:00", "05 11:00"];
        assert_eq!(period(hour, "12:00", "").unwrap(), ["05 12:00", ""]);
        assert_eq!(period(hour, "09:00", "14:00").unwrap(), ["05 09:00", "05 14:00"]);
        assert_eq!(period(["01 23:05", "02 22:58"], "23:00", "23:15").unwrap(), ["01 23:00", "01 23:15"]);
    }

    #[test]
    fn times_in_the_wrong_order_are_refused() {
        for (from, until) in [("10:30", "10:15"), ("10:30", "10:30"), ("2026-03-06", "2026-03-05")] {
            assert!(period(["05 10:00", "05 11:00"], from, until).unwrap_err().to_string().contains("not before"));
        }
    }
}
