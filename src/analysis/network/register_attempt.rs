//! One attempt of a device to register, to refresh its registration or to leave, and what became of it.

use smallvec::{SmallVec, smallvec};
use strum::{IntoStaticStr, VariantArray};

use super::context::{Context, KeptMessage};
use super::roles::Direction;
use crate::analysis::message::{ParsedMessage, Values};
use crate::base::address::Endpoint;
use crate::base::clock::Moment;
use crate::base::hash::Digest;
use crate::base::lru::Weigh;
use crate::base::named::named;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::emergency::Marker;
use crate::protocols::sip::registration::Binding;
use crate::protocols::sip::status;
use crate::protocols::sip::timer::TIMER_B;

const MAX_HOPS: usize = 8;
/// How soon a border controller sends a REGISTER on under a Call-ID of its own.
const FORWARDING: Nanos = 2 * SECOND;

/// How an attempt to register ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum RegisterOutcome {
    Registered,
    Removed,
    Refused,
    Unanswered,
    /// The device did not follow a challenge up, as far as the tap shows.
    Incomplete,
    Unknown,
}

named!(RegisterOutcome, "outcome");

impl RegisterOutcome {
    pub fn is_success(self) -> bool {
        matches!(self, Self::Registered | Self::Removed)
    }

    pub fn is_failure(self) -> bool {
        matches!(self, Self::Refused | Self::Unanswered)
    }
}

/// The latest REGISTER on one hop.
#[derive(Clone, Copy)]
pub struct RegisterHop {
    transaction: Digest,
    retransmission_key: Digest,
    pub from: Endpoint,
    pub to: Endpoint,
    /// Its final response, or else its provisional one.
    pub status: Option<u16>,
}

/// How a REGISTER with a new transaction belongs to an attempt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sequel {
    /// The device sends it after a challenge.
    NextRequest,
    /// A border controller sends the device's REGISTER on.
    NextHop,
}

pub struct RegisterAttempt {
    /// Its number among the calls and registrations of the input.
    pub id: u64,
    pub first: KeptMessage,
    /// The device's latest REGISTER, if that is a later one of an emergency registration.
    later_request: Option<Box<KeptMessage>>,
    /// The PANI of its first REGISTER that has one. A phone leaves it out until it has a security association.
    pub pani: Values,
    binding: Option<Binding>,
    cseq: u32,
    /// The hops of the latest REGISTER, in the order in which they were seen.
    pub hops: SmallVec<[RegisterHop; 2]>,
    /// When that REGISTER was first seen, or its latest final response.
    pub latest: Moment,
    pub(super) retransmissions: u8,
    /// The capture has shown a response to it before the request itself.
    pub(super) was_answered_early: bool,
    /// When it was closed, unless a 2xx has closed it.
    pub watched_until: Moment,
    /// The tap would have shown a response. This is set when it is closed.
    pub(super) is_silence_real: bool,
}

impl Weigh for Box<RegisterAttempt> {
    fn weight(&self) -> usize {
        size_of::<RegisterAttempt>()
            + self.first.parsed.weight()
            + self.later_request.as_ref().map_or(0, |kept| kept.parsed.weight())
    }
}

impl RegisterHop {
    fn of(request: &ParsedMessage) -> Self {
        Self {
            transaction: request.transaction,
            retransmission_key: request.retransmission_key,
            from: request.envelope.src,
            to: request.envelope.dst,
            status: None,
        }
    }

    fn final_status(&self) -> Option<u16> {
        self.status.filter(|code| status::is_final(*code))
    }
}

impl RegisterAttempt {
    pub(super) fn new(id: u64, request: &ParsedMessage, binding: Option<Binding>, context: &Context) -> Box<Self> {
        Box::new(Self {
            id,
            first: KeptMessage { parsed: request.detached(), context: context.clone() },
            later_request: None,
            pani: request.pani.clone(),
            binding,
            cseq: request.sip.cseq,
            hops: smallvec![RegisterHop::of(request)],
            latest: context.moment(request),
            retransmissions: 0,
            was_answered_early: context.answered,
            watched_until: Moment::default(),
            is_silence_real: false,
        })
    }

    pub fn is_emergency(&self) -> bool {
        self.first.parsed.markers.has(Marker::Registration)
    }

    /// The latest REGISTER that is kept.
    pub(super) fn last_request(&self) -> &KeptMessage {
        self.later_request.as_deref().unwrap_or(&self.first)
    }

    /// Whether a REGISTER for the same identity, with a transaction of its own, is part of this attempt.
    pub(super) fn sequel(
        &self,
        request: &ParsedMessage,
        binding: Option<Binding>,
        context: &Context,
    ) -> Option<Sequel> {
        let device = |binding: Option<Binding>| binding?.device;
        if device(self.binding).zip(device(binding)).is_some_and(|(own, other)| own.is_surely_not(&other)) {
            return None;
        }
        let has_its_call_id = request.call_id == self.first.parsed.call_id;
        let is_from_device = request.sender == self.first.parsed.sender;
        let is_next = match self.status() {
            Some(code) => status::asks_for_another_register(code) && (has_its_call_id || is_from_device),
            // The tap may have lost the challenge.
            None => has_its_call_id && request.sip.cseq > self.cseq,
        };
        let is_near = context.moment(request).since(self.latest).abs() <= FORWARDING;
        let is_sent_on = !is_from_device && context.direction != Some(Direction::FromUe) && is_near;
        // A border controller may keep the Call-ID, and count its own `CSeq`.
        let is_waiting = self.status().is_none();
        if is_sent_on && is_waiting { Some(Sequel::NextHop) } else { is_next.then_some(Sequel::NextRequest) }
    }

    pub(super) fn start_next_request(&mut self, request: &ParsedMessage, binding: Option<Binding>, context: &Context) {
        if self.is_emergency() {
            self.later_request = Some(KeptMessage { parsed: request.detached(), context: context.clone() }.into());
        }
        self.note_pani(request);
        self.binding = binding;
        self.cseq = request.sip.cseq;
        self.hops = smallvec![RegisterHop::of(request)];
        self.latest = context.moment(request);
        self.retransmissions = 0;
        self.was_answered_early = context.answered;
    }

    fn note_pani(&mut self, request: &ParsedMessage) {
        if self.pani.is_empty() {
            self.pani = request.pani.clone();
        }
    }

    /// Takes the latest REGISTER on a further hop, or once more.
    pub(super) fn add_hop(&mut self, request: &ParsedMessage) {
        self.note_pani(request);
        match self.hops.iter().position(|hop| hop.retransmission_key == request.retransmission_key) {
            Some(0) => self.retransmissions = self.retransmissions.saturating_add(1),
            None if self.hops.len() < MAX_HOPS => self.hops.push(RegisterHop::of(request)),
            _ => {}
        }
    }

    pub(super) fn has_transaction_of(&self, parsed: &ParsedMessage) -> bool {
        self.hops.iter().any(|hop| hop.transaction == parsed.transaction)
    }

    /// Takes a response to the latest REGISTER.
    pub(super) fn take_response(&mut self, response: &ParsedMessage, code: u16, at: Moment) {
        let is_its = |hop: &RegisterHop| {
            hop.transaction == response.transaction && hop.from.address == response.envelope.dst.address
        };
        // Within one host, responses come back through the hops in turn.
        let waiting = self.hops.iter().rposition(|hop| is_its(hop) && hop.final_status().is_none());
        let index = waiting.or_else(|| self.hops.iter().position(is_its)).unwrap_or_else(|| {
            // The tap has lost the request on this hop.
            let hop =
                RegisterHop { from: response.envelope.dst, to: response.envelope.src, ..RegisterHop::of(response) };
            let index = if response.receiver == self.first.parsed.sender { 0 } else { self.hops.len().min(MAX_HOPS) };
            self.hops.truncate(MAX_HOPS);
            self.hops.insert(index, hop);
            index
        });
        if status::is_final(code) {
            self.hops[index].status = Some(code);
            self.latest = at;
        } else {
            self.hops[index].status.get_or_insert(code);
        }
    }

    /// The final response that the device got to its latest REGISTER.
    pub fn status(&self) -> Option<u16> {
        self.hops[0].final_status()
    }

    /// The same, or if the tap lost that, the one on the nearest hop that shows one.
    pub fn nearest_status(&self) -> Option<u16> {
        self.hops.iter().find_map(RegisterHop::final_status)
    }

    /// Whether the tap has watched for 32 s since its latest message.
    pub(super) fn has_waited(&self) -> bool {
        self.watched_until.watched_since(self.latest) >= Some(TIMER_B)
    }

    pub fn outcome(&self) -> RegisterOutcome {
        match self.nearest_status() {
            Some(200..300) if self.binding.is_some_and(|binding| binding.is_removal()) => RegisterOutcome::Removed,
            Some(200..300) => RegisterOutcome::Registered,
            Some(code) if status::asks_for_another_register(code) && self.has_waited() => RegisterOutcome::Incomplete,
            Some(code) if status::asks_for_another_register(code) => RegisterOutcome::Unknown,
            // After a refusal further in, a node may have tried another registrar.
            Some(status::BAD_REQUEST..) if self.status().is_some() => RegisterOutcome::Refused,
            None if self.has_waited() && self.is_silence_real && !self.was_answered_early => {
                RegisterOutcome::Unanswered
            }
            _ => RegisterOutcome::Unknown,
        }
    }

    /// The farthest node that refused the REGISTER, or that was sent it and gave no final response.
    pub fn failed_hop(&self) -> Option<&RegisterHop> {
        let has_failed = |hop: &&RegisterHop| hop.final_status().is_none_or(|code| code >= status::BAD_REQUEST);
        self.hops.iter().rfind(has_failed).filter(|_| self.outcome().is_failure())
    }
}
