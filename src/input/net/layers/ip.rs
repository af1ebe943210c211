//! IPv4, IPv6 and the headers that may follow them.

use etherparse::{
    IpAuthHeaderSlice, IpNumber, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6Header, Ipv6HeaderSlice,
    Ipv6RawExtHeaderSlice,
};

use super::{Found, Fragment, Kind, Layer, Route, after, malformed, sliced};
use crate::base::health::Traffic;
use crate::input::net::esp::null::{self, Inner};
use crate::input::net::{Address, Transport};

impl Route {
    #[inline(always)]
    pub(super) fn ip<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        self.descend()?;
        match data.first().map(|byte| byte >> 4) {
            Some(4) => self.ipv4(data),
            Some(6) => self.ipv6(data),
            _ => Err(malformed()),
        }
    }

    #[inline(always)]
    fn ipv4<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let header = sliced(Ipv4HeaderSlice::from_slice(data))?;
        self.src.address = Address::v4(header.source());
        self.dst.address = Address::v4(header.destination());
        self.id = header.identification().into();
        self.expect(header.total_len(), data.len());
        let start = header.slice().len();
        let end = header.total_len().into();
        let payload = data.get(start..end).unwrap_or_else(|| &data[start..]);
        if !header.is_fragmenting_payload() {
            return self.protocol(header.protocol(), payload);
        }
        let offset = header.fragments_offset().byte_offset();
        Ok(self.fragment(Fragment { protocol: header.protocol(), offset, more: header.more_fragments() }, payload))
    }

    #[inline(always)]
    fn ipv6<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let header = sliced(Ipv6HeaderSlice::from_slice(data))?;
        self.src.address = Address::v6(header.source());
        self.dst.address = Address::v6(header.destination());
        self.id = 0;
        let rest = &data[Ipv6Header::LEN..];
        let length = header.payload_length();
        self.expect(length, rest.len());
        self.protocol(header.next_header(), rest.get(..length.into()).filter(|_| length > 0).unwrap_or(rest))
    }

    /// Outer ports say nothing about a fragment, and differ between its copies.
    fn fragment<'a>(&mut self, fragment: Fragment, payload: &'a [u8]) -> (Kind, &'a [u8]) {
        self.src.port = 0;
        self.dst.port = 0;
        (Kind::Fragment(fragment), payload)
    }

    /// Strips an IP payload.
    #[inline(always)]
    pub fn protocol<'a>(&mut self, protocol: IpNumber, data: &'a [u8]) -> Found<'a> {
        match protocol {
            IpNumber::UDP => self.udp(data),
            IpNumber::TCP => self.tcp(data),
            _ => self.rare_protocol(protocol, data),
        }
    }

    #[inline(never)]
    fn rare_protocol<'a>(&mut self, mut protocol: IpNumber, mut data: &'a [u8]) -> Found<'a> {
        loop {
            let (next, header) = match protocol {
                IpNumber::UDP => return self.udp(data),
                IpNumber::TCP => return self.tcp(data),
                IpNumber::SCTP => return self.sctp(data),
                IpNumber::IPV4 | IpNumber::IPV6 => return self.ip(data),
                IpNumber::GRE => return self.gre(data),
                IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => return self.esp(data),
                IpNumber::MPLS_IN_IP => return self.ethertype(super::link::MPLS, data),
                // What ICMP quotes is no message.
                IpNumber::ICMP | IpNumber::IPV6_ICMP => return Err(Traffic::Icmp.into()),
                IpNumber::IPV6_HEADER_HOP_BY_HOP | IpNumber::IPV6_ROUTE_HEADER | IpNumber::IPV6_DESTINATION_OPTIONS => {
                    let header = sliced(Ipv6RawExtHeaderSlice::from_slice(data))?;
                    (header.next_header(), header.slice())
                }
                IpNumber::AUTHENTICATION_HEADER => {
                    let header = sliced(IpAuthHeaderSlice::from_slice(data))?;
                    (header.next_header(), header.slice())
                }
                IpNumber::IPV6_FRAGMENTATION_HEADER => {
                    let header = sliced(Ipv6FragmentHeaderSlice::from_slice(data))?;
                    self.id = header.identification();
                    if header.is_fragmenting_payload() {
                        let offset = header.fragment_offset().byte_offset();
                        let fragment =
                            Fragment { protocol: header.next_header(), offset, more: header.more_fragments() };
                        return Ok(self.fragment(fragment, &data[header.slice().len()..]));
                    }
                    (header.next_header(), header.slice())
                }
                _ => return Err(Layer::IpProtocol(protocol.0).stop()),
            };
            protocol = next;
            data = &data[header.len()..];
        }
    }

    pub(super) fn esp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        const SPI_AND_SEQUENCE: usize = 8;
        let payload = after(data, SPI_AND_SEQUENCE)?;
        // AES-GMAC does not encrypt either, but puts an IV first.
        let inner = [0, 8].into_iter().find_map(|iv| null::open(payload.get(iv..)?, self.missing));
        inner.map_or(Ok((Kind::Esp, data)), |inner| self.inside_esp(inner))
    }

    /// Strips what an ESP packet protects.
    pub fn inside_esp<'a>(&mut self, inner: Inner<'a>) -> Found<'a> {
        self.descend()?;
        self.esp = !matches!(inner.protocol, IpNumber::IPV4 | IpNumber::IPV6);
        self.access |= self.esp;
        self.missing = inner.missing;
        match self.protocol(inner.protocol, inner.data)? {
            // Without the trailer the segment's length is unknown, so it cannot join a stream.
            (Kind::Tcp(_), data) if inner.missing > 0 && inner.protocol == IpNumber::TCP => {
                self.sip(Transport::Tcp, data).ok_or(Traffic::Tcp.into())
            }
            found => Ok(found),
        }
    }
}
