//! Who never got through, and whether they were called back.

use crate::support::Dir;

const REFUSED: &str = "UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 503 INVITE\n(60 s later)\n(call b)\n";

#[test]
fn only_an_answered_callback_or_a_good_call_clears_a_caller() {
    let callback = |header: &str, responses: &str| {
        format!("core -> UE: INVITE tel:+15555550100\n From: <tel:+15555550177>;tag=7\n {header}\n{responses}")
    };
    let (marked, answer) = ("Priority: psap-callback", "UE -> core: 200 INVITE");
    for (rest, state) in [
        (callback(marked, answer), "called-back"),
        (callback("Subject: a friend", answer), "not-through"),
        (callback(marked, &format!("UE -> core: 181 INVITE\n{answer}")), "not-through"),
        ("UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 200 INVITE".into(), "through"),
    ] {
        assert_eq!(
            Dir::playing(&format!("{REFUSED}{rest}")).list("callers a.pcap --config roles.toml").column("state"),
            [state],
            "{rest}"
        );
    }
}

#[test]
fn the_list_for_welfare_checks_is_filtered_and_redacted() {
    let dir = Dir::new();
    assert_eq!(
        dir.list("callers morning.pcap -Y 'state == not-through'").column("number"),
        ["+15555550151", "+15555550153"]
    );
    assert_eq!(
        dir.list("callers morning.pcap -Y 'state == not-through and audio == two-way'").column("number"),
        ["+15555550151"]
    );
    assert_eq!(dir.list("callers morning.pcap --subscriber +15555550150").column("state"), ["through"]);
    let text = dir.run("callers morning.pcap --redact").ok().out;
    assert!(text.lines().nth(1).unwrap().starts_with("not-through") && !text.contains("555501"), "{text}");
    dir.run("calls morning.pcap -Y 'state == through'").fails(2, &["paniscope callers"]);
}

#[test]
fn an_incident_says_how_many_people_it_left_without_help() {
    let incident = &Dir::new().report("night.pcap")["incidents"][0];
    assert_eq!([&incident["callers"], &incident["not_through"], &incident["bad"]], [6, 6, 6]);
}
