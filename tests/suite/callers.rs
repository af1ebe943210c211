//! Who was not helped, and whether they were called back.

use crate::support::Dir;

const REFUSED: &str = "UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 503 INVITE\n(60 s later)\n(call b)\n";

const MARKED: &str = "Priority: psap-callback";
const ANSWER: &str = "UE -> core: 200 INVITE";

fn callback(header: &str, rest: &str) -> String {
    format!("core -> UE: INVITE tel:+15555550100\n From: <tel:+15555550177>;tag=7\n {header}\n{rest}")
}

/// The state of the caller whose call was refused, and the number of findings on the callback.
fn after_refusal(rest: &str) -> (String, usize) {
    let dir = Dir::playing(&format!("{REFUSED}{rest}"));
    let [state] = &dir.list("callers a.pcap --config roles.toml").column("state")[..] else { panic!("{rest}") };
    let rules = dir.list("findings a.pcap --config roles.toml").column("rule");
    (state.clone(), rules.iter().filter(|rule| *rule == "emergency-callback-failed").count())
}

#[test]
fn only_an_answered_callback_or_a_good_call_clears_a_caller() {
    let national = format!("core -> UE: INVITE tel:5555550100\n From: <tel:911>;tag=7\n{ANSWER}");
    for (rest, state) in [
        (callback(MARKED, ANSWER), "called-back"),
        (national, "called-back"),
        (callback("Subject: a friend", ANSWER), "not-through"),
        (callback(&format!("{MARKED}\n Require: siprec"), ANSWER), "not-through"),
        ("UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 200 INVITE".into(), "through"),
    ] {
        assert_eq!(after_refusal(&rest), (state.into(), 0), "{rest}");
    }
}

#[test]
fn a_callback_that_reaches_a_mailbox_has_reached_nobody() {
    let later_leg = |call: &str, target: &str, header: &str| {
        let ringing = "UE -> core: 180 INVITE\n(20 s later)";
        let diverted = format!("SBC -> gateway: INVITE {target}\n {MARKED}\n {header}\ngateway -> SBC: 200 INVITE");
        format!("{ringing}\n(call {call})\n{diverted}\n(call b)\n{ANSWER}")
    };
    for rest in [
        format!("UE -> core: 181 INVITE\n{ANSWER}"),
        format!("{ANSWER}\n History-Info: <tel:+15555550100>;index=1, <sip:mailbox@a;cause=408>;index=1.1"),
        format!("{ANSWER}\n Contact: <sip:mailbox@a>;actor=\"msg-taker\""),
        later_leg("b", "sip:mailbox@a;cause=408", "Subject: none"),
        later_leg("c", "sip:mailbox@a", "Diversion: <tel:+15555550100>;reason=no-answer"),
    ] {
        assert_eq!(after_refusal(&callback(MARKED, &rest)), ("not-through".into(), 1), "{rest}");
    }
    let sent_on = "Diversion: <tel:+15555550191>";
    let rest = format!("SBC -> UE: INVITE sip:10.0.0.7\n {sent_on}\n{ANSWER}");
    assert_eq!(after_refusal(&callback(&format!("{MARKED}\n {sent_on}"), &rest)), ("called-back".into(), 0));
}

#[test]
fn only_the_last_attempt_of_a_callback_is_judged() {
    let again = |status| {
        callback(&format!("{MARKED}\n CSeq: 2 INVITE"), &format!("UE -> core: {status} INVITE\n CSeq: 2 INVITE"))
    };
    let twice = |status| callback(MARKED, &format!("UE -> core: 422 INVITE\n{}", again(status)));
    assert_eq!(after_refusal(&twice(200)), ("called-back".into(), 0));
    assert_eq!(after_refusal(&twice(480)), ("not-through".into(), 1));
}

#[test]
fn those_whom_nobody_picks_up_are_on_the_list_and_in_the_headline() {
    let call = |number: u32| {
        let seconds = if number == 0 { 90 } else { 20 };
        format!(
            "(call c{number})\nUE1{number} -> P-CSCF: INVITE urn:service:sos\n From: <tel:+1555555011{number}>;tag=1\n\
             P-CSCF -> UE1{number}: 180 INVITE\n({seconds} s later)\nUE1{number} -> P-CSCF: CANCEL urn:service:sos\n"
        )
    };
    let dir = Dir::playing(&(0..3).map(call).collect::<String>());
    let list = "callers a.pcap -Y '!helped'";
    assert_eq!(dir.list(list).column("state"), ["not-through", "abandoned", "abandoned"]);
    let report = dir.run("report a.pcap --history a.db --allow emergency-not-picked-up").out;
    assert!(report.contains("3 callers: 0 got help, 3 did not (1 never got through, 2 gave up"), "{report}");
    assert_eq!(dir.list(&list.replace("a.pcap", "a.db")).rows(), dir.list(list).rows());
}

#[test]
fn a_refusal_is_blamed_on_the_node_at_which_the_call_failed() {
    let dir = Dir::playing(
        "UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> core: INVITE urn:service:sos\n\
         core -> P-CSCF: 500 INVITE\nP-CSCF -> UE: 500 INVITE",
    );
    let rule = &dir.report("a.pcap")["rules"]["emergency-rejected"];
    assert!(rule["example"]["message"].as_str().unwrap().contains("failed at `192.0.2.2`"), "{rule}");
    assert!(rule["culprits"].to_string().contains("192.0.2.2") && !rule["culprits"].to_string().contains("192.0.2.1"));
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
}

#[test]
fn an_incident_says_how_many_people_it_left_without_help() {
    let incident = &Dir::new().report("night.pcap")["incidents"][0];
    assert_eq!([&incident["callers"], &incident["not_through"], &incident["not_helped"]], [6, 6, 6]);
}
