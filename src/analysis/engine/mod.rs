//! What the analysis gives: a record per message, and a summary per emergency call.

mod auditor;
mod call_row;
mod core_row;
mod finding_row;
mod leg_row;
mod location_row;
mod pani_cache;
mod results;
mod settings;

use std::sync::Arc;

pub use auditor::Auditor;
pub use call_row::{Call, CallRow};
pub use core_row::CoreRow;
pub use finding_row::{Diagnosis, FindingRow};
pub use location_row::LocationRow;
pub use pani_cache::PaniCache;
use results::CoreEvent;
pub use results::Results;
pub use settings::{Settings, Shown};

use crate::analysis::calls::{Context, Leg, ParsedMessage};
use crate::analysis::rules::{self, Finding, Severity};
use crate::base::health::{Limit, LossReason};
use crate::input::capture::Frame;
use crate::input::net::{Content, Payload, SourceFrames, frames_weight};
use crate::protocols::emergency::nai::Nai;
use crate::protocols::packet_core;
use crate::protocols::pani::{self, EffectiveValue, Side};

#[derive(Clone, Debug)]
pub struct Record {
    pub parsed: ParsedMessage,
    pub context: Context,
    pub findings: Vec<Finding>,
    /// A message again, for a finding that could be made only when its call's set-up was over.
    pub late: bool,
    /// The leg that the message opens. It is made in parallel, and the auditor takes it.
    opened: Option<Box<Leg>>,
}

impl Record {
    /// Parses a payload, applies the rules that need nothing else, and adds the record to the results.
    #[inline]
    pub fn add_to(
        results: &mut Results,
        payload: &mut Payload,
        file: Arc<str>,
        settings: &Settings,
        pani_cache: &mut PaniCache,
    ) {
        if let Content::Other(protocol) = payload.content {
            let before = results.records.len();
            let peers = packet_core::Peers { src: payload.envelope.src, dst: payload.envelope.dst };
            packet_core::read(protocol, &payload.bytes, &peers, &mut results.health, |event| {
                results.core_events.push(CoreEvent {
                    before,
                    event,
                    file: file.clone(),
                    stamp: payload.stamp,
                    frames: payload.frames.clone(),
                });
            });
            let names = packet_core::user_names(protocol, &payload.bytes);
            let Some(name) = names.into_iter().find(|name| Nai::parse(name).is_some()) else { return };
            payload.bytes = payload.bytes.slice_ref(name);
        }
        let unread = || Self {
            parsed: ParsedMessage::unread(payload, file),
            context: Context::default(),
            findings: Vec::new(),
            late: false,
            opened: None,
        };
        results.records.extend(std::iter::once_with(unread));
        let Some(Self { parsed, findings, opened, .. }) = results.records.last_mut() else { return };
        parsed.read(std::mem::take(&mut payload.bytes), settings.pani, &settings.numbers, |sip| {
            pani_cache.judge(sip, settings, findings)
        });
        *opened = Leg::opened_by(parsed, &settings.topology.link_headers);
        rules::judge_alone(parsed, &settings.policy, &mut results.health, findings);
        if parsed.markers.is_call() && parsed.sip.is_request() && !parsed.sip.head_whole && !parsed.is_traceable() {
            results.health.count(LossReason::CutEmergencyRequests);
        }
        if parsed.pani.overflowed || parsed.cellular.overflowed {
            results.health.count(Limit::HeaderValues);
        }
    }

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

    pub fn core(&self) -> Option<CoreRow> {
        self.context.core.cell_check().map(CoreRow::new)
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
