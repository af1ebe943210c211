//! A message with its context and its findings.

use std::sync::Arc;

use crate::analysis::calls::{Context, Leg, ParsedMessage};
use crate::analysis::rules::{Finding, Severity};
use crate::input::capture::Frame;
use crate::input::net::{Content, SourceFrames, frames_weight};
use crate::protocols::pani::{self, EffectiveValue, Side};

#[derive(Clone, Debug)]
pub struct Record {
    pub parsed: ParsedMessage,
    pub context: Context,
    pub findings: Vec<Finding>,
    /// A message again, for a finding that could be made only when its call's set-up was over.
    pub late: bool,
    /// The leg that the message opens. It is made in parallel, and the auditor takes it.
    pub(super) opened: Option<Box<Leg>>,
}

impl Record {
    /// False for a late finding, and for an identity in another protocol.
    pub fn is_message(&self) -> bool {
        !self.late && matches!(self.parsed.content, Content::Sip { .. })
    }

    /// It has an emergency marker, or belongs to an emergency call.
    pub fn is_emergency(&self) -> bool {
        self.context.in_emergency || !self.parsed.markers.is_empty()
    }

    pub fn worst(&self) -> Option<Severity> {
        self.findings.iter().map(|finding| finding.severity).max()
    }

    pub fn effective(&self, prefer: Side) -> Option<EffectiveValue<'_>> {
        pani::effective(&self.parsed.pani, prefer)
    }

    /// Its own packets, and those of a sighting that bears out a finding or is an emergency caller's.
    pub fn packets(&self) -> impl Iterator<Item = &Arc<Frame>> {
        let proof = self.proof().filter(|_| self.is_emergency() || !self.findings.is_empty());
        proof.into_iter().flatten().chain(&self.parsed.frames)
    }

    fn proof(&self) -> Option<&SourceFrames> {
        self.context.core.cell_check()?.sighting.proof.as_deref()
    }

    /// `INVITE`, `200 INVITE`, or the protocol that carried an identity.
    pub fn summary(&self) -> String {
        match self.parsed.content {
            Content::Sip { .. } => self.parsed.sip.summary(),
            Content::Other(protocol) => protocol.name().to_uppercase(),
        }
    }

    /// A copy that can be kept without keeping its whole batch.
    pub fn detached(&self) -> Self {
        Self {
            parsed: self.parsed.detached(),
            context: self.context.clone(),
            findings: self.findings.clone(),
            late: self.late,
            opened: None,
        }
    }

    /// Roughly the bytes that a detached copy takes.
    pub fn weight(&self) -> usize {
        self.parsed.weight()
            + 256
            + self.proof().map_or(0, frames_weight)
            + self.findings.iter().map(|finding| 512 + 2 * finding.subject.len()).sum::<usize>()
    }
}
