//! An emergency call on its way to the outputs.

use super::call::CallRow;
use crate::analysis::calls::Phase;
use crate::analysis::engine::{JudgedCall, Record, Settings};
use crate::analysis::groups::Group;
use crate::analysis::message::CallKey;

/// An emergency call of which the set-up or the whole is over.
#[derive(Clone)]
pub struct Call {
    pub phase: Phase,
    pub row: CallRow,
    /// What it has in common with other calls.
    pub groups: Vec<Group>,
    /// It has all the call's findings. A call from a history is only a row, and has no request.
    pub first_request: Option<Record>,
}

impl Call {
    pub fn new(ended: JudgedCall, settings: &Settings) -> Self {
        let row = CallRow::new(&ended.call, &ended, settings);
        Self { phase: ended.phase, row, groups: ended.groups, first_request: Some(ended.record) }
    }

    /// Every key that its messages carry.
    pub fn keys(&self) -> impl Iterator<Item = CallKey> {
        self.first_request.iter().flat_map(Record::call_keys)
    }
}
