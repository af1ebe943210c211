//! Short floods. `make floods` runs them at full size, and measures time and memory.

use generator::flood::{FLOODS, NEEDLE};

use crate::support::Dir;

#[test]
fn an_emergency_call_is_found_in_every_flood_and_the_small_caps_are_named() {
    for flood in FLOODS {
        let (steps, reaches_cap) = match flood.name {
            "tls-handshakes" | "exported-streams" | "sctp-pieces" | "ues" | "streams" | "fragments" | "call-ids"
            | "one-caller" | "one-icid" | "hep" | "devices" => (3000, false),
            "stalled-calls" | "refused-sos" | "sos-burst" | "emergency-callers" => (100, false),
            "http2-connections" | "http2-resources" => (300, false),
            "http2-streams" | "http2-endless-block" => (300, true),
            "checked-handsets" => (2100, true),
            "legs" => (100, true),
            "access-types" | "huge-records" | "clock-jumps" | "content-length" | "endless-header" => (1500, true),
            "cells" | "user-agents" => (11_000, true),
            "reversed-bytes" => (25_000, true),
            _ => (8, !flood.named_at.is_empty()),
        };
        let (dir, mut file) = (Dir::new(), Vec::new());
        flood.write(steps, &mut file).unwrap();
        dir.write("flood", file);
        let report = dir.run("report --format json flood").json();
        if matches!(flood.name, "emergency-callers" | "stalled-calls") {
            assert!(report["calls"].as_array().unwrap().iter().any(|call| call["call_id"] == NEEDLE));
        } else {
            assert_eq!(report["calls"][0]["call_id"], NEEDLE, "{}", flood.name);
        }
        assert!(
            !reaches_cap || report["health"].pointer(flood.named_at).and_then(serde_json::Value::as_u64) > Some(0),
            "{}",
            flood.name
        );
    }
}
