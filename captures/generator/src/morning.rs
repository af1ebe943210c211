//! A sample capture of calls that were all answered, though not every caller was helped.

use crate::file::Capture;
use crate::night::Caller;
use crate::script::sdp;

/// `one_way` is how many seconds of the caller's speech are missing at the end, and `reason` is the BYE's.
fn conversation(caller: &Caller, one_way: u64, reason: &str) -> String {
    let ue = caller.party();
    let set_up = caller.answered("urn:service:sos", &sdp(&ue), &sdp("PSAP2"));
    let speech = format!("(8 s of RTP between {ue} and PSAP2)\n({one_way} s of RTP from PSAP2 to {ue})\n");
    let bye =
        |from: &str, to: &str| format!("{from} -> {to}: BYE sip:psap\n Reason: {reason}\n{to} -> {from}: 200 BYE\n");
    let own = if reason == HUNG_UP { bye(&ue, "P-CSCF") } else { String::new() };
    [set_up, speech, own, bye("P-CSCF", "core"), bye("core", "PSAP2")].concat()
}

const HUNG_UP: &str = "RELEASE_CAUSE;cause=1";
const BEARER_LOST: &str = "SIP;cause=503;text=\"Bearer lost\"";

/// One call is healthy, one drops, one caller is not heard, and one is in the area of the other answering point.
pub fn capture() -> Capture {
    let calls = [(0, 0, HUNG_UP), (1, 0, BEARER_LOST), (3, 12, HUNG_UP), (6, 0, HUNG_UP)];
    let mut packets = Vec::new();
    for (number, one_way, reason) in calls {
        let caller = Caller { number, handset: "Aster-5/2.1" };
        packets.extend(caller.packets(&conversation(&caller, one_way, reason)));
    }
    packets.sort_by_key(|packet| packet.time);
    packets.into_iter().collect()
}

pub const PLAN: &str = r#"# The plan of answering points for morning.pcap.
cells = "cells.csv"

[emergency]
boundaries = "psaps.geojson"

[[psap]]
name = "North"
targets = ["203.0.113.9", "+1 555 555 0191"]

[[psap]]
name = "South"
targets = ["203.0.113.10", "+1 555 555 0192"]
"#;

/// Two areas that meet at 50.7 degrees north.
pub fn boundaries() -> String {
    let features = [("North", 50.7, 51.2), ("South", 50.2, 50.7)].map(|(name, south, north)| {
        let ring = format!("[[10, {south}], [11.1, {south}], [11.1, {north}], [10, {north}], [10, {south}]]");
        format!(r#"{{"type": "Feature", "properties": {{"name": "{name}"}}, "geometry": {{"type": "Polygon", "coordinates": [{ring}]}}}}"#)
    });
    format!("{{\"type\": \"FeatureCollection\", \"features\": [\n{}\n]}}\n", features.join(",\n"))
}
