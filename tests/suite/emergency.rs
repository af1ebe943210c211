//! Emergency calls and the roles around the P-CSCF.

use generator::script::{ROLES, play};
use generator::seeds::PIDF;
use generator::sip::GOOD_PANI;
use serde_json::{Value, json};

use crate::support::Dir;

fn call(script: &str) -> Value {
    let dir = Dir::with(&play(script));
    dir.write("roles.toml", format!("{ROLES}[emergency]\nhome_mcc = [\"001\"]\n"));
    dir.write("cells.csv", "mcc,mnc,tac,eci,lat,lon,name\n1,1,13252,124470049,50.5,8.25,Mill Hill\n");
    dir.list("calls a.pcap --config roles.toml --cells cells.csv").json()
}

#[test]
fn a_call_s_record_says_who_where_and_how_it_went() {
    let call = call(&format!(
        "UE -> P-CSCF: INVITE tel:112\n P-Access-Network-Info: {GOOD_PANI}
P-CSCF -> LRF: INVITE urn:service:sos\n P-Access-Network-Info: {GOOD_PANI}\n Geolocation: <cid:a>\n Geolocation-Routing: yes\n Content-ID: <a>\n Content-Type: application/pidf+xml\n\n {PIDF}
LRF -> P-CSCF: 300 INVITE\n Contact: <sip:psap@example.net>\n P-Charging-Vector: icid-value=a;term-ioi=b
P-CSCF -> UE: 200 INVITE"
    ));
    for (key, expected) in [
        ("/caller", json!("tel:+15555550100")),
        ("/markers", json!(["urn", "number"])),
        ("/access", json!("3GPP-E-UTRAN-FDD")),
        ("/location/cell", json!("76B4321")),
        ("/location/name", json!("Mill Hill")),
        ("/location/position", json!({"lat": 50.5, "lon": 8.25})),
        ("/location/point", json!({"lat": 50.1, "lon": 8.6})),
        ("/location/civic/A3", json!("B&B")),
        ("/country_check", json!("home")),
        ("/status", json!(200)),
        ("/psap", json!("sip:psap@example.net")),
        ("/setup_ms", json!(30.0)),
        ("/findings", json!([])),
    ] {
        assert_eq!(call.pointer(key), Some(&expected), "{key}");
    }
}

#[test]
fn a_registration_counts_until_it_expires() {
    let registration = |contact: &str, wait: u32| {
        let script = format!(
            "UE -> P-CSCF: REGISTER sip:a\n Contact: <sip:10.0.0.7{contact}>;expires=600\nP-CSCF -> UE: 200 REGISTER\n({wait} s later)\n(call b)\nUE -> P-CSCF: INVITE urn:service:sos"
        );
        call(&script)["registration"].clone()
    };
    assert_eq!(
        [registration(";sos", 5), registration("", 5), registration("", 700)],
        ["emergency", "normal", "unknown"]
    );
    assert_eq!(
        call("UE -> P-CSCF: INVITE tel:911\n From: <sip:anonymous@anonymous.invalid>")["registration"],
        "anonymous"
    );
}

#[test]
fn a_rule_that_cannot_tell_the_leg_is_silent_and_says_so() {
    let leak = "P-CSCF -> UE: INVITE tel:+15555550100\n P-Charging-Vector: icid-value=a";
    let report = Dir::with(&play(leak)).report("a.pcap");
    assert_eq!(report["findings"], json!({}));
    assert!(report["skipped_rules"]["pcscf-leaks-to-ue"].as_str().unwrap().contains("--pcscf"));
    let taught = format!("UE -> P-CSCF: REGISTER sip:a\n Security-Client: ipsec-3gpp\n(call b)\n{leak}");
    assert_eq!(Dir::with(&play(&taught)).report("a.pcap")["findings"], json!({"pcscf-leaks-to-ue": 1}));
}

#[test]
fn forwarding_delays_stand_side_by_side() {
    let hop = |uri: &str, header: &str| {
        format!("(call {uri})\nUE -> P-CSCF: INVITE {uri}\n {header}\nP-CSCF -> core: INVITE {uri}\n {header}\n")
    };
    let dir = Dir::with(&play(
        &[hop("tel:112", "A: b"), hop("tel:1", "Resource-Priority: wps.1"), hop("tel:2", "A: b")].concat(),
    ));
    dir.write("roles.toml", ROLES);
    let out = dir.run("a.pcap --config roles.toml").ok().out.replace("\n  ", " ");
    assert!(out.contains("emergency 10.0/10.0, Resource-Priority 10.0/10.0, other 10.0/10.0"), "{out}");
}

#[test]
fn a_missing_location_body_is_explained_by_the_parts_that_are_there() {
    let capture = generator::script::play(
        "UE -> P-CSCF: OPTIONS sip:a\n Geolocation: <cid:here>\n Content-Type: multipart/mixed;boundary=b\n
 --b\n Content-Type: application/sdp\n --b\n Content-Type: application/isup;version=ansi\n Content-ID: <there>\n --b--",
    );
    let finding = Dir::with(&capture).list("findings a.pcap").json();
    let parts = "the body has `application/sdp` without Content-ID, `application/isup` as `there`";
    assert!(finding["message"].as_str().unwrap().ends_with(parts), "{finding}");
    assert!(finding["hint"].as_str().unwrap().starts_with("no part is a PIDF location"));
}

#[test]
fn a_call_that_only_the_network_recognises_is_an_emergency_call() {
    let in_germany = " P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321";
    let calls = |dialled: &str, ringing: &str, asserted: &str| {
        let script = format!(
            "UE -> P-CSCF: INVITE tel:{dialled}\n{in_germany}\n{ringing}P-CSCF -> UE: 200 INVITE\n P-Asserted-Identity: <{asserted}>"
        );
        Dir::playing(&script).list("calls a.pcap").rows()
    };
    let ringing = "P-CSCF -> UE: 180 INVITE\n(20 s later)\n";
    for (ringing, asserted) in [("", "tel:110"), (ringing, "tel:+49112"), (ringing, "urn:service:sos.fire")] {
        let [call] = &calls("19222", ringing, asserted)[..] else { panic!("{asserted}") };
        assert_eq!(
            [&call["markers"][0], &call["outcome"], &call["location"]["cell"]],
            ["network", "answered", "76B4321"]
        );
    }
    assert_eq!(calls("+15555550191", ringing, "tel:112")[0]["outcome"], "answered");
    assert!(calls("19222", ringing, "tel:999").is_empty());
}

#[test]
fn an_answer_to_a_later_request_makes_no_emergency_call() {
    let script = "PSAP -> UE: INVITE tel:+15555550100\nUE -> PSAP: 200 INVITE\n(PAUSE s later)\n\
        UE -> PSAP: INVITE sip:psap\n To: <tel:+15555550191>;tag=1\n CSeq: 9 INVITE\n\
        PSAP -> UE: 200 INVITE\n CSeq: 9 INVITE\n P-Asserted-Identity: <tel:112>";
    for seconds in ["1", "60"] {
        assert_eq!(Dir::playing(&script.replace("PAUSE", seconds)).report("a.pcap")["emergency_calls"], 0);
    }
}

#[test]
fn nena_s_urn_marks_a_call_and_does_not_replace_what_the_caller_asked_for() {
    let routed = "core -> PSAP: INVITE urn:emergency:service:sos.psap";
    assert_eq!(call(routed)["service"], "urn:emergency:service:sos.psap");
    assert_eq!(call(&format!("P-CSCF -> core: INVITE urn:service:sos\n{routed}"))["service"], "urn:service:sos");
}

#[test]
fn a_request_on_a_bearer_with_a_preferred_identity_comes_from_a_ue() {
    let leg = |header: &str| {
        let script = format!(
            "UE -> P-CSCF: INVITE tel:+15555550123\n P-Access-Network-Info: {GOOD_PANI}\n {header}: <tel:+15555550100>"
        );
        let capture = generator::script::play_with(&script, |datagram| generator::tunnel::gtp(&datagram.packet(1)));
        Dir::with(&capture).list("messages a.pcap").json()["leg"].clone()
    };
    assert_eq!(["P-Preferred-Identity", "P-Asserted-Identity"].map(leg), [json!("from-ue"), json!(null)]);
}

#[test]
fn a_phone_that_has_talked_on_its_bearer_is_a_ue_once_its_peer_is_known_as_a_pcscf() {
    let script = format!(
        "UE2 -> P-CSCF: 200 OPTIONS\n(call b)\nUE -> P-CSCF: INVITE tel:+15555550123\n P-Access-Network-Info: {GOOD_PANI}\n \
         P-Preferred-Identity: <tel:+15555550100>\nP-CSCF -> UE2: INVITE sip:10.0.0.8\n P-Charging-Vector: icid-value=a"
    );
    let pcscf = generator::script::address("P-CSCF").ip();
    let capture = generator::script::play_with(&script, |datagram| {
        if datagram.src == pcscf { datagram } else { generator::tunnel::gtp(&datagram.packet(1)) }
    });
    assert_eq!(Dir::with(&capture).list("findings a.pcap").column("rule"), ["pcscf-leaks-to-ue"]);
}
