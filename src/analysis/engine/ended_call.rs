//! An emergency call as the auditor hands it on.

use super::Record;
use crate::analysis::calls::Call;
use crate::analysis::incidents::Group;
use crate::analysis::rules::Finding;
use crate::analysis::verdicts::CallVerdict;

/// The first finding of a rule on a call.
pub struct NotedFinding {
    pub frame: u64,
    pub finding: Finding,
}

/// An emergency call whose set-up is over.
pub struct EndedCall {
    pub call: Call,
    pub verdict: CallVerdict,
    pub groups: Vec<Group>,
    pub findings: Vec<NotedFinding>,
    /// Its first request, with the findings and the markers of the whole call.
    pub record: Record,
}
