//! Strips links and tunnels from one packet, without state and without allocating.
//!
//! Lengths are believed only as far as the bytes go: offload leaves an IP length of 0 and wrong checksums,
//! and snap lengths cut packets.

#![allow(clippy::inline_always, reason = "tunnels make the layers recursive, so none would be inlined otherwise")]

mod exported;
mod ip;
mod link;
mod pseudo;
mod transport;
mod tunnel;
mod undecoded;
mod wifi;

use bytes::Bytes;
use etherparse::IpNumber;
use fearless_simd::prelude::Simd;
use fearless_simd::{Level, dispatch};

pub use self::undecoded::{Layer, Stop};
use super::{Endpoint, Envelope, Protocol, Transport, Tunnel};
use crate::base::hash::Digest;
use crate::base::health::{Limit, LossReason};
use crate::input::capture::exported::Logged;

/// How many IP headers or tunnels may stand inside each other.
const MAX_DEPTH: u8 = 16;

/// What the layers so far have said.
#[derive(Clone, Copy, Debug, Default)]
pub struct Route {
    pub src: Endpoint,
    pub dst: Endpoint,
    /// The IP identification, or whatever else tells two like packets apart.
    pub id: u32,
    /// A digest of VLANs and virtual networks, within which addresses are unique.
    pub scope: u32,
    /// How many bytes after the current slice were not captured.
    pub missing: u32,
    depth: u8,
    pub access: bool,
    pub esp: bool,
    pub is_uplink: bool,
    logged: Option<Logged>,
    pub tunnel: Option<Tunnel>,
}

/// The header fields of an IP fragment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fragment {
    pub protocol: IpNumber,
    pub offset: u16,
    pub more: bool,
}

/// The header fields of a TCP segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Segment {
    pub seq: u32,
    pub ack: Option<u32>,
    pub syn: bool,
    pub end: Option<End>,
    /// Its data is exactly one SIP message. Most is, and this is found out in parallel.
    pub is_one_message: bool,
}

/// How a segment ends its connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    Fin,
    Reset,
}

/// The innermost layer of a packet that needs state to be understood, or that is signalling.
pub struct Item {
    pub kind: Kind,
    pub route: Route,
    pub data: Bytes,
    /// Equal for copies of one packet. It is `None` where copies need not be looked for.
    pub digest: Option<Digest>,
}

/// What the innermost layer of a packet is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Sip(Transport),
    /// A message of another signalling protocol.
    Other(Protocol, Transport),
    Hep,
    /// RTP or RTCP.
    Media,
    /// A stretch of a stream that Wireshark has exported.
    Exported(Transport),
    Fragment(Fragment),
    Tcp(Segment),
    Sctp,
    /// ESP that is not null-encrypted.
    Esp,
    /// SIP behind a layer that is not read, from its start line on.
    UndecodedSip(Stop),
}

/// The innermost layer and its bytes, or why there is none.
pub type Found<'a> = Result<(Kind, &'a [u8]), Stop>;

/// What a slicer gives, unless the header is broken.
#[inline]
fn sliced<T, E>(slice: Result<T, E>) -> Result<T, Stop> {
    slice.map_err(|_| malformed())
}

fn malformed() -> Stop {
    LossReason::Malformed.into()
}

/// The bytes after a header of this size.
#[inline]
fn after(data: &[u8], header: usize) -> Result<&[u8], Stop> {
    data.get(header..).ok_or_else(malformed)
}

impl Route {
    /// The start of a captured packet of which `missing` more bytes were on the wire.
    #[inline]
    pub fn missing(missing: u32) -> Self {
        Self { missing, ..Self::default() }
    }

    #[inline]
    pub(super) fn descend(&mut self) -> Result<(), Stop> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { Err(Limit::NestedLayers.into()) } else { Ok(()) }
    }

    /// Notes how much of the length that a header states is not there. Offload leaves a length of 0, which says nothing.
    #[inline]
    fn expect(&mut self, stated: u16, captured: usize) {
        if stated > 0 {
            self.missing = u32::from(stated).saturating_sub(captured as u32);
        }
    }

    fn enter_scope(&mut self, id: u32) {
        self.scope = self.scope.wrapping_mul(4099).wrapping_add(id);
    }

    pub fn envelope(&self, transport: Transport) -> Envelope {
        let Self { src, dst, access, esp, is_uplink, tunnel, logged, .. } = *self;
        Envelope { src, dst, transport, access, esp, is_uplink, tunnel, logged }
    }

    /// Makes an item of `data`, which lies in `block`.
    pub fn item(&self, kind: Kind, data: &[u8], block: &Bytes) -> Item {
        dispatch!(Level::new(), simd => self.item_by(simd, kind, data, block))
    }

    /// The same for a caller that has chosen the vector instructions for a whole batch.
    #[inline(always)]
    pub fn item_by(&self, simd: impl Simd, kind: Kind, data: &[u8], block: &Bytes) -> Item {
        Item { kind, route: *self, data: block.slice_ref(data), digest: self.digest(simd, kind, data) }
    }

    /// TTL, checksums and outer layers differ between copies, so they stay out. So does the end of a cut packet.
    #[inline(always)]
    fn digest(&self, simd: impl Simd, kind: Kind, data: &[u8]) -> Option<Digest> {
        /// How much is compared of a cut packet, and of a TCP segment, which its sequence number tells from others.
        const START: usize = 384;
        let start = &data[..data.len().min(START)];
        let (place, compared) = match kind {
            // A bare acknowledgement may well repeat, and its copies do no harm.
            Kind::Tcp(Segment { syn: false, .. }) if data.is_empty() => return None,
            // These tell copies by what is inside.
            Kind::Hep | Kind::Exported(_) => return None,
            Kind::Tcp(segment) => (Digest::of(segment), start),
            Kind::Fragment(fragment) => (Digest::of(fragment), data),
            _ => (Digest::default(), data),
        };
        let ports = u64::from(self.src.port) << 16 | u64::from(self.dst.port);
        let header = (self.src.address, self.dst.address, ports << 32 | u64::from(self.id), place);
        let length = data.len() as u64 + u64::from(self.missing);
        Some(Digest::with_long_by(simd, (header, length), if self.missing > 0 { start } else { compared }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn datagrams_and_fragments_that_differ_only_in_their_last_byte_are_no_copies() {
        let fragment = Fragment { protocol: IpNumber::UDP, offset: 0, more: true };
        for kind in [Kind::Sip(Transport::Udp), Kind::Fragment(fragment)] {
            let digest = |last: u8| {
                let data = Bytes::from([&[b'a'; 1400][..], &[last]].concat());
                Route::default().item(kind, &data, &data).digest
            };
            assert!(digest(1) == digest(1) && digest(1) != digest(2), "{kind:?}");
        }
    }
}
