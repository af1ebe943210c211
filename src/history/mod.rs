//! The history: an `SQLite` file with what runs have found. It is a second source of finished calls.

mod changes;
mod database;
mod keys;
mod packets;
mod reader;
mod retention;
mod writer;

pub use database::stored_salt;
pub use reader::{History, Scope};
pub use writer::Writer;
