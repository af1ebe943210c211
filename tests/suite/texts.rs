//! Texts that cut, escape or rearrange their messages.

use generator::sip::{GOOD_PANI, invite, plain};
use serde_json::{Value, json};

use crate::support::Dir;

const BAD_PANI: &str = "3GPP-GERAN;cgi-3gpp=24008";

fn text(message: Vec<u8>) -> String {
    String::from_utf8(message).unwrap()
}

fn emergency() -> String {
    let more = ["Contact: <sip:a>;+sip.instance=\"<urn:a>\"", "Content-Type: application/sdp"];
    text(invite("urn:service:sos", "a", GOOD_PANI, &more, "v=0\r\nm=audio 1 RTP/AVP 0\r\n"))
}

/// The rows of `messages`, with the whole message under `sip`, and the rules that fire.
fn read(text: &str) -> (Vec<Value>, Vec<String>) {
    let dir = Dir::new();
    dir.write("log", text);
    let mut rows = dir.list("messages log").rows();
    for (row, whole) in rows.iter_mut().zip(dir.list("messages log -e sip").rows()) {
        row["sip"] = whole["sip"][0].clone();
    }
    (rows, dir.list("findings log").column("rule"))
}

#[test]
fn segments_are_joined_wherever_they_end() {
    let message = emergency();
    let route = "2026/01/31 22:00:00.0 10.0.0.7:5060 -> 192.0.2.1:5060";
    let ngrep = |piece: &str| format!("T {route} [AP] #1\n{}\n\n", piece.replace('\r', "."));
    let follow = |piece: &str| format!("{}\n{piece}\n", piece.len());
    let head = "Follow: tcp,ascii\nFilter: a\nNode 0: 10.0.0.7:5060\nNode 1: 192.0.2.1:5060\n";
    let splits = || (1..message.len()).map(|at| message.split_at(at));
    let by_ngrep: String = splits().flat_map(|(first, second)| [ngrep(first), ngrep(second)]).collect();
    let followed: String = splits().flat_map(|(first, second)| [follow(first), follow(second)]).collect();
    for log in [by_ngrep, format!("{head}{followed}{}\n", "=".repeat(60))] {
        let (rows, rules) = read(&log);
        assert_eq!((rows.len(), rules), (message.len() - 1, vec![]));
        for row in rows {
            assert_eq!((&row["sip"], &row["src"]), (&json!(message), &json!("10.0.0.7")));
        }
    }
}

#[test]
fn a_message_that_tcpdump_or_a_paste_cuts_causes_no_finding() {
    let message = emergency().replace('\r', "");
    let heading = "22:00:00.000000 IP 10.0.0.7.5060 > 192.0.2.1.5060: Flags [P.], length 9\nE..x.D..@";
    let cuts = message.find("CSeq").unwrap()..message.find("Content-Length").unwrap();
    let dump: String = cuts
        .clone()
        .flat_map(|at| [heading, &message[..at].replace("ID: a", &format!("ID: {at}")), "\n"].map(String::from))
        .collect();
    let (rows, rules) = read(&dump);
    assert!(rows.len() == cuts.len() && rows.iter().all(|row| row["cut"] == true && row["dst"] == "192.0.2.1"));
    assert_eq!(rules, [""; 0]);
    for at in cuts.step_by(13) {
        assert_eq!(read(&message[..at]).1, [""; 0], "{}", &message[..at]);
    }
}

#[test]
fn a_whole_last_line_of_a_paste_is_judged() {
    let (rows, rules) = read(&format!("BYE sip:a SIP/2.0\nP-Access-Network-Info: {BAD_PANI}\n"));
    assert_eq!((&rows[0]["cut"], rules), (&json!(true), vec!["cell-id-length".to_owned()]));
    assert!(rows[0]["findings"][0]["hint"].as_str().unwrap().contains("only a PLMN"));
}

#[test]
fn any_byte_may_stand_before_a_method() {
    let message = text(plain("a"));
    let log: String = (b' '..=b'~').flat_map(|byte| [format!("..{}", char::from(byte)), message.clone()]).collect();
    let rows = read(&log).0;
    assert!(rows.len() == 95 && rows.iter().all(|row| row["sip"] == message));
}

#[test]
fn escapes_of_every_kind_are_undone() {
    let message = emergency();
    let escaped = json!({"time": "2026-01-31T22:00:00Z", "raw": message}).to_string();
    let records = message.split_inclusive('\n').map(|line| json!({"log": line, "stream": "stdout"}).to_string() + "\n");
    for log in [
        escaped.replace('<', "\\u003c").replace('/', "\\/"),
        escaped.replacen("\\r\\n", "\\n", 3),
        json!({"log": escaped}).to_string(),
        records.collect(),
        format!("time,message\n22:00,\"{}\"\n", message.replace('"', "\"\"")),
        format!("<133> {}\n", message.replace("\r\n", " #012")),
    ] {
        assert_eq!(read(&log).0[0]["sip"], message, "{log}");
    }
}

#[test]
fn wireshark_s_packet_details_give_headers_times_and_addresses() {
    let tree = format!(
        "Frame 1: 9 bytes on wire\n    Epoch Time: 1769896800.5 seconds\n\
         Internet Protocol Version 4, Src: 10.0.0.7, Dst: proxy (192.0.2.1)\n\
         User Datagram Protocol, Src Port: 7, Dst Port: 5060\nSession Initiation Protocol (BYE)\n\
         \tRequest-Line: BYE sip:a SIP/2.0\n\t\tMethod: BYE\n\tMessage Header\n\t\tCall-ID: a\n\t\t[Generated Call-ID: b]\n\
         \t\t [truncated]Contact: <sip:a\n\t\tP-Access-Network-Info: {BAD_PANI}\n\t\t\taccess-type: 3GPP-GERAN\n\n"
    );
    let (rows, rules) = read(&tree);
    let expected =
        format!("BYE sip:a SIP/2.0\r\nCall-ID: a\r\nContact: <sip:a\r\nP-Access-Network-Info: {BAD_PANI}\r\n\r\n");
    assert_eq!((&rows[0]["sip"], rules), (&json!(expected), vec!["cell-id-length".to_owned()]));
    let around = ["time", "dst", "src_port"].map(|key| rows[0][key].clone());
    assert_eq!(around, [json!("2026-01-31T22:00:00.500000000Z"), json!("192.0.2.1"), json!(7)]);
}

#[test]
fn exports_of_fields_are_refused_by_name() {
    let dir = Dir::new();
    dir.write("json", [b"[\n {\n  \"_index\": \"packets-2026\",\n", &plain("a")[..]].concat());
    dir.write("pdml", "<?xml version=\"1.0\"?>\n<pdml version=\"0\">\n");
    dir.run("json").fails(2, &["-T json", "tshark -V"]);
    dir.run("pdml").fails(2, &["-T pdml"]);
}

#[test]
fn start_lines_without_a_message_are_counted() {
    let dir = Dir::new();
    let message = text(plain("a"));
    let summary = message.lines().next().unwrap();
    dir.write("log", format!("got {summary}\n.\n{message}sent SIP/2.0 200 OK\n.\n{}\n", message.replace("\r\n", "..")));
    let report = dir.report("log");
    assert_eq!((&report["messages"], &report["health"]["unread_start_lines"]), (&json!(1), &json!(2)));
}

#[test]
fn a_boundary_that_the_body_does_not_use_is_reported() {
    let more = ["Geolocation: <cid:a>", "Content-Type: multipart/mixed;boundary=one"];
    let (rows, _) =
        read(&text(invite("tel:1", "a", GOOD_PANI, &more, "--two\r\nContent-ID: <a>\r\n\r\nx\r\n--two--\r\n")));
    assert!(rows[0]["cut"] == false && rows[0]["findings"][0]["hint"].as_str().unwrap().contains("boundary"));
}

#[test]
fn a_handset_s_log_shows_which_way_a_message_went() {
    let request = text(invite("tel:1", "a", GOOD_PANI, &["Security-Verify: ipsec-3gpp"], ""));
    let response = request.replace("INVITE tel:1 SIP/2.0", "SIP/2.0 183 Progress").replace("4321", "9999");
    let marked = |direction, message: &str| {
        let message = message.replace("Security-Verify", "Subject");
        format!(
            "2026 Jan  3  22:00:00.100  [10]  0x156E  IMS SIP Message\nVersion = 1\nDirection = {direction}\nSip Message = {message}\n"
        )
    };
    let modem = marked("UE_TO_NETWORK", &request) + &marked("NETWORK_TO_UE", &response);
    for log in [&(request + &response), &modem] {
        let (rows, rules) = read(log);
        assert_eq!((&rows[0]["leg"], &rows[1]["leg"]), (&json!("from-ue"), &json!("to-ue")));
        assert_eq!(rules, ["location-leaks-to-ue"]);
    }
    assert_eq!(read(&modem).0[0]["time"], "2026-01-03T22:00:00.100000000Z");
}
