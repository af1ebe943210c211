//! Gives each message the key of its call, and adds it to that call's facts.

use std::collections::VecDeque;
use std::num::NonZeroU64;

use super::call::Call;
use super::closed::ClosedCalls;
use super::correlation::{CorrelationKeys, Link};
use super::dialog::Dialog;
use super::in_progress::CallsInProgress;
use super::joining;
use super::leg::Leg;
use super::moves::Moves;
use super::recordings::Recordings;
use super::table::{CallRef, CallTable, Open};
use super::timers::{self, Stage};
use crate::analysis::media::{Observed, Watch};
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::analysis::network::{
    CallPart, Context, Forwarding, Hops, RegisterAttempts, Registrations, Relation, Topology, Urgency, unstripped,
};
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{HOUR, Nanos};
use crate::protocols::emergency::{Marker, Numbers, call_identifier};
use crate::protocols::media::rtp::MediaPacket;
use crate::protocols::sip::timer::TIMER_B;
use crate::protocols::sip::{Header, field};
use crate::protocols::sip::{Method, status};

/// The open call that a message belongs to.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub call: CallRef,
    /// The index of the leg that the message opens or answers.
    pub leg: Option<usize>,
}

/// The state behind all calls.
pub struct CallTracker {
    pub(super) open: CallTable,
    pub(super) closed: ClosedCalls,
    /// Each chat whose first message was accepted, with the Call-ID of that message. It is found by its call
    /// identifier, and by the Call-IDs of its later messages.
    chats: ExpiringDigestMap<(CallKey, Digest)>,
    recordings: Recordings,
    /// The emergency calls from UEs whose link by caller waits, each with the time until then.
    pub(super) deferred: VecDeque<(Nanos, CallRef)>,
    pub watch: Watch<CallRef>,
    registrations: Registrations,
    pub hops: Hops,
    pub register_attempts: RegisterAttempts,
    pub(super) in_progress: CallsInProgress,
    pub(super) moves: Moves,
    /// The `id` of the latest call or registration.
    last_id: u64,
    /// The calls that have absorbed another, each with that one, for the user to take.
    pub joins: Vec<(CallRef, CallRef)>,
    /// What had to make room since the last report.
    pub(super) health: Health,
}

impl Default for CallTracker {
    fn default() -> Self {
        Self {
            open: CallTable::default(),
            closed: ClosedCalls::default(),
            chats: ExpiringDigestMap::new(HOUR, 200_000),
            recordings: Recordings::default(),
            deferred: VecDeque::new(),
            watch: Watch::default(),
            registrations: Registrations::default(),
            hops: Hops::default(),
            register_attempts: RegisterAttempts::default(),
            in_progress: CallsInProgress::default(),
            moves: Moves::default(),
            last_id: 0,
            joins: Vec::new(),
            health: Health::default(),
        }
    }
}

impl CallTracker {
    /// Completes a message's context. `leg` is the one that the message opens.
    #[allow(clippy::inline_always, reason = "the call costs a tenth of the usual case")]
    #[inline(always)]
    pub fn observe(
        &mut self,
        parsed: &ParsedMessage,
        leg: Option<Box<Leg>>,
        topology: &Topology,
        context: &mut Context,
    ) -> Option<Placement> {
        self.hops.observe(parsed, context);
        if !parsed.is_traceable() {
            return None;
        } else if self.recordings.observe(parsed) {
            context.call = CallKey::of_recording(parsed);
            context.in_recording = true;
            context.part = None;
            return None;
        }
        if !context.retransmission && parsed.initial && parsed.sip.is(Method::Subscribe) {
            context.relation =
                context.relation.or_else(|| self.registrations.of_target(parsed).map(Relation::SubscribesTo));
        }
        if parsed.sip.is(Method::Register) {
            let request = self.registrations.observe(parsed, context.ends);
            self.register_attempts.observe(parsed, request, context, &mut self.last_id);
            return None;
        }
        if parsed.sip.is(Method::Message) && self.continues_chat(parsed, context) {
            return None;
        }
        let placement = self.place(parsed, leg.filter(|_| !context.retransmission), topology, context);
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
        leg: Option<Box<Leg>>,
        topology: &Topology,
        context: &mut Context,
    ) -> Option<Placement> {
        let known = self.open_call_of(parsed);
        let now = parsed.now - context.unobserved;
        let opens_leg = leg.is_some() || parsed.markers.is_call() && self.stands_in_for_request(parsed, known, context);
        let mut is_call_id_taken = known.is_some();
        if let Some(Placement { call, .. }) = known {
            (context.call, context.in_emergency) = (self.open[call].call.key, self.open[call].call.is_emergency());
            // Once its set-up is closed, a call gets no more legs.
            if opens_leg
                && self.open[call].is_in_progress
                && (!parsed.initial || now - self.open[call].call.watched_until.observed <= TIMER_B)
            {
                return Some(Placement { call, leg: None });
            }
        } else if let Some((at, call)) = self.in_progress.find(parsed)
            && (call.is_passed_by(parsed)
                || !self.closed.find(parsed, now).is_some_and(|closed| closed.is_passed_by(parsed)))
        {
            context.call = call.key;
            is_call_id_taken = opens_leg && !call.goes_on_with(parsed, context);
            // Only a leg that shows the call to be an emergency opens it again.
            let turns_emergency = opens_leg && parsed.markers.is_call();
            if !is_call_id_taken && !turns_emergency {
                context.row_id = NonZeroU64::new(call.id);
                self.in_progress.follow(at, parsed, context);
                return None;
            }
        } else if let Some(closed) = self.closed.find(parsed, now) {
            is_call_id_taken = opens_leg && !closed.goes_on_with(parsed, now);
            context.call = closed.key;
            context.in_emergency = closed.is_emergency;
            if parsed.sip.status.is_some_and(status::is_final) && parsed.sip.is(Method::Invite) {
                closed.set_up_ended.get_or_insert(now);
            }
            if !is_call_id_taken && (closed.is_emergency || !parsed.markers.is_call()) {
                return None;
            }
        }
        let placement = if opens_leg {
            let leg = leg.unwrap_or_else(|| Leg::new(parsed, CorrelationKeys::of(&parsed.sip, &[])));
            self.note_transfer(parsed, &leg.correlation_keys, context);
            self.add_leg(parsed, leg, is_call_id_taken, context)
        } else {
            known?
        };
        self.add_message(placement, parsed, topology, context);
        context.row_id = NonZeroU64::new(self.open[placement.call].call.id);
        Some(placement)
    }

    /// Whether a response shows an emergency call whose request was not captured, or is no longer kept.
    #[inline(never)]
    fn stands_in_for_request(&self, parsed: &ParsedMessage, known: Option<Placement>, context: &Context) -> bool {
        let is_news = || known.is_none_or(|known| !self.open[known.call].call.is_emergency());
        let reveals =
            parsed.markers.has(Marker::AlternativeService) || parsed.markers.has(Marker::Network) && is_news();
        reveals && !context.retransmission && known.is_none_or(|known| known.leg.is_none())
    }

    /// Decides whether a response has the marker `network`. That takes its request, which has to be initial, and which
    /// names the country whose emergency numbers count.
    #[cold]
    pub fn check_asserted_service(&mut self, response: &mut ParsedMessage, numbers: &Numbers, context: &Context) {
        let mut country = response.country();
        let is_to_initial_request = if let Some(known) = self.open_call_of(response) {
            let call = &self.open[known.call].call;
            country = call.requests().find_map(ParsedMessage::country).or(country);
            call.legs().any(|leg| leg.transaction == response.transaction)
        } else if let Some(closed) = self.closed.find(response, response.now - context.unobserved) {
            closed.is_ringing_for(response)
        } else {
            // Only an initial request rings.
            response.sip.status.is_some_and(|code| !status::is_final(code))
        };
        if is_to_initial_request {
            response.markers.add_network(&response.sip, numbers, country);
        }
    }

    /// The open call with a message's Call-ID. Of several, it is the latest whose path the message is on.
    #[allow(clippy::inline_always, reason = "the call costs as much as the search")]
    #[inline(always)]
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
    #[inline(never)]
    fn add_leg(
        &mut self,
        parsed: &ParsedMessage,
        mut leg: Box<Leg>,
        is_call_id_taken: bool,
        context: &mut Context,
    ) -> Placement {
        leg.set_context(context);
        let is_from_ue = leg.is_from_ue();
        let mut alone = Call::new(context.call, leg);
        let mut with_call_id = self.open.with_call_id(parsed.call_id).iter().copied();
        let own = if let Some(own) =
            with_call_id.rfind(|at| !self.open[*at].is_in_progress && joining::may_be_one(&self.open[*at].call, &alone))
        {
            alone.key = self.open[own].call.key;
            self.health.add(Limit::Legs, self.open[own].call.absorb(alone, Link::CallId) as u64);
            own
        } else {
            if is_call_id_taken {
                alone.key = CallKey::starting_with(parsed);
                context.part = Some(CallPart::Caller);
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
        if open.call.id == 0 && open.call.is_session() {
            self.last_id += 1;
            open.call.id = self.last_id;
        }
        (context.call, context.in_emergency) = (open.call.key, open.call.is_emergency());
        Placement { call: own, leg: position(&open.call) }
    }

    pub(super) fn join(&mut self, own: CallRef, other: CallRef, link: Link) {
        self.watch.set(other, Vec::new());
        let Some(absorbed) = self.open.remove(other) else { return };
        self.joins.push((own, other));
        let open = &mut self.open[own];
        open.call.absorb(absorbed.call, link);
        open.number = open.number.min(absorbed.number);
    }

    /// Adds a message to the facts of its call, and sets the call's deadline anew.
    fn add_message(
        &mut self,
        placement: Placement,
        parsed: &ParsedMessage,
        topology: &Topology,
        context: &mut Context,
    ) {
        let Open { call, stage, is_in_progress, .. } = &mut self.open[placement.call];
        let at = context.moment(parsed);
        match (placement.leg, parsed.sip.status) {
            (_, None) if *is_in_progress => {}
            _ if context.retransmission => call.count_retransmission(parsed),
            _ if *is_in_progress => {}
            (Some(leg), Some(code)) => {
                if parsed.markers.is_call() {
                    call.markers.add(parsed.markers);
                    context.in_emergency = true;
                }
                call.leg_mut(leg).take_response(parsed, code, context);
            }
            (Some(leg), None) => compare_with_ue(call, leg, topology, context),
            (None, _) if parsed.initial => {}
            // Nothing can change the outcome of an ordinary call whose caller has acknowledged the answer.
            (None, _) if call.first().is_answered() && call.first().is_acknowledged && !call.is_emergency() => {}
            (None, _) => {
                call.take_evidence(parsed, at);
                let is_update = parsed.sip.is_request() && parsed.sip.is(Method::Update);
                if is_update && stage.0 == Stage::Pending && context.in_emergency {
                    call.take_update(parsed);
                }
            }
        }
        let is_in_dialog = placement.leg.is_none() && !parsed.initial;
        if is_in_dialog {
            call.dialog.follow_refresh(parsed, at);
        }
        let keeps_stage = stage.0.is_kept_by(&parsed.sip) && call.has_one_attempt() && !call.is_emergency();
        if call.is_emergency() {
            self.follow_emergency(placement, parsed, context);
        } else if is_in_dialog && !context.retransmission && Dialog::is_told_by(&parsed.sip) {
            call.follow_dialog(parsed, context);
        }
        if !keeps_stage {
            self.reschedule(placement.call, at.observed);
        }
    }

    /// Follows an emergency call's dialog, media and caller through a message.
    #[inline(never)]
    fn follow_emergency(&mut self, placement: Placement, parsed: &ParsedMessage, context: &Context) {
        let call = &mut self.open[placement.call].call;
        if call.id == 0 {
            self.last_id += 1;
            call.id = self.last_id;
        }
        if let Some(identifier) = call.chat_identifier().filter(|_| call.is_answered()) {
            self.chats.insert(Digest::of_loose(identifier), (call.key, call.first().call_id));
        }
        if !context.retransmission && (placement.leg.is_some() || !parsed.initial) {
            call.follow_media(parsed, context, placement.leg);
            let current = call.media.hops.iter().filter(|hop| hop.is_current);
            self.watch.set(placement.call, current.map(|hop| hop.ends).collect());
        }
        if let Some(leg) = placement.leg.filter(|_| parsed.sip.is_request() || parsed.markers.is_call()) {
            call.caller = self.registrations.of_caller(&call.first().opening);
            self.register_attempts.note_progress(&call.leg(leg).opening, parsed.stamp.serial);
        }
    }

    /// A chat (ETSI TS 103 698) is one call, to which its later messages add no legs.
    #[inline(never)]
    fn continues_chat(&mut self, parsed: &ParsedMessage, context: &mut Context) -> bool {
        self.chats.advance(parsed.now);
        let key =
            call_identifier(&parsed.sip).filter(|_| parsed.sip.is_request()).map_or(parsed.call_id, Digest::of_loose);
        let Some(&mut (call, first)) = self.chats.renew(key) else { return false };
        if parsed.call_id == first && parsed.sip.cseq <= 1 {
            return false;
        }
        self.chats.insert(parsed.call_id, (call, first));
        context.call = call;
        context.in_emergency = true;
        context.part = None;
        if let Some(at) = self.open.with_call_id(first).last().copied().filter(|_| parsed.markers.is_call())
            && self.open[at].call.lacks_location()
        {
            self.open[at].call.take_update(parsed);
            self.reschedule(at, parsed.now - context.unobserved);
        }
        true
    }

    /// Sets the deadline of a call whose facts have changed at `now`.
    pub(super) fn reschedule(&mut self, at: CallRef, now: Nanos) {
        let open = &mut self.open[at];
        if open.is_in_progress {
            let deadline = timers::end_deadline(&open.call).max(now);
            return self.open.schedule(at, deadline);
        }
        let stage = Stage::of(&open.call);
        if stage != open.stage.0 {
            open.stage = (stage, now);
        }
        let mut deadline = stage.deadline(&open.call, open.stage.1).max(now);
        // An ordinary call that has ended already is closed whole, once its other hops have had time to show the BYE.
        if open.call.dialog.released.is_some() && !open.call.is_emergency() {
            deadline = deadline.max(timers::end_deadline(&open.call));
        }
        self.open.schedule(at, deadline);
    }

    /// Notes an INVITE that replaces a call, or that shows its caller's phone on 2G or 3G.
    #[inline]
    fn note_transfer(&mut self, request: &ParsedMessage, keys: &CorrelationKeys, context: &Context) {
        let replaced = request.sip.get(Header::Replaces).and_then(|value| field::split(value, b';').next());
        if let Some(call_id) = replaced.map(Digest::of) {
            match self.open.with_call_id(call_id).last().copied() {
                Some(at) => self.open[at].call.dialog.is_replaced = true,
                None => self.in_progress.note_replaced(call_id),
            }
        }
        if let Some(imei) = keys.imei {
            self.moves.observe(request, imei, context.moment(request));
        }
    }

    /// Gives a media packet to the watched calls that it bears on. `is_own` is told the key of each that it belongs to.
    pub fn take_media(&mut self, seen: &Observed, mut is_own: impl FnMut(CallKey)) {
        let mut owners = self.watch.calls_of([seen.src, seen.dst]);
        owners.retain(|at| self.open[*at].call.media.take(seen));
        owners.iter().for_each(|at| is_own(self.open[*at].call.key));
        if matches!(seen.packet, MediaPacket::Rtp { .. }) {
            let addresses @ [src, dst] = [seen.src.address, seen.dst.address];
            self.watch.tell_neighbours(addresses, seen.at.observed, |at| {
                if !owners.contains(&at) {
                    self.open[at].call.media.take_other(src, dst, seen.at);
                }
            });
        }
    }

    pub fn call(&self, at: CallRef) -> &Call {
        &self.open[at].call
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        self.register_attempts.report(health);
        self.closed.report(health);
        health.add(Limit::EmergencyCalls, self.chats.take_evicted());
        health.add(Limit::Calls, self.recordings.take_evicted() + self.moves.take_evicted());
        health.add(Limit::CallsInProgress, std::mem::take(&mut self.in_progress.evicted));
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
    let from_ue = &before.opening.parsed;
    let sent_on = &call.leg(index).opening.parsed;
    context.kept_from_ue = unstripped(from_ue, sent_on, topology);
    let carries_it_on = |other| call.before(other).is_some_and(|leg| std::ptr::eq(leg, before));
    if !(0..index).any(carries_it_on) {
        context.forwarded = Forwarding::since(from_ue.stamp.time, sent_on);
    }
}
