//! A message with all that is known around it.

use crate::analysis::calls::InCall;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{Context, Topology};

/// A message with all that is known around it.
pub struct RuleInput<'a> {
    pub parsed: &'a ParsedMessage,
    pub context: &'a Context,
    /// Set if it opens or answers a leg of an emergency call.
    pub emergency: Option<&'a InCall>,
    pub topology: &'a Topology,
}
