//! A call or a registration on its way to the outputs.

use super::Kind;
use super::call::CallRow;
use super::registration::RegistrationRow;
use crate::analysis::calls::Phase;
use crate::analysis::engine::{JudgedCall, Record, Settings};
use crate::analysis::groups::Group;
use crate::analysis::message::CallKey;
use crate::analysis::rules::Severity;

#[derive(Clone)]
pub enum SummaryRow {
    Call(Box<CallRow>),
    Registration(Box<RegistrationRow>),
}

/// A call of which the set-up or the whole is over, or an attempt to register that is over.
#[derive(Clone)]
pub struct Summary {
    pub phase: Phase,
    pub row: SummaryRow,
    /// What an emergency call has in common with others.
    pub groups: Vec<Group>,
    /// It has all the findings. A call from a history is only a row, and has no request.
    pub first_request: Option<Record>,
}

impl Summary {
    pub fn of_call(judged: JudgedCall, settings: &Settings) -> Self {
        let row = SummaryRow::Call(CallRow::new(&judged.call, &judged, settings).into());
        Self { phase: judged.phase, row, groups: judged.groups, first_request: Some(judged.record) }
    }

    pub fn call(&self) -> Option<&CallRow> {
        if let SummaryRow::Call(row) = &self.row { Some(row) } else { None }
    }

    pub fn registration(&self) -> Option<&RegistrationRow> {
        if let SummaryRow::Registration(row) = &self.row { Some(row) } else { None }
    }

    pub fn emergency_call(&self) -> Option<&CallRow> {
        self.call().filter(|row| row.kind == Kind::Emergency)
    }

    pub fn id(&self) -> u64 {
        match &self.row {
            SummaryRow::Call(row) => row.id,
            SummaryRow::Registration(row) => row.id,
        }
    }

    /// What became of it in a word or two, such as `rejected 503`, and the colour of that.
    pub fn state(&self) -> (String, Option<Severity>) {
        match &self.row {
            SummaryRow::Call(row) => (row.state(), row.outcome_severity()),
            SummaryRow::Registration(row) => (row.state(), row.outcome_severity()),
        }
    }

    /// Every key that its messages carry.
    pub fn keys(&self) -> impl Iterator<Item = CallKey> {
        let stored = self.first_request.is_none().then(|| CallKey::of_stored(self.id()));
        self.first_request.iter().flat_map(Record::call_keys).chain(stored)
    }
}
