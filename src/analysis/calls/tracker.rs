//! Puts messages into their calls, and says when the set-up of an emergency call is over.

use super::call::Call;
use super::context::{Context, Forwarding, Relation, Urgency};
use super::leg::{Leg, LegOutcome};
use super::open::{Ending, Open, OpenCalls, Placement};
use super::parsed_message::ParsedMessage;
use super::pcscf::unstripped;
use super::registrations::Registrations;
use super::roles::Topology;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{HOUR, Nanos};
use crate::protocols::emergency::Marker;
use crate::protocols::sip::{Method, status};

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
    calls: OpenCalls<Note>,
    /// By Call-ID.
    emergencies: ExpiringMap<Digest, Progress>,

    /// Sender and receiver of every message, to know whether a response would have been seen.
    directions: ExpiringMap<Digest, ()>,
}

impl<Note> Default for CallTracker<Note> {
    fn default() -> Self {
        Self {
            registrations: Registrations::default(),
            calls: OpenCalls::default(),
            emergencies: ExpiringMap::new(2 * HOUR, 400_000),

            directions: ExpiringMap::new(HOUR, 1_800_000),
        }
    }
}

impl<Note> CallTracker<Note> {
    /// `context` has what `Transactions` and `PcscfTracker` say, and `opened` is the leg that the message opens.
    /// Returns the leg that it opens or answers.
    #[inline]
    pub fn observe(
        &mut self,
        parsed: &ParsedMessage,
        opened: Option<Box<Leg>>,
        topology: &Topology,
        context: &mut Context,
    ) -> Option<Placement> {
        let (sip, now) = (&parsed.sip, parsed.now);
        if !parsed.is_traceable() {
            return None;
        }

        self.directions.advance(now);
        self.emergencies.advance(now);

        if !context.retransmission && parsed.initial && sip.is(Method::Subscribe) {
            context.relation =
                context.relation.or_else(|| self.registrations.of_target(parsed).map(Relation::SubscribesTo));
        }
        if parsed.initial || sip.status.is_some() {
            self.directions.insert(Digest::of((parsed.envelope.src.address, parsed.envelope.dst.address)), ());
        }
        self.registrations.observe(parsed, context.ends);

        let progress = self.emergencies.renew(parsed.call).copied();
        context.in_emergency = progress.is_some();
        let placement = self.place(parsed, opened, progress, context);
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
        opened: Option<Box<Leg>>,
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
        let open_leg = |calls: &mut OpenCalls<Note>, mut leg: Box<Leg>| {
            leg.opening.context = context.clone();
            calls.add_leg(leg)
        };
        let at = if let Some(code) = parsed.sip.status {
            let known = self.calls.place_response(parsed);
            if known.is_none() {
                self.calls.note_stray_response(parsed);
            }
            let at = known.or_else(|| reveals.then(|| open_leg(&mut self.calls, Leg::implied_by(parsed)))?)?;
            self.calls.take_response(at, parsed, code, context);
            at
        } else {
            open_leg(&mut self.calls, opened?)?
        };
        if parsed.sip.is_request() || reveals {
            let call = &mut self.calls.get_mut(at)?.call;
            context.joins = call.several_call_ids();
            if call.is_emergency() {
                context.in_emergency = true;
                call.caller = self.registrations.of_caller(&call.first().opening);
                call.legs().for_each(|leg| _ = self.emergencies.insert(leg.opening.parsed.call, Progress::SettingUp));
            }
        }
        Some(at)
    }

    /// The emergency call in which a message has this place.
    #[inline]
    pub fn emergency_call(&mut self, at: Placement) -> Option<&Call> {
        Some(&self.calls.get_mut(at)?.call).filter(|call| call.is_emergency())
    }

    /// The notes on a message's call, while that is being set up.
    pub fn notes(&mut self, parsed: &ParsedMessage, placement: Option<Placement>) -> Option<&mut Vec<Note>> {
        let open = match placement {
            Some(at) => self.calls.get_mut(at),
            None => self.calls.by_call_id(parsed.call),
        };
        open.map(|open| &mut open.notes)
    }

    /// Decides whether a call went unanswered. False if the capture has yet to show the reverse direction.
    fn settle(&self, call: &mut Call) -> bool {
        let is_visible =
            |leg: &Leg| self.directions.get(&Digest::of((leg.hop.to.address, leg.hop.from.address))).is_some();
        // A response may have come before the request, or on a hop whose request was not captured.
        let answered_elsewhere = |leg: &Leg| {
            let transaction = leg.opening.parsed.transaction;
            leg.opening.context.answered
                && call
                    .legs()
                    .all(|other| other.opening.parsed.transaction != transaction || other.outcome == LegOutcome::Silent)
        };
        let silent = call.status().is_none_or(|code| !status::is_success(code))
            && call
                .latest_legs()
                .all(|leg| leg.outcome == LegOutcome::Silent && leg.hop.is_known() && !answered_elsewhere(leg));
        let unanswered = silent && call.latest_legs().any(is_visible);
        call.unanswered = unanswered;
        unanswered == silent
    }

    /// The next emergency call whose set-up is over by `now`, with its notes.
    #[inline]
    pub fn pop_call(&mut self, now: Nanos) -> Option<(Call, Vec<Note>)> {
        loop {
            let (mut open, ending) = self.calls.pop_due(now)?;
            let waited_before = open.call.legs().any(|leg| leg.outcome == LegOutcome::Silent);
            if ending == Ending::TimeIsUp {
                open.call.time_out();
            }
            if self.settle(&mut open.call) || waited_before || ending == Ending::NoRoom {
                return Some(self.close(*open));
            }
            self.calls.postpone(open);
        }
    }

    fn close(&mut self, Open { call, notes, .. }: Open<Note>) -> (Call, Vec<Note>) {
        let succeeded = call.status().is_some_and(status::is_success);
        for parsed in call.legs().map(|leg| &leg.opening.parsed) {
            let progress = if succeeded { Progress::Succeeded } else { Progress::Failed { cseq: parsed.sip.cseq } };
            self.emergencies.insert(parsed.call, progress);
        }
        (call, notes)
    }

    /// The emergency calls that the capture ends in.
    pub fn finish(&mut self) -> Vec<(Call, Vec<Note>)> {
        let each = self.calls.drain().into_iter().map(|mut open| {
            self.settle(&mut open.call);
            (open.call, open.notes)
        });
        each.collect()
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::Addresses, self.directions.take_evicted());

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
