//! Where messages come from. `capture` gives packets in time order, and `net` turns them into messages.

// Each module imports only from those above it.
pub mod capture;

pub mod net;
