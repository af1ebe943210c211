//! Ladders as text, and the first page of the HTML report.

use generator::script::play;

use crate::support::Dir;

#[test]
fn a_registration_and_an_ordinary_call_are_drawn_and_keep_alives_only_on_request() {
    let dir = Dir::with(&play(
        "(call r)\nUE -> P-CSCF: REGISTER sip:a\nP-CSCF -> UE: 401 REGISTER\n(call o)\nUE -> P-CSCF: OPTIONS sip:a\n\
         (call c)\nUE -> P-CSCF: INVITE tel:+15555550123\nP-CSCF -> P-CSCF: INVITE tel:+15555550123\nP-CSCF -> UE: 183 INVITE",
    ));
    let ran = dir.run("ladder a.pcap").fails(0, &["left out 1 keep-alive"]);
    for text in
        ["REGISTER, unknown", "401 Unauthorized (REGISTER)", "INVITE, unknown", "183 Session Progress", "◀┘ INVITE"]
    {
        assert!(ran.out.contains(text), "no {text} in {}", ran.out);
    }
    assert!(!ran.out.contains("OPTIONS") && dir.run("ladder a.pcap --all").out.contains("OPTIONS"));
    let one = dir.run("ladder a.pcap -Y 'status == 401'").ok().out;
    assert!(one.contains("─REGISTER─") && !one.contains("INVITE"), "{one}");
    assert_eq!(dir.sh("cat a.pcap | paniscope ladder - -Y 'status == 401'").ok().out, one.replace("a.pcap", "-"));
}

#[test]
fn a_redacted_ladder_names_nobody() {
    let text = Dir::new().run("ladder night.pcap --config night.toml --redact").ok().out;
    assert!(text.contains("192.0.2.1") && text.contains("◆ core, miscoded"), "{text}");
    assert_eq!(["10.0.1.", "+1555", "76B0", "night"].iter().find(|secret| text.contains(*secret)), None);
}

#[test]
fn the_page_starts_with_a_summary_and_draws_each_failed_call_also_after_a_merge() {
    let dir = Dir::new();
    dir.run("report night.pcap --config night.toml --format json -o a.json").ok();
    let page = dir.run("report night.pcap --config night.toml --format html").ok().out;
    assert_eq!(page, dir.run("merge a.json --format html").ok().out);
    let (summary, details) = page.split_once("</section>").unwrap();
    for text in ["53.3% were answered", "6 stalled at 203.0.113.9", "Birch-X/6.0: 3 of 3 calls", "Time (UTC)"] {
        assert!(summary.contains(text), "no {text} in {summary}");
    }
    assert!(details.contains("Map of callers") && details.contains(" km</text>"));
    assert_eq!((summary.matches("<li>").count(), details.matches("class=\"ladder\"").count()), (3, 7));
    assert!(!page.contains('`'));
}
