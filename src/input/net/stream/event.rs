//! What comes out of a stream.

use bytes::Bytes;

use crate::base::health::{Counter, Health};
use crate::base::time::Nanos;
use crate::input::net::{ConnectionEnds, Envelope, SourceFrames, Stamp};

/// What the messages of a stream are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// HTTP that may open a WebSocket connection. It gives no messages.
    Handshake,
    Sip,
    WebSocket,
    Hep,
    /// Signalling of the packet core.
    Core(crate::protocols::packet_core::Protocol),
    /// A message is one record. One without any bytes stands for a gap.
    Tls,
}

/// What a framer finds.
pub enum Event {
    Message {
        protocol: Framing,
        bytes: Bytes,
        /// Its end is missing.
        cut: bool,
    },
    /// A WebSocket handshake has ended.
    Handshake,
    Count(Counter),
}

impl Event {
    pub fn whole(protocol: Framing, bytes: Bytes) -> Self {
        Self::Message { protocol, bytes, cut: false }
    }

    pub fn cut(protocol: Framing, bytes: Bytes) -> Self {
        Self::Message { protocol, bytes, cut: true }
    }
}

/// One message out of a stream, with where and when it was seen.
pub struct Unit {
    pub protocol: Framing,
    pub bytes: Bytes,
    pub cut: bool,
    pub envelope: Envelope,
    pub stamp: Stamp,
    pub now: Nanos,
    pub frames: SourceFrames,
}

/// Where the results of all streams go.
pub struct Output<'a> {
    pub units: &'a mut Vec<Unit>,
    /// The connections that FIN or RST has ended.
    pub ended: &'a mut Vec<ConnectionEnds>,
    pub health: &'a mut Health,
    pub now: Nanos,
    /// There are TLS keys, so encrypted records are worth putting together.
    pub decrypts: bool,
}

/// Where one stream's results go.
pub struct Outlet<'a> {
    pub units: &'a mut Vec<Unit>,
    pub health: &'a mut Health,
    pub envelope: Envelope,
    pub now: Nanos,
    pub decrypts: bool,
    /// The WebSocket handshake's packets, without which other tools cannot read the flow's messages.
    pub handshake: &'a mut SourceFrames,
}
