//! What `net` passes between its parts and hands on.

use std::sync::Arc;

use bytes::Bytes;
use strum::{IntoStaticStr, VariantArray};

use crate::base::address::{Endpoint, Tunnel};
use crate::base::named::named;
use crate::base::role::EndpointRoles;
use crate::base::time::{Nanos, Time};
use crate::input::capture::exported::Logged;
use crate::input::capture::{Frame, Packet};
use crate::protocols::packet_core::Protocol;

/// What carried a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Transport {
    Udp,
    Tcp,
    Sctp,
    #[strum(serialize = "ws")]
    WebSocket,
    Tls,
    #[strum(serialize = "wss")]
    SecureWebSocket,
    Ethernet,
}

named!(Transport, "transport");

impl Transport {
    /// As the Via header spells it.
    pub fn of_via(name: &[u8]) -> Option<Self> {
        Self::from_name(std::str::from_utf8(name).ok()?)
    }
}

/// Between whom and how a payload travelled. Behind a tunnel, the inner addresses.
#[derive(Clone, Copy, Debug)]
pub struct Envelope {
    pub src: Endpoint,
    pub dst: Endpoint,
    pub transport: Transport,
    /// Inside GTP-U or transport-mode ESP, as on the way to a handset.
    pub access: bool,
    /// Inside transport-mode ESP.
    pub esp: bool,
    /// GTP-U's PDU Session Container says that it comes from a phone.
    pub is_uplink: bool,
    pub tunnel: Option<Tunnel>,
    /// Which way a handset's log says that it went.
    pub logged: Option<Logged>,
}

/// Which packet something came with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stamp {
    /// The packet's place in the timeline.
    pub serial: u64,
    pub input: u32,
    pub frame: u64,
    /// `frame` is the line of a text.
    pub in_text: bool,
    /// The roles that a redacted capture states.
    pub roles: EndpointRoles,
    pub time: Time,
    pub clock: Nanos,
}

impl Stamp {
    #[inline]
    pub fn of(&Packet { input, frame, in_text, roles, time, clock, .. }: &Packet, serial: u64) -> Self {
        Self { serial, input, frame, in_text, roles, time, clock }
    }
}

/// The packets that a payload was put together from. Empty unless they are being kept.
pub type SourceFrames = Vec<Arc<Frame>>;

/// The bytes that source frames keep alive.
pub fn frames_weight(frames: &SourceFrames) -> usize {
    frames.iter().map(|frame| size_of::<Frame>() + frame.data.len()).sum()
}

/// The kind of message in a payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// A SIP message; `cut` if its end was not captured.
    Sip { cut: bool },
    /// A whole message of another protocol, which may name a UE or its cell.
    Other(Protocol),
}

/// One whole message, with where and when it was seen.
pub struct Payload {
    pub content: Content,
    pub bytes: Bytes,
    pub envelope: Envelope,
    pub stamp: Stamp,
    /// The clock when it was handed on, which is later than its stamp's if it waited behind a gap.
    pub now: Nanos,
    pub frames: SourceFrames,
}

/// The two ends of a connection, the lower first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConnectionEnds(pub Endpoint, pub Endpoint);

impl ConnectionEnds {
    /// With the side that `src` is: 0 for the lower end.
    #[inline]
    pub fn of(src: Endpoint, dst: Endpoint) -> (Self, usize) {
        if src > dst { (Self(dst, src), 1) } else { (Self(src, dst), 0) }
    }
}
