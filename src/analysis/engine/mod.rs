//! The engine, which parses each message, runs the rules on it, and ends emergency calls when their set-up is over.

mod auditor;
mod pani_cache;
mod record;
mod results;
mod settings;

pub use auditor::Auditor;
pub use pani_cache::PaniCache;
pub use record::Record;
pub use results::{EndedCall, NotedFinding, Overview, Results};
pub use settings::{Settings, Shown};
