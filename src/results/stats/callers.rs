//! The callers that a report counts and lists.

use serde::{Deserialize, Serialize};

use super::Merge;
use super::counts::Counts;
use crate::analysis::message::CallKey;
use crate::base::hash::Set;
use crate::results::review::Reviewed;
use crate::results::rows::{CallerRow, CallerState};

const MAX_LISTED: usize = 1000;
const MAX_MATCHED: usize = 1_000_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Callers {
    #[serde(rename = "callers")]
    pub counts: Counts<CallerState>,
    /// The most urgent of those that are over.
    #[serde(rename = "listed_callers")]
    pub listed: Vec<CallerRow>,
    /// Reports were added, so a person who is in two of them is counted twice.
    #[serde(rename = "callers_summed")]
    pub is_sum: bool,
    /// Those that may still call again.
    #[serde(skip)]
    open: Vec<CallerRow>,
    /// Under a filter, the keys of the calls that it took.
    #[serde(skip)]
    matched: Set<CallKey>,
}

impl Callers {
    pub(super) fn note_matches(&mut self, keys: impl Iterator<Item = CallKey>) {
        self.matched.extend(keys.take(MAX_MATCHED.saturating_sub(self.matched.len())));
    }

    pub(super) fn add(&mut self, reviewed: &Reviewed, is_filtered: bool) {
        let counts = |own: &Self, row: &CallerRow| !is_filtered || row.keys.iter().any(|key| own.matched.contains(key));
        for row in &reviewed.callers {
            if counts(self, row) {
                self.counts.add(row.state, 1);
                self.list(row);
            }
        }
        if let Some(open) = &reviewed.open_callers {
            self.open = open.iter().filter(|row| counts(self, row)).cloned().collect();
        }
    }

    fn list(&mut self, row: &CallerRow) {
        let at = self.listed.partition_point(|known| {
            (known.state, known.first, &known.call_ids) <= (row.state, row.first, &row.call_ids)
        });
        if at < MAX_LISTED && row.state != CallerState::Through {
            self.listed.insert(at, row.clone());
            self.listed.truncate(MAX_LISTED);
        }
    }

    pub fn count(&self, state: CallerState) -> u64 {
        self.counts.get(state).saturating_add(self.open.iter().filter(|row| row.state == state).count() as u64)
    }

    /// How many have not been helped, whether they may still call again or not.
    pub fn not_helped(&self) -> u64 {
        let states = CallerState::ALL.iter().filter(|state| !state.is_helped());
        states.fold(0, |sum, state| sum.saturating_add(self.count(*state)))
    }

    /// How many of those who may still call again have been helped, or have not.
    pub fn count_open(&self, is_helped: bool) -> u64 {
        self.open.iter().filter(|row| row.helped == is_helped).count() as u64
    }

    /// Those who may need help, the most urgent first.
    pub fn ranked(&self) -> Vec<&CallerRow> {
        let mut rows: Vec<_> = self.listed.iter().chain(&self.open).filter(|row| !row.helped).collect();
        rows.sort_by_key(|row| (row.state, row.first));
        rows
    }
}

impl Merge for Callers {
    fn absorb(&mut self, other: Self) {
        self.is_sum |= other.is_sum || self.counts.sum(|_| true) > 0 && other.counts.sum(|_| true) > 0;
        self.counts.absorb(other.counts);
        other.listed.iter().for_each(|row| self.list(row));
    }
}
