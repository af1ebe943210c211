//! A bounded table for values that hold buffers and need a last look when they go.

use std::hash::Hash;

use hashlink::linked_hash_map::Entry;

use super::cap::cap;
use super::time::Nanos;

/// Roughly how many bytes a value keeps alive.
pub trait Weigh {
    fn weight(&self) -> usize;
}

struct Slot<V> {
    value: V,
    used: Nanos,
    weight: usize,
}

impl<V: Weigh> Slot<V> {
    /// Runs `change` on the value, and weighs it anew. `total` is the table's weight, and `K` its key.
    #[inline]
    fn change<K, R>(&mut self, now: Nanos, total: &mut usize, change: impl FnOnce(&mut V) -> R) -> R {
        let result = change(&mut self.value);
        *total -= self.weight;
        self.weight = size_of::<(K, Self)>() + self.value.weight();
        self.used = now;
        *total += self.weight;
        result
    }
}

/// Why an entry leaves the table.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Reason {
    Idle,
    Full,
}

/// Gives up the least recently used entry when it has been idle too long or the byte budget is spent.
pub struct Lru<K, V> {
    slots: hashlink::LinkedHashMap<K, Slot<V>, foldhash::fast::RandomState>,
    idle: Nanos,
    budget: usize,
    weight: usize,
}

impl<K: Hash + Eq, V: Weigh> Lru<K, V> {
    pub fn new(idle: Nanos, budget: usize) -> Self {
        Self { slots: hashlink::LinkedHashMap::default(), idle, budget: cap(budget), weight: 0 }
    }

    /// Runs `change` on the entry, made by `make` if need be, and marks it as used.
    pub fn update<R>(&mut self, key: K, now: Nanos, make: impl FnOnce() -> V, change: impl FnOnce(&mut V) -> R) -> R {
        // `or_insert_with` also moves an existing entry to the back.
        let slot = self.slots.entry(key).or_insert_with(|| Slot { value: make(), used: now, weight: 0 });
        slot.change::<K, R>(now, &mut self.weight, change)
    }

    /// The same, but `make` may decline to make an entry.
    #[inline]
    pub fn update_or_skip<R>(
        &mut self,
        key: K,
        now: Nanos,
        make: impl FnOnce() -> Option<V>,
        change: impl FnOnce(&mut V) -> R,
    ) -> Option<R> {
        let slot = match self.slots.entry(key) {
            Entry::Occupied(mut entry) => {
                entry.to_back();
                entry.into_mut()
            }
            Entry::Vacant(entry) => entry.insert(Slot { value: make()?, used: now, weight: 0 }),
        };
        Some(slot.change::<K, R>(now, &mut self.weight, change))
    }

    /// Marks an entry as used, for a change that leaves its weight about as it is.
    pub fn touch(&mut self, key: &K, now: Nanos) -> Option<&mut V> {
        let slot = self.slots.to_back(key)?;
        slot.used = now;
        Some(&mut slot.value)
    }

    pub fn peek(&self, key: &K) -> Option<&V> {
        self.slots.get(key).map(|slot| &slot.value)
    }

    /// Access that leaves the entry's place in line and its weight as they are.
    pub fn peek_mut(&mut self, key: &K) -> Option<&mut V> {
        self.slots.get_mut(key).map(|slot| &mut slot.value)
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let slot = self.slots.remove(key)?;
        self.weight -= slot.weight;
        Some(slot.value)
    }

    pub fn is_full(&self) -> bool {
        self.weight > self.budget
    }

    /// When the oldest entry becomes idle.
    pub fn next_expiry(&self) -> Option<Nanos> {
        self.slots.front().map(|(_, slot)| slot.used + self.idle)
    }

    /// The next entry that has to go at this time, if any.
    #[inline]
    pub fn pop_due(&mut self, now: Nanos) -> Option<(K, V, Reason)> {
        let reason = if self.next_expiry()? <= now {
            Reason::Idle
        } else if self.is_full() {
            Reason::Full
        } else {
            return None;
        };
        let (key, slot) = self.slots.pop_front()?;
        self.weight -= slot.weight;
        Some((key, slot.value, reason))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Weigh for usize {
        fn weight(&self) -> usize {
            *self
        }
    }

    #[test]
    fn the_least_recently_used_goes_first() {
        let mut table = Lru::new(10, 2500);
        for (now, key) in [(0, 'a'), (1, 'b'), (2, 'a'), (3, 'c')] {
            table.update(key, now, || 1000usize, |_| ());
        }
        assert_eq!(table.pop_due(3), Some(('b', 1000, Reason::Full)));
        assert_eq!(table.pop_due(11), None);
        assert_eq!(table.pop_due(12), Some(('a', 1000, Reason::Idle)));
    }

    #[test]
    fn a_touch_renews_an_entry_and_makes_none() {
        let mut table = Lru::new(10, 2500);
        for key in ['a', 'b'] {
            table.update(key, 0, || 1usize, |_| ());
        }
        assert!(table.touch(&'a', 5).is_some() && table.touch(&'c', 5).is_none());
        assert_eq!([table.pop_due(10), table.pop_due(10)], [Some(('b', 1, Reason::Idle)), None]);
    }
}
