//! A bounded table for small values on the hot path.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use super::cap::cap;
use super::hash::Map;
use super::time::Nanos;

/// Keeps an entry for one to two periods after its last write, in two generations that are dropped whole.
#[derive(Clone)]
pub struct ExpiringMap<K, V> {
    young: Map<K, V>,
    old: Map<K, V>,
    period: Nanos,
    turns_at: Nanos,
    per_generation: usize,
    evicted: u64,
}

impl<K: Hash + Eq, V> ExpiringMap<K, V> {
    pub fn new(period: Nanos, capacity: usize) -> Self {
        let (young, old) = Default::default();
        Self { young, old, period, turns_at: period, per_generation: cap(capacity) / 2, evicted: 0 }
    }

    /// Generations turn at multiples of the period, so it does not matter how often this is called.
    #[inline]
    pub fn advance(&mut self, now: Nanos) {
        if now >= self.turns_at {
            self.age(now);
        }
    }

    #[cold]
    fn age(&mut self, now: Nanos) {
        self.turn();
        if now >= self.turns_at + self.period {
            self.old.clear();
        }
        self.turns_at = (now / self.period + 1) * self.period;
    }

    fn turn(&mut self) {
        std::mem::swap(&mut self.young, &mut self.old);
        // Clearing costs the table's capacity, so do not carry a flood's capacity into quiet times.
        let used = self.young.len();
        self.young.clear();
        if self.young.capacity() > 8 * used.max(128) {
            self.young.shrink_to(used);
        }
    }

    #[inline]
    fn make_room(&mut self) {
        if self.young.len() >= self.per_generation {
            self.evicted += self.old.len() as u64;
            self.turn();
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.young.is_empty() && self.old.is_empty()
    }

    #[inline]
    pub fn get(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    /// Access for writing, which renews the entry.
    #[inline]
    pub fn renew(&mut self, key: K) -> Option<&mut V> {
        if self.old.is_empty() || self.young.contains_key(&key) {
            return self.young.get_mut(&key);
        }
        let value = self.old.remove(&key)?;
        self.make_room();
        Some(self.young.entry(key).or_insert(value))
    }

    /// Renews the entry, or starts one.
    #[inline]
    pub fn entry(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        self.make_room();
        self.young.entry(key).or_insert_with_key(|key| self.old.remove(key).unwrap_or_default())
    }

    /// Returns the value that stood there.
    #[inline]
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.make_room();
        match self.young.entry(key) {
            Entry::Occupied(mut entry) => Some(entry.insert(value)),
            Entry::Vacant(entry) => {
                let earlier = if self.old.is_empty() { None } else { self.old.remove(entry.key()) };
                entry.insert(value);
                earlier
            }
        }
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        self.young.remove(key).or_else(|| self.old.remove(key))
    }

    /// How many entries the capacity pushed out since the last call.
    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.evicted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_last_at_least_one_period() {
        let mut table = ExpiringMap::new(10, 100);
        table.advance(9);
        table.insert(1, ());
        table.advance(19);
        assert!(table.get(&1).is_some());
        table.advance(20);
        assert!(table.get(&1).is_none());
        assert_eq!(table.take_evicted(), 0);
    }

    #[test]
    fn the_capacity_holds_and_renewed_entries_stay() {
        let mut table = ExpiringMap::new(10, 100);
        for key in 0..1000 {
            table.insert(key, ());
            assert!(table.renew(0).is_some());
        }
        let kept = (0..1000).filter(|key| table.get(key).is_some()).count();
        assert!(kept <= 100);
        assert_eq!(table.take_evicted(), 1000 - kept as u64);
    }
}
