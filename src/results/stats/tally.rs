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

/// As much of a name as a tally keeps.
#[inline]
pub fn clipped(name: &str) -> &str {
    clip(name, 120)
}

/// At most `NAMES` names. When full, the rarer half moves to `OTHERS`, so the frequent ones stay.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub struct Tally<const NAMES: usize>(Map<Name, u64>);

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
        let dropped = if self.0.len() < NAMES { 0 } else { self.prune() };
        self.0.entry(Name(name.into())).or_default().absorb(amount);
        dropped
    }

    /// A shortcut for bytes that have not been decoded yet. False if they spell no name that is here.
    #[inline]
    pub fn add_if_known(&mut self, name: &[u8], amount: u64) -> bool {
        self.0.get_mut(name).map(|count| count.absorb(amount)).is_some()
    }

    #[cold]
    fn prune(&mut self) -> u64 {
        let mut others = self.0.remove(OTHERS.as_bytes()).unwrap_or(0);
        let mut all: Vec<_> = self.0.drain().collect();
        all.select_nth_unstable_by(NAMES / 2, |a, b| (b.1, &a.0).cmp(&(a.1, &b.0)));
        let dropped = all.drain(NAMES / 2..).map(|(_, count)| others.absorb(count)).count();
        self.0.extend(all);
        self.0.insert(Name(OTHERS.into()), others);
        dropped as u64
    }

    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name.as_bytes()).copied().unwrap_or(0)
    }

    /// The names by falling count, without `OTHERS`.
    pub fn ranked(&self) -> Vec<(&str, u64)> {
        let mut all: Vec<_> =
            self.0.iter().map(|(name, count)| (name.0.as_str(), *count)).filter(|(name, _)| *name != OTHERS).collect();
        all.sort_unstable_by(|a, b| (b.1, a.0).cmp(&(a.1, b.0)));
        all
    }

    /// Adds another tally, and returns how many names had to make room.
    pub fn absorb(&mut self, other: Self) -> u64 {
        other.0.into_iter().collect::<BTreeMap<_, _>>().into_iter().map(|(name, count)| self.add(&name.0, count)).sum()
    }

    pub fn rename(&mut self, rename: impl Fn(&str) -> String) {
        for (Name(name), count) in std::mem::take(&mut self.0) {
            self.0.entry(Name(if name == OTHERS { name } else { rename(&name) })).or_default().absorb(count);
        }
    }
}

impl<const NAMES: usize> Serialize for Tally<NAMES> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.iter().collect::<BTreeMap<_, _>>().serialize(serializer)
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
        assert!(tally.0.len() <= 10);
        assert_eq!(tally.0.values().sum::<u64>(), 2000);
    }
}
