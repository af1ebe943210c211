//! `--from` and `--until`.

use std::ops::Range;

use anyhow::{Result, anyhow, ensure};

use super::units;
use crate::base::time::{HOUR, Nanos, Time};

/// `end` gives the time at which the input ends. It is asked only if that matters.
fn moment(text: &str, end: &mut impl FnMut() -> Result<Time>) -> Result<Nanos> {
    let text = text.trim();
    if let Some(span) = text.strip_prefix('-') {
        let span = units::duration(span).map_err(|cause| anyhow!(cause))?;
        return Ok(end()?.nanos().saturating_sub(span.as_nanos().try_into().unwrap_or(Nanos::MAX)).max(0));
    }
    let Some(hour_length) = text.find(':').filter(|at| *at <= 2) else {
        return Ok(Time::typed(text).map_err(|cause| anyhow!(cause))?.nanos());
    };
    // A time of day is on the input's last day, or on the day before if that is nearer to its end.
    let end = end()?.nanos();
    let on = |day: Nanos| {
        Time::typed(&format!("{} {}{text}", &Time::from_nanos(day).to_second()[..10], &"00"[hour_length..]))
            .map(Time::nanos)
            .map_err(|cause| anyhow!(cause))
    };
    if on(end)? > end + 12 * HOUR { on(end - 24 * HOUR) } else { on(end) }
}

pub fn of(
    from: Option<&str>,
    until: Option<&str>,
    mut end: impl FnMut() -> Result<Time>,
) -> Result<Option<Range<Nanos>>> {
    if from.or(until).is_none() {
        return Ok(None);
    }
    let mut read = |name: &str, text: Option<&str>| {
        text.map(|text| moment(text, &mut end).map_err(|cause| anyhow!("{name}: {cause}"))).transpose()
    };
    let period = read("--from", from)?.unwrap_or(0)..read("--until", until)?.unwrap_or(Nanos::MAX);
    ensure!(!period.is_empty(), "--from is not before --until; give the dates too if the period spans midnight");
    Ok(Some(period))
}

/// The filter that takes the emergency calls that began in the period, and the other messages that were sent in it.
pub fn filter(period: &Range<Nanos>) -> String {
    let [start, end] = [period.start, period.end].map(Time::from_nanos);
    format!("(dialled >= \"{start}\" && dialled < \"{end}\" || !outcome && time >= \"{start}\" && time < \"{end}\")")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_read_from_the_input_s_end() {
        let read = |text| {
            Time::from_nanos(moment(text, &mut || Ok(Time::parse("2026-03-02 01:00").unwrap())).unwrap()).to_second()
        };
        assert_eq!(
            ["-2h", "0:30", "23:00", "2026-02-01"].map(read),
            ["2026-03-01 23:00:00", "2026-03-02 00:30:00", "2026-03-01 23:00:00", "2026-02-01 00:00:00"]
        );
    }
}
