//! Where the packet core has seen each UE, and whether a PANI value agrees.

mod check;
mod sighting;
mod table;
mod tracker;

pub use check::{Check, Miscoding, Verdict};
pub use sighting::Sighting;
pub use tracker::{CellCheck, UeKeys, UeTracker};
