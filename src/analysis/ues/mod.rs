//! What the packet core says about each UE, and whether a PANI value agrees with the cell that it saw.

mod check;
mod reports;
mod session;
mod sighting;
mod table;
mod tracker;

pub use check::{Check, Miscoding, Unchecked, Verdict};
pub use reports::{PolicyReport, PolicyReports, Reported};
pub use sighting::CoreMessage;
pub use tracker::{CellCheck, UeKeys, UeTracker};
