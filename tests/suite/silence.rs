//! Nothing passes in silence: a gate with nothing to judge, a header that is none, a time on the wrong day.

use generator::script::play;

use crate::support::Dir;

#[test]
fn a_gate_with_nothing_to_judge_fails() {
    let dir = Dir::new();
    dir.run("report night.pcap --history h.db").ok();
    dir.run("report night.pcap -Y 'user_agent contains Brich' --format json -o empty.json").ok();
    dir.write("empty.pcap", generator::Capture::default().pcap());
    let commands = ["report", "messages", "findings", "calls", "callers", "ladder", "monitor", "extract -w out"];
    let mistyped = commands.map(|command| format!("{command} night.pcap -Y 'user_agent contains Brich'"));
    let others = [
        "findings night.pcap -Y 'severity == error && user_agent contains Brich'",
        "findings night.pcap --from 2031-01-01",
        "findings h.db -Y 'user_agent contains Brich'",
        "report empty.pcap",
        "compare night.pcap empty.pcap",
        "merge empty.json",
        "decode -",
    ];
    for args in mistyped.iter().map(String::as_str).chain(others) {
        dir.run(&format!("{args} --fail-on error")).fails(2, &["no message to judge"]);
    }
}

#[test]
fn a_gate_goes_by_what_the_filter_would_choose() {
    let dir = Dir::playing("core -> PSAP: OPTIONS sip:a");
    dir.run("findings a.pcap -Y 'rule == cell-id-length' --fail-on error").ok();
    dir.run("findings a.pcap -Y 'method == OPTIONS && severity >= warning' --fail-on note").ok();
    for command in ["ladder", "callers", "extract -w out"] {
        dir.run(&format!("{command} night.pcap -Y 'rule == emergency-rejected' --fail-on error")).ok();
        dir.run(&format!("{command} night.pcap -Y 'rule == cell-id-length' --fail-on error")).fails(1, &[]);
    }
}

#[test]
fn a_gate_on_a_history_s_report_counts_the_findings_that_it_shows() {
    let dir = Dir::playing("core -> PSAP: BYE sip:a\n P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=26201");
    dir.run("report a.pcap --history h.db").ok();
    dir.run("report h.db --fail-on error").fails(1, &[]);
}

#[test]
fn a_header_that_never_occurred_is_named() {
    let dir = Dir::new();
    for command in ["messages", "report", "calls", "callers", "ladder", "extract -w out"] {
        let filter = "status == 999 && sip.Via || sip.auth || sip.response-time > 100";
        let err = dir.run(&format!("{command} night.pcap -Y '{filter}'")).ok().err;
        assert!(err.contains("`sip.auth`") && err.contains("`sip.response-time`") && !err.contains("Via"), "{err}");
    }
}

#[test]
fn a_time_of_day_finds_last_night_s_call_and_names_the_date() {
    // The script begins at 22:00 UTC, which is 23:00 in Berlin, and ends after noon on the next day.
    let script =
        "(300 s later)\nUE -> P-CSCF: INVITE tel:112\n(50000 s later)\n(call next)\ncore -> PSAP: OPTIONS sip:a";
    let dir = Dir::with(&play(script));
    let ran = dir.list("calls a.pcap --from 23:00 --until 23:15 --tz Europe/Berlin");
    assert_eq!(ran.rows().len(), 1);
    assert!(ran.err.contains("--from is 2026-01-31 23:00:00") && ran.err.contains("Europe/Berlin"), "{}", ran.err);
}

#[test]
fn callers_says_when_audio_was_not_judged() {
    let dir = Dir::new();
    let judged = dir.list("callers morning.pcap -Y 'state == through'");
    assert_eq!((judged.column("audio_judged"), &*judged.err), (vec!["true".to_owned(); 2], ""));
    let skipped = dir.run("callers morning.pcap --skip-media").ok();
    assert_eq!(skipped.out.matches("not judged").count(), 3);
    let list = dir.run("callers morning.pcap --skip-media -Y 'state == not-through' --format csv").ok();
    assert!(list.err.contains("not judged for 3 callers") && list.err.contains("--skip-media"), "{}", list.err);
}
