//! Where an emergency caller is, what gets lost on the way, and eCall.

use generator::ecall::Vehicle;
use generator::night::{MSD, MSD_RECEIVED};
use generator::script::{ROLES, play};
use serde_json::{Value, json};

use crate::support::Dir;

const SOS: &str = "INVITE urn:service:sos";
const LINE: &str = "\n P-Access-Network-Info: ADSL;dsl-location=a";

fn pidf(info: &str) -> String {
    format!(
        "\n Geolocation: <cid:a%40b>\n Geolocation-Routing: yes\n Content-ID: <a@b>\n Content-Type: application/pidf+xml\n\n <presence><location-info>{info}</location-info></presence>"
    )
}

fn point(position: &str) -> String {
    pidf(&format!("<Point><pos>{position}</pos></Point>"))
}

fn dir(script: &str) -> Dir {
    let dir = Dir::with(&play(script));
    dir.write("roles.toml", format!("cells = 'few.csv'\n{ROLES}"));
    dir.write("few.csv", "mcc,mnc,tac,eci,lat,lon\n262,1,13252,124470049,52.5,13.4\n");
    dir
}

fn call(script: &str) -> (Value, Vec<String>) {
    let call = dir(script).list("calls a.pcap --config roles.toml").json();
    let mut rules: Vec<String> =
        call["findings"].as_array().unwrap().iter().map(|finding| finding["rule"].as_str().unwrap().into()).collect();
    rules.sort();
    (call, rules)
}

#[test]
fn only_a_usable_location_silences_the_rule() {
    let none = "emergency-no-location";
    for (more, expected) in [
        (point("1 2"), &[][..]),
        (point("138 35"), &[none, "pidf-invalid"]),
        (point("0 0"), &[none, "location-placeholder"]),
        (pidf(""), &[none, "location-placeholder"]),
        (pidf("<civicAddress><country>FR</country></civicAddress>"), &[none]),
        (point("1 2").replace("cid:a%40b", "sip:a@b").replace("<a@b>", "<sip:a@b>"), &[]),
        ("\n Geolocation: <pres:a@b>\n Geolocation-Routing: yes".into(), &[]),
        ("\n Geolocation: <ftp://a>\n Geolocation-Routing: yes".into(), &[none]),
        ("\n P-Access-Network-Info: GSTN;operator-specific-GI=\"75101\";network-provided".into(), &[]),
        (format!("\ncore -> P-CSCF: 183 INVITE\nP-CSCF -> core: UPDATE sip:a{}", point("1 2")), &[]),
        (format!("\ncore -> P-CSCF: 183 INVITE\ncore -> P-CSCF: UPDATE sip:a{}", point("1 2")), &[none]),
        (MSD.into(), &[]),
        (pidf(&format!("<Polygon><posList>{}</posList></Polygon>", "1 2 ".repeat(2000))), &[]),
    ] {
        assert_eq!(call(&format!("P-CSCF -> core: {SOS}{more}")).1, expected, "{more}");
    }
}

#[test]
fn a_wi_fi_caller_has_its_last_cell_and_an_unusable_cell_the_core_s_position() {
    let wifi = "\n P-Access-Network-Info: IEEE-802.11\n Cellular-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321;cell-info-age=40";
    let (call_on_wifi, _) = call(&format!("UE -> P-CSCF: {SOS}{wifi}"));
    assert_eq!(
        call_on_wifi["location"]["last_cell"],
        json!({"mcc": "262", "mnc": "01", "area": "33C4", "cell": "76B4321", "age_s": 40})
    );
    let (without, rules) = call(&format!(
        "core saw UE in 262-01-33C4-76B4321\nUE -> P-CSCF: {SOS}\n P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0000000000000000"
    ));
    assert_eq!(
        (&without["location"]["position"]["lat"], &without["location"]["position_from_core"]),
        (&json!(52.5), &json!(true))
    );
    assert!(rules.contains(&"emergency-no-location".into()));
}

#[test]
fn the_path_shows_which_node_dropped_what() {
    let whole = format!("\n P-Asserted-Identity: <tel:+15555550100>{LINE}{}", point("1 2"));
    let bare = "\n From: <sip:anonymous@anonymous.invalid>";
    let script = format!(
        "P-CSCF -> core: {SOS}{whole}\ncore -> LRF: {SOS}{bare}\ncore -> gateway: {SOS}{bare}{}\ngateway -> PSAP: {SOS}{bare}",
        point("1 2")
    );
    let (call, rules) = call(&script);
    assert_eq!((&call["lost"], rules), (&json!(["callback", "position"]), vec!["emergency-data-lost".into()]));
    let by_leg: Vec<_> = call["legs"].as_array().unwrap().iter().map(|leg| leg["lost"].clone()).collect();
    assert_eq!(json!(by_leg), json!([[], [], ["callback"], ["position"]]));
    assert!(
        call["findings"][0]["message"]
            .as_str()
            .unwrap()
            .contains("`192.0.2.3` sends the emergency request on without the position")
    );
}

#[test]
fn an_ecall_is_shown_mapped_and_redacted() {
    let dir = dir(&format!("P-CSCF -> core: {SOS}.ecall.automatic{MSD}\ncore -> P-CSCF: 200 INVITE{MSD_RECEIVED}"));
    let text = dir.run("calls a.pcap").ok().out;
    assert!(
        text.contains("VIN TESTCAR0000012345, at 50.62, 10.41, 2 occupants, MSD version 3, acknowledged")
            && !text.contains("country"),
        "{text}"
    );
    let feature = &dir.run("calls a.pcap --format geojson").ok().json()["features"][0];
    assert_eq!(
        (&feature["geometry"]["coordinates"], &feature["properties"]["outcome"]),
        (&json!([10.41, 50.62]), &json!("answered"))
    );
    for format in [
        "calls --verbose",
        "calls --format jsonl",
        "calls --format csv",
        "calls --format geojson",
        "report --format html",
    ] {
        let shown = |more: &str| dir.run(&format!("{format} a.pcap night.pcap {more}")).ok().out;
        let secrets =
            |text: String| ["TESTCAR", "50.62", "50.4812"].iter().filter(|secret| text.contains(*secret)).count();
        assert!(secrets(shown("")) >= 2 && secrets(shown("--redact")) == 0, "{format}");
    }
}

#[test]
fn decode_takes_an_msd_a_pidf_and_a_bare_cell() {
    let dir = Dir::new();
    let hex = generator::esp::hex(&Vehicle::default().msd());
    assert_eq!(dir.list(&format!("decode {hex}")).json()["ecall"]["vin"], "TESTCAR0000012345");
    dir.run(&format!("decode {}", &hex[..40])).fails(2, &["no whole MSD"]);
    assert_eq!(dir.list("decode 2620133C476B4321").json()["pani"][0]["cell"], "76B4321");
    let document = |corners: &str| {
        format!(
            "<?xml version='1.0'?>\n<p:presence>\n<location-info><Polygon>\n<posList>{corners}</posList></Polygon></location-info>\n</p:presence>\nDOCSIS\n"
        )
    };
    dir.write("small", document("1 1 1 4 4 1 1 1"));
    let rows = dir.list("decode - <small").rows();
    assert_eq!(
        (&rows[0]["location"]["point"], &rows[1]["input"]),
        (&json!({"lat": 2.0, "lon": 2.0}), &json!("DOCSIS"))
    );
    dir.write("huge", document(&"1.5 2.5 ".repeat(1_000_000)));
    dir.run("decode - <huge").fails(2, &["standard input:1", "more than 1000 corners"]);
}
