//! Tunnels over UDP and GRE.

use super::{Found, Route, after, malformed};
use crate::base::health::Traffic;
use crate::base::wire::{be16, be32};
use crate::input::capture::ports;
use crate::input::net::Tunnel;

/// GTP-U's extension header on N3 and N9, and its PDU type towards the core (TS 38.415).
const PDU_SESSION_CONTAINER: u8 = 0x85;
const UPLINK: u8 = 1;

impl Route {
    /// Returns `None` if the datagram is no tunnel.
    pub(super) fn udp_tunnel<'a>(&mut self, data: &'a [u8]) -> Option<Found<'a>> {
        const G_PDU: u8 = 255;
        const HAS_NETWORK_ID: u8 = 8;
        let size = data.len() + self.missing as usize;
        let to = self.dst.port;
        Some(match *data {
            // A GTP-U G-PDU is known by its length on any port.
            [0x30..=0x37, G_PDU, ..] if usize::from(be16(data, 2)) + 8 == size || self.has_port(&[ports::GTP_U]) => {
                self.gtp(data)
            }

            [flags, ..]
                if flags & HAS_NETWORK_ID != 0
                    && matches!(to, ports::VXLAN | ports::VXLAN_GPE | ports::VXLAN_LINUX) =>
            {
                self.vxlan(data)
            }
            [0..=0x3f, ..] if to == ports::GENEVE => self.geneve(data),
            [1, 0 | 1, 0, 1, ..] if self.has_port(&[ports::TZSP]) => self.tzsp(data),
            // IKE starts with four zeros, and a keep-alive is one byte.
            _ if self.has_port(&[ports::ESP_IN_UDP]) && data.len() > 16 && be32(data, 0) != 0 => self.esp(data),
            _ if to == ports::MPLS_IN_UDP => self.ethertype(super::link::MPLS, data),
            _ if to == ports::GRE_IN_UDP => self.gre(data),
            _ => return self.mirror(data),
        })
    }

    /// The mirrors that have nothing but a port to be known by. Media may use the same ports, so a datagram counts
    /// only if what would be its packet is one.
    fn mirror<'a>(&mut self, data: &'a [u8]) -> Option<Found<'a>> {
        const HP_HEADER: usize = 12;
        const JUNIPER_HEADER: usize = 8;
        let mut inside = *self;
        let found = if self.has_port(&[ports::HP_REMOTE_MIRROR]) {
            inside.ethernet(data.get(HP_HEADER..)?)
        } else if self.has_port(&[ports::JUNIPER_PACKET_MIRROR]) {
            match data.get(JUNIPER_HEADER..)? {
                frame @ [0xff, 0x03, ..] => inside.ppp(frame),
                packet => inside.ip(packet),
            }
        } else if self.has_port(&[ports::HANDSET_DIAGNOSTICS]) {
            inside.ip(data)
        } else {
            return None;
        };
        if found.is_err_and(|stop| stop.is_broken_header() || stop.counter == Traffic::NotIp.into()) {
            return None;
        }
        *self = inside;
        Some(found)
    }

    fn gtp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let has_options = data[0] & 7 != 0;
        let mut header = if has_options { 12 } else { 8 };
        while data[0] & 4 != 0 && *data.get(header - 1).ok_or_else(malformed)? != 0 {
            self.is_uplink |= data[header - 1] == PDU_SESSION_CONTAINER
                && data.get(header + 1).is_some_and(|first| first >> 4 == UPLINK);
            header += 4 * usize::from(*data.get(header).filter(|words| **words > 0).ok_or_else(malformed)?);
        }
        self.access = true;
        self.tunnel = Some(Tunnel::new(self.dst.address, be32(data, 4)));
        match after(data, header)? {
            inner @ [0x45..=0x4f | 0x60..=0x6f, ..] => self.ip(inner),
            // An Ethernet PDU session of 5G
            inner => self.ethernet(inner),
        }
    }

    fn vxlan<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.enter_scope(be32(data, 4) >> 8);
        let inner = after(data, 8)?;
        // The generic protocol extension can name IPv4 or IPv6 instead of Ethernet.
        if data[0] & 4 != 0 && matches!(data[3], 1 | 2) { self.ip(inner) } else { self.ethernet(inner) }
    }

    fn geneve<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.enter_scope(be32(data, 4) >> 8);
        self.ethertype(be16(data, 2).into(), after(data, 8 + 4 * usize::from(data[0]))?)
    }

    fn tzsp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let mut tags = &data[4..];
        loop {
            tags = match tags {
                [1, frame @ ..] => return self.ethernet(frame),
                [0, rest @ ..] => rest,
                [_, size, rest @ ..] => after(rest, (*size).into())?,
                _ => return Err(malformed()),
            };
        }
    }

    pub(super) fn gre<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        const SEQUENCE: u16 = 0x1000;
        const ERSPAN: u16 = 0x88be;
        const ERSPAN_3: u16 = 0x22eb;
        let flags = be16(data, 0);
        // Checksum, key, sequence number, and the acknowledgement of version 1.
        let inner = after(data, 4 + 4 * (flags & (0x8000 | 0x2000 | SEQUENCE | 0x0080)).count_ones() as usize)?;
        match be16(data, 2) {
            // ERSPAN type I has no header of its own, and no sequence number.
            ERSPAN if flags & SEQUENCE == 0 => self.ethernet(inner),
            ERSPAN => self.ethernet(after(inner, 8)?),
            ERSPAN_3 => {
                let word = be16(inner, 10);
                let frame = after(inner, if word & 1 == 0 { 12 } else { 20 })?;
                if word >> 10 & 31 == 2 { self.ip(frame) } else { self.ethernet(frame) }
            }
            0 => Err(Traffic::OtherIp.into()),
            kind => self.ethertype(kind.into(), inner),
        }
    }
}
