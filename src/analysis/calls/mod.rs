//! Messages in, facts out: roles, transactions, registrations and calls. All of it is bounded.
//!
//! ```text
//! Call ── legs ──> Leg { hop, request, outcome, link }
//!  └─ caller: a device, with its registration
//! ```
//!
//! Each message passes `Transactions`, `PcscfTracker` and `CallTracker`, in this order. None of them reads a later one's state,
//! so they can work on different batches at once. `rules` draws the conclusions from their facts.

mod call;
mod context;
mod correlation;
mod evidence;
mod hops;
mod joining;
mod leg;
mod losses;
mod nesting;
mod open;
mod order;
mod parsed_message;
mod pcscf;
mod registration_state;
mod registrations;
mod roles;
mod sos_registrations;
mod stubs;
#[cfg(test)]
mod testing;
mod tracker;
mod transactions;
mod verdict;

pub use call::Call;
pub use context::{CallIds, CallPart, Context, Core, Relation, Urgency};
pub use correlation::{CorrelationKeys, Link};
pub use hops::{OneWayHop, SURE_RETRANSMISSIONS};
pub use leg::{KeptMessage, Leg, LegOutcome, is_rejection};
pub use losses::{CallData, losses};
pub use open::Placement;
pub use parsed_message::{ParsedMessage, Values};
pub use pcscf::{PcscfTracker, unstripped};
pub use registration_state::Registration;
pub use roles::{Direction, Hosts, Role, Topology};
pub use sos_registrations::{FailedRegistration, RegistrationResult};
pub use tracker::CallTracker;
pub use transactions::Transactions;
pub use verdict::{CallVerdict, Outcome, Wait, WaitLimits, rejection};
