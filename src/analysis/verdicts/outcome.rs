//! Decides whether a call got through.

use strum::{IntoStaticStr, VariantArray};

use super::audio::Audio;
use super::end::End;
use super::path;
use crate::analysis::calls::{Call, Leg, is_rejection};
use crate::base::address::Endpoint;
use crate::base::clock::Moment;
use crate::base::named::named;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::sip::status;
use crate::protocols::sip::timer::{TIMER_B, TIMER_C};

/// How a call's set-up ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Outcome {
    Answered,
    Rejected,
    Stalled,
    Cancelled,
    Redirected,
    #[default]
    Unknown,
}

named!(Outcome, "outcome");

impl Outcome {
    pub fn is_failure(self) -> bool {
        matches!(self, Self::Rejected | Self::Stalled)
    }

    /// Whether an ordinary call with this last status has failed through the network. That has done its job if the
    /// callee is busy, absent or unknown.
    pub fn is_network_failure(self, status: Option<u16>) -> bool {
        let is_unavailable = matches!(status, Some(404 | 410 | 480 | 484 | 486 | 600 | 603 | 604));
        self == Self::Stalled || self == Self::Rejected && !is_unavailable
    }
}

/// How long a caller must have waited before giving up counts against the network.
#[derive(Clone, Copy, Debug)]
pub struct WaitLimits {
    /// Without ringing.
    pub stall: Nanos,
    /// With ringing.
    pub ring: Nanos,
}

impl Default for WaitLimits {
    fn default() -> Self {
        Self { stall: 10 * SECOND, ring: 60 * SECOND }
    }
}

/// A caller's wait that ended without an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// The caller gave up this long after dialling.
    GaveUp(Nanos),
    /// Timer C ran out.
    TimedOut,
}

/// Why a call counts as stalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stall {
    /// The request had no response at all.
    NoResponse,
    /// The caller got a provisional response, and the call never rang.
    NoRinging(Wait),
    /// The 2xx was sent to the caller, and did not arrive.
    MissedAnswer,
}

/// What became of a call, with the facts that the rules report. Legs are given by their indexes.
#[derive(Clone, Debug, Default)]
pub struct CallVerdict {
    pub outcome: Outcome,
    /// The leg whose receiver the call failed at.
    pub failed_leg: Option<usize>,
    /// The legs of the attempt that was answered, from the caller onwards.
    pub answered_legs: Vec<usize>,
    /// The legs whose receivers were silent or failed before a later leg went elsewhere.
    pub passed_over: Vec<usize>,
    pub stall: Option<Stall>,
    /// Set if the call rang for too long.
    pub not_picked_up: Option<Wait>,
    /// These two are known only once an answered call is over.
    pub end: Option<End>,
    pub audio: Audio,
}

impl CallVerdict {
    pub fn of(call: &Call, limits: WaitLimits) -> Self {
        let passed_over = path::passed_over(call);
        if call.is_answered() {
            return Self {
                outcome: Outcome::Answered,
                answered_legs: path::answered(call),
                passed_over,
                ..Self::default()
            };
        }
        let wait = wait(call);
        let has_rung = call.has_rung();
        let lasted = |limit| wait.filter(|wait| !matches!(wait, Wait::GaveUp(waited) if *waited < limit));
        let no_ringing = lasted(limits.stall).filter(|_| !has_rung && got_only_provisional(call)).map(Stall::NoRinging);
        let missed = call.missed_answer();
        let stall =
            missed.map(|_| Stall::MissedAnswer).or(no_ringing).or(call.is_unanswered().then_some(Stall::NoResponse));
        let outcome = if is_rejected(call) {
            Outcome::Rejected
        } else if stall.is_some() {
            Outcome::Stalled
        } else if call.given_up().is_some() {
            Outcome::Cancelled
        } else if call.status().is_some_and(status::is_redirection) {
            Outcome::Redirected
        } else {
            Outcome::Unknown
        };
        let failed_leg = match missed {
            Some(attempt) => call.legs().position(|leg| std::ptr::eq(leg, attempt)),
            None => path::farthest_failure(call).filter(|_| outcome.is_failure()),
        };
        Self {
            outcome,
            failed_leg,

            passed_over,
            stall: stall.filter(|_| outcome == Outcome::Stalled),
            not_picked_up: lasted(limits.ring).filter(|_| has_rung && missed.is_none()),
            ..Self::default()
        }
    }

    /// Adds what only the end of the call can tell.
    pub fn with_end(self, call: &Call) -> Self {
        if self.outcome != Outcome::Answered {
            return self;
        }
        let end = End::of(&call.dialog, self.answer(call), call.answer_sent_in_vain());
        Self { end, audio: Audio::of(call, &self.answered_legs), ..self }
    }

    pub fn is_dropped(&self) -> bool {
        self.end.as_ref().is_some_and(|end| end.cause.is_drop())
    }

    /// The node that refused the call, or that was sent it and gave no more than a 100.
    pub fn failed_at(&self, call: &Call) -> Option<Endpoint> {
        receiver(call, self.failed_leg?)
    }

    /// The farthest node of the attempt that was answered.
    pub fn answered_by(&self, call: &Call) -> Option<Endpoint> {
        receiver(call, *self.answered_legs.last()?)
    }

    /// The nodes that were passed over, each once.
    pub fn passed_over_nodes(&self, call: &Call) -> Vec<Endpoint> {
        let mut nodes = Vec::new();
        for node in self.passed_over.iter().filter_map(|index| receiver(call, *index)) {
            let took_the_call = self.answered_legs.iter().any(|index| call.leg(*index).hop.to == node);
            if !took_the_call && !nodes.contains(&node) {
                nodes.push(node);
            }
        }
        nodes
    }

    /// When the caller got the answer. If the tap lost that 2xx, it is the nearest one that it showed.
    pub fn answer(&self, call: &Call) -> Option<Moment> {
        self.answered_legs.iter().find_map(|index| Some(call.leg(*index).response.as_ref()?.at))
    }
}

fn receiver(call: &Call, index: usize) -> Option<Endpoint> {
    Some(call.leg(index).hop.to).filter(|node| node.address.ip().is_some())
}

fn is_rejected(call: &Call) -> bool {
    // A challenge is a refusal only if nothing shows that the caller sent a request that the tap lost.
    let is_final = |leg: &Leg| {
        leg.response.as_ref().is_some_and(|response| {
            is_rejection(response.status)
                || call.watched_until.watched_since(response.at) >= Some(TIMER_B) && !call.goes_on_after(response.at)
        })
    };
    call.refused_attempt().is_some_and(is_final)
}

fn wait(call: &Call) -> Option<Wait> {
    if let Some(given_up) = call.given_up() {
        return given_up.watched_since(call.first().opened()).map(Wait::GaveUp);
    }
    let has_run_out = call.watched_until.watched_since(call.first().opened()).is_some()
        && call.watched_until.since(call.timer_c_start()) >= TIMER_C;
    (has_run_out && !call.has_ended()).then_some(Wait::TimedOut)
}

fn got_only_provisional(call: &Call) -> bool {
    let last = call.last_attempt();
    last.has_provisional && last.status().is_none_or(|code| code == status::TERMINATED) && !call.has_any_success()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::calls_in;

    const DIALLED: &str = "UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> UE: 100 INVITE\n\
        P-CSCF -> core: INVITE urn:service:sos\ncore -> P-CSCF: 100 INVITE\n";

    fn judged(rest: &str) -> (Outcome, Option<String>) {
        let [call] = &calls_in(&format!("{DIALLED}{rest}"))[..] else { panic!("not one call: {rest}") };
        let verdict = CallVerdict::of(call, WaitLimits::default());
        (verdict.outcome, verdict.failed_at(call).map(|node| node.address.to_string()))
    }

    #[test]
    fn any_sign_of_a_dialog_stands_in_for_a_lost_answer() {
        for rest in [
            "P-CSCF -> UE: 200 INVITE",
            "core -> P-CSCF: 200 INVITE",
            "UE -> P-CSCF: ACK sip:a",
            "(100 s later)\nP-CSCF -> UE: BYE sip:a",
            "(100 s later)\nP-CSCF -> UE: 200 BYE",
        ] {
            assert_eq!(judged(rest), (Outcome::Answered, None), "{rest}");
        }
    }

    #[test]
    fn giving_up_is_a_failure_only_after_a_long_silence() {
        let at_core = Some("192.0.2.2".to_owned());
        assert_eq!(judged("(9 s later)\nUE -> P-CSCF: CANCEL sip:a"), (Outcome::Cancelled, None));
        assert_eq!(judged("(10 s later)\nUE -> P-CSCF: CANCEL sip:a"), (Outcome::Stalled, at_core.clone()));
        assert_eq!(judged("(10 s later)\nP-CSCF -> UE: 487 INVITE"), (Outcome::Stalled, at_core));
        assert_eq!(
            judged("core -> P-CSCF: 183 INVITE\n(20 s later)\nUE -> P-CSCF: CANCEL sip:a").0,
            Outcome::Cancelled
        );
        assert_eq!(judged("UE -> P-CSCF: BYE sip:a\nP-CSCF -> UE: 487 INVITE").0, Outcome::Cancelled);
    }

    #[test]
    fn a_timer_proves_nothing_once_a_message_shows_the_end() {
        let later = "\n(200 s later)\n(call other)\nUE -> P-CSCF: OPTIONS sip:a";
        assert_eq!(judged(later.trim_start()).0, Outcome::Stalled);
        assert_eq!(judged(&format!("core -> P-CSCF: 200 CANCEL{later}")).0, Outcome::Unknown);
        assert_eq!(judged(&format!("core -> P-CSCF: 503 INVITE{later}")).0, Outcome::Unknown);
    }

    #[test]
    fn a_call_fails_at_the_farthest_node_that_did_not_redirect_it() {
        let redirected = "core -> LRF: INVITE urn:service:sos\nLRF -> core: 300 INVITE\n";
        let refused = "core -> P-CSCF: 503 INVITE\nP-CSCF -> UE: 503 INVITE";
        assert_eq!(judged(&format!("{redirected}{refused}")), (Outcome::Rejected, Some("192.0.2.2".into())));
        let silent = "core -> PSAP: INVITE urn:service:sos\n";
        assert_eq!(judged(&format!("{redirected}{silent}{refused}")).1.as_deref(), Some("203.0.113.9"));
    }

    #[test]
    fn a_183_rings_only_once_its_preconditions_are_met() {
        let sdp = |current| {
            format!(
                " Content-Type: application/sdp\n\n a=curr:qos local {current}\n a=des:qos mandatory local sendrecv\n"
            )
        };
        let waiting = format!("P-CSCF -> UE: 183 INVITE\n{}UE -> P-CSCF: PRACK sip:a\n", sdp("none"));
        let outcome = |rest: &str| judged(&format!("{waiting}{rest}(20 s later)\nUE -> P-CSCF: CANCEL sip:a")).0;
        assert_eq!(outcome(""), Outcome::Stalled);
        assert_eq!(outcome(&format!("P-CSCF -> UE: 200 UPDATE\n{}", sdp("sendrecv"))), Outcome::Cancelled);
    }

    #[test]
    fn an_answer_is_missed_only_if_the_caller_goes_on_waiting() {
        let answers = "P-CSCF -> UE: 200 INVITE\n(4 s later)\n".repeat(4);
        assert_eq!(judged(&answers).0, Outcome::Answered);
        for sign in ["UE -> P-CSCF: CANCEL sip:a", "P-CSCF -> UE: BYE sip:a\nUE -> P-CSCF: 481 BYE"] {
            assert_eq!(judged(&format!("{answers}{sign}")), (Outcome::Stalled, Some("192.0.2.1".into())), "{sign}");
        }
    }

    #[test]
    fn a_challenge_is_a_refusal_only_after_32_seconds() {
        let after = |seconds| {
            judged(&format!("P-CSCF -> UE: 407 INVITE\n({seconds} s later)\n(call b)\nUE -> P-CSCF: OPTIONS sip:a")).0
        };
        assert_eq!([20, 40].map(after), [Outcome::Unknown, Outcome::Rejected]);
    }

    #[test]
    fn a_response_from_another_next_hop_shows_a_failover() {
        let refused = "core -> gateway: INVITE urn:service:sos\ngateway -> core: 503 INVITE\n";
        let outcome = |rest| CallVerdict::of(&calls_in(&format!("{refused}{rest}"))[0], WaitLimits::default()).outcome;
        assert_eq!(
            ["", "PSAP -> core: 180 INVITE", "PSAP -> core: 200 INVITE"].map(outcome),
            [Outcome::Rejected, Outcome::Unknown, Outcome::Answered]
        );
    }
}
