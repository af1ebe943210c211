//! The file, its tables and its version.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rusqlite::{Connection, OpenFlags};

use crate::base::hash::stable;
use crate::base::private_file;
use crate::base::text::joined;
use crate::results::rows::CallRow;
use crate::results::table::{Layout, Row, Type, columns};

const VERSION: u32 = 1;
/// `PANI` in ASCII, which tells this program's files from other databases.
const APPLICATION: u32 = 0x5041_4e49;

/// Every `time_ns` is in nanoseconds since 1970. A row replaces a stored one only if it has a higher `progress`.
const TABLES: &str = "
    CREATE TABLE calls (key INTEGER NOT NULL, time_ns INTEGER NOT NULL, progress INTEGER NOT NULL, json TEXT NOT NULL, groups TEXT NOT NULL);
    CREATE UNIQUE INDEX calls_by_time ON calls (time_ns, key);
    CREATE TABLE events (key INTEGER NOT NULL, time_ns INTEGER NOT NULL, progress INTEGER NOT NULL, json TEXT NOT NULL);
    CREATE UNIQUE INDEX events_by_time ON events (time_ns, key);
    CREATE TABLE packets (id INTEGER PRIMARY KEY AUTOINCREMENT, key INTEGER NOT NULL, time_ns INTEGER NOT NULL, link INTEGER NOT NULL, length INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE UNIQUE INDEX packets_by_time ON packets (time_ns, key);
    CREATE TABLE hours (run INTEGER NOT NULL, part INTEGER NOT NULL, time_ns INTEGER NOT NULL, progress INTEGER NOT NULL, json TEXT NOT NULL, PRIMARY KEY (run, part));
    CREATE TABLE runs (run INTEGER PRIMARY KEY, time_ns INTEGER NOT NULL);";

/// The key of a call or an event among those of the same time. It is the same in every run.
pub fn key(bytes: impl AsRef<[u8]>) -> i64 {
    stable(bytes.as_ref()).cast_signed()
}

/// The CSV's columns: each one's title, and the index of its field.
pub fn call_columns() -> impl Iterator<Item = (&'static str, usize)> {
    let title =
        |name: &'static str| CallRow::CSV_TITLES.iter().find(|(field, _)| *field == name).map_or(name, |own| own.1);
    CallRow::CSV.iter().copied().map(title).zip(columns::<CallRow>(CallRow::CSV))
}

/// Tells whether the database is empty.
fn check(connection: &Connection) -> Result<bool> {
    let number = |pragma| connection.pragma_query_value(None, pragma, |row| row.get::<_, u32>(0));
    let tables: u32 = connection
        .query_row("SELECT count(*) FROM sqlite_schema", [], |row| row.get(0))
        .context("this is no history, or a damaged one")?;
    match (number("application_id")?, number("user_version")?) {
        (APPLICATION, VERSION) => Ok(false),
        (APPLICATION, version) => bail!(
            "the history has version {version}, and this paniscope reads version {VERSION}; use a newer paniscope"
        ),
        (0, 0) if tables == 0 => Ok(true),
        _ => bail!("this is another program's SQLite database, and no history"),
    }
}

pub fn open_to_read(path: &Path) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    connection.busy_timeout(Duration::from_secs(5))?;
    anyhow::ensure!(!check(&connection)?, "the history is empty");
    Ok(connection)
}

pub fn open_to_write(path: &Path) -> Result<Connection> {
    let mut connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.busy_timeout(Duration::from_secs(1))?;
    let is_empty = check(&connection)?;
    // SQLite gives a new journal the mode of the database, but a reader may have left one.
    for ending in ["", "-wal", "-shm"] {
        let mut name = path.canonicalize()?.into_os_string();
        name.push(ending);
        if Path::new(&name).exists() {
            private_file::restrict(name.as_ref())?;
        }
    }
    // With the write-ahead log, readers never stop the writer, and a kill loses no transaction that had ended.
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON")?;
    let transaction = connection.transaction()?;
    if is_empty {
        transaction.execute_batch(&format!(
            "{TABLES} PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {VERSION}"
        ))?;
    }
    // A later release may add columns to the CSV.
    let known: Vec<String> = transaction
        .prepare("SELECT name FROM pragma_table_info('calls')")?
        .query_map([], |row| row.get(0))?
        .collect::<Result<_, _>>()?;
    let added = call_columns().filter(|(title, _)| !known.iter().any(|name| name == title)).map(|(title, field)| {
        let kind = match CallRow::FIELDS[field].kind {
            Type::Int32 | Type::Int64 | Type::Flag => "INTEGER",
            Type::Real => "REAL",
            _ => "TEXT",
        };
        format!("ALTER TABLE calls ADD COLUMN \"{title}\" {kind}")
    });
    transaction.execute_batch(&joined(added, ";"))?;
    transaction.commit()?;
    Ok(connection)
}
