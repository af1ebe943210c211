//! The capture file formats, and the reader that goes through any of them.

pub mod erf;
mod format;

mod pcap;
mod pcapng;
mod reader;
mod snoop;

pub use reader::{AnyFormat, FileReader};
