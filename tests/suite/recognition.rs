//! What is recognised from little evidence: roles, emergencies and other traffic.

use generator::Capture;
use generator::esp::Cipher;
use generator::packet::{Datagram, at};
use generator::script::{play, play_with};
use generator::sip::{GOOD_PANI, invite};
use serde_json::json;

use crate::support::{Dir, datagrams};

fn rules(capture: &Capture) -> Vec<String> {
    Dir::with(capture).list("findings a.pcap").column("rule")
}

#[test]
fn a_phone_that_is_only_called_is_a_ue() {
    let flow = |vias: &str, pdu_type: u8| {
        let script = format!(
            "UE -> P-CSCF: 180 INVITE\n  Via: {vias}\n  P-Access-Network-Info: {GOOD_PANI}\n\
             P-CSCF -> UE: BYE tel:1\n  P-Charging-Vector: icid-value=1"
        );
        rules(&play_with(&script, |datagram| {
            generator::tunnel::gtp_of_type(pdu_type, 1, &Cipher::Null.protect(&datagram, 7, 1).packet(1))
        }))
    };
    assert_eq!(flow("SIP/2.0/UDP a, SIP/2.0/UDP b", 0), ["pcscf-leaks-to-ue"]);
    assert_eq!(flow("SIP/2.0/UDP a", 0), [""; 0]);
    assert_eq!(flow("SIP/2.0/UDP a", 1), ["pcscf-leaks-to-ue"]);
}

#[test]
fn a_misspelled_urn_is_still_an_emergency() {
    let dir = Dir::with(&datagrams([invite("urn:services:sos", "a", GOOD_PANI, &[], "")]));
    assert_eq!(dir.report("a.pcap")["emergency_calls"], 1);
    assert_eq!(dir.list("findings a.pcap").column("rule"), ["emergency-urn-format"]);
}

#[test]
fn a_300_is_judged_without_its_request_if_its_to_is_an_emergency() {
    let answer = |to| rules(&play(&format!("LRF -> core: 300 INVITE\n  To: <{to}>\n  P-Charging-Vector: term-ioi=a")));
    assert_eq!((answer("urn:service:sos"), answer("tel:1")), (vec!["lrf-no-psap".to_owned()], vec![]));
}

#[test]
fn a_time_zone_from_a_ue_is_one_finding() {
    let decoded = paniscope::decode(&format!("{GOOD_PANI};local-time-zone=\"2026-01-31T22:00:00+01:00\""));
    assert_eq!(decoded.findings.iter().map(|finding| finding.rule.name()).collect::<Vec<_>>(), ["pani-network-only"]);
}

#[test]
fn text_behind_a_comma_in_geolocation_is_no_reference() {
    let request = invite("urn:service:sos", "a", GOOD_PANI, &["Geolocation: <cid:a>, inserted-by:phone"], "");
    assert_eq!(Dir::with(&datagrams([request])).list("calls a.pcap").json()["location"]["reference"], json!(null));
}

#[test]
fn an_emergency_request_that_is_cut_before_its_call_id_is_not_denied() {
    for length in [70, 120] {
        let dir = Dir::with(&datagrams([invite("urn:service:sos", "a", GOOD_PANI, &[], "")]).snapped(length));
        assert_eq!(dir.report("a.pcap")["health"]["cut_emergency_requests"], 1);
        for ran in ["report", "calls"].map(|command| dir.run(&format!("{command} a.pcap")).ok()) {
            let all = ran.out + &ran.err;
            assert!(all.contains("1 emergency request") && !all.contains("no emergency calls"), "{all}");
        }
    }
}

#[test]
fn dns_is_not_rtp() {
    let mut capture = Capture::default();
    for port in [53, 5353, 20000] {
        capture.send(&Datagram::udp(at("10.0.0.7:30000"), at(&format!("192.0.2.1:{port}")), &[0x80; 30]));
    }
    assert_eq!(Dir::with(&capture).report("a.pcap")["health"]["traffic"], json!({"rtp": 1, "other_udp": 2}));
}
