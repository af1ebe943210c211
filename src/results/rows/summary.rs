//! A call or a registration on its way to the outputs.

use super::Kind;
use super::call::{CallFinding, CallRow};
use super::registration::RegistrationRow;
use crate::analysis::calls::Phase;
use crate::analysis::engine::{JudgedCall, NotedFinding, Record, Settings};
use crate::analysis::groups::Group;
use crate::analysis::message::CallKey;
use crate::analysis::network::RegisterAttempt;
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
    /// The place in the timeline up to which it was followed.
    pub followed_to: u64,
}

impl Summary {
    pub fn of_call(judged: JudgedCall, settings: &Settings) -> Self {
        let row = SummaryRow::Call(CallRow::new(&judged.call, &judged, settings).into());
        let followed_to = judged.call.watched_until.serial;
        Self { phase: judged.phase, row, groups: judged.groups, first_request: Some(judged.record), followed_to }
    }

    pub fn of_registration(attempt: RegisterAttempt, settings: &Settings) -> Self {
        let row = SummaryRow::Registration(RegistrationRow::new(&attempt, &attempt.first.parsed, settings).into());
        let first_request = Some(Record::late(attempt.first.parsed, attempt.first.context, Vec::new()));
        Self { phase: Phase::Whole, row, groups: Vec::new(), first_request, followed_to: u64::MAX }
    }

    /// Adds a finding on one of its messages, unless it has one of that rule.
    pub fn add_finding(&mut self, noted: NotedFinding) {
        let findings = match &mut self.row {
            SummaryRow::Call(row) => &mut row.findings,
            SummaryRow::Registration(row) => &mut row.findings,
        };
        if findings.iter().all(|known| known.diagnosis.rule != noted.finding.rule) {
            findings.push(CallFinding::new(&noted));
            if let Some(request) = &mut self.first_request {
                request.findings.push(noted.finding);
            }
        }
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
