//! The headers that capturing systems put in front of a packet.

use etherparse::{EtherType, LinuxSllHeader, LinuxSllHeaderSlice};

use super::link::PPPOE_HEADER;
use super::{Found, Layer, Route, after, malformed};
use crate::base::health::Traffic;
use crate::base::wire::{be16, be32};
use crate::input::capture::{LinkType, erf};

impl Route {
    pub(super) fn other_link<'a>(&mut self, link: LinkType, data: &'a [u8]) -> Found<'a> {
        match link {
            // The address family's number and byte order vary; the IP version does not.
            LinkType::BSD_LOOPBACK | LinkType::OPENBSD_LOOPBACK => self.ip(after(data, 4)?),
            LinkType::RAW | LinkType::RAW_12 | LinkType::RAW_14 | LinkType::IPV4 | LinkType::IPV6 => self.ip(data),
            LinkType::PPP | LinkType::PPP_HDLC => self.ppp(data),
            LinkType::PPPOE => self.ppp(after(data, PPPOE_HEADER)?),
            LinkType::CISCO_HDLC => self.ethertype(be16(data, 2).into(), after(data, 4)?),
            LinkType::LINUX_COOKED => self.linux_cooked(data),
            LinkType::LINUX_COOKED_2 => self.ethertype(be16(data, 0).into(), after(data, 20)?),
            LinkType::NFLOG => self.nflog(data),
            LinkType::PKTAP | LinkType::PKTAP_APPLE => self.pktap(data),
            LinkType::JUNIPER_ETHERNET => self.juniper(data),
            LinkType::RADIOTAP => self.radiotap(data),
            LinkType::WIFI => self.wifi(data, 1),
            LinkType::ERF => self.erf(data),
            LinkType::EXPORTED_PDU => self.exported_pdu(data),
            _ => Err(Layer::Link(link.0).stop()),
        }
    }

    fn linux_cooked<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let payload = after(data, LinuxSllHeader::LEN)?;
        // The slicer knows few kinds of device; loopback, tunnels and modems are not among them.
        let protocol = LinuxSllHeaderSlice::from_slice(data)
            .map_or_else(|_| be16(data, LinuxSllHeader::LEN - 2), |header| header.protocol_type().into());
        self.ethertype(EtherType(protocol), payload)
    }

    fn erf<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.descend()?;
        let (link, start) = erf::packet_in(data).ok_or_else(malformed)?;
        self.link(link, after(data, start)?)
    }

    /// Netfilter's attributes, in the capturing host's byte order. One of them is the packet.
    fn nflog<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        const PAYLOAD: u16 = 9;
        let mut attributes = after(data, 4)?;
        // The first type is a small number.
        let is_little_endian = be16(attributes, 2) > 0xff;
        let word = |bytes, at| if is_little_endian { be16(bytes, at).swap_bytes() } else { be16(bytes, at) };
        while let size @ 4.. = usize::from(word(attributes, 0)) {
            if word(attributes, 2) == PAYLOAD {
                return self.ip(after(&attributes[..size.min(attributes.len())], 4)?);
            }
            attributes = attributes.get(size.next_multiple_of(4)..).unwrap_or_default();
        }
        Err(Traffic::NotIp.into())
    }

    /// Apple's header gives its own length and the link type behind it.
    fn pktap<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.descend()?;
        let [length, link] = [0, 8].map(|at| be32(data, at).swap_bytes());
        self.link(LinkType(link as u16), after(data, length as usize)?)
    }

    fn juniper<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        const NO_LINK_HEADER: u8 = 0x02;
        const EXTENSIONS: u8 = 0x80;
        let [b'M', b'G', b'C', flags, rest @ ..] = data else { return Err(malformed()) };
        let rest = if flags & EXTENSIONS == 0 { rest } else { after(rest, 2 + usize::from(be16(rest, 0)))? };
        if flags & NO_LINK_HEADER == 0 { self.ethernet(rest) } else { self.ip(after(rest, 4)?) }
    }
}
