//! The media of emergency calls: what SDP has agreed, and a few counters for each direction. No packet is kept.

mod hop;
mod negotiation;
mod stream;
mod watch;

pub use hop::{CallMedia, MediaEnd, MediaHop, Observed, Party};
pub use negotiation::Negotiation;
pub use stream::{Break, Stream};
pub use watch::Watch;
