//! A message and a decoded value as every format sees them. The field names are the JSON keys.

use std::borrow::Cow;
use std::net::IpAddr;

use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use crate::analysis::calls::Direction;
use crate::analysis::engine::{CoreRow, Diagnosis, Record, Settings};
use crate::analysis::rules::{self, Finding};
use crate::base::text::after_prefix;
use crate::base::time::Time;
use crate::input::net::{Endpoint, Transport};
use crate::protocols::emergency::Markers;
use crate::protocols::emergency::nai::{Form, Nai};
use crate::protocols::pani::{self, Family, Origin, Part, Value};
use crate::protocols::sip::{Header, field};

type Text<'a> = Cow<'a, str>;

/// An address, or the pseudonym that stands for it.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Host {
    Ip(IpAddr),
    Pseudonym(String),
}

impl std::fmt::Display for Host {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Ip(ip) => ip.fmt(f),
            Self::Pseudonym(name) => name.fmt(f),
        }
    }
}

fn as_map<S: Serializer>(pairs: &[(impl Serialize, impl Serialize)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

#[derive(Serialize)]
pub struct ValueRow<'a> {
    pub raw: Text<'a>,
    pub access: Option<Text<'a>>,
    pub family: Option<Family>,
    pub network_provided: bool,
    pub mcc: Option<Text<'a>>,
    pub mnc: Option<Text<'a>>,
    pub area: Option<Text<'a>>,
    pub cell: Option<Text<'a>>,
    pub nid: Option<Text<'a>>,
    pub mac: Option<Text<'a>>,
    pub country: Option<&'static str>,
    #[serde(serialize_with = "as_map")]
    pub fields: SmallVec<[(&'static str, Text<'a>); 2]>,
    /// Of a name that stands twice, the first.
    #[serde(serialize_with = "as_map")]
    pub parameters: SmallVec<[(Text<'a>, Option<Text<'a>>); 2]>,
}

impl<'a> ValueRow<'a> {
    pub fn new(value: &'a Value) -> Self {
        let mut row = Self {
            raw: Cow::Borrowed(&value.raw),
            access: Some(value.access_name()).filter(|name| !name.is_empty()).map(Cow::from),
            family: value.family(),
            network_provided: value.network_provided,
            mcc: None,
            mnc: None,
            area: None,
            cell: None,
            nid: None,
            mac: value.mac().map(Cow::from),
            country: value.country(),
            fields: value.fields().collect(),
            parameters: SmallVec::new(),
        };
        for (part, digits) in value.cell_groups() {
            *match part {
                Part::Mcc => &mut row.mcc,
                Part::Mnc => &mut row.mnc,
                Part::Nid => &mut row.nid,
                _ if part.is_area() => &mut row.area,
                _ => &mut row.cell,
            } = Some(digits);
        }
        for parameter in value.parameters() {
            let name = value.name_of(parameter);
            if row.parameters.iter().all(|(known, _)| known != name) {
                row.parameters.push((name.into(), value.value_of(parameter)));
            }
        }
        row
    }

    /// The location in one word.
    pub fn place(&self) -> Option<String> {
        let cell = [&self.mcc, &self.mnc, &self.area, &self.cell].into_iter().flatten();
        let fields = self.fields.iter().map(|(_, text)| text).filter(|_| self.cell.is_none());
        let parts: Vec<&str> = cell.chain(&self.mac).chain(fields).map(AsRef::as_ref).collect();
        Some(parts.join("-")).filter(|place| !place.is_empty())
    }
}

#[derive(Serialize)]
pub struct MessageRow<'a> {
    pub file: Text<'a>,
    pub frame: u64,
    pub time: Time,
    pub src: Option<Host>,
    pub src_port: Option<u16>,
    pub dst: Option<Host>,
    pub dst_port: Option<u16>,
    pub transport: Transport,
    pub leg: Option<Direction>,
    pub method: Option<Text<'a>>,
    pub status: Option<u16>,
    pub call_id: Option<Text<'a>>,
    pub retransmission: bool,
    /// Its end was not captured.
    pub cut: bool,
    pub user_agent: Option<Text<'a>>,
    pub pani: SmallVec<[ValueRow<'a>; 1]>,
    pub cellular_network_info: Vec<ValueRow<'a>>,
    pub emergency: Markers,
    pub findings: Vec<Diagnosis>,
    pub core: Option<CoreRow>,
    /// Which of `pani` count for access and for location.
    #[serde(skip)]
    effective: Option<(usize, usize)>,
}

impl<'a> MessageRow<'a> {
    pub fn new(record: &'a Record, prefer: pani::Side) -> Self {
        let (parsed, sip) = (&record.parsed, &record.parsed.sip);
        let port = |end: Endpoint| Some(end.port).filter(|port| *port != 0);
        let index = |value| parsed.pani.iter().position(|other| std::ptr::eq(other, value)).unwrap_or(0);
        Self {
            file: Cow::Borrowed(&parsed.file),
            frame: parsed.stamp.frame,
            time: parsed.stamp.time,
            src: parsed.envelope.src.address.ip().map(Host::Ip),
            src_port: port(parsed.envelope.src),
            dst: parsed.envelope.dst.address.ip().map(Host::Ip),
            dst_port: port(parsed.envelope.dst),
            transport: parsed.envelope.transport,
            leg: record.context.direction,
            method: sip.method_name(),
            status: sip.status,
            call_id: sip.text(Header::CallId),
            retransmission: record.context.retransmission,
            cut: !sip.whole,
            user_agent: sip.user_agent(),
            pani: parsed.pani.iter().map(ValueRow::new).collect(),
            cellular_network_info: parsed.cellular.iter().map(ValueRow::new).collect(),
            emergency: parsed.markers,
            findings: record.findings.iter().map(Diagnosis::of).collect(),
            core: record.core(),
            effective: record.effective(prefer).map(|effective| (index(effective.access), index(effective.place))),
        }
    }

    /// The value whose access type counts.
    pub fn access(&self) -> Option<&ValueRow<'a>> {
        self.pani.get(self.effective?.0)
    }

    /// The value whose location counts.
    pub fn place(&self) -> Option<&ValueRow<'a>> {
        self.pani.get(self.effective?.1)
    }

    pub fn rules(&self) -> String {
        self.findings.iter().map(|finding| finding.rule.name()).collect::<Vec<_>>().join(" ")
    }
}

/// A pasted header value or emergency NAI, parsed and judged.
pub struct Decoded {
    pub input: String,
    pub values: Vec<Value>,
    pub nai: Option<Nai>,
    pub findings: Vec<Finding>,
}

impl Decoded {
    pub fn new(input: &str, settings: &Settings) -> Self {
        let text = field::unfold(input.as_bytes());
        let text = text.trim();
        let mut decoded = Self { input: input.into(), values: Vec::new(), nai: None, findings: Vec::new() };
        let named = |header: Header| {
            text.split_once(':')
                .filter(|(name, _)| name.trim().eq_ignore_ascii_case(header.name()))
                .map(|(_, value)| value)
        };
        let (origin, value) = named(Header::CellularNetworkInfo)
            .or_else(|| named(Header::OlderCellularNetworkInfo))
            .map_or((Origin::Pani, named(Header::Pani)), |value| (Origin::CellularNetworkInfo, Some(value)));
        if value.is_none() {
            let uri = field::address(text.as_bytes()).0;
            let bare =
                || Nai::parse(text.as_bytes()).filter(|_| !text.contains(';') && after_prefix(uri, "sip").is_none());
            decoded.nai = Nai::in_uri(uri).or_else(bare);
        }
        if let Some(nai) = &decoded.nai {
            rules::judge_nai(nai, &settings.policy, &mut decoded.findings);
        } else {
            pani::parse(value.unwrap_or(text), origin, settings.pani, false, &mut decoded.values);
            rules::judge_values(&decoded.values, &settings.policy, &mut decoded.findings);
        }
        decoded
    }
}

impl Serialize for Decoded {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct NaiRow<'a> {
            kind: Form,
            value: &'a str,
        }
        #[derive(Serialize)]
        struct Row<'a> {
            input: &'a str,
            pani: Vec<ValueRow<'a>>,
            nai: Option<NaiRow<'a>>,
            findings: Vec<Diagnosis>,
        }
        let nai = self.nai.as_ref().and_then(|nai| Some(NaiRow { kind: nai.form, value: nai.value.as_deref()? }));
        let (pani, findings) =
            (self.values.iter().map(ValueRow::new).collect(), self.findings.iter().map(Diagnosis::of).collect());
        Row { input: &self.input, pani, nai, findings }.serialize(serializer)
    }
}
