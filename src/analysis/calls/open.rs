//! The calls that are being set up. Emergency calls have a budget of their own, so no other traffic pushes them out.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, VecDeque};

use smallvec::SmallVec;

use super::call::{Call, RINGING};
use super::context::Context;
use super::correlation::{Link, MAX_PER_KEY};
use super::joining::{self, Candidates};
use super::leg::Leg;
use super::parsed_message::ParsedMessage;
use super::verdict;
use crate::base::hash::{Digest, Map};
use crate::base::health::{Health, Limit};
use crate::base::time::{END_OF_TIME, Nanos, SECOND};
use crate::protocols::emergency::Marker;
use crate::protocols::sip::Method;

const EMERGENCY_BUDGET: usize = 96 << 20;
const ORDINARY_BUDGET: usize = 24 << 20;
/// How long an emergency call stays open after its set-up has ended. A probe's clock may be ten seconds behind.
const SKEW_ALLOWANCE: Nanos = 12 * SECOND;

/// The leg that a message opens or answers.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub(super) call: u64,
    pub leg: usize,
}

/// A call with the notes that the table's user has made on it.
pub struct Open<Note> {
    pub call: Call,
    pub notes: Vec<Note>,
    number: u64,
    deadline: Nanos,
    /// Its first leg is from a UE.
    is_from_ue: bool,
    /// When the set-up of an emergency call was seen to end.
    decided_at: Option<Nanos>,
    /// The correlation keys under which the index has it.
    keys: SmallVec<[Digest; 4]>,
    weight: usize,
}

impl<Note> Open<Note> {
    /// Sets the deadline after a message of the call.
    fn reschedule(&mut self, now: Nanos) {
        let is_decided = self.call.is_emergency() && verdict::is_decided(&self.call);
        self.decided_at = is_decided.then(|| self.decided_at.unwrap_or(now));
        self.deadline = self.decided_at.map_or_else(|| now + self.call.timeout(), |at| at + SKEW_ALLOWANCE);
    }
}

/// The calls of one kind, by deadline and number.
#[derive(Default)]
struct Queue {
    deadlines: BTreeSet<(Nanos, u64)>,
    weight: usize,
}

impl Queue {
    /// The next call whose deadline has passed or that has to make room.
    #[inline]
    fn next_due(&self, now: Nanos, budget: usize) -> Option<u64> {
        let (deadline, number) = self.deadlines.first()?;
        (*deadline <= now || self.weight > budget).then_some(*number)
    }
}

/// Why a call leaves the table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    TimeIsUp,
    NoRoom,
}

pub struct OpenCalls<Note> {
    calls: Map<u64, Box<Open<Note>>>,
    by_key: Map<Digest, SmallVec<[u64; 2]>>,

    emergencies: Queue,
    ordinary: Queue,
    /// The emergency legs from UEs whose link by caller waits, each with the time until then and its Call-ID.
    deferred: VecDeque<(Nanos, Digest)>,
    /// No call is due before this.
    quiet_until: Nanos,
    started: u64,
    /// What had to make room since the last report.
    pub health: Health,
}

impl<Note> Default for OpenCalls<Note> {
    fn default() -> Self {
        let (calls, by_key, emergencies, ordinary, health) = Default::default();
        Self {
            calls,
            by_key,
            emergencies,
            ordinary,
            deferred: VecDeque::new(),
            quiet_until: Nanos::MAX,
            started: 0,
            health,
        }
    }
}

impl<Note> OpenCalls<Note> {
    fn queue(&mut self, call: &Call) -> &mut Queue {
        if call.is_emergency() { &mut self.emergencies } else { &mut self.ordinary }
    }

    /// Takes a call out to change it. The index keeps its number.
    fn take(&mut self, number: u64) -> Option<Box<Open<Note>>> {
        let open = self.calls.remove(&number)?;
        let queue = self.queue(&open.call);
        queue.deadlines.remove(&(open.deadline, number));
        queue.weight -= open.weight;
        Some(open)
    }

    fn put(&mut self, mut open: Box<Open<Note>>) {
        open.weight = open.call.weight() + 256;
        open.is_from_ue = open.call.first().is_from_ue();
        let queue = self.queue(&open.call);
        queue.deadlines.insert((open.deadline, open.number));
        queue.weight += open.weight;
        let crowded = self.emergencies.weight > EMERGENCY_BUDGET || self.ordinary.weight > ORDINARY_BUDGET;
        self.quiet_until = if crowded { Nanos::MIN } else { self.quiet_until.min(open.deadline) };
        self.calls.insert(open.number, open);
    }

    /// Takes a call out for good.
    fn remove(&mut self, number: u64) -> Option<Box<Open<Note>>> {
        let mut open = self.take(number)?;
        for key in open.keys.drain(..) {
            if let Entry::Occupied(mut entry) = self.by_key.entry(key) {
                entry.get_mut().retain(|other| *other != number);
                if entry.get().is_empty() {
                    entry.remove();
                }
            }
        }
        Some(open)
    }

    fn index(&mut self, open: &mut Open<Note>) {
        for shared in open.call.legs().flat_map(|leg| &leg.correlation_keys.list) {
            if !open.keys.contains(&shared.key) {
                open.keys.push(shared.key);
                let numbers = self.by_key.entry(shared.key).or_default();
                if numbers.len() == MAX_PER_KEY {
                    numbers.remove(0);
                }
                numbers.push(open.number);
            }
        }
    }

    /// The calls that have a correlation key, the latest first.
    fn sharing(&self, key: Digest) -> impl Iterator<Item = (u64, &Call)> {
        let numbers = self.by_key.get(&key).map_or(&[][..], SmallVec::as_slice).iter().rev();
        numbers.filter_map(|number| Some((*number, &self.calls.get(number)?.call)))
    }

    fn with_call_id(&self, id: Digest) -> impl Iterator<Item = (u64, &Call)> {
        self.sharing(id).filter(move |(_, call)| call.has_call_id(id))
    }

    /// Adds a leg to the call that it belongs to, or starts one. None if that call has no room for it.
    pub fn add_leg(&mut self, leg: Box<Leg>) -> Option<Placement> {
        let (id, now, retransmission_key) =
            (leg.opening.parsed.call, leg.opening.parsed.now, leg.opening.parsed.retransmission_key);
        let (is_from_ue, alone) = (leg.is_from_ue(), Call::new(leg));
        let known = self.with_call_id(id).find(|(_, call)| joining::may_be_one(call, &alone)).map(|(number, _)| number);
        let mut open = if let Some(mut open) = known.and_then(|number| self.take(number)) {
            self.health.add(Limit::Legs, open.call.absorb(alone, Link::CallId) as u64);
            open
        } else {
            self.open(alone)
        };
        let position =
            |call: &Call| call.legs().rposition(|leg| leg.opening.parsed.retransmission_key == retransmission_key);
        while let Some((link, numbers)) =
            position(&open.call).and_then(|at| self.find_others(&open, open.call.leg(at), known.is_none()))
        {
            // A UE's leg that is seen after the next one shows that clocks disagree, so nearness in time proves
            // little. A surer link may come with the UE's next leg.
            let is_emergency = |number| self.calls.get(number).is_some_and(|other| other.call.is_emergency());
            if link == Link::Caller && is_from_ue && open.call.is_emergency() && numbers.iter().all(is_emergency) {
                self.deferred.push_back((now + joining::NEAR, id));
                self.quiet_until = self.quiet_until.min(now + joining::NEAR);
                break;
            }
            self.join(&mut open, link, &numbers);
        }
        self.index(&mut open);
        open.decided_at = None;
        open.reschedule(now);
        let placement = position(&open.call).map(|leg| Placement { call: open.number, leg });
        self.put(open);
        placement
    }

    /// Whether a leg with this Call-ID and this correlation key could join a call here. Two calls from UEs are never one.
    #[inline]
    pub fn could_join(&self, id: Digest, key: Digest, is_from_ue: bool) -> bool {
        let is_ruled_out =
            |number: &u64| is_from_ue && key != id && self.calls.get(number).is_some_and(|open| open.is_from_ue);
        self.by_key.get(&key).is_some_and(|numbers| !numbers.iter().all(is_ruled_out))
    }

    /// Whether a call with this Call-ID has this correlation key, which has then been followed.
    pub fn has_followed(&self, id: Digest, key: Digest) -> bool {
        self.with_call_id(id).any(|(_, call)| call.legs().any(|leg| leg.correlation_keys.has(key)))
    }

    /// Takes an ordinary call that has been a stub so far. Its keys have been followed.
    pub fn add_woken(&mut self, super::stubs::Woken { legs, deadline }: super::stubs::Woken) {
        let mut calls = legs.into_iter().map(|leg| Call::new(leg.into()));
        let Some(mut call) = calls.next() else { return };
        calls.for_each(|later| _ = call.absorb(later, Link::CallId));
        let mut open = self.open(call);
        open.deadline = deadline;
        self.index(&mut open);
        self.put(open);
    }

    /// Gives a new call its number.
    fn open(&mut self, call: Call) -> Box<Open<Note>> {
        self.started += 1;
        let (notes, keys) = Default::default();
        Box::new(Open {
            is_from_ue: false,
            call,
            notes,
            number: self.started,
            deadline: 0,
            decided_at: None,
            keys,
            weight: 0,
        })
    }

    fn join(&mut self, open: &mut Open<Note>, link: Link, numbers: &[u64]) {
        for other in numbers.iter().filter_map(|number| self.remove(*number)) {
            open.call.absorb(other.call, link);
            open.notes.extend(other.notes);
        }
    }

    /// The other call that the caller of this call's first leg ties to it.
    fn find_by_caller(&self, own: &Call) -> Option<SmallVec<[u64; 2]>> {
        let candidates = own.first().correlation_keys.callers().flat_map(|key| self.sharing(key)).collect();
        Some(joining::choose(own, own.first(), Link::Caller, candidates)).filter(|numbers| !numbers.is_empty())
    }

    /// Makes the links by caller that have waited until `now`, where no surer link rules them out.
    fn link_deferred(&mut self, now: Nanos) {
        while let Some((due, id)) = self.deferred.pop_front_if(|(due, _)| *due <= now) {
            let number = self.with_call_id(id).next().map(|(number, _)| number);
            let Some(mut open) = number.and_then(|number| self.take(number)) else { continue };
            while let Some(numbers) = self.find_by_caller(&open.call) {
                self.join(&mut open, Link::Caller, &numbers);
                self.index(&mut open);
                open.reschedule(due);
            }
            self.put(open);
        }
    }

    /// Other calls that a new leg ties to its own, by the surest link that finds any.
    fn find_others(&self, own: &Open<Note>, leg: &Leg, call_id_is_new: bool) -> Option<(Link, SmallVec<[u64; 2]>)> {
        let chosen = |link, candidates: Candidates| {
            Some((link, joining::choose(&own.call, leg, link, candidates))).filter(|(_, numbers)| !numbers.is_empty())
        };
        // The correlation keys that the call had already have been followed.
        let fresh = || leg.correlation_keys.list.iter().filter(|shared| !own.keys.contains(&shared.key));
        let by_value = fresh().filter(|shared| shared.link != Link::Caller).find_map(|shared| {
            // Another call has this leg's Call-ID as a correlation key if its X-CID names it.
            chosen(shared.link.max(Link::Header), self.sharing(shared.key).collect())
        });
        let by_nesting = || {
            let calls =
                leg.correlation_keys.nests_with.iter().filter(|_| call_id_is_new).flat_map(|id| self.with_call_id(*id));
            chosen(Link::CallId, calls.filter(|(_, call)| joining::has_nested_call_id(call, leg)).collect())
        };
        let by_caller = || {
            let callers = fresh().filter(|shared| shared.link == Link::Caller);
            chosen(Link::Caller, callers.flat_map(|shared| self.sharing(shared.key)).collect())
        };
        by_value.or_else(by_nesting).or_else(by_caller)
    }

    /// The leg that a response belongs to.
    #[inline]
    pub fn place_response(&self, parsed: &ParsedMessage) -> Option<Placement> {
        self.sharing(parsed.call)
            .find_map(|(number, call)| Some(Placement { call: number, leg: call.leg_answered_by(parsed)? }))
    }

    /// Gives an emergency call a message that neither opens one of its legs nor answers one.
    pub fn take_evidence(&mut self, parsed: &ParsedMessage, is_retransmission: bool) {
        let ends = [parsed.envelope.src.address, parsed.envelope.dst.address];
        let is_on_path = |call: &Call| call.legs().any(|leg| ends.contains(&leg.hop.from.address));
        let best = self.with_call_id(parsed.call).min_by_key(|(_, call)| !is_on_path(call));
        let Some(mut open) = best.map(|(number, _)| number).and_then(|number| self.take(number)) else { return };
        if is_retransmission {
            open.call.count_retransmission(parsed);
        } else {
            open.call.take_evidence(parsed);
            if open.decided_at.is_none() && parsed.sip.is_request() && parsed.sip.is(Method::Update) {
                open.call.take_update(parsed);
            }
            if open.decided_at.is_some() || verdict::is_decided(&open.call) || parsed.sip.is(Method::Invite) {
                open.reschedule(parsed.now);
            } else if !open.call.is_settled() {
                open.deadline = open.deadline.max(open.call.last_attempt().opening.parsed.now + open.call.timeout());
            }
        }
        self.put(open);
    }

    #[inline]
    pub fn take_response(&mut self, at: Placement, parsed: &ParsedMessage, status: u16, context: &Context) {
        let Some(open) = self.calls.get_mut(&at.call) else { return };
        open.call.leg_mut(at.leg).take_response(parsed, status, context);
        let reveals = parsed.markers.has(Marker::AlternativeService);
        // An ordinary call's deadline only ever comes nearer.
        if (open.call.is_emergency() || reveals || parsed.now + open.call.timeout() < open.deadline)
            && let Some(mut open) = self.take(at.call)
        {
            open.call.markers.add(parsed.markers);
            open.reschedule(parsed.now);
            self.put(open);
        }
    }

    #[inline]
    pub fn get_mut(&mut self, at: Placement) -> Option<&mut Open<Note>> {
        self.calls.get_mut(&at.call).map(AsMut::as_mut)
    }

    /// The latest call that has this Call-ID.
    pub fn by_call_id(&mut self, id: Digest) -> Option<&mut Open<Note>> {
        let (number, _) = self.with_call_id(id).next()?;
        self.calls.get_mut(&number).map(AsMut::as_mut)
    }

    /// The next emergency call whose set-up is over by `now`, or that has to make room. Ordinary calls just go.
    #[inline]
    pub fn pop_due(&mut self, now: Nanos) -> Option<(Box<Open<Note>>, Ending)> {
        if now < self.quiet_until {
            return None;
        }
        self.link_deferred(now);
        while let Some(open) = self.ordinary.next_due(now, ORDINARY_BUDGET).and_then(|number| self.remove(number)) {
            self.health.add(Limit::Calls, u64::from(open.deadline > now));
        }
        let Some(number) = self.emergencies.next_due(now, EMERGENCY_BUDGET) else {
            let firsts = [&self.emergencies, &self.ordinary].map(|queue| queue.deadlines.first());
            let deadlines = firsts.into_iter().flatten().map(|(deadline, _)| *deadline);
            self.quiet_until = deadlines.chain(self.deferred.front().map(|(due, _)| *due)).min().unwrap_or(Nanos::MAX);
            return None;
        };
        let mut open = self.remove(number)?;
        open.call.watched_until = open.deadline.min(now);
        let ending = if open.deadline <= now { Ending::TimeIsUp } else { Ending::NoRoom };
        self.health.add(Limit::EmergencyCalls, u64::from(ending == Ending::NoRoom));
        Some((open, ending))
    }

    /// Takes back a call that cannot be judged yet.
    pub fn postpone(&mut self, mut open: Box<Open<Note>>) {
        open.deadline = open.call.last_attempt().opening.parsed.now + RINGING;
        self.index(&mut open);
        self.put(open);
    }

    /// The emergency calls still open at the end of the capture, in the order they began.
    pub fn drain(&mut self) -> Vec<Open<Note>> {
        self.link_deferred(END_OF_TIME);
        let mut numbers: Vec<_> = self.emergencies.deadlines.iter().map(|(_, number)| *number).collect();
        numbers.sort_unstable();
        numbers.into_iter().filter_map(|number| Some(*self.remove(number)?)).collect()
    }
}
