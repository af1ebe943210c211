//! The keys that tell rows of the same time apart, so that adding the same input again changes nothing.
//!
//! A plain row is keyed by a hash of its Call-ID or number. Anyone could find that number by trying them all, and the
//! key of `--redact` may differ from run to run. So a redacted row is keyed by its place among the rows of its time.

use rusqlite::Connection;

use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::stable;
use crate::base::time::{HOUR, Time};

/// How many rows are remembered. A call is written again when it ends, up to four hours after its set-up.
const MAX_REMEMBERED: usize = 400_000;

/// The key of a plain row. It is the same in every run.
pub fn key(identity: impl AsRef<[u8]>) -> i64 {
    stable(identity.as_ref()).cast_signed()
}

/// The kinds of row that have an identity. Each numbers its places from a start of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Call = 1,
    FailedRegistration = 2,
    Callback = 3,
}

impl Kind {
    fn first_key(self) -> i64 {
        (self as i64) << 32
    }
}

/// The two keys under which a row may stand in the file.
#[derive(Clone, Copy, Default)]
pub struct Keys {
    /// The key that this run writes.
    pub own: i64,
    /// The key that a run with the opposite choice of `--redact` has written.
    pub other: i64,
}

/// Gives the rows of one run their keys.
pub struct KeyMaker {
    is_redacted: bool,
    /// Each row's place, by its time, kind and plain key.
    places: ExpiringMap<(Time, Kind, i64), i64>,
    /// How many places each time and kind has given out.
    counts: ExpiringMap<(Time, Kind), i64>,
}

impl KeyMaker {
    pub fn new(is_redacted: bool) -> Self {
        Self {
            is_redacted,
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
        let anonymous = kind.first_key() + place;
        if self.is_redacted { Keys { own: anonymous, other: plain } } else { Keys { own: plain, other: anonymous } }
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
            "UPDATE {table} SET key = ?1 + numbered.place
             FROM (SELECT rowid AS id, row_number() OVER (PARTITION BY time_ns ORDER BY rowid) - 1 AS place
                   FROM {table} WHERE json GLOB ?2) AS numbered
             WHERE {table}.rowid = numbered.id"
        );
        replaced += connection.execute(&sql, rusqlite::params![kind.first_key(), pattern])?;
    }
    Ok(replaced)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_redacted_row_s_key_depends_on_its_place_and_not_on_its_identity() {
        let own_keys = |identities: [&str; 3]| {
            let mut maker = KeyMaker::new(true);
            identities.map(|identity| maker.keys(Time::from_nanos(5), Kind::Call, identity).own)
        };
        let [first, second, again] = own_keys(["a", "b", "a"]);
        assert!(first == again && first != second);
        assert_eq!(own_keys(["x", "y", "x"]), [first, second, again]);
    }
}
