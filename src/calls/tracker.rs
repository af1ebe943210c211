//! Takes messages in capture order and says what earlier traffic means for each.

use smallvec::SmallVec;

use super::border::{Border, Urgency};
use super::emergencies::{Emergencies, InCall};
use super::registrations::Registrations;
use super::roles::{Leg, Role, Roles, Topology};
use super::{EmergencyCall, Observed};
use crate::base::aging::Aging;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{HOUR, MINUTE, Nanos, SECOND};
use crate::sip::{Header, Method, field};

#[derive(Clone, Debug, Default)]
pub struct Context {
    pub leg: Option<Leg>,
    pub retransmission: bool,
    /// Its Call-ID is an emergency call's.
    pub in_emergency: bool,
    /// Set while that call is being set up.
    pub call: Option<Box<InCall>>,
    /// It is a UE's request on its way out of the P-CSCF, after this long.
    pub forwarded: Option<(Urgency, Nanos)>,
    /// The P-CSCF forwards it with what the UE put in this header.
    pub unstripped: Option<Header>,
    /// It goes to a UE, and this one of its values names a place that the UE has not.
    pub foreign_location: Option<u8>,
    /// The P-CSCF sends it to the target of a redirection.
    pub recursed: bool,
    /// It is the P-CSCF's own subscription to the registration of an emergency-only identity.
    pub watches_emergency_identity: bool,
    /// It is a configured LRF's first final response to an initial request.
    pub is_lrf_answer: bool,
    /// It may be an LRF's own, rather than a copy that a proxy passes on.
    pub may_be_from_lrf: bool,
}

/// How many of a transaction's messages are remembered, over all legs.
const MAX_SENDINGS: usize = 64;

#[derive(Default)]
struct Transaction {
    sendings: SmallVec<[Digest; 4]>,
    /// It has had a response. A capture may show that before the request.
    answered: bool,
}

impl Transaction {
    /// True for a retransmission.
    #[inline]
    fn take(&mut self, seen: &Observed) -> bool {
        self.answered |= seen.sip.status.is_some();
        let known = self.sendings.contains(&seen.sending);
        if !known {
            if self.sendings.len() == MAX_SENDINGS {
                self.sendings.remove(0);
            }
            self.sendings.push(seen.sending);
        }
        known
    }
}

pub struct Tracker {
    roles: Roles,
    border: Border,
    registrations: Registrations,
    emergencies: Emergencies,
    transactions: Aging<Digest, Transaction>,
    /// Sender and receiver of every message, to know whether a response would have been seen.
    directions: Aging<Digest, ()>,
    /// Initial requests to an LRF, by transaction.
    lrf_requests: Aging<Digest, ()>,
}

impl Default for Tracker {
    fn default() -> Self {
        let (roles, border, registrations, emergencies) = Default::default();
        Self {
            roles,
            border,
            registrations,
            emergencies,
            transactions: Aging::new(40 * SECOND, 440_000),
            directions: Aging::new(HOUR, 1_800_000),
            lrf_requests: Aging::new(MINUTE, 100_000),
        }
    }
}

impl Tracker {
    #[inline]
    pub fn observe(&mut self, seen: &Observed, topology: &Topology, context: &mut Context) {
        let (sip, now) = (&seen.sip, seen.now);
        let ends = self.roles.observe(seen, topology);
        context.leg = ends.leg();
        if !seen.is_traceable() {
            return;
        }
        self.transactions.advance(now);
        self.directions.advance(now);
        self.lrf_requests.advance(now);
        context.retransmission = self.transactions.entry(seen.transaction).take(seen);
        if seen.initial || sip.status.is_some() {
            self.directions.insert(Digest::of((seen.envelope.src.address, seen.envelope.dst.address)), ());
        }

        if ends.dst == Some(Role::Lrf) && seen.initial && !context.retransmission {
            self.lrf_requests.insert(seen.transaction, ());
        } else if ends.src == Some(Role::Lrf) && sip.status >= Some(200) {
            context.is_lrf_answer = self.lrf_requests.remove(&seen.transaction).is_some();
        }
        let within_host =
            seen.envelope.src.address == seen.envelope.dst.address && !topology.is_shared(seen.envelope.src.address);
        let from_pcscf = ends.src == Some(Role::Pcscf) && !within_host;
        context.may_be_from_lrf =
            ends.src == Some(Role::Lrf) || topology.lrf.is_empty() && !from_pcscf && ends.dst != Some(Role::Ue);
        self.registrations.observe(seen);
        // With one Via it is the P-CSCF's own subscription, not a UE's that it forwards.
        if sip.is(Method::Subscribe)
            && ends.src == Some(Role::Pcscf)
            && seen.initial
            && sip.has_one_via()
            && !context.retransmission
        {
            let to_registration = sip.get(Header::Event).is_some_and(|event| field::is(event, "reg"));
            context.watches_emergency_identity = to_registration && self.registrations.is_emergency_only(seen);
        }
        self.emergencies.observe(seen, &mut self.registrations, context);
        self.border.observe(seen, ends, topology, context);
    }

    /// Decides whether a call's request went unanswered. False if the capture has yet to show the reverse direction.
    fn settle(&self, call: &mut EmergencyCall) -> bool {
        let visible = |seen: &Observed| {
            self.directions.get(&Digest::of((seen.envelope.dst.address, seen.envelope.src.address))).is_some()
        };
        let silent = call.timed_out
            && !call.answered
            && call
                .requests()
                .all(|(seen, _)| self.transactions.get(&seen.transaction).is_none_or(|known| !known.answered));
        let unanswered = silent && call.requests().any(|(seen, _)| visible(seen));
        call.unanswered = unanswered;
        unanswered == silent
    }

    /// The next emergency call whose set-up is over by `now`.
    #[inline]
    pub fn pop_call(&mut self, now: Nanos) -> Option<Box<EmergencyCall>> {
        loop {
            let (mut call, due) = self.emergencies.pop_due(now)?;
            let first_time = due && !call.timed_out;
            call.timed_out |= due;
            if self.settle(&mut call) || !first_time {
                return Some(call);
            }
            self.emergencies.postpone(call);
        }
    }

    /// The emergency calls that the capture ends in.
    pub fn finish(&mut self) -> Vec<EmergencyCall> {
        let mut calls = self.emergencies.drain();
        for call in &mut calls {
            self.settle(call);
        }
        calls
    }

    /// Adds what had to make room since the last call.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::Addresses, self.roles.take_evicted() + self.directions.take_evicted());
        health.add(Limit::Transactions, self.transactions.take_evicted() + self.lrf_requests.take_evicted());
        health.add(Limit::Registrations, self.registrations.take_evicted());
        self.border.report(health);
        self.emergencies.report(health);
    }
}
