//! Whether calls reach the right answering point, and how the plan is read.

use generator::morning;
use serde_json::json;

use crate::support::Dir;

const MORNING: &str = "morning.pcap --config morning.toml";

#[test]
fn the_misrouted_call_shows_in_every_output() {
    let dir = Dir::new();
    let calls = dir.list(&format!("calls {MORNING} -Y 'routing == wrong and psap_expected == North'")).rows();
    assert_eq!(calls.len(), 1);
    assert_eq!(
        calls[0]["routing"],
        json!({"expected": "North", "reached": "South", "basis": "cell", "check": "wrong", "unjudged": null})
    );
    let report = dir.report(MORNING);
    assert_eq!(report["emergency_routing"], json!({"right": 3, "by-cell": 0, "backup": 0, "default": 0, "wrong": 1}));
    assert_eq!(report["psaps"]["by_name"]["North"]["went_elsewhere"], 1);
    assert!(dir.run(&format!("calls {MORNING} --format csv")).out.contains(",South,North,cell,wrong"));
    let html = dir.run(&format!("report {MORNING} --format html")).out;
    assert!(html.contains("class=\"boundary\"") && html.contains(">misrouted<"));
}

#[test]
fn redaction_keeps_the_answering_points_and_hides_the_place() {
    let out = Dir::new().run(&format!("calls {MORNING} --redact -Y 'routing == wrong'")).ok().out;
    assert!(out.contains("203.0.113.10 (South)") && out.contains("is served by North"), "{out}");
    assert!(!out.contains("50.96") && !out.contains("76B0201"), "{out}");
}

#[test]
fn a_backup_and_a_default_are_not_faults() {
    let dir = Dir::new();
    for (from, to, check) in
        [("name = \"North\"", "backup = [\"south\"]", "backup"), ("name = \"South\"", "default = true", "default")]
    {
        dir.write("own.toml", morning::PLAN.replace(from, &format!("{from}\n{to}")));
        let report = dir.report("morning.pcap --config own.toml");
        assert_eq!(
            (&report["emergency_routing"][check], &report["findings"]["emergency-misrouted"]),
            (&json!(1), &json!(null))
        );
    }
}

#[test]
fn the_report_says_why_routing_was_not_judged() {
    let dir = Dir::new();
    assert!(dir.run("report morning.pcap").out.contains("Routing: not judged"));
    dir.write("own.toml", morning::PLAN.replace("203.0.113.", "198.51.100."));
    assert!(dir.run("report morning.pcap --config own.toml").out.contains("one went to 203.0.113.10"));
}

#[test]
fn a_faulty_plan_is_refused_with_file_place_and_cause() {
    let dir = Dir::new();
    dir.write("own.toml", morning::PLAN.replace("name = \"North\"", "name = \"North\"\nbackup = [\"Suoth\"]"));
    dir.run("report morning.pcap --config own.toml").fails(2, &["own.toml:9", "South"]);
    dir.write("own.toml", "[emergency]\nboundaries = 'own.geojson'");
    for (text, words) in [
        (morning::boundaries().replace("11.1", "1235000"), ["own.geojson: feature 1", "EPSG:4326"]),
        (morning::boundaries().replace("}},", "}}"), ["own.geojson:3", "expected"]),
    ] {
        dir.write("own.geojson", text);
        dir.run("report morning.pcap --config own.toml").fails(2, &words);
    }
    dir.write("own.geojson", morning::boundaries().replace("51.2", "50.3"));
    assert!(dir.run("report morning.pcap --config own.toml").ok().err.contains("overlap"));
}

#[test]
fn a_mistake_in_the_plan_that_leaves_routing_unjudged_is_named() {
    let dir = Dir::new();
    let cells = dir.text("cells.csv");
    let swapped_corners = regex::Regex::new(r"\[([\d.]+), ([\d.]+)\]").unwrap();
    let swapped = swapped_corners.replace_all(&morning::boundaries(), "[$2, $1]").into_owned();
    let with_property = |property: &str| morning::boundaries().replace("{\"name\"", &format!("{{{property}, \"name\""));
    for (boundaries, cells, cause, words) in [
        (swapped, cells.clone(), "swapped-axes", "swapped"),
        (morning::boundaries(), cells.replace("lon,lat", "lat,lon"), "swapped-axes", "swapped"),
        (with_property("\"Expire\": \"2025-01-01\""), cells.clone(), "boundaries-expired", "expired"),
        (with_property("\"Effective\": \"2031-01-01\""), cells.clone(), "boundaries-not-yet-effective", "Effective"),
    ] {
        dir.write("psaps.geojson", boundaries);
        dir.write("cells.csv", cells);
        assert!(dir.report(MORNING)["psaps"]["unjudged"][cause].as_u64() >= Some(3), "{cause}");
        let report = dir.run(&format!("report {MORNING}")).ok();
        assert!(report.out.contains(words) && report.err.matches(words).count() == 1, "{}{}", report.out, report.err);
    }
}

#[test]
fn a_column_named_psap_name_is_the_psap_column() {
    let dir = Dir::new();
    dir.write("own.toml", morning::PLAN.replace("boundaries = ", "# "));
    let cells = dir.text("cells.csv");
    let with_column = |title: &str| cells.replace('\n', ",South\n").replacen("South", title, 1);
    dir.write("cells.csv", with_column("PSAP Name"));
    assert_eq!(dir.report("morning.pcap --config own.toml")["emergency_routing"]["right"], 4);
    dir.write("cells.csv", with_column("PSAP ID"));
    let report = dir.run("report morning.pcap --config own.toml").ok();
    assert!(report.err.contains("`PSAP ID`") && report.out.contains("has no `psap`"), "{}{}", report.out, report.err);
}
