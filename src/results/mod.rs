//! What the analysis gives to people and programs: rows, statistics, and filters on them.

// Each module imports only from those above it.
pub mod redact;

pub mod table;

pub mod rows;

pub mod summaries;

/// Callers and incidents, from finished calls.
pub mod review;

pub mod ladder;

pub mod drawn_ladder;

pub mod call_list;

pub mod stats;

pub mod filter;

pub mod compare;
