//! Puts messages into their calls, and says when the set-up of an emergency call is over.

use super::call::{Call, RINGING, TIMER_B};
use super::context::{Context, Forwarding, Relation, Urgency};
use super::hops::Hops;
use super::leg::Leg;
use super::open::{Ending, Open, OpenCalls, Placement};
use super::parsed_message::ParsedMessage;
use super::pcscf::unstripped;
use super::registrations::Registrations;
use super::roles::Topology;
use super::sos_registrations::SosRegistrations;
use super::verdict;
use crate::analysis::calls::SURE_RETRANSMISSIONS;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{HOUR, Nanos};
use crate::input::net::Transport;
use crate::protocols::emergency::Marker;
use crate::protocols::sip::Method;

use super::correlation::CorrelationKeys;
use super::stubs::Stubs;

/// How far the emergency call with a Call-ID has come.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    SettingUp,
    Succeeded,
    /// It has been reported. A request with a higher CSeq than this is a new try, and is reported anew.
    Failed {
        cseq: u32,
    },
}

/// `Note` is what the user of the tracker wants to remember with a call.
pub struct CallTracker<Note> {
    registrations: Registrations,
    stubs: Stubs,
    calls: OpenCalls<Note>,
    /// By Call-ID.
    emergencies: ExpiringMap<Digest, Progress>,

    pub hops: Hops,
    pub sos_registrations: SosRegistrations,
}

impl<Note> Default for CallTracker<Note> {
    fn default() -> Self {
        Self {
            registrations: Registrations::default(),
            stubs: Stubs::default(),
            calls: OpenCalls::default(),
            emergencies: ExpiringMap::new(2 * HOUR, 400_000),

            hops: Hops::default(),
            sos_registrations: SosRegistrations::default(),
        }
    }
}

impl<Note> CallTracker<Note> {
    /// `context` has what `Transactions` and `PcscfTracker` say, and `keys` are those of the leg that the message opens.
    /// Returns the leg that it opens or answers, unless that is only a stub.
    #[inline]
    pub fn observe(
        &mut self,
        parsed: &ParsedMessage,
        keys: Option<&mut CorrelationKeys>,
        topology: &Topology,
        context: &mut Context,
    ) -> Option<Placement> {
        let (sip, now) = (&parsed.sip, parsed.now);
        self.hops.observe(parsed, context);
        if !parsed.is_traceable() {
            return None;
        }
        self.emergencies.advance(now);

        if !context.retransmission && parsed.initial && sip.is(Method::Subscribe) {
            context.relation =
                context.relation.or_else(|| self.registrations.of_target(parsed).map(Relation::SubscribesTo));
        }
        self.sos_registrations.observe(parsed, context);
        self.registrations.observe(parsed, context.ends);

        let progress = self.emergencies.renew(parsed.call).copied();
        context.in_emergency = progress.is_some();
        let placement = self.place(parsed, keys, progress, context);
        if placement.is_none() && progress == Some(Progress::SettingUp) && (context.retransmission || !parsed.initial) {
            self.calls.take_evidence(parsed, context.retransmission);
        }
        if let Some(at) = placement.filter(|_| sip.is_request())
            && let Some(open) = self.calls.get_mut(at)
        {
            compare_with_ue(&open.call, at.leg, topology, context);
        }
        if let Some(forwarding) = context.forwarded.as_mut().filter(|_| context.in_emergency) {
            forwarding.urgency = Urgency::Emergency;
        }
        placement
    }

    /// Puts an initial INVITE or MESSAGE, or a response to one, into its call.
    #[inline]
    fn place(
        &mut self,
        parsed: &ParsedMessage,
        keys: Option<&mut CorrelationKeys>,
        progress: Option<Progress>,
        context: &mut Context,
    ) -> Option<Placement> {
        let is_over = match progress {
            Some(Progress::Succeeded) => true,
            Some(Progress::Failed { cseq }) => parsed.sip.cseq <= cseq,
            Some(Progress::SettingUp) | None => false,
        };
        if is_over || context.retransmission || !matches!(parsed.sip.method, Some(Method::Invite | Method::Message)) {
            return None;
        }
        let reveals = parsed.markers.has(Marker::AlternativeService);
        let (mut keys, is_from_ue) = (keys, context.direction == Some(super::roles::Direction::FromUe));
        let is_stub = match (parsed.sip.status, keys.as_deref_mut()) {
            _ if parsed.markers.is_call() || progress.is_some() => false,
            (Some(code), _) => self.stubs.take_response(parsed, code, context),
            (None, Some(keys)) => {
                self.stubs.add(parsed, context, keys, |key| self.calls.could_join(parsed.call, key, is_from_ue))
            }
            (None, None) => return None,
        };
        if is_stub {
            return None;
        }
        self.wake(parsed.call, false, parsed.now);
        let known = parsed.sip.status.and_then(|_| self.calls.place_response(parsed));
        let at = known.or_else(|| {
            let keys = if reveals { CorrelationKeys::of(&parsed.sip, &[]) } else { std::mem::take(keys?) };
            for &key in keys.list.iter().map(|shared| &shared.key).chain(&keys.nests_with) {
                if !self.calls.has_followed(parsed.call, key) {
                    self.wake(key, is_from_ue, parsed.now);
                }
            }
            self.calls.add_leg(Leg::new(parsed.detached(), context.clone(), keys).into())
        })?;
        if let Some(code) = parsed.sip.status {
            self.calls.take_response(at, parsed, code, context);
        }
        if parsed.sip.is_request() || reveals {
            self.note_new_leg(at, context);
        }
        Some(at)
    }

    /// Makes open calls of the stubs that have this correlation key. With `is_for_ue`, only of those that a UE's leg could join.
    #[inline]
    fn wake(&mut self, key: Digest, is_for_ue: bool, now: Nanos) {
        while let Some(woken) = self.stubs.wake(key, is_for_ue, now) {
            self.calls.add_woken(woken);
        }
    }

    /// Tells a message's context about its call, and starts to follow that call if it is an emergency.
    fn note_new_leg(&mut self, at: Placement, context: &mut Context) {
        let Some(Open { call, .. }) = self.calls.get_mut(at) else { return };
        context.joins = call.several_call_ids();
        if call.is_emergency() {
            context.in_emergency = true;
            call.caller = self.registrations.of_caller(&call.first().opening);
            self.sos_registrations.note_progress(&call.leg(at.leg).opening);
            call.legs().for_each(|leg| _ = self.emergencies.insert(leg.opening.parsed.call, Progress::SettingUp));
        }
    }

    /// The emergency call in which a message has this place.
    #[inline]
    pub fn emergency_call(&mut self, at: Placement) -> Option<&Call> {
        Some(&self.calls.get_mut(at)?.call).filter(|call| call.is_emergency())
    }

    /// The notes on a message's call, while that is being set up.
    pub fn notes(&mut self, parsed: &ParsedMessage, placement: Option<Placement>) -> Option<&mut Vec<Note>> {
        self.wake(parsed.call, false, parsed.now);
        let open = match placement {
            Some(at) => self.calls.get_mut(at),
            None => self.calls.by_call_id(parsed.call),
        };
        open.map(|open| &mut open.notes)
    }

    /// Whether the caller's last attempt has really had no response for 32 s.
    fn is_unanswered(&self, call: &Call) -> bool {
        call.is_silent()
            && call.watched_until - call.last_attempt().opening.parsed.now >= TIMER_B
            && call.latest_legs().any(|leg| self.hops.is_silence_real(&leg.opening, leg.retransmissions))
    }

    /// Whether later traffic may still show what became of a call that has been silent so far.
    fn may_still_show(&self, call: &Call) -> bool {
        let last = call.last_attempt();
        // A UDP request that was not sent again probably had a response.
        let is_doubtful =
            last.opening.parsed.envelope.transport == Transport::Udp && last.retransmissions < SURE_RETRANSMISSIONS;
        call.is_silent()
            && !verdict::is_decided(call)
            && call.watched_until < last.opening.parsed.now + RINGING
            && (is_doubtful || !self.is_unanswered(call))
    }

    /// The next emergency call whose set-up is over by `now`, with its notes.
    #[inline]
    pub fn pop_call(&mut self, now: Nanos) -> Option<(Call, Vec<Note>)> {
        while let Some(woken) = self.stubs.pop_due(now) {
            self.calls.add_woken(woken);
        }
        loop {
            let (mut open, ending) = self.calls.pop_due(now)?;
            if ending == Ending::TimeIsUp {
                if self.may_still_show(&open.call) {
                    self.calls.postpone(open);
                    continue;
                }
                open.call.time_out();
            }
            return Some(self.close(*open));
        }
    }

    fn close(&mut self, Open { mut call, notes, .. }: Open<Note>) -> (Call, Vec<Note>) {
        call.unanswered = self.is_unanswered(&call);
        let succeeded = verdict::is_answered(&call);
        for parsed in call.legs().map(|leg| &leg.opening.parsed) {
            let progress = if succeeded { Progress::Succeeded } else { Progress::Failed { cseq: parsed.sip.cseq } };
            self.emergencies.insert(parsed.call, progress);
        }
        (call, notes)
    }

    /// The emergency calls that the capture ends in.
    pub fn finish(&mut self, now: Nanos) -> Vec<(Call, Vec<Note>)> {
        let each = self.calls.drain().into_iter().map(|mut open| {
            open.call.watched_until = now;
            if open.call.legs().all(|leg| now - leg.opening.parsed.now >= TIMER_B) {
                open.call.time_out();
            }
            self.close(open)
        });
        each.collect()
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        self.sos_registrations.report(health);

        health.add(Limit::Registrations, self.registrations.take_evicted());
        health.add(Limit::EmergencyCalls, self.emergencies.take_evicted());
        health.merge(&std::mem::take(&mut self.calls.health));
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
