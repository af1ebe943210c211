//! What is remembered from one message to the next, the rules, and the engine that runs them.

// Each module imports only from those above it.
pub mod ues;

pub mod cells;

/// Which answering point serves which place.
pub mod psaps;

pub mod message;

pub mod network;

pub mod media;

pub mod calls;

#[cfg(test)]
pub mod testing;

pub mod verdicts;

/// What calls may have in common.
pub mod groups;

/// The calls from an answering point to a recent caller.
pub mod callbacks;

pub mod rules;

pub mod engine;
