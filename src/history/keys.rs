//! The keys that tell rows of the same time apart, so that adding the same input again changes nothing.
//!
//! A plain row is keyed by a hash of its Call-ID or number. Anyone could find that number by trying them all, so a
//! redacted row is keyed by a hash of its pseudonym. That cannot be compared with a row under another redaction key,
//! or by a run without one. For those, the key also holds the row's place among the rows of its time.
//!
//! ```text
//! | kind: 2 bits | place: 21 bits | mark of the redaction key: 16 bits | hash of the pseudonym: 24 bits |
//! ```

use std::sync::Arc;

use rusqlite::Connection;

use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::stable;
use crate::base::time::{HOUR, Time};
use crate::results::redact::Redactor;

/// How many rows are remembered. A call is written again when it ends, up to four hours after its set-up.
const MAX_REMEMBERED: usize = 400_000;

/// The key of a plain row. It is the same in every run.
pub fn key(identity: impl AsRef<[u8]>) -> i64 {
    stable(identity.as_ref()).cast_signed()
}

const PSEUDONYM_BITS: u32 = 24;
const MARK_BITS: u32 = 16;
const PLACE_SHIFT: u32 = PSEUDONYM_BITS + MARK_BITS;
const PLACE_BITS: u32 = 21;

/// The kinds of row that have an identity. Each numbers its places from a start of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Call = 1,
    FailedRegistration = 2,
    Callback = 3,
}

impl Kind {
    fn first_place(self) -> i64 {
        (self as i64) << PLACE_BITS
    }
}

/// The keys under which a row may stand in the file.
#[derive(Clone, Copy, Default)]
pub struct Keys {
    /// The key that this run writes.
    pub own: i64,
    plain: i64,
    /// The lowest key of a redacted row in the same place.
    place: i64,
    /// The mark of this run's redaction key.
    mark: Option<i64>,
}

impl Keys {
    /// The SQL condition that finds the same row. `?1` is its time, and `?2` to `?5` are the `parameters`.
    pub fn condition() -> String {
        let is_in_same_place = format!("key BETWEEN ?4 AND ?4 + (1 << {PLACE_SHIFT}) - 1");
        let has_other_mark = format!("(key >> {PSEUDONYM_BITS}) % (1 << {MARK_BITS}) IS NOT ?5");
        format!(
            "time_ns = ?1 AND key IN (?2, ?3) OR time_ns = ?1 AND ?4 > 0 AND {is_in_same_place} AND {has_other_mark}"
        )
    }

    pub fn parameters(self, time: Time) -> impl rusqlite::Params {
        (time.nanos(), self.own, self.plain, self.place, self.mark)
    }

    /// The keys of a row that has no identity, and so is the same with and without `--redact`.
    pub fn numbered(number: i64) -> Self {
        Self { own: number, plain: number, ..Self::default() }
    }
}

/// Gives the rows of one run their keys.
pub struct KeyMaker {
    redactor: Option<Arc<Redactor>>,
    /// Each row's place, by its time, kind and plain key.
    places: ExpiringMap<(Time, Kind, i64), i64>,
    /// How many places each time and kind has given out.
    counts: ExpiringMap<(Time, Kind), i64>,
}

impl KeyMaker {
    pub fn new(redactor: Option<Arc<Redactor>>) -> Self {
        Self {
            redactor,
            places: ExpiringMap::new(HOUR, MAX_REMEMBERED),
            counts: ExpiringMap::new(HOUR, MAX_REMEMBERED),
        }
    }

    pub fn keys(&mut self, time: Time, kind: Kind, identity: &str) -> Keys {
        let plain = key(identity);
        let known = self.places.get(&(time, kind, plain)).copied();
        let place = known.unwrap_or_else(|| {
            let count = self.counts.entry((time, kind));
            *count += 1;
            *count - 1
        });
        self.places.insert((time, kind, plain), place);
        let place = (kind.first_place() + place % (1 << PLACE_BITS)) << PLACE_SHIFT;
        let Some(redactor) = &self.redactor else { return Keys { own: plain, plain, place, mark: None } };
        let hash_of_pseudonym = |text: &str, bits: u32| key(redactor.name(text)).rem_euclid(1 << bits);
        // The mark 0 is that of the rows from an earlier release.
        let mark = hash_of_pseudonym("", MARK_BITS).max(1);
        let own = place + (mark << PSEUDONYM_BITS) + hash_of_pseudonym(identity, PSEUDONYM_BITS);
        Keys { own, plain, place, mark: Some(mark) }
    }
}

/// Gives the redacted rows of an earlier release, which were keyed like plain ones, their places as keys.
///
/// A failed registration may have no number, so it counts as redacted if it has a pseudonym anywhere.
pub fn replace_unkeyed_hashes(connection: &Connection) -> rusqlite::Result<usize> {
    let tables = [
        (Kind::Call, "calls", r#"{"call_id":"anon-*"#),
        (Kind::FailedRegistration, "events", r#"{"failed-registration":*":"anon-*"#),
        (Kind::Callback, "events", r#"{"callback":{"number":"anon-*"#),
    ];
    let mut replaced = 0;
    for (kind, table, pattern) in tables {
        let sql = format!(
            "UPDATE {table} SET key = (?1 + numbered.place) << {PLACE_SHIFT}
             FROM (SELECT rowid AS id, row_number() OVER (PARTITION BY time_ns ORDER BY rowid) - 1 AS place
                   FROM {table} WHERE json GLOB ?2) AS numbered
             WHERE {table}.rowid = numbered.id"
        );
        replaced += connection.execute(&sql, rusqlite::params![kind.first_place(), pattern])?;
    }
    Ok(replaced)
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::analysis::engine::Settings;

    /// Whether a run takes a call for one that an earlier run has stored with the same time.
    fn is_same(stored: (Option<u8>, &str), new: (Option<u8>, &str)) -> bool {
        let keys = |(secret, identity): (Option<u8>, &str)| {
            let redactor = secret.map(|byte| Redactor::new(&[byte; 16], &Settings::default()).unwrap().into());
            KeyMaker::new(redactor).keys(Time::from_nanos(5), Kind::Call, identity)
        };
        let sql = format!("SELECT {} FROM (SELECT 5 AS time_ns, {} AS key)", Keys::condition(), keys(stored).own);
        let connection = Connection::open_in_memory().unwrap();
        connection.query_row(&sql, keys(new).parameters(Time::from_nanos(5)), |row| row.get(0)).unwrap()
    }

    #[test]
    fn a_call_is_known_again_under_any_key_or_none() {
        for stored in [None, Some(1)] {
            assert!([None, Some(1), Some(2)].iter().all(|new| is_same((stored, "a"), (*new, "a"))));
        }
    }

    #[test]
    fn another_call_of_the_same_time_is_told_apart() {
        for (stored, new) in [(None, None), (None, Some(1)), (Some(1), Some(1))] {
            assert!(!is_same((stored, "a"), (new, "b")));
        }
    }
}
