//! What one transaction adds to a history.

use std::sync::{Arc, LazyLock};

use rusqlite::types::Value;
use rusqlite::{Connection, params, params_from_iter};

use super::database::call_columns;
use super::keys::{Keys, key};
use super::retention::{self, Removed};
use crate::analysis::groups::Group;
use crate::base::text::joined;
use crate::base::time::Time;
use crate::base::zone::Zone;
use crate::input::capture::Frame;
use crate::results::rows::CallRow;
use crate::results::table::{Datum, Row};

/// A row of a table whose content is JSON.
pub struct Entry {
    pub keys: Keys,
    pub time: Time,
    pub progress: i64,
    pub json: String,
}

#[derive(Default)]
pub struct Changes {
    /// Each with its keys and its progress.
    pub calls: Vec<(Keys, i64, CallRow, Vec<Group>)>,
    pub events: Vec<Entry>,
    pub packets: Vec<Arc<Frame>>,
    /// The key of each is its number in the run.
    pub hours: Vec<Entry>,
    /// The times of the run's first packet and of its latest.
    pub run: Option<[Time; 2]>,
    /// The setting to store, if the run states one.
    pub keep_days: Option<u16>,
    /// The time from which the age of rows counts, if old ones are to be removed now.
    pub newest: Option<Time>,
}

static ADD_CALL: LazyLock<String> = LazyLock::new(|| {
    let names = joined(call_columns().map(|(title, _)| format!("\"{title}\"")), ", ");
    let places = ", ?".repeat(call_columns().count());
    format!(
        "INSERT INTO calls (rowid, key, time_ns, progress, json, groups, {names}) VALUES (?, ?, ?, ?, ?, ?{places})"
    )
});

/// Makes room for a row, unless the table has it with as much progress. Returns the number that the row is to have.
fn make_room(
    connection: &Connection,
    table: &str,
    keys: Keys,
    time: Time,
    progress: i64,
) -> rusqlite::Result<Option<i64>> {
    let same_row = format!("FROM {table} WHERE {}", Keys::condition());
    let next_number = format!("SELECT coalesce(max(rowid), 0) + 1 FROM {table}");
    let mut look_up =
        connection.prepare_cached(&format!("SELECT max(progress), coalesce(rowid, ({next_number})) {same_row}"))?;
    let (stored, number): (Option<i64>, i64) = look_up.query_row(keys.parameters(time), |row| row.try_into())?;
    let is_newer = stored < Some(progress);
    if is_newer && stored.is_some() {
        connection.prepare_cached(&format!("DELETE {same_row}"))?.execute(keys.parameters(time))?;
    }
    Ok(is_newer.then_some(number))
}

pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

fn value(datum: Datum) -> Value {
    match datum {
        Datum::Null => Value::Null,
        Datum::Number(number) => Value::Integer(number.cast_signed()),
        Datum::Real(number) => Value::Real(number),
        other => Value::Text(other.to_string()),
    }
}

impl Changes {
    pub fn rows(&self) -> usize {
        self.calls.len() + self.events.len() + self.packets.len() + self.hours.len()
    }

    /// Roughly, in bytes.
    pub fn weight(&self) -> usize {
        let texts = self.events.iter().chain(&self.hours).map(|entry| entry.json.len());
        4096 * self.calls.len() + texts.chain(self.packets.iter().map(|frame| frame.data.len())).sum::<usize>()
    }

    pub fn commit(mut self, connection: &mut Connection) -> rusqlite::Result<Removed> {
        let transaction = connection.transaction()?;
        let columns: Vec<_> = call_columns().map(|(_, field)| field).collect();
        let utc = Zone::default();
        for (keys, progress, row, groups) in &mut self.calls {
            let Some(number) = make_room(&transaction, "calls", *keys, row.time, *progress)? else { continue };
            row.id = number.cast_unsigned();
            let numbers = [number, keys.own, row.time.nanos(), *progress].map(Value::from);
            let own = numbers.into_iter().chain([json(row).into(), json(groups).into()]);
            let values = own.chain(columns.iter().map(|field| value(row.get(*field, &utc))));
            transaction.prepare_cached(&ADD_CALL)?.execute(params_from_iter(values))?;
        }
        for Entry { keys, time, progress, json } in &self.events {
            if make_room(&transaction, "events", *keys, *time, *progress)?.is_some() {
                let sql = "INSERT INTO events VALUES (?, ?, ?, ?)";
                transaction.prepare_cached(sql)?.execute(params![keys.own, time.nanos(), progress, json])?;
            }
        }
        for frame in &self.packets {
            let sql = "INSERT INTO packets (key, time_ns, link, length, data) SELECT ?1, ?2, ?, ?, ? WHERE NOT EXISTS (SELECT 1 FROM packets WHERE key = ?1 AND time_ns = ?2)";
            transaction.prepare_cached(sql)?.execute(params![
                key(&frame.data),
                frame.time.nanos(),
                frame.link.0,
                frame.length,
                frame.data
            ])?;
        }
        if let Some([run, latest]) = self.run.map(|times| times.map(Time::nanos)) {
            for Entry { keys, time, progress, json } in &self.hours {
                let sql = "INSERT INTO hours VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET progress = excluded.progress, json = excluded.json WHERE excluded.progress > progress";
                transaction.execute(sql, params![run, keys.own, time.nanos(), progress, json])?;
            }
            transaction.execute(
                "INSERT INTO runs VALUES (?1, ?2) ON CONFLICT DO UPDATE SET time_ns = ?2 WHERE time_ns < ?2",
                [run, latest],
            )?;
        }
        self.keep_days.map(|days| retention::store(&transaction, days)).transpose()?;
        let removed = self.newest.map(|newest| retention::remove_old(&transaction, newest)).transpose()?;
        let removed = removed.unwrap_or_default();
        transaction.commit()?;
        if removed.rows > 0 {
            // The log would still hold what was removed.
            connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
        }
        Ok(removed)
    }
}
