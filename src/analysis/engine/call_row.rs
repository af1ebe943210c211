//! An emergency call, as it is shown and stored.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::Record;
use super::core_row::CoreRow;
use super::finding_row::{Diagnosis, kept};
use super::leg_row::LegRow;
use super::location_row::LocationRow;
use super::settings::Settings;
use crate::analysis::calls::{self, Registration};
use crate::analysis::rules::{self, CountryCheck, Severity};
use crate::base::time::{MILLISECOND, Time};
use crate::protocols::emergency::{Marker, Service};
use crate::protocols::pani::Key;
use crate::protocols::sip::{Header, field};

#[derive(Clone)]
pub struct Call {
    pub row: CallRow,
    /// Its first message with all the call's findings, for filters.
    pub record: Record,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CallFinding {
    #[serde(flatten)]
    pub diagnosis: Diagnosis,
    pub frame: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CallRow {
    pub call_id: String,
    pub time: Time,
    pub file: String,
    pub frame: u64,
    pub caller: Option<String>,
    pub src: Option<String>,
    pub user_agent: Option<String>,
    pub service: Option<String>,
    pub markers: Vec<Marker>,
    pub registration: Registration,
    pub registration_expired: bool,
    pub access: Option<String>,
    pub location: Option<LocationRow>,
    /// The IMSI of a `ProSe` relay.
    pub relay: Option<String>,
    pub country_check: CountryCheck,
    pub status: Option<u16>,
    pub psap: Option<String>,
    pub setup_ms: Option<f64>,
    pub findings: Vec<CallFinding>,
    /// From the caller onwards. Empty in a stored report from before legs were listed.
    #[serde(default)]
    pub legs: Vec<LegRow>,
    #[serde(default)]
    pub core: Option<CoreRow>,
}

impl CallRow {
    pub fn worst(&self) -> Option<Severity> {
        self.findings.iter().map(|finding| finding.diagnosis.severity).max()
    }

    pub fn place(&self) -> String {
        match (&self.location, &self.core) {
            (Some(location), _) => location.describe(),
            (None, Some(core)) => format!("no location; the core saw {}", core.place()),
            (None, None) => "no location".into(),
        }
    }

    pub fn outcome(&self) -> String {
        self.status.map_or_else(|| "-".into(), |status| status.to_string())
    }

    /// The names of the rules that fired, the most severe first.
    pub fn rules(&self) -> String {
        let mut findings: Vec<_> = self.findings.iter().map(|finding| &finding.diagnosis).collect();
        findings.sort_by_key(|finding| Reverse(finding.severity));
        findings.iter().map(|finding| finding.rule.name()).collect::<Vec<_>>().join(" ")
    }

    /// The order of time, made total.
    pub fn order(&self) -> (Time, &str, u64, &str) {
        (self.time, &self.file, self.frame, &self.call_id)
    }
}

impl Call {
    pub(super) fn new(
        call: &calls::Call,
        mut record: Record,
        findings: Vec<(u64, Diagnosis)>,
        settings: &Settings,
    ) -> Self {
        let first = &call.first().opening.parsed;
        let requests = || call.requests();
        let effective = call.effective(settings.policy.prefer).map(|(_, effective)| effective);
        let identity = |header| requests().chain([first]).find_map(|parsed| parsed.sip.values(header).next());
        let caller = [Header::AssertedIdentity, Header::PreferredIdentity, Header::From].into_iter().find_map(identity);
        let service = requests()
            .map(|parsed| Service::of(&parsed.sip, parsed.markers))
            .min_by_key(|one| Reverse(one.exactness()));
        let latest_first: Vec<_> = requests().rev().map(|parsed| &parsed.sip).collect();
        let relay = requests()
            .flat_map(|parsed| &*parsed.pani)
            .filter(|value| value.network_provided)
            .find_map(|value| value.get(Key::RelayId));

        let row = CallRow {
            call_id: first.sip.text(Header::CallId).map(kept).unwrap_or_default(),
            time: first.stamp.time,
            file: first.file.to_string(),
            frame: first.stamp.frame,
            caller: caller.map(|value| kept(field::unfold(field::address(value).0))),
            src: call.first().hop.from.address.ip().map(|ip| ip.to_string()),
            user_agent: requests().find_map(|parsed| parsed.sip.user_agent()).map(kept),
            service: service.map(|service| kept(service.text())),
            markers: call.markers.iter().collect(),
            registration: call.caller.registration,
            registration_expired: call.caller.expired,
            access: effective.map(|effective| kept(effective.access.access_name())),
            location: LocationRow::of(effective.map(|effective| effective.place), &latest_first, settings),
            relay: relay.map(kept),
            country_check: rules::country_check(call, &settings.policy),
            status: call.status(),
            psap: call.psap().map(kept),
            setup_ms: call
                .alerted()
                .filter(|time| time.is_known() && first.stamp.time.is_known())
                .map(|time| time.since(first.stamp.time))
                .filter(|nanos| *nanos >= 0)
                .map(|nanos| (nanos / 1000) as f64 / (MILLISECOND / 1000) as f64),
            findings: findings.into_iter().map(|(frame, diagnosis)| CallFinding { diagnosis, frame }).collect(),
            legs: LegRow::all(call, settings),
            core: record.core(),
        };
        record.parsed.markers = call.markers;
        record.context.joins = call.several_call_ids();
        Self { row, record }
    }
}
