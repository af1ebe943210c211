//! What marks a message as part of an emergency, and the identities and bodies that emergencies carry.

pub mod alternative;
mod calling_codes;
mod coordinates;
pub mod data;
mod markers;
pub mod msd;
pub mod nai;
mod numbers;
pub mod pidf;
mod point;
pub mod shape;
mod target;
pub mod urn;
pub mod xml;

pub use markers::{Marker, Markers, Service, call_identifier, is_to_emergency_urn};
pub use numbers::Numbers;
pub use point::Point;
pub use target::Target;
