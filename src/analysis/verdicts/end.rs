//! Decides how an answered call ended.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::calls::{Bye, Dialog, EndMessage, NEAR_THE_END, SENT_IN_VAIN};
use crate::analysis::media::Party;
use crate::base::clock::Moment;
use crate::base::named::named;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::sip::reason::Reason;

/// A sender gives up after 32 seconds, and then releases the call.
const GIVING_UP: Nanos = 40 * SECOND;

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
    pub message: EndMessage,
    pub by: EndedBy,
    pub cause: Cause,
    /// The time since the answer, or `None` if the tap lost that.
    pub duration: Option<Nanos>,
    pub reason: Option<String>,
}

impl End {
    /// Returns `None` if neither a BYE nor a failed refresh was seen. `sent_in_vain` is a 2xx that was sent again
    /// and again.
    pub fn of(dialog: &Dialog, answer: Option<Moment>, sent_in_vain: Option<Moment>) -> Option<Self> {
        let first = first_bye(&dialog.byes);
        let message =
            first.map(|bye| &bye.message).or(dialog.failed_refresh.as_deref().filter(|_| dialog.released.is_none()))?;
        let by = match first.map(|bye| bye.side) {
            _ if is_released_from_the_middle(&dialog.byes) => EndedBy::Network,
            Some(Party::Caller) => EndedBy::Caller,
            Some(Party::Psap) => EndedBy::Callee,
            None => EndedBy::Network,
        };
        let reason = first.into_iter().chain(&dialog.byes).find_map(|bye| bye.reason.clone());
        let at = message.at;
        let duration = answer.map(|answer| (at.since(answer) + at.unobserved - answer.unobserved).max(0));
        let is_unacknowledged = sent_in_vain.is_some_and(|answer| at.since(answer) <= GIVING_UP);
        let cause = cause(dialog, at, by, reason.as_deref(), is_unacknowledged);
        Some(Self { message: message.clone(), by, cause, duration, reason })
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

/// Whether a node sent a refresh again and again without a response, and then released the call.
fn has_given_up_refresh(dialog: &Dialog) -> bool {
    let mut refreshes = dialog.unanswered_refreshes.iter().filter(|refresh| refresh.times_sent >= SENT_IN_VAIN);
    refreshes.any(|refresh| {
        let byes = dialog.byes.iter().map(|bye| &bye.message);
        let mut its_senders = byes.filter(|bye| bye.sender.address == refresh.hop.from.address);
        its_senders.any(|bye| bye.at.since(refresh.first_sent) <= GIVING_UP)
    })
}

/// Whether a text in which each word has a space before and behind it has these words.
fn has_phrase(text: &str, phrase: &str) -> bool {
    let is_at = |start: usize| text[start..].strip_prefix(phrase).is_some_and(|rest| rest.starts_with(' '));
    text.bytes().enumerate().any(|(at, byte)| byte == b' ' && is_at(at + 1))
}

fn cause(dialog: &Dialog, at: Moment, by: EndedBy, reason: Option<&str>, is_unacknowledged: bool) -> Cause {
    let values: Vec<_> = Reason::list(reason.unwrap_or_default().as_bytes()).collect();
    let has = |protocol, fits: fn(u64) -> bool| values.iter().filter_map(|value| value.cause(protocol)).any(fits);
    let texts: Vec<_> = values.iter().map(|value| value.words()).collect();
    let says = |subjects: &[&str], events: &[&str]| {
        let has_any = |text: &str, phrases: &[&str]| phrases.iter().any(|phrase| has_phrase(text, phrase));
        texts.iter().any(|text| has_any(text, subjects) && has_any(text, events))
    };
    let refused_refresh = dialog.failed_refresh.as_ref().map(|response| response.at);
    if dialog.has_moved_at(at) {
        Cause::Transferred
    } else if is_unacknowledged || has("RELEASE_CAUSE", |cause| cause == 4) {
        Cause::NoAck
    } else if has("RELEASE_CAUSE", |cause| cause == 2)
        || says(&["rtp", "rtcp", "media"], &["timeout", "time out", "timed out", "timedout", "inactivity"])
    {
        Cause::MediaTimeout
    } else if has("RELEASE_CAUSE", |cause| cause == 3)
        || has("FAILURE_CAUSE", |cause| (1..=3).contains(&cause))
        || has("SIP", |cause| cause == 503)
        || has("S1AP-RNL", |cause| cause == 21)
        || has("NGAP-RNL", |cause| cause == 21)
        || says(&["coverage"], &["lost", "loss", "out of", "no"])
    {
        Cause::BearerLost
    } else if says(&["session"], &["expired", "timer"])
        || refused_refresh.is_some_and(|refusal| at.since(refusal) <= NEAR_THE_END)
        || has_given_up_refresh(dialog)
    {
        Cause::SessionExpired
    } else if values.iter().any(|value| value.is("preemption"))
        || has("Q.850", |cause| matches!(cause, 8 | 27 | 34 | 38 | 41 | 42 | 44 | 47 | 102 | 111 | 127))
        || has("SIP", |cause| matches!(cause, 408 | 500..600))
        || has("RELEASE_CAUSE", |cause| matches!(cause, 5 | 6))
        || by == EndedBy::Network && reason.is_none()
    {
        Cause::NetworkError
    } else if dialog.is_transferred() {
        Cause::Transferred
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
        End::of(&calls_in(&format!("{answered}\n{rest}"))[0].dialog, None, None).map(|end| (end.by, end.cause))
    }

    #[test]
    fn any_value_of_the_reason_gives_the_cause() {
        for (reason, cause) in [
            ("Q.850;cause=16;text=\"a, b\"", Cause::Normal),
            ("Q.850;cause=16, sip ; cause=200 ; text=\"RTP Timeout\"", Cause::MediaTimeout),
            ("release_cause;cause=3", Cause::BearerLost),
            ("SIP;text=\"Session Expired\"", Cause::SessionExpired),
            ("Q.850;cause=41", Cause::NetworkError),
            ("SIP;text=\"RTCP Time-out\"", Cause::MediaTimeout),
            ("SIP;text=\"media_timed_out\"", Cause::MediaTimeout),
            ("SIP;text=\"RTPTimeout\"", Cause::MediaTimeout),
            ("SIP;text=\"Immediate release on timeout\"", Cause::Normal),
            ("S1AP-RNL;cause=21", Cause::BearerLost),
            ("NGAP-RNL;cause=21", Cause::BearerLost),
            ("S1AP-RNL;cause=2", Cause::Normal),
            ("SIP;cause=200;text=\"Loss of coverage\"", Cause::BearerLost),
            ("preemption;cause=1", Cause::NetworkError),
            ("Q.850;cause=8", Cause::NetworkError),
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
    fn a_refresh_without_a_response_explains_only_its_sender_s_bye() {
        let update = "UE -> P-CSCF: UPDATE sip:a\n Via: SIP/2.0/UDP a;branch=z9hG4bK1\n(4 s later)\n";
        let cause = |times, rest: &str| ended(&format!("{}{rest}", update.repeat(times))).unwrap().1;
        assert_eq!(cause(5, "UE -> P-CSCF: BYE sip:a"), Cause::SessionExpired);
        assert_eq!(cause(4, "UE -> P-CSCF: BYE sip:a"), Cause::Normal);
        assert_eq!(cause(5, "PSAP -> P-CSCF: BYE sip:a"), Cause::Normal);
        assert_eq!(cause(5, "(21 s later)\nUE -> P-CSCF: BYE sip:a"), Cause::Normal);
        assert_eq!(cause(5, "P-CSCF -> UE: 200 UPDATE\nUE -> P-CSCF: BYE sip:a"), Cause::Normal);
    }

    const BYE: &str = "(call first)\nP-CSCF -> PSAP: BYE sip:a";

    #[test]
    fn a_transfer_hides_no_drop() {
        for transfer in ["UE -> P-CSCF: 202 REFER", "(call b)\nSBC -> core: INVITE sip:a\n Replaces: first;to-tag=2"] {
            assert_eq!(ended(&format!("{transfer}\n{BYE}")).unwrap().1, Cause::Transferred);
            assert_eq!(ended(&format!("{transfer}\n{BYE}\n Reason: SIP;cause=503")).unwrap().1, Cause::BearerLost);
        }
    }

    #[test]
    fn a_transfer_counts_unless_its_last_notify_reports_a_failure() {
        let refer = |cseq: u8, status: u16| {
            format!(
                "P-CSCF -> UE: REFER sip:a\n To: <sip:a>;tag=2\n CSeq: {cseq} REFER\nUE -> P-CSCF: 202 REFER\n CSeq: {cseq} REFER\n\
                 UE -> P-CSCF: NOTIFY sip:a\n To: <sip:a>;tag=2\n Content-Type: message/sipfrag\n\n SIP/2.0 {status} Text\n"
            )
        };
        let cause = |refers: &[String]| ended(&format!("{}{BYE}", refers.concat())).unwrap().1;
        assert_eq!(cause(&[refer(7, 200)]), Cause::Transferred);
        assert_eq!(cause(&[refer(7, 486)]), Cause::Normal);
        assert_eq!(cause(&[refer(7, 486), refer(8, 200)]), Cause::Transferred);
    }

    #[test]
    fn a_move_to_2g_is_no_drop_whatever_its_bye_says() {
        let moved = "(call b)\nSBC -> core: INVITE tel:+15555550199\n Contact: <sip:b>;+sip.instance=\"<urn:gsma:imei:99000000-123456-0>\"";
        assert_eq!(ended(&format!("{moved}\n{BYE}\n Reason: SIP;cause=503")).unwrap().1, Cause::Transferred);
    }
}
