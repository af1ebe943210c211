//! IPv4, IPv6 and the headers that may follow them.

use super::{Found, Fragment, Kind, Route, after, be16, be32, malformed};
use crate::base::health::Traffic;
use crate::net::esp::null::{self, Inner};
use crate::net::{Address, Transport};

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

impl Route {
    #[inline]
    pub(super) fn ip<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.descend()?;
        match data.first().map(|byte| byte >> 4) {
            Some(4) => self.ipv4(data),
            Some(6) => self.ipv6(data),
            _ => Err(malformed()),
        }
    }

    #[inline]
    fn ipv4<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let header: &[u8; 20] = data.first_chunk().filter(|header| header[0] >= 0x45).ok_or_else(malformed)?;
        self.src.address = Address::v4(be32(header, 12).to_be_bytes());
        self.dst.address = Address::v4(be32(header, 16).to_be_bytes());
        self.id = be16(header, 4).into();
        let data = match be16(header, 2) {
            0 => data,
            length => self.limit(data, length.into()),
        };
        let payload = after(data, usize::from(header[0] & 15) * 4)?;
        match be16(header, 6) & 0x3fff {
            0 => self.protocol(header[9], payload),
            word => {
                Ok(self
                    .fragment(Fragment { protocol: header[9], offset: word << 3, more: word & 0x2000 != 0 }, payload))
            }
        }
    }

    #[inline]
    fn ipv6<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let (header, payload) = data.split_first_chunk::<40>().ok_or_else(malformed)?;
        self.src.address = Address::from_slice(&header[8..24]);
        self.dst.address = Address::from_slice(&header[24..40]);
        self.id = 0;
        let payload = match be16(header, 4) {
            0 => payload,
            length => self.limit(payload, length.into()),
        };
        self.protocol(header[6], payload)
    }

    /// Outer ports say nothing about a fragment, and differ between its copies.
    fn fragment<'a>(&mut self, fragment: Fragment, payload: &'a [u8]) -> (Kind, &'a [u8]) {
        (self.src.port, self.dst.port) = (0, 0);
        (Kind::Fragment(fragment), payload)
    }

    /// Strips an IP payload.
    #[inline]
    pub fn protocol<'a>(&mut self, protocol: u8, data: &'a [u8]) -> Found<'a> {
        match protocol {
            UDP => self.udp(data),
            TCP => self.tcp(data),
            _ => self.rare_protocol(protocol, data),
        }
    }

    #[inline(never)]
    fn rare_protocol<'a>(&mut self, mut protocol: u8, mut data: &'a [u8]) -> Found<'a> {
        loop {
            let [next, size] = data.first_chunk().copied().unwrap_or_default();
            let header = match protocol {
                UDP => return self.udp(data),
                TCP => return self.tcp(data),
                132 => return self.sctp(data),
                4 | 41 => return self.ip(data),
                47 => return self.gre(data),
                50 => return self.esp(data),
                137 => return self.ethertype(super::link::MPLS, data),
                // What ICMP quotes is no message.
                1 | 58 => return Err(Traffic::Icmp.into()),
                // Hop-by-hop options, routing, destination options
                0 | 43 | 60 => 8 * (usize::from(size) + 1),
                // Authentication header
                51 => 4 * (usize::from(size) + 2),
                44 => {
                    let word = be16(data, 2);
                    self.id = be32(data, 4);
                    if word & 0xfff9 != 0 {
                        let fragment = Fragment { protocol: next, offset: word & 0xfff8, more: word & 1 != 0 };
                        return Ok(self.fragment(fragment, after(data, 8)?));
                    }
                    8
                }
                _ => return Err(Traffic::OtherIp.into()),
            };
            (protocol, data) = (next, after(data, header)?);
        }
    }

    pub(super) fn esp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let payload = after(data, 8)?;
        // AES-GMAC does not encrypt either, but puts an IV first.
        let inner = [0, 8].into_iter().find_map(|iv| null::open(payload.get(iv..)?, self.missing));
        inner.map_or(Ok((Kind::Esp, data)), |inner| self.inside_esp(inner))
    }

    /// Strips what an ESP packet protects.
    pub fn inside_esp<'a>(&mut self, inner: Inner<'a>) -> Found<'a> {
        self.descend()?;
        self.access |= !matches!(inner.protocol, 4 | 41);
        self.missing = inner.missing;
        match self.protocol(inner.protocol, inner.data)? {
            // Without the trailer the segment's length is unknown, so it cannot join a stream.
            (Kind::Tcp(_), data) if inner.missing > 0 && inner.protocol == TCP => {
                self.sip(Transport::Tcp, data).ok_or(Traffic::Tcp.into())
            }
            found => Ok(found),
        }
    }
}
