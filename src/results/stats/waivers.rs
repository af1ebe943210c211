//! How many findings each waiver took.

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::analysis::rules::{Rule, Waiver};
use crate::base::text::counted;
use crate::results::redact::Redactor;

/// A waiver with the number of findings that it took.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WaiverRow {
    pub rule: Rule,
    /// This is `None` if the rule is silenced everywhere.
    pub when: Option<String>,
    pub reason: Option<String>,
    pub findings: u64,
}

impl WaiverRow {
    /// `cell-id-length when src == 10.0.0.7 took 24 findings (fixed in 6.1)`
    pub fn describe(&self) -> String {
        let when = self.when.as_ref().map_or("everywhere".into(), |when| format!("when {when}"));
        let took = if self.findings == 0 { "none".into() } else { counted(self.findings, "finding") };
        let reason = self.reason.as_ref().map(|reason| format!(" ({reason})")).unwrap_or_default();
        format!("{} {when} took {took}{reason}", self.rule)
    }
}

/// The waivers, sorted by rule and condition.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Waivers(pub Vec<WaiverRow>);

impl Waivers {
    pub fn add(&mut self, Waiver { rule, when, reason }: &Waiver, findings: u64) {
        match self.0.binary_search_by(|row| (&row.rule, &row.when).cmp(&(rule, when))) {
            Ok(at) => self.0[at].findings.absorb(findings),
            Err(at) => {
                self.0.insert(at, WaiverRow { rule: *rule, when: when.clone(), reason: reason.clone(), findings });
            }
        }
    }

    /// A condition and a reason may name a subscriber.
    pub fn redact(&mut self, redactor: &Redactor) {
        for WaiverRow { rule, when, reason: _, findings } in std::mem::take(&mut self.0) {
            self.add(&Waiver { rule, when: when.map(|when| redactor.name(&when)), reason: None }, findings);
        }
    }
}

impl Merge for Waivers {
    fn absorb(&mut self, other: Self) {
        for WaiverRow { rule, when, reason, findings } in other.0 {
            self.add(&Waiver { rule, when, reason }, findings);
        }
    }
}
