//! How often the packet core bore out a value.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::tally::clipped;
use super::{Merge, OTHERS};
use crate::analysis::ues::Check;

const MAX_HANDSETS: usize = 2000;

/// Messages with PANI, by their check.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checks {
    pub confirmed: u64,
    pub miscoded: u64,
    pub differs: u64,
    pub unchecked: u64,
}

impl Checks {
    pub const NAMES: [&str; 4] = ["confirmed", "miscoded", "differs", "unchecked"];

    /// In the order of `NAMES`.
    pub fn counts(&self) -> [u64; 4] {
        [self.confirmed, self.miscoded, self.differs, self.unchecked]
    }

    pub fn checked(&self) -> u64 {
        self.confirmed.saturating_add(self.miscoded).saturating_add(self.differs)
    }

    #[inline]
    pub fn count(&mut self, check: Option<Check>) {
        *match check {
            Some(Check::Confirmed) => &mut self.confirmed,
            Some(Check::Miscoded) => &mut self.miscoded,
            Some(Check::Differs) => &mut self.differs,
            None => &mut self.unchecked,
        } += 1;
    }
}

impl Merge for Checks {
    fn absorb(&mut self, other: Self) {
        let Self { confirmed, miscoded, differs, unchecked } = other;
        self.confirmed.absorb(confirmed);
        self.miscoded.absorb(miscoded);
        self.differs.absorb(differs);
        self.unchecked.absorb(unchecked);
    }
}

/// By User-Agent.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Handsets(BTreeMap<String, Checks>);

impl Handsets {
    /// Returns how many names had to make room. Those with the most faults stay, and then the most frequent.
    pub fn add(&mut self, name: &str, checks: Checks) -> u64 {
        let name = clipped(name);
        if let Some(row) = self.0.get_mut(name) {
            row.absorb(checks);
            return 0;
        }
        self.0.insert(name.to_owned(), checks);
        if self.0.len() <= MAX_HANDSETS {
            return 0;
        }
        let surplus: Vec<_> = self
            .ranked()
            .into_iter()
            .skip(MAX_HANDSETS / 2)
            .filter(|(name, _)| *name != OTHERS)
            .map(|(name, _)| name.to_owned())
            .collect();
        for name in &surplus {
            let checks = self.0.remove(name).unwrap_or_default();
            self.0.entry(OTHERS.into()).or_default().absorb(checks);
        }
        surplus.len() as u64
    }

    pub fn absorb(&mut self, other: Self) -> u64 {
        other.0.into_iter().map(|(name, checks)| self.add(&name, checks)).sum()
    }

    /// The worst first.
    pub fn ranked(&self) -> Vec<(&str, Checks)> {
        let mut rows: Vec<_> = self.0.iter().map(|(name, checks)| (name.as_str(), *checks)).collect();
        rows.sort_by_key(|(_, checks)| {
            std::cmp::Reverse((checks.miscoded, checks.differs, checks.confirmed, checks.unchecked))
        });
        rows
    }

    pub fn rename(&mut self, rename: impl Fn(&str) -> String) {
        for (name, checks) in std::mem::take(&mut self.0) {
            self.0.entry(if name == OTHERS { name } else { rename(&name) }).or_default().absorb(checks);
        }
    }
}
