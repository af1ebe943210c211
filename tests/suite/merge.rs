//! `merge`, and reports that earlier releases stored.

use generator::Capture;
use generator::traffic::Traffic;
use serde_json::Value;

use crate::support::{Dir, repository, without_ids};

#[test]
fn merged_reports_equal_one_report_over_all() {
    let dir = Dir::new();
    for (name, calls) in [("a", 0..30), ("b", 100..140), ("c", 5000..5020)] {
        dir.write(&format!("in/{name}"), Traffic { calls, ..Traffic::night() }.packets().collect::<Capture>().pcap());
        dir.run(&format!("report --format json --config night.toml -o {name}.json in/{name}")).ok();
    }
    let mut whole = dir.report("--config night.toml in");
    // Only the run over all files sees the gap between two of them.
    whole["gaps"] = serde_json::json!([]);
    whole["health"]["capture_gaps"] = 0.into();
    whole["callers_summed"] = true.into();
    assert_eq!(whole["emergency_calls"], 23);
    let comparable = |mut report: Value| {
        report["calls"] = without_ids(report["calls"].as_array().unwrap().clone()).into();
        report
    };
    let whole = comparable(whole);
    assert_eq!(comparable(dir.run("merge --format json c.json a.json b.json").ok().json()), whole);
    assert_eq!(
        comparable(
            dir.sh("paniscope merge --format json a.json b.json | paniscope merge --format json - c.json").ok().json()
        ),
        whole
    );
}

#[test]
fn a_newer_schema_is_refused() {
    let dir = Dir::new();
    dir.write("new.json", r#"{"schema": 2, "messages": "changed"}"#);
    dir.run("merge new.json").fails(2, &["new.json", "schema 2", "newer paniscope"]);
    dir.run("merge night.toml").fails(2, &["night.toml", "not a report"]);
}

/// Whether `new` has everything that `old` has. Later releases may add keys.
fn holds(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| holds(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| holds(new, old))
        }
        _ => new == old,
    }
}

/// The files in `tests/stored` are never rewritten: a new format version adds its own.
#[test]
fn what_users_stored_opens_whole() {
    let dir = Dir::new();
    let report = repository("tests/stored/report-1.json");
    let stored = serde_json::from_slice(&std::fs::read(&report).unwrap()).unwrap();
    assert!(holds(&dir.run(&format!("merge --format json '{}'", report.display())).ok().json(), &stored));
    let configured = dir.report(&format!(
        "night.pcap --cells cells.csv --config '{}'",
        repository("tests/stored/config-1.toml").display()
    ));
    assert_eq!(configured["rules"]["cell-id-length"]["severity"], "warning");
}
