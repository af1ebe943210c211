//! The emergency calls in progress. They have a table of their own, so no other traffic can push them out.

use std::collections::BTreeMap;

use super::emergency_call::{EmergencyCall, RINGING, is_rejection};
use super::registrations::Registrations;
use super::{Context, Leg, Observed};
use crate::base::aging::Aging;
use crate::base::hash::{Digest, Map};
use crate::base::health::{Health, Limit};
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{HOUR, MINUTE, Nanos};
use crate::emergency::Marker;
use crate::sip::{Header, Method};

const BUDGET: usize = 96 << 20;

/// How a message stands to an emergency call that is being set up.
#[derive(Clone, Debug, Default)]
pub struct InCall {
    /// The call was recognised with this message.
    pub starts: bool,
    /// It is the initial request, on any leg.
    pub is_request: bool,
    /// It answers the initial request.
    pub is_answer: bool,
    /// It refuses the call, on the caller's own leg.
    pub rejects: bool,
    /// It is the first 300 seen, which is the one nearest the LRF.
    pub is_redirection: bool,
    /// For that 300, the P-Charging-Vector of the request that it answers.
    pub request_vector: Option<Vec<u8>>,
}

/// An ordinary INVITE or MESSAGE, kept until it is answered in case a 380 reveals it as an emergency.
struct Undecided(Observed, Option<Leg>);

impl Weigh for Undecided {
    fn weight(&self) -> usize {
        self.0.weight()
    }
}

pub struct Emergencies {
    open: Map<Digest, Box<EmergencyCall>>,
    /// By deadline and the call's number.
    deadlines: BTreeMap<(Nanos, u64), Digest>,
    started: u64,
    weight: usize,
    /// What had to make room since the last report.
    health: Health,
    closed: Aging<Digest, ()>,
    undecided: Lru<Digest, Undecided>,
}

impl Default for Emergencies {
    fn default() -> Self {
        let (open, deadlines, health) = Default::default();
        Self {
            open,
            deadlines,
            started: 0,
            weight: 0,
            health,
            closed: Aging::new(2 * HOUR, 400_000),
            undecided: Lru::new(MINUTE, 24 << 20),
        }
    }
}

impl Emergencies {
    #[inline]
    pub fn observe(&mut self, seen: &Observed, registrations: &mut Registrations, context: &mut Context) {
        self.closed.advance(seen.now);
        let sip = &seen.sip;
        let sets_up = matches!(sip.method, Some(Method::Invite | Method::Message));
        // A request cut before its To may be initial; an emergency URI makes that likely enough.
        let is_request = sets_up && (seen.initial || sip.is_request() && !sip.has(Header::To));
        let mut standing = InCall { is_request, ..InCall::default() };
        if !self.open.contains_key(&seen.call) {
            if self.closed.renew(seen.call).is_some() {
                context.in_emergency = true;
                return;
            }
            let Some(mut call) =
                sets_up.then(|| self.recognise(seen, is_request, context.leg, registrations)).flatten()
            else {
                return;
            };
            standing.starts = true;
            self.started += 1;
            call.number = self.started;
            self.open.insert(seen.call, Box::new(call));
        }
        let Some(call) = self.open.get_mut(&seen.call) else { return };
        if self.deadlines.remove(&(call.deadline, call.number)).is_some() {
            self.weight -= call.weight();
        }
        match sip.status {
            None if is_request && !context.retransmission && call.first.0.sending != seen.sending => {
                call.take_request(seen, context.leg);
            }
            Some(status) if call.is_answered_by(seen) => {
                let (to_caller, first_redirection) = call.take_response(seen, status, context.leg);
                (standing.is_answer, standing.rejects, standing.is_redirection) =
                    (true, to_caller && is_rejection(status), first_redirection);
                let request = call.request_for(seen).filter(|_| first_redirection);
                standing.request_vector =
                    request.and_then(|request| request.sip.get(Header::ChargingVector)).map(<[u8]>::to_vec);
            }
            _ => {}
        }
        self.weight += call.weight();
        self.deadlines.insert((call.deadline, call.number), seen.call);
        (context.in_emergency, context.call) = (true, Some(Box::new(standing)));
    }

    /// The call that this message reveals, if it does.
    fn recognise(
        &mut self,
        seen: &Observed,
        is_request: bool,
        leg: Option<Leg>,
        registrations: &mut Registrations,
    ) -> Option<EmergencyCall> {
        while let Some((_, _, reason)) = self.undecided.pop_due(seen.now) {
            self.health.add(Limit::Calls, u64::from(reason == Reason::Full));
        }
        let revealed = is_request && seen.markers.is_call() || seen.markers.has(Marker::AlternativeService);
        if revealed {
            // The first leg may have shown a number that only the P-CSCF knows as an emergency number.
            let earlier = self.undecided.remove(&seen.call);
            let (first, leg) = earlier.as_ref().map_or((seen, leg), |Undecided(first, leg)| (first, *leg));
            return Some(EmergencyCall::new(first, leg, registrations.of_caller(first)));
        }
        if is_request {
            self.undecided.update(seen.call, seen.now, || Undecided(seen.detached(), leg), |_| ());
        } else if seen.sip.status >= Some(200)
            && self
                .undecided
                .peek_mut(&seen.call)
                .is_some_and(|first| first.0.envelope.src.address == seen.envelope.dst.address)
        {
            self.undecided.remove(&seen.call);
        }
        None
    }

    /// The next call whose set-up is over by `now`, or that has to make room. True if its deadline has passed.
    #[inline]
    pub fn pop_due(&mut self, now: Nanos) -> Option<(Box<EmergencyCall>, bool)> {
        let entry = self.deadlines.first_entry().filter(|entry| entry.key().0 <= now || self.weight > BUDGET)?;
        let ((deadline, _), id) = entry.remove_entry();
        let call = self.open.remove(&id)?;
        self.weight -= call.weight();
        self.health.add(Limit::EmergencyCalls, u64::from(deadline > now));
        self.closed.advance(deadline.min(now));
        self.closed.insert(id, ());
        Some((call, deadline <= now))
    }

    /// Takes back a call that cannot be judged yet.
    pub fn postpone(&mut self, mut call: Box<EmergencyCall>) {
        call.deadline += RINGING;
        self.weight += call.weight();
        self.deadlines.insert((call.deadline, call.number), call.id());
        self.open.insert(call.id(), call);
    }

    /// The calls still open at the end of the capture, in the order they began.
    pub fn drain(&mut self) -> Vec<EmergencyCall> {
        let mut calls: Vec<_> = self.open.drain().map(|(_, call)| *call).collect();
        calls.sort_by_key(|call| call.number);
        calls
    }

    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::EmergencyCalls, self.closed.take_evicted());
        health.merge(&std::mem::take(&mut self.health));
    }
}
