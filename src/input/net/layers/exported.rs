//! Wireshark's exported PDUs, which is also the form that messages from texts and listeners take.

use super::{Found, Kind, Route, malformed};
use crate::base::health::Traffic;
use crate::base::wire::{be16, be32};
use crate::input::capture::exported::{Logged, ONE_MESSAGE, port_type, tag};
use crate::input::net::{Address, Protocol, Transport};

impl Route {
    pub(super) fn exported_pdu<'a>(&mut self, mut data: &'a [u8]) -> Found<'a> {
        let mut transport = Transport::Udp;
        let mut protocol = &b""[..];
        let mut one_message = None;
        loop {
            let tag = be16(data, 0);
            let size = usize::from(be16(data, 2));
            let value = data.get(4..4 + size).ok_or_else(malformed)?;
            let text = || value.split(|byte| *byte == 0).next().unwrap_or_default();
            data = &data[4 + size..];
            match (tag, be32(value, 0)) {
                (tag::END, _) => break,
                (tag::PROTOCOL, _) => protocol = text(),
                (tag::IPV4_SOURCE | tag::IPV6_SOURCE, _) => self.src.address = Address::from_slice(value),
                (tag::IPV4_DESTINATION | tag::IPV6_DESTINATION, _) => self.dst.address = Address::from_slice(value),
                (tag::PORT_TYPE, port_type::SCTP) => transport = Transport::Sctp,
                (tag::PORT_TYPE, port_type::TCP) => transport = Transport::Tcp,
                (tag::SOURCE_PORT, port) => self.src.port = port as u16,
                (tag::DESTINATION_PORT, port) => self.dst.port = port as u16,
                (tag::ORIGINAL_FRAME, frame) => self.id = frame,
                (tag::COLUMN, _) => one_message = text().strip_prefix(ONE_MESSAGE.as_bytes()),
                // In Wireshark's own exports, the tag says nothing about a handset.
                (tag::DIRECTION, number) if one_message.is_some() => {
                    self.logged = [Logged::Sent, Logged::Received].get(number as usize).copied();
                }
                _ => {}
            }
        }
        let other = |protocol| Ok((Kind::Other(protocol, transport), data));
        match protocol {
            b"ip" | b"ipv6" => self.ip(data),
            b"eth" | b"eth_withoutfcs" | b"eth_withfcs" => self.ethernet(data),
            b"udp" => self.udp(data),
            b"tcp" => self.tcp(data),
            b"hep" => Ok((Kind::Hep, data)),
            b"diameter" => other(Protocol::Diameter),
            b"gtpv2" => other(Protocol::Gtp),
            b"s1ap" => other(Protocol::S1ap),
            b"ngap" => other(Protocol::Ngap),
            b"sip.tcp" => Ok((Kind::Exported(Transport::Tcp), data)),
            b"sip" if transport == Transport::Tcp && one_message.is_none() => Ok((Kind::Exported(transport), data)),
            _ => self
                .sip(one_message.and_then(Transport::of_via).unwrap_or(transport), data)
                .ok_or(Traffic::OtherIp.into()),
        }
    }
}
