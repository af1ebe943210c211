//! Every way in which an IP packet reaches a probe.

use crate::packet::{Datagram, at, be16, ethernet, ethertype, frame, octets};

const ETHERNET: u16 = 1;

fn outer(protocol: u8, parts: &[&[u8]], id: u32) -> Vec<u8> {
    Datagram { src: [198, 51, 100, 1].into(), dst: [198, 51, 100, 2].into(), protocol, payload: parts.concat() }
        .packet(id)
}

fn over_udp(port: u16, parts: &[&[u8]]) -> Datagram {
    Datagram::udp(at("198.51.100.1:40000"), ([198, 51, 100, 2], port).into(), &parts.concat())
}

/// With the PDU session container of 5G.
pub fn gtp(packet: &[u8]) -> Datagram {
    gtp_with(9, packet)
}

pub fn gtp_with(teid: u32, packet: &[u8]) -> Datagram {
    gtp_of_type(1, teid, packet)
}

/// The PDU type is 1 for uplink and 0 for downlink.
pub fn gtp_of_type(pdu_type: u8, teid: u32, packet: &[u8]) -> Datagram {
    over_udp(
        2152,
        &[&[0x34, 255], &be16(8 + packet.len()), &teid.to_be_bytes(), &[0, 0, 0, 0x85, 1, pdu_type << 4, 5, 0], packet],
    )
}

pub fn ip_in_ip(packet: &[u8], id: u32) -> Vec<u8> {
    outer(if packet[0] >> 4 == 6 { 41 } else { 4 }, &[packet], id)
}

/// The packet in each wrapping: its name, the link type and the frame.
pub fn wrappings(packet: &[u8]) -> Vec<(&'static str, u16, Vec<u8>)> {
    let kind = ethertype(packet);
    let inner = ethernet(packet);
    let udp = |port, parts: &[&[u8]]| ethernet(&over_udp(port, parts).packet(1));
    let gre = |parts: &[&[u8]]| ethernet(&outer(47, parts, 1));
    let ppp = [0, if kind == [8, 0] { 0x21 } else { 0x57 }];
    vec![
        ("Ethernet", ETHERNET, inner.clone()),
        ("VLAN", ETHERNET, frame(&[&[0x81, 0, 0, 7], &kind, packet])),
        ("QinQ", ETHERNET, frame(&[&[0x88, 0xa8, 0, 9, 0x81, 0, 0, 7], &kind, packet])),
        ("MPLS", ETHERNET, frame(&[&[0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64], packet])),
        ("PPPoE", ETHERNET, frame(&[&[0x88, 0x64, 0x11, 0, 0, 1], &be16(2 + packet.len()), &ppp, packet])),
        ("SLL", 113, [&[0, 0, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0][..], &kind, packet].concat()),
        ("SLL2", 276, [&kind[..], &[0, 0, 0, 0, 0, 1, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0], packet].concat()),
        ("loopback", 0, [&[if kind == [8, 0] { 2 } else { 24 }, 0, 0, 0], packet].concat()),
        ("raw IP", 101, packet.into()),
        ("exported PDU", 252, [b"\0\x0c\0\x04ip\0\0\0\0\0\0", packet].concat()),
        (
            "NFLOG",
            239,
            [&[2, 0, 0, 0, 8, 0, 1, 0, 8, 0, 1, 0][..], &(4 + packet.len() as u16).to_le_bytes(), &[9, 0], packet]
                .concat(),
        ),
        ("PKTAP", 258, [&[108, 0, 0, 0, 1, 0, 0, 0, 1][..], &[0; 99], &inner].concat()),
        (
            "802.11",
            127,
            [&[0, 0, 8, 0, 0, 0, 0, 0, 0x88, 1][..], &[0; 24], &[0xaa, 0xaa, 3, 0, 0, 0], &kind, packet].concat(),
        ),
        ("Juniper", 178, [b"MGC\x80\0\0", &inner[..]].concat()),
        ("VXLAN with policy", ETHERNET, udp(8472, &[&[0x88, 0, 0, 7, 0, 0, 5, 0], &inner])),
        ("GTP-U", ETHERNET, ethernet(&gtp(packet).packet(1))),
        ("VXLAN", ETHERNET, udp(4789, &[&[8, 0, 0, 0, 0, 0, 5, 0], &inner])),
        ("Geneve", ETHERNET, udp(6081, &[&[0, 0, 0x65, 0x58, 0, 0, 5, 0], &inner])),
        ("TZSP", ETHERNET, udp(37008, &[&[1, 0, 0, 1, 1], &inner])),
        ("VN-Tag", ETHERNET, frame(&[&[0x89, 0x26, 0x80, 0x10, 0, 0, 0x81, 0, 0, 7], &kind, packet])),
        ("HP's remote mirror", ETHERNET, udp(7932, &[&[0; 12], &inner])),
        ("Juniper's packet mirror", ETHERNET, udp(30030, &[&[0, 0, 0, 7, 0, 0, 0, 1], packet])),
        ("Juniper's packet mirror of PPP", ETHERNET, udp(30030, &[&[0, 0, 0, 7, 0, 0, 0, 1, 0xff, 3], &ppp, packet])),
        ("handset diagnostics", ETHERNET, udp(47290, &[packet])),
        ("GRE", ETHERNET, gre(&[&[0, 0], &kind, packet])),
        ("ERSPAN I", ETHERNET, gre(&[&[0, 0, 0x88, 0xbe], &inner])),
        ("ERSPAN II", ETHERNET, gre(&[&[0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 0, 0, 1, 0, 0, 0, 0], &inner])),
        ("ERSPAN III", ETHERNET, gre(&[&[0x10, 0, 0x22, 0xeb, 0, 0, 0, 1, 0x20, 0, 0, 1], &[0; 8], &inner])),
        ("IP in IP", ETHERNET, ethernet(&ip_in_ip(packet, 1))),
    ]
}

pub fn authenticated(inner: &Datagram) -> Datagram {
    let payload = [&[inner.protocol, 4, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1][..], &[0xaa; 12], &inner.payload].concat();
    Datagram { protocol: 51, payload, ..*inner }
}

/// A UDP datagram as a HEP3 agent reports it, with `more` chunks behind the payload.
pub fn hep_packet(inner: &Datagram, more: &[(u8, &[u8])]) -> Vec<u8> {
    let src = octets(inner.src);
    let dst = octets(inner.dst);
    let udp = &inner.payload;
    let v6 = 2 * u8::from(inner.src.is_ipv6());
    let own: [(u8, &[u8]); 8] = [
        (1, &[2 + 4 * v6]),
        (2, &[17]),
        (3 + v6, &src),
        (4 + v6, &dst),
        (7, &udp[..2]),
        (8, &udp[2..4]),
        (11, &[1]),
        (15, &udp[8..]),
    ];
    let chunks: Vec<_> = own
        .iter()
        .chain(more)
        .flat_map(|(kind, value)| [&[0, 0, 0, *kind][..], &be16(6 + value.len()), value].concat())
        .collect();
    [b"HEP3", &be16(6 + chunks.len())[..], &chunks].concat()
}

/// The datagram that brings a HEP packet to its collector.
pub fn to_collector(packet: &[u8]) -> Datagram {
    over_udp(9060, &[packet])
}

pub fn hep(inner: &Datagram) -> Datagram {
    to_collector(&hep_packet(inner, &[]))
}
