//! The operator's choices that bear on the rules.

use std::sync::Arc;

use super::{Finding, Rule, Severity};
use crate::analysis::calls::WaitLimits;
use crate::analysis::cells::CellTable;
use crate::protocols::pani::{Mcc, Side};

/// What counts as the operator's own country.
#[derive(Clone, Debug, Default)]
pub struct Home {
    pub mccs: Vec<Mcc>,
    pub dsl_prefixes: Vec<String>,
}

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

    /// Sets the finding's severity. False if its rule is allowed.
    pub(super) fn admit(&self, finding: &mut Finding) -> bool {
        self.severity(finding.rule).inspect(|severity| finding.severity = *severity).is_some()
    }

    #[inline]
    pub(super) fn apply(&self, findings: &mut Vec<Finding>) {
        if !findings.is_empty() {
            findings.retain_mut(|finding| self.admit(finding));
        }
    }
}
