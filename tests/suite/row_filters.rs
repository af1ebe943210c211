//! A filter gives one answer, whichever kind of row it tests and wherever that row comes from.

use std::collections::BTreeSet;

use crate::support::{Dir, repository, without_ids};

/// One person's call is refused. Another's emergency registration is refused, so that this one never calls.
const TWO_NOT_THROUGH: &str = "UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 503 INVITE\n(call r)\n\
    UE2 -> P-CSCF: REGISTER sip:ims.example\n From: <tel:+15555550122>;tag=1\n To: <tel:+15555550122>\n \
    Contact: <sip:ue@ims.example;sos>\nP-CSCF -> UE2: 403 REGISTER\n From: <tel:+15555550122>;tag=1\n \
    To: <tel:+15555550122>;tag=2\n(120 s later)\n(call o)\ncore -> PSAP: OPTIONS sip:a";

#[test]
fn a_filter_keeps_a_caller_who_has_no_call() {
    let dir = Dir::playing(TWO_NOT_THROUGH);
    dir.run("report a.pcap --history a.db").ok();
    let both = ["+15555550100", "+15555550122"];
    for input in ["a.pcap", "a.db"] {
        let numbers = |options: &str| dir.list(&format!("callers {input} {options}")).column("number");
        assert_eq!(numbers(""), both, "{input}");
        assert_eq!(numbers("--from 2001-01-01"), both, "{input}");
        assert_eq!(numbers("-Y 'state == not-through'"), both, "{input}");
        assert_eq!(numbers("--subscriber +15555550122"), both[1..], "{input}");
        assert_eq!(numbers("-Y 'outcome == rejected'"), both[..1], "{input}");
        assert_eq!(numbers("--until 2001-01-01"), [""; 0], "{input}");
    }
}

#[test]
fn a_field_of_callers_takes_their_calls() {
    let dir = Dir::new();
    let filter = "-Y 'state == not-through'";
    let callers = dir.list(&format!("callers morning.pcap {filter}")).rows();
    let call_ids = callers.iter().flat_map(|caller| caller["call_ids"].as_array().unwrap());
    let expected: BTreeSet<_> = call_ids.map(|id| id.as_str().unwrap().to_owned()).collect();
    assert!(!expected.is_empty() && expected.len() < dir.list("calls morning.pcap").rows().len());
    dir.run(&format!("extract morning.pcap {filter} -w theirs.pcapng")).ok();
    dir.run("report morning.pcap --history a.db").ok();
    for input in [&format!("morning.pcap {filter}"), &format!("a.db {filter}"), "theirs.pcapng"] {
        assert_eq!(BTreeSet::from_iter(dir.list(&format!("calls {input}")).column("call_id")), expected, "{input}");
    }
    dir.sh(&format!("cat morning.pcap | paniscope calls - {filter}")).fails(2, &["`state`", "paniscope callers"]);
}

#[test]
fn a_gate_on_callers_counts_their_findings_or_in_a_pipe_all() {
    let dir = Dir::new();
    let filter = "-Y 'state == not-through'";
    dir.run(&format!("callers night.pcap {filter} --fail-on error")).ok();
    dir.run(&format!("callers night.pcap {filter} --fail-on warning")).fails(1, &[]);
    dir.sh(&format!("cat night.pcap | paniscope callers - {filter} --fail-on error")).fails(1, &[]);
}

#[test]
fn a_history_answers_as_the_capture_does_or_refuses_the_field() {
    let dir = Dir::new();
    dir.run("report night.pcap --config night.toml --history a.db").ok();
    let fields = dir.run("fields").ok().out + &std::fs::read_to_string(repository("docs/filters.md")).unwrap();
    let names: BTreeSet<_> = fields.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    let mut compared = 0;
    let mut differing = Vec::new();
    // These two say whether a home country was configured, which a history does not store.
    for name in names.into_iter().filter(|name| !["has_home", "country_text"].contains(name)) {
        let command = |input: &str| dir.run(&format!("calls {input} --config night.toml --format jsonl -Y '{name}'"));
        let stored = command("a.db");
        if stored.err.contains("bad filter") {
            continue;
        }
        compared += 1;
        if without_ids(stored.ok().rows()) != without_ids(command("night.pcap").ok().rows()) {
            differing.push(name);
        }
    }
    assert_eq!(differing, [""; 0]);
    assert!(compared > 50, "{compared}");
    dir.run("calls a.db -Y 'port == 5060'").fails(2, &["`port` is a field of a message"]);
    assert!(dir.run("ladder a.db -Y 'port == 5060'").ok().out.contains("INVITE"));
}

#[test]
fn a_stored_report_does_not_depend_on_the_time_zone() {
    let dir = Dir::new();
    dir.run("report night.pcap --history utc.db").ok();
    dir.run("report night.pcap --tz Asia/Tokyo --history tokyo.db").ok();
    assert_eq!(dir.report("night.pcap --tz Asia/Tokyo"), dir.report("night.pcap"));
    assert_eq!(dir.report("tokyo.db --tz Asia/Tokyo"), dir.report("utc.db"));
    let days = |options: &str| dir.run(&format!("report night.pcap --format csv {options}")).ok().out;
    assert_ne!(days("--tz Asia/Tokyo"), days(""));
}

#[test]
fn a_period_loses_no_caller_when_the_table_of_episodes_is_full() {
    let refused = |number| {
        format!(
            "(call {number})\nUE{number} -> P-CSCF: INVITE urn:service:sos\n From: <tel:+1555555{number:04}>;tag=1\nP-CSCF -> UE{number}: 503 INVITE\n(1 s later)\n"
        )
    };
    let dir = Dir::playing(&(10..160).map(refused).collect::<String>());
    // With this divisor, the table has room for 100 of the 150 callers.
    let listed = dir.sh("PANISCOPE_TEST_CAP_DIVISOR=1000 paniscope callers a.pcap --from 2001-01-01 --format jsonl");
    assert_eq!(listed.ok().rows().len(), 150);
}
