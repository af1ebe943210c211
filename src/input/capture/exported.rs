//! Wireshark's exported PDUs: tags that name a protocol and its endpoints, and then that protocol's bytes.
//!
//! A message that never was a packet, from a text or from HEP, takes this form. So Wireshark opens what `extract`
//! writes of it.

use std::net::{IpAddr, SocketAddr};

pub mod tag {
    pub const END: u16 = 0;
    pub const PROTOCOL: u16 = 12;
    pub const IPV4_SOURCE: u16 = 20;
    pub const IPV4_DESTINATION: u16 = 21;
    pub const IPV6_SOURCE: u16 = 22;
    pub const IPV6_DESTINATION: u16 = 23;
    pub const PORT_TYPE: u16 = 24;
    pub const SOURCE_PORT: u16 = 25;
    pub const DESTINATION_PORT: u16 = 26;
    pub const ORIGINAL_FRAME: u16 = 30;
    /// The text for Wireshark's protocol column. `SIP/` and a transport say that the bytes are exactly one message.
    pub const COLUMN: u16 = 33;
    pub const DIRECTION: u16 = 35;
}

pub mod port_type {
    pub const SCTP: u32 = 1;
    pub const TCP: u32 = 2;
    pub const UDP: u32 = 3;
}

pub const ONE_MESSAGE: &str = "SIP/";

/// Which way a message went, as seen from the handset that logged it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logged {
    Sent = 0,
    Received = 1,
}

/// What is known around one SIP message.
pub struct Label<'a> {
    pub src: Option<SocketAddr>,
    pub dst: Option<SocketAddr>,
    /// As Via spells it, in any letter case.
    pub transport: &'a str,
    /// Tells two like messages apart.
    pub frame: u32,
    pub logged: Option<Logged>,
}

fn put(tag: u16, value: &[u8], out: &mut Vec<u8>) {
    let size = value.len().next_multiple_of(4);
    out.extend([tag, size as u16].into_iter().flat_map(u16::to_be_bytes));
    out.extend(value.iter().chain(&[0; 3]).take(size));
}

pub fn sip(label: &Label, message: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(128 + message.len());
    put(tag::PROTOCOL, b"sip", &mut out);
    let transport = label.transport.to_uppercase();
    let kind = match &*transport {
        "UDP" => port_type::UDP,
        "SCTP" => port_type::SCTP,
        _ => port_type::TCP,
    };
    put(tag::PORT_TYPE, &kind.to_be_bytes(), &mut out);
    for (end, [v4, v6, port]) in [
        (label.src, [tag::IPV4_SOURCE, tag::IPV6_SOURCE, tag::SOURCE_PORT]),
        (label.dst, [tag::IPV4_DESTINATION, tag::IPV6_DESTINATION, tag::DESTINATION_PORT]),
    ] {
        let Some(end) = end else { continue };
        match end.ip() {
            IpAddr::V4(ip) => put(v4, &ip.octets(), &mut out),
            IpAddr::V6(ip) => put(v6, &ip.octets(), &mut out),
        }
        put(port, &u32::from(end.port()).to_be_bytes(), &mut out);
    }
    put(tag::ORIGINAL_FRAME, &label.frame.to_be_bytes(), &mut out);
    put(tag::COLUMN, format!("{ONE_MESSAGE}{transport}").as_bytes(), &mut out);
    if let Some(direction) = label.logged {
        put(tag::DIRECTION, &(direction as u32).to_be_bytes(), &mut out);
    }
    put(tag::END, &[], &mut out);
    out.extend_from_slice(message);
    out
}

/// What stands in front of a HEP packet that a listener has received.
pub const HEP_PREFIX: &[u8] = b"\0\x0c\0\x04hep\0\0\0\0\0";
