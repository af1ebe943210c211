//! `--redact`

use generator::script::play;
use generator::seeds::PIDF;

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
    let (plain, redacted) = (dir.report("night.pcap"), dir.report("night.pcap --redact"));
    for key in ["/messages", "/findings", "/emergency_calls", "/access/3GPP-E-UTRAN-FDD/distinct_cells", "/user_agents"]
    {
        assert_eq!(plain.pointer(key).unwrap(), redacted.pointer(key).unwrap(), "{key}");
    }
    let callers = |args: &str| dir.list(&format!("calls night.pcap --redact {args}")).column("caller");
    assert_eq!(callers("--redact-key key"), callers("--redact-key key"));
    assert_ne!(callers("--redact-key key"), callers(""));
}

#[test]
fn what_cannot_be_redacted_is_refused() {
    let dir = Dir::new();
    for args in ["extract -w out", "messages -e sip.From", "monitor --evidence out"] {
        dir.run(&format!("{args} --redact night.pcap")).fails(2, &["cannot be redacted"]);
    }
    assert!(!dir.path("out").exists());
}
