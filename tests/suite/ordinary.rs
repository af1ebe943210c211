//! The rows of ordinary calls and of registrations.

use serde_json::json;

use crate::support::Dir;

/// A registration, a call that lasts 95 s, a refused call, and an emergency call that is refused too.
const MIXED: &str = "(call r)\nUE -> P-CSCF: REGISTER sip:ims.example\nP-CSCF -> UE: 200 REGISTER\n\
    (call long)\nUE -> P-CSCF: INVITE tel:+15555550123\nP-CSCF -> UE: 200 INVITE\n\
    (call refused)\nUE2 -> P-CSCF: INVITE tel:+15555550124\nP-CSCF -> UE2: 503 INVITE\n(40 s later)\n\
    (call sos)\nUE3 -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE3: 503 INVITE\n(55 s later)\n\
    (call long)\nUE -> P-CSCF: BYE sip:a\nP-CSCF -> UE: 200 BYE";

#[test]
fn every_call_and_registration_has_one_row_whose_id_no_filter_changes() {
    let dir = Dir::playing(MIXED);
    let brief = |command: &str| {
        let rows = dir.list(command).rows().into_iter();
        json!(rows.map(|row| json!([row["id"], row["kind"], row["outcome"]])).collect::<Vec<_>>())
    };
    assert_eq!(brief("registrations a.pcap"), json!([[1, "ordinary", "registered"]]));
    assert_eq!(
        brief("calls a.pcap --all"),
        json!([[2, "ordinary", "answered"], [3, "ordinary", "rejected"], [4, "emergency", "rejected"]])
    );
    assert_eq!(brief("calls a.pcap"), json!([[4, "emergency", "rejected"]]));
    assert_eq!(brief("calls a.pcap --all -j 1 -Y 'duration_s > 90'"), json!([[2, "ordinary", "answered"]]));
    assert_eq!(dir.list("messages a.pcap -Y 'id == 2'").column("call_id"), ["long"; 4]);
}

#[test]
fn a_field_of_calls_selects_ordinary_calls_too() {
    let dir = Dir::playing(MIXED);
    for input in ["paniscope ladder a.pcap", "cat a.pcap | paniscope ladder -"] {
        let drawn = |filter: &str| {
            let out = dir.sh(&format!("{input} -Y '{filter}'")).ok().out;
            ["long", "refused", "sos"].map(|call| out.contains(&format!("Call-ID        {call}")))
        };
        assert_eq!(drawn("outcome == failed"), [false, true, true], "{input}");
        assert_eq!(drawn("outcome == failed && kind == emergency"), [false, false, true], "{input}");
        assert_eq!(drawn("end_by == caller"), [true, false, false], "{input}");
    }
}

#[test]
fn a_field_that_the_rows_cannot_have_is_refused() {
    let dir = Dir::playing(MIXED);
    dir.run("registrations a.pcap -Y 'duration_s > 1'").fails(2, &["`duration_s` is a field of a call"]);
    dir.run("calls a.pcap --all -Y 'rrd_ms > 1'").fails(2, &["`rrd_ms` is a field of a registration"]);
}

#[test]
fn ordinary_calls_in_progress_never_push_an_emergency_call_out() {
    let answered =
        |call| format!("(call {call})\nUE2 -> P-CSCF: INVITE tel:{call}\nP-CSCF -> UE2: 200 INVITE\n(1 s later)\n");
    let others: String = (1000..1400).map(answered).collect();
    let dir = Dir::playing(&format!(
        "(call sos)\nUE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 200 INVITE\n{others}\
         (call sos)\nUE -> P-CSCF: BYE sip:a"
    ));
    // With this divisor, 150 ordinary calls in progress fill their table.
    let report = dir.sh("PANISCOPE_TEST_CAP_DIVISOR=10000 paniscope report --format json a.pcap").ok().json();
    assert!(report["health"]["evicted"]["calls_in_progress"].as_u64() > Some(200), "{}", report["health"]);
    assert_eq!(report["call_counts"]["ordinary"]["succeeded"], 400);
    assert_eq!(report["calls"][0]["end"]["by"], "caller");
}

#[test]
fn more_calls_in_progress_at_the_end_than_one_batch_takes_are_each_counted_once() {
    let answered =
        |call| format!("(call {call})\nUE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 200 INVITE\n(1 s later)\n");
    let script: String = (0..4500).map(answered).collect();
    let dir = Dir::playing(&script);
    let report = dir.report("a.pcap -j 1");
    assert_eq!([&report["emergency_calls"], &report["messages"], &report["packets"]], [4500, 9000, 9000]);
    assert_eq!(report, dir.report("a.pcap -j 3"));
    assert_eq!(dir.list("calls a.pcap").rows().len(), 4500);
}
