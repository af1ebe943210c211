//! Completes the times of a log that leaves out the year or the whole date.

use crate::base::text::{decode, joined};
use crate::base::time::{DAY, Nanos, Time, UNSTATED_DATE, UNSTATED_YEAR};
use crate::base::zone::Zone;

#[derive(Default)]
pub struct Calendar {
    /// The date and the zone that the head of the file gave.
    head: Option<(String, String)>,
    /// What is added because midnight or New Year has passed.
    carried: Nanos,
    latest: Option<Time>,
}

impl Calendar {
    /// Reads a line such as CUCM's `|FileHead |UTC:+01:00,Date: 2026/05/08, …`.
    pub fn read_file_head(&mut self, line: &[u8]) {
        if memchr::memmem::find(&line[..line.len().min(64)], b"|FileHead").is_some() {
            let line = decode(line);
            let value = |name| Some(line.split_once(name)?.1.split(',').next()?.trim().replace('/', "-"));
            *self =
                Self { head: value("Date:").map(|date| (date, value("UTC:").unwrap_or_default())), ..Self::default() };
        }
    }

    /// Takes `13:23:08.337` or `May  8 13:23:08.337`.
    pub fn complete(&mut self, clock: &str, zone: &Zone) -> Option<Time> {
        let (text, period) = match &self.head {
            _ if clock.contains(' ') => {
                let text = format!("{UNSTATED_YEAR} {}", joined(clock.split_whitespace(), " "));
                (jiff::civil::DateTime::strptime("%Y %b %d %H:%M:%S%.f", text).ok()?.to_string(), 366 * DAY)
            }
            Some((date, offset)) => (format!("{date}T{clock}{offset}"), DAY),
            None => (format!("{UNSTATED_DATE}T{clock}"), DAY),
        };
        let stated = Time::logged(&text, zone)?;
        if self.latest.replace(stated).is_some_and(|latest| latest.since(stated) > period / 2) {
            self.carried = (self.carried + period).min(3 * 366 * DAY);
        }
        Some(Time::from_nanos(stated.nanos().saturating_add(self.carried)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::SECOND;

    #[test]
    fn a_duration_holds_across_midnight_and_new_year() {
        for clocks in [["23:59:59", "00:00:01"], ["Dec 31 23:59:59", "Jan  1 00:00:01"]] {
            let mut calendar = Calendar::default();
            let [before, after] = clocks.map(|clock| calendar.complete(clock, &Zone::default()).unwrap());
            assert_eq!(after.since(before), 2 * SECOND);
            assert_eq!(serde_json::to_string(&after).unwrap(), "null");
        }
    }

    #[test]
    fn the_head_of_the_file_gives_date_and_zone() {
        let mut calendar = Calendar::default();
        calendar.read_file_head(b"1.000 |11:24:50.102 |FileHead |UTC:+02:00,Date: 2026/05/08, AppName: CCM");
        assert_eq!(calendar.complete("11:24:50", &Zone::default()), Time::parse("2026-05-08T09:24:50Z"));
    }
}
