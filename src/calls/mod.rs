//! Messages in, facts out: roles, transactions, registrations and calls. All of it is bounded.
//!
//! ```text
//! Call ── legs ──> Leg { hop, request, outcome, link }
//!  └─ caller: a device, with its registration
//! ```
//!
//! `rules` draws the conclusions from these facts.

mod border;
mod call;
mod clues;
mod context;
mod joining;
mod leg;
mod observed;
mod open;
mod registrations;
mod roles;
mod standing;
mod tracker;

pub use border::unstripped;
pub use call::Call;
pub use clues::Link;
pub use context::{CallIds, Context, Core, Relation, Urgency};
pub use leg::{Leg, Outcome, Sent, is_rejection};
pub use observed::{Observed, Values};

pub use roles::{Direction, Hosts, Role, Topology};
pub use standing::Registration;
pub use tracker::Tracker;
