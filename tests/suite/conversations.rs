//! How answered calls end and whether their ends hear each other, as every command shows it.

use generator::morning;
use generator::script::sdp;
use serde_json::json;

use crate::support::Dir;

fn answered(rest: &str) -> Dir {
    let (offer, answer) = (sdp("UE"), sdp("PSAP"));
    Dir::playing(&format!(
        "UE -> PSAP: INVITE urn:service:sos{offer}\nPSAP -> UE: 200 INVITE{answer}\nUE -> PSAP: ACK sip:psap\n{rest}"
    ))
}

#[test]
fn audio_is_a_fault_only_where_the_tap_would_have_seen_it() {
    let both = "(3 s of RTP between UE and PSAP)";
    for (speech, audio) in [
        (both.to_string(), "two-way"),
        (format!("{both}\n(7 s of RTP from PSAP to UE)"), "caller-unheard"),
        (format!("{both}\n(7 s of RTP from UE to PSAP)"), "psap-unheard"),
        ("(9 s of RTP from UE to PSAP)".into(), "unknown"),
        ("(9 s later)".into(), "unknown"),
    ] {
        let dir = answered(&format!("{speech}\nUE -> PSAP: BYE sip:psap"));
        assert_eq!(dir.list("calls a.pcap").column("audio"), [audio], "{speech}");
        assert_eq!(dir.list("calls a.pcap --skip-media").column("audio"), ["unknown"]);
    }
}

#[test]
fn the_reason_of_the_first_bye_gives_the_cause() {
    for (reason, cause) in [
        ("Q.850;cause=16", "normal"),
        ("q.850 ; cause=16, SIP ; cause=503", "bearer-lost"),
        ("SIP;cause=200;text=\"RTP Timeout\"", "media-timeout"),
        ("Q.850;cause=41", "network-error"),
    ] {
        let dir = answered(&format!("(60 s later)\nUE -> PSAP: BYE sip:psap\n Reason: {reason}"));
        let end = &dir.list("calls a.pcap").rows()[0]["end"];
        assert_eq!([&end["cause"], &end["by"], &end["reason"]], [cause, "caller", reason]);
        assert!(dir.run("ladder a.pcap").out.contains(&reason[..5]));
    }
    assert_eq!(answered("").list("calls a.pcap").rows()[0]["end"], json!(null));
}

#[test]
fn every_output_tells_of_the_dropped_and_the_unheard_caller() {
    let dir = Dir::with(&morning::capture());
    let report = dir.report("a.pcap -j 1");
    assert_eq!([&report["emergency_ends"]["bearer-lost"], &report["emergency_audio"]["caller-unheard"]], [1, 1]);
    assert_eq!(report, dir.report("a.pcap -j 3"));
    assert_eq!(dir.list("calls a.pcap -Y 'end_cause == bearer-lost'").column("call_id"), ["sos1@night"]);
    assert!(dir.run("calls a.pcap --format csv").out.contains(",caller-unheard"));
    let html = dir.run("report a.pcap --format html").out;
    assert!(html.contains(">dropped<") && html.contains(">no audio<"));
    let lines = dir.run("monitor a.pcap").column("type");
    assert_eq!(["call", "call-end"].map(|kind| lines.iter().filter(|line| *line == kind).count()), [4, 4]);
}

#[test]
fn media_is_extracted_only_when_asked_for() {
    let dir = answered("(2 s of RTP between UE and PSAP)\nUE -> PSAP: BYE sip:psap");
    for (flag, packets) in [("", 4), ("--with-media", 24)] {
        let told = dir.run(&format!("extract a.pcap -w out {flag}")).ok().err;
        assert!(told.contains(&format!("{packets} packets")), "{told}");
    }
    dir.run("extract a.pcap -w out --with-media --redact").fails(2, &["--with-media"]);
}
