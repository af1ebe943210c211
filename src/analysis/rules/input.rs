//! A message with all that is known around it.

use crate::analysis::calls::{Call, Leg};
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{Context, Topology};

/// The leg of an emergency call that a message opens or answers.
#[derive(Clone, Copy)]
pub struct InCall<'a> {
    pub call: &'a Call,
    pub index: usize,
}

impl<'a> InCall<'a> {
    pub fn leg(self) -> &'a Leg {
        self.call.leg(self.index)
    }
}

/// A message with all that is known around it.
pub struct RuleInput<'a> {
    pub parsed: &'a ParsedMessage,
    pub context: &'a Context,
    pub emergency: Option<InCall<'a>>,
    pub topology: &'a Topology,
}
