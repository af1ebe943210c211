//! Messages in, context out: roles, transactions, registrations and emergency calls. All of it is bounded.

mod border;
mod emergencies;
mod emergency_call;
mod observed;
mod registrations;
mod roles;
mod tracker;

pub use border::Urgency;
pub use emergency_call::EmergencyCall;
pub use observed::{Observed, Values};
pub use registrations::Registration;
pub use roles::{Hosts, Leg, Topology};
pub use tracker::{Context, Tracker};
