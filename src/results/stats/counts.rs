//! Counts by the values of an enum, which JSON shows with their zeros.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use super::Merge;

/// A count for each value of `K`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(transparent)]
pub struct Counts<K: Ord>(BTreeMap<K, u64>);

impl<K: Ord> Default for Counts<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord + Copy + VariantArray> Counts<K> {
    pub fn add(&mut self, key: K, amount: u64) {
        self.0.entry(key).or_default().absorb(amount);
    }

    pub fn get(&self, key: K) -> u64 {
        self.0.get(&key).copied().unwrap_or(0)
    }

    /// Every value with its count, zeros too.
    pub fn iter(&self) -> impl Iterator<Item = (K, u64)> {
        K::VARIANTS.iter().map(|key| (*key, self.get(*key)))
    }

    /// The sum over the values that `counts`.
    pub fn sum(&self, counts: impl Fn(K) -> bool) -> u64 {
        self.iter().filter(|(key, _)| counts(*key)).fold(0, |sum, (_, count)| sum.saturating_add(count))
    }
}

impl<K: Ord> Merge for Counts<K> {
    fn absorb(&mut self, other: Self) {
        self.0.absorb(other.0);
    }
}

impl<K: Ord + Copy + VariantArray + Serialize> Serialize for Counts<K> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}
