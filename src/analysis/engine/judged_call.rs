//! Calls as the analysis hands them on.

use super::Record;
use crate::analysis::calls::Call;
use crate::analysis::calls::Phase;
use crate::analysis::groups::Group;
use crate::analysis::message::CallKey;
use crate::analysis::network::Context;
use crate::analysis::rules::Finding;
use crate::analysis::verdicts::CallVerdict;
use crate::analysis::verdicts::End;
use crate::analysis::verdicts::Routing;

/// The first finding of a rule on a call.
#[derive(Clone)]
pub struct NotedFinding {
    pub frame: u64,
    pub finding: Finding,
}

impl NotedFinding {
    pub fn all(noted: &[Self]) -> Vec<Finding> {
        noted.iter().map(|noted| noted.finding.clone()).collect()
    }
}

/// A call of which the set-up or the whole is over, with its verdicts.
pub struct JudgedCall {
    pub phase: Phase,
    pub call: Call,
    pub verdict: CallVerdict,
    /// `None` without a plan.
    pub routing: Option<Routing>,
    pub groups: Vec<Group>,
    pub findings: Vec<NotedFinding>,
    /// Its first request, with the findings and the markers of the whole call.
    pub record: Record,
}

/// An ordinary call of which the set-up or the whole is over. No rule judges it, and statistics need no more than this.
pub struct OrdinaryCall {
    pub phase: Phase,
    pub call: Call,
    pub verdict: CallVerdict,
}

impl OrdinaryCall {
    /// Gives it the form that a row is made from. The findings on its messages are added to that row later.
    pub fn judged(self) -> JudgedCall {
        let Self { phase, call, verdict } = self;
        let first = &call.first().opening;
        let join = (!call.earlier_keys.is_empty()).then(|| call.earlier_keys[..].into());
        let context = Context { call: call.key, join, ..first.context.clone() };
        let record = Record::late(first.parsed.clone(), context, Vec::new());
        JudgedCall { phase, call, verdict, routing: None, groups: Vec::new(), findings: Vec::new(), record }
    }
}

/// An ordinary call in progress is followed no further.
pub struct OrdinaryEnd {
    pub key: CallKey,
    /// This is `None` if its end was not seen.
    pub end: Option<End>,
    /// The place in the timeline up to which it was followed.
    pub serial: u64,
}
