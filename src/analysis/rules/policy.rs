//! The operator's choices that bear on the rules.

use std::sync::Arc;

use super::{Finding, Rule, Severity};
use crate::analysis::cells::CellTable;
use crate::analysis::psaps::RoutingPlan;
use crate::analysis::verdicts::WaitLimits;
use crate::protocols::pani::{Mcc, Side};

/// What counts as the operator's own country.
#[derive(Clone, Debug, Default)]
pub struct Home {
    pub mccs: Vec<Mcc>,
    pub dsl_prefixes: Vec<String>,
}

/// The operator's choices that bear on the rules.
#[derive(Clone)]
pub struct Policy {
    /// By rule; None for one that is allowed.
    severities: Vec<Option<Severity>>,
    pub prefer: Side,
    /// Fixed lines are served by a NASS, which makes their location mandatory.
    pub nass: bool,
    pub home: Home,
    pub waits: WaitLimits,
    pub cells: Option<Arc<CellTable>>,
    pub plan: Option<Arc<RoutingPlan>>,
}

impl Default for Policy {
    fn default() -> Self {
        let severities = Rule::ALL.iter().map(|rule| Some(rule.entry().severity)).collect();
        Self {
            severities,
            prefer: Side::default(),
            nass: false,
            home: Home::default(),
            waits: WaitLimits::default(),
            cells: None,
            plan: None,
        }
    }
}

impl Policy {
    pub fn severity(&self, rule: Rule) -> Option<Severity> {
        self.severities[rule as usize]
    }

    pub fn set_severity(&mut self, rule: Rule, severity: Option<Severity>) {
        self.severities[rule as usize] = severity;
    }

    pub fn allows(&self, rule: Rule) -> bool {
        self.severity(rule).is_none()
    }

    /// Sets the finding's severity. That of an allowed rule stays, so that its waiver can count it.
    pub(super) fn rate(&self, finding: &mut Finding) {
        finding.severity = self.severity(finding.rule).unwrap_or(finding.severity);
    }

    #[inline]
    pub(super) fn apply(&self, findings: &mut [Finding]) {
        findings.iter_mut().for_each(|finding| self.rate(finding));
    }
}
