//! A bounded table for small values on the hot path.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::cap::cap;
use super::time::Nanos;

/// Keeps an entry for one to two periods after its last write, in two generations that are dropped whole.
#[derive(Clone)]
pub struct ExpiringMap<K, V> {
    young: HashTable<(K, V)>,
    old: HashTable<(K, V)>,
    /// The generations share it, so a key is hashed once for both.
    hasher: RandomState,
    period: Nanos,
    turns_at: Nanos,
    per_generation: usize,
    evicted: u64,
}

impl<K: Hash + Eq, V> ExpiringMap<K, V> {
    pub fn new(period: Nanos, capacity: usize) -> Self {
        let (young, old, hasher) = Default::default();
        Self { young, old, hasher, period, turns_at: period, per_generation: cap(capacity) / 2, evicted: 0 }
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

    #[cold]
    fn turn(&mut self) {
        std::mem::swap(&mut self.young, &mut self.old);
        // Clearing costs the table's capacity, so do not carry a flood's capacity into quiet times.
        let used = self.young.len();
        self.young.clear();
        if self.young.capacity() > 8 * used.max(128) {
            self.young.shrink_to(used, |(key, _)| self.hasher.hash_one(key));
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

    /// A key's hash, and its bucket in the young generation.
    #[inline]
    fn find_young(&self, key: &K) -> (u64, Option<usize>) {
        let hash = self.hasher.hash_one(key);
        (hash, self.young.find_bucket_index(hash, |(own, _)| own == key))
    }

    #[inline]
    fn young_at(&mut self, bucket: usize) -> &mut V {
        &mut self.young.get_bucket_mut(bucket).expect("the bucket has just been found").1
    }

    #[inline]
    fn take_old(&mut self, hash: u64, key: &K) -> Option<V> {
        let entry = self.old.find_entry(hash, |(own, _)| own == key).ok()?;
        Some(entry.remove().0.1)
    }

    /// Adds an entry that neither generation has.
    #[inline]
    fn add(&mut self, hash: u64, key: K, value: V) -> &mut V {
        &mut self.young.insert_unique(hash, (key, value), |(key, _)| self.hasher.hash_one(key)).into_mut().1
    }

    #[inline]
    pub fn get(&self, key: &K) -> Option<&V> {
        let (hash, has_key) = (self.hasher.hash_one(key), |(own, _): &(K, V)| own == key);
        self.young.find(hash, has_key).or_else(|| self.old.find(hash, has_key)).map(|(_, value)| value)
    }

    /// Access for writing, which renews the entry.
    #[allow(clippy::inline_always, reason = "the call costs as much as the search")]
    #[inline(always)]
    pub fn renew(&mut self, key: K) -> Option<&mut V> {
        match self.find_young(&key) {
            (_, Some(bucket)) => Some(self.young_at(bucket)),
            _ if self.old.is_empty() => None,
            (hash, None) => self.renew_old(hash, key),
        }
    }

    #[inline(never)]
    fn renew_old(&mut self, hash: u64, key: K) -> Option<&mut V> {
        let value = self.take_old(hash, &key)?;
        self.make_room();
        Some(self.add(hash, key, value))
    }

    /// Renews the entry, or starts one.
    #[inline]
    pub fn entry(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        self.make_room();
        match self.find_young(&key) {
            (_, Some(bucket)) => self.young_at(bucket),
            (hash, None) => self.renew_old_or_start(hash, key),
        }
    }

    #[inline(never)]
    fn renew_old_or_start(&mut self, hash: u64, key: K) -> &mut V
    where
        V: Default,
    {
        let value = self.take_old(hash, &key).unwrap_or_default();
        self.add(hash, key, value)
    }

    /// Returns the value that stood there.
    #[inline]
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.make_room();
        match self.find_young(&key) {
            (_, Some(bucket)) => Some(std::mem::replace(self.young_at(bucket), value)),
            (hash, None) => {
                let earlier = self.take_old(hash, &key);
                self.add(hash, key, value);
                earlier
            }
        }
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let hash = self.hasher.hash_one(key);
        match self.young.find_entry(hash, |(own, _)| own == key) {
            Ok(entry) => Some(entry.remove().0.1),
            Err(_) => self.take_old(hash, key),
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
