//! What a call's row needs when it has been stored, and neither its messages nor its configuration are at hand.

use super::call::{CallFinding, CallRow};
use super::finding::FindingRow;
use crate::analysis::network::Direction;
use crate::analysis::rules::Rule;
use crate::base::names::Names;

impl CallRow {
    /// Completes a stored row from an earlier release.
    pub fn upgrade(&mut self) {
        self.not_picked_up |= self.findings.iter().any(|noted| noted.diagnosis.rule == Rule::EmergencyNotPickedUp);
    }

    /// Gives a stored row's nodes the names that the configuration has for them now.
    pub fn rename_nodes(&mut self, names: &Names) {
        let legs = self.legs.iter_mut().flat_map(|leg| [(&leg.src, &mut leg.src_name), (&leg.dst, &mut leg.dst_name)]);
        let own = [(&self.failed_at, &mut self.failed_at_name), (&self.answered_by, &mut self.answered_by_name)];
        for (address, name) in legs.chain(own) {
            *name = address.as_deref().and_then(|address| names.of(address)).or(name.take());
        }
    }

    /// Adds the names that its nodes have to those that are known.
    pub fn remember_names(&self, names: &mut Names) {
        for (address, name) in self.legs.iter().filter_map(|leg| leg.dst.as_ref().zip(leg.dst_name.as_ref())) {
            names.remember(address, name);
        }
    }

    /// The row of one of its findings. The call's first request stands for the message, which is not at hand.
    pub fn finding_row(&self, finding: &CallFinding) -> FindingRow {
        let first = self.legs.first();
        FindingRow {
            diagnosis: finding.diagnosis.clone(),
            file: self.file.clone(),
            frame: self.frame,
            line: None,
            time: self.time,
            src: self.src.clone(),
            dst: first.and_then(|leg| leg.dst.clone()),
            src_name: first.and_then(|leg| leg.src_name.clone()),
            dst_name: first.and_then(|leg| leg.dst_name.clone()),
            call_id: Some(self.call_id.clone()),
            summary: "INVITE".into(),
            leg: self.from_ue.then_some(Direction::FromUe),
            user_agent: self.user_agent.clone(),
        }
    }
}
