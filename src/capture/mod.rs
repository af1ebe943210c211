//! Inputs in, batches of packets out: files, decompression, interfaces, and the merge into one timeline.

mod ahead;
mod batch;
mod bytes;
mod error;
mod feed;
mod format;
mod inputs;
#[cfg(feature = "live")]
pub mod live;
#[cfg(not(feature = "live"))]
#[path = "live_absent.rs"]
pub mod live;
mod pcap;
mod pcapng;
mod reader;
mod timeline;
mod unpack;

pub use ahead::Ahead;
pub use batch::{Batch, Frame, LinkType, Packet, Source, Stop};
pub use error::Damage;
pub use feed::{Bounds, Feed, Files};
pub use inputs::Inputs;
pub use timeline::Timeline;

/// How to capture from interfaces.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "live"), allow(dead_code))]
pub struct LiveOptions {
    pub interfaces: Vec<String>,
    pub promiscuous: bool,
    /// The kernel's buffer per interface, in bytes.
    pub buffer: i32,
    /// In BPF syntax.
    pub filter: Option<String>,
}
