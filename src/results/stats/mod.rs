//! Counters that merge: records in, a report out. The report's types are its JSON form.

mod call_counts;
mod callers;
mod checks;
mod collect;
mod counts;
mod days;
mod delays;
mod distinct;
mod groups;
mod health;
mod ladders;
mod merge;
mod outcomes;
mod psaps;
mod rates;
mod redaction;
mod report;
mod waivers;

pub use checks::Checks;
pub use collect::Coverage;
pub use counts::Counts;
pub use days::DayStats;
pub use delays::Delays;
pub use groups::{OTHERS, Tally, clipped};
pub use health::{CaptureHealth, UndecodedSip};
pub use ladders::LadderKeeper;
pub use merge::Merge;
pub use outcomes::{CallStats, Outcomes};
pub use psaps::PsapStats;
pub use rates::{Rates, Series};
pub use report::{AccessStats, Report, RuleStats, SCHEMA, keep_gap};

pub use crate::base::text::NONE;
