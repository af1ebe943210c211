//! Whether emergency calls get through: outcomes, incidents, and filters on calls.

use generator::Capture;
use generator::script::{ROLES, play};
use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::{Value, json};

use crate::support::{Dir, repository};

const NIGHT: &str = "night.pcap --config night.toml";

fn night() -> Capture {
    generator::night::capture()
}

fn calls(dir: &Dir, input: &str) -> Vec<(String, String)> {
    let ran = dir.list(&format!("calls {input} --config night.toml"));
    let mut calls: Vec<_> = ran.column("call_id").into_iter().zip(ran.column("outcome")).collect();
    calls.sort();
    calls
}

#[test]
fn the_first_line_has_the_outcomes_and_the_incident() {
    let dir = Dir::new();
    let text = dir.run(&format!("report {NIGHT}")).ok().out;
    let first = text.lines().next().unwrap();
    assert!(
        first.contains("7 failed")
            && first.starts_with("Incident")
            && first.contains("6 of 6 calls to 203.0.113.9 failed"),
        "{first}"
    );
    assert!(dir.run(&format!("report {NIGHT} --format html")).ok().out.contains(first));
    let report = dir.report(NIGHT);
    assert_eq!(report["emergency_by"]["next_hop"]["203.0.113.9"]["stalled"], 6);
    assert!(report["calls"].as_array().unwrap()[..7].iter().all(|call| call["failed_at"].is_string()));
}

#[test]
fn a_probe_with_another_clock_changes_no_call() {
    let dir = Dir::new();
    let is_far =
        |packet: &generator::file::Packet| [26, 30].iter().any(|at| packet.data[*at..].starts_with(&[203, 0, 113]));
    let (far, near): (Vec<_>, Vec<_>) = night().packets.into_iter().partition(is_far);
    dir.write("tap/near", near.into_iter().collect::<Capture>().pcap());
    for skew in [-9_500_000, -1_000_000, 1_000_000, 9_500_000] {
        let shifted = far
            .iter()
            .cloned()
            .map(|packet| generator::file::Packet { time: packet.time.saturating_add_signed(skew), ..packet });
        dir.write("tap/far", shifted.collect::<Capture>().pcap());
        assert_eq!(calls(&dir, "tap"), calls(&dir, "night.pcap"), "{skew}");
        assert_eq!(dir.report("tap --config night.toml")["incidents"][0]["name"], "203.0.113.9", "{skew}");
    }
}

#[test]
fn no_lost_packet_makes_an_answered_call_fail() {
    let dir = Dir::new();
    let mut packets = night().packets;
    packets.retain(|packet| memchr::memmem::find(&packet.data, b"Call-ID: sos2@night").is_some());
    assert!(packets.len() > 10);
    for lost in 0..packets.len() {
        let mut kept = packets.clone();
        kept.remove(lost);
        kept.extend(play("(2000 s later)\ncore -> P-CSCF: OPTIONS sip:a").packets);
        dir.write("a.pcap", kept.into_iter().collect::<Capture>().pcap());
        let report = dir.report("a.pcap --config night.toml");
        assert_eq!(
            (&report["emergency_calls"], &report["emergency_outcomes"]["answered"]),
            (&json!(1), &json!(1)),
            "{lost}"
        );
        assert_eq!(report["findings"], json!({}), "{lost}");
    }
}

#[test]
fn a_lost_return_path_is_a_fault_of_the_tap() {
    let dir = Dir::with(&play(
        "P-CSCF -> UE: OPTIONS sip:a\n(call b)\nUE -> P-CSCF: INVITE tel:112\n P-Access-Network-Info: ADSL;dsl-location=a
(50 s later)\nUE -> P-CSCF: ACK sip:a\n(300 s later)\nUE -> P-CSCF: BYE sip:a",
    ));
    dir.write("roles.toml", ROLES);
    let report = dir.report("a.pcap --config roles.toml");
    assert_eq!((&report["findings"], &report["health"]["one_way_hops"]), (&json!({}), &json!(1)));
    assert_eq!(report["calls"][0]["outcome"], "answered");
    assert!(dir.run("a.pcap --config roles.toml").out.contains("no responses on UEs → 192.0.2.1"));
}

#[test]
fn a_filter_on_the_outcome_means_the_same_in_every_command() {
    let dir = Dir::new();
    let stalled = format!("{NIGHT} -Y 'outcome == stalled'");
    let distinct = |args: &str| dir.list(args).column("call_id").into_iter().collect::<std::collections::BTreeSet<_>>();
    let wanted = distinct(&format!("calls {stalled}"));
    assert_eq!(wanted.len(), 6);
    dir.run(&format!("extract {stalled} -w chosen")).ok();
    for args in [format!("messages {stalled}"), format!("findings {stalled}"), "messages chosen".into()] {
        assert_eq!(distinct(&args), wanted, "{args}");
    }
    assert_eq!(dir.list(&format!("messages {stalled}")).rows().len(), dir.list("messages chosen").rows().len());
    assert!(dir.run(&format!("report {stalled}")).out.contains("6 emergency calls: 0 answered, 6 failed"));
    let others = dir.list(&format!("messages {NIGHT} -Y '!(outcome == stalled)'")).rows();
    assert!(
        others.is_sorted_by_key(|row| row["frame"].as_u64())
            && others.iter().all(|row| !wanted.contains(row["call_id"].as_str().unwrap()))
    );
    assert_eq!(
        dir.list(&format!("calls {NIGHT} -Y 'status >= 500 && setup_ms not in {{0..1}} || status == 503'"))
            .column("failed_at"),
        ["192.0.2.2"]
    );
    assert!(!dir.run(&format!("report {NIGHT} -Y 'outcome == answered'")).out.contains("Incident"));
    dir.run("calls night.pcap -Y 'outcome == staled'").fails(2, &["did you mean `stalled`"]);
}

#[test]
fn merge_joins_an_incident_and_counts_old_calls_as_unknown() {
    let dir = Dir::new();
    let packets = night().packets;
    let later =
        packets.iter().cloned().map(|packet| generator::file::Packet { time: packet.time + 580_000_000, ..packet });
    dir.write("later.pcap", later.collect::<Capture>().pcap());
    dir.write("old.json", std::fs::read(repository("tests/stored/report-1.json")).unwrap());
    for name in ["night", "later"] {
        dir.run(&format!("report {name}.pcap --format json -o {name}.json")).ok();
    }
    let sum = dir.run("merge --format json later.json old.json night.json").ok().json();
    let old: Value = serde_json::from_slice(&dir.read("old.json")).unwrap();
    assert_eq!(
        (&sum["emergency_outcomes"]["stalled"], &sum["emergency_outcomes"]["unknown"]),
        (&json!(12), &old["emergency_calls"])
    );
    assert_eq!((sum["incidents"].as_array().unwrap().len(), &sum["incidents"][0]["failed"]), (1, &json!(12)));
}

#[test]
fn the_monitor_says_when_an_incident_begins_and_ends() {
    let dir = Dir::with(&play("(2000 s later)\ncore -> P-CSCF: OPTIONS sip:a"));
    let lines = dir.run(&format!("monitor a.pcap {NIGHT}")).ok().rows();
    let incidents = lines.iter().filter(|line| line["type"] == "incident");
    let events: Vec<_> = incidents.map(|line| json!([line["event"], line["name"], line["failed"]])).collect();
    assert_eq!(events, [json!(["began", "203.0.113.9", 5]), json!(["ended", "203.0.113.9", 6])]);
}

#[test]
fn calls_are_written_as_parquet() {
    let dir = Dir::new();
    dir.run(&format!("calls {NIGHT} --format parquet -o calls.parquet")).ok();
    let reader = SerializedFileReader::new(bytes::Bytes::from(dir.read("calls.parquet"))).unwrap();
    let rows: Vec<_> = reader.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
    let stalled = rows.iter().filter(|row| {
        row.contains("outcome: \"stalled\", failed_at: \"203.0.113.9\"") && row.contains("emergency-stalled")
    });
    assert_eq!((json!(rows.len()), stalled.count()), (dir.report(NIGHT)["emergency_calls"].clone(), 6));
}

#[test]
fn a_call_has_its_caller_s_user_agent_or_none() {
    let dir = Dir::with(&play(
        "UE -> P-CSCF: INVITE tel:112\nP-CSCF -> core: INVITE tel:112\n User-Agent: Border/1\nP-CSCF -> UE: 487 INVITE",
    ));
    assert_eq!(dir.list("calls a.pcap").column("user_agent"), ["null"]);
    let text = dir.run("calls a.pcap").out;
    assert!(text.contains("192.0.2.1: cancelled") && !text.contains("487"), "{text}");
}
