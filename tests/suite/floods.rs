//! Short floods. `make floods` runs them at full size, and measures time and memory.

use generator::flood::{FLOODS, NEEDLE};

use crate::support::Dir;

#[test]
fn an_emergency_call_is_found_in_every_flood_and_its_cap_is_named() {
    for flood in FLOODS {
        // The large tables are shrunk for the floods that would take too long to fill them.
        let (steps, divisor) = match flood.name {
            "tls-handshakes" | "exported-streams" | "sctp-pieces" | "streams" | "fragments" | "call-ids"
            | "one-caller" | "one-icid" | "hep" | "http2-connections" | "sos-burst" => (3000, 200),
            "ues" | "http2-resources" | "devices" | "emergency-callers" | "calls-in-progress" => (8000, 400),
            "stalled-calls" => (4400, 1),

            "refused-sos" => (21_000, 1),
            "checked-handsets" => (2400, 1),
            "http2-streams" | "http2-endless-block" | "legs" => (300, 1),
            "access-types" | "huge-records" | "clock-jumps" | "content-length" | "endless-header" => (1500, 1),
            "cells" | "user-agents" | "storm" => (11_000, 1),
            "reversed-bytes" => (25_000, 1),
            _ => (8, 1),
        };
        let dir = Dir::new();
        let mut file = Vec::new();
        flood.write(steps, &mut file).unwrap();
        dir.write("flood", file);
        let report =
            dir.sh(&format!("PANISCOPE_TEST_CAP_DIVISOR={divisor} paniscope report --format json flood")).json();
        if matches!(flood.name, "emergency-callers" | "stalled-calls" | "calls-in-progress") {
            assert_eq!(dir.list(&format!("calls flood -Y 'call_id == {NEEDLE}'")).rows().len(), 1, "{}", flood.name);
        } else {
            assert_eq!(report["calls"][0]["call_id"], NEEDLE, "{}", flood.name);
        }
        let count = report["health"].pointer(flood.named_at).and_then(serde_json::Value::as_u64);
        assert!(flood.named_at.is_empty() || count > Some(0), "{}: {}", flood.name, report["health"]["evicted"]);
    }
}
