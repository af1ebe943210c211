//! Retries, failover, and calls that share a Call-ID, as every command shows them.

use serde_json::json;

use crate::support::Dir;

const A: &str = "a.pcap --config roles.toml";
const DIALLED: &str = "UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 100 INVITE\n";
const PANI: &str = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321";

#[test]
fn a_dead_psap_behind_a_working_failover_shows_in_the_report() {
    let dead = "P-CSCF -> PSAP: INVITE urn:service:sos\n Via: SIP/2.0/UDP a;branch=z9hG4bKa\n(1 s later)\n".repeat(4);
    let rest = "P-CSCF -> PSAP2: INVITE urn:service:sos\nPSAP2 -> P-CSCF: 200 INVITE\nP-CSCF -> UE: 200 INVITE";
    let dir = Dir::playing(&format!("{DIALLED}{dead}{rest}"));
    let call = &dir.list(&format!("calls {A}")).rows()[0];
    assert_eq!((&call["answered_by"], &call["passed_over"]), (&json!("203.0.113.10"), &json!(["203.0.113.9"])));
    assert_eq!(call["answer_ms"], 4080.0);
    assert!(dir.run(&format!("report {A}")).out.lines().next().unwrap().contains("203.0.113.9 in 1 call"));
}

#[test]
fn an_ordinary_call_that_failed_over_is_not_listed_as_rejected() {
    let dir = Dir::playing(
        "core -> PSAP: INVITE tel:+15555550123\nPSAP -> core: 503 INVITE\n(call b)\n\
         core -> PSAP2: INVITE tel:+15555550123\n X-CID: first\nPSAP2 -> core: 200 INVITE",
    );
    let out = dir.run("ladder a.pcap").ok().out;
    assert!(out.contains("INVITE, answered") && !out.contains("rejected"), "{out}");
}

#[test]
fn a_late_retry_with_the_same_call_id_is_another_call_everywhere() {
    let retry = "UE -> P-CSCF: INVITE urn:service:sos\n CSeq: 2 INVITE\nP-CSCF -> UE: 200 INVITE\n CSeq: 2 INVITE";
    let dir = Dir::playing(&format!("{DIALLED}P-CSCF -> UE: 503 INVITE\n(20 s later)\n{retry}"));
    assert_eq!(dir.list(&format!("calls {A}")).column("outcome"), ["rejected", "answered"]);
    assert_eq!(dir.list(&format!("messages {A} -Y 'outcome == answered'")).column("frame"), ["4", "5"]);
    assert!(!dir.run(&format!("ladder {A} -Y 'outcome == answered'")).ok().out.contains("503"));
    assert!(dir.run(&format!("extract {A} -Y 'status == 503' -w out")).ok().err.contains("3 packets of 1 call"));
    assert_eq!(dir.report(A)["call_counts"]["all"], 2);
}

#[test]
fn a_waiver_on_a_whole_call_can_ask_about_the_caller_and_the_failure() {
    let dir = Dir::playing(&format!("{DIALLED}P-CSCF -> UE: 503 INVITE"));
    for (when, waived) in
        [("src == 10.0.0.7", 1), ("failed_at == 192.0.2.1", 1), ("src == 192.0.2.1", 1), ("src == 10.0.0.8", 0)]
    {
        dir.write("waive.toml", format!("[[waive]]\nrule = 'emergency-rejected'\nwhen = '{when}'"));
        assert_eq!(dir.report("a.pcap --config waive.toml")["waivers"][0]["findings"], waived, "{when}");
    }
    let dir = Dir::playing(&format!(
        "UE -> P-CSCF: INVITE tel:112\n {PANI}\nP-CSCF -> core: INVITE tel:112\nP-CSCF -> UE: 200 INVITE"
    ));
    dir.write(
        "roles.toml",
        dir.text("roles.toml") + "[[waive]]\nrule = 'pcscf-dropped-location'\nwhen = 'outcome == answered'",
    );
    assert_eq!(dir.report(A)["waived"], json!({"pcscf-dropped-location": 1}));
}

#[test]
fn a_location_that_the_p_cscf_added_is_the_call_s_and_is_not_credited_to_the_ue() {
    let dir = Dir::playing(&format!("{DIALLED}P-CSCF -> core: INVITE urn:service:sos\n {PANI}"));
    for filter in ["plmn == 262-01", "country == DE", "place == 262-01-33C4-76B4321"] {
        assert_eq!(dir.list(&format!("calls {A} -Y '{filter}'")).rows().len(), 1, "{filter}");
    }
    assert!(dir.run(&format!("calls {A}")).out.contains("76B4321, added by 192.0.2.1"));
}

#[test]
fn a_status_is_credited_to_the_node_that_made_it() {
    let challenged = "P-CSCF -> UE: 407 INVITE\nUE -> P-CSCF: INVITE urn:service:sos\n CSeq: 2 INVITE\n";
    let timed_out = "P-CSCF -> PSAP: INVITE urn:service:sos\n CSeq: 2 INVITE\n(30 s later)\nP-CSCF -> UE: 408 INVITE\n CSeq: 2 INVITE";
    let out = Dir::playing(&format!("{DIALLED}{challenged}{timed_out}")).run(&format!("calls {A}")).out;
    assert!(out.contains("rejected 408 by 192.0.2.1 after no final response from 203.0.113.9"), "{out}");
    assert!(out.contains("challenged 407") && !out.contains("refused 407"), "{out}");
}

#[test]
fn a_field_that_both_have_is_the_message_s_in_a_list_of_messages() {
    let frames = |filter| Dir::new().list(&format!("messages night.pcap -Y '{filter} == miscoded'")).column("frame");
    assert!(!frames("core.check").is_empty() && frames("core_check") == frames("core.check"));
}

#[test]
fn every_run_gives_the_same_report_although_each_has_other_hash_seeds() {
    let silent: Vec<_> = (0..40).map(|call| format!("(call {call})\ncore -> PSAP: INVITE urn:service:sos")).collect();
    let rest = "PSAP -> core: OPTIONS sip:a\n(call earlier)\ncore -> PSAP: ACK sip:a\n(50 s later)\nUE -> P-CSCF: OPTIONS sip:a";
    let dir = Dir::playing(&format!("{}\n{rest}", silent.join("\n")));
    assert_eq!(dir.report("a.pcap")["emergency_outcomes"]["stalled"], 40);
    let runs =
        dir.sh("for run in $(seq 30); do paniscope report a.pcap night.pcap --format json | cksum; done | sort -u");
    assert_eq!(runs.ok().out.lines().count(), 1);
}
