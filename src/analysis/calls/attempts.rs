//! What a call's attempts add up to. These functions read only what the call has kept, so it does not matter in which
//! order the legs were seen.

use super::call::Call;
use super::evidence::{Evidence, Sign};
use super::leg::{Leg, LegOutcome, is_rejection};
use crate::base::address::Endpoint;
use crate::base::clock::Moment;
use crate::base::time::{MILLISECOND, Nanos, SECOND};
use crate::protocols::sip::status;
use crate::protocols::sip::timer::TIMER_B;

/// How long after a refusal or a time-out a new request is still an attempt of the same call.
pub const RETRY_WINDOW: Nanos = 10 * SECOND;
/// Requests that one node sends closer together than this are a fork, and not one after the other.
const FORK_SPREAD: Nanos = 400 * MILLISECOND;

impl Leg {
    /// Whether its sender had left it behind when it sent `later`.
    pub fn is_followed_by(&self, later: &Leg) -> bool {
        let is_retry = self.hop == later.hop && self.call_id == later.call_id && self.cseq < later.cseq;
        self.hop.from == later.hop.from
            && self.serial() < later.serial()
            && match &self.response {
                Some(response) => response.at.serial < later.serial(),
                None => is_retry || !self.has_rung && later.opened().since(self.opened()) >= FORK_SPREAD,
            }
    }
}

impl Call {
    /// Whether an attempt may still be answered.
    pub fn is_pending(&self, attempt: &Leg) -> bool {
        attempt.response.is_none()
            && attempt.cancelled.is_none()
            && attempt.outcome != LegOutcome::Silent
            && !self.attempts().any(|later| attempt.is_followed_by(later))
    }

    /// Whether a request of the caller comes too long after every attempt has ended to be part of this call.
    pub(super) fn is_too_late(&self, leg: &Leg) -> bool {
        let is_long_over = |attempt: &Leg| match attempt.response.as_ref().map(|last| last.at).or(attempt.cancelled) {
            Some(end) => leg.opened().since(end) > RETRY_WINDOW,
            None if self.attempts().any(|later| attempt.is_followed_by(later)) => true,
            None => attempt.is_without_response() && leg.opened().since(attempt.opened()) > TIMER_B + RETRY_WINDOW,
        };
        leg.opened().observed - self.first().opened().observed > SECOND
            && self.is_callers(leg)
            && self.attempts().all(is_long_over)
    }

    /// The status of every final response on any hop, with its place in the timeline.
    fn final_responses(&self) -> impl Iterator<Item = (u16, u64)> {
        let on_legs = self.legs().filter_map(|leg| leg.response.as_ref()).map(|last| (last.status, last.at.serial));
        on_legs.chain(self.stray_responses().map(|(code, evidence)| (code, evidence.at.serial)))
    }

    pub fn has_any_success(&self) -> bool {
        self.final_responses().any(|(code, _)| status::is_success(code))
    }

    /// The attempt whose 2xx never reached the caller.
    pub fn missed_answer(&self) -> Option<&Leg> {
        let mut answered = self.attempts().filter(|leg| leg.is_answered());
        answered.clone().all(Leg::has_missed_answer).then(|| answered.next())?
    }

    #[inline]
    pub fn is_answered(&self) -> bool {
        self.first().is_answered() && !self.first().has_missed_answer() || self.shows_answer()
    }

    /// Whether a later attempt was answered, or other messages show an answer that the tap lost.
    fn shows_answer(&self) -> bool {
        let last_status = self.status();
        if last_status.is_some_and(status::is_success) {
            return self.missed_answer().is_none();
        }
        let got_failure = last_status.is_some_and(|code| is_rejection(code) || code == status::TERMINATED)
            && !self.attempts().any(|attempt| self.is_pending(attempt));
        // A node may take an answer and end it while the caller gets a failure, so then only the caller's own hop counts.
        let caller = self.first().hop.from;
        let counts = |evidence: &&Evidence| !got_failure || evidence.hop.from == caller || evidence.hop.to == caller;
        let shows_dialog = |evidence: &Evidence| match evidence.sign {
            Sign::AckOfAnswer | Sign::ReInvite => true,
            Sign::Bye => {
                let is_terminated = |(code, serial)| code == status::TERMINATED && serial > evidence.at.serial;
                last_status != Some(status::TERMINATED) && !self.final_responses().any(is_terminated)
            }
            _ => false,
        };
        self.evidence.iter().filter(counts).any(shows_dialog)
            || self.attempts().any(|attempt| attempt.is_answered_elsewhere)
            || self.has_any_success() && !got_failure && self.given_up().is_none()
    }

    /// Whether a 2xx on this leg was acknowledged, also if the tap lost the 2xx itself.
    pub fn shows_answer_on(&self, leg: &Leg) -> bool {
        let is_its_ack = |evidence: &Evidence| (evidence.hop, evidence.sign) == (leg.hop, Sign::AckOfAnswer);
        leg.is_answered() || leg.response.is_none() && leg.is_acknowledged && self.evidence.iter().any(is_its_ack)
    }

    pub fn has_rung(&self) -> bool {
        let shows_ringing =
            |evidence: &Evidence| matches!(evidence.sign, Sign::Prack | Sign::Response(180 | 182 | 183));
        self.legs().any(|leg| leg.has_rung) || self.evidence.iter().any(shows_ringing)
    }

    /// When the caller sent CANCEL or got a 487, unless another attempt went on.
    pub fn given_up(&self) -> Option<Moment> {
        let last = self.last_attempt();
        let on_its_hop = self.evidence.iter().filter(|evidence| {
            matches!(evidence.sign, Sign::Cancel | Sign::Response(status::TERMINATED))
                && evidence.hop == last.hop
                && evidence.at.serial > last.serial()
        });
        // A proxy that forks cancels one branch while another goes on, and one branch may fail before it gives up.
        let other_rings =
            self.attempts().any(|leg| leg.serial() != last.serial() && leg.has_rung && self.is_pending(leg));
        let after_failure = last.response.as_ref().and_then(|failure| {
            self.attempts().filter_map(Leg::given_up).find(|given_up| given_up.serial > failure.at.serial)
        });
        last.given_up().or(on_its_hop.map(|evidence| evidence.at).next()).or(after_failure).filter(|_| !other_rings)
    }

    /// Whether a node sent the request on after this place in the timeline, as it does when it tries another next hop.
    fn tried_again(&self, node: Endpoint, serial: u64) -> bool {
        self.legs().any(|leg| leg.hop.from == node && leg.serial() > serial)
    }

    /// Whether any message shows that the set-up ended, even if the messages that ended it were lost.
    pub fn has_ended(&self) -> bool {
        let by_response = self.legs().any(|leg| {
            let sender_has_no_leg_left =
                self.legs().all(|other| other.hop.from != leg.hop.from || other.response.is_some());
            leg.outcome == LegOutcome::Refused && sender_has_no_leg_left && !self.is_left_behind(leg)
        });
        let by_evidence = self.evidence.iter().any(|evidence| {
            let is_an_end = matches!(evidence.sign, Sign::Cancel | Sign::Ack | Sign::Bye | Sign::Response(400..));
            is_an_end && !self.tried_again(evidence.hop.from, evidence.at.serial)
        });
        by_response || by_evidence || self.is_settled()
    }

    /// Whether the call has a leg or any other request after this time.
    pub fn goes_on_after(&self, moment: Moment) -> bool {
        self.legs().any(|leg| leg.serial() > moment.serial)
            || self.evidence.iter().any(|evidence| evidence.at.serial > moment.serial)
    }

    /// Whether a leg belongs to an attempt that the caller has followed with another.
    fn is_left_behind(&self, leg: &Leg) -> bool {
        let last = self.last_attempt();
        last.serial() != self.first().serial() && leg.serial() < last.serial()
    }

    /// The attempt that was refused last, if every attempt has ended and that refusal is the caller's last word.
    /// A challenge counts as a refusal here.
    pub fn refused_attempt(&self) -> Option<&Leg> {
        let ended = self.attempts().filter_map(|leg| Some((leg, leg.response.as_ref()?)));
        let (leg, response) = ended.max_by_key(|(_, response)| response.at.serial)?;
        let is_last_word =
            |other: &Leg| other.response.is_some() || !self.is_pending(other) && other.serial() < leg.serial();
        let answers_lost_retry =
            |(_, stray): (u16, &Evidence)| stray.hop == leg.hop && stray.at.serial > response.at.serial;
        (response.message.is_some()
            && self.attempts().all(is_last_word)
            && !self.stray_responses().any(answers_lost_retry)
            && !self.has_lost_failover(leg))
        .then_some(leg)
    }

    /// Whether responses show that the sender of a refused leg tried another next hop, although the tap lost that request.
    fn has_lost_failover(&self, leg: &Leg) -> bool {
        let has_failed =
            |hop| self.stray_responses().any(|(code, stray)| stray.hop == hop && code >= status::MULTIPLE_CHOICES);
        let mut other_hops = self.stray_responses().map(|(_, stray)| stray.hop).filter(|hop| hop.from == leg.hop.from);
        other_hops.any(|hop| hop.to != leg.hop.to && !has_failed(hop))
    }

    /// Whether the caller's last attempt has really had no response for 32 s. It is known once the call is closed.
    pub fn is_unanswered(&self) -> bool {
        self.is_silent()
            && self.attempts().all(|attempt| !attempt.has_rung || !self.is_pending(attempt))
            && self.watched_until.watched_since(self.last_attempt().opened()) >= Some(TIMER_B)
            && self.latest_legs().any(|leg| leg.is_silence_real)
    }
}
