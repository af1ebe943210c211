//! Everything that bears on the analysis.

use std::path::PathBuf;
use std::sync::Arc;

use super::{JudgedCall, Record};
use crate::analysis::network::Topology;
use crate::analysis::rules::{Finding, Needs, Policy, Rule, Waiver};
use crate::base::locale::Locale;
use crate::input::net::Keys;
use crate::protocols::emergency::Numbers;
use crate::protocols::pani;

/// Everything that bears on the analysis.
#[derive(Clone, Default)]
pub struct Settings {
    pub pani: pani::Options,
    pub numbers: Numbers,
    pub topology: Topology,
    pub policy: Policy,
    pub keys: Keys,
    pub learn_keys: bool,
    pub locale: Locale,
    /// How long a history keeps what it has. With `None`, the history keeps its own setting.
    pub keep_days: Option<u16>,
    /// The first that fits a finding takes it.
    pub waivers: Vec<(Arc<Waiver>, Arc<Condition>)>,
    /// The files that the settings were read from: the configuration, the cell table, the boundaries and the keys.
    pub files: Vec<PathBuf>,
}

/// Whether a waiver holds for a finding on a record. A finding on a whole call comes with that call.
pub type Condition =
    dyn Fn(&Record, &Finding, Option<&JudgedCall>, &Settings) -> Result<bool, CallNotKnown> + Send + Sync;

/// The answer of a condition that asks about a call before the call is over.
pub struct CallNotKnown;

/// What a capture has shown that some rules need.
#[derive(Clone, Copy)]
pub struct Shown {
    /// A UE, and the leg of every message.
    pub legs: bool,
    /// The packet core's signalling.
    pub core: bool,
    /// The PCRF's word on a UE's access.
    pub pcrf: bool,
}

impl Settings {
    /// The waiver that takes a finding on this record, if any.
    pub(super) fn waiver(
        &self,
        record: &Record,
        finding: &Finding,
        call: Option<&JudgedCall>,
    ) -> Result<Option<Arc<Waiver>>, CallNotKnown> {
        for (waiver, holds) in self.waivers.iter().filter(|(waiver, _)| waiver.rule == finding.rule) {
            if holds(record, finding, call, self)? {
                return Ok(Some(waiver.clone()));
            }
        }
        Ok(None)
    }
    /// The rules that are on and cannot run, given what the capture has shown.
    pub fn skipped(&self, shown: Shown) -> impl Iterator<Item = Rule> {
        let home = &self.policy.home;
        Rule::ALL.iter().copied().filter(|rule| self.policy.severity(*rule).is_some()).filter(move |rule| {
            match rule.entry().needs {
                Needs::Nothing => false,
                Needs::Roles => !shown.legs,
                Needs::CellsOrCore => self.policy.cells.is_none() && !shown.core,
                Needs::Lrf => self.topology.lrf.is_empty(),
                Needs::Pcrf => !shown.pcrf,
                Needs::Plan => self.policy.plan.is_none(),
                Needs::Cells => self.policy.cells.is_none(),
                Needs::Home => home.mccs.is_empty() && home.dsl_prefixes.is_empty(),
            }
        })
    }
}
