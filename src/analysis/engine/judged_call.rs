//! An emergency call as the auditor hands it on.

use super::Record;
use crate::analysis::calls::Call;
use crate::analysis::calls::Phase;
use crate::analysis::groups::Group;
use crate::analysis::rules::Finding;
use crate::analysis::verdicts::CallVerdict;
use crate::analysis::verdicts::Routing;

/// The first finding of a rule on a call.
#[derive(Clone)]
pub struct NotedFinding {
    pub frame: u64,
    pub finding: Finding,
}

/// An emergency call of which the set-up or the whole is over, with its verdicts.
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
