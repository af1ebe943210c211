//! Inputs in, batches of packets out: files, archives, texts, interfaces, HEP, and the merge into one timeline.

mod ahead;
mod archive;
mod batch;
mod bytes;
pub mod contents;
mod decompressing;
mod error;
pub mod exported;
mod feed;
mod file;
mod follow;
pub mod hep;
mod inputs;
#[cfg(feature = "live")]
pub mod interface;
#[cfg(not(feature = "live"))]
#[path = "interface_absent.rs"]
pub mod interface;
mod link;
pub mod live;
pub mod media;
mod opening;
pub mod ports;
mod source;
mod survey;
mod text;
mod timeline;
mod unpack;

pub use ahead::Ahead;
pub use batch::{Batch, Frame, LinkChange, Packet};
pub use error::Damage;
pub use feed::{Bounds, Feed, Files};
pub use file::erf;
pub use inputs::Inputs;
pub use link::LinkType;
pub use source::{Selection, Stop};
pub use timeline::Timeline;
