//! Finds incidents: stretches of time in which emergency calls that have something in common mostly fail.

mod detector;
mod groups;

pub use detector::{Incident, IncidentDetector, IncidentUpdate, QUIET, ScoredCall};
pub use groups::{Group, GroupBy, groups_of};
