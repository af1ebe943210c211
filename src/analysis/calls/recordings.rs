//! Knows the messages of recording sessions (RFC 7866).
//!
//! A recorder answers at once, and its session may share the recorded call's Call-ID, caller and `icid-value`. As a leg
//! it would make an unanswered call look answered, so it belongs to no call.

use smallvec::SmallVec;

use crate::analysis::message::ParsedMessage;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::time::HOUR;
use crate::protocols::sip::Header;

/// How many hops and recorders are known under one Call-ID.
const MAX_HOPS: usize = 8;

/// The INVITE of a recording session on one hop.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Opening {
    from_tag: Digest,
    receiver: Digest,
}

/// The recording sessions by Call-ID.
pub struct Recordings(ExpiringDigestMap<SmallVec<[Opening; 1]>>);

impl Default for Recordings {
    fn default() -> Self {
        Self(ExpiringDigestMap::new(4 * HOUR, 400_000))
    }
}

fn tag(parsed: &ParsedMessage, header: Header) -> Digest {
    Digest::of(parsed.sip.tag(header).unwrap_or_default())
}

impl Recordings {
    /// Takes a message, and says whether it is part of a recording session.
    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage) -> bool {
        (parsed.opens_recording || !self.0.is_empty()) && self.look_up(parsed)
    }

    #[inline(never)]
    fn look_up(&mut self, parsed: &ParsedMessage) -> bool {
        self.0.advance(parsed.now);
        if parsed.opens_recording {
            let opening = Opening { from_tag: tag(parsed, Header::From), receiver: parsed.receiver };
            let known = self.0.entry(parsed.call_id);
            if !known.contains(&opening) && known.len() < MAX_HOPS {
                known.push(opening);
            }
            return true;
        }
        let Some(known) = self.0.renew(parsed.call_id) else { return false };
        let tags = [tag(parsed, Header::From), tag(parsed, Header::To)];
        let ends = [parsed.sender, parsed.receiver];
        known.iter().any(|opening| tags.contains(&opening.from_tag) && ends.contains(&opening.receiver))
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.0.take_evicted()
    }
}

#[cfg(test)]
mod tests {
    use crate::analysis::testing::{calls_in, keys_in};

    const RINGING: &str = "P-CSCF -> core: INVITE urn:service:sos\ncore -> P-CSCF: 180 INVITE\n";

    #[test]
    fn a_recorder_s_answer_is_not_the_call_s() {
        for sign in ["Require: 100rel, SIPREC", "Contact: <sip:src@192.0.2.2>;+sip.src"] {
            for call_id in ["", "(call other)\n"] {
                let recorded = format!("core -> gateway: INVITE urn:service:sos\n {sign}\ngateway -> core: 200 INVITE");
                let script = format!("{RINGING}{call_id}{recorded}\ngateway -> core: BYE sip:src");
                let [call] = &calls_in(&script)[..] else { panic!("not one call: {script}") };
                assert!(call.legs().len() == 1 && !call.is_answered(), "{script}");
                assert_eq!(keys_in(&script), [0, 0, 1, 1, 1], "{script}");
            }
        }
    }
}
