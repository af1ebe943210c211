//! The preconditions of RFC 3312, which keep a call from ringing until its bearer is there.

use smallvec::SmallVec;

/// A direction attribute as two bits: send and receive.
fn directions(word: &str) -> u8 {
    match word {
        "send" => 1,
        "recv" => 2,
        "sendrecv" => 3,
        _ => 0,
    }
}

/// Whether an SDP body has a mandatory precondition that its current status does not meet. `None` if it states none.
pub fn is_unmet(sdp: &str) -> Option<bool> {
    let mut unmet = None;
    let lines: Vec<_> = sdp.lines().collect();
    for section in lines.chunk_by(|_, next| !next.starts_with("m=")) {
        // A stream with port 0 is turned off, so nothing waits for it.
        if section[0].starts_with("m=") && section[0].split(' ').nth(1) == Some("0") {
            continue;
        }
        let attributes = |name: &'static str| {
            let values = section.iter().filter_map(move |line| line.strip_prefix(name));
            values.map(|value| value.split_ascii_whitespace().collect::<SmallVec<[_; 4]>>()).take(16)
        };
        let currents: SmallVec<[_; 2]> = attributes("a=curr:").collect();
        for desired in attributes("a=des:") {
            let [kind, strength, side, wanted] = desired[..] else { continue };
            let current = currents.iter().find(|current| current.starts_with(&[kind, side]));
            let met = current.and_then(|current| current.get(2).copied()).map_or(0, directions);
            *unmet.get_or_insert(false) |= strength == "mandatory" && directions(wanted) & !met != 0;
        }
    }
    unmet
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_mandatory_direction_that_is_missing_is_unmet() {
        let with = |current, strength| {
            is_unmet(&format!(
                "v=0\r\nm=audio 4 RTP/AVP 0\r\na=curr:qos local {current}\r\na=des:qos {strength} local sendrecv"
            ))
        };
        assert_eq!(
            ["none", "send", "sendrecv"].map(|current| with(current, "mandatory")),
            [true, true, false].map(Some)
        );
        assert_eq!((with("none", "optional"), is_unmet("v=0\r\nm=audio 4 RTP/AVP 0")), (Some(false), None));
    }
}
