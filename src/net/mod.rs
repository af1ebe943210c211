//! Packets in, payloads with their endpoints out.
//!
//! `layers` strips one packet without any state, so batches do it in parallel. `Network` holds what spans
//! packets (copies, fragments, streams, keys) and takes them in capture order.

mod copies;
pub mod esp;
mod fragments;
mod identity;
pub mod layers;
mod network;
mod sctp;
mod stream;
mod types;

pub use network::Network;
pub use types::{
    Address, Carrier, Content, Endpoint, Envelope, Item, Payload, Stamp, Trail, Transport, Tunnel, trail_weight,
};
