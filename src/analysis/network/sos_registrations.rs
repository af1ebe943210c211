//! Finds the devices that could not register for an emergency, and then made no call.

use smallvec::SmallVec;
use strum::{IntoStaticStr, VariantArray};

use super::context::KeptMessage;
use super::register_attempt::{RegisterAttempt, RegisterOutcome};
use super::roles::Direction;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::named::named;
use crate::protocols::sip::registration::{self, Binding};
use crate::protocols::sip::timer::TIMER_C;
use crate::protocols::sip::{Header, status};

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

/// What a request's device is known by: its IMEI and its address.
fn device_keys(KeptMessage { parsed, context }: &KeptMessage) -> SmallVec<[Digest; 3]> {
    let imei = parsed.sip.get(Header::Contact).and_then(registration::imei);
    let contact = Binding::of(&parsed.sip).and_then(|binding| binding.device).map(|device| device.host);
    let is_own = context.direction.map_or(parsed.sip.has_one_via(), |direction| direction == Direction::FromUe);
    [imei, contact, is_own.then(|| Digest::of(parsed.envelope.src.address))].into_iter().flatten().collect()
}

/// What has become of each emergency REGISTER.
pub struct SosRegistrations {
    /// For each device, the last place in the timeline at which it made progress or was reported.
    progress: ExpiringDigestMap<u64>,
    /// The results since they were last taken.
    pub results: Vec<RegistrationResult>,
}

impl Default for SosRegistrations {
    fn default() -> Self {
        Self { progress: ExpiringDigestMap::new(TIMER_C, 400_000), results: Vec::new() }
    }
}

impl SosRegistrations {
    /// Takes a response to an attempt's latest REGISTER, which had no final one before.
    pub(super) fn take_response(&mut self, attempt: &RegisterAttempt, code: u16) {
        let is_challenge = status::asks_for_another_register(code);
        if is_challenge || status::is_success(code) {
            self.results.push(if is_challenge { RegistrationResult::Challenged } else { RegistrationResult::Accepted });
            self.note_progress(attempt.last_request(), attempt.latest.serial);
        }
    }

    /// Notes that the device that sent this request has been challenged, has registered, or is calling.
    pub(super) fn note_progress(&mut self, request: &KeptMessage, serial: u64) {
        self.progress.advance(request.moment().observed);
        device_keys(request).into_iter().for_each(|key| _ = self.progress.insert(key, serial));
    }

    /// Takes an attempt that has been closed. Returns its failure, unless the device has gone on since.
    pub(super) fn conclude(&mut self, attempt: &RegisterAttempt) -> Option<FailedRegistration> {
        let status = attempt.nearest_status();
        let is_silent = attempt.hops.iter().all(|hop| hop.status.is_none());
        let result = match status {
            Some(code) if status::is_success(code) || status::asks_for_another_register(code) => return None,
            Some(_) => RegistrationResult::Refused,
            None if is_silent && attempt.outcome() == RegisterOutcome::Unanswered => RegistrationResult::Unanswered,
            None => RegistrationResult::Unknown,
        };
        self.results.push(result);
        let request = attempt.last_request();
        let is_later = |key: &Digest| self.progress.get(key).is_some_and(|serial| *serial >= attempt.latest.serial);
        if result == RegistrationResult::Unknown || !attempt.has_waited() || device_keys(request).iter().any(is_later) {
            return None;
        }
        // The device's retries so far belong to the same failure.
        self.note_progress(request, attempt.watched_until.serial);
        Some(FailedRegistration { request: request.clone(), status })
    }

    pub(super) fn take_evicted(&mut self) -> u64 {
        self.progress.take_evicted()
    }
}
