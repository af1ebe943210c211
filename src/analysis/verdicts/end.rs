//! Decides how an answered call ended.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::calls::{Bye, Call};
use crate::analysis::media::Party;
use crate::analysis::network::KeptMessage;
use crate::base::clock::Moment;
use crate::base::named::named;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::sip::reason::Reason;

/// How close to the BYE a move to 2G or a failed refresh has to be to explain it.
const NEAR: Nanos = 10 * SECOND;

/// The side that ended a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum EndedBy {
    Caller,
    Callee,
    /// A node in the path sent BYE both ways, or no BYE was sent.
    Network,
}

named!(EndedBy, "side");

/// Why a call ended. The first that fits counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Cause {
    Transferred,
    NoAck,
    MediaTimeout,
    BearerLost,
    SessionExpired,
    NetworkError,
    Normal,
}

named!(Cause, "cause");

impl Cause {
    pub fn is_drop(self) -> bool {
        !matches!(self, Self::Normal | Self::Transferred)
    }
}

/// The end of an answered call.
#[derive(Clone, Debug)]
pub struct End {
    /// The first BYE, or else the response that refused a refresh.
    pub message: KeptMessage,
    pub by: EndedBy,
    pub cause: Cause,
    /// The time since the answer, or `None` if the tap lost that.
    pub duration: Option<Nanos>,
    pub reason: Option<String>,
}

impl End {
    /// Returns `None` if neither a BYE nor a failed refresh was seen.
    pub fn of(call: &Call, answer: Option<Moment>) -> Option<Self> {
        let (dialog, first) = (&call.dialog, first_bye(&call.dialog.byes));
        let message =
            first.map(|bye| &bye.message).or(dialog.failed_refresh.as_deref().filter(|_| dialog.released.is_none()))?;
        let by = match first.map(|bye| bye.side) {
            _ if is_released_from_the_middle(&dialog.byes) => EndedBy::Network,
            Some(Party::Caller) => EndedBy::Caller,
            Some(Party::Psap) => EndedBy::Callee,
            None => EndedBy::Network,
        };
        let reason = first.into_iter().chain(&dialog.byes).find_map(|bye| bye.reason.clone());
        let at = message.moment();
        let duration = answer.map(|answer| (at.since(answer) + at.unobserved - answer.unobserved).max(0));
        Some(Self { message: message.clone(), by, cause: cause(call, at, by, reason.as_deref()), duration, reason })
    }
}

/// The BYE that the others pass on. The path tells that better than the probes' clocks.
fn first_bye(byes: &[Bye]) -> Option<&Bye> {
    let earliest = byes.first()?;
    let same_way = byes.iter().filter(|bye| bye.side == earliest.side && bye.leg.is_some() && earliest.leg.is_some());
    if earliest.side == Party::Caller { same_way.min_by_key(|bye| bye.leg) } else { same_way.max_by_key(|bye| bye.leg) }
        .or(Some(earliest))
}

/// Whether BYE went both ways from one node: every BYE towards the caller is on an earlier leg than every other.
fn is_released_from_the_middle(byes: &[Bye]) -> bool {
    let legs = |side| byes.iter().filter(move |bye| bye.side == side).filter_map(|bye| bye.leg);
    legs(Party::Psap).max().zip(legs(Party::Caller).min()).is_some_and(|(back, forward)| back < forward)
}

fn cause(call: &Call, at: Moment, by: EndedBy, reason: Option<&str>) -> Cause {
    let (dialog, values) = (&call.dialog, Reason::list(reason.unwrap_or_default().as_bytes()));
    let has = |protocol, fits: fn(u64) -> bool| values.clone().filter_map(|value| value.cause(protocol)).any(fits);
    let says = |subjects: &[&str], events: &[&str]| {
        values
            .clone()
            .map(Reason::text)
            .any(|text| [subjects, events].iter().all(|words| words.iter().any(|word| text.contains(word))))
    };
    let mut answers = call.legs().filter(|leg| leg.is_answered()).filter_map(|leg| leg.response.as_ref());
    let refresh = dialog.failed_refresh.as_ref().map(|response| response.moment());
    if dialog.is_transferred || dialog.moved.is_some_and(|moved| at.since(moved).abs() <= NEAR) {
        Cause::Transferred
    } else if answers.any(|answer| answer.times_sent >= 5 && at.since(answer.at) <= 40 * SECOND)
        || has("RELEASE_CAUSE", |cause| cause == 4)
    {
        Cause::NoAck
    } else if has("RELEASE_CAUSE", |cause| cause == 2) || says(&["rtp", "rtcp", "media"], &["timeout", "inactivity"]) {
        Cause::MediaTimeout
    } else if has("RELEASE_CAUSE", |cause| cause == 3)
        || has("FAILURE_CAUSE", |cause| (1..=3).contains(&cause))
        || has("SIP", |cause| cause == 503)
    {
        Cause::BearerLost
    } else if says(&["session"], &["expired", "timer"]) || refresh.is_some_and(|refresh| at.since(refresh) <= NEAR) {
        Cause::SessionExpired
    } else if has("Q.850", |cause| matches!(cause, 27 | 34 | 38 | 41 | 42 | 44 | 47 | 102 | 111 | 127))
        || has("SIP", |cause| matches!(cause, 408 | 500..600))
        || has("RELEASE_CAUSE", |cause| matches!(cause, 5 | 6))
        || by == EndedBy::Network && reason.is_none()
    {
        Cause::NetworkError
    } else {
        Cause::Normal
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::calls_in;

    fn ended(rest: &str) -> Option<(EndedBy, Cause)> {
        let answered = "UE -> P-CSCF: INVITE tel:112\n Contact: <sip:a>;+sip.instance=\"<urn:gsma:imei:99000000-123456-0>\"\n\
            P-CSCF -> PSAP: INVITE tel:112\nPSAP -> P-CSCF: 200 INVITE\nP-CSCF -> UE: 200 INVITE\n(60 s later)";
        End::of(&calls_in(&format!("{answered}\n{rest}"))[0], None).map(|end| (end.by, end.cause))
    }

    #[test]
    fn any_value_of_the_reason_gives_the_cause() {
        for (reason, cause) in [
            ("Q.850;cause=16;text=\"a, b\"", Cause::Normal),
            ("Q.850;cause=16, sip ; cause=200 ; text=\"RTP Timeout\"", Cause::MediaTimeout),
            ("release_cause;cause=3", Cause::BearerLost),
            ("SIP;text=\"Session Expired\"", Cause::SessionExpired),
            ("Q.850;cause=41", Cause::NetworkError),
        ] {
            assert_eq!(
                ended(&format!("PSAP -> P-CSCF: BYE sip:a\n Reason: {reason}")),
                Some((EndedBy::Callee, cause)),
                "{reason}"
            );
        }
    }

    #[test]
    fn only_a_bye_that_goes_both_ways_from_one_node_is_the_network_s() {
        assert_eq!(
            ended("P-CSCF -> UE: BYE sip:a\nP-CSCF -> PSAP: BYE sip:a"),
            Some((EndedBy::Network, Cause::NetworkError))
        );
        assert_eq!(ended("UE -> P-CSCF: BYE sip:a\nPSAP -> P-CSCF: BYE sip:a"), Some((EndedBy::Caller, Cause::Normal)));
        assert_eq!(ended("P-CSCF -> UE: 200 BYE"), None);
    }

    #[test]
    fn a_failed_refresh_ends_the_call_unless_the_call_goes_on() {
        let failed = "UE -> P-CSCF: UPDATE sip:a\nP-CSCF -> UE: 481 UPDATE";
        assert_eq!(ended(failed).unwrap().1, Cause::SessionExpired);
        assert_eq!(ended(&format!("{failed}\n(60 s later)\nUE -> P-CSCF: BYE sip:a")).unwrap().1, Cause::Normal);
    }

    #[test]
    fn a_transfer_and_a_move_to_2g_are_no_drop() {
        let moved = "(call b)\nSBC -> core: INVITE tel:+15555550199\n Contact: <sip:b>;+sip.instance=\"<urn:gsma:imei:99000000-123456-0>\"";
        for cause in
            ["UE -> P-CSCF: 202 REFER", "(call b)\nSBC -> core: INVITE sip:a\n Replaces: first;to-tag=2", moved]
        {
            let bye = "(call first)\nP-CSCF -> PSAP: BYE sip:a\n Reason: SIP;cause=503";
            assert_eq!(ended(&format!("{cause}\n{bye}")).unwrap().1, Cause::Transferred, "{cause}");
        }
    }
}
