//! Counts by a name that traffic chooses, such as a user agent.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::base::hash::Map;
use crate::base::text::clip;

/// Stands for every name that did not fit.
pub const OTHERS: &str = "(others)";

/// Once a tally has been full, this many new names go to `OTHERS` for each that gets a place.
const PASSED_OVER: u8 = 30;

/// As much of a name as a tally keeps.
#[inline]
pub fn clipped(name: &str) -> &str {
    clip(name, 120)
}

/// At most `NAMES` names. When full, the rarer half moves to `OTHERS`, so the frequent ones stay.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(transparent)]
pub struct Tally<const NAMES: usize> {
    counts: Map<Name, u64>,
    /// How many more new names go straight to `OTHERS`, or `None` until the tally has been full.
    #[serde(skip)]
    to_pass_over: Option<u8>,
}

/// A string that is looked up by its bytes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(transparent)]
struct Name(String);

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.as_bytes().hash(state);
    }
}

impl Borrow<[u8]> for Name {
    fn borrow(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl<const NAMES: usize> Tally<NAMES> {
    /// Returns how many names had to make room.
    #[inline]
    pub fn add(&mut self, name: &str, amount: u64) -> u64 {
        let name = clipped(name);
        if self.add_if_known(name.as_bytes(), amount) {
            return 0;
        }
        // In a flood of names that each come once, most are not worth a place. A frequent one soon gets its turn.
        if let Some(left) = self.to_pass_over.as_mut().filter(|_| amount == 1) {
            *left = left.checked_sub(1).unwrap_or(PASSED_OVER);
            if *left > 0 && self.add_if_known(OTHERS.as_bytes(), 1) {
                return 1;
            }
        }
        let dropped = if self.counts.len() < NAMES { 0 } else { self.prune() };
        self.counts.entry(Name(name.into())).or_default().absorb(amount);
        dropped
    }

    /// A shortcut for bytes that have not been decoded yet. False if they spell no name that is here.
    #[inline]
    pub fn add_if_known(&mut self, name: &[u8], amount: u64) -> bool {
        self.counts.get_mut(name).map(|count| count.absorb(amount)).is_some()
    }

    #[cold]
    fn prune(&mut self) -> u64 {
        let mut others = self.counts.remove(OTHERS.as_bytes()).unwrap_or(0);
        let mut all: Vec<_> = self.counts.drain().collect();
        all.select_nth_unstable_by(NAMES / 2, |a, b| (b.1, &a.0).cmp(&(a.1, &b.0)));
        let dropped = all.drain(NAMES / 2..).map(|(_, count)| others.absorb(count)).count();
        self.counts.extend(all);
        self.to_pass_over.get_or_insert(0);
        self.counts.insert(Name(OTHERS.into()), others);
        dropped as u64
    }

    pub fn get(&self, name: &str) -> u64 {
        self.counts.get(name.as_bytes()).copied().unwrap_or(0)
    }

    /// The names by falling count, without `OTHERS`.
    pub fn ranked(&self) -> Vec<(&str, u64)> {
        let mut all: Vec<_> = self
            .counts
            .iter()
            .map(|(name, count)| (name.0.as_str(), *count))
            .filter(|(name, _)| *name != OTHERS)
            .collect();
        all.sort_unstable_by(|a, b| (b.1, a.0).cmp(&(a.1, b.0)));
        all
    }

    /// Adds another tally, and returns how many names had to make room.
    pub fn absorb(&mut self, other: Self) -> u64 {
        other
            .counts
            .into_iter()
            .collect::<BTreeMap<_, _>>()
            .into_iter()
            .map(|(name, count)| self.add(&name.0, count))
            .sum()
    }

    pub fn rename(&mut self, rename: impl Fn(&str) -> String) {
        for (Name(name), count) in std::mem::take(&mut self.counts) {
            self.counts.entry(Name(if name == OTHERS { name } else { rename(&name) })).or_default().absorb(count);
        }
    }
}

impl<const NAMES: usize> Serialize for Tally<NAMES> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.counts.iter().collect::<BTreeMap<_, _>>().serialize(serializer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frequent_name_survives_a_flood_and_the_total_holds() {
        let mut tally = Tally::<10>::default();
        for index in 0..1000 {
            tally.add(&index.to_string(), 1);
            tally.add("frequent", 1);
        }
        assert_eq!(tally.ranked()[0], ("frequent", 1000));
        assert!(tally.counts.len() <= 10);
        assert_eq!(tally.counts.values().sum::<u64>(), 2000);
    }
}
