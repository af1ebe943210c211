//! The time zone in which people read and type times. Data formats stay in UTC.

use std::sync::Arc;

use jiff::tz::{AmbiguousOffset, TimeZone};

use super::text::quote;

#[derive(Clone, Debug)]
pub struct Zone {
    name: Arc<str>,
    rules: TimeZone,
}

impl Default for Zone {
    fn default() -> Self {
        Self { name: "UTC".into(), rules: TimeZone::UTC }
    }
}

/// A zone is shown by its name.
impl std::fmt::Display for Zone {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.name)
    }
}

impl Zone {
    /// Takes an IANA name, an offset such as `+01:00`, or `local`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let offset = text.trim_start_matches("UTC");
        let rules = match text {
            "local" => TimeZone::try_system(),
            _ if offset.starts_with(['+', '-']) => jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(offset),
            _ => TimeZone::get(text),
        };
        let rules = rules.map_err(|_| {
            format!(
                "{} is no time zone; write a name such as Europe/Berlin, an offset such as +01:00, or local",
                quote(text)
            )
        })?;
        let unnamed = || if text == "local" { "local time".into() } else { format!("UTC{offset}") };
        Ok(Self { name: rules.iana_name().map_or_else(unnamed, String::from).into(), rules })
    }

    /// A time that summer time makes missing or double is refused.
    pub(super) fn exactly(&self, civil: jiff::civil::DateTime) -> Result<Option<jiff::Timestamp>, String> {
        let time = self.rules.to_ambiguous_timestamp(civil);
        let name = &self.name;
        match time.offset() {
            AmbiguousOffset::Unambiguous { .. } => Ok(time.compatible().ok()),
            AmbiguousOffset::Gap { .. } => {
                Err(format!("{civil} does not exist in {name}, because the clocks go forward for summer time"))
            }
            AmbiguousOffset::Fold { before, after } => {
                Err(format!("{civil} comes twice in {name}, because summer time ends; add {before} or {after}"))
            }
        }
    }

    pub(super) fn roughly(&self, civil: jiff::civil::DateTime) -> Option<jiff::Timestamp> {
        self.rules.to_timestamp(civil).ok()
    }

    /// How many seconds it is ahead of UTC at this second since 1970.
    pub(super) fn offset_at(&self, second: i64) -> i64 {
        self.rules.to_offset(jiff::Timestamp::from_second(second).unwrap_or_default()).seconds().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_or_double_time_names_its_cause() {
        let read = |text: &str| Zone::parse("Europe/Berlin").unwrap().exactly(text.parse().unwrap());
        assert_eq!(read("2026-07-01 14:10").unwrap().unwrap().to_string(), "2026-07-01T12:10:00Z");
        assert!(read("2026-03-29 02:30").unwrap_err().contains("go forward"));
        assert!(read("2026-10-25 02:30").unwrap_err().contains("twice"));
    }
}
