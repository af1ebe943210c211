//! Finds the watched calls that a media packet may bear on. Nearly all packets are ruled out by their slots alone.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use smallvec::SmallVec;

use super::hop::MediaEnd;
use crate::base::address::{Address, Endpoint, Slots};
use crate::base::hash::Map;
use crate::base::time::{Nanos, SECOND};

/// How many of other calls' packets are looked at in a second. One is enough to show that the tap sees such traffic.
const OTHERS_PER_SECOND: u32 = 500;
/// How many calls can be found by one endpoint. The latest stay.
const MAX_PER_ENDPOINT: usize = 8;

/// The calls that run between two addresses, and when they were last told of other RTP there.
struct Neighbours<Call> {
    calls: Vec<Call>,
    told: Nanos,
}

/// An index of the watched calls by their media's endpoints. `Call` names a call.
pub struct Watch<Call> {
    /// For each slot, how many watched endpoints have it. It is empty until a call is watched.
    slots: Vec<u32>,
    by_endpoint: Map<Endpoint, SmallVec<[Call; 1]>>,
    by_addresses: Map<(Address, Address), Neighbours<Call>>,
    by_call: Map<Call, Vec<[MediaEnd; 2]>>,
    /// The second of the clock, and how many of other calls' packets may still be looked at in it.
    allowance: (Nanos, u32),
}

impl<Call> Default for Watch<Call> {
    fn default() -> Self {
        let (slots, by_endpoint, by_addresses, by_call, allowance) = Default::default();
        Self { slots, by_endpoint, by_addresses, by_call, allowance }
    }
}

fn address_pairs(ends: [MediaEnd; 2]) -> [(Address, Address); 2] {
    let [a, b] = ends.map(MediaEnd::neighbourhood);
    [(a, b), (b, a)]
}

impl<Call: Copy + Eq + Hash> Watch<Call> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.by_call.is_empty()
    }

    /// Replaces the hops by which a call is found. With none, it is no longer watched.
    pub fn set(&mut self, call: Call, hops: Vec<[MediaEnd; 2]>) {
        if self.by_call.get(&call).map_or(hops.is_empty(), |known| *known == hops) {
            return;
        }
        self.slots.resize(1 << 16, 0);
        for ends in self.by_call.remove(&call).unwrap_or_default() {
            for endpoint in ends.iter().flat_map(|end| end.endpoints()) {
                self.slots[usize::from(endpoint.slot())] -= 1;
                if let Entry::Occupied(mut calls) = self.by_endpoint.entry(endpoint) {
                    calls.get_mut().retain(|other| *other != call);
                    calls.get().is_empty().then(|| calls.remove());
                }
            }
            for pair in address_pairs(ends) {
                if let Entry::Occupied(mut neighbours) = self.by_addresses.entry(pair) {
                    neighbours.get_mut().calls.retain(|other| *other != call);
                    neighbours.get().calls.is_empty().then(|| neighbours.remove());
                }
            }
        }
        for ends in &hops {
            for endpoint in ends.iter().flat_map(|end| end.endpoints()) {
                self.slots[usize::from(endpoint.slot())] += 1;
                let calls = self.by_endpoint.entry(endpoint).or_default();
                calls.retain(|other| *other != call);
                calls.drain(..usize::from(calls.len() == MAX_PER_ENDPOINT));
                calls.push(call);
            }
            for pair in address_pairs(*ends) {
                self.by_addresses
                    .entry(pair)
                    .or_insert(Neighbours { calls: Vec::new(), told: Nanos::MIN })
                    .calls
                    .push(call);
            }
        }
        self.by_call.extend((!hops.is_empty()).then_some((call, hops)));
    }

    /// Whether a packet that is no watched call's may still be read in this second, to see what else the tap shows.
    #[inline]
    pub fn allows_other(&mut self, now: Nanos) -> bool {
        if now >= self.allowance.0 {
            self.allowance = (now - now % SECOND + SECOND, OTHERS_PER_SECOND);
        }
        let is_allowed = self.allowance.1 > 0;
        self.allowance.1 -= u32::from(is_allowed);
        is_allowed
    }

    /// Tells whether one of a packet's ends may be a watched one.
    #[inline]
    pub fn slot_test(&self) -> impl Fn(Slots) -> bool {
        let counts = self.slots.first_chunk::<{ 1 << 16 }>();
        move |slots| {
            let [src, dst] = slots.each();
            counts.is_some_and(|counts| counts[usize::from(src)] | counts[usize::from(dst)] != 0)
        }
    }

    /// The calls that have one of these endpoints.
    pub fn calls_of(&self, endpoints: [Endpoint; 2]) -> SmallVec<[Call; 2]> {
        let mut calls = SmallVec::new();
        for endpoint in endpoints.iter().filter(|endpoint| self.slots.get(usize::from(endpoint.slot())) > Some(&0)) {
            for call in self.by_endpoint.get(endpoint).map_or(&[][..], SmallVec::as_slice) {
                if !calls.contains(call) {
                    calls.push(*call);
                }
            }
        }
        calls
    }

    /// Tells the calls whose media runs between these addresses, twice a second at most.
    pub fn tell_neighbours(&mut self, [src, dst]: [Address; 2], now: Nanos, mut tell: impl FnMut(Call)) {
        for pair in [(src, dst), (src.network(), dst), (src, dst.network())] {
            if let Some(neighbours) =
                self.by_addresses.get_mut(&pair).filter(|neighbours| neighbours.told <= now - SECOND / 2)
            {
                neighbours.told = now;
                neighbours.calls.iter().copied().for_each(&mut tell);
            }
        }
    }
}
