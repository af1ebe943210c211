//! What the traffic shows of the network: roles, hops, what a P-CSCF forwarded, and registrations.

mod context;
mod hops;
mod pcscf;
mod register_attempt;
mod register_attempts;
mod registration_state;
mod registrations;
mod roles;
mod sos_registrations;

pub use context::{CallPart, Context, Core, Forwarding, KeptMessage, Relation, Urgency};
pub use hops::{Hops, OneWayHop, SURE_RETRANSMISSIONS};
pub use pcscf::{PcscfTracker, unstripped};
pub use register_attempt::{RegisterAttempt, RegisterOutcome};
pub use register_attempts::RegisterAttempts;
pub use registration_state::{Registration, RegistrationState};
pub use registrations::Registrations;
pub use roles::{Direction, Topology};
pub use sos_registrations::{FailedRegistration, RegistrationResult};
