//! Puts each REGISTER and its responses into an attempt, and says when an attempt is over.

use super::context::{Context, KeptMessage};
use super::hops::Hops;
use super::register_attempt::{RegisterAttempt, Sequel};
use super::registrations::Asked;
use super::sos_registrations::{FailedRegistration, SosRegistrations};
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::base::clock::Moment;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::lru::{Lru, Reason};
use crate::base::time::{END_OF_TIME, Nanos, SECOND};
use crate::input::net::Transport;
use crate::protocols::emergency::Marker;
use crate::protocols::sip::timer::{TIMER_B, TIMER_C};
use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, status};
use std::num::NonZeroU64;

/// The bytes that ordinary attempts may take, and as many again for emergency ones.
const BUDGET: usize = 48 << 20;

/// Finds an attempt: its key, and whether it is an emergency registration.
type Place = (CallKey, bool);

pub struct RegisterAttempts {
    /// The ordinary attempts and the emergency ones, which no other traffic pushes out.
    open: [Lru<CallKey, Box<RegisterAttempt>>; 2],
    /// The recent attempts by transaction, by Call-ID and by identity.
    recent: ExpiringDigestMap<Place>,
    pub sos: SosRegistrations,
    /// The attempts that are over, until they are taken.
    pub closed: Vec<RegisterAttempt>,
    evicted: [u64; 2],
}

impl Default for RegisterAttempts {
    fn default() -> Self {
        Self {
            open: [(); 2].map(|()| Lru::new(TIMER_B, BUDGET)),
            recent: ExpiringDigestMap::new(40 * SECOND, 800_000),
            sos: SosRegistrations::default(),
            closed: Vec::new(),
            evicted: [0; 2],
        }
    }
}

impl RegisterAttempts {
    /// Takes a REGISTER or its response, and gives it the key of its attempt. `asked` is set for a device's own request.
    pub fn observe(&mut self, parsed: &ParsedMessage, asked: Option<Asked>, context: &mut Context, last_id: &mut u64) {
        let at = context.moment(parsed);
        self.recent.advance(at.observed);
        let Some(&(key, is_emergency)) = self.recent.get(&parsed.transaction) else {
            return asked.into_iter().for_each(|asked| self.take_new_request(parsed, asked, context, last_id));
        };
        context.call = key;
        let open = &mut self.open[usize::from(is_emergency)];
        let Some(attempt) = open.peek_mut(&key).filter(|attempt| attempt.has_transaction_of(parsed)) else { return };
        context.row_id = NonZeroU64::new(attempt.id);
        let Some(code) = parsed.sip.status else { return attempt.add_hop(parsed) };
        if context.retransmission {
            return;
        }
        let was_waiting = attempt.nearest_status().is_none();
        attempt.take_response(parsed, code, at);
        if is_emergency && was_waiting {
            self.sos.take_response(attempt, code);
        }
        if attempt.status().is_some_and(status::is_success) {
            self.closed.extend(open.remove(&key).map(|attempt| *attempt));
        } else if status::is_final(code) {
            open.touch(&key, at.observed);
        }
    }

    /// Takes a REGISTER whose transaction has not been seen before.
    fn take_new_request(
        &mut self,
        request: &ParsedMessage,
        Asked(binding): Asked,
        context: &mut Context,
        last_id: &mut u64,
    ) {
        let now = context.moment(request).observed;
        let is_emergency = request.markers.has(Marker::Registration);
        let identity = || {
            let uri = request.sip.get(Header::To).and_then(Uri::of_address);
            Digest::of((uri.map(|uri| uri.identity()), is_emergency))
        };
        let identity = std::cell::LazyCell::new(identity);
        let open = &mut self.open[usize::from(is_emergency)];
        let continued = |by: Digest| {
            let (key, _) = *self.recent.get(&by)?;
            Some((key, open.peek(&key)?.sequel(request, binding, context)?))
        };
        if let Some((key, sequel)) = continued(request.call_id).or_else(|| continued(*identity)) {
            context.call = key;
            let take = |attempt: &mut Box<RegisterAttempt>| match sequel {
                Sequel::NextRequest => attempt.start_next_request(request, binding, context),
                Sequel::NextHop => attempt.add_hop(request),
            };
            open.update_or_skip(key, now, || None, take);
        } else {
            *last_id += 1;
            context.call = CallKey::starting_with(request);
            open.update(context.call, now, || RegisterAttempt::new(*last_id, request, binding, context), |_| ());
            self.recent.insert(request.call_id, (context.call, is_emergency));
            self.recent.insert(*identity, (context.call, is_emergency));
        }
        context.row_id = open.peek(&context.call).and_then(|attempt| NonZeroU64::new(attempt.id));
        self.recent.insert(request.transaction, (context.call, is_emergency));
    }

    /// Notes that the device that sent this request is making an emergency call.
    pub fn note_progress(&mut self, request: &KeptMessage, serial: u64) {
        self.sos.note_progress(request, serial);
    }

    /// Whether `close_due` has anything to look at.
    #[inline]
    pub fn is_due(&self, now: Nanos) -> bool {
        self.open.iter().any(|open| open.next_expiry().is_some_and(|expiry| expiry <= now || open.is_full()))
    }

    /// Closes the attempts that are over by `now`. With `is_last`, the capture ends then.
    pub fn close_due(&mut self, now: Moment, is_last: bool, hops: &Hops, mut fail: impl FnMut(FailedRegistration)) {
        for (open, evicted) in self.open.iter_mut().zip(&mut self.evicted) {
            while let Some((key, mut attempt, reason)) = open.pop_due(if is_last { END_OF_TIME } else { now.observed })
            {
                // A UDP request that was not sent again probably had a response, so later traffic gets time to show that.
                let is_doubtful = attempt.hops.iter().all(|hop| hop.status.is_none())
                    && attempt.retransmissions == 0
                    && attempt.first.parsed.envelope.transport == Transport::Udp;
                let has_time = now.watched_since(attempt.latest).is_some_and(|waited| waited + TIMER_B <= TIMER_C);
                if is_doubtful && has_time && !is_last && reason == Reason::Idle {
                    open.update(key, now.observed, || attempt, |_| ());
                    continue;
                }
                attempt.watched_until = now;
                attempt.is_silence_real = hops.is_silence_real(attempt.last_request(), attempt.retransmissions);
                *evicted +=
                    u64::from(reason == Reason::Full && (attempt.is_emergency() || !attempt.outcome().is_failure()));
                if attempt.is_emergency() {
                    self.sos.conclude(&attempt).into_iter().for_each(&mut fail);
                }
                self.closed.push(*attempt);
            }
        }
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        let [ordinary, emergency] = std::mem::take(&mut self.evicted);
        health.add(Limit::Registrations, ordinary + self.recent.take_evicted());
        health.add(Limit::EmergencyRegistrations, emergency + self.sos.take_evicted());
    }
}

#[cfg(test)]
mod tests {
    use crate::analysis::engine::testing::audited;
    use crate::analysis::network::RegisterOutcome::{self, *};
    use crate::analysis::network::RegistrationResult;

    const LATER: &str = "(call other)\nP-CSCF -> UE: OPTIONS sip:a\n(200 s later)\nP-CSCF -> UE2: OPTIONS sip:a";

    /// One REGISTER with each status. With 0, it has no response.
    fn script(contact: &str, statuses: &[u16]) -> String {
        let transactions = (1..).zip(statuses).map(|(cseq, status)| {
            let cseq = format!("\n CSeq: {cseq} REGISTER\n");
            let response = if *status == 0 { String::new() } else { format!("P-CSCF -> UE: {status} REGISTER{cseq}") };
            format!("UE -> P-CSCF: REGISTER sip:a\n Contact: {contact}{cseq}{response}")
        });
        transactions.collect()
    }

    fn outcomes(script: &str) -> Vec<RegisterOutcome> {
        let mut attempts = audited(script).registrations;
        attempts.sort_by_key(|attempt| attempt.id);
        attempts.iter().map(super::RegisterAttempt::outcome).collect()
    }

    #[test]
    fn an_attempt_takes_in_the_request_after_a_challenge_and_no_other() {
        let of = |statuses| outcomes(&(script("<sip:10.0.0.7>", statuses) + LATER));
        assert_eq!(of(&[401, 423, 200, 200]), [Registered, Registered]);
        assert_eq!(of(&[401, 403, 403]), [Refused, Refused]);
        assert_eq!(of(&[0, 200]), [Registered]);
        assert_eq!([of(&[401]), of(&[0])], [[Incomplete], [Unanswered]]);
        assert_eq!(outcomes(&script("<sip:10.0.0.7>;expires=0", &[200])), [Removed]);
    }

    #[test]
    fn nothing_is_concluded_before_32_seconds_have_been_watched() {
        assert_eq!([401, 0].map(|status| outcomes(&script("<sip:10.0.0.7>", &[status]))), [[Unknown]; 2]);
    }

    #[test]
    fn a_border_controller_s_request_is_a_hop_of_the_device_s_attempt() {
        let script = "UE -> P-CSCF: REGISTER sip:a\n(call b)\nSBC -> core: REGISTER sip:a\ncore -> SBC: 403 REGISTER\n\
            (call first)\nP-CSCF -> UE: 403 REGISTER";
        let [attempt] = &audited(script).registrations[..] else { panic!("not one attempt") };
        assert_eq!(attempt.failed_hop().map(|hop| hop.to.address.to_string()).as_deref(), Some("192.0.2.2"));
    }

    #[test]
    fn emergency_retries_fail_once_and_a_new_challenge_clears_a_refusal() {
        use RegistrationResult::{Challenged, Refused};
        let judged = |statuses, rest| {
            let results = audited(&(script("<sip:10.0.0.7;sos>", statuses) + rest));
            (results.overview.failed_registrations.len(), results.overview.registrations)
        };
        assert_eq!(judged(&[401, 403, 403], LATER), (1, vec![Challenged, Refused, Refused]));
        assert_eq!(judged(&[503, 401], LATER).0, 0);
        assert_eq!(judged(&[403], ""), (0, vec![Refused]));
    }
}
