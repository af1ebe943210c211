//! An emergency call, as it is shown and stored.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::finding_row::kept;
use super::{Diagnosis, Record, Settings};
use crate::base::time::{MILLISECOND, Time};
use crate::calls::{EmergencyCall, Registration};
use crate::emergency::pidf::{Pidf, Point};
use crate::emergency::{self, Marker};
use crate::pani::{Key, Part, Side, Value};
use crate::rules::{self, CountryCheck, Severity};
use crate::sip::{Header, field};

#[derive(Clone)]
pub struct Call {
    pub row: CallRow,
    /// Its first message with all the call's findings, for filters.
    pub record: Record,
}

/// The location that counts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Whereabouts {
    /// Who supplied the cell, access point or line.
    pub source: Option<Side>,
    pub mcc: Option<String>,
    pub mnc: Option<String>,
    pub area: Option<String>,
    pub cell: Option<String>,
    pub nid: Option<String>,
    pub mac: Option<String>,
    /// A fixed line, or a 3GPP2 or satellite identity.
    pub line: Option<String>,
    pub country: Option<String>,
    /// From the cell table.
    pub name: Option<String>,
    pub position: Option<Point>,
    pub psap: Option<String>,
    /// From Geolocation.
    pub point: Option<Point>,
    pub civic: Option<BTreeMap<String, String>>,
    pub reference: Option<String>,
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
    pub location: Option<Whereabouts>,
    /// The IMSI of a `ProSe` relay.
    pub relay: Option<String>,
    pub country_check: CountryCheck,
    pub status: Option<u16>,
    pub psap: Option<String>,
    pub setup_ms: Option<f64>,
    pub findings: Vec<CallFinding>,
}

impl Whereabouts {
    fn of(call: &EmergencyCall, value: Option<&Value>, settings: &Settings) -> Option<Self> {
        let mut place = Self::default();
        if let Some(value) = value.filter(|value| value.is_located()) {
            let digits = |wanted: fn(Part) -> bool| value.digits(wanted).map(kept);
            let site = settings
                .policy
                .cells
                .as_ref()
                .zip(value.cell())
                .and_then(|(table, cell)| table.site(cell))
                .unwrap_or_default();
            place = Self {
                source: Some(value.side()),
                mcc: digits(|part| part == Part::Mcc),
                mnc: digits(|part| part == Part::Mnc),
                area: digits(Part::is_area),
                cell: digits(Part::is_cell),
                nid: digits(|part| part == Part::Nid),
                mac: value.mac(),
                line: value.line().map(kept).or_else(|| {
                    value.place_name().filter(|_| value.cell().is_none() && value.mac().is_none()).map(kept)
                }),
                country: value.country().map(kept),
                name: site.name,
                position: site.position,
                psap: site.psap,
                ..place
            };
        }
        let requests = || call.requests().rev().map(|(seen, _)| &seen.sip);
        if let Some(pidf) = requests().find_map(Pidf::of_message) {
            (place.point, place.civic) = (pidf.point, Some(pidf.civic).filter(|civic| !civic.is_empty()));
        }
        place.reference = requests()
            .flat_map(emergency::pidf::references)
            .find(|uri| !emergency::pidf::is_cid(uri))
            .map(|uri| kept(field::unfold(uri)));
        Some(place).filter(|place| *place != Self::default())
    }

    /// In one line.
    pub fn describe(&self) -> String {
        let cell: Vec<_> =
            [&self.mcc, &self.mnc, &self.area, &self.cell].into_iter().flatten().map(String::as_str).collect();
        let civic = self.civic.as_ref().map(|civic| {
            let usual = ["RD", "HNO", "PC", "A3", "country"].iter().filter_map(|name| civic.get(*name));
            usual.map(String::as_str).collect::<Vec<_>>().join(" ")
        });
        let parts = [
            Some(cell.join("-")),
            self.mac.clone(),
            self.line.clone(),
            self.name.clone(),
            self.position.map(|position| format!("({position})")),
            self.point.map(|point| format!("at {point}")),
            civic,
            self.reference.clone(),
        ];
        parts.into_iter().flatten().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
    }
}

impl CallRow {
    pub fn worst(&self) -> Option<Severity> {
        self.findings.iter().map(|finding| finding.diagnosis.severity).max()
    }

    pub fn place(&self) -> String {
        self.location.as_ref().map_or_else(|| "no location".into(), Whereabouts::describe)
    }

    pub fn outcome(&self) -> String {
        self.status.map_or_else(|| "-".into(), |status| status.to_string())
    }

    /// The names of the rules that fired, the most severe first.
    pub fn rules(&self) -> String {
        let mut findings: Vec<_> = self.findings.iter().map(|finding| &finding.diagnosis).collect();
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.severity));
        findings.iter().map(|finding| finding.rule.name()).collect::<Vec<_>>().join(" ")
    }

    /// The order of time, made total.
    pub fn order(&self) -> (Time, &str, u64, &str) {
        (self.time, &self.file, self.frame, &self.call_id)
    }
}

impl Call {
    pub(super) fn new(
        call: &EmergencyCall,
        mut record: Record,
        findings: Vec<(u64, Diagnosis)>,
        settings: &Settings,
    ) -> Self {
        let first = &call.first.0;
        let requests = || call.requests().map(|(seen, _)| seen);
        let counted = call.counted(settings.policy.prefer).map(|(_, counted)| counted);
        let identity = |header| requests().chain([first]).find_map(|seen| seen.sip.values(header).next());
        let caller = [Header::AssertedIdentity, Header::PreferredIdentity, Header::From].into_iter().find_map(identity);
        let asking = requests().find(|seen| seen.markers.is_call()).or_else(|| requests().next());
        let relay = requests()
            .flat_map(|seen| &*seen.pani)
            .filter(|value| value.network_provided)
            .find_map(|value| value.get(Key::RelayId));
        let near_end = if first.sip.is_request() { first.envelope.src } else { first.envelope.dst };
        let row = CallRow {
            call_id: first.sip.text(Header::CallId).map(kept).unwrap_or_default(),
            time: first.stamp.time,
            file: first.file.to_string(),
            frame: first.stamp.frame,
            caller: caller.map(|value| kept(field::unfold(field::address(value).0))),
            src: near_end.address.ip().map(|ip| ip.to_string()),
            user_agent: requests().find_map(|seen| seen.sip.user_agent()).map(kept),
            service: asking.map(|seen| kept(emergency::service(&seen.sip, &settings.numbers))),
            markers: call.markers.iter().collect(),
            registration: call.registration,
            registration_expired: call.registration_expired,
            access: counted.map(|counted| kept(counted.access.access_name())),
            location: Whereabouts::of(call, counted.map(|counted| counted.place), settings),
            relay: relay.map(kept),
            country_check: rules::country_check(call, &settings.policy),
            status: call.status.map(|(status, _)| status),
            psap: call.psap.clone(),
            setup_ms: call
                .alerted
                .map(|time| time.since(first.stamp.time))
                .filter(|nanos| *nanos >= 0)
                .map(|nanos| (nanos / 1000) as f64 / (MILLISECOND / 1000) as f64),
            findings: findings.into_iter().map(|(frame, diagnosis)| CallFinding { diagnosis, frame }).collect(),
        };
        record.seen.markers = call.markers;
        Self { row, record }
    }
}
