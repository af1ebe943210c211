//! Gives each message the key of its call, and says when the set-up of an emergency call is over.

use std::collections::VecDeque;

use super::call::Call;
use super::closed::ClosedCalls;
use super::correlation::{CorrelationKeys, Link};
use super::joining;
use super::leg::Leg;
use super::table::{CallRef, CallTable, Open};
use super::timers::{self, Stage};
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::analysis::network::{
    CallPart, Context, Forwarding, Hops, Registrations, Relation, SosRegistrations, Topology, Urgency, unstripped,
};
use crate::base::clock::Moment;
use crate::base::health::{Health, Limit};
use crate::base::time::{END_OF_TIME, Nanos, Time};
use crate::protocols::emergency::Marker;
use crate::protocols::sip::timer::TIMER_B;
use crate::protocols::sip::{Method, status};

/// The open call that a message belongs to.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub call: CallRef,
    /// The index of the leg that the message opens or answers.
    pub leg: Option<usize>,
}

/// The state behind all calls. `Note` is what the user of the tracker wants to remember with a call.
pub struct CallTracker<Note> {
    open: CallTable<Note>,
    closed: ClosedCalls,
    /// The emergency calls from UEs whose link by caller waits, each with the time until then.
    deferred: VecDeque<(Nanos, CallRef)>,
    registrations: Registrations,
    pub hops: Hops,
    pub sos_registrations: SosRegistrations,
    /// What had to make room since the last report.
    health: Health,
}

impl<Note> Default for CallTracker<Note> {
    fn default() -> Self {
        let (open, closed, deferred, registrations, hops, sos_registrations, health) = Default::default();
        Self { open, closed, deferred, registrations, hops, sos_registrations, health }
    }
}

impl<Note> CallTracker<Note> {
    /// Completes a message's context. `keys` are those of the leg that the message opens.
    #[inline]
    pub fn observe(
        &mut self,
        parsed: &ParsedMessage,
        keys: Option<&mut CorrelationKeys>,
        topology: &Topology,
        context: &mut Context,
    ) -> Option<Placement> {
        self.hops.observe(parsed, context);
        if !parsed.is_traceable() {
            return None;
        }
        if !context.retransmission && parsed.initial && parsed.sip.is(Method::Subscribe) {
            context.relation =
                context.relation.or_else(|| self.registrations.of_target(parsed).map(Relation::SubscribesTo));
        }
        if parsed.sip.is(Method::Register) {
            self.sos_registrations.observe(parsed, context);
            self.registrations.observe(parsed, context.ends);
        }
        let placement = self.place(parsed, keys.filter(|_| !context.retransmission), topology, context);
        if let Some(forwarding) = context.forwarded.as_mut().filter(|_| context.in_emergency) {
            forwarding.urgency = Urgency::Emergency;
        }
        placement
    }

    /// Finds a message's call, and adds the message to its facts.
    #[inline]
    fn place(
        &mut self,
        parsed: &ParsedMessage,
        keys: Option<&mut CorrelationKeys>,
        topology: &Topology,
        context: &mut Context,
    ) -> Option<Placement> {
        let (known, now) = (self.open_call_of(parsed), parsed.now - context.unobserved);
        // A 380 stands in for a request that was not captured.
        let reveals = parsed.markers.has(Marker::AlternativeService) && !context.retransmission;
        let opens_leg = keys.is_some() || reveals && known.is_none_or(|known| known.leg.is_none());
        let mut is_call_id_taken = known.is_some();
        if let Some(Placement { call, .. }) = known {
            (context.call, context.in_emergency) = (self.open[call].call.key, self.open[call].call.is_emergency());
        } else if let Some(closed) = self.closed.find(parsed, now) {
            is_call_id_taken = opens_leg && !closed.goes_on_with(parsed, now);
            (context.call, context.in_emergency) = (closed.key, closed.is_emergency);
            if closed.is_emergency && !is_call_id_taken {
                return None;
            } else if parsed.sip.status.is_some_and(status::is_final) && parsed.sip.is(Method::Invite) {
                closed.set_up_ended.get_or_insert(now);
            }
        }
        let placement = if opens_leg {
            let keys = keys.map_or_else(|| CorrelationKeys::of(&parsed.sip, &[]), std::mem::take);
            self.add_leg(parsed, keys, is_call_id_taken, context)
        } else {
            known?
        };
        if opens_leg || placement.leg.is_some() || context.in_emergency {
            self.add_message(placement, parsed, topology, context);
        }
        Some(placement)
    }

    /// The open call with a message's Call-ID. Of several, it is the latest whose path the message is on.
    #[inline]
    fn open_call_of(&self, parsed: &ParsedMessage) -> Option<Placement> {
        let calls = self.open.with_call_id(parsed.call_id);
        if !calls.is_empty()
            && parsed.sip.status.is_some()
            && matches!(parsed.sip.method, Some(Method::Invite | Method::Message))
        {
            let answered =
                |at: &CallRef| Some(Placement { call: *at, leg: Some(self.open[*at].call.leg_answered_by(parsed)?) });
            if let Some(placement) = calls.iter().rev().find_map(answered) {
                return Some(placement);
            }
        }
        if calls.len() < 2 {
            return calls.first().map(|at| Placement { call: *at, leg: None });
        }
        let ends = [parsed.envelope.src.address, parsed.envelope.dst.address];
        let is_on_path = |at: &&CallRef| self.open[**at].call.legs().any(|leg| ends.contains(&leg.hop.from.address));
        calls.iter().max_by_key(is_on_path).map(|at| Placement { call: *at, leg: None })
    }

    /// Adds a leg to the call that it belongs to, or starts one, and joins the calls that the leg ties together.
    fn add_leg(
        &mut self,
        parsed: &ParsedMessage,
        keys: CorrelationKeys,
        is_call_id_taken: bool,
        context: &mut Context,
    ) -> Placement {
        let leg = Box::new(Leg::new(parsed.detached(), context.clone(), keys));
        let (is_from_ue, mut alone) = (leg.is_from_ue(), Call::new(context.call, leg));
        let mut with_call_id = self.open.with_call_id(parsed.call_id).iter().copied();
        let own = if let Some(own) = with_call_id.rfind(|at| joining::may_be_one(&self.open[*at].call, &alone)) {
            alone.key = self.open[own].call.key;
            self.health.add(Limit::Legs, self.open[own].call.absorb(alone, Link::CallId) as u64);
            own
        } else {
            if is_call_id_taken {
                (alone.key, context.part) = (CallKey::starting_with(parsed), Some(CallPart::Caller));
            }
            self.open.insert(alone)
        };
        let position = |call: &Call| {
            call.legs().rposition(|leg| leg.opening.parsed.retransmission_key == parsed.retransmission_key)
        };
        while let Some(leg) = position(&self.open[own].call)
            && let Some((link, others)) = joining::find_others(&self.open, own, self.open[own].call.leg(leg))
        {
            // A UE's leg that is seen after the next one shows that clocks disagree, so nearness in time proves
            // little. A surer link may come with the UE's next leg.
            let is_emergency = |at: &CallRef| self.open[*at].call.is_emergency();
            if link == Link::Caller && is_from_ue && is_emergency(&own) && others.iter().all(is_emergency) {
                self.deferred.push_back((parsed.now - context.unobserved + joining::NEAR, own));
                break;
            }
            others.iter().for_each(|other| self.join(own, *other, link));
            context.join = Some(self.open[own].call.earlier_keys[..].into());
        }
        self.open.index(own);
        let open = &mut self.open[own];
        open.stage.0 = Stage::Pending;
        (context.call, context.in_emergency) = (open.call.key, open.call.is_emergency());
        Placement { call: own, leg: position(&open.call) }
    }

    fn join(&mut self, own: CallRef, other: CallRef, link: Link) {
        let Some(other) = self.open.remove(other) else { return };
        let open = &mut self.open[own];
        open.call.absorb(other.call, link);
        open.notes.extend(other.notes);
        open.number = open.number.min(other.number);
    }

    /// Adds a message to the facts of its call, and sets the call's deadline anew.
    fn add_message(
        &mut self,
        placement: Placement,
        parsed: &ParsedMessage,
        topology: &Topology,
        context: &mut Context,
    ) {
        let (Open { call, stage, deadline, .. }, at) = (&mut self.open[placement.call], context.moment(parsed));
        match (placement.leg, parsed.sip.status) {
            _ if context.retransmission => call.count_retransmission(parsed),
            (Some(leg), Some(code)) => {
                call.leg_mut(leg).take_response(parsed, code, context);
                if parsed.markers.has(Marker::AlternativeService) {
                    call.markers.add(parsed.markers);
                    context.in_emergency = true;
                }
            }
            (Some(leg), None) => compare_with_ue(call, leg, topology, context),
            (None, _) if parsed.initial => {}
            (None, _) => {
                call.take_evidence(parsed, at);
                if stage.0 == Stage::Pending && parsed.sip.is_request() && parsed.sip.is(Method::Update) {
                    call.take_update(parsed);
                }
            }
        }
        if !call.is_emergency() {
            // A response only ever brings an ordinary call's deadline nearer.
            let new = timers::ordinary_deadline(call, at.observed);
            if parsed.sip.is_request() || new < *deadline || call.last_attempt().has_failed() {
                self.open.schedule(placement.call, new);
            }
            return;
        }
        if let Some(leg) = placement.leg.filter(|_| parsed.sip.is_request() || parsed.markers.is_call()) {
            call.caller = self.registrations.of_caller(&call.first().opening);
            self.sos_registrations.note_progress(&call.leg(leg).opening, at.serial);
        }
        self.reschedule(placement.call, at.observed);
    }

    /// Sets the deadline of an emergency call whose facts have changed at `now`.
    fn reschedule(&mut self, at: CallRef, now: Nanos) {
        let open = &mut self.open[at];
        let stage = Stage::of(&open.call);
        if stage != open.stage.0 {
            open.stage = (stage, now);
        }
        let deadline = stage.deadline(&open.call, open.stage.1).max(now);
        self.open.schedule(at, deadline);
    }

    /// Makes the links by caller that have waited until `now`, where no surer link rules them out.
    #[inline]
    fn link_deferred(&mut self, now: Nanos) {
        while let Some((due, own)) = self.deferred.pop_front_if(|(due, _)| *due <= now) {
            while let Some(other) = self.open.contains(own).then(|| joining::find_by_caller(&self.open, own)).flatten()
            {
                self.join(own, other, Link::Caller);
                self.open.index(own);
                self.reschedule(own, due);
            }
        }
    }

    pub fn call(&self, at: CallRef) -> &Call {
        &self.open[at].call
    }

    pub fn notes(&mut self, at: CallRef) -> &mut Vec<Note> {
        &mut self.open[at].notes
    }

    /// The next emergency call whose set-up is over by `now`, with its notes. Ordinary calls just go.
    #[inline]
    pub fn pop_call(&mut self, now: Moment) -> Option<(Call, Vec<Note>)> {
        if self.deferred.is_empty() && self.open.is_quiet(now.observed) { None } else { self.pop_due(now) }
    }

    fn pop_due(&mut self, now: Moment) -> Option<(Call, Vec<Note>)> {
        self.link_deferred(now.observed);
        loop {
            let at = self.open.next_due(now.observed)?;
            let Open { call, deadline, .. } = &self.open[at];
            let (deadline, is_emergency) = (*deadline, call.is_emergency());
            let limit = if is_emergency { Limit::EmergencyCalls } else { Limit::Calls };
            self.health.add(limit, u64::from(deadline > now.observed));
            if is_emergency {
                self.watch_until(at, Moment { observed: deadline.min(now.observed), time: Time::UNKNOWN, ..now });
                if let Some(later) = timers::postponed(&self.open[at].call).filter(|_| deadline <= now.observed) {
                    self.open.schedule(at, later);
                    continue;
                }
                return self.close(at);
            }
            let open = self.open.remove(at)?;
            self.closed.add(&open.call, deadline.min(now.observed));
        }
    }

    /// Notes in a call what the tap has shown of its hops by this time.
    fn watch_until(&mut self, at: CallRef, until: Moment) {
        let call = &mut self.open[at].call;
        call.watched_until = until;
        for leg in call.legs_mut().filter(|leg| leg.is_without_response()) {
            leg.is_silence_real = self.hops.is_silence_real(&leg.opening, leg.retransmissions);
        }
    }

    fn close(&mut self, at: CallRef) -> Option<(Call, Vec<Note>)> {
        let Open { mut call, notes, deadline, .. } = self.open.remove(at)?;
        let has_waited = |leg: &Leg| call.watched_until.since(leg.opened()) >= TIMER_B;
        if deadline <= call.watched_until.observed || call.legs().all(has_waited) {
            call.time_out();
        }
        self.closed.add(&call, call.watched_until.observed);
        Some((call, notes))
    }

    /// Closes the emergency calls that are decided, because no more packets are coming for now. With `is_last` the
    /// capture has ended, and all of them are closed.
    pub fn flush(&mut self, now: Moment, is_last: bool) -> Vec<(Call, Vec<Note>)> {
        self.link_deferred(END_OF_TIME);
        let each = self.open.emergencies().into_iter().filter_map(|at| {
            (is_last || matches!(self.open[at].stage.0, Stage::Decided | Stage::Refused)).then(|| {
                self.watch_until(at, now);
                self.close(at)
            })?
        });
        each.collect()
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        self.sos_registrations.report(health);
        self.closed.report(health);
        health.add(Limit::Registrations, self.registrations.take_evicted());
        health.merge(&std::mem::take(&mut self.health));
    }
}

/// Compares a request with the UE's request that it continues: what was not stripped, and how long forwarding took.
/// `PcscfTracker` does the same, but only for a known P-CSCF that keeps the Call-ID and CSeq.
fn compare_with_ue(call: &Call, index: usize, topology: &Topology, context: &mut Context) {
    if context.forwarded.is_some() {
        return;
    }
    let Some(before) = call.before(index).filter(|leg| leg.is_from_ue()) else { return };
    let (from_ue, sent_on) = (&before.opening.parsed, &call.leg(index).opening.parsed);
    context.kept_from_ue = unstripped(from_ue, sent_on, topology);
    let carries_it_on = |other| call.before(other).is_some_and(|leg| std::ptr::eq(leg, before));
    if !(0..index).any(carries_it_on) {
        context.forwarded = Forwarding::since(from_ue.stamp.time, sent_on);
    }
}
