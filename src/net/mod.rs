//! Packets in, payloads with their endpoints out.
//!
//! `layers` strips one packet without any state, so batches do it in parallel. `Network` holds what spans
//! packets (copies, fragments, streams, keys) and takes them in capture order.

mod copies;
pub mod esp;
mod fragments;
pub mod layers;
mod network;
mod relayed;
mod sctp;
mod shapes;
mod stream;
pub mod tls;
mod types;

pub use layers::Item;
pub use network::{Keys, Network};
pub use types::{
    Address, Carrier, Content, Endpoint, Ends, Envelope, Payload, Stamp, Trail, Transport, Tunnel, trail_weight,
};
