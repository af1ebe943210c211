//! Decoders that keep no state: the bytes of one message or header in, typed values out.

// Each module imports only from those above it.
pub mod pani;

pub mod sip;

pub mod media;

pub mod emergency;

pub mod packet_core;
