//! Link layers: Ethernet with its tags and labels, and PPP.

use etherparse::{EtherType, Ethernet2Slice, SingleVlanSlice};

use super::{Found, Kind, Layer, Route, after, malformed, sliced};
use crate::base::wire::be16;
use crate::input::capture::LinkType;
use crate::input::net::{Protocol, Transport};

pub const MPLS: EtherType = EtherType(0x8847);
const MPLS_MULTICAST: EtherType = EtherType(0x8848);
const BRIDGED_ETHERNET: EtherType = EtherType(0x6558);
const BACKBONE_BRIDGING: EtherType = EtherType(0x88e7);
const PPP: EtherType = EtherType(0x880b);
const PPP_OF_CDMA: EtherType = EtherType(0x8881);
const PPPOE_SESSION: EtherType = EtherType(0x8864);
/// Cisco's tag for the ports of a fabric extender.
const VN_TAG: EtherType = EtherType(0x8926);
const EAPOL: EtherType = EtherType(0x888e);
pub const PPPOE_HEADER: usize = 6;

#[inline]
fn is_vlan(kind: EtherType) -> bool {
    const OLDER_OUTER_TAG: EtherType = EtherType(0x9200);
    matches!(
        kind,
        EtherType::VLAN_TAGGED_FRAME
            | EtherType::PROVIDER_BRIDGING
            | EtherType::VLAN_DOUBLE_TAGGED_FRAME
            | OLDER_OUTER_TAG
    )
}

#[inline]
fn is_ip(kind: EtherType) -> bool {
    kind == EtherType::IPV4 || kind == EtherType::IPV6
}

impl Route {
    /// Strips a captured packet.
    #[inline]
    pub fn link<'a>(&mut self, link: LinkType, data: &'a [u8]) -> Found<'a> {
        if link == LinkType::ETHERNET { self.ethernet(data) } else { self.other_link(link, data) }
    }

    #[inline(always)]
    pub(super) fn ethernet<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let frame = sliced(Ethernet2Slice::from_slice_without_fcs(data))?;
        self.ethertype(frame.ether_type(), frame.payload_slice())
    }

    #[inline(always)]
    pub(super) fn ethertype<'a>(&mut self, mut kind: EtherType, mut data: &'a [u8]) -> Found<'a> {
        while !is_ip(kind) {
            if !is_vlan(kind) {
                return self.rare_ethertype(kind, data);
            }
            let tag = sliced(SingleVlanSlice::from_slice(data))?;
            self.enter_scope(tag.vlan_identifier().value().into());
            kind = tag.ether_type();
            data = tag.payload_slice();
        }
        self.ip(data)
    }

    #[cold]
    fn rare_ethertype<'a>(&mut self, kind: EtherType, data: &'a [u8]) -> Found<'a> {
        const EAP_PACKET: u8 = 0;
        self.descend()?;
        match (kind, data) {
            (MPLS | MPLS_MULTICAST, _) => self.mpls(data),
            (PPPOE_SESSION, _) => self.ppp(after(data, PPPOE_HEADER)?),
            (PPP | PPP_OF_CDMA, _) => self.ppp(data),
            (BRIDGED_ETHERNET, _) => self.ethernet(data),
            (BACKBONE_BRIDGING, _) => self.ethernet(after(data, 4)?),
            (VN_TAG, _) => self.ethertype(be16(data, 4).into(), after(data, 6)?),
            (EAPOL, [_version, EAP_PACKET, _, _, eap @ ..]) => {
                Ok((Kind::Other(Protocol::Eapol, Transport::Ethernet), eap))
            }
            _ => Err(Layer::EtherType(kind.0).stop()),
        }
    }

    fn mpls<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let labels = data.chunks_exact(4).position(|label| label[2] & 1 == 1).ok_or_else(malformed)? + 1;
        let inner = &data[4 * labels..];
        let size = inner.len() + self.missing as usize;
        let tagged = |at| {
            let kind = EtherType(be16(inner, at));
            is_ip(kind) || is_vlan(kind) || kind == PPPOE_SESSION
        };
        // Nothing names the payload: IP if its length fits, else Ethernet with or without a control word.
        match inner.first().map(|byte| byte >> 4) {
            Some(4) if (20..=size).contains(&be16(inner, 2).into()) && (inner[0] == 0x45 || !tagged(12)) => {
                self.ip(inner)
            }
            Some(6) if usize::from(be16(inner, 4)) + 40 <= size => self.ip(inner),
            Some(0) if tagged(16) => self.ethernet(&inner[4..]),
            Some(4 | 6) if !tagged(12) => self.ip(inner),
            _ => self.ethernet(inner),
        }
    }

    pub(super) fn ppp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        match data.strip_prefix(b"\xff\x03").unwrap_or(data) {
            [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => self.ip(packet),
            [2, 0x81, labels @ ..] => self.ethertype(MPLS, labels),
            other => Err(Layer::PppProtocol(be16(other, 0)).stop()),
        }
    }
}
