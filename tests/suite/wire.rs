//! Links, tunnels, copies and the transports besides TCP.

use generator::packet::{Datagram, at, frame};
use generator::tunnel::{gtp, wrappings};
use generator::{Capture, sip};
use serde_json::json;

use crate::support::{Dir, call_ids, datagrams, records, udp};

#[test]
fn every_link_and_tunnel_is_seen_through() {
    let found = Dir::new().list("messages tunnels.pcapng");
    assert_eq!(found.column("src"), ["10.0.0.7"; 32]);
    let inner = Datagram::udp(at("[2001:db8::7]:9"), at("[2001:db8::1]:53"), &sip::plain("six")).packet(1);
    for (name, link, data) in wrappings(&inner) {
        let mut capture = Capture::default();
        capture.frame(link, data);
        assert_eq!(call_ids(&capture.pcapng()), ["six"], "{name}");
    }
}

#[test]
fn a_mirror_copy_is_dropped_and_a_retransmission_is_marked() {
    let mut capture = Capture::default();
    let datagram = udp(&sip::plain("a"));
    capture.ip(&datagram.packet(1));
    capture.send(&gtp(&datagram.packet(1)));
    capture.now += 500_000;
    capture.ip(&datagram.packet(1));
    let dir = Dir::with(&capture);
    assert_eq!(dir.list("messages a.pcap").column("retransmission"), ["false", "true"]);
    assert_eq!(dir.report("a.pcap")["health"]["mirror_duplicates"], 1);
}

#[test]
fn quoted_sip_is_no_message() {
    let quoted = udp(&sip::plain("quoted"));
    let mut capture =
        datagrams([sip::invite("tel:1", "outer", "DOCSIS", &[], &String::from_utf8(sip::plain("inner")).unwrap())]);
    capture.send(&Datagram {
        protocol: 1,
        payload: [&[3, 3, 0, 0, 0, 0, 0, 0][..], &quoted.packet(1)].concat(),
        ..quoted
    });
    assert_eq!(call_ids(&capture.pcap()), ["outer"]);
}

#[test]
fn sctp_chunks_are_joined_in_any_order_and_once() {
    let mut capture = Capture::default();
    let message = sip::plain("split");
    for (tsn, flags, data) in
        [(2, 1, &message[90..]), (1, 2, &message[..90]), (1, 2, &message[..90]), (3, 3, &sip::plain("whole"))]
    {
        capture.send(&Datagram::sctp(at("10.0.0.7:1"), at("192.0.2.1:2"), tsn, flags, data));
    }
    assert_eq!(call_ids(&capture.pcap()), ["split", "whole"]);
}

#[test]
fn any_spelling_of_headers_is_read() {
    let message = b"bye sip:a SIP/2.0\ni:\xfc\nCSEQ : 2 BYE\np-access-network-info:\n 3gpp-geran;\n\tCGI-3GPP=\"2620133c41a2b\"\n\n";
    let (found, _) = records(&datagrams([message.to_vec()]).pcap());
    let value = &found[0].pani[0];
    assert_eq!(
        (found[0].call_id.as_deref(), value.access.as_deref(), value.cell.as_deref()),
        (Some("ü"), Some("3GPP-GERAN"), Some("1A2B"))
    );
    assert_eq!(found[0].findings, []);
}

#[test]
fn the_emergency_nai_is_counted_in_every_carrier() {
    let name = b"mac4445535400AB@sos.invalid";
    let eap = [&[2, 1, 0, 32, 1][..], name].concat();
    let diameter = [&[1, 0, 0, 56, 0x80, 0, 1, 12][..], &[0; 12], &[0, 0, 0, 1, 0x40, 0, 0, 35], name, &[0]].concat();
    let mut capture = datagrams([
        [&[1, 1, 0, 49][..], &[0; 16], &[1, 29], name].concat(),
        sip::message(&["REGISTER sip:a SIP/2.0", "From: <sip:imei12@sos.invalid>"], ""),
    ]);
    capture.frame(1, frame(&[&[0x88, 0x8e, 1, 0, 0, 32], &eap]));
    capture.send(&Datagram::sctp(at("10.0.0.7:3868"), at("192.0.2.1:3868"), 1, 3, &diameter));
    let report = Dir::with(&capture).report("a.pcap");
    assert_eq!(report["emergency_nai"], json!({"mac": 3, "malformed": 1}));
    assert_eq!(report["emergency_nai_carriers"], json!({"sip": 1, "eapol": 1, "radius": 1, "diameter": 1}));
    assert_eq!((&report["messages"], &report["findings"]), (&json!(1), &json!({"emergency-nai-format": 1})));
}
