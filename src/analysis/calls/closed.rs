//! What is remembered of a call once it has left the table, so that its later messages still get its key.

use smallvec::{SmallVec, smallvec};

use super::call::Call;
use super::in_progress::CallInProgress;
use super::route::{self, Mark};
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{HOUR, Nanos};
use crate::protocols::sip::timer::TIMER_B;

/// How many calls with one Call-ID are told apart. The latest stay.
const MAX_PER_CALL_ID: usize = 4;

/// One Call-ID of a call that has left the table.
#[derive(Clone, Copy)]
pub struct ClosedCall {
    pub key: CallKey,
    pub is_emergency: bool,
    /// Stands for the first sender of this Call-ID, which tells two calls with one Call-ID apart.
    sender: Mark,
    /// The highest `CSeq` of its initial requests.
    cseq: u32,
    /// When its set-up ended, or `None` for an ordinary call that had to make room while it rang.
    pub set_up_ended: Option<Nanos>,
}

impl ClosedCall {
    /// Adds it to the calls that have its Call-ID, or updates what they know of it.
    fn add_to(self, calls: &mut SmallVec<[Self; 1]>) {
        if let Some(own) = calls.iter_mut().find(|closed| closed.key == self.key) {
            own.cseq = own.cseq.max(self.cseq);
            own.set_up_ended = self.set_up_ended;
            return;
        } else if calls.len() == MAX_PER_CALL_ID {
            calls.remove(0);
        }
        calls.push(self);
    }

    /// Whether a message comes from its first sender, or goes to it.
    pub fn is_passed_by(&self, parsed: &ParsedMessage) -> bool {
        route::nodes(parsed).contains(&self.sender)
    }

    /// Whether a response is to the initial request of a call that was still ringing.
    pub fn is_ringing_for(&self, response: &ParsedMessage) -> bool {
        self.set_up_ended.is_none() && self.cseq == response.sip.cseq
    }

    /// Whether an initial request with its Call-ID is part of it, and not a new call.
    pub fn goes_on_with(&self, request: &ParsedMessage, now: Nanos) -> bool {
        match self.set_up_ended {
            None => true,
            // A request that was cut before its To may be a re-INVITE.
            Some(_) if !request.initial && request.sip.is_request() => true,
            Some(end) => request.sip.cseq <= self.cseq && now - end <= TIMER_B,
        }
    }
}

type ByCallId = ExpiringDigestMap<SmallVec<[ClosedCall; 1]>>;

/// The closed calls by Call-ID. Emergency calls have a table of their own, so no other traffic pushes them out.
pub struct ClosedCalls {
    emergencies: ByCallId,
    ordinary: ByCallId,
}

impl Default for ClosedCalls {
    fn default() -> Self {
        Self { emergencies: ExpiringDigestMap::new(2 * HOUR, 400_000), ordinary: ExpiringDigestMap::new(HOUR, 400_000) }
    }
}

impl ClosedCalls {
    pub fn add(&mut self, call: &Call, set_up_ended: Option<Nanos>) {
        for (index, leg) in call.legs().enumerate() {
            if call.legs().take(index).any(|earlier| earlier.call_id == leg.call_id) {
                continue;
            }
            let cseq = call.legs().filter(|other| other.call_id == leg.call_id).map(|other| other.cseq).max();
            let closed = ClosedCall {
                key: call.key,
                is_emergency: call.is_emergency(),
                sender: leg.route.from,
                cseq: cseq.unwrap_or(0),
                set_up_ended,
            };
            self.insert(leg.call_id, closed);
        }
    }

    pub fn add_ended(&mut self, call: &CallInProgress) {
        for call_id in call.call_ids() {
            let sender = call.route.iter().find(|leg| leg.call_id == call_id).map_or(0, |leg| leg.from);
            let set_up_ended = Some(call.since.observed);
            self.insert(
                call_id,
                ClosedCall { key: call.key, is_emergency: false, sender, cseq: u32::MAX, set_up_ended },
            );
        }
    }

    fn insert(&mut self, call_id: Digest, closed: ClosedCall) {
        let table = if closed.is_emergency { &mut self.emergencies } else { &mut self.ordinary };
        match table.renew(call_id) {
            Some(calls) => closed.add_to(calls),
            None => _ = table.insert(call_id, smallvec![closed]),
        }
    }

    /// The call that a message belongs to: the latest with its Call-ID whose sender it passes, or else the latest.
    #[inline]
    pub fn find(&mut self, parsed: &ParsedMessage, now: Nanos) -> Option<&mut ClosedCall> {
        self.emergencies.advance(now);
        self.ordinary.advance(now);
        let calls = self.emergencies.renew(parsed.call_id).or_else(|| self.ordinary.renew(parsed.call_id))?;
        calls.iter_mut().max_by_key(|closed| closed.is_passed_by(parsed))
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::EmergencyCalls, self.emergencies.take_evicted());
        health.add(Limit::Calls, self.ordinary.take_evicted());
    }
}
