//! The catalogue's examples, and `decode`.

use generator::script::{ROLES, play};
use serde_json::json;

use crate::support::Dir;

#[test]
fn each_wrong_example_breaks_its_rule_alone_and_each_right_one_none() {
    let dir = Dir::new();
    let rules = dir.list("rules").rows();
    assert!(rules.len() >= 65);
    for rule in rules {
        let text = |key: &str| rule[key].as_str().unwrap_or_default();
        let (cells, given) =
            if text("given").starts_with("radio") { ("--cells given.csv", "") } else { ("", text("given")) };
        dir.write("given.csv", text("given"));
        dir.write("given.toml", format!("{ROLES}{given}"));
        for (example, expected) in [("wrong", vec![text("rule")]), ("right", vec![])] {
            let fired: Vec<String> = if text("example") == "value" {
                dir.write("value", text(example));
                let decoded = dir.list(&format!("decode - {cells} <value")).json();
                decoded["findings"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|finding| finding["rule"].as_str().unwrap().into())
                    .collect()
            } else {
                dir.write("flow.pcap", play(text(example)).pcap());
                dir.list(&format!("findings flow.pcap --config given.toml {cells}")).column("rule")
            };

            assert_eq!(fired, expected, "the {example} example of {}", text("rule"));
        }
    }
}

#[test]
fn decode_gives_every_field() {
    let value = &Dir::new()
        .list("decode 'P-Access-Network-Info: 3gpp-e-utran-fdd; utran-cell-id-3gpp=31041033c476b4321'")
        .json()["pani"][0];
    let expected = json!({
        "raw": "3gpp-e-utran-fdd; utran-cell-id-3gpp=31041033c476b4321", "access": "3GPP-E-UTRAN-FDD", "family": "lte",
        "network_provided": false, "mcc": "310", "mnc": "410", "area": "33C4", "cell": "76B4321", "nid": null, "mac": null,
        "country": "US", "fields": {"enb": "486211", "sector": "33"}, "parameters": {"utran-cell-id-3gpp": "31041033c476b4321"},
    });
    assert_eq!(*value, expected);
}

#[test]
fn the_release_decides_what_is_known() {
    let dir = Dir::new();
    let code =
        |release| dir.run(&format!("decode --fail-on note --release {release} '{}'", generator::sip::GOOD_PANI)).code;
    assert_eq!([7, 8, 12, 18].map(code), [1, 1, 0, 0]);
}

#[test]
fn a_finding_reads_like_a_compiler_s() {
    let expected = "error[cell-id-length]: cell identity has 12 digits; E-UTRAN needs 16 to 19
   |
   | 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620176B4321
   |                                     ^^^^^^^^^^^^ MCC 262, MNC 01, ECI 76B4321
   = hint: the tracking area code is missing between MNC and ECI
";
    let out = Dir::new().run("decode '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620176B4321'").ok().out;
    assert!(out.contains(expected), "{out}");
}

#[test]
fn a_plmn_from_the_tracking_area_shows_the_right_value() {
    let dir = Dir::new();
    dir.write("shared.csv", "mcc,mnc,tac,eci\n111,22,13252,124470049\n");
    let out = dir.run("decode --cells shared.csv '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=1113333C476B4321'").ok().out;
    assert!(out.contains("cell-plmn-from-tai") && out.contains("1112233C476B4321"), "{out}");
}

#[test]
fn sound_calls_raise_no_alarm() {
    let traffic = generator::traffic::Traffic {
        calls: 1..200,
        fault_every: 1000,
        emergency_every: 9,
        ..generator::traffic::Traffic::night()
    };
    let report = Dir::with(&traffic.packets().collect()).report("a.pcap --config night.toml");
    assert_eq!((&report["findings"], &report["emergency_calls"]), (&json!({}), &json!(22)));
}
