//! Pure functions from a call's facts to a verdict, one file for each.

mod losses;
mod outcome;
mod path;

pub use losses::{CallData, losses};
pub use outcome::{CallVerdict, Outcome, Stall, Wait, WaitLimits};
