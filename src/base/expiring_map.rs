//! A bounded table for small values on the hot path.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use hashbrown::hash_table::{Entry, HashTable};

use super::cap::cap;
use super::hash::{Digest, Prehashed};
use super::time::Nanos;

type Generation<K, V> = HashTable<(K, V)>;

/// Keeps an entry for one to two periods after its last write, in two generations that are dropped whole.
#[derive(Clone)]
pub struct ExpiringMap<K, V, S = RandomState> {
    young: Generation<K, V>,
    aged: Aged<K, V, S>,
    period: Nanos,
    turns_at: Nanos,
}

/// An `ExpiringMap` whose keys are digests, which need no further hashing.
pub type ExpiringDigestMap<V> = ExpiringMap<Digest, V, Prehashed>;

/// The rest of the table. It is a type of its own so that it can be used while a search borrows the young generation.
#[derive(Clone)]
struct Aged<K, V, S> {
    old: Generation<K, V>,
    /// The generations share it, so a key is hashed once for both.
    hasher: S,
    per_generation: usize,
    evicted: u64,
}

impl<K: Hash + Eq, V, S: BuildHasher> Aged<K, V, S> {
    /// Drops the old generation, and makes the young one old.
    #[cold]
    fn turn(&mut self, young: &mut Generation<K, V>) {
        std::mem::swap(young, &mut self.old);
        // Clearing costs the table's capacity, so do not carry a flood's capacity into quiet times.
        let used = young.len();
        young.clear();
        if young.capacity() > 8 * used.max(128) {
            young.shrink_to(used, |(key, _)| self.hasher.hash_one(key));
        }
    }

    #[inline]
    fn make_room(&mut self, young: &mut Generation<K, V>) {
        if young.len() >= self.per_generation {
            self.evicted += self.old.len() as u64;
            self.turn(young);
        }
    }

    #[inline]
    fn take(&mut self, hash: u64, key: &K) -> Option<V> {
        let entry = self.old.find_entry(hash, |(own, _)| own == key).ok()?;
        Some(entry.remove().0.1)
    }

    /// Adds an entry that neither generation has.
    #[inline]
    fn add<'a>(&self, young: &'a mut Generation<K, V>, hash: u64, entry: (K, V)) -> &'a mut V {
        &mut young.insert_unique(hash, entry, |(key, _)| self.hasher.hash_one(key)).into_mut().1
    }

    #[inline(never)]
    fn renew<'a>(&mut self, young: &'a mut Generation<K, V>, hash: u64, key: K) -> Option<&'a mut V> {
        let value = self.take(hash, &key)?;
        self.make_room(young);
        Some(self.add(young, hash, (key, value)))
    }

    #[inline(never)]
    fn renew_or_start<'a>(&mut self, young: &'a mut Generation<K, V>, hash: u64, key: K) -> &'a mut V
    where
        V: Default,
    {
        let value = self.take(hash, &key).unwrap_or_default();
        self.add(young, hash, (key, value))
    }
}

impl<K: Hash + Eq, V, S: BuildHasher + Default> ExpiringMap<K, V, S> {
    pub fn new(period: Nanos, capacity: usize) -> Self {
        let (young, old, hasher) = Default::default();
        Self {
            young,
            aged: Aged { old, hasher, per_generation: cap(capacity) / 2, evicted: 0 },
            period,
            turns_at: period,
        }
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
        self.aged.turn(&mut self.young);
        if now >= self.turns_at + self.period {
            self.aged.old.clear();
        }
        self.turns_at = (now / self.period + 1) * self.period;
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.young.is_empty() && self.aged.old.is_empty()
    }

    #[inline]
    pub fn get(&self, key: &K) -> Option<&V> {
        let hash = self.aged.hasher.hash_one(key);
        let has_key = |(own, _): &(K, V)| own == key;
        self.young.find(hash, has_key).or_else(|| self.aged.old.find(hash, has_key)).map(|(_, value)| value)
    }

    /// Access for writing, which renews the entry.
    #[allow(clippy::inline_always, reason = "the call costs as much as the search")]
    #[inline(always)]
    pub fn renew(&mut self, key: K) -> Option<&mut V> {
        let hash = self.aged.hasher.hash_one(&key);
        match self.young.find_entry(hash, |(own, _)| *own == key) {
            Ok(entry) => Some(&mut entry.into_mut().1),
            Err(_) if self.aged.old.is_empty() => None,
            Err(absent) => self.aged.renew(absent.into_table(), hash, key),
        }
    }

    /// Renews the entry, or starts one.
    #[inline]
    pub fn entry(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        self.aged.make_room(&mut self.young);
        let hash = self.aged.hasher.hash_one(&key);
        match self.young.find_entry(hash, |(own, _)| *own == key) {
            Ok(entry) => &mut entry.into_mut().1,
            Err(absent) => self.aged.renew_or_start(absent.into_table(), hash, key),
        }
    }

    /// Returns the value that stood there.
    #[inline]
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.aged.make_room(&mut self.young);
        let hasher = &self.aged.hasher;
        let hash = hasher.hash_one(&key);
        match self.young.entry(hash, |(own, _)| *own == key, |(key, _)| hasher.hash_one(key)) {
            Entry::Occupied(entry) => Some(std::mem::replace(&mut entry.into_mut().1, value)),
            Entry::Vacant(entry) => {
                let earlier = if self.aged.old.is_empty() { None } else { self.aged.take(hash, &key) };
                entry.insert((key, value));
                earlier
            }
        }
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let hash = self.aged.hasher.hash_one(key);
        match self.young.find_entry(hash, |(own, _)| own == key) {
            Ok(entry) => Some(entry.remove().0.1),
            Err(_) => self.aged.take(hash, key),
        }
    }

    /// How many entries the capacity pushed out since the last call.
    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.aged.evicted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_last_at_least_one_period() {
        let mut table = ExpiringMap::<_, _>::new(10, 100);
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
        let mut table = ExpiringMap::<_, _>::new(10, 100);
        for key in 0..1000 {
            table.insert(key, ());
            assert!(table.renew(0).is_some());
        }
        let kept = (0..1000).filter(|key| table.get(key).is_some()).count();
        assert!(kept <= 100);
        assert_eq!(table.take_evicted(), 1000 - kept as u64);
    }
}
