//! A bounded table for digests that come at a high rate, and of which few come twice.

use super::cap::cap;
use super::hash::Digest;
use super::time::Nanos;

const FIRST_SIZE: usize = 256;
/// With this many slots for each entry, most searches find their slot empty.
const SLOTS_PER_ENTRY: usize = 4;

#[derive(Clone, Copy, Default)]
struct Entry<V> {
    digest: Digest,
    value: V,
    /// The number of the entry before it in its slot.
    before: u64,
}

/// Keeps an entry for one to two periods after its last write, as `ExpiringMap` does, with two thirds of the work.
///
/// The entries are numbered and stand in a ring. Each slot has the number of its latest entry, from which a chain leads
/// to the earlier ones. Nothing is ever removed: a chain ends at the first number that is too old.
pub struct ExpiringLog<V> {
    /// The lengths of both are powers of two.
    ring: Vec<Entry<V>>,
    slots: Vec<u64>,
    /// The numbers of the old generation's first entry, of the young one's, and of the next entry.
    old: u64,
    young: u64,
    next: u64,
    period: Nanos,
    turns_at: Nanos,
    per_generation: u64,
    evicted: u64,
}

impl<V: Copy + Default> ExpiringLog<V> {
    pub fn new(period: Nanos, capacity: usize) -> Self {
        let ring = vec![Entry::default(); FIRST_SIZE];
        let slots = vec![0; SLOTS_PER_ENTRY * FIRST_SIZE];
        let per_generation = cap(capacity) as u64 / 2;
        Self { ring, slots, old: 1, young: 1, next: 1, period, turns_at: period, per_generation, evicted: 0 }
    }

    /// Generations turn at multiples of the period, so it does not matter how often this is called.
    #[inline]
    pub fn advance(&mut self, now: Nanos) {
        if now >= self.turns_at {
            self.old = if now < self.turns_at + self.period { self.young } else { self.next };
            self.young = self.next;
            self.turns_at = (now / self.period + 1) * self.period;
        }
    }

    /// Returns the value that stood there.
    #[allow(clippy::inline_always, reason = "the call costs half as much as the search")]
    #[inline(always)]
    pub fn insert(&mut self, digest: Digest, value: V) -> Option<V> {
        if self.next - self.young >= self.per_generation || self.next - self.old == self.ring.len() as u64 {
            self.make_room();
        }
        let slot = digest.bits() as usize & (self.slots.len() - 1);
        let mask = self.ring.len() - 1;
        let latest = self.slots[slot];
        let mut earlier = None;
        let mut number = latest;
        while number >= self.old {
            let entry = &mut self.ring[number as usize & mask];
            if entry.digest == digest && number >= self.young {
                return Some(std::mem::replace(&mut entry.value, value));
            } else if entry.digest == digest {
                earlier = Some(entry.value);
                break;
            }
            number = entry.before;
        }
        self.ring[self.next as usize & mask] = Entry { digest, value, before: latest };
        self.slots[slot] = self.next;
        self.next += 1;
        earlier
    }

    #[cold]
    fn make_room(&mut self) {
        if self.next - self.young >= self.per_generation {
            self.evicted += self.young - self.old;
            self.old = self.young;
            self.young = self.next;
        }
        if self.next - self.old == self.ring.len() as u64 {
            let size = 2 * self.ring.len();
            let slots = 2 * self.slots.len();
            let smaller = std::mem::replace(&mut self.ring, vec![Entry::default(); size]);
            self.slots = vec![0; slots];
            for number in self.old..self.next {
                let entry = smaller[number as usize % smaller.len()];
                let before = std::mem::replace(&mut self.slots[entry.digest.slot(slots)], number);
                self.ring[number as usize % size] = Entry { before, ..entry };
            }
        }
    }

    /// How many entries the capacity pushed out since the last call.
    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.evicted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::expiring_map::ExpiringDigestMap;

    #[test]
    fn it_remembers_what_the_map_does_while_it_grows_fills_up_and_ages() {
        for (keys, capacity, period) in [(50, 10_000, 40), (3000, 10_000, 700), (3000, 600, 700), (9000, 10_000, 2500)]
        {
            let mut log = ExpiringLog::new(period, capacity);
            let mut map = ExpiringDigestMap::new(period, capacity);
            let mut now = 0;
            let mut found = 0;
            for step in 0..30_000u64 {
                let chance = crate::base::hash::stable(&step.to_le_bytes());
                now += if step % 10_000 == 9000 { 3 * period } else { 1 };
                log.advance(now);
                map.advance(now);
                let earlier = log.insert(Digest::of(chance % keys), step);
                assert_eq!(earlier, map.insert(Digest::of(chance % keys), step), "{keys} {capacity} {step}");
                found += usize::from(earlier.is_some());
            }
            assert!(found > 1000 && log.ring.len() <= 2 * capacity);
            assert_eq!(log.take_evicted() > 0, map.take_evicted() > 0);
        }
    }
}
