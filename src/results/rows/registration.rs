//! An attempt to register, as it is shown.

use serde::Serialize;

use super::call::CallFinding;
use super::location::LocationRow;
use super::{Kind, address, kept, milliseconds_between};
use crate::analysis::engine::Settings;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{RegisterAttempt, RegisterOutcome};
use crate::analysis::rules::Severity;
use crate::base::time::Time;
use crate::protocols::pani::{self, Access, Family};
use crate::protocols::sip::{Header, field, phone};
use crate::results::table::{Layout, row};

row! {
    /// One attempt of a device to register, to refresh its registration or to leave.
    #[derive(Clone, Debug, PartialEq, Serialize)]
    pub struct RegistrationRow(attempt: &RegisterAttempt, request: &ParsedMessage, settings: &Settings) {
        /// Its number among the calls and registrations of this input.
        id: u64 [Public] = attempt.id,
        /// Whether it is an emergency registration.
        kind: Kind [Public] = Kind::of(attempt.is_emergency()),
        /// When its first REGISTER was captured.
        time: Time [Public] = request.stamp.time,
        /// The file or the interface that has that request.
        file: String [File] = request.file.to_string(),
        /// That request's frame.
        frame: u64 [Public] = request.stamp.frame,
        /// That request's Call-ID.
        call_id: String [Identity] = request.sip.text(Header::CallId).map(kept).unwrap_or_default(),
        /// The URI in To.
        identity: Option<String> [Identity] = request.sip.get(Header::To).map(|to| kept(field::unfold(field::address(to).0))),
        /// The first 14 digits of the device's IMEI.
        imei: Option<String> [Identity] = phone::imei(&request.sip),
        /// The address of the request's sender.
        src: Option<String> [Address] = address(request.envelope.src),
        /// The device's User-Agent.
        user_agent: Option<String> [UserAgent] = request.sip.user_agent().map(kept),
        /// The access type in the first of its requests that has one.
        access: Option<String> [Access] = pani::effective(&attempt.pani, settings.policy.prefer).map(|value| kept(value.access.access_name())),
        /// Where that request says that the device is.
        location: Option<LocationRow> [Nested] = LocationRow::of_pani(&attempt.pani, settings),
        /// How the attempt ended.
        outcome: RegisterOutcome [Public] = attempt.outcome(),
        /// The last final response that the device got.
        status: Option<u16> [Public] = attempt.nearest_status(),
        /// For a refused or unanswered attempt, the farthest node that refused it or gave no final response.
        failed_at: Option<String> [Address] = attempt.failed_hop().and_then(|hop| address(hop.to)),
        /// The first finding of each rule, each with its `frame`.
        findings: Vec<CallFinding> [Nested] = Vec::new(),
        /// The registration request delay of RFC 6076: the milliseconds from the first REGISTER to the 2xx.
        rrd_ms: Option<f64> [Public] = milliseconds_between(request.stamp.time, attempt.latest.time).filter(|_| attempt.outcome().is_success()),
    }
    derived(row, _) {
        /// The location in one line. It is the CSV column `location`.
        place: Option<String> = row.location.as_ref().map(LocationRow::describe),
        /// The kind of access.
        family: Option<Family> = row.access.as_deref().and_then(Access::named).map(|access| access.family),
        /// The MCC of the device's cell.
        mcc: Option<&str> = row.location.as_ref().and_then(|place| place.mcc.as_deref()),
        /// Its MNC.
        mnc: Option<&str> = row.location.as_ref().and_then(|place| place.mnc.as_deref()),
        /// Its LAC or TAC.
        area: Option<&str> = row.location.as_ref().and_then(|place| place.area.as_deref()),
        /// The cell.
        cell: Option<&str> = row.location.as_ref().and_then(|place| place.cell.as_deref()),
        /// The rules that fired. It is the CSV column `findings`.
        rules: Vec<&str> = row.findings.iter().map(|finding| finding.diagnosis.rule.name()).collect(),
    }
}

impl Layout for RegistrationRow {
    #[rustfmt::skip]
    const CSV: &'static [&'static str] = &[
        "id", "kind", "time", "file", "frame", "call_id", "identity", "imei", "src", "user_agent", "access", "place",
        "outcome", "status", "failed_at", "rules", "rrd_ms",
    ];
    const CSV_TITLES: &'static [(&'static str, &'static str)] = &[("place", "location"), ("rules", "findings")];
    #[rustfmt::skip]
    const PARQUET: &'static [&'static str] = &[
        "id", "kind", "time", "file", "frame", "call_id", "identity", "imei", "src", "user_agent", "access", "family",
        "mcc", "mnc", "area", "cell", "place", "outcome", "status", "failed_at", "findings", "rrd_ms",
    ];
    const DETAILS: &'static [(&'static str, &'static str)] = &[];
}

impl RegistrationRow {
    /// The outcome, with the status of one that did not succeed: `registered`, `refused 403`.
    pub fn state(&self) -> String {
        match self.status.filter(|_| !self.outcome.is_success()) {
            Some(status) => format!("{} {status}", self.outcome),
            None => self.outcome.to_string(),
        }
    }

    /// The colour of the outcome. None is that of a success.
    pub fn outcome_severity(&self) -> Option<Severity> {
        let severity = if self.outcome.is_failure() { Severity::Error } else { Severity::Note };
        Some(severity).filter(|_| !self.outcome.is_success())
    }
}
