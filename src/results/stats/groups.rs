//! The one way to group and count: a mergeable counter for each name that traffic chooses, such as a user agent.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::analysis::message::ParsedMessage;
use crate::base::hash::{Digest, DigestMap};
use crate::base::text::clip;

/// Stands for every name that did not fit.
pub const OTHERS: &str = "(others)";

/// Once a tally has been full, this many new names go to `OTHERS` for each that gets a place.
const PASSED_OVER: u8 = 30;

/// What is counted for one group.
pub trait Counter: Merge + Default {
    /// The groups with the highest rank come first, and keep their places when room is short.
    fn rank(&self) -> impl Ord;
}

impl Counter for u64 {
    fn rank(&self) -> impl Ord {
        *self
    }
}

/// As much of a name as is kept.
#[inline]
pub fn clipped(name: &str) -> &str {
    clip(name, 120)
}

/// A name as it is kept, with the digest that finds it. Made once, it serves several tables.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    text: &'a str,
    pub digest: Digest,
}

impl<'a> From<&'a str> for Name<'a> {
    #[inline]
    fn from(name: &'a str) -> Self {
        let text = clipped(name);
        Self { text, digest: Digest::of(text.as_bytes()) }
    }
}

/// At most `NAMES` groups. When they are full, the half with the lower ranks moves to `OTHERS`, so totals stay exact.
#[derive(Clone, Debug, Default)]
pub struct Groups<V, const NAMES: usize> {
    counters: DigestMap<(String, V)>,
    /// How many names have gone to `OTHERS` since that was last asked.
    evicted: u64,
    /// How many more new names a tally passes over, or `None` until it has been full.
    to_pass_over: Option<u8>,
}

/// Groups that have one count each.
pub type Tally<const NAMES: usize> = Groups<u64, NAMES>;

impl<V: Counter, const NAMES: usize> Groups<V, NAMES> {
    /// The counter of a group, which is added if it is new.
    #[inline]
    pub fn entry<'a>(&mut self, name: impl Into<Name<'a>>) -> &mut V {
        let name = name.into();
        if self.counters.len() >= NAMES && !self.counters.contains_key(&name.digest) {
            self.make_room();
        }
        self.entry_beyond_cap(name)
    }

    #[inline]
    fn entry_beyond_cap(&mut self, name: Name) -> &mut V {
        &mut self.counters.entry(name.digest).or_insert_with(|| (name.text.into(), V::default())).1
    }

    #[cold]
    fn make_room(&mut self) {
        let others = self.counters.remove(&Name::from(OTHERS).digest);
        let mut others = others.map(|(_, counter)| counter).unwrap_or_default();
        let mut all: Vec<_> = self.counters.drain().collect();
        all.select_nth_unstable_by(NAMES / 2, |(_, a), (_, b)| (b.1.rank(), &a.0).cmp(&(a.1.rank(), &b.0)));
        for (_, (_, counter)) in all.drain(NAMES / 2..) {
            others.absorb(counter);
            self.evicted += 1;
        }
        self.counters.extend(all);
        self.to_pass_over.get_or_insert(0);
        *self.entry_beyond_cap(OTHERS.into()) = others;
    }

    pub fn get(&self, name: &str) -> Option<&V> {
        self.counters.get(&Name::from(name).digest).map(|(_, counter)| counter)
    }

    pub fn len(&self) -> usize {
        self.counters.len()
    }

    pub fn is_empty(&self) -> bool {
        self.counters.is_empty()
    }

    /// The groups in the order of their names.
    pub fn by_name(&self) -> BTreeMap<&str, &V> {
        self.counters.values().map(|(name, counter)| (name.as_str(), counter)).collect()
    }

    /// The groups by falling rank.
    pub fn ranked(&self) -> Vec<(&str, &V)> {
        let mut all: Vec<_> = self.by_name().into_iter().collect();
        all.sort_by_key(|(_, counter)| Reverse(V::rank(*counter)));
        all
    }

    /// The sum of all groups.
    pub fn total(&self) -> V
    where
        V: Clone,
    {
        let mut total = V::default();
        self.counters.values().for_each(|(_, counter)| total.absorb(counter.clone()));
        total
    }

    /// The counters, in no order.
    pub fn counters_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.counters.values_mut().map(|(_, counter)| counter)
    }

    /// Groups that get the same name are added up.
    pub fn rename(&mut self, rename: impl Fn(&str) -> String) {
        for (name, counter) in std::mem::take(&mut self.counters).into_values() {
            let name = if name == OTHERS { name } else { rename(&name) };
            self.entry_beyond_cap(name.as_str().into()).absorb(counter);
        }
    }

    /// How many names have gone to `OTHERS` since this was last called.
    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.evicted)
    }
}

impl<const NAMES: usize> Tally<NAMES> {
    /// Counts a name once.
    pub fn add<'a>(&mut self, name: impl Into<Name<'a>>) {
        let name = name.into();
        if self.add_if_known(name.digest) {
            return;
        }
        // In a flood of names that each come once, most are not worth a place. A frequent one soon gets its turn.
        self.to_pass_over = self.to_pass_over.map(|left| left.checked_sub(1).unwrap_or(PASSED_OVER));
        let is_passed_over = self.to_pass_over > Some(0);
        self.evicted += u64::from(is_passed_over);
        *self.entry(if is_passed_over { OTHERS.into() } else { name }) += 1;
    }

    /// Returns false if no group has this digest.
    #[inline]
    fn add_if_known(&mut self, digest: Digest) -> bool {
        self.counters.get_mut(&digest).map(|(_, count)| count.absorb(1)).is_some()
    }

    /// Counts a message's User-Agent, if it has one.
    #[inline]
    pub fn add_user_agent(&mut self, parsed: &ParsedMessage) {
        // A name is nearly always spelled as it was sent, so the message's bytes need not be read again.
        if parsed.sip.has_user_agent() && !self.add_if_known(parsed.user_agent) {
            std::hint::cold_path();
            parsed.sip.user_agent().inspect(|agent| self.add(agent.as_ref()));
        }
    }

    pub fn count(&self, name: &str) -> u64 {
        self.get(name).copied().unwrap_or(0)
    }

    /// The names by falling count, without `OTHERS`.
    pub fn most_frequent(&self) -> Vec<(&str, u64)> {
        self.ranked().into_iter().filter(|(name, _)| *name != OTHERS).map(|(name, count)| (name, *count)).collect()
    }
}

impl<V: Counter, const NAMES: usize> Merge for Groups<V, NAMES> {
    fn absorb(&mut self, other: Self) {
        let by_name: BTreeMap<_, _> = other.counters.into_values().collect();
        by_name.into_iter().for_each(|(name, counter)| self.entry(name.as_str()).absorb(counter));
        self.evicted += other.evicted;
    }
}

/// Groups can be grouped again, as areas are by day.
impl<V: Counter + Clone, const NAMES: usize> Counter for Groups<V, NAMES> {
    fn rank(&self) -> impl Ord {
        self.len()
    }
}

impl<V: Counter + Serialize, const NAMES: usize> Serialize for Groups<V, NAMES> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.by_name().serialize(serializer)
    }
}

/// A stored report is read whole, even if it has more groups.
impl<'de, V: Counter + Deserialize<'de>, const NAMES: usize> Deserialize<'de> for Groups<V, NAMES> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut groups = Self::default();
        for (name, counter) in BTreeMap::<String, V>::deserialize(deserializer)? {
            groups.entry_beyond_cap(name.as_str().into()).absorb(counter);
        }
        Ok(groups)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frequent_name_survives_a_flood_and_the_total_holds() {
        let mut tally = Tally::<10>::default();
        for index in 0..1000 {
            tally.add(index.to_string().as_str());
            tally.add("frequent");
        }
        assert_eq!(tally.most_frequent()[0], ("frequent", 1000));
        assert!(tally.len() <= 10 && tally.take_evicted() > 900);
        assert_eq!(tally.total(), 2000);
    }

    #[test]
    fn a_sum_that_is_full_keeps_the_highest_ranks_and_the_total() {
        let stored = |json| serde_json::from_str::<Tally<4>>(json).unwrap();
        let mut sum = stored(r#"{"a": 1, "b": 20, "c": 3, "d": 40}"#);
        sum.absorb(stored(r#"{"b": 1, "e": 5}"#));
        assert_eq!(serde_json::to_string(&sum).unwrap(), r#"{"(others)":4,"b":21,"d":40,"e":5}"#);
        assert_eq!(sum.take_evicted(), 2);
    }
}
