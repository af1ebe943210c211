//! One SIP message, as it is shown and stored.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use serde::Serialize;
use smallvec::SmallVec;

use super::core::CoreRow;
use super::finding::Diagnosis;
use super::value::{Text, ValueRow};
use crate::analysis::engine::{Record, Settings};
use crate::analysis::network::Direction;
use crate::analysis::ues::Check;
use crate::base::text::joined;
use crate::base::time::Time;
use crate::input::net::Transport;
use crate::protocols::emergency::Markers;
use crate::protocols::packet_core::CoreInterface;
use crate::protocols::pani::{Family, Side};
use crate::protocols::sip::Header;
use crate::results::redact::{Privacy, Redact, Redactor};
use crate::results::table::{Cell, Datum, Layout, Type, row};

/// An address, or the pseudonym that stands for it.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Host {
    Ip(IpAddr),
    Pseudonym(String),
}

impl std::fmt::Display for Host {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.datum().fmt(f)
    }
}

impl Cell for Host {
    const TYPE: Type = Type::Text;

    fn datum(&self) -> Datum<'_> {
        match self {
            Self::Ip(ip) => Datum::Address(*ip),
            Self::Pseudonym(name) => name.datum(),
        }
    }
}

impl Redact for Host {
    fn redact(&mut self, _: Privacy, redactor: &Redactor) {
        *self = Self::Pseudonym(redactor.address(&self.to_string()));
    }
}

/// The indexes of the PANI values that count for the access and for the location.
fn effective_indexes(record: &Record, prefer: Side) -> Option<[usize; 2]> {
    let index = |value| record.parsed.pani.iter().position(|other| std::ptr::eq(other, value)).unwrap_or(0);
    record.effective(prefer).map(|effective| [index(effective.access), index(effective.place)])
}

row! {
    /// A message as every format sees it.
    #[derive(Serialize)]
    pub struct MessageRow<'a>(record: &'a Record, settings: &Settings) {
        /// The file or the interface.
        file: Text<'a> [File] = Cow::Borrowed(&record.parsed.file),
        /// Wireshark's number of the packet that completed the message. In a text, the number of its first line.
        frame: u64 [Public] = record.parsed.stamp.frame,
        /// When that packet was captured.
        time: Time [Public] = record.parsed.stamp.time,
        /// The sender's address. Behind a tunnel, it is the inner one.
        src: Option<Host> [Address] = record.parsed.envelope.src.address.ip().map(Host::Ip),
        /// The sender's port.
        src_port: Option<u16> [Public] = Some(record.parsed.envelope.src.port).filter(|port| *port != 0),
        /// The receiver's address.
        dst: Option<Host> [Address] = record.parsed.envelope.dst.address.ip().map(Host::Ip),
        /// The name of `src`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        src_name: Option<String> [Public] = settings.locale.names.of_node(record.parsed.envelope.src),
        /// The name of `dst`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        dst_name: Option<String> [Public] = settings.locale.names.of_node(record.parsed.envelope.dst),
        /// The receiver's port.
        dst_port: Option<u16> [Public] = Some(record.parsed.envelope.dst.port).filter(|port| *port != 0),
        /// What carried the message.
        transport: Transport [Public] = record.parsed.envelope.transport,
        /// The message's direction, if the roles of its ends are known.
        leg: Option<Direction> [Public] = record.context.direction,
        /// A request's method, or the method in a response's `CSeq`.
        method: Option<Text<'a>> [Method] = record.parsed.sip.method_name(),
        /// A response's status code.
        status: Option<u16> [Public] = record.parsed.sip.status,
        /// The Call-ID header.
        call_id: Option<Text<'a>> [Identity] = record.parsed.sip.text(Header::CallId),
        /// Whether the sender has sent this message before.
        retransmission: bool [Public] = record.context.retransmission,
        /// Whether the end of the message was not captured.
        cut: bool [Public] = !record.parsed.sip.is_whole(),
        /// The User-Agent header, or else Server.
        user_agent: Option<Text<'a>> [UserAgent] = record.parsed.sip.user_agent(),
        /// The values of P-Access-Network-Info.
        pani: SmallVec<[ValueRow<'a>; 1]> [Nested] = record.parsed.pani.iter().map(ValueRow::new).collect(),
        /// The values of Cellular-Network-Info.
        cellular_network_info: Vec<ValueRow<'a>> [Nested] = record.parsed.cellular.iter().map(ValueRow::new).collect(),
        /// The message's emergency markers.
        emergency: Markers [Public] = record.parsed.markers,
        /// What is wrong with the message.
        findings: Vec<Diagnosis> [Nested] = record.findings.iter().map(Diagnosis::of).collect(),
        /// The packet core's latest sighting of the sender.
        core: Option<CoreRow> [Nested] = record.context.core.cell_check().map(CoreRow::new),
        /// Which of `pani` count for the access and for the location. It is not written to JSON.
        #[serde(skip)]
        effective: Option<[usize; 2]> [Public] = effective_indexes(record, settings.policy.prefer),
    }
    derived(row, _) {
        /// The access type of the value that counts.
        access: Option<&str> = row.access().and_then(|value| value.access.as_deref()),
        /// Its kind of access.
        family: Option<Family> = row.access().and_then(|value| value.family),
        /// Whether the location that counts is the network's.
        network_provided: Option<bool> = row.place().map(|value| value.network_provided),
        /// The MCC of the location that counts.
        mcc: Option<&str> = row.place().and_then(|value| value.mcc.as_deref()),
        /// Its MNC.
        mnc: Option<&str> = row.place().and_then(|value| value.mnc.as_deref()),
        /// Its LAC or TAC.
        area: Option<&str> = row.place().and_then(|value| value.area.as_deref()),
        /// Its cell.
        cell: Option<&str> = row.place().and_then(|value| value.cell.as_deref()),
        /// Its network identifier.
        nid: Option<&str> = row.place().and_then(|value| value.nid.as_deref()),
        /// Its access point.
        mac: Option<&str> = row.place().and_then(|value| value.mac.as_deref()),
        /// Its country.
        country: Option<&str> = row.place().and_then(|value| value.country),
        /// The PANI values in one text. It is the CSV column `pani`.
        pani_text: String = joined(row.pani.iter().map(|value| &value.raw), ", "),
        /// What the core says about the value that counts.
        core_check: Option<Check> = row.core.as_ref().and_then(|core| core.check),
        /// The interface on which the core saw the sender.
        core_source: Option<CoreInterface> = row.core.as_ref().map(|core| core.source),
        /// The frame of that sighting.
        core_frame: Option<u64> = row.core.as_ref().map(|core| core.frame),
        /// The sighting's MCC.
        core_mcc: Option<&str> = row.core.as_ref().map(|core| core.mcc.as_str()),
        /// The sighting's MNC.
        core_mnc: Option<&str> = row.core.as_ref().map(|core| core.mnc.as_str()),
        /// The sighting's area.
        core_area: Option<&str> = row.core.as_ref().and_then(|core| core.area.as_deref()),
        /// The sighting's cell.
        core_cell: Option<&str> = row.core.as_ref().map(|core| core.cell.as_str()),
        /// The sighting's PLMN, area and cell. It is the CSV column `core_cell`.
        core_place: Option<String> = row.core.as_ref().map(CoreRow::place),
        /// The frame, the file and the time in one line.
        frame_text: String = format!("{} of {}, {}", row.frame, row.file, row.time),
        /// The ends, the transport and the direction in one line.
        route_text: String = row.route(),
        /// The emergency markers in one line.
        emergency_text: String = joined(row.emergency.iter(), ", "),
    }
}

impl Layout for MessageRow<'_> {
    #[rustfmt::skip]
    const CSV: &'static [&'static str] = &[
        "file", "frame", "time", "src", "src_port", "dst", "dst_port", "transport", "leg", "method", "status", "call_id",
        "retransmission", "user_agent", "pani_text", "access", "family", "mcc", "mnc", "area", "cell", "nid", "mac",
        "country", "emergency", "findings", "core_check", "core_source", "core_frame", "core_place",
    ];
    const CSV_TITLES: &'static [(&'static str, &'static str)] = &[("pani_text", "pani"), ("core_place", "core_cell")];
    #[rustfmt::skip]
    const PARQUET: &'static [&'static str] = &[
        "file", "frame", "time", "src", "src_port", "dst", "dst_port", "transport", "leg", "method", "status", "call_id",
        "retransmission", "cut", "user_agent", "access", "family", "network_provided", "mcc", "mnc", "area", "cell",
        "nid", "mac", "country", "pani", "cellular_network_info", "emergency", "findings", "core_check", "core_source",
        "core_frame", "core_mcc", "core_mnc", "core_area", "core_cell",
    ];
    const DETAILS: &'static [(&'static str, &'static str)] = &[
        ("frame", "frame_text"),
        ("route", "route_text"),
        ("Call-ID", "call_id"),
        ("user agent", "user_agent"),
        ("emergency", "emergency_text"),
    ];
}

impl<'a> MessageRow<'a> {
    /// The value whose access type counts.
    pub fn access(&self) -> Option<&ValueRow<'a>> {
        self.pani.get(self.effective?[0])
    }

    /// The value whose location counts.
    pub fn place(&self) -> Option<&ValueRow<'a>> {
        self.pani.get(self.effective?[1])
    }

    pub fn rules(&self) -> String {
        joined(self.findings.iter().map(|finding| finding.rule), " ")
    }

    fn route(&self) -> String {
        let end = |host: &Option<Host>, port: Option<u16>| match host {
            Some(Host::Ip(ip)) => SocketAddr::new(*ip, port.unwrap_or(0)).to_string(),
            Some(Host::Pseudonym(name)) => name.clone(),
            None => "unknown".into(),
        };
        let remarks = [
            Some(self.transport.name()),
            self.leg.map(Direction::name),
            self.retransmission.then_some("retransmission"),
            (self.cut && self.method.is_some()).then_some("cut"),
        ];
        let remarks = joined(remarks.into_iter().flatten(), ", ");
        format!("{} → {} ({remarks})", end(&self.src, self.src_port), end(&self.dst, self.dst_port))
    }
}
