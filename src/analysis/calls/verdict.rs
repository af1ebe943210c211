//! Decides whether an emergency call got through. The decision reads only what the call has kept, so it does not
//! matter in which order the legs were seen.

use strum::{IntoStaticStr, VariantArray};

use super::call::{Call, RINGING};
use super::evidence::{Evidence, Shows};
use super::leg::{KeptMessage, Leg, LegOutcome, is_rejection};
use crate::base::address::Endpoint;
use crate::base::named::named;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::sip::status;

/// How an emergency call's set-up ended.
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

/// What became of a call, with the facts that the rules report.
#[derive(Clone, Debug, Default)]
pub struct CallVerdict {
    pub outcome: Outcome,
    /// The index of the leg whose receiver the call failed at.
    pub failed_leg: Option<usize>,
    /// Set if the caller got a 100 and nothing more.
    pub stalled: Option<Wait>,
    /// Set if the call rang for too long.
    pub not_picked_up: Option<Wait>,
}

impl CallVerdict {
    pub fn of(call: &Call, limits: WaitLimits) -> Self {
        if is_answered(call) {
            return Self { outcome: Outcome::Answered, ..Self::default() };
        }
        let (wait, has_rung) = (wait(call), has_rung(call));
        let lasted = |limit| wait.filter(|wait| !matches!(wait, Wait::GaveUp(waited) if *waited < limit));
        let stalled = lasted(limits.stall).filter(|_| !has_rung && got_only_trying(call));
        let outcome = if rejection(call).is_some() {
            Outcome::Rejected
        } else if stalled.is_some() || call.unanswered {
            Outcome::Stalled
        } else if gave_up_at(call).is_some() {
            Outcome::Cancelled
        } else if call.status().is_some_and(status::is_redirection) {
            Outcome::Redirected
        } else {
            Outcome::Unknown
        };
        let failed_leg = farthest_failure(call).filter(|_| outcome.is_failure());
        Self { outcome, failed_leg, stalled, not_picked_up: lasted(limits.ring).filter(|_| has_rung) }
    }

    /// The node that refused the call, or that was sent it and gave no more than a 100.
    pub fn failed_at(&self, call: &Call) -> Option<Endpoint> {
        Some(call.leg(self.failed_leg?).hop.to).filter(|node| node.address.ip().is_some())
    }
}

/// Whether the set-up has ended, so that only messages from a probe with a slower clock are still to come.
pub(super) fn is_decided(call: &Call) -> bool {
    is_answered(call) || gave_up_at(call).is_some() || rejection(call).is_some()
}

/// The status of every final response on any hop, with its place in the timeline.
fn final_responses(call: &Call) -> impl Iterator<Item = (u16, u64)> {
    let on_legs =
        call.legs().filter_map(|leg| leg.response.as_ref()).map(|response| (response.status, response.serial));
    on_legs.chain(call.stray_responses().map(|(code, evidence)| (code, evidence.serial)))
}

fn has_any_success(call: &Call) -> bool {
    final_responses(call).any(|(code, _)| status::is_success(code))
}

pub(super) fn is_answered(call: &Call) -> bool {
    let last_status = call.status();
    if last_status.is_some_and(status::is_success) {
        return true;
    }
    let got_failure = last_status.is_some_and(|code| is_rejection(code) || code == status::TERMINATED);
    // A node may take an answer and end it while the caller gets a failure, so then only the caller's own hop counts.
    let caller = call.first().hop.from;
    let counts = |evidence: &&Evidence| !got_failure || evidence.hop.from == caller || evidence.hop.to == caller;
    let shows_dialog = |evidence: &Evidence| match evidence.shows {
        Shows::AckOfAnswer | Shows::ReInvite => true,
        Shows::Bye => {
            let is_terminated = |(code, serial)| code == status::TERMINATED && serial > evidence.serial;
            last_status != Some(status::TERMINATED) && !final_responses(call).any(is_terminated)
        }
        _ => false,
    };
    call.evidence.iter().filter(counts).any(shows_dialog)
        || has_any_success(call) && !got_failure && gave_up_at(call).is_none()
}

fn has_rung(call: &Call) -> bool {
    let shows_ringing = |evidence: &Evidence| matches!(evidence.shows, Shows::Prack | Shows::Response(180..190));
    call.legs().any(|leg| leg.has_rung) || call.evidence.iter().any(shows_ringing)
}

/// Whether a node sent the request on after this place in the timeline, as it does when it tries another next hop.
fn tried_again(call: &Call, node: Endpoint, serial: u64) -> bool {
    call.legs().any(|leg| leg.hop.from == node && leg.serial() > serial)
}

/// When the caller sent CANCEL or got a 487, unless it went on to try again.
fn gave_up_at(call: &Call) -> Option<Nanos> {
    let last = call.last_attempt();
    let cancels = call.evidence.iter().filter(|evidence| {
        matches!(evidence.shows, Shows::Cancel | Shows::Response(status::TERMINATED))
            && evidence.hop == last.hop
            && evidence.serial > last.serial()
    });
    let terminated = last.response.as_ref().filter(|response| response.status == status::TERMINATED);
    // A proxy that forks cancels one branch while another goes on.
    let other_rings = call.attempts().any(|leg| {
        let is_cancelled =
            call.evidence.iter().any(|evidence| (evidence.hop, evidence.shows) == (leg.hop, Shows::Cancel));
        leg.hop != last.hop && leg.has_rung && leg.response.is_none() && !is_cancelled
    });
    cancels.map(|cancel| cancel.now).chain(terminated.map(|response| response.now)).min().filter(|_| !other_rings)
}

/// Whether any message shows that the set-up ended, even if the messages that ended it were lost.
fn has_ended(call: &Call) -> bool {
    let by_response = call.legs().any(|leg| {
        let is_last_hope = call.legs().all(|other| other.hop.from != leg.hop.from || other.response.is_some());
        leg.outcome == LegOutcome::Refused && is_last_hope
    });
    let by_evidence = call.evidence.iter().any(|evidence| {
        let is_an_end = matches!(evidence.shows, Shows::Cancel | Shows::Ack | Shows::Bye | Shows::Response(400..));
        is_an_end && !tried_again(call, evidence.hop.from, evidence.serial)
    });
    by_response || by_evidence || call.is_settled()
}

fn wait(call: &Call) -> Option<Wait> {
    let dialled = call.first().opening.parsed.now;
    match gave_up_at(call) {
        Some(now) => Some(Wait::GaveUp(now - dialled)),
        None => (call.watched_until - dialled >= RINGING && !has_ended(call)).then_some(Wait::TimedOut),
    }
}

fn got_only_trying(call: &Call) -> bool {
    let last = call.last_attempt();
    last.has_trying && last.status().is_none_or(|code| code == status::TERMINATED) && !has_any_success(call)
}

/// The first rejection that reached the caller and that no retry or other next hop made good.
pub fn rejection(call: &Call) -> Option<&KeptMessage> {
    call.attempts().find_map(|leg| {
        let response = leg.response.as_ref()?;
        let is_corrected = status::asks_for_correction(response.status) && has_retry(call, leg);
        response.message.as_deref().filter(|_| !is_corrected && !has_failed_over(call, leg))
    })
}

fn has_retry(call: &Call, leg: &Leg) -> bool {
    let answers_lost_retry = |(_, stray): (u16, &Evidence)| stray.hop == leg.hop && stray.serial > leg.serial();
    call.attempts().any(|other| other.serial() > leg.serial()) || call.stray_responses().any(answers_lost_retry)
}

/// Whether the sender of a refused leg is a proxy that has another next hop for the call.
fn has_failed_over(call: &Call, leg: &Leg) -> bool {
    let is_alive =
        |other: &Leg| other.serial() > leg.serial() || !other.has_failed() && other.outcome != LegOutcome::Silent;
    let has_failed =
        |hop| call.stray_responses().any(|(code, stray)| stray.hop == hop && code >= status::MULTIPLE_CHOICES);
    let mut other_hops = call.stray_responses().map(|(_, stray)| stray.hop).filter(|hop| hop.from == leg.hop.from);
    !leg.is_from_ue()
        && (call.attempts().any(|other| other.hop.to != leg.hop.to && is_alive(other))
            || other_hops.any(|hop| hop.to != leg.hop.to && !has_failed(hop)))
}

fn farthest_failure(call: &Call) -> Option<usize> {
    let has_failed = |leg: &Leg| match leg.status() {
        None | Some(status::TERMINATED) => !leg.has_rung,
        Some(code) => is_rejection(code),
    };
    call.legs().rposition(has_failed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::calls::testing::calls_in;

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
    fn a_response_from_another_next_hop_shows_a_failover() {
        let refused = "core -> gateway: INVITE urn:service:sos\ngateway -> core: 503 INVITE\n";
        let outcome = |rest| CallVerdict::of(&calls_in(&format!("{refused}{rest}"))[0], WaitLimits::default()).outcome;
        assert_eq!(
            ["", "PSAP -> core: 180 INVITE", "PSAP -> core: 200 INVITE"].map(outcome),
            [Outcome::Rejected, Outcome::Unknown, Outcome::Answered]
        );
    }
}
