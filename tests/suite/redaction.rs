//! `--redact`

use generator::scatter;
use generator::script::play;
use generator::seeds::PIDF;
use parquet::file::reader::SerializedFileReader;

use crate::support::Dir;

#[test]
fn no_format_shows_an_identity_or_a_place() {
    let dir = Dir::with(&play(&format!(
        "(call 15555550100@10.0.0.7)
UE -> P-CSCF: INVITE urn:service:sos
 From: <sip:imei35209900176148@sos.invalid>;tag=1
 P-Preferred-Identity: <tel:+15555550100>
 User-Agent: Phone/1.0 IMEI/352099001761481
 P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620176B4321, IEEE-802.11;i-wlan-node-id=00:0c:f1:12:60:28;x=76B4321
 P-Access-Network-Info: 3GPP-NR;network-provided;utran-cell-id-3gpp=262010033C4076B43210;U2N-relay-ID=001019876543210
 Geolocation: <cid:a>
 Content-ID: <a>
 Content-Type: application/pidf+xml

 {PIDF}"
    )));
    let secrets = [
        "5555550100",
        "3520990017",
        "9876543210",
        "10.0.0.7",
        "76B4321",
        "33C4",
        "f1:12",
        "F11260",
        "f11260",
        "50.1",
        "B&",
    ];
    let commands = [
        ("report", "text json html"),
        ("messages", "text jsonl csv"),
        ("findings", "text jsonl csv"),
        ("calls", "text jsonl csv"),
    ];
    let runs = commands.iter().flat_map(|(command, formats)| {
        formats.split(' ').map(move |format| format!("{command} --format {format} a.pcap"))
    });
    for run in runs.chain(["monitor a.pcap".into()]) {
        let shown = |args: &str| {
            let out = dir.run(&format!("{run} {args}")).ok().out;
            secrets.into_iter().filter(|secret| out.contains(secret)).collect::<Vec<_>>()
        };
        assert!(!shown("").is_empty(), "{run}");
        assert_eq!(shown("--redact"), [""; 0], "{run}");
    }
}

#[test]
fn counts_stay_and_pseudonyms_follow_the_key() {
    let dir = Dir::new();
    dir.write("key", "a made-up key of some length");
    let plain = dir.report("night.pcap");
    let redacted = dir.report("night.pcap --redact");
    for key in [
        "/messages",
        "/findings",
        "/emergency_calls",
        "/access/3GPP-E-UTRAN-FDD/distinct_cells",
        "/user_agents/Birch-X~16.0",
    ] {
        assert_eq!(plain.pointer(key).unwrap(), redacted.pointer(key).unwrap(), "{key}");
    }
    let callers = |args: &str| dir.list(&format!("calls night.pcap --redact {args}")).column("caller");
    assert_eq!(callers("--redact-key key"), callers("--redact-key key"));
    assert_ne!(callers("--redact-key key"), callers(""));
}

#[test]
fn what_cannot_be_redacted_is_refused() {
    let dir = Dir::new();
    for args in ["extract -w out --with-media", "messages -e sip.From", "monitor --evidence out"] {
        dir.run(&format!("{args} --redact night.pcap")).fails(2, &["cannot be redacted"]);
    }
    assert!(!dir.path("out").exists());
}

#[test]
fn an_address_stays_only_if_it_is_named_by_itself() {
    let dir = Dir::with(&play("UE -> P-CSCF: OPTIONS sip:a"));
    let row = dir.list("messages a.pcap --redact --pcscf 10.0.0.0/16,192.0.2.1").json();
    assert!(row["src"].as_str().unwrap().starts_with("anon-") && row["dst"] == "192.0.2.1");
}

/// One made-up identity of each kind in many spellings.
fn identities(seed: u64) -> Vec<String> {
    let digits = format!("{:010}", 2_000_000_000 + scatter(seed) % 7_000_000_000);
    let hex = format!("{:012x}", scatter(!seed) >> 16 | 0xa000_a000_a000);
    let name: String =
        scatter(seed + 99).to_be_bytes().iter().map(|byte| char::from(b"abcdefwxyz"[usize::from(byte % 10)])).collect();
    let grouped = |text: &str, size, mark: &str| {
        text.as_bytes().chunks(size).map(|group| String::from_utf8_lossy(group)).collect::<Vec<_>>().join(mark)
    };
    let numbers = [(10, ""), (3, "."), (3, "-"), (3, " "), (2, " "), (2, "."), (4, "_"), (5, "/")]
        .map(|(size, mark)| grouped(&digits, size, mark));
    let macs = [(12, ""), (2, ":"), (2, "-"), (4, ".")].map(|(size, mark)| grouped(&hex, size, mark));
    let others = [
        format!("+1({}){}", &digits[..3], &digits[3..]),
        digits[..7].into(),
        hex[..7].to_uppercase(),
        format!("10.{}.{}.{}", &digits[..2], &digits[2..4], &digits[4..6]),
        format!("2001:db8:{}::{}", &hex[..4], &hex[4..8]),
        format!("{name}@example.net"),
        format!("{name}.{name}"),
        name.to_uppercase(),
    ];
    numbers.into_iter().chain(macs).chain(others).collect()
}

/// An emergency call with the identity in every place that holds text.
fn planted(it: &str) -> String {
    let headers = [
        "Via",
        "From",
        "To",
        "Contact",
        "Call-ID",
        "P-Asserted-Identity",
        "P-Preferred-Identity",
        "P-Charging-Vector",
        "Call-Info",
        "P-Visited-Network-ID",
        "Response-Source",
        "Feature-Caps",
        "Priority",
        "Session-ID",
        "Cellular-Network-Info",
        "Server",
    ];
    let headers = headers.map(|name| format!(" {name}: <sip:{it}@{it}>;{it}={it}")).join("\n");
    let word = it.replace(' ', "");
    let agents = [
        it.into(),
        format!("Desk/2.1 {it}"),
        format!("Desk/{it}"),
        format!("Android {it} iOS {it}"),
        format!("Desk/2.1 ({it}) {it}/1.0"),
    ];
    let agents = agents
        .map(|agent: String| {
            format!("UE -> P-CSCF: {word} sip:{word}\n User-Agent: {agent}\n P-Access-Network-Info: {it};{it}")
        })
        .join("\n");
    format!(
        "{agents}
core saw UE in 262-01-04D2-012D687
UE -> P-CSCF: INVITE urn:service:sos.{word}
{headers}
 P-Access-Network-Info: 3GPP-E-UTRAN;network-provided={it};eps-fallback={it};local-time-zone=\"{it}\";daylight-saving-time={it}
 P-Access-Network-Info: IEEE-802.11;i-wlan-node-id={it};cell-info-age={it}, ADSL;dsl-location=\"{it}\";`{it}`
 Geolocation: <cid:{it}>, <cid:a>, <https://{it}/{it}>
 Content-ID: <a>
 Content-Type: {it}/{it}

 <presence><location-info><civicAddress><country>{it}</country><x{word}>{it}</x{word}></civicAddress></location-info></presence>
P-CSCF -> UE: 300 INVITE
 Call-ID: <sip:{it}@{it}>;{it}={it}
 Contact: <sip:{it}?Geolocation={it}>
(call second)
UE -> P-CSCF: INVITE tel:112;{word}
 From: <sip:imei{word}@sos.invalid>;tag={word}
 P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620112341234567
P-CSCF -> UE: 503 INVITE"
    )
}

#[test]
fn no_planted_identity_reaches_any_format_or_stderr() {
    let plain = |text: &str| text.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_lowercase();
    let dir = Dir::new();
    let all = [1, 2, 3].map(identities).concat();
    for (number, it) in all.iter().enumerate() {
        let mut capture = play(&planted(it));
        let name = format!("in/{number} {it}");
        capture.packets.iter_mut().for_each(|packet| packet.time += number as u64 * 10_000_000_000);
        let file = capture.pcap();
        dir.write(&format!("{name}: x.pcap"), [&file[..], &[7; 9]].concat());
        dir.write(&format!("{name}.zip"), generator::archive::zip(&[(it, vec![0xfe; 99])]));
        let message = generator::sip::invite("tel:112", it, it, &[], "");
        dir.write(
            &format!("{name}.log"),
            format!("{it}\n{}", generator::logs::every_format(&message)[number % 9].1.replace("SIPMSG", it)),
        );
    }
    let lists = ["messages", "findings", "calls"]
        .map(|command| ["text", "jsonl", "csv"].map(|format| format!("{command} --format {format} in")));
    let reports = ["text --all", "json", "html"].map(|format| format!("report --format {format} in"));
    let missing = format!("'{}.pcap' --cells 'no {}'", all[0], all[1]);
    let others = [
        "monitor in".into(),
        "merge in".into(),
        format!("report '{}/x'", all[0]),
        format!("calls {missing}"),
        format!("report in -o '{}/x'", all[0]),
    ];
    for run in lists.concat().into_iter().chain(reports).chain(others) {
        let shown = |args: &str| {
            let ran = dir.run(&format!("{run} {args}"));
            let text = plain(&(ran.out + &ran.err));
            all.iter().filter(|it| text.contains(&plain(it))).collect::<Vec<_>>()
        };
        assert!(!shown("").is_empty(), "{run}");
        assert_eq!(shown("--redact"), [""; 0], "{run}");
    }
    dir.run("messages in --redact --format parquet -o out");
    let rows = SerializedFileReader::new(std::fs::File::open(dir.path("out")).unwrap()).unwrap().into_iter();
    let text = plain(&rows.map(|row| row.unwrap().to_string()).collect::<String>());
    assert!(text.contains("miscoded") && all.iter().all(|it| !text.contains(&plain(it))) && !text.contains("012d687"));
}

#[test]
fn warnings_name_neither_the_cell_table_nor_its_values() {
    let dir = Dir::new();
    dir.write("site.toml", "cells = 'secret-town.csv'");
    for rows in ["262,1,1,1\n262,1,7654321987,2\n", "262,1,7654321987,2\n"] {
        dir.write("secret-town.csv", format!("mcc,mnc,tac,eci\n{rows}"));
        let err = dir.run("report night.pcap --config site.toml --redact").err;
        assert!(err.contains("cell table") && !err.contains("secret") && !err.contains("7654321987"), "{err}");
    }
}
