//! UDP, TCP and SCTP.

use super::{Found, Kind, Route, Segment, after, be16, be32, malformed};
use crate::base::health::Traffic;
use crate::net::{Carrier, Transport, identity};
use crate::sip;

impl Route {
    #[inline]
    fn ports(&mut self, header: &[u8]) {
        (self.src.port, self.dst.port) = (be16(header, 0), be16(header, 2));
    }

    #[inline]
    pub(super) fn sip<'a>(&self, transport: Transport, data: &'a [u8]) -> Option<(Kind, &'a [u8])> {
        sip::is_message(data, self.missing > 0).then_some((Kind::Sip(transport), data))
    }

    #[inline]
    pub(super) fn udp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let (header, mut payload) = data.split_first_chunk::<8>().ok_or_else(malformed)?;
        self.ports(header);
        if let Some(length) = be16(header, 4).checked_sub(8) {
            payload = self.limit(payload, length.into());
        }
        // Nine packets in ten on a mirror port end here. Only ESP and VXLAN can start as RTP does.
        if matches!(payload.first(), Some(0x80..=0xbf)) && !self.has_port(&[4500, 4789, 6635, 4754]) {
            return Err(Traffic::Rtp.into());
        }
        self.udp_payload(payload)
    }

    #[inline]
    pub(super) fn has_port(&self, ports: &[u16]) -> bool {
        ports.iter().any(|port| self.src.port == *port || self.dst.port == *port)
    }

    #[inline(never)]
    fn udp_payload<'a>(&mut self, payload: &'a [u8]) -> Found<'a> {
        if let Some(message) = self.sip(Transport::Udp, payload) {
            return Ok(message);
        }
        self.udp_tunnel(payload).unwrap_or_else(|| {
            let name = identity::in_radius(payload).ok_or(Traffic::Udp)?;
            Ok((Kind::Identity(Carrier::Radius, Transport::Udp), name))
        })
    }

    pub(super) fn tcp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        const SYN: u8 = 2;
        const RST: u8 = 4;
        const ACK: u8 = 16;
        let header: &[u8; 20] = data.first_chunk().filter(|header| header[12] >= 0x50).ok_or_else(malformed)?;
        self.ports(header);
        let flags = header[13];
        if flags & RST != 0 {
            return Err(Traffic::Tcp.into());
        }
        let segment =
            Segment { seq: be32(header, 4), ack: (flags & ACK != 0).then(|| be32(header, 8)), syn: flags & SYN != 0 };
        Ok((Kind::Tcp(segment), after(data, usize::from(header[12] >> 4) * 4)?))
    }

    pub(super) fn sctp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.ports(data);
        // The verification tag names the association's direction whatever addresses it uses.
        self.scope = be32(data, 4);
        Ok((Kind::Sctp, after(data, 12)?))
    }
}
