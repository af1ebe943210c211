//! What is handed to others: a redacted capture, names, local time and the table of calls.

use generator::esp::Cipher;
use generator::script::{play_with, sdp};

use crate::support::Dir;

#[test]
fn a_redacted_capture_has_the_same_calls_and_findings() {
    let dir = Dir::new();
    dir.run("extract night.pcap --redact -w out.pcapng").ok();
    let [mut own, mut redacted] = ["night.pcap", "out.pcapng"].map(|file| dir.report(file));
    for report in [&mut own, &mut redacted] {
        // This one needs the packet core.
        report["findings"].as_object_mut().unwrap().remove("cell-miscoded");
    }
    for key in ["messages", "retransmissions", "findings", "emergency_outcomes", "callers"] {
        assert_eq!(own[key], redacted[key], "{key}");
    }
}

#[test]
fn a_redacted_capture_keeps_the_roles_that_only_esp_showed() {
    let script = "UE -> P-CSCF: REGISTER sip:ims.example\n Security-Verify: ipsec-3gpp
(call to-another-phone)
P-CSCF -> UE2: INVITE tel:+15555550123\n P-Charging-Vector: icid-value=c77";
    let dir = Dir::with(&play_with(script, |datagram| Cipher::Null.protect(&datagram, 0x1000, 1)));
    dir.run("extract a.pcap -Y 'method == INVITE' --redact -w out.pcapng").ok();
    dir.run("extract out.pcapng -w again.pcapng").ok();
    for file in ["a.pcap", "out.pcapng", "again.pcapng"] {
        assert_eq!(dir.list(&format!("findings {file}")).column("rule"), ["pcscf-leaks-to-ue"], "{file}");
    }
}

#[test]
fn a_redacted_capture_has_no_escaped_number_and_no_word_of_an_address() {
    let dir = Dir::playing(
        "UE -> P-CSCF: INVITE sip:%31%35%35%35%35%35%35%30%31%39%39@a.example
 From: \"Red Mountain\" <sip:%2B%31%35%35%35%35%35%35%30%31%30%30@a.example>;tag=1
 P-Access-Network-Info: ADSL;dsl-location=\"Red Mountain\"
 Content-Type: application/pidf+xml

 <presence><location-info><civicAddress><RD>Red Mountain</RD><HNO>&#49;&#55;</HNO></civicAddress></location-info></presence>",
    );
    dir.run("extract a.pcap --redact -w out").ok();
    let file = percent_encoding::percent_decode(&dir.read("out")).decode_utf8_lossy().to_lowercase();
    for part in ["5555550199", "5555550100", "mountain", "&#49"] {
        assert!(!file.contains(part), "{part} in {file}");
    }
}

#[test]
fn a_marker_in_any_header_or_body_is_gone() {
    const MARKER: &str = "Secret4915550100";
    let names = "Via From To Call-ID Contact Route P-Asserted-Identity P-Access-Network-Info Cellular-Network-Info Geolocation Reason \
        Authorization WWW-Authenticate User-Agent Subject Call-Info Expires RAck Security-Verify P-Charging-Vector X-Secret4915550100";
    let headers = names
        .split_whitespace()
        .map(|name| format!("\n {name}: \"{MARKER}\" <sip:{MARKER}@{MARKER}.example>;a={MARKER}"))
        .collect::<Vec<_>>()
        .concat();
    let bodies = [
        format!(
            "{}\n a=crypto:{MARKER}\n i={MARKER}\n a=fmtp:97 {MARKER}",
            sdp("UE").replace("s=-", &format!("s={MARKER}"))
        ),
        format!(
            "\n Content-Type: application/pidf+xml\n\n <presence entity='{MARKER}'><RD>{MARKER}</RD><pos>50.48123 {MARKER}</pos></presence>"
        ),
        format!(
            "\n Content-Type: multipart/mixed;boundary={MARKER}\n\n --{MARKER}\n Content-ID: <{MARKER}>\n (empty line)\n {MARKER}\n --{MARKER}--"
        ),
    ];
    let dir =
        Dir::playing(&bodies.map(|body| format!("UE -> P-CSCF: INVITE sip:{MARKER}@a{headers}{body}\n")).concat());
    assert!(dir.run("extract a.pcap --redact -w out").ok().err.contains("3 packets"));
    let file = String::from_utf8_lossy(&dir.read("out")).to_lowercase();
    for part in ["secret", "4915550100", "50.48123"] {
        assert!(!file.contains(part), "{part} in {file}");
    }
}

#[test]
fn names_and_local_time_are_shown_and_typed() {
    let dir = Dir::new();
    dir.write("own.toml", "time_zone = 'Europe/Berlin'\n[names]\n'203.0.113.9' = 'psap-one'");
    let calls = dir.list("calls night.pcap --config own.toml -Y 'failed_at == psap-one and time == 23:08'").rows();
    assert_eq!((calls.len(), calls[0]["failed_at_name"].as_str()), (4, Some("psap-one")));
    assert!(calls[0]["time"].as_str().unwrap().starts_with("2026-01-31T22:08"));
    let report = dir.run("report night.pcap --config own.toml").out;
    assert!(
        report.contains("from 23:08:10")
            && report.contains("203.0.113.9 (psap-one)")
            && report.contains("Europe/Berlin"),
        "{report}"
    );
    dir.run("calls night.pcap --tz Europe/Berlin --from '2026-03-29 02:30'").fails(2, &["summer time"]);
}

#[test]
fn calls_are_a_table_unless_there_is_only_one() {
    let dir = Dir::new();
    let table = dir.run("calls morning.pcap --config morning.toml").ok().out;
    assert!(table.lines().count() == 6 && table.lines().all(|line| line.chars().count() <= 100), "{table}");
    assert!(dir.run("calls morning.pcap --subscriber +15555550151").out.contains("recognised by"));
}

#[test]
fn a_filter_is_not_wrong_in_silence() {
    let dir = Dir::new();
    let count = |filter: &str| dir.list(&format!("calls night.pcap -Y '{filter}'")).rows().len();
    assert_eq!(["outcome == failed", "time == 2026-01-31", "time == 2026-02-01"].map(count), [7, 15, 0]);
    for (filter, words) in [("failed_at == src", "two fields"), ("access == 3GPP-E-UTRAN-FFD", "3GPP-E-UTRAN-FDD")] {
        assert!(dir.run(&format!("calls night.pcap -Y '{filter}'")).ok().err.contains(words), "{filter}");
    }
}

#[test]
fn a_callback_in_national_form_is_still_one_in_a_redacted_capture() {
    let dir = Dir::playing(
        "UE -> P-CSCF: INVITE tel:112\nP-CSCF -> UE: 503 INVITE\n(60 s later)\n(call back)\n\
         P-CSCF -> UE: INVITE tel:555-555-0100\n From: <tel:112>;tag=1\nUE -> P-CSCF: 200 INVITE",
    );
    dir.run("extract a.pcap --redact -w copy.pcapng").ok();
    assert_eq!(dir.list("callers copy.pcapng").column("state"), ["called-back"]);
    assert!(!dir.text("copy.pcapng").contains("0100"));
}

#[test]
fn a_body_that_is_nested_too_deeply_to_judge_is_not_judged_in_a_redacted_capture() {
    let levels = (1..6)
        .map(|level| format!(" --b{level}\n Content-Type: multipart/mixed;boundary=b{}\n (empty line)\n", level + 1));
    let dir = Dir::playing(&format!(
        "UE -> P-CSCF: INVITE tel:112\n Geolocation: <cid:a@b>\n Geolocation-Routing: yes\n Content-Type: multipart/mixed;boundary=b1\n\n{}",
        levels.collect::<String>()
    ));
    dir.run("extract a.pcap --redact -w copy.pcapng").ok();
    assert_eq!(dir.report("copy.pcapng")["findings"], dir.report("a.pcap")["findings"]);
    assert_eq!(dir.report("copy.pcapng")["emergency_calls_unlocated"], 0);
}
