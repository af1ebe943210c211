//! Wrong time stamps, steps and gaps must never look like a failure of the network.

use generator::file::SECOND;
use generator::script::play;
use serde_json::{Value, json};

use crate::support::Dir;

/// Two minutes of steady traffic. Then a call gets its 100, `rest` happens, and the traffic goes on.
fn steady(rest: &str) -> generator::Capture {
    let traffic = |seconds| "(call other)\ncore -> P-CSCF: OPTIONS sip:a\n(1 s later)\n".repeat(seconds);
    let dialled = "(call first)\nUE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 100 INVITE\n";
    play(&format!("{}{dialled}{rest}\n{}", traffic(120), traffic(200)))
}

fn report(capture: &generator::Capture) -> Value {
    Dir::with(capture).report("a.pcap")
}

#[test]
fn a_timer_proves_nothing_across_a_gap_and_the_report_opens_with_its_times() {
    assert_eq!(report(&steady("(1 s later)"))["emergency_outcomes"]["stalled"], 1);
    let dir = Dir::with(&steady("(300 s later)"));
    let report = dir.report("a.pcap");
    assert_eq!((&report["emergency_outcomes"]["unknown"], &report["health"]["capture_gaps"]), (&json!(1), &json!(1)));
    let until = &report["gaps"][0]["until"].as_str().unwrap()[11..19];
    assert!(dir.run("report a.pcap").out.lines().next().unwrap().contains(&format!("to {until}: either the tap")));
}

#[test]
fn a_call_outlasts_a_stray_time_stamp_and_a_step_in_either_direction() {
    let answered = || steady("(call other)\ncore -> P-CSCF: OPTIONS sip:a\n(call first)\nP-CSCF -> UE: 200 INVITE");
    for (seconds, packets) in [(240, 1), (-86_400, 1), (300, usize::MAX), (-3600, usize::MAX)] {
        let mut capture = answered();
        for packet in capture.packets.iter_mut().skip(122).take(packets) {
            packet.time = packet.time.saturating_add_signed(seconds * SECOND as i64);
        }
        let report = report(&capture);
        assert_eq!(report["emergency_outcomes"]["answered"], 1, "{seconds}");
        assert_eq!(report["health"][if seconds == 300 { "capture_gaps" } else { "clock_jumps" }], 1, "{seconds}");
    }
}

#[test]
fn a_probe_that_is_ahead_does_not_lengthen_the_caller_s_wait() {
    let mut capture = steady("P-CSCF -> PSAP: INVITE urn:service:sos\n(3 s later)\nUE -> P-CSCF: CANCEL sip:a");
    capture.packets[122].time += 9 * SECOND;
    assert_eq!(report(&capture)["emergency_outcomes"]["cancelled"], 1);
}
