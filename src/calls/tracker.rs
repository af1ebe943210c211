//! Takes messages in capture order and says what earlier traffic means for each.

use smallvec::SmallVec;

use super::border::Border;
use super::call::Call;
use super::context::{Context, Relation};
use super::leg::{Leg, Outcome};
use super::observed::Observed;
use super::open::{Ending, Open, OpenCalls, Placement};
use super::registrations::Registrations;
use super::roles::{Role, Roles, Topology};
use crate::base::aging::Aging;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{HOUR, Nanos, SECOND};
use crate::emergency::Marker;
use crate::sip::{Method, status};

/// How many of a transaction's messages are remembered, over all legs.
const MAX_SENDINGS: usize = 64;

#[derive(Default)]
struct Transaction {
    sendings: SmallVec<[Digest; 4]>,
    /// Its request is outside any dialog.
    initial: bool,
    /// It has had a response. A capture may show that before the request.
    answered: bool,
}

impl Transaction {
    /// True for a retransmission.
    #[inline]
    fn take(&mut self, seen: &Observed) -> bool {
        self.initial |= seen.initial;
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
pub struct Tracker<Note> {
    roles: Roles,
    border: Border,
    registrations: Registrations,
    calls: OpenCalls<Note>,
    /// By Call-ID.
    emergencies: Aging<Digest, Progress>,
    transactions: Aging<Digest, Transaction>,
    /// Sender and receiver of every message, to know whether a response would have been seen.
    directions: Aging<Digest, ()>,
}

impl<Note> Default for Tracker<Note> {
    fn default() -> Self {
        Self {
            roles: Roles::default(),
            border: Border::default(),
            registrations: Registrations::default(),
            calls: OpenCalls::default(),
            emergencies: Aging::new(2 * HOUR, 400_000),
            transactions: Aging::new(40 * SECOND, 440_000),
            directions: Aging::new(HOUR, 1_800_000),
        }
    }
}

impl<Note> Tracker<Note> {
    /// `opened` is the leg that the message opens. Returns the leg that it opens or answers.
    #[inline]
    pub fn observe(
        &mut self,
        seen: &Observed,
        opened: Option<Box<Leg>>,
        topology: &Topology,
        context: &mut Context,
    ) -> Option<Placement> {
        let (sip, now) = (&seen.sip, seen.now);
        context.ends = self.roles.observe(seen, topology);
        if context.ends.src.is_none() && self.border.is_relayed_from_ue(seen) {
            context.ends.src = self.roles.learn(seen.envelope.src, Role::Pcscf, seen.envelope.dst, topology);
        }
        context.leg = context.ends.leg();
        if !seen.is_traceable() {
            return None;
        }
        self.transactions.advance(now);
        self.directions.advance(now);
        self.emergencies.advance(now);

        let transaction = self.transactions.entry(seen.transaction);
        context.retransmission = transaction.take(seen);
        if !context.retransmission && transaction.initial && sip.status.is_some_and(status::is_final) {
            context.relation = Some(Relation::ConcludesInitialRequest);
        } else if !context.retransmission && seen.initial && sip.is(Method::Subscribe) {
            context.relation = self.registrations.of_target(seen).map(Relation::SubscribesTo);
        }
        if seen.initial || sip.status.is_some() {
            self.directions.insert(Digest::of((seen.envelope.src.address, seen.envelope.dst.address)), ());
        }
        self.registrations.observe(seen, context.ends);

        let progress = self.emergencies.renew(seen.call).copied();
        context.in_emergency = progress.is_some();
        let placement = self.place(seen, opened, progress, context);
        let carried_on = placement.filter(|_| sip.is_request()).and_then(|at| {
            let before = self.calls.get_mut(at)?.call.before(at.leg).filter(|leg| leg.is_from_ue())?;
            Some(before.opening.seen.transaction)
        });
        self.border.observe(seen, carried_on, topology, context);
        placement
    }

    /// Puts an initial INVITE or MESSAGE, or a response to one, into its call.
    #[inline]
    fn place(
        &mut self,
        seen: &Observed,
        opened: Option<Box<Leg>>,
        progress: Option<Progress>,
        context: &mut Context,
    ) -> Option<Placement> {
        let is_over = match progress {
            Some(Progress::Succeeded) => true,
            Some(Progress::Failed { cseq }) => seen.sip.cseq <= cseq,
            Some(Progress::SettingUp) | None => false,
        };
        if is_over || context.retransmission || !matches!(seen.sip.method, Some(Method::Invite | Method::Message)) {
            return None;
        }
        let reveals = seen.markers.has(Marker::AlternativeService);
        let open_leg = |calls: &mut OpenCalls<Note>, mut leg: Box<Leg>| {
            leg.opening.context = context.clone();
            calls.add_leg(leg)
        };
        let at = if let Some(code) = seen.sip.status {
            let known = self.calls.place_response(seen);
            let at = known.or_else(|| reveals.then(|| open_leg(&mut self.calls, Leg::implied_by(seen)))?)?;
            self.calls.take_response(at, seen, code, context);
            at
        } else {
            open_leg(&mut self.calls, opened?)?
        };
        if seen.sip.is_request() || reveals {
            let call = &mut self.calls.get_mut(at)?.call;
            context.joins = call.several_call_ids();
            if call.is_emergency() {
                context.in_emergency = true;
                call.caller = self.registrations.of_caller(&call.first().opening);
                call.legs().for_each(|leg| _ = self.emergencies.insert(leg.opening.seen.call, Progress::SettingUp));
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
    pub fn notes(&mut self, seen: &Observed, placement: Option<Placement>) -> Option<&mut Vec<Note>> {
        let open = match placement {
            Some(at) => self.calls.get_mut(at),
            None => self.calls.by_call_id(seen.call),
        };
        open.map(|open| &mut open.notes)
    }

    /// Decides whether a call went unanswered. False if the capture has yet to show the reverse direction.
    fn settle(&self, call: &mut Call) -> bool {
        let is_visible =
            |leg: &Leg| self.directions.get(&Digest::of((leg.hop.to.address, leg.hop.from.address))).is_some();
        // A response may have come before the request, or on a hop whose request was not captured.
        let answered_elsewhere = |leg: &Leg| {
            let transaction = leg.opening.seen.transaction;
            self.transactions.get(&transaction).is_some_and(|known| known.answered)
                && call
                    .legs()
                    .all(|other| other.opening.seen.transaction != transaction || other.outcome == Outcome::Silent)
        };
        let silent = call.status().is_none_or(|code| !status::is_success(code))
            && call
                .latest_legs()
                .all(|leg| leg.outcome == Outcome::Silent && leg.hop.is_known() && !answered_elsewhere(leg));
        let unanswered = silent && call.latest_legs().any(is_visible);
        call.unanswered = unanswered;
        unanswered == silent
    }

    /// The next emergency call whose set-up is over by `now`, with its notes.
    #[inline]
    pub fn pop_call(&mut self, now: Nanos) -> Option<(Call, Vec<Note>)> {
        loop {
            let (mut open, ending) = self.calls.pop_due(now)?;
            let waited_before = open.call.legs().any(|leg| leg.outcome == Outcome::Silent);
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
        for seen in call.legs().map(|leg| &leg.opening.seen) {
            let progress = if succeeded { Progress::Succeeded } else { Progress::Failed { cseq: seen.sip.cseq } };
            self.emergencies.insert(seen.call, progress);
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

    /// Adds what had to make room since the last call.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::Addresses, self.roles.take_evicted() + self.directions.take_evicted());
        health.add(Limit::Transactions, self.transactions.take_evicted());
        health.add(Limit::Registrations, self.registrations.take_evicted());
        health.add(Limit::EmergencyCalls, self.emergencies.take_evicted());
        health.merge(&std::mem::take(&mut self.calls.health));
        self.border.report(health);
    }
}
