//! One message by itself, and the key of the call that it belongs to.

mod call_key;
mod parsed;

pub use call_key::{CallKey, Join, JoinedCalls};
pub use parsed::{ParsedMessage, Values};
