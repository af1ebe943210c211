//! A message with its context and its findings.

use std::sync::Arc;

use crate::analysis::calls::{CallRef, InCall, Leg};
use crate::analysis::message::ParsedMessage;
use crate::analysis::message::{CallKey, JoinedCalls};
use crate::analysis::network::Context;
use crate::analysis::rules::{Finding, Severity};
use crate::analysis::ues::CoreMessage;
use crate::base::hash::Digest;
use crate::input::capture::Frame;
use crate::input::net::Content;
use crate::protocols::pani::{self, EffectiveValue, Side};

/// A message with its context and its findings.
#[derive(Clone, Debug)]
pub struct Record {
    pub parsed: ParsedMessage,
    pub context: Context,
    pub findings: Vec<Finding>,
    /// A message again, for a finding that could be made only when its call's set-up was over.
    pub late: bool,
    /// The leg that the message opens, until it is tracked. It is made in parallel, while the bytes are in the cache.
    pub(super) leg: Option<Box<Leg>>,
    /// The open call that tracking has put the message in.
    pub(super) open_call: Option<CallRef>,
    /// What tracking has found for the audit, if the message opens or answers a leg of an emergency call.
    pub(super) in_call: Option<Box<InCall>>,
}

impl Record {
    #[inline]
    pub(super) fn new(parsed: ParsedMessage, context: Context) -> Self {
        Self { parsed, context, findings: Vec::new(), late: false, leg: None, open_call: None, in_call: None }
    }

    /// A message again, with findings that could not be made when it came.
    pub fn late(parsed: ParsedMessage, context: Context, findings: Vec<Finding>) -> Self {
        Self { findings, late: true, ..Self::new(parsed, context) }
    }

    /// False for a late finding, and for an identity in another protocol.
    pub fn is_message(&self) -> bool {
        !self.late && matches!(self.parsed.content, Content::Sip { .. })
    }

    /// It has an emergency marker, or belongs to an emergency call.
    pub fn is_emergency(&self) -> bool {
        self.context.in_emergency || !self.parsed.markers.is_empty()
    }

    /// The key of its call, and those of the calls that it joins to that one.
    pub fn call_keys(&self) -> impl Iterator<Item = CallKey> {
        self.context.join.iter().flat_map(|earlier| earlier.iter().copied()).chain([self.context.call])
    }

    /// Tells a reader of records about the join that this one brings, and returns the key that its call has by now.
    #[inline]
    pub fn follow(&self, joined: &mut JoinedCalls) -> CallKey {
        if let Some(earlier) = &self.context.join {
            joined.add(earlier, self.context.call);
        }
        joined.resolve(self.context.call)
    }

    /// Equal for one message in any pass over its input, and for a late finding on it.
    pub fn identity(&self) -> Digest {
        Digest::of((self.parsed.retransmission_key, self.parsed.stamp.serial))
    }

    pub fn worst(&self) -> Option<Severity> {
        self.findings.iter().map(|finding| finding.severity).max()
    }

    pub fn effective(&self, prefer: Side) -> Option<EffectiveValue<'_>> {
        pani::effective(&self.parsed.pani, prefer)
    }

    /// Its own packets, and those of the core's messages that bear out a finding or are about an emergency caller.
    pub fn packets(&self) -> impl Iterator<Item = &Arc<Frame>> {
        let has_proof = self.is_emergency() || !self.findings.is_empty();
        let proofs = self.core_messages().filter_map(move |message| message.proof.as_deref().filter(|_| has_proof));
        proofs.flatten().chain(&self.parsed.frames)
    }

    /// The sighting and the PCRF's reports that it was checked against.
    pub fn core_messages(&self) -> impl Iterator<Item = &CoreMessage> {
        let reports =
            self.context.policy_reports.iter().flat_map(|reports| &reports.fresh).map(|report| &report.message);
        self.context.core.cell_check().map(|cell_check| &cell_check.sighting.message).into_iter().chain(reports)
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
            findings: self.findings.clone(),
            late: self.late,
            ..Self::new(self.parsed.detached(), self.context.clone())
        }
    }

    /// Roughly the bytes that a detached copy takes.
    pub fn weight(&self) -> usize {
        self.parsed.weight()
            + 256
            + self.core_messages().map(|message| 256 + message.proof_weight()).sum::<usize>()
            + self.findings.iter().map(|finding| 512 + 2 * finding.subject.len()).sum::<usize>()
    }
}
