//! The engine, which parses each message, tracks its call, and runs the rules on both.

mod auditor;
mod judged_call;
mod pani_cache;
mod record;
mod results;
mod settings;
#[cfg(test)]
pub mod testing;
mod tracking;
mod waiving;

pub use auditor::Auditor;
pub use judged_call::{JudgedCall, NotedFinding, OrdinaryCall, OrdinaryEnd};
pub use pani_cache::PaniCache;
pub use record::Record;
pub use results::{Overview, Results};
pub use settings::{CallNotKnown, Condition, Settings, Shown};
pub use tracking::{BatchEnd, Tracking};
