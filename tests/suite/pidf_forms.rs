//! The forms in which the field sends a position, and chats.

use serde_json::{Value, json};

use crate::support::Dir;

const POINT: &str = "<Point><pos>50.1 8.6</pos></Point>";

fn geopriv(info: &str) -> String {
    format!("<geopriv><location-info>{info}</location-info></geopriv>")
}

fn headers(encoding: &str, body: &str) -> String {
    format!(
        "\n Geolocation: <cid:a>\n Geolocation-Routing: yes\n Content-ID: <a>\n Content-Type: application/pidf+xml\n Content-Transfer-Encoding: {encoding}\n\n {body}"
    )
}

fn judged(encoding: &str, body: &str) -> (Value, Vec<String>) {
    let dir = Dir::playing(&format!("core -> PSAP: INVITE urn:service:sos{}", headers(encoding, body)));
    (dir.list("calls a.pcap").rows()[0]["location"]["point"].clone(), dir.list("findings a.pcap").column("rule"))
}

fn pidf(inner: &str) -> String {
    format!("<presence><tuple>{inner}</tuple></presence>")
}

#[test]
fn the_first_position_is_found_whatever_stands_around_it() {
    let found = (json!({"lat": 50.1, "lon": 8.6}), vec![]);
    for inner in [
        geopriv("<civicAddress><RD>Sample</RD></civicAddress>") + "</tuple><tuple>" + &geopriv(POINT),
        geopriv(POINT) + &geopriv("<Point><pos>1 2</pos></Point>"),
        geopriv(&format!("<relative-location><Point><pos>500 700</pos></Point></relative-location>{POINT}")),
        geopriv(&format!("{POINT}<Dynamic><orientation>-3 12</orientation></Dynamic>")),
    ] {
        assert_eq!(judged("8bit", &pidf(&inner)), found, "{inner}");
    }
    assert_eq!(judged("quoted-printable", &pidf(&geopriv(POINT)).replace('<', "=3C")), found);
}

#[test]
fn a_broken_document_or_shape_is_invalid() {
    for inner in [
        geopriv("<Circle><radius>5</radius></Circle>"),
        geopriv("<Polygon><posList>0 1 1 2 0 2 1 1 0 1</posList></Polygon>"),
        geopriv(POINT) + "<a:b/>",
    ] {
        assert!(judged("8bit", &pidf(&inner)).1.contains(&"pidf-invalid".into()), "{inner}");
    }
}

#[test]
fn a_chat_is_one_call_with_the_location_of_a_later_message() {
    let message = |id: u8, more: &str| {
        format!(
            "(call {id})\ncore -> PSAP: MESSAGE sip:144@a\n Call-Info: <urn:emergency:uid:callid:x:a>{more}\nPSAP -> core: 200 MESSAGE\n(40 s later)\n"
        )
    };
    let dir =
        Dir::playing(&[message(1, ""), message(2, &headers("8bit", &pidf(&geopriv(POINT)))), message(3, "")].concat());
    let calls = dir.list("calls a.pcap").rows();
    assert_eq!(
        (calls.len(), &calls[0]["location"]["point"]["lat"], &calls[0]["findings"]),
        (1, &json!(50.1), &json!([]))
    );
}
