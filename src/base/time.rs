//! Packet time stamps and durations.

use std::fmt;

use super::zone::Zone;

/// A duration, or a reading of the clock, in nanoseconds.
pub type Nanos = i64;
pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1000 * MILLISECOND;
pub const MINUTE: Nanos = 60 * SECOND;
pub const HOUR: Nanos = 60 * MINUTE;
pub const DAY: Nanos = 24 * HOUR;
/// Later than every deadline, with room left to add a period.
pub const END_OF_TIME: Nanos = Nanos::MAX / 8 * 7;

/// A log without a year is placed in this leap year, and one without a date on this day. Such times give durations, and
/// what the log did not state is never shown.
pub const UNSTATED_YEAR: &str = "2196";
pub const UNSTATED_DATE: &str = "2204-01-01";
const UNSTATED: std::ops::Range<Nanos> = 7_131_715_200 * SECOND..7_573_000_000 * SECOND;

/// Nanoseconds since 1970, as the capture states them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(Nanos);

impl Time {
    /// For a text that does not tell. It sorts before every other time, and is null in JSON.
    pub const UNKNOWN: Self = Self(-1);

    pub fn is_known(self) -> bool {
        self != Self::UNKNOWN
    }

    /// Whether its whole date is known.
    pub fn has_date(self) -> bool {
        self.is_known() && !UNSTATED.contains(&self.0)
    }

    fn with_date(self, length: usize, zone: &Zone) -> String {
        let mut text = self.local(zone).with_text(|text| text[..length].replace('T', " "));
        if !self.has_date() {
            let hidden = if &text[..4] < "2203" { "????" } else { "????-??-??" };
            text.replace_range(..hidden.len(), hidden);
        }
        text
    }

    pub fn now() -> Self {
        Self::from_nanos(jiff::Timestamp::now().as_nanosecond() as Nanos)
    }

    fn of_stamp(stamp: jiff::Timestamp) -> Option<Self> {
        i64::try_from(stamp.as_nanosecond()).ok().map(Self::from_nanos)
    }

    /// Reads a time that a person has typed. Without an offset, it is in this zone.
    pub fn typed(text: &str, zone: &Zone) -> Result<Self, String> {
        let stamp = match (text.parse(), text.parse()) {
            (Ok(stamp), _) => Some(stamp),
            (_, Ok(civil)) => zone.exactly(civil)?,
            _ => None,
        };
        stamp
            .and_then(Self::of_stamp)
            .ok_or_else(|| format!("`{text}` is not a time such as 2026-01-31, \"2026-01-31 22:03\" or 22:03"))
    }

    /// The same for a log, whose times are never refused.
    pub fn logged(text: &str, zone: &Zone) -> Option<Self> {
        Self::of_stamp(text.parse().ok().or_else(|| zone.roughly(text.parse().ok()?))?)
    }

    /// The time whose reading in UTC is this one's in that zone.
    pub fn local(self, zone: &Zone) -> Self {
        if self.is_known() {
            Self::from_nanos(self.0.saturating_add(zone.offset_at(self.0 / SECOND) * SECOND))
        } else {
            self
        }
    }

    pub fn from_nanos(nanos: Nanos) -> Self {
        Self(nanos.max(0))
    }

    /// Never negative.
    pub fn nanos(self) -> Nanos {
        self.0.max(0)
    }

    /// The times that lie in the same second. The unknown time is in one of its own.
    pub fn whole_second(self) -> std::ops::RangeInclusive<Self> {
        let start = self.0 - self.0 % SECOND;
        if self.is_known() { Self(start)..=Self(start.saturating_add(SECOND - 1)) } else { self..=self }
    }

    /// Its nanoseconds, if it is known and less than `limit` later than these.
    #[inline]
    pub fn nanos_if_soon_after(self, earlier: Nanos, limit: Nanos) -> Option<Nanos> {
        (0..limit).contains(&(self.0 - earlier)).then_some(self.0)
    }

    pub fn since(self, earlier: Self) -> Nanos {
        self.0.saturating_sub(earlier.0)
    }

    /// Reads RFC 3339, or a date with optional time of day in UTC.
    pub fn parse(text: &str) -> Option<Self> {
        let stamp = text.parse::<jiff::Timestamp>().ok().or_else(|| {
            let civil = text.parse::<jiff::civil::DateTime>().ok()?;
            jiff::tz::TimeZone::UTC.to_timestamp(civil).ok()
        })?;
        Self::of_stamp(stamp)
    }

    /// RFC 3339 in UTC with nine decimals, so that text order is time order.
    fn with_text<R>(self, take: impl FnOnce(&str) -> R) -> R {
        let seconds = jiff::Timestamp::from_second(self.0 / SECOND).unwrap_or_default();
        let at = jiff::tz::Offset::UTC.to_datetime(seconds);
        let mut text = *b"0000-00-00T00:00:00.000000000Z";
        let mut put = |range: std::ops::Range<usize>, mut number: i64| {
            for digit in text[range].iter_mut().rev() {
                *digit = b'0' + (number % 10) as u8;
                number /= 10;
            }
        };
        put(0..4, at.year().into());
        put(5..7, at.month().into());
        put(8..10, at.day().into());
        put(11..13, at.hour().into());
        put(14..16, at.minute().into());
        put(17..19, at.second().into());
        put(20..29, self.0 % SECOND);
        take(std::str::from_utf8(&text).unwrap_or_default())
    }

    /// `2026-01-31 12:00:00`
    pub fn to_second(self, zone: &Zone) -> String {
        if self.is_known() { self.with_date(19, zone) } else { "time unknown".into() }
    }

    /// `2026-01-31 12:00:00.123`
    pub fn to_millisecond(self, zone: &Zone) -> String {
        if self.is_known() { self.with_date(23, zone) } else { self.of_day(zone) }
    }

    /// `12:00:00.123`
    pub fn of_day(self, zone: &Zone) -> String {
        if self.is_known() { self.local(zone).with_text(|text| text[11..23].to_owned()) } else { "--:--:--.---".into() }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.has_date() { self.with_text(|text| f.pad(text)) } else { f.pad("") }
    }
}

impl serde::Serialize for Time {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.has_date() {
            self.with_text(|text| serializer.serialize_str(text))
        } else {
            serializer.serialize_none()
        }
    }
}

impl<'de> serde::Deserialize<'de> for Time {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Some(text) = Option::<String>::deserialize(deserializer)? else { return Ok(Self::UNKNOWN) };
        Self::parse(&text).ok_or_else(|| serde::de::Error::custom(format!("`{text}` is no RFC 3339 time")))
    }
}

/// A duration for people: `0.4 s`, `3:07` or `1:03:07`.
pub fn spoken(duration: Nanos) -> String {
    match duration / SECOND {
        ..60 => format!("{:.1} s", duration as f64 / SECOND as f64),
        seconds @ ..3600 => format!("{}:{:02}", seconds / 60, seconds % 60),
        seconds => format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_round_trips() {
        let time = Time::from_nanos(1_767_225_600 * SECOND + 5);
        assert_eq!(time.to_string(), "2026-01-01T00:00:00.000000005Z");
        assert_eq!(Time::parse(&time.to_string()), Some(time));
        assert_eq!(Time::parse("2026-01-01 00:00"), Some(Time::from_nanos(1_767_225_600 * SECOND)));
    }

    #[test]
    fn a_second_holds_its_own_times_and_never_the_unknown_one() {
        let second = Time::from_nanos(SECOND - 1).whole_second();
        assert_eq!([Time::UNKNOWN, Time(0), Time(SECOND)].map(|time| second.contains(&time)), [false, true, false]);
        for time in [Time::UNKNOWN, Time(Nanos::MAX)] {
            assert!(time.whole_second().contains(&time) && !time.whole_second().contains(&Time(0)));
        }
    }
}
