//! What one transaction adds to a history.

use std::sync::{Arc, LazyLock};

use rusqlite::types::Value;
use rusqlite::{Connection, params, params_from_iter};

use super::database::{call_columns, key};
use crate::analysis::groups::Group;
use crate::base::text::joined;
use crate::base::time::{Nanos, Time};
use crate::input::capture::Frame;
use crate::results::rows::CallRow;
use crate::results::table::{Datum, Row};

/// A row of a table whose content is JSON.
pub struct Entry {
    pub key: i64,
    pub time: Time,
    pub progress: i64,
    pub json: String,
}

#[derive(Default)]
pub struct Changes {
    /// Each with its key and its progress.
    pub calls: Vec<(i64, i64, CallRow, Vec<Group>)>,
    pub events: Vec<Entry>,
    pub packets: Vec<Arc<Frame>>,
    /// The key of each is its number in the run.
    pub hours: Vec<Entry>,
    /// The times of the run's first packet and of its latest.
    pub run: Option<[Time; 2]>,
    /// What is older is removed.
    pub keep_from: Option<Nanos>,
}

static ADD_CALL: LazyLock<String> = LazyLock::new(|| {
    let names = joined(call_columns().map(|(title, _)| format!("\"{title}\"")), ", ");
    format!(
        "INSERT OR REPLACE INTO calls (key, time_ns, progress, json, groups, {names}) SELECT ?1, ?2, ?3, ?, ?{}
         WHERE NOT EXISTS (SELECT 1 FROM calls WHERE key = ?1 AND time_ns = ?2 AND progress >= ?3)",
        ", ?".repeat(call_columns().count())
    )
});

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

    pub fn commit(&self, connection: &mut Connection) -> rusqlite::Result<()> {
        let transaction = connection.transaction()?;
        let columns: Vec<_> = call_columns().map(|(_, field)| field).collect();
        for (key, progress, row, groups) in &self.calls {
            let own =
                [(*key).into(), row.time.nanos().into(), (*progress).into(), json(row).into(), json(groups).into()];
            let values = own.into_iter().chain(columns.iter().map(|field| value(row.get(*field))));
            transaction.prepare_cached(&ADD_CALL)?.execute(params_from_iter(values))?;
        }
        for Entry { key, time, progress, json } in &self.events {
            let sql = "INSERT INTO events VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET progress = excluded.progress, json = excluded.json WHERE excluded.progress > progress";
            transaction.prepare_cached(sql)?.execute(params![key, time.nanos(), progress, json])?;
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
            for Entry { key, time, progress, json } in &self.hours {
                let sql = "INSERT INTO hours VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET progress = excluded.progress, json = excluded.json WHERE excluded.progress > progress";
                transaction.execute(sql, params![run, key, time.nanos(), progress, json])?;
            }
            transaction.execute(
                "INSERT INTO runs VALUES (?1, ?2) ON CONFLICT DO UPDATE SET time_ns = ?2 WHERE time_ns < ?2",
                [run, latest],
            )?;
        }
        let mut removed = 0;
        for table in ["calls", "events", "packets", "hours", "runs"].into_iter().filter(|_| self.keep_from.is_some()) {
            removed += transaction.execute(&format!("DELETE FROM {table} WHERE time_ns < ?"), [self.keep_from])?;
        }
        transaction.commit()?;
        // The log would still hold what was removed.
        if removed > 0 { connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)") } else { Ok(()) }
    }
}
