//! The file, its tables and its version.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use nix::unistd::{AccessFlags, access};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, OpenFlags};

use super::{keys, retention};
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

/// This table is younger than the others, so a history of version 1 may lack it.
const SETTINGS_TABLE: &str = "CREATE TABLE settings (name TEXT PRIMARY KEY, value NOT NULL)";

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
        .context("not a paniscope history, or the file is damaged")?;
    match (number("application_id")?, number("user_version")?) {
        (APPLICATION, VERSION) => Ok(false),
        (APPLICATION, version) => bail!(
            "the history has version {version}, and this paniscope reads version {VERSION}; use a newer paniscope"
        ),
        (0, 0) if tables == 0 => Ok(true),
        _ => bail!("this is another program's SQLite database, and no history"),
    }
}

/// The path of the database, or with an ending that of one of its journal files.
fn beside(path: &Path, ending: &str) -> io::Result<PathBuf> {
    let mut name = path.canonicalize()?.into_os_string();
    name.push(ending);
    Ok(name.into())
}

/// Whether this user may only read the history, and no run has it open.
///
/// `SQLite` would then try to create the journal files. In a read-only directory that fails, and elsewhere the files
/// would belong to the reader and lock the owner out.
fn is_at_rest_and_read_only(path: &Path) -> io::Result<bool> {
    let file = path.canonicalize()?;
    let is_writable = file.ancestors().take(2).all(|path| access(path, AccessFlags::W_OK).is_ok());
    Ok(!is_writable && !beside(path, "-wal")?.exists())
}

pub fn open_to_read(path: &Path) -> Result<Connection> {
    let connection = if is_at_rest_and_read_only(path)? {
        let name = path.canonicalize()?.into_os_string();
        let uri = format!("file:{}?immutable=1", percent_encode(name.as_encoded_bytes(), NON_ALPHANUMERIC));
        Connection::open_with_flags(uri, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI)?
    } else {
        Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?
    };
    connection.busy_timeout(Duration::from_secs(5))?;
    anyhow::ensure!(!check(&connection)?, "the history is empty");
    Ok(connection)
}

/// What makes this history's redaction key differ from that of others. It tells nothing without the user's key.
/// Returns `None` if the file has none yet. A file that cannot be read is reported when it is opened to write.
pub fn stored_salt(path: &Path) -> Option<String> {
    let connection = open_to_read(path).ok()?;
    connection.query_row("SELECT value FROM settings WHERE name = 'salt'", [], |row| row.get(0)).ok()
}

pub fn store_salt(connection: &Connection, salt: &str) -> rusqlite::Result<()> {
    connection.execute("INSERT OR IGNORE INTO settings VALUES ('salt', ?)", [salt]).map(drop)
}

pub fn open_to_write(path: &Path) -> Result<Connection> {
    let mut connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.busy_timeout(Duration::from_secs(1))?;
    let is_empty = check(&connection)?;
    // SQLite gives a new journal the mode of the database, but a reader may have left one.
    for ending in ["", "-wal", "-shm"] {
        let file = beside(path, ending)?;
        if file.exists() {
            private_file::restrict(&file)?;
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
    if !transaction.table_exists(None, "settings")? {
        transaction.execute_batch(SETTINGS_TABLE)?;
        keys::replace_unkeyed_hashes(&transaction)?;
    }
    if is_empty {
        retention::store(&transaction, retention::DEFAULT_DAYS)?;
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
