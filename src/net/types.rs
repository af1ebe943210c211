//! What `net` passes between its parts and hands on.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroU64;
use std::sync::Arc;

use bytes::Bytes;

use crate::base::hash::Digest;
use crate::base::named::named_enum;
use crate::base::time::{Nanos, Time};
use crate::capture::exported::Logged;
use crate::capture::{Frame, Packet};

named_enum! {
    pub enum Transport { Udp = "udp", Tcp = "tcp", Sctp = "sctp", WebSocket = "ws", Tls = "tls", SecureWebSocket = "wss", Ethernet = "ethernet" }
}

named_enum! {
    /// A signalling protocol.
    pub enum Carrier {
        Sip = "sip",
        Eapol = "eapol",
        Radius = "radius",
        Diameter = "diameter",
        Gtp = "gtp",
        S1ap = "s1ap",
        Ngap = "ngap",
    }
}

impl Transport {
    /// As the Via header spells it.
    pub fn of_via(name: &[u8]) -> Option<Self> {
        Self::from_name(std::str::from_utf8(name).ok()?)
    }
}

/// An IP address in a form that is cheap to compare and hash. IPv4 is mapped; all zeros is "not known".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Address([u8; 16]);

impl Address {
    #[inline]
    pub fn v4(octets: [u8; 4]) -> Self {
        Self(Ipv4Addr::from(octets).to_ipv6_mapped().octets())
    }

    #[inline]
    pub fn v6(octets: [u8; 16]) -> Self {
        Self(octets)
    }

    /// Of 4 or 16 bytes.
    pub fn from_slice(bytes: &[u8]) -> Self {
        bytes.try_into().map(Self::v4).or_else(|_| bytes.try_into().map(Self::v6)).unwrap_or_default()
    }

    #[inline]
    pub fn number(self) -> u128 {
        u128::from_be_bytes(self.0)
    }

    pub fn ip(self) -> Option<IpAddr> {
        (self != Self::default()).then(|| Ipv6Addr::from(self.0).to_canonical())
    }
}

impl From<IpAddr> for Address {
    fn from(ip: IpAddr) -> Self {
        match ip {
            IpAddr::V4(ip) => Self::v4(ip.octets()),
            IpAddr::V6(ip) => Self::v6(ip.octets()),
        }
    }
}

impl Ord for Address {
    #[inline]
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.number().cmp(&other.number())
    }
}

impl PartialOrd for Address {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Address {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from_ne_bytes(self.0));
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.ip() {
            Some(ip) => ip.fmt(f),
            None => f.pad("unknown"),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Endpoint {
    pub address: Address,
    pub port: u16,
}

impl Endpoint {
    pub fn socket(self) -> Option<SocketAddr> {
        Some(SocketAddr::new(self.address.ip()?, self.port))
    }
}

/// Stands for one direction of a GTP-U tunnel: the receiving node and its tunnel endpoint identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tunnel(NonZeroU64);

impl Tunnel {
    #[inline]
    pub fn new(receiver: Address, teid: u32) -> Self {
        Self(NonZeroU64::MIN | Digest::of((receiver, teid)).bits())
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
    pub time: Time,
    pub clock: Nanos,
}

impl Stamp {
    #[inline]
    pub fn of(&Packet { input, frame, in_text, time, clock, .. }: &Packet, serial: u64) -> Self {
        Self { serial, input, frame, in_text, time, clock }
    }
}

/// The packets that a payload was put together from. Empty unless they are being kept.
pub type Trail = Vec<Arc<Frame>>;

/// The bytes that a trail keeps alive.
pub fn trail_weight(trail: &Trail) -> usize {
    trail.iter().map(|frame| size_of::<Frame>() + frame.data.len()).sum()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// A SIP message; `cut` if its end was not captured.
    Sip { cut: bool },
    /// A whole message of another protocol, which may name a UE or its cell.
    Other(Carrier),
}

pub struct Payload {
    pub content: Content,
    pub bytes: Bytes,
    pub envelope: Envelope,
    pub stamp: Stamp,
    /// The clock when it was handed on, which is later than its stamp's if it waited behind a gap.
    pub now: Nanos,
    pub trail: Trail,
}

/// The two ends of a connection, the lower first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ends(pub Endpoint, pub Endpoint);

impl Ends {
    /// With the side that `src` is: 0 for the lower end.
    #[inline]
    pub fn of(src: Endpoint, dst: Endpoint) -> (Self, usize) {
        if src > dst { (Self(dst, src), 1) } else { (Self(src, dst), 0) }
    }
}
