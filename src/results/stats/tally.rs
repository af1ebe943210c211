//! Counts by a name that traffic chooses, such as a user agent.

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

/// As much of a name as a tally keeps.
#[inline]
pub fn clipped(name: &str) -> &str {
    clip(name, 120)
}

/// A name as a tally keeps it, with the digest that finds it. Made once, it serves several tallies.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    text: &'a str,
    pub digest: Digest,
}

impl<'a> Name<'a> {
    #[inline]
    pub fn new(name: &'a str) -> Self {
        let text = clipped(name);
        Self { text, digest: digest_of(text) }
    }
}

#[inline]
fn digest_of(name: &str) -> Digest {
    Digest::of(name.as_bytes())
}

/// At most `NAMES` names. When full, the rarer half moves to `OTHERS`, so the frequent ones stay.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(from = "BTreeMap<String, u64>")]
pub struct Tally<const NAMES: usize> {
    counts: DigestMap<(String, u64)>,
    /// How many more new names go straight to `OTHERS`, or `None` until the tally has been full.
    to_pass_over: Option<u8>,
}

impl<const NAMES: usize> Tally<NAMES> {
    /// Returns how many names had to make room.
    pub fn add(&mut self, name: &str, amount: u64) -> u64 {
        self.add_name(Name::new(name), amount)
    }

    /// The same for a name whose digest is at hand.
    pub fn add_name(&mut self, name: Name, amount: u64) -> u64 {
        if self.add_if_known(name.digest, amount) {
            return 0;
        }
        // In a flood of names that each come once, most are not worth a place. A frequent one soon gets its turn.
        if let Some(left) = self.to_pass_over.as_mut().filter(|_| amount == 1) {
            *left = left.checked_sub(1).unwrap_or(PASSED_OVER);
            if *left > 0 && self.add_if_known(digest_of(OTHERS), 1) {
                return 1;
            }
        }
        let dropped = if self.counts.len() < NAMES { 0 } else { self.prune() };
        self.keep(name.text.into(), amount);
        dropped
    }

    /// False if no name here has this digest.
    #[inline]
    fn add_if_known(&mut self, digest: Digest, amount: u64) -> bool {
        self.counts.get_mut(&digest).map(|(_, count)| count.absorb(amount)).is_some()
    }

    /// Counts a message's User-Agent, if it has one. Returns how many names had to make room.
    #[inline]
    pub fn add_user_agent(&mut self, parsed: &ParsedMessage) -> u64 {
        // A name is nearly always spelled as it was sent, so the message's bytes need not be read again.
        let is_counted = !parsed.sip.has_user_agent() || self.add_if_known(parsed.user_agent, 1);
        if is_counted { 0 } else { self.decode_and_add_user_agent(parsed) }
    }

    #[inline(never)]
    fn decode_and_add_user_agent(&mut self, parsed: &ParsedMessage) -> u64 {
        parsed.sip.user_agent().map_or(0, |agent| self.add(&agent, 1))
    }

    /// Counts a name whether there is room or not.
    fn keep(&mut self, name: String, amount: u64) {
        self.counts.entry(digest_of(&name)).or_insert((name, 0)).1.absorb(amount);
    }

    #[cold]
    fn prune(&mut self) -> u64 {
        let mut others = self.counts.remove(&digest_of(OTHERS)).map_or(0, |(_, count)| count);
        let mut all: Vec<_> = self.counts.drain().collect();
        all.select_nth_unstable_by(NAMES / 2, |(_, a), (_, b)| (b.1, &a.0).cmp(&(a.1, &b.0)));
        let dropped = all.drain(NAMES / 2..).map(|(_, (_, count))| others.absorb(count)).count();
        self.counts.extend(all);
        self.to_pass_over.get_or_insert(0);
        self.keep(OTHERS.into(), others);
        dropped as u64
    }

    pub fn get(&self, name: &str) -> u64 {
        self.counts.get(&digest_of(name)).map_or(0, |(_, count)| *count)
    }

    fn each(&self) -> impl Iterator<Item = (&str, u64)> {
        self.counts.values().map(|(name, count)| (name.as_str(), *count))
    }

    /// The names by falling count, without `OTHERS`.
    pub fn ranked(&self) -> Vec<(&str, u64)> {
        let mut all: Vec<_> = self.each().filter(|(name, _)| *name != OTHERS).collect();
        all.sort_unstable_by(|a, b| (b.1, a.0).cmp(&(a.1, b.0)));
        all
    }

    /// Adds another tally, and returns how many names had to make room.
    pub fn absorb(&mut self, other: Self) -> u64 {
        let by_name: BTreeMap<_, _> = other.counts.into_values().collect();
        by_name.into_iter().map(|(name, count)| self.add(&name, count)).sum()
    }

    pub fn rename(&mut self, rename: impl Fn(&str) -> String) {
        for (name, count) in std::mem::take(&mut self.counts).into_values() {
            self.keep(if name == OTHERS { name } else { rename(&name) }, count);
        }
    }
}

impl<const NAMES: usize> From<BTreeMap<String, u64>> for Tally<NAMES> {
    fn from(stored: BTreeMap<String, u64>) -> Self {
        let mut tally = Self::default();
        stored.into_iter().for_each(|(name, count)| tally.keep(name, count));
        tally
    }
}

impl<const NAMES: usize> Serialize for Tally<NAMES> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.each().collect::<BTreeMap<_, _>>().serialize(serializer)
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
        assert_eq!(tally.each().map(|(_, count)| count).sum::<u64>(), 2000);
    }
}
