//! Messages that another program has taken off the wire and labelled: HEP3, and Wireshark's exported PDUs.

use super::{Found, Kind, Route, after, be16, be32, malformed};
use crate::base::health::Traffic;
use crate::net::{Address, Carrier, Endpoint, Transport, identity};

impl Route {
    pub fn hep<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let mut chunks = after(self.limit(data, be16(data, 4).into()), 6)?;
        (self.src, self.dst, self.id, self.access) = (Endpoint::default(), Endpoint::default(), 0, false);
        let (mut transport, mut payload) = (Transport::Udp, None);
        while let size @ 6.. = usize::from(be16(chunks, 4)) {
            let value = &chunks[6..size.min(chunks.len())];
            match (be32(chunks, 0), value) {
                (2, [6]) => transport = Transport::Tcp,
                (2, [132]) => transport = Transport::Sctp,
                (2, [22]) => transport = Transport::Tls,
                (3 | 5, _) => self.src.address = Address::from_slice(value),
                (4 | 6, _) => self.dst.address = Address::from_slice(value),
                (7, _) => self.src.port = be16(value, 0),
                (8, _) => self.dst.port = be16(value, 0),
                // The time of capture tells a retransmission from a copy when an agent sends them in a burst.
                (9, _) => self.id = self.id.wrapping_add(be32(value, 0).wrapping_mul(10)),
                (10, _) => self.id = self.id.wrapping_add(be32(value, 0) / 100_000),
                (15, _) => payload = Some((value, size - 6 - value.len())),
                _ => {}
            }
            chunks = chunks.get(size..).unwrap_or_default();
        }
        let (payload, missing) = payload.ok_or(Traffic::Udp)?;
        self.missing = missing as u32;
        self.sip(transport, payload).ok_or(Traffic::Udp.into())
    }

    pub(super) fn exported_pdu<'a>(&mut self, mut data: &'a [u8]) -> Found<'a> {
        let (mut transport, mut protocol) = (Transport::Udp, &b""[..]);
        loop {
            let (tag, size) = (be16(data, 0), usize::from(be16(data, 2)));
            let value = data.get(4..4 + size).ok_or_else(malformed)?;
            data = &data[4 + size..];
            match (tag, be32(value, 0)) {
                (0, _) => break,
                (12, _) => protocol = value.split(|byte| *byte == 0).next().unwrap_or_default(),
                (20 | 22, _) => self.src.address = Address::from_slice(value),
                (21 | 23, _) => self.dst.address = Address::from_slice(value),
                (24, 1) => transport = Transport::Sctp,
                (24, 2) => transport = Transport::Tcp,
                (25, port) => self.src.port = port as u16,
                (26, port) => self.dst.port = port as u16,
                _ => {}
            }
        }
        match protocol {
            b"ip" | b"ipv6" => self.ip(data),
            b"eth" | b"eth_withoutfcs" | b"eth_withfcs" => self.ethernet(data),
            b"udp" => self.udp(data),
            b"tcp" => self.tcp(data),
            b"diameter" => {
                Ok((Kind::Identity(Carrier::Diameter, transport), identity::in_diameter(data).ok_or(Traffic::OtherIp)?))
            }
            _ => self.sip(transport, data).ok_or(Traffic::OtherIp.into()),
        }
    }
}
