//! Ordinary calls that nothing ties to another. Nearly all calls are such, and nobody asks about them again.
//!
//! Their legs lie in a ring in the order of their arrival, and go without any clean-up. A call moves to `OpenCalls` only
//! when it has to be joined, has a finding, or turns out to be an emergency.

use std::collections::VecDeque;

use bytes::BytesMut;
use smallvec::SmallVec;

use super::call::{LINGER, TIMER_B};
use super::context::Context;
use super::correlation::{CorrelationKeys, MAX_PER_KEY};
use super::leg::{Hop, Leg};
use super::parsed_message::ParsedMessage;
use super::roles::Direction;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::time::{Nanos, SECOND};

/// A call that is still being set up after this long leaves the ring, so that it does not hold back those behind it.
const HORIZON: Nanos = 8 * SECOND;
const BUDGET: usize = 8 << 20;
const MAX_LEGS: usize = 8;

/// A place in the ring. Places are never used again.
type Place = u64;

struct Stub {
    /// None once its call has gone.
    leg: Option<Leg>,
    /// On a call's first leg, the places of all its legs.
    legs: SmallVec<[Place; 2]>,
    /// On a call's first leg, when the call is forgotten.
    deadline: Nanos,
}

/// A call that has some correlation key.
#[derive(Clone, Copy)]
struct Holder {
    /// The place of its first leg.
    call: Place,
    is_from_ue: bool,
}

/// A call that leaves the ring before its time.
pub struct Woken {
    pub legs: Vec<Leg>,
    pub deadline: Nanos,
}

pub struct Stubs {
    ring: VecDeque<Stub>,
    /// The place of the ring's first entry.
    first: Place,
    by_key: ExpiringMap<Digest, SmallVec<[Holder; 1]>>,
    bytes: BytesMut,
    weight: usize,
}

impl Default for Stubs {
    fn default() -> Self {
        Self {
            ring: VecDeque::new(),
            first: 0,
            by_key: ExpiringMap::new(HORIZON, 400_000),
            bytes: BytesMut::new(),
            weight: 0,
        }
    }
}

impl Stubs {
    #[inline]
    fn at(&self, place: Place) -> Option<&Stub> {
        self.ring.get(place.checked_sub(self.first)? as usize)
    }

    #[inline]
    fn at_mut(&mut self, place: Place) -> Option<&mut Stub> {
        self.ring.get_mut(place.checked_sub(self.first)? as usize)
    }

    /// The latest call that has a correlation key. Two calls from UEs are never one, so a UE's leg passes those over.
    #[inline]
    fn holder(&self, key: Digest, is_for_ue: bool, now: Nanos) -> Option<Place> {
        let holders = self.by_key.get(&key)?.iter().rev().filter(|holder| !(is_for_ue && holder.is_from_ue));
        holders
            .map(|holder| holder.call)
            .find(|call| self.at(*call).is_some_and(|stub| stub.leg.is_some() && stub.deadline > now))
    }

    #[inline]
    fn legs(&self, call: Place) -> impl Iterator<Item = (Place, &Leg)> {
        let places = self.at(call).map_or(&[][..], |stub| &stub.legs);
        places.iter().filter_map(|place| Some((*place, self.at(*place)?.leg.as_ref()?)))
    }

    /// Whether a request is one more hop of this call, with nothing left to decide or to compare with the UE's.
    fn is_plain_hop(&self, call: Place, parsed: &ParsedMessage, context: &Context) -> bool {
        let (sender, legs) = (Hop::of(&parsed.envelope).from, || self.legs(call).map(|(_, leg)| leg));
        let reaches_sender = |is_from_ue| legs().any(|leg| leg.is_from_ue() == is_from_ue && leg.hop.to == sender);
        let follows_ue = || legs().any(Leg::is_from_ue) && (reaches_sender(true) || !reaches_sender(false));
        legs().count() < MAX_LEGS
            && legs().all(|leg| leg.opening.parsed.call == parsed.call)
            && context.direction != Some(Direction::FromUe)
            && (context.forwarded.is_some() || !follows_ue())
    }

    /// Takes the leg that an ordinary request opens. False if it may belong with another call, here or among those that
    /// `is_held_elsewhere` knows by their keys.
    #[inline]
    pub fn add(
        &mut self,
        parsed: &ParsedMessage,
        context: &Context,
        keys: &mut CorrelationKeys,
        is_held_elsewhere: impl Fn(Digest) -> bool,
    ) -> bool {
        let (own, place) = (self.holder(parsed.call, false, parsed.now), self.first + self.ring.len() as Place);
        let is_from_ue = context.direction == Some(Direction::FromUe);
        let is_known =
            |key: &Digest| own.is_some_and(|call| self.legs(call).any(|(_, leg)| leg.correlation_keys.has(*key)));
        let fresh: SmallVec<[Digest; 4]> =
            keys.list.iter().map(|shared| shared.key).filter(|key| !is_known(key)).collect();
        let is_shared = |key: &Digest| self.holder(*key, is_from_ue, parsed.now).is_some() || is_held_elsewhere(*key);
        if !keys.nests_with.is_empty()
            || fresh.iter().any(is_shared)
            || own.is_some_and(|call| !self.is_plain_hop(call, parsed, context))
        {
            return false;
        }
        let call = own.unwrap_or(place);
        self.by_key.advance(parsed.now);
        for key in fresh {
            let holders = self.by_key.entry(key);
            if holders.len() == MAX_PER_KEY {
                holders.remove(0);
            }
            holders.push(Holder { call, is_from_ue });
        }
        let leg = Leg::new(parsed.copied_into(&mut self.bytes), context.clone(), std::mem::take(keys));
        self.weight += leg.weight;
        self.ring.push_back(Stub { leg: Some(leg), legs: SmallVec::new(), deadline: 0 });
        if let Some(stub) = self.at_mut(call) {
            stub.legs.push(place);
            stub.deadline =
                parsed.now + if stub.leg.as_ref().is_some_and(Leg::has_rung_or_ended) { LINGER } else { TIMER_B };
        }
        true
    }

    /// Takes a response. False unless exactly one leg here is plainly the one that it answers.
    #[inline]
    pub fn take_response(&mut self, parsed: &ParsedMessage, code: u16, context: &Context) -> bool {
        let Some(call) = self.holder(parsed.call, false, parsed.now) else { return false };
        let mut answered = self
            .legs(call)
            .filter(|(_, leg)| leg.opening.parsed.transaction == parsed.transaction && leg.is_on_hop_of(parsed));
        let (Some(place), None) = (answered.next().map(|(place, _)| place), answered.next()) else { return false };
        drop(answered);
        let Some(Stub { leg: Some(leg), deadline, .. }) = self.at_mut(place) else { return false };
        leg.take_response(parsed, code, context);
        if place == call && leg.has_rung_or_ended() {
            *deadline = (parsed.now + LINGER).min(*deadline);
        }
        true
    }

    fn take_legs(&mut self, call: Place, mut take: impl FnMut(&mut Option<Leg>)) {
        for place in self.at_mut(call).map(|stub| std::mem::take(&mut stub.legs)).unwrap_or_default() {
            let Some(stub) = self.at_mut(place) else { continue };
            let weight = stub.leg.as_ref().map_or(0, |leg| leg.weight);
            take(&mut stub.leg);
            self.weight -= weight;
        }
    }

    fn take_call(&mut self, call: Place) -> Woken {
        let mut woken = Woken { legs: Vec::new(), deadline: self.at(call).map_or(0, |stub| stub.deadline) };
        self.take_legs(call, |leg| woken.legs.extend(leg.take()));
        // The call may now stay for minutes, and must not keep the bytes of its neighbours.
        woken.legs.iter_mut().for_each(|leg| leg.opening.parsed.sip = leg.opening.parsed.sip.detached());
        woken
    }

    /// Takes out a call that has this correlation key. With `is_for_ue`, only one that a UE's leg could join.
    #[inline]
    pub fn wake(&mut self, key: Digest, is_for_ue: bool, now: Nanos) -> Option<Woken> {
        Some(self.take_call(self.holder(key, is_for_ue, now)?))
    }

    /// Forgets the calls whose time is up. Returns the next one that has to leave the ring before its time.
    #[inline]
    pub fn pop_due(&mut self, now: Nanos) -> Option<Woken> {
        loop {
            let stub = self.ring.front()?;
            if let Some(leg) = &stub.leg {
                if stub.deadline > now {
                    // Calls that have been woken leave empty places, which take room too.
                    let is_full = self.weight.max(self.ring.len() * size_of::<Stub>()) > BUDGET;
                    return (is_full || now - leg.opening.parsed.now >= HORIZON).then(|| self.take_call(self.first));
                }
                self.take_legs(self.first, |leg| *leg = None);
            }
            self.ring.pop_front();
            self.first += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::messages_in;
    use super::*;

    /// The ring after a script, and for each message whether the ring took it.
    fn after(script: &str) -> (Stubs, Vec<bool>, Digest) {
        let (mut stubs, messages) = (Stubs::default(), messages_in(script));
        let each = messages.iter().map(|(parsed, context)| match parsed.sip.status {
            Some(code) => stubs.take_response(parsed, code, context),
            None => stubs.add(parsed, context, &mut CorrelationKeys::of(&parsed.sip, &[]), |_| false),
        });
        let taken = each.collect();
        (stubs, taken, messages[0].0.call)
    }

    const CALL: &str = "UE -> P-CSCF: INVITE tel:+15555550123\nP-CSCF -> core: INVITE tel:+15555550123";

    #[test]
    fn a_call_keeps_its_legs_and_responses_until_two_seconds_after_it_rang() {
        let script = format!("{CALL}\ncore -> P-CSCF: 183 INVITE\nP-CSCF -> UE: 180 INVITE");
        let (mut stubs, taken, call_id) = after(&script);
        assert_eq!(taken, [true; 4]);
        let legs = stubs.wake(call_id, false, SECOND).unwrap().legs;
        assert_eq!(
            legs.iter().map(|leg| (leg.has_arrived, leg.alerted.is_some())).collect::<Vec<_>>(),
            [(true, true), (true, false)]
        );
        let (mut stubs, ..) = after(&script);
        assert!(stubs.pop_due(3 * SECOND).is_none() && stubs.ring.is_empty() && stubs.weight == 0);
    }

    #[test]
    fn a_leg_that_may_continue_a_call_is_refused_and_a_slow_call_leaves() {
        let others = "(call b)\nUE2 -> P-CSCF: INVITE tel:+15555550123\n(call c)\nSBC -> core: INVITE tel:+15555550123";
        let (mut stubs, taken, _) = after(&format!("{CALL}\n{others}"));
        assert_eq!(taken, [true, true, true, false]);
        assert!(stubs.pop_due(HORIZON - 1).is_none());
        assert_eq!(stubs.pop_due(HORIZON).unwrap().legs.len(), 2);
    }
}
