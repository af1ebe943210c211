//! What the analysis gives to people and programs: rows, statistics, and filters on them.

// Each module imports only from those above it.
pub mod stats;

pub mod filter;
