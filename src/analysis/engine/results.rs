//! What one batch gives, and the steps that come before its calls are tracked.

use std::collections::VecDeque;
use std::sync::Arc;

use super::judged_call::{JudgedCall, OrdinaryCall, OrdinaryEnd};
use super::pani_cache::PaniCache;
use super::record::Record;
use super::settings::Settings;
use crate::analysis::callbacks::Callback;
use crate::analysis::calls::{Call, CallRef, Leg, Phase, Transactions};
use crate::analysis::message::{CallKey, ParsedMessage, Values};
use crate::analysis::network::KeptMessage;
use crate::analysis::network::RegisterAttempt;
use crate::analysis::network::{Context, FailedRegistration, OneWayHop, PcscfTracker, RegistrationResult, Topology};
use crate::analysis::rules::{self};
use crate::base::health::{Health, Limit, LossReason};
use crate::base::time::Nanos;
use crate::input::capture::Frame;
use crate::input::net::{Content, Payload, Protocol, SourceFrames, Stamp};
use crate::protocols::emergency::Markers;
use crate::protocols::emergency::nai::Nai;
use crate::protocols::packet_core;
use crate::protocols::packet_core::Event;
use crate::protocols::pani::{Origin, Value};
use crate::protocols::sip::{Header, Message, Method};

/// What a batch shows about the network and the tap as a whole. No filter applies to it.
#[derive(Clone, Default)]
pub struct Overview {
    /// Each again whenever it has moved on.
    pub callbacks: Vec<Callback>,
    /// The requests of the emergency registrations that failed.
    pub failed_registrations: Vec<KeptMessage>,
    pub registrations: Vec<RegistrationResult>,
    /// The hops that have been found one-way in this batch.
    pub one_way_hops: Vec<OneWayHop>,
    /// How many hops are one-way at its end.
    pub one_way_now: u64,
    /// For each finding that was waived, its waiver.
    pub waived: Vec<Arc<crate::analysis::rules::Waiver>>,
}

/// One batch's share of the analysis.
#[derive(Default)]
pub struct Results {
    /// In capture order.
    pub records: Vec<Record>,
    /// The emergency calls whose set-up or whole ended in this batch.
    pub ended: Vec<JudgedCall>,
    pub overview: Overview,
    /// The RTP and RTCP packets of emergency calls, if they are being kept.
    pub media: Vec<(CallKey, Arc<Frame>)>,
    /// The ordinary calls whose set-up or whole ended in this batch.
    pub ordinary: Vec<OrdinaryCall>,
    /// The ends of the ordinary calls whose set-up was over before.
    pub ordinary_ends: Vec<OrdinaryEnd>,
    /// The attempts to register that ended in this batch.
    pub registrations: Vec<RegisterAttempt>,
    /// What the packet core said, until the audit.
    pub(super) core_events: VecDeque<CoreEvent>,
    /// What has happened to calls between the messages, until the audit. Each has the index of the record that follows.
    pub(super) call_events: VecDeque<(usize, CallEvent)>,
    /// The time up to which nothing more can come, when this batch is over.
    pub(super) waited_until: Nanos,
    pub health: Health,
}

impl Results {
    /// Takes the start of a message whose other fragments never came. It gives no record, and must not pass in silence
    /// if it is an emergency request.
    pub fn add_first_fragment(&mut self, start: bytes::Bytes, settings: &Settings) {
        let sip = Message::parse(start, true);
        let values = [Origin::Pani, Origin::CellularNetworkInfo].map(|origin| Values::of(&sip, origin, settings.pani));
        let country = || values.iter().flat_map(|values| values.iter()).find_map(Value::mcc);
        let is_initial = sip.is_request() && sip.tag(Header::To).is_none() && !sip.is_for_recording();
        let opens_call = is_initial && matches!(sip.method, Some(Method::Invite | Method::Message));
        if opens_call && Markers::of(&sip, &settings.numbers, country, false).is_call() {
            self.health.count(LossReason::CutEmergencyRequests);
        }
    }

    /// Parses a payload, applies the rules that need nothing else, and adds its record.
    #[inline]
    pub fn add(&mut self, payload: &mut Payload, file: Arc<str>, settings: &Settings, pani_cache: &mut PaniCache) {
        if let Content::Other(protocol) = payload.content
            && !self.add_core_message(protocol, payload, &file)
        {
            return;
        }
        let unread = || Record::new(ParsedMessage::unread(payload, file), Context::default());
        self.records.extend(std::iter::once_with(unread));
        let Some(Record { parsed, context, findings, leg, .. }) = self.records.last_mut() else { return };
        parsed.read(std::mem::take(&mut payload.bytes), settings.pani, &settings.numbers, |sip| {
            pani_cache.judge(sip, settings, findings)
        });
        context.call = CallKey::first_with_call_id_of(parsed);
        *leg = Leg::opened_by(parsed, &settings.topology.link_headers);
        rules::judge_alone(parsed, &settings.policy, &mut self.health, findings);
        if parsed.markers.is_call() && parsed.sip.is_request() && !parsed.sip.head_whole && !parsed.is_traceable() {
            self.health.count(LossReason::CutEmergencyRequests);
        }
        if parsed.pani.has_overflowed() || parsed.cellular.has_overflowed() {
            self.health.count(Limit::HeaderValues);
        }
    }

    /// Takes the events of a message that is not SIP. If it has an emergency NAI, the payload is narrowed to that name,
    /// and the result is true.
    #[inline(never)]
    fn add_core_message(&mut self, protocol: Protocol, payload: &mut Payload, file: &Arc<str>) -> bool {
        let before = self.records.len();
        let peers =
            packet_core::Peers { src: payload.envelope.src, dst: payload.envelope.dst, time: payload.stamp.time };
        packet_core::read(protocol, &payload.bytes, &peers, &mut self.health, |event| {
            let file = file.clone();
            let stamp = payload.stamp;
            let frames = payload.frames.clone();
            self.core_events.push_back(CoreEvent { before, event, file, stamp, frames });
        });
        let names = packet_core::user_names(protocol, &payload.bytes);
        let nai = names.into_iter().find(|name| Nai::parse(name).is_some()).map(|name| payload.bytes.slice_ref(name));
        nai.map(|name| payload.bytes = name).is_some()
    }

    fn messages(&mut self) -> impl Iterator<Item = &mut Record> {
        self.records.iter_mut().filter(|record| record.is_message())
    }

    pub fn match_transactions(&mut self, transactions: &mut Transactions) {
        for Record { parsed, leg, context, .. } in self.messages() {
            transactions.observe(parsed, leg.as_deref_mut(), context);
        }
        transactions.report(&mut self.health);
    }

    pub fn track_pcscf(&mut self, pcscf: &mut PcscfTracker, topology: &Topology) {
        self.messages().for_each(|record| pcscf.observe(&record.parsed, topology, &mut record.context));
        pcscf.report(&mut self.health);
    }
}

/// What tracking tells the audit beside the messages.
pub(super) enum CallEvent {
    /// The first call has absorbed the second.
    Joined(CallRef, CallRef),
    Closed(Box<ClosedPart>),
    FailedRegistration(Box<FailedRegistration>),
}

/// An emergency call as it stood when its set-up or the whole was over.
pub(super) struct ClosedPart {
    pub at: CallRef,
    pub phase: Phase,
    pub call: Call,
    /// The clock at that time.
    pub now: Nanos,
}

/// One event of the packet core.
pub(super) struct CoreEvent {
    /// The index of the record that follows it.
    pub before: usize,
    pub event: Event,
    pub file: Arc<str>,
    pub stamp: Stamp,
    pub frames: SourceFrames,
}
