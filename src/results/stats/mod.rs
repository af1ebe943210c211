//! Counters that merge: records in, a report out. The report's types are its JSON form.

mod call_counts;
mod callers;
mod checks;
mod collect;
mod counts;
mod days;
mod delays;
mod distinct;
mod health;
mod ladders;
mod outcomes;
mod psaps;
mod rates;
mod redaction;
mod report;
mod tally;
mod waivers;

pub use checks::Checks;
pub use collect::Coverage;
pub use counts::Counts;
pub use days::DayStats;
pub use delays::Delays;
pub use health::{CaptureHealth, UndecodedSip};
pub use ladders::LadderKeeper;
pub use outcomes::{CallStats, Outcomes};
pub use psaps::PsapStats;
pub use rates::{Rates, Series};
pub use report::{AccessStats, Report, RuleStats, SCHEMA};
pub use tally::{OTHERS, Tally, clipped};

pub use crate::base::text::NONE;

/// A statistic that can be added to another of its kind.
///
/// Each implementation takes `other` apart without `..`, so a new field does not compile until it is merged.
pub trait Merge {
    fn absorb(&mut self, other: Self);
}

impl Merge for u64 {
    fn absorb(&mut self, other: Self) {
        *self = self.saturating_add(other);
    }
}

impl<K: Ord, V: Merge> Merge for std::collections::BTreeMap<K, V> {
    fn absorb(&mut self, other: Self) {
        for (key, value) in other {
            match self.get_mut(&key) {
                Some(own) => own.absorb(value),
                None => drop(self.insert(key, value)),
            }
        }
    }
}
