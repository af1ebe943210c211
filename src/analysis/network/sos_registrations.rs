//! Follows each emergency REGISTER, to find devices that could not register and then made no call.

use smallvec::SmallVec;
use strum::{IntoStaticStr, VariantArray};

use super::context::Context;
use super::context::KeptMessage;
use super::hops::Hops;
use super::roles::Direction;
use crate::analysis::message::ParsedMessage;
use crate::base::clock::Moment;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::named::named;
use crate::base::time::{END_OF_TIME, Nanos};
use crate::input::net::Transport;
use crate::protocols::emergency::Marker;
use crate::protocols::sip::registration::{self, Binding};
use crate::protocols::sip::timer::{TIMER_B, TIMER_C};
use crate::protocols::sip::{Header, Method, status};

const BUDGET: usize = 48 << 20;

/// What an emergency REGISTER got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum RegistrationResult {
    Accepted,
    /// A 401, 407, 423 or 494, which asks for another REGISTER.
    Challenged,
    Refused,
    Unanswered,
    Unknown,
}

named!(RegistrationResult, "registration result");

/// An emergency REGISTER after which the device neither registered nor called.
pub struct FailedRegistration {
    pub request: KeptMessage,
    /// This is `None` if there was no response.
    pub status: Option<u16>,
}

/// One REGISTER transaction, over all its hops.
struct Attempt {
    request: KeptMessage,
    /// Its latest response.
    status: Option<u16>,
    /// When that response was seen, or else the request.
    latest: Moment,
    retransmissions: u8,
    is_counted: bool,
}

impl Weigh for Attempt {
    fn weight(&self) -> usize {
        self.request.parsed.weight()
    }
}

/// What a request's device is known by: its IMEI and its address.
fn device_keys(KeptMessage { parsed, context }: &KeptMessage) -> SmallVec<[Digest; 3]> {
    let imei = parsed.sip.get(Header::Contact).and_then(registration::imei);
    let contact = Binding::of(&parsed.sip).and_then(|binding| binding.device).map(|device| device.host);
    let is_own = context.direction.map_or(parsed.sip.has_one_via(), |direction| direction == Direction::FromUe);
    [imei, contact, is_own.then(|| Digest::of(parsed.envelope.src.address))].into_iter().flatten().collect()
}

/// The emergency REGISTER requests whose result is not yet known.
pub struct SosRegistrations {
    /// By transaction.
    attempts: Lru<Digest, Attempt>,
    /// For each device, the last place in the timeline at which it made progress or was reported.
    progress: ExpiringDigestMap<u64>,

    /// The results since they were last taken.
    pub results: Vec<RegistrationResult>,
    evicted: u64,
}

impl Default for SosRegistrations {
    fn default() -> Self {
        let (attempts, progress) = (Lru::new(TIMER_B, BUDGET), ExpiringDigestMap::new(TIMER_C, 400_000));
        Self { attempts, progress, results: Vec::new(), evicted: 0 }
    }
}

impl SosRegistrations {
    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage, context: &Context) {
        match parsed.sip.status {
            None if parsed.markers.has(Marker::Registration) => self.take_request(parsed, context),
            Some(code) if parsed.sip.is(Method::Register) && !context.retransmission => {
                self.take_response(parsed, code, context.moment(parsed));
            }
            _ => {}
        }
    }

    fn take_request(&mut self, parsed: &ParsedMessage, context: &Context) {
        if let Some(attempt) = self.attempts.peek_mut(&parsed.transaction) {
            let is_same_hop = attempt.request.parsed.retransmission_key == parsed.retransmission_key;
            attempt.retransmissions = attempt.retransmissions.saturating_add(is_same_hop.into());
        } else if !context.retransmission && !context.answered {
            let request = KeptMessage { parsed: parsed.detached(), context: context.clone() };
            let latest = request.moment();
            let attempt = Attempt { request, status: None, latest, retransmissions: 0, is_counted: false };
            self.attempts.update(parsed.transaction, latest.observed, || attempt, |_| ());
        }
    }

    fn take_response(&mut self, parsed: &ParsedMessage, code: u16, at: Moment) {
        let Some(mut attempt) = self.attempts.remove(&parsed.transaction) else { return };
        if status::is_final(code) || attempt.status.is_none() {
            (attempt.status, attempt.latest) = (Some(code), at);
        }
        let is_challenge = status::is_challenge(code) || matches!(code, 423 | 494);
        if (status::is_success(code) || is_challenge) && !std::mem::replace(&mut attempt.is_counted, true) {
            self.results.push(if is_challenge { RegistrationResult::Challenged } else { RegistrationResult::Accepted });
            self.note_progress(&attempt.request, at.serial);
        }
        self.attempts.update(parsed.transaction, at.observed, || attempt, |_| ());
    }

    /// Notes that the device that sent this request has been challenged, has registered, or is calling.
    pub fn note_progress(&mut self, request: &KeptMessage, serial: u64) {
        self.progress.advance(request.moment().observed);
        device_keys(request).into_iter().for_each(|key| _ = self.progress.insert(key, serial));
    }

    /// Whether `pop_failure` has anything to look at.
    #[inline]
    pub fn is_due(&self, now: Nanos) -> bool {
        self.attempts.next_expiry().is_some_and(|expiry| expiry <= now || self.attempts.is_full())
    }

    /// The next registration that has failed by `now`. With `is_last`, the capture ends then.
    #[inline]
    pub fn pop_failure(&mut self, now: Moment, is_last: bool, hops: &Hops) -> Option<FailedRegistration> {
        loop {
            let (transaction, attempt, reason) =
                self.attempts.pop_due(if is_last { END_OF_TIME } else { now.observed })?;
            self.evicted += u64::from(reason == Reason::Full);
            let (sent, waited) = (&attempt.request.parsed, now.watched_since(attempt.latest));
            // A UDP request that was not sent again probably had a response, so later traffic gets time to show that.
            let is_doubtful =
                attempt.status.is_none() && attempt.retransmissions == 0 && sent.envelope.transport == Transport::Udp;
            if is_doubtful
                && !is_last
                && reason == Reason::Idle
                && waited.is_some_and(|waited| waited + TIMER_B <= TIMER_C)
            {
                self.attempts.update(transaction, now.observed, || attempt, |_| ());
            } else if let Some(failure) = self.conclude(attempt, now, hops) {
                return Some(failure);
            }
        }
    }

    fn conclude(&mut self, attempt: Attempt, now: Moment, hops: &Hops) -> Option<FailedRegistration> {
        let has_waited = now.watched_since(attempt.latest) >= Some(TIMER_B);
        let Attempt { request, status, latest: Moment { serial, .. }, retransmissions, is_counted } = attempt;
        let result = match status {
            _ if is_counted => return None,
            Some(status::MULTIPLE_CHOICES..) => RegistrationResult::Refused,
            None if has_waited && hops.is_silence_real(&request, retransmissions) => RegistrationResult::Unanswered,
            _ => RegistrationResult::Unknown,
        };
        self.results.push(result);
        let went_on = device_keys(&request).iter().any(|key| self.progress.get(key).is_some_and(|at| *at >= serial));
        if result == RegistrationResult::Unknown || !has_waited || went_on {
            return None;
        }
        // The device's retries so far belong to the same failure.
        self.note_progress(&request, now.serial);
        Some(FailedRegistration { request, status })
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::EmergencyRegistrations, std::mem::take(&mut self.evicted) + self.progress.take_evicted());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::messages_in;
    use crate::base::time::{Nanos, Time};

    fn register(cseq: u32, status: u16) -> String {
        let cseq = format!("\n CSeq: {cseq} REGISTER");
        format!(
            "UE -> P-CSCF: REGISTER sip:a\n Contact: <sip:10.0.0.7;sos>{cseq}\nP-CSCF -> UE: {status} REGISTER{cseq}\n"
        )
    }

    fn failures(statuses: &[u16], end: Nanos) -> (Vec<Option<u16>>, Vec<RegistrationResult>) {
        let script: String = (1..).zip(statuses).map(|(cseq, status)| register(cseq, *status)).collect();
        let mut table = SosRegistrations::default();
        messages_in(&script).iter().for_each(|(parsed, context)| table.observe(parsed, context));
        let failed = std::iter::from_fn(|| {
            table.pop_failure(
                Moment { serial: 99, observed: end, time: Time::UNKNOWN, ..Moment::default() },
                true,
                &Hops::default(),
            )
        });
        (failed.map(|failure| failure.status).collect(), table.results)
    }

    #[test]
    fn retries_fail_once_and_a_new_challenge_clears_a_refusal() {
        use RegistrationResult::{Challenged, Refused};
        assert_eq!(failures(&[401, 403, 403], TIMER_C), (vec![Some(403)], vec![Challenged, Refused, Refused]));
        assert_eq!(failures(&[503, 401], TIMER_C).0, []);
        assert_eq!(failures(&[403], TIMER_B / 2), (vec![], vec![Refused]));
    }
}
