//! Judges the P-Access-Network-Info header and IMS emergency signalling against 3GPP TS 24.229.
//!
//! [`decode`] takes one header value, and [`read`] iterates over the records of captures. Both judge by release 18
//! with the default settings. Everything else is the `paniscope` program's own.

// Each module imports only from those above it. `docs/architecture.md` has the picture.
mod base;

mod protocols;

mod input;

mod analysis;

mod results;

mod pipeline;

mod output;

/// The SQLite file in which finished calls are kept.
mod history;

mod monitor;

mod tui;

mod config;

mod cli;

mod api;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use analysis::rules::Severity;
pub use api::{Decoded, Finding, Record, Records, Rule, Value, decode, read};
#[doc(hidden)]
pub use cli::run;
pub use input::capture::Damage;
pub use protocols::pani::Family;
