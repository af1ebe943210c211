//! Packets in, payloads with their endpoints out.
//!
//! `layers` strips one packet without any state, so batches do it in parallel. `Packets` (copies, fragments,
//! ESP) and then `Network` (streams, TLS) hold what spans packets, and take them in capture order.

mod copies;
pub mod esp;
mod fragments;
pub mod layers;
mod media;
mod multihoming;
mod network;
mod packets;
mod relayed;
mod sctp;
mod shapes;
mod stream;
pub mod tls;
mod types;

pub use network::{Keys, Network};
pub use packets::{Arrival, Packets};
pub use types::{ConnectionEnds, Content, Envelope, Payload, SourceFrames, Stamp, Transport, frames_weight};

pub use crate::base::address::{Address, Endpoint, Tunnel};
pub use crate::protocols::packet_core::Protocol;
pub use media::{MediaDatagram, MediaPackets, MediaPlace};
