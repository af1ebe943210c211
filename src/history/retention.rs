//! How long a history keeps its rows. The file remembers this, so a run without the configuration erases nothing.

use rusqlite::{Connection, OptionalExtension};

use crate::base::time::{DAY, Nanos, Time};

/// What a new history keeps if its first run does not say.
pub const DEFAULT_DAYS: u16 = 90;

pub fn store(connection: &Connection, days: u16) -> rusqlite::Result<()> {
    connection.execute("INSERT OR REPLACE INTO settings VALUES ('keep_days', ?)", [days]).map(drop)
}

/// Returns `None` for a history from a release that did not store it. Such a history keeps everything.
fn stored(connection: &Connection) -> rusqlite::Result<Option<u16>> {
    connection.query_row("SELECT value FROM settings WHERE name = 'keep_days'", [], |row| row.get(0)).optional()
}

/// What `remove_old` has removed.
#[derive(Default)]
pub struct Removed {
    pub rows: usize,
    pub calls: usize,
    pub keep_days: u16,
}

/// Removes what is older than the stored number of days before `newest`.
pub fn remove_old(connection: &Connection, newest: Time) -> rusqlite::Result<Removed> {
    let Some(keep_days) = stored(connection)? else { return Ok(Removed::default()) };
    let oldest = newest.nanos() - Nanos::from(keep_days) * DAY;
    let remove = |table: &str| connection.execute(&format!("DELETE FROM {table} WHERE time_ns < ?"), [oldest]);
    let calls = remove("calls")?;
    let others: rusqlite::Result<usize> = ["events", "packets", "hours", "runs"].into_iter().map(remove).sum();
    Ok(Removed { rows: calls + others?, calls, keep_days })
}
