//! A call, as it is shown and stored.

use std::cmp::Reverse;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::conversation::{EndRow, MediaRow};
use super::core::CoreRow;
use super::finding::Diagnosis;
use super::leg::LegRow;
use super::location::LocationRow;
use super::routing::RoutingRow;
use super::{Kind, address, kept, milliseconds_between};
use crate::analysis::calls;
use crate::analysis::engine::{JudgedCall, NotedFinding, Settings};
use crate::analysis::network::Registration;
use crate::analysis::rules::{self, CountryCheck, Severity};
use crate::analysis::ues::Check;
use crate::analysis::verdicts::Basis;
use crate::analysis::verdicts::CallData;
use crate::analysis::verdicts::Outcome;
use crate::analysis::verdicts::RoutingCheck;
use crate::analysis::verdicts::{Audio, Cause, EndedBy};
use crate::base::text::joined;
use crate::base::time::Time;
use crate::protocols::emergency::{Marker, Point, Service};
use crate::protocols::packet_core::CoreInterface;
use crate::protocols::pani::{Access, Family, Key};
use crate::protocols::sip::phone;
use crate::protocols::sip::{Header, field};
use crate::results::rows::EcallRow;
use crate::results::table::{Layout, row};

row! {
    /// A finding in a call's row.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct CallFinding(noted: &NotedFinding) {
        /// What is wrong. In JSON, its keys stand directly in the row.
        #[serde(flatten)]
        diagnosis: Diagnosis [Nested] = Diagnosis::of(&noted.finding),
        /// The frame of the message that the finding is about.
        frame: u64 [Public] = noted.frame,
    }
}

row! {
    /// A call as every format sees it.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct CallRow(call: &calls::Call, ended: &JudgedCall, settings: &Settings) {
        /// The Call-ID of the first leg.
        call_id: String [Identity] = call.first().opening.parsed.sip.text(Header::CallId).map(kept).unwrap_or_default(),
        /// When the first leg's request was captured.
        time: Time [Public] = call.first().opening.parsed.stamp.time,
        /// The file or the interface that has that request.
        file: String [File] = call.first().opening.parsed.file.to_string(),
        /// That request's frame.
        frame: u64 [Public] = call.first().opening.parsed.stamp.frame,
        /// The URI in P-Asserted-Identity, else in P-Preferred-Identity, else in From.
        caller: Option<String> [Identity] = caller(call),
        /// The address of the first leg's sender.
        src: Option<String> [Address] = address(call.first().hop.from),
        /// The caller's User-Agent.
        user_agent: Option<String> [UserAgent] = call.user_agent().map(kept),
        /// For an emergency call, the most exact URN or number on any leg.
        service: Option<String> [Service] = call.is_emergency().then(|| service(call)).flatten(),
        /// The emergency markers of all legs.
        markers: Vec<Marker> [Public] = call.markers.iter().collect(),
        /// How the calling device was seen to register.
        registration: Registration [Public] = call.caller.registration,
        /// Whether a registration was seen that had run out by the time of the call.
        registration_expired: bool [Public] = call.caller.expired,
        /// The access type of the value that counts.
        access: Option<String> [Access] = call.effective(settings.policy.prefer).map(|(_, value)| kept(value.access.access_name())),
        /// Where the caller is, from the last leg that tells.
        location: Option<Arc<LocationRow>> [Nested] = location(ended, settings).map(Arc::new),
        /// The IMSI of the relay through which the caller is connected.
        relay: Option<String> [Identity] = relay(call),
        /// Whether the caller is in the configured home country.
        country_check: CountryCheck [Public] = rules::country_check(call, &settings.policy),
        /// The last final response that the caller got.
        status: Option<u16> [Public] = call.status(),
        /// The answering point that the LRF named.
        psap: Option<String> [Identity] = call.psap().map(kept),
        /// The milliseconds from the first request to the caller's 180 or 2xx.
        setup_ms: Option<f64> [Public] = call.alerted().and_then(|time| since_dialling(call, time)),
        /// The first finding of each rule, each with its `frame`.
        findings: Vec<CallFinding> [Nested] = ended.findings.iter().map(CallFinding::new).collect(),
        /// The legs, from the caller onwards.
        #[serde(default)]
        legs: Vec<LegRow> [Nested] = LegRow::all(call, settings),
        /// The packet core's sighting of the caller.
        #[serde(default)]
        core: Option<CoreRow> [Nested] = ended.record.context.core.cell_check().map(CoreRow::new),
        /// Whether the call got through. It is `unknown` in a report from a release that did not say.
        #[serde(default)]
        outcome: Outcome [Public] = ended.verdict.outcome,
        /// For a rejected or stalled call, the farthest node of its last attempt.
        #[serde(default)]
        failed_at: Option<String> [Address] = ended.verdict.failed_at(call).and_then(address),
        /// What a node dropped on the way to the answering point. Each leg's `lost` says where.
        #[serde(default)]
        lost: Vec<CallData> [Public] = crate::analysis::verdicts::losses(call).into_iter().map(|(data, _)| data).collect(),
        /// The reference identifier that the LRF gave.
        #[serde(default)]
        reference_id: Option<String> [Identity] = call.reference_id().map(kept),
        /// The vehicle's data. Null without an MSD that decodes.
        #[serde(default)]
        ecall: Option<EcallRow> [Nested] = EcallRow::of(call),
        /// The milliseconds from the first request to the answer.
        #[serde(default)]
        answer_ms: Option<f64> [Public] = ended.verdict.answer(call).and_then(|answer| since_dialling(call, answer.time)),
        /// The farthest node of the attempt that was answered.
        #[serde(default)]
        answered_by: Option<String> [Address] = ended.verdict.answered_by(call).and_then(address),
        /// The nodes that were silent, or answered 408 or 5xx, before a later leg went elsewhere.
        #[serde(default)]
        passed_over: Vec<String> [Address] = ended.verdict.passed_over_nodes(call).into_iter().filter_map(address).collect(),
        /// How an answered call ended. Null if no end was seen.
        #[serde(default)]
        end: Option<EndRow> [Nested] = ended.verdict.end.as_ref().map(EndRow::new),
        /// Whether the two ends could hear each other.
        #[serde(default)]
        audio: Audio [Public] = ended.verdict.audio,
        /// Each direction of each media hop.
        #[serde(default)]
        media: Vec<MediaRow> [Nested] = if ended.phase.is_over() { MediaRow::all(call) } else { Vec::new() },
        /// Whether it reached the right answering point. Null without a plan.
        #[serde(default)]
        routing: Option<RoutingRow> [Nested] = ended.routing.as_ref().map(RoutingRow::new),
        /// The caller's number, without separators.
        #[serde(default)]
        number: Option<String> [Identity] = call.number(),
        /// The first 14 digits of the phone's IMEI.
        #[serde(default)]
        imei: Option<String> [Identity] = call.requests().find_map(|request| phone::imei(&request.sip)),
        /// Whether `src` is the phone itself.
        #[serde(default)]
        from_ue: bool [Public] = call.first().is_from_ue(),
        /// Whether it rang at the answering point.
        #[serde(default)]
        rang: bool [Public] = call.has_rung(),
        /// Whether it rang for too long without an answer, as `emergency-not-picked-up` has it.
        #[serde(default)]
        not_picked_up: bool [Public] = ended.verdict.not_picked_up.is_some(),
        /// Whether it is certain that no leg says where the caller is.
        #[serde(default)]
        unlocated: bool [Public] = call.lacks_location(),
        /// The name of `failed_at`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        failed_at_name: Option<String> [Public] = ended.verdict.failed_at(call).and_then(|node| settings.locale.names.of_node(node)),
        /// The name of `answered_by`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        answered_by_name: Option<String> [Public] = ended.verdict.answered_by(call).and_then(|node| settings.locale.names.of_node(node)),
        /// Its number among the calls and registrations of this input. It is 0 in a report from a release without it.
        #[serde(default)]
        id: u64 [Public] = call.id,
        /// Whether it is an emergency call.
        #[serde(default)]
        kind: Kind [Public] = Kind::of(call.is_emergency()),
        /// Whether a home country is configured. It is not written to JSON.
        #[serde(skip)]
        has_home: bool [Public] = !(settings.policy.home.mccs.is_empty() && settings.policy.home.dsl_prefixes.is_empty()),
    }
    derived(row, zone) {
        /// The location in one line. It is the CSV column `location`.
        place: Option<String> = row.location.as_deref().map(LocationRow::describe),
        /// The kind of access.
        family: Option<Family> = row.access.as_deref().and_then(Access::named).map(|access| access.family),
        /// The MCC of the caller's cell.
        mcc: Option<&str> = row.location.as_deref().and_then(|place| place.mcc.as_deref()),
        /// Its MNC.
        mnc: Option<&str> = row.location.as_deref().and_then(|place| place.mnc.as_deref()),
        /// Its LAC or TAC.
        area: Option<&str> = row.location.as_deref().and_then(|place| place.area.as_deref()),
        /// The cell.
        cell: Option<&str> = row.location.as_deref().and_then(|place| place.cell.as_deref()),
        /// The latitude of the caller's position, else of the vehicle's, else of the cell.
        lat: Option<f64> = row.best_point().map(|(point, _)| point.lat),
        /// Its longitude.
        lon: Option<f64> = row.best_point().map(|(point, _)| point.lon),
        /// The uncertainty of the caller's position, in metres.
        uncertainty_m: Option<f64> = row.location.as_deref().and_then(|place| place.uncertainty_m),
        /// The position's shape, uncertainty and method in one line.
        position_text: Option<String> = row.location.as_deref().map(LocationRow::describe_position),
        /// The vehicle's data in one line. It is the CSV column `ecall`.
        ecall_text: Option<String> = row.ecall.as_ref().map(EcallRow::describe),
        /// The check against the home country in words, if one is configured.
        country_text: Option<&str> = row.has_home.then(|| row.describe_country()),
        /// The rules that fired, the most severe first. It is the CSV column `findings`.
        rules: Vec<&str> = row.ranked_rules(),
        /// The number of legs. It is the CSV column `legs`.
        leg_count: u64 = row.legs.len() as u64,
        /// What the core says about the value that counts.
        core_check: Option<Check> = row.core.as_ref().and_then(|core| core.check),
        /// The interface on which the core saw the caller.
        core_source: Option<CoreInterface> = row.core.as_ref().map(|core| core.source),
        /// The frame of that sighting.
        core_frame: Option<u64> = row.core.as_ref().map(|core| core.frame),
        /// The sighting's PLMN, area and cell.
        core_cell: Option<String> = row.core.as_ref().map(CoreRow::place),
        /// The caller, its address and its handset in one line.
        caller_text: String = joined([&row.caller, &row.src, &row.user_agent].into_iter().flatten(), ", "),
        /// The markers in one line.
        markers_text: String = joined(&row.markers, ", "),
        /// The registration in words.
        registration_text: String = row.describe_registration(),
        /// The access, the location and who gave it in one line.
        location_text: String = row.describe_location(),
        /// The core's sighting in one line.
        core_text: Option<String> = row.core.as_ref().map(CoreRow::describe),
        /// How the call ended, in one line.
        outcome_text: String = row.describe_outcome(),
        /// The answering point that the cell table has for the caller's cell.
        cell_psap: Option<&str> = row.location.as_deref().and_then(|place| place.psap.as_deref()),
        /// The Call-ID, the file and the frame in one line.
        frame_text: String = format!("{}, {} frame {}", row.call_id, row.file, row.frame),
        /// When the call ended.
        end_time: Option<Time> = row.end.as_ref().map(|end| end.time),
        /// The side that ended it.
        end_by: Option<EndedBy> = row.end.as_ref().map(|end| end.by),
        /// Why it ended.
        end_cause: Option<Cause> = row.end.as_ref().map(|end| end.cause),
        /// The seconds from the answer to the end.
        duration_s: Option<f64> = row.end.as_ref().and_then(|end| end.duration_s),
        /// The BYE's Reason header.
        end_reason: Option<&str> = row.end.as_ref().and_then(|end| end.reason.as_deref()),
        /// The end in one line.
        end_text: Option<String> = row.end.as_ref().map(EndRow::describe),
        /// The address of the first leg's receiver.
        dst: Option<&str> = row.legs.first().and_then(|leg| leg.dst.as_deref()),
        /// `time`, for a filter on the call's messages.
        dialled: Time = row.time,
        /// The PSAP that the call was sent to.
        psap_reached: Option<&str> = row.psap_reached(),
        /// The PSAP that serves the caller's place.
        psap_expected: Option<&str> = row.routing.as_ref().and_then(|routing| routing.expected.as_deref()),
        /// What the expected PSAP follows from.
        routing_basis: Option<Basis> = row.routing.as_ref().and_then(|routing| routing.basis),
        /// Whether the PSAP is the right one.
        routing_check: Option<RoutingCheck> = row.routing_check(),
        /// The routing in words.
        routing_text: Option<String> = row.routing.as_ref().map(RoutingRow::describe),
        /// The audio of an answered call, and one line for each direction that has packets or a fault.
        audio_text: Vec<String> = row.describe_audio(zone),
        /// One line for each leg.
        path_text: Vec<String> = (1..).zip(&row.legs).map(|(number, leg)| format!("{number}. {}", leg.describe())).collect(),
    }
}

impl Layout for CallRow {
    #[rustfmt::skip]
    const CSV: &'static [&'static str] = &[
        "file", "frame", "time", "call_id", "caller", "src", "user_agent", "service", "markers", "registration", "access",
        "place", "relay", "country_check", "status", "psap", "setup_ms", "rules", "leg_count", "core_check",
        "core_source", "core_frame", "core_cell", "outcome", "failed_at",
        "lat", "lon", "uncertainty_m", "lost", "reference_id", "ecall_text", "answer_ms", "answered_by", "passed_over",
        "end_time", "end_by", "end_cause", "duration_s", "end_reason", "audio",
        "psap_reached", "psap_expected", "routing_basis", "routing_check", "id", "kind",
    ];
    const CSV_TITLES: &'static [(&'static str, &'static str)] =
        &[("place", "location"), ("rules", "findings"), ("leg_count", "legs"), ("ecall_text", "ecall")];
    #[rustfmt::skip]
    const PARQUET: &'static [&'static str] = &[
        "file", "frame", "time", "call_id", "caller", "src", "user_agent", "service", "markers", "registration",
        "access", "family", "mcc", "mnc", "area", "cell", "place", "country_check", "status", "outcome", "failed_at",
        "psap", "setup_ms", "findings", "leg_count", "core_check", "lat", "lon", "uncertainty_m", "lost",
        "reference_id", "answer_ms", "answered_by", "passed_over",
        "end_time", "end_by", "end_cause", "duration_s", "end_reason", "audio",
        "psap_reached", "psap_expected", "routing_basis", "routing_check", "id", "kind",
    ];
    const DETAILS: &'static [(&'static str, &'static str)] = &[
        ("outcome", "outcome_text"),
        ("end", "end_text"),
        ("audio", "audio_text"),
        ("routing", "routing_text"),
        ("caller", "caller_text"),
        ("recognised by", "markers_text"),
        ("registration", "registration_text"),
        ("location", "location_text"),
        ("position", "position_text"),
        ("eCall", "ecall_text"),
        ("core saw", "core_text"),
        ("relay", "relay"),
        ("home country", "country_text"),
        ("PSAP", "psap"),
        ("reference ID", "reference_id"),
        ("cell's PSAP", "cell_psap"),
        ("Call-ID", "frame_text"),
        ("path", "path_text"),
    ];
}

fn caller(call: &calls::Call) -> Option<String> {
    let messages = || call.requests().chain([&call.first().opening.parsed]);
    let identity = |header| messages().find_map(|parsed| parsed.sip.values(header).next());
    let value = [Header::AssertedIdentity, Header::PreferredIdentity, Header::From].into_iter().find_map(identity)?;
    Some(kept(field::unfold(field::address(value).0)))
}

fn service(call: &calls::Call) -> Option<String> {
    let services = call.requests().map(|parsed| Service::of(&parsed.sip, parsed.markers));
    services.min_by_key(|service| Reverse(service.exactness())).map(|service| kept(service.text()))
}

fn location(JudgedCall { call, record, .. }: &JudgedCall, settings: &Settings) -> Option<LocationRow> {
    let value = call.effective(settings.policy.prefer).map(|(_, value)| value.place);
    LocationRow::of(value, &call.location_carriers(), record.context.core.cell_check(), settings)
}

fn relay(call: &calls::Call) -> Option<String> {
    let mut from_network = call.requests().flat_map(|parsed| &*parsed.pani).filter(|value| value.network_provided);
    from_network.find_map(|value| value.get(Key::RelayId)).map(kept)
}

/// The milliseconds from the first request to this time.
fn since_dialling(call: &calls::Call, time: Time) -> Option<f64> {
    milliseconds_between(call.first().opening.parsed.stamp.time, time)
}

impl CallRow {
    pub fn is_misrouted(&self) -> bool {
        self.routing_check() == Some(RoutingCheck::Wrong)
    }

    pub fn psap_reached(&self) -> Option<&str> {
        self.routing.as_ref()?.reached.as_deref()
    }

    pub fn routing_check(&self) -> Option<RoutingCheck> {
        self.routing.as_ref()?.check
    }

    pub fn worst(&self) -> Option<Severity> {
        self.findings.iter().map(|finding| finding.diagnosis.severity).max()
    }

    /// The location in one line, or what is known without one.
    pub fn place(&self) -> String {
        match (&self.location, &self.core) {
            (Some(location), _) => location.describe(),
            (None, _) if let Some((point, _)) = self.best_point() => format!("vehicle at {point}"),
            (None, Some(core)) => format!("no location; the core saw {}", core.place()),
            (None, None) => "no location".into(),
        }
    }

    /// The outcome, with the status of a rejection: `answered`, `rejected 503`.
    pub fn outcome(&self) -> String {
        match (self.outcome, self.status) {
            (Outcome::Rejected | Outcome::Redirected | Outcome::Unknown, Some(status)) => {
                format!("{} {status}", self.outcome)
            }
            (outcome, _) => outcome.to_string(),
        }
    }

    /// The colour of the outcome. None is that of an answered call.
    pub fn outcome_severity(&self) -> Option<Severity> {
        match self.outcome {
            Outcome::Rejected if self.kind == Kind::Ordinary && !self.outcome.is_network_failure(self.status) => {
                Some(Severity::Note)
            }
            Outcome::Answered => {
                self.is_lost().then_some(Severity::Error).or(self.is_misrouted().then_some(Severity::Warning))
            }
            Outcome::Rejected | Outcome::Stalled => Some(Severity::Error),
            Outcome::Cancelled | Outcome::Redirected | Outcome::Unknown => Some(Severity::Note),
        }
    }

    fn ranked_rules(&self) -> Vec<&'static str> {
        let mut findings: Vec<_> = self.findings.iter().map(|finding| &finding.diagnosis).collect();
        findings.sort_by_key(|finding| Reverse(finding.severity));
        findings.iter().map(|finding| finding.rule.name()).collect()
    }

    /// The names of the rules that fired, the most severe first.
    pub fn rules(&self) -> String {
        self.ranked_rules().join(" ")
    }

    /// A key that sorts calls by time, and breaks every tie.
    pub fn order(&self) -> (Time, &str, u64, &str) {
        (self.time, &self.file, self.frame, &self.call_id)
    }

    /// The most exact point that is known, with the name of its source: `pidf`, `ecall` or `cell`.
    pub fn best_point(&self) -> Option<(Point, &'static str)> {
        let place = self.location.as_deref();
        let ecall = self.ecall.as_ref();
        let points = [
            (place.and_then(|place| place.point), "pidf"),
            (ecall.and_then(|ecall| ecall.point), "ecall"),
            (place.and_then(|place| place.position), "cell"),
        ];
        points.into_iter().find_map(|(point, source)| Some((point?, source)))
    }

    /// The directions of its media, unless the tap showed nothing of them.
    pub fn shown_media(&self) -> impl Iterator<Item = &MediaRow> {
        let is_seen = self.media.iter().any(|stream| stream.packets > 0 || stream.evidence.is_some());
        self.media.iter().filter(move |_| is_seen)
    }

    pub fn is_dropped(&self) -> bool {
        self.end.as_ref().is_some_and(|end| end.cause.is_drop())
    }

    /// Whether it failed, was not picked up, was dropped or had a fault in its audio.
    pub fn is_lost(&self) -> bool {
        self.outcome.is_failure() || self.not_picked_up || self.is_dropped() || self.audio.is_fault()
    }

    /// The outcome, or what went wrong after the answer: `answered`, `dropped`, `no audio`.
    pub fn state(&self) -> String {
        match self.outcome {
            Outcome::Answered if self.is_dropped() => "dropped".into(),
            Outcome::Answered if self.audio.is_fault() => "no audio".into(),
            Outcome::Answered if self.is_misrouted() => "misrouted".into(),
            _ => self.outcome(),
        }
    }
}
