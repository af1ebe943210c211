//! The facts of each call, emergency or not, and the tracker that gathers them. All of it is bounded.
//!
//! ```text
//! Call { key } ── legs ──> Leg { hop, request, responses, link }
//!  ├─ attempts: the legs that the caller sent
//!  ├─ evidence: what later messages show where the tap lost a response
//!  └─ dialog, media: how it ended, and what its RTP and RTCP showed
//! ```

mod attempts;
mod call;
mod closed;
mod closing;
mod correlation;
mod dialog;
mod evidence;
mod in_call;
mod in_dialog;
mod in_progress;
mod joining;
mod leg;
mod moves;
mod nesting;
mod order;
mod recordings;
mod route;
mod table;
mod timers;
mod tracker;
mod transactions;

pub use attempts::RETRY_WINDOW;
pub use call::Call;
pub use closing::Phase;
pub use correlation::Link;
pub use dialog::{Bye, Dialog, EndMessage, NEAR_THE_END};
pub use in_call::InCall;
pub use in_dialog::SENT_IN_VAIN;
pub use leg::{Leg, LegOutcome, is_rejection};
pub use table::CallRef;
pub use timers::LONGEST_CALL;
pub use tracker::CallTracker;
pub use transactions::Transactions;
