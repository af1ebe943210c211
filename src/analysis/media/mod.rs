//! The media of emergency calls: what SDP has agreed, and a few counters for each direction. No packet is kept.

mod forks;
mod hop;
mod negotiation;
mod reception;
mod stream;
mod watch;

pub use forks::Forks;
pub use hop::{CallMedia, MediaEnd, MediaHop, Observed, Party};
pub use negotiation::{Agreement, Negotiation};
pub use stream::{BREAK, Break, Stream};
pub use watch::Watch;
