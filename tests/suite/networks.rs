//! One call across border controllers, retries and failover; roles, devices and national numbers.

use generator::script::{ROLES, play};
use generator::sip::GOOD_PANI;
use generator::traffic::Traffic;
use serde_json::{Value, json};

use crate::support::Dir;

const SOS: &str = "INVITE urn:service:sos";
const NOBODY: &str = "From: <sip:anonymous@anonymous.invalid>;tag=1";

/// `PANI` in the script stands for a sound header.
fn network(script: &str, config: &str) -> Dir {
    let dir = Dir::with(&play(&script.replace(" PANI", &format!(" P-Access-Network-Info: {GOOD_PANI}"))));
    dir.write("c.toml", config);
    dir
}

fn calls(script: &str, config: &str) -> Vec<Value> {
    network(script, config).list("calls a.pcap --config c.toml").rows()
}

fn rules(script: &str, config: &str) -> Vec<String> {
    network(script, config).list("findings a.pcap --config c.toml").column("rule")
}

/// Each call's links, from its second leg on.
fn links(script: &str, config: &str) -> Vec<String> {
    let of = |call: &Value| {
        let legs = call["legs"].as_array().unwrap();
        assert!(legs[0]["link"].is_null());
        legs[1..].iter().map(|leg| leg["link"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    calls(script, config).iter().map(of).collect()
}

#[test]
fn every_link_joins_whichever_leg_comes_first() {
    let imei = "Contact: <sip:a>;+sip.instance=\"<urn:gsma:imei:00440001-123456-0>\"";
    let both = |header: &str| (header.to_owned(), header.to_owned());
    for (link, far_id, (near, far)) in [
        ("charging", "far", both("P-Charging-Vector: icid-value=c77")),
        ("session", "far", both("Session-ID: ab30317f1a784dc48ff824d0d3715d86;remote=0")),
        (
            "ng911",
            "far",
            both("Call-Info: <urn:emergency:uid:callid:a56e556d871:esinet.example>;purpose=emergency-CallId"),
        ),
        ("header", "far", both("X-Trace: 7")),
        ("header", "far", ("A: b".into(), "X-CID: near-call-id-0001".into())),
        ("call-id", "sbc-near-call-id-0001-b", both("A: b")),
        ("caller", "far", both(imei)),
        (
            "caller",
            "far",
            ("P-Preferred-Identity: <sip:+15555550177@a>".into(), "P-Asserted-Identity: <tel:+1-555-555-0177>".into()),
        ),
    ] {
        let near = format!("(call near-call-id-0001)\nP-CSCF -> core: {SOS}\n {NOBODY}\n {near}\n");
        let far = format!("(call {far_id})\ngateway -> PSAP: INVITE tel:+15555550199\n {NOBODY}\n {far}\n");
        for script in [format!("{near}{far}"), format!("{far}{near}")] {
            assert_eq!(links(&script, "[network]\nlink_headers = ['X-Trace']"), [link], "{script}");
        }
    }
}

#[test]
fn in_doubt_there_is_no_link() {
    let icid = "P-Charging-Vector: icid-value=c77";
    let nil = format!("Session-ID: {}", "0".repeat(32));
    for (script, expected) in [
        (format!("UE -> P-CSCF: {SOS}\n {icid}\n(call b)\nUE2 -> P-CSCF: {SOS}\n {icid}"), 2),
        (format!("UE -> P-CSCF: {SOS}\nUE2 -> P-CSCF: {SOS}"), 2),
        (format!("core -> PSAP: {SOS}\n {icid}\nPSAP -> core: 503 INVITE\n(call b)\ncore -> PSAP: {SOS}\n {icid}"), 2),
        (format!("UE -> P-CSCF: {SOS}\n(3 s later)\n(call b)\nSBC -> core: {SOS}"), 2),
        (format!("UE -> P-CSCF: {SOS}\n {NOBODY}\n {nil}\n(call b)\nSBC -> core: {SOS}\n {NOBODY}\n {nil}"), 2),
        (format!("UE -> P-CSCF: {SOS}\n(call b)\nSBC -> core: MESSAGE urn:service:sos"), 2),
        (
            format!("P-CSCF -> core: {SOS}\n {icid}\nSBC -> gateway: {SOS}\n(call b)\nP-CSCF -> core: {SOS}\n {icid}8"),
            2,
        ),
    ] {
        let links = links(&script, ROLES);
        assert!(links.len() == expected && links.iter().all(|link| !link.contains("caller")), "{script}: {links:?}");
    }
}

#[test]
fn of_two_calls_of_one_caller_the_nearer_in_time_is_linked() {
    let script =
        format!("UE -> P-CSCF: {SOS}\n(1 s later)\n(call b)\nUE2 -> P-CSCF: {SOS}\n(call c)\nSBC -> core: {SOS}");
    assert_eq!(links(&script, ROLES), ["", "caller"]);
}

#[test]
fn a_redial_and_a_constant_icid_keep_their_own_legs() {
    let dial = |number: u8, ue: &str, from: &str, status: u16| {
        format!(
            "(call a{number})\n{ue} -> P-CSCF: {SOS}\n From: <tel:{from}>;tag=1\n(call b{number})\nSBC -> core: {SOS}\n From: <tel:{from}>;tag=1\n P-Charging-Vector: icid-value=c\n\
             core -> SBC: {status} INVITE\n(call a{number})\nP-CSCF -> {ue}: {status} INVITE\n"
        )
    };
    let found = calls(&(dial(1, "UE", "+11", 200) + &dial(2, "UE2", "+12", 503) + &dial(3, "UE2", "+12", 200)), ROLES);
    let second_legs: Vec<_> = found.iter().map(|call| json!([call["legs"][1]["call_id"], call["status"]])).collect();
    assert_eq!(second_legs, [json!(["b1", 200]), json!(["b2", 503]), json!(["b3", 200])]);
}

#[test]
fn the_outcome_is_what_the_caller_got() {
    let ask = |hop: &str, cseq: u8, status: u16| {
        let (from, to) = hop.split_once('>').unwrap();
        format!(
            "{from} -> {to}: {SOS}\n PANI\n CSeq: {cseq} INVITE\n{to} -> {from}: {status} INVITE\n CSeq: {cseq} INVITE\n"
        )
    };
    for (script, statuses, rejections) in [
        (ask("P-CSCF>core", 1, 503) + &ask("P-CSCF>gateway", 1, 200), vec![200], 0),
        (ask("P-CSCF>core", 1, 503) + &ask("P-CSCF>gateway", 1, 486), vec![486], 1),
        (ask("UE>P-CSCF", 1, 420) + &ask("UE>P-CSCF", 2, 200), vec![200], 0),
        (ask("UE>P-CSCF", 1, 420), vec![420], 1),
        (ask("UE>P-CSCF", 1, 503) + "(9 s later)\n" + &ask("UE>P-CSCF", 2, 200), vec![200], 0),
        (ask("UE>P-CSCF", 1, 503) + "(90 s later)\n" + &ask("UE>P-CSCF", 2, 503), vec![503, 503], 2),
        (format!("UE -> P-CSCF: {SOS}\n PANI\n{}P-CSCF -> UE: 200 INVITE", ask("P-CSCF>core", 1, 503)), vec![200], 0),
    ] {
        let found: Vec<_> = calls(&script, ROLES).iter().map(|call| call["status"].as_u64().unwrap()).collect();
        assert_eq!(
            (found, rules(&script, ROLES)),
            (statuses, vec!["emergency-rejected".to_owned(); rejections]),
            "{script}"
        );
    }
}

#[test]
fn a_border_controller_is_judged_across_its_two_call_ids() {
    let both = "[network]\npcscf = ['192.0.2.1', '192.0.2.129']\nue = '10.0.0.0/8'";
    let near = format!("(call a)\nUE -> P-CSCF: {SOS}\n PANI\n");
    let far = format!("(call b)\nSBC -> core: {SOS}\n");
    for script in [format!("{near}{far}"), format!("{far}{near}")] {
        assert_eq!(rules(&script, both), ["pcscf-dropped-location"]);
        assert_eq!(rules(&script, ROLES), [""; 0]);
        let call = &calls(&script, both)[0];
        let changes = [0, 1].map(|leg| call["legs"][leg]["location_change"].as_str());
        assert_eq!((call["call_id"].as_str(), changes), (Some("a"), [Some("appeared"), Some("lost")]));
    }
    let forged = "INVITE tel:+15555550123\n PANI\n Feature-Caps: *;+a\n";
    let dir = network(&format!("UE -> P-CSCF: {forged}(call b)\nSBC -> core: {forged}"), ROLES);
    let report = dir.report("a.pcap --config c.toml");
    assert_eq!(report["findings"], json!({"pcscf-did-not-strip": 1}));
    assert_eq!(report["forwarding_delay"]["other"]["requests"], 1);
}

#[test]
fn all_legs_are_shown_extracted_and_kept_as_evidence() {
    let script = format!(
        "UE -> P-CSCF: INVITE tel:5000\n PANI\nP-CSCF -> UE: 100 INVITE\n(call b)\nSBC -> core: {SOS}\n PANI\n(call other)\nUE2 -> P-CSCF: OPTIONS sip:a"
    );
    let dir = network(&script, "");
    assert!(
        dir.run("calls a.pcap").out.contains("2. 192.0.2.129 → 192.0.2.2: pending, linked by caller, location kept")
    );
    assert!(dir.run("report --format html a.pcap").out.contains("<li>192.0.2.129 → 192.0.2.2"));
    dir.run("extract -Y 'call_id == b' -w out a.pcap").fails(0, &["3 packets of 1 call"]);
    dir.run("monitor a.pcap --evidence kept").ok();
    for saved in ["out", "kept"] {
        assert_eq!(dir.list(&format!("messages {saved}")).column("call_id"), ["first", "first", "b"]);
    }
}

#[test]
fn phones_without_ipsec_and_the_p_cscf_s_other_address_are_learned() {
    let script = "UE -> P-CSCF: REGISTER sip:a\n Via: SIP/2.0/UDP a;branch=1
SBC -> core: REGISTER sip:a\n Via: SIP/2.0/UDP b;branch=2\n Via: SIP/2.0/UDP a;branch=1
(call b)\ngateway -> core: REGISTER sip:a\n Path: <sip:192.0.2.3;lr>";
    let dir = network(script, "");
    assert_eq!(dir.list("messages a.pcap --pcscf 192.0.2.1").column("leg"), ["from-ue", "network", "network"]);
    let core_only = network("P-CSCF -> core: OPTIONS sip:a", "");
    assert!(core_only.run("report a.pcap --pcscf 192.0.2.1").out.contains("no UE was recognised"));
}

#[test]
fn a_registration_belongs_to_its_device() {
    let register = |hop: &str, contact: &str| {
        let (from, to) = hop.split_once('>').unwrap();
        format!(
            "(call {})\n{from} -> {to}: REGISTER sip:a\n Contact: {contact}\n{to} -> {from}: 200 REGISTER\n",
            contact.len()
        )
    };
    let own = register("UE>P-CSCF", "<sip:10.0.0.7;sos>");
    for (before, expected) in [
        (own.clone() + &register("UE2>P-CSCF", "<sip:10.0.0.8;sos>;expires=0"), "emergency"),
        (own.clone() + &register("UE>P-CSCF", "<sip:10.0.0.7;sos>;expires=0"), "unknown"),
        (register("UE2>P-CSCF", "<sip:10.0.0.8>"), "unknown"),
    ] {
        let script = format!("{before}(call c)\nUE -> P-CSCF: {SOS}\n Contact: <sip:10.0.0.7>");
        assert_eq!(calls(&script, ROLES)[0]["registration"], expected, "{script}");
    }
    let third_party = register("P-CSCF>core", "<sip:10.0.0.7;sos>") + &register("core>gateway", "<sip:192.0.2.2>");
    let script = third_party + "(call s)\nP-CSCF -> core: SUBSCRIBE tel:+15555550100\n Event: reg";
    assert_eq!(rules(&script, ROLES), ["emergency-reg-subscription"]);
}

#[test]
fn a_second_different_183_is_no_retransmission() {
    let progress = |media: &str| format!("core -> P-CSCF: 183 INVITE\n P-Early-Media: {media}\n");
    let script =
        ["P-CSCF -> core: INVITE tel:1\n".into(), progress("inactive"), progress("sendonly"), progress("sendonly")];
    let repeated = network(&script.concat(), "").list("messages a.pcap").column("retransmission");
    assert_eq!(repeated, ["false", "false", "false", "true"]);
}

#[test]
fn calls_are_recognised_by_country_priority_and_escaped_urn() {
    let britain = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2341533C476B4321";
    for (uri, header, service) in [
        ("tel:999", format!("P-Access-Network-Info: {britain}"), Some("999")),
        ("tel:999", format!("P-Cellular-Network-Info: {britain}"), Some("999")),
        ("tel:999", "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2341576B4321".into(), Some("999")),
        ("tel:101", format!("P-Access-Network-Info: {britain}"), None),
        ("tel:999", "A: b".into(), None),
        ("sip:2222@a", "Priority: emergency".into(), Some("2222")),
        ("sip:22222@a", "Priority: emergency".into(), None),
        ("sip:urn%3Aservice%3Asos.fire@a", "A: b".into(), Some("urn:service:sos.fire")),
    ] {
        let found = calls(&format!("UE -> P-CSCF: INVITE {uri}\n {header}"), "");
        assert_eq!(found.first().map(|call| call["service"].as_str().unwrap()), service, "{uri} {header}");
    }
}

#[test]
fn a_fault_in_what_identifies_a_call_is_reported_once() {
    let uri = "urn:service:sos.a_b";
    let from = "From: <sip:imei1@sos.invalid>;tag=1";
    let step = |hop: &str, method: &str| format!("{hop}: {method} {uri}\n PANI\n {from}\n");
    let script = [
        step("UE -> P-CSCF", "INVITE"),
        "P-CSCF -> UE: 200 INVITE\n(call b)\n".into(),
        step("SBC -> core", "INVITE"),
        step("SBC -> core", "ACK"),
        "(300 s later)\n".into(),
        step("SBC -> core", "BYE"),
    ];
    assert_eq!(rules(&script.concat(), ROLES), ["emergency-urn-format", "emergency-nai-format"]);
}

#[test]
fn overlapping_calls_from_one_number_each_get_their_own_leg_behind_the_border_controller() {
    // The generator has a hundred numbers, so each dials again after 0.7 s, from another phone.
    let traffic = Traffic { spacing: 7000, border_every: 2, ..Traffic::signalling(1000) };
    let calls = Dir::with(&traffic.packets().collect()).report("a.pcap")["calls"].clone();
    let legs: Vec<_> = calls.as_array().unwrap().iter().map(|call| call["legs"].as_array().unwrap().len()).collect();
    assert_eq!(legs, [2; 10]);
}
