//! How answered calls end and whether their ends hear each other, as every command shows it.

use generator::morning;
use generator::script::sdp;
use serde_json::json;

use crate::support::Dir;

fn answered(rest: &str) -> Dir {
    let offer = sdp("UE");
    let answer = sdp("PSAP");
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

/// The audio and the rules of a call with these media lines in its offer and its answer, followed by `rest`.
fn with_media(offer: &str, answer: &str, rest: &str) -> (String, Vec<String>) {
    let script = format!(
        "UE -> PSAP: INVITE urn:service:sos\n P-Access-Network-Info: ADSL;dsl-location=a1{}\nPSAP -> UE: 200 INVITE{}\n{rest}\nUE -> PSAP: BYE sip:psap",
        media("UE", offer),
        media("PSAP", answer)
    );
    let dir = Dir::playing(&script);
    (dir.list("calls a.pcap").column("audio").concat(), dir.list("findings a.pcap").column("rule"))
}

fn media(party: &str, lines: &str) -> String {
    sdp(party).replace("m=audio 4000 RTP/AVP 97\n a=rtpmap:97 AMR/8000", &lines.replace('\n', "\n "))
}

/// A later offer of the caller and its answer.
fn updated(offer: &str, answer: &str) -> String {
    format!("UE -> PSAP: UPDATE sip:psap{}\nPSAP -> UE: 200 UPDATE{}", media("UE", offer), media("PSAP", answer))
}

const PCMA: &str = "m=audio 4000 RTP/AVP 8";

#[test]
fn a_call_that_is_answered_on_hold_for_good_has_no_audio() {
    let resumed = format!("{}\n(20 s later)", updated(PCMA, PCMA));
    for (direction, rest, audio) in [
        ("inactive", "(20 s later)", "none"),
        ("sendonly", "(20 s later)", "caller-unheard"),
        ("recvonly", "(20 s later)", "psap-unheard"),
        ("inactive", "(20 s of RTP from PSAP to UE)", "caller-unheard"),
        ("inactive", "(5 s later)", "unknown"),
        ("inactive", &resumed, "unknown"),
    ] {
        assert_eq!(with_media(PCMA, &format!("{PCMA}\na={direction}"), rest).0, audio, "{direction} {rest}");
    }
}

#[test]
fn the_last_answer_says_whether_audio_and_text_are_refused() {
    let off = "m=audio 0 RTP/AVP 8";
    let with = |audio: &str, other: &str| format!("{audio}\n{other}");
    let chat = "m=message 4004 TCP/MSRP *";
    assert_eq!(with_media(PCMA, PCMA, &updated(PCMA, off)).0, "none");
    assert_eq!(with_media(PCMA, off, &updated(PCMA, PCMA)).0, "unknown");
    assert_eq!(with_media(&with(PCMA, chat), &with(off, chat), "(1 s later)").0, "unknown");
    let text = updated(&with(PCMA, "m=text 4002 RTP/AVP 98"), &with(PCMA, "m=text 0 RTP/AVP 98"));
    assert_eq!(with_media(PCMA, PCMA, &format!("(60 s later)\n{text}")).1, ["emergency-text-refused"]);
}

#[test]
fn the_codec_is_the_one_that_the_answer_takes() {
    let offer = "m=audio 4000 RTP/AVP 8 97\na=rtpmap:97 AMR/8000";
    let speech = "(3 s of RTP between UE and PSAP)\n(7 s of RTP from PSAP to UE)";
    assert_eq!(with_media(offer, "m=audio 4000 RTP/AVP 97\na=rtpmap:97 AMR/8000", speech).0, "caller-unheard");
    assert_eq!(with_media(offer, PCMA, speech).0, "two-way");
}

#[test]
fn an_amr_format_is_compared_under_whatever_payload_number() {
    let amr = |number: u8, format: &str| format!("a=rtpmap:{number} AMR-WB/16000\na=fmtp:{number} {format}");
    let answer = format!("m=audio 4000 RTP/AVP 100\n{}", amr(100, "octet-align=1"));
    let rules = |second: &str| {
        let offer = format!("m=audio 4000 RTP/AVP 100 98\n{}\n{}", amr(100, "mode-set=2"), amr(98, second));
        with_media(&offer, &answer, "(1 s later)").1
    };
    assert_eq!(rules("crc=1"), ["amr-format-mismatch"]);
    assert_eq!(rules("octet-align=1"), [""; 0]);
}

#[test]
fn the_silence_of_a_phone_that_has_moved_to_2g_is_no_fault() {
    let contact = " Contact: <sip:a>;+sip.instance=\"<urn:gsma:imei:99000000-123456-0>\"";
    let audio = |earlier_silence: u8| {
        let script = format!(
            "UE -> PSAP: INVITE urn:service:sos\n{contact}{}\nPSAP -> UE: 200 INVITE{}\n(3 s of RTP between UE and PSAP)\n\
             ({earlier_silence} s of RTP from PSAP to UE)\n(call b)\nSBC -> core: INVITE tel:+15555550199\n{contact}\n\
             (8 s of RTP from PSAP to UE)\n(call first)\nPSAP -> UE: BYE sip:a",
            sdp("UE"),
            sdp("PSAP")
        );
        Dir::playing(&script).list("calls a.pcap").column("audio").concat()
    };
    assert_eq!([1, 9].map(audio), ["two-way", "caller-unheard"]);
}
