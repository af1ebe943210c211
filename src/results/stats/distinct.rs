//! Counts distinct places so that counts can be merged: exactly up to a cap, then by the smallest hashes.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::base::hash::Set;
use crate::base::text::hex_value;

/// Past this, the estimate's standard error is 1 / sqrt(KEPT).
const KEPT: usize = 10_000;

/// A count of distinct places that can be merged with another.
#[derive(Clone, Debug)]
pub struct Distinct {
    hashes: Set<u64>,
    /// No hash above this can be among the smallest.
    ceiling: u64,
    /// A count that the hashes no longer bear out, since redaction took them away.
    at_least: u64,
    /// Every hash has been disguised under a key.
    is_keyed: bool,
}

impl Default for Distinct {
    fn default() -> Self {
        Self { hashes: Set::default(), ceiling: u64::MAX, at_least: 0, is_keyed: false }
    }
}

impl Distinct {
    #[inline]
    pub fn add(&mut self, hash: u64) {
        self.is_keyed = false;
        if hash <= self.ceiling && self.hashes.insert(hash) && self.hashes.len() > KEPT + KEPT / 3 {
            let smallest = self.smallest();
            self.ceiling = smallest[KEPT];
            self.hashes.retain(|hash| *hash <= self.ceiling);
        }
    }

    /// One more than is counted exactly, which shows that the cap was passed.
    fn smallest(&self) -> Vec<u64> {
        let mut all: Vec<_> = self.hashes.iter().copied().collect();
        all.sort_unstable();
        all.truncate(KEPT + 1);
        all
    }

    pub fn is_exact(&self) -> bool {
        self.hashes.len() <= KEPT && self.at_least == 0
    }

    pub fn count(&self) -> u64 {
        if self.hashes.len() <= KEPT {
            return self.at_least.max(self.hashes.len() as u64);
        }
        let share = self.smallest()[KEPT] as f64 / u64::MAX as f64;
        self.at_least.max((KEPT as f64 / share) as u64).max(KEPT as u64 + 1)
    }

    /// Replaces the hashes, from which a cell can be guessed, and keeps the count.
    pub fn disguise(&mut self, disguise: impl Fn(u64) -> u64) {
        if self.is_keyed {
            return;
        }
        *self = if self.hashes.len() <= KEPT {
            Self { hashes: self.hashes.iter().copied().map(disguise).collect(), is_keyed: true, ..*self }
        } else {
            Self { at_least: self.count(), is_keyed: true, ..Self::default() }
        };
    }
}

impl Merge for Distinct {
    fn absorb(&mut self, other: Self) {
        let Self { hashes, ceiling: _, at_least, is_keyed } = other;
        let are_all_keyed = match (self.hashes.is_empty(), hashes.is_empty()) {
            (true, true) => self.is_keyed || is_keyed,
            (true, false) => is_keyed,
            (false, true) => self.is_keyed,
            (false, false) => self.is_keyed && is_keyed,
        };
        self.at_least = self.at_least.max(at_least);
        hashes.into_iter().for_each(|hash| self.add(hash));
        self.is_keyed = are_all_keyed;
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    distinct_cells: u64,
    distinct_cells_exact: bool,
    /// 16 hex digits each.
    cell_hashes: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    cell_hashes_keyed: bool,
}

impl Serialize for Distinct {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut cell_hashes = String::new();
        self.smallest()
            .iter()
            .try_for_each(|hash| write!(cell_hashes, "{hash:016X}"))
            .map_err(serde::ser::Error::custom)?;
        let stored = Stored {
            distinct_cells: self.count(),
            distinct_cells_exact: self.is_exact(),
            cell_hashes,
            cell_hashes_keyed: self.is_keyed,
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Distinct {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Stored::deserialize(deserializer)?;
        let mut distinct = Self::default();
        for digits in stored.cell_hashes.as_bytes().chunks(16) {
            distinct.add(hex_value(digits).ok_or_else(|| serde::de::Error::custom("cell_hashes is not hex"))?);
        }
        if distinct.count() < stored.distinct_cells {
            distinct.at_least = stored.distinct_cells;
        }
        distinct.is_keyed = stored.cell_hashes_keyed;
        Ok(distinct)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(range: std::ops::Range<u64>) -> Distinct {
        let mut distinct = Distinct::default();
        range.for_each(|number| distinct.add(crate::base::hash::stable(&number.to_le_bytes())));
        serde_json::from_str(&serde_json::to_string(&distinct).unwrap()).unwrap()
    }

    #[test]
    fn a_hash_is_disguised_once_and_a_plain_one_never_passes_for_keyed() {
        let mut keyed = of(0..3);
        keyed.disguise(|hash| !hash);
        let disguised = keyed.smallest();
        keyed.disguise(|hash| !hash);
        assert_eq!(keyed.smallest(), disguised);

        let plain = of(3..4);
        let mut sum = keyed;
        sum.absorb(plain.clone());
        sum.disguise(|hash| !hash);
        assert!(sum.hashes.is_disjoint(&plain.hashes));
    }

    #[test]
    fn exact_up_to_the_cap_and_close_beyond() {
        assert_eq!((of(0..10_000).count(), of(0..10_000).is_exact()), (10_000, true));
        let mut merged = of(0..60_000);
        let whole = of(0..100_000);
        merged.absorb(of(40_000..100_000));
        assert_eq!(merged.count(), whole.count());
        assert!(!merged.is_exact() && merged.count().abs_diff(100_000) < 3000);
    }
}
