//! What got better or worse.

use std::fmt::Write;

use generator::Capture;
use generator::script::play;
use generator::sip::GOOD_PANI;
use generator::traffic::Traffic;
use serde_json::json;

use crate::support::Dir;

/// Emergency calls that ring after `ring_s`. The first `faulty` have a short cell, and the last `rejected` get a 503.
fn calls(count: u32, faulty: u32, rejected: u32, ring_s: u32) -> Vec<u8> {
    let mut script = String::new();
    for call in 0..count {
        let pani = &GOOD_PANI[..GOOD_PANI.len() - if call < faulty { 4 } else { 0 }];
        let headers = format!("  User-Agent: Phone/1.0\n  P-Access-Network-Info: {pani}");
        let status = if call + rejected < count { 200 } else { 503 };
        writeln!(script, "(call {call})\nUE -> P-CSCF: INVITE urn:service:sos\n{headers}\n({ring_s} s later)").unwrap();
        writeln!(script, "P-CSCF -> UE: {status} INVITE\n(60 s later)").unwrap();
        (0..if call < faulty { 10 } else { 0 })
            .for_each(|_| writeln!(script, "UE -> P-CSCF: INFO sip:a\n  To: <sip:a>;tag=1\n{headers}").unwrap());
    }
    play(script.trim()).pcap()
}

fn changes(dir: &Dir, args: &str) -> Vec<String> {
    let changes = dir.run(&format!("compare {args} --format json")).ok().json()["changes"].clone();
    let words =
        |change: &serde_json::Value| ["verdict", "what", "name"].map(|key| change[key].as_str().unwrap()).join(" ");
    changes.as_array().unwrap().iter().map(words).collect()
}

#[test]
fn real_changes_are_listed_with_the_worst_first_from_inputs_and_from_reports() {
    let dir = Dir::new();
    dir.write("before", calls(60, 30, 0, 1));
    dir.write("after", calls(120, 0, 40, 3));
    let expected = [
        "worse success_ratio emergency calls",
        "worse rule emergency-rejected",
        "worse setup_time emergency calls",
        "better rule cell-id-length",
        "better rule emergency-no-location",
        "better access 3GPP-E-UTRAN-FDD",
        "better handset Phone/1.0",
    ];
    dir.write("fixed", calls(40, 0, 0, 1));
    assert_eq!(
        changes(&dir, "fixed before"),
        [
            "worse rule cell-id-length",
            "worse rule emergency-no-location",
            "worse access 3GPP-E-UTRAN-FDD",
            "worse handset Phone/1.0"
        ]
    );
    assert_eq!(changes(&dir, "before after"), expected);
    // A tool such as jq may have sorted its keys.
    dir.write("before.json", dir.report("before").to_string());
    assert_eq!(changes(&dir, "before.json after"), expected);
    let first = &dir.run("compare before after --format json").json()["changes"][0];
    assert_eq!((&first["before"], &first["after"]), (&json!(1.0), &json!(2.0 / 3.0)));
    assert!(dir.run("compare before after --fail-on warning").fails(1, &[]).out.contains("Fisher's exact test"));
}

#[test]
fn a_few_calls_with_many_findings_are_chance_and_so_is_a_larger_sample() {
    let dir = Dir::new();
    dir.write("before", calls(60, 0, 0, 1));
    dir.write("after", calls(60, 4, 0, 1));
    assert_eq!(changes(&dir, "before after"), [""; 0]);
    for (name, calls) in [("short", 0..200), ("long", 200..1000)] {
        dir.write(name, Traffic { calls, ..Traffic::night() }.packets().collect::<Capture>().pcap());
    }
    assert_eq!(changes(&dir, "short long"), [""; 0]);
}

#[test]
fn a_report_from_an_earlier_release_is_compared_by_an_estimate() {
    let dir = Dir::new();
    let old = crate::support::repository("tests/stored/report-1.json");
    assert!(dir.run(&format!("compare {} night.pcap", old.display())).ok().out.contains("does not count calls"));
    dir.run("compare night.pcap").fails(2, &["BEFORE and AFTER"]);
}

#[test]
fn culprits_are_counted_in_calls_and_an_address_ranks_with_the_handsets() {
    assert!(Dir::new().run("report night.pcap").out.contains("Birch-X/6.0: 3 of 3 calls"));
    let request = |call, from, more| {
        format!(
            "(call {call})\n{from} -> P-CSCF: OPTIONS sip:a\n  P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=1\n{more}"
        )
    };
    let script = [request(1, "UE2", "  User-Agent: Phone/1.0\n"), request(2, "UE", ""), request(3, "UE", "")].concat();
    let text = Dir::with(&play(script.trim())).run("report a.pcap").out;
    assert!(text.contains("10.0.0.7: 2 calls, Phone/1.0: 1 of 1 call"), "{text}");
}

#[test]
fn failing_registrations_and_ordinary_calls_are_worse() {
    let dir = Dir::new();
    for (request, method, name) in
        [("REGISTER sip:a", "REGISTER", "registrations"), ("INVITE tel:+15555550123", "INVITE", "ordinary calls")]
    {
        for (file, status) in [("before", 200), ("after", 503)] {
            let each = (0..30).map(|call| format!("(call {call})\nUE{call} -> P-CSCF: {request}\n From: <tel:+1555555{call:04}>;tag=1\n To: <tel:+1555555{call:04}>\nP-CSCF -> UE{call}: {status} {method}\n"));
            dir.write(file, generator::script::play(&each.collect::<Vec<_>>().concat()).pcap());
        }
        assert_eq!(changes(&dir, "before after"), [format!("worse fault {name} that fail")]);
    }
}
