//! SIP that the capture holds and that gives no message. It must not pass in silence.

use generator::packet::{Datagram, at, frame};
use generator::tunnel::gtp;
use generator::{Capture, sip};
use serde_json::json;

use crate::support::{Dir, udp};

fn in_unknown_tunnel(packet: &[u8]) -> Datagram {
    Datagram::udp(at("198.51.100.1:41234"), at("198.51.100.2:41235"), &[&[7; 20][..], packet].concat())
}

#[test]
fn sip_behind_an_unknown_layer_is_counted_with_the_first_frame_and_the_layer() {
    let packet = udp(&sip::plain("hidden")).packet(1);
    let tunnel = in_unknown_tunnel(&packet);
    let ip = generator::packet::ethernet;
    for (layer, link, data) in [
        ("UDP port 41235", 1, ip(&tunnel.packet(1))),
        ("UDP port 41235", 1, ip(&gtp(&tunnel.packet(1)).packet(2))),
        ("IP protocol 253", 1, ip(&Datagram { protocol: 253, ..tunnel.clone() }.packet(1))),
        ("EtherType 0x88b5", 1, frame(&[&[0x88, 0xb5], &packet])),
        ("link type 147", 147, packet.clone()),
        ("a broken header", 1, frame(&[&[8, 0, 0x75], &packet])),
    ] {
        let mut capture = Capture::default();
        capture.send(&in_unknown_tunnel(b"no SIP/2.0\r\nhere: at all\r\n"));
        capture.frame(link, data);
        let dir = Dir::new();
        dir.write("a.pcapng", capture.pcapng());
        let health = &dir.report("a.pcapng")["health"];
        let first = &health["first_undecoded_sip"];
        assert_eq!([&health["undecoded_sip"], &first["frame"], &first["layer"]], [&json!(1), &json!(2), &json!(layer)]);
        let text = dir.run("report a.pcapng").out;
        assert!(text.contains(layer) && !text.contains("No SIP found") && !text.contains("nothing lost"), "{text}");
    }
}

#[test]
fn copies_and_icmp_and_single_fragments_are_no_undecoded_sip() {
    let quoted = udp(&sip::plain("hidden"));
    let tunnel = in_unknown_tunnel(&quoted.packet(1));
    let mut capture = Capture::default();
    capture.ip(&tunnel.packet(1));
    capture.ip(&tunnel.packet(1));
    capture.ip(&tunnel.fragments(2, 296)[0]);
    let unreachable = [&[3, 3, 0, 0, 0, 0, 0, 0][..], &quoted.packet(1)].concat();
    capture.send(&Datagram { protocol: 1, payload: unreachable, ..quoted });
    assert_eq!(Dir::with(&capture).report("a.pcap")["health"]["undecoded_sip"], 1);
    tunnel.fragments(3, 96).iter().for_each(|fragment| capture.ip(fragment));
    assert_eq!(Dir::with(&capture).report("a.pcap")["health"]["undecoded_sip"], 2);
}

#[test]
fn other_traffic_on_a_mirror_s_port_is_not_taken_for_a_broken_packet() {
    let mut capture = Capture::default();
    for port in [7932, 30030, 47290] {
        let ends = [format!("192.0.2.1:{port}"), "192.0.2.2:4000".into()].map(|end| at(&end));
        capture.send(&Datagram::udp(ends[0], ends[1], &[0x80; 40]));
        capture.send(&Datagram::udp(ends[0], ends[1], &[0x16; 40]));
    }
    let health = &Dir::with(&capture).report("a.pcap")["health"];
    assert_eq!([&health["traffic"], &health["malformed_packets"]], [&json!({"rtp": 3, "other_udp": 3}), &json!(0)]);
}

#[test]
fn an_emergency_request_of_which_only_the_first_fragment_came_is_not_passed_over() {
    for (target, is_tunnelled, flag, expected) in [
        ("urn:service:sos", false, "", 1),
        ("tel:112", true, "", 1),
        ("urn:service:sos", false, "--learn-keys", 1),
        ("tel:+15555550123", false, "", 0),
    ] {
        let invite = udp(&sip::invite(target, "long", "DOCSIS", &[], &"x".repeat(2000)));
        let datagram = if is_tunnelled { gtp(&invite.packet(1)) } else { invite };
        let mut capture = Capture::default();
        capture.ip(&datagram.fragments(1, 1480)[0]);
        let dir = Dir::with(&capture);
        assert_eq!(dir.report(&format!("a.pcap {flag}"))["health"]["cut_emergency_requests"], expected, "{target}");
        capture.send(&udp(&sip::plain("other")));
        let text = Dir::with(&capture).run("report a.pcap").out;
        let is_told = text.contains("`port 5060`") && !text.contains("No emergency calls");
        assert_eq!(is_told, expected == 1, "{text}");
    }
}
