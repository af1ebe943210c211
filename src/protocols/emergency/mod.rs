//! What marks a message as part of an emergency, and the identities and bodies that emergencies carry.

pub mod alternative;
mod coordinates;
mod markers;
pub mod nai;
mod numbers;
pub mod pidf;
pub mod urn;
mod xml;

pub use markers::{Marker, Markers, Service, is_to_emergency_urn};
pub use numbers::Numbers;
