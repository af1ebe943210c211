//! Link layers: Ethernet with its tags and labels, PPP, and the capture pseudo-headers.

use super::{Found, Kind, Route, after, be16, malformed};
use crate::base::health::{Blind, Traffic};
use crate::capture::LinkType;
use crate::net::{Carrier, Transport, identity};

pub const IPV4: u16 = 0x0800;
pub const IPV6: u16 = 0x86dd;
pub const MPLS: u16 = 0x8847;
const BRIDGED_ETHERNET: u16 = 0x6558;
const PPP: u16 = 0x880b;

impl Route {
    /// Strips a captured packet.
    #[inline]
    pub fn link<'a>(&mut self, link: LinkType, data: &'a [u8]) -> Found<'a> {
        match link.0 {
            1 => self.ethernet(data),
            // BSD and OpenBSD loopback. The address family's number and byte order vary; the IP version does not.
            0 | 108 => self.ip(after(data, 4)?),
            12 | 14 | 101 | 228 | 229 => self.ip(data),
            9 | 50 => self.ppp(data),
            51 => self.ppp(after(data, 6)?),
            // Cisco HDLC
            104 => self.ethertype(be16(data, 2), after(data, 4)?),
            // Linux cooked capture, versions 1 and 2
            113 => self.ethertype(be16(data, 14), after(data, 16)?),
            276 => self.ethertype(be16(data, 0), after(data, 20)?),
            252 => self.exported_pdu(data),
            _ => Err(Blind::UnknownLink.into()),
        }
    }

    #[inline]
    pub(super) fn ethernet<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.ethertype(be16(data, 12), after(data, 14)?)
    }

    #[inline]
    pub(super) fn ethertype<'a>(&mut self, mut kind: u16, mut data: &'a [u8]) -> Found<'a> {
        while matches!(kind, 0x8100 | 0x88a8 | 0x9100 | 0x9200) {
            self.enter_scope((be16(data, 0) & 0xfff).into());
            (kind, data) = (be16(data, 2), after(data, 4)?);
        }
        if kind == IPV4 || kind == IPV6 { self.ip(data) } else { self.rare_ethertype(kind, data) }
    }

    #[cold]
    fn rare_ethertype<'a>(&mut self, kind: u16, data: &'a [u8]) -> Found<'a> {
        self.descend()?;
        match kind {
            MPLS | 0x8848 => self.mpls(data),
            // PPPoE session
            0x8864 => self.ppp(after(data, 6)?),
            PPP | 0x8881 => self.ppp(data),
            BRIDGED_ETHERNET => self.ethernet(data),
            // Provider backbone bridging
            0x88e7 => self.ethernet(after(data, 4)?),
            // EAPOL: version, type 0 for an EAP packet, length
            0x888e if data.get(1) == Some(&0) => {
                let name = identity::in_eap(after(data, 4)?).ok_or(Traffic::NotIp)?;
                Ok((Kind::Identity(Carrier::Eapol, Transport::Ethernet), name))
            }
            _ => Err(Traffic::NotIp.into()),
        }
    }

    fn mpls<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let labels = data.chunks_exact(4).position(|label| label[2] & 1 == 1).ok_or_else(malformed)? + 1;
        let inner = &data[4 * labels..];
        let size = inner.len() + self.missing as usize;
        let tagged = |at| matches!(be16(inner, at), IPV4 | IPV6 | 0x8100 | 0x88a8 | 0x8864);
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

    fn ppp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        match data.strip_prefix(b"\xff\x03").unwrap_or(data) {
            [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => self.ip(packet),
            [2, 0x81, labels @ ..] => self.ethertype(MPLS, labels),
            _ => Err(Traffic::NotIp.into()),
        }
    }
}
