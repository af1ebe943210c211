//! SIP: where a message starts and ends, its headers, URIs and bodies.

pub mod body;
pub mod diversion;
pub mod field;
pub mod framing;
mod header;
mod lines;
mod message;

pub mod reason;
pub mod registration;

pub mod phone;
mod spelling;
mod start;
pub mod status;
pub mod timer;
pub mod uri;

pub use header::{Header, long_name};
pub use lines::split as split_header;
pub use message::Message;
pub use start::{Method, is_message};
