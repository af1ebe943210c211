//! Known faults, and rules that are turned off.

use serde_json::json;

use crate::support::Dir;

const WAIVERS: &str = r#"
[[waive]]
rule = "cell-id-length"
when = 'user_agent contains "Birch-X/6"'
reason = "fixed in firmware 6.1"

[[waive]]
rule = "emergency-stalled"
when = "failed_at == 203.0.113.9"

[[waive]]
rule = "cell-miscoded"
when = "subscriber == +15555550199"
"#;

#[test]
fn a_waived_finding_is_counted_under_waived_and_nowhere_else() {
    let dir = Dir::new();
    dir.write("waive.toml", WAIVERS);
    let plain = dir.report("night.pcap");
    let waived = dir.report("night.pcap --config waive.toml");
    assert_eq!(waived["waived"], json!({"cell-id-length": 24, "emergency-stalled": 6}));
    assert_eq!(waived["findings"]["cell-miscoded"], plain["findings"]["cell-miscoded"]);
    assert_eq!(waived["emergency_outcomes"], plain["emergency_outcomes"]);
    for command in ["messages", "findings", "calls"] {
        let out = dir.list(&format!("{command} night.pcap --config waive.toml")).out;
        assert!(!out.contains("cell-id-length") && !out.contains("emergency-stalled"), "{command}");
    }
    let text = dir.run("report night.pcap --config waive.toml --all").out;
    assert!(text.contains("took 24 findings (fixed in firmware") && text.contains("+15555550199 took none"), "{text}");
    assert!(!dir.report("night.pcap --config waive.toml --redact").to_string().contains("5555550199"));
}

#[test]
fn allow_leaves_a_trace_that_merges() {
    let dir = Dir::new();
    dir.sh("paniscope report night.pcap --allow cell-id-length --format json | tee a.json >b.json").ok();
    let sum = dir.run("merge a.json b.json --format json").ok().json();
    assert_eq!((&sum["waived"], &sum["findings"]["cell-id-length"]), (&json!({"cell-id-length": 48}), &json!(null)));
    assert!(dir.run("merge a.json").out.contains("Waived: cell-id-length everywhere took 24 findings"));
}

#[test]
fn a_faulty_waiver_names_its_line() {
    let cases = [
        ("rule = 'cell-id-length'\nwhen = 'acess == x'", "bad.toml:3: bad filter: unknown field `acess`"),
        ("rule = 'cell-id-length'\nwhen = 'outcome == stalled'", "bad.toml:3: cell-id-length fires before"),
        ("rule = 'cell-id-length'\nreasn = 'x'", "bad.toml:3: unknown key `reasn`; did you mean `reason`?"),
        ("when = 'pani'", "bad.toml:1: the waiver names no `rule`"),
    ];
    for (keys, error) in cases {
        let dir = Dir::new();
        dir.write("bad.toml", format!("[[waive]]\n{keys}"));
        dir.run("report night.pcap --config bad.toml").fails(2, &[error]);
    }
}
