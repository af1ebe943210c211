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

/// The routing checks of the morning's calls under these boundaries, and with these lines under `[emergency]`.
fn checks_with(boundaries: &str, lines: &str) -> serde_json::Value {
    let dir = Dir::new();
    dir.write("psaps.geojson", boundaries);
    dir.write("morning.toml", morning::PLAN.replace("[emergency]", &format!("[emergency]\n{lines}")));
    dir.report(MORNING)["emergency_routing"].clone()
}

#[test]
fn every_legal_form_of_a_layer_is_read() {
    let plain = morning::boundaries();
    let with_feature = |feature: &str| plain.replace("\"features\": [", &format!("\"features\": [{feature},"));
    let everywhere = r#"{"type": "Polygon", "coordinates": [[[9, 49], [12, 49], [12, 52], [9, 52], [9, 49]]]}"#;
    let in_collections = regex::Regex::new(r#"(\{"type": "Polygon".*?\})"#).unwrap().replace_all(
        &plain,
        r#"{"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [10, 50]}, $1]}"#,
    );
    let expected = checks_with(&plain, "");
    for layer in [
        with_feature(r#"{"properties": {"name": "Spare"}, "geometry": null}"#),
        with_feature(r#"{"properties": null, "geometry": {"type": "MultiPolygon", "coordinates": []}}"#),
        with_feature(&format!(
            r#"{{"properties": {{"name": "Sheriff", "ServiceURN": "urn:nena:service:responder"}}, "geometry": {everywhere}}}"#
        )),
        in_collections.into_owned(),
        plain.replacen('{', r#"{"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::6318"}}, "#, 1),
    ] {
        assert_eq!(checks_with(&layer, ""), expected, "{layer}");
    }
    assert_eq!(checks_with(&plain.replace("\"name\"", "\"PSAP_Name\""), "boundary_name = 'psap_name'"), expected);
}

#[test]
fn a_layer_without_names_is_refused_with_the_properties_that_it_has() {
    let dir = Dir::new();
    dir.write("psaps.geojson", morning::boundaries().replace("\"name\"", "\"county\": 7, \"psap_name\""));
    dir.run(&format!("report {MORNING}")).fails(2, &["feature 1", "`county`, `psap_name`", "boundary_name"]);
}

#[test]
fn two_service_uris_under_one_name_are_two_answering_points() {
    let dir = Dir::new();
    let named = |layer: String, (name, uri)| layer.replace(name, &format!("\"County\", \"ServiceURI\": \"{uri}\""));
    let uris = [("\"North\"", "203.0.113.9"), ("\"South\"", "203.0.113.10")];
    dir.write("psaps.geojson", uris.into_iter().fold(morning::boundaries(), named));
    dir.write("own.toml", "cells = 'cells.csv'\n[emergency]\nboundaries = 'psaps.geojson'");
    let calls = dir.list("calls morning.pcap --config own.toml -Y 'routing == wrong'").rows();
    assert_eq!(calls[0]["routing"]["reached"], "County (203.0.113.10)");
}

#[test]
fn a_position_that_the_network_may_not_use_makes_no_route_wrong() {
    let script = |permission| {
        format!(
            "core -> PSAP2: INVITE urn:service:sos\n Geolocation: <cid:a@b>\n Geolocation-Routing: {permission}\n \
             Content-Type: application/pidf+xml\n Content-ID: <a@b>\n\n \
             <presence xmlns=\"urn:ietf:params:xml:ns:pidf\"><tuple><status><geopriv><location-info>\
             <Point srsName=\"urn:ogc:def:crs:EPSG::4326\"><pos>51.0 10.5</pos></Point>\
             </location-info></geopriv></status></tuple></presence>\nPSAP2 -> core: 200 INVITE"
        )
    };
    let routing = |permission| {
        Dir::playing(&script(permission)).list("calls a.pcap --config morning.toml").rows()[0]["routing"].clone()
    };
    assert_eq!(routing("yes")["check"], "wrong");
    assert_eq!(
        [&routing("no")["check"], &routing("no")["unjudged"]],
        [&json!(null), &json!("position-not-for-routing")]
    );
}

#[test]
fn a_table_that_has_one_mast_under_two_networks_blames_no_phone() {
    let dir = Dir::new();
    let decode = "decode '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321' --cells own.csv";
    let under_other = "radio,mcc,net,area,cell\nLTE,262,2,13252,124470049\n";
    for (own_cell, rule) in [(124_470_050, "cell-unknown"), (124_479_999, "cell-plmn-from-tai")] {
        dir.write("own.csv", format!("{under_other}LTE,262,1,13252,{own_cell}\n"));
        assert!(dir.run(decode).out.contains(rule), "{rule}");
    }
}
