//! The fields that a filter can test and that `messages -e` can show.

use std::borrow::Cow;

use strum::{IntoStaticStr, VariantArray};

use super::call_field::CallField;
use super::datum::Datum;
use super::uri_field::UriField;
use crate::analysis::engine::Record;
use crate::analysis::rules::Finding;
use crate::base::named::named;
use crate::base::text::{self, nearest, quote};
use crate::input::net::Content;
use crate::protocols::emergency::Marker;
use crate::protocols::pani::{Access, Part, Side, Value};
use crate::protocols::sip::{Header, field};
use crate::results::rows::{Call, CallRow, LocationRow};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Builtin {
    File,
    Frame,
    Time,
    Src,
    Dst,
    Addr,
    SrcPort,
    DstPort,
    Port,
    Transport,
    Leg,
    Method,
    Status,
    CallId,
    Retransmission,
    Cut,
    UserAgent,
    Pani,
    Access,
    CountedAccess,
    Family,
    NetworkProvided,
    Mcc,
    Mnc,
    Plmn,
    CountedPlmn,
    Area,
    Cell,
    Nid,
    Mac,
    Place,
    CountedPlace,
    Country,
    Core,
    #[strum(serialize = "core.check")]
    CoreCheck,
    #[strum(serialize = "core.source")]
    CoreSource,
    #[strum(serialize = "core.frame")]
    CoreFrame,
    #[strum(serialize = "core.plmn")]
    CorePlmn,
    #[strum(serialize = "core.area")]
    CoreArea,
    #[strum(serialize = "core.cell")]
    CoreCell,
    Emergency,
    Nai,
    Rule,
    Severity,
    Sip,
    Body,
    #[strum(serialize = "sip.r-uri")]
    Uri,
    #[strum(serialize = "sip.Method")]
    RequestMethod,
    #[strum(serialize = "sip.CSeq.seq")]
    CSeqNumber,
    #[strum(serialize = "sip.Request-Line")]
    RequestLine,
    #[strum(serialize = "sip.Status-Line")]
    StatusLine,
}

named!(Builtin, "field");

/// Holds only where the packet is of this kind, as Wireshark's protocol names do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Only {
    Always,
    Ipv4,
    Ipv6,
    Udp,
    Tcp,
    Sctp,
}

/// Wireshark's names.
const ALIASES: &[(&str, Builtin, Only)] = &[
    ("frame.number", Builtin::Frame, Only::Always),
    ("frame.time", Builtin::Time, Only::Always),
    ("ip", Builtin::Addr, Only::Ipv4),
    ("ip.addr", Builtin::Addr, Only::Ipv4),
    ("ip.src", Builtin::Src, Only::Ipv4),
    ("ip.dst", Builtin::Dst, Only::Ipv4),
    ("ipv6", Builtin::Addr, Only::Ipv6),
    ("ipv6.addr", Builtin::Addr, Only::Ipv6),
    ("ipv6.src", Builtin::Src, Only::Ipv6),
    ("ipv6.dst", Builtin::Dst, Only::Ipv6),
    ("udp", Builtin::Transport, Only::Udp),
    ("udp.port", Builtin::Port, Only::Udp),
    ("udp.srcport", Builtin::SrcPort, Only::Udp),
    ("udp.dstport", Builtin::DstPort, Only::Udp),
    ("tcp", Builtin::Transport, Only::Tcp),
    ("tcp.port", Builtin::Port, Only::Tcp),
    ("tcp.srcport", Builtin::SrcPort, Only::Tcp),
    ("tcp.dstport", Builtin::DstPort, Only::Tcp),
    ("sctp", Builtin::Transport, Only::Sctp),
    ("sctp.port", Builtin::Port, Only::Sctp),
    ("sip.Status-Code", Builtin::Status, Only::Always),
    ("sip.Call-ID", Builtin::CallId, Only::Always),
    ("sip.CSeq.method", Builtin::Method, Only::Always),
    ("sip.resend", Builtin::Retransmission, Only::Always),
    ("sip.msg_body", Builtin::Body, Only::Always),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FieldKind {
    Builtin(Builtin),
    /// Any SIP header, by name.
    Header(String),
    Uri(UriField),
    /// A field of the emergency call that a message belongs to.
    Call(CallField),
}

#[derive(Clone, Debug)]
pub struct Field {
    pub source: FieldKind,
    only: Only,
    /// It has the name of a protocol, such as `frame` or `udp`.
    is_protocol: bool,
}

/// What a filter is applied to.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub record: &'a Record,
    pub findings: &'a [Finding],
    pub prefer: Side,
    /// The emergency call that the record belongs to.
    pub call: Option<&'a CallRow>,
    /// The call itself is judged, and the record is its first request.
    pub is_call: bool,
}

impl<'a> Subject<'a> {
    pub fn of(record: &'a Record, prefer: Side) -> Self {
        Self { record, findings: &record.findings, prefer, call: None, is_call: false }
    }

    pub fn of_call(call: &'a Call, prefer: Side) -> Self {
        Self { call: Some(&call.row), is_call: true, ..Self::of(&call.record, prefer) }
    }
}

fn text<'a>(text: impl Into<Cow<'a, str>>) -> Datum<'a> {
    Datum::Text(text.into())
}

impl Field {
    pub fn parse(name: &str) -> Result<Self, String> {
        let alias = ALIASES
            .iter()
            .find(|(alias, ..)| alias.eq_ignore_ascii_case(name))
            .map(|(_, builtin, only)| (*builtin, *only));
        if let Some((builtin, only)) = alias.or_else(|| Some((Builtin::from_name(name)?, Only::Always))) {
            let is_protocol = !name.contains('.') && (alias.is_some() || builtin == Builtin::Frame);
            return Ok(Self { source: FieldKind::Builtin(builtin), only, is_protocol });
        }
        if let Some(source) =
            CallField::parse(name).map(FieldKind::Call).or_else(|| UriField::parse(name).map(FieldKind::Uri))
        {
            return Ok(Self::plain(source));
        }
        let known = || {
            Builtin::ALL
                .iter()
                .map(|builtin| builtin.name())
                .chain(ALIASES.iter().map(|alias| alias.0))
                .chain(CallField::names())
                .chain(["subscriber", "sip.from.user", "sip.to.user"])
        };
        let header = name.get(..4).filter(|prefix| prefix.eq_ignore_ascii_case("sip.")).map(|_| &name[4..]);
        let slip = |near: &str| {
            near.starts_with("sip.") && strsim::damerau_levenshtein(&near.to_lowercase(), &name.to_lowercase()) <= 1
        };
        match header
            .filter(|header| !header.is_empty() && !header.contains('.') && !nearest(name, known()).is_some_and(slip))
        {
            Some(header) => Ok(Self::plain(FieldKind::Header(header.into()))),
            None if name.contains('-')
                && !name.contains('.')
                && nearest(name, known()).is_none_or(|near| near.len() != name.len()) =>
            {
                Err(format!("unknown field {}; for a SIP header write `sip.{name}`", quote(name)))
            }
            None => Err(text::unknown("field", name, known())),
        }
    }

    pub fn of(builtin: Builtin) -> Self {
        Self::plain(FieldKind::Builtin(builtin))
    }

    fn plain(source: FieldKind) -> Self {
        Self { source, only: Only::Always, is_protocol: false }
    }

    /// The field that a search for text looks at. `frame contains` and `udp contains` search the whole message.
    pub fn searched(self) -> Self {
        if self.is_protocol { Self { source: FieldKind::Builtin(Builtin::Sip), ..self } } else { self }
    }

    pub fn is_of_call(&self) -> bool {
        matches!(self.source, FieldKind::Call(_))
    }

    /// Calls `visit` with each of the field's values until it returns true, and says whether it did.
    pub fn any<'a>(&self, subject: &Subject<'a>, visit: &mut dyn FnMut(Datum<'a>) -> bool) -> bool {
        use crate::input::net::Transport::{Sctp, SecureWebSocket, Tcp, Tls, Udp, WebSocket};
        let parsed = &subject.record.parsed;
        let applies = match self.only {
            Only::Always => true,
            Only::Ipv4 | Only::Ipv6 => {
                parsed.envelope.src.address.ip().is_some_and(|ip| ip.is_ipv4() == (self.only == Only::Ipv4))
            }
            Only::Udp => parsed.envelope.transport == Udp,
            Only::Tcp => matches!(parsed.envelope.transport, Tcp | WebSocket | Tls | SecureWebSocket),
            Only::Sctp => parsed.envelope.transport == Sctp,
        };
        applies
            && match &self.source {
                FieldKind::Header(name) => parsed.sip.named(name).any(|value| visit(text(field::unfold(value)))),
                FieldKind::Uri(field) => field.values(&parsed.sip).any(|part| visit(text(text::decode(part)))),
                FieldKind::Builtin(builtin) => builtin.any(subject, visit),
                FieldKind::Call(field) => subject.call.is_some_and(|call| field.values(call).into_iter().any(visit)),
            }
    }
}

impl Builtin {
    pub fn first(self, subject: &Subject) -> Option<String> {
        let mut first = None;
        self.any(subject, &mut |datum| first.replace(datum.to_string()).is_none());
        first
    }

    fn any<'a>(self, subject: &Subject<'a>, visit: &mut dyn FnMut(Datum<'a>) -> bool) -> bool {
        let record = subject.record;
        let envelope = &record.parsed.envelope;
        if let Some(values) = subject.call.filter(|_| subject.is_call).and_then(|call| self.of_call(call)) {
            return values.into_iter().any(visit);
        }
        match self {
            Self::Addr => Self::Src.any(subject, visit) || Self::Dst.any(subject, visit),
            Self::Port => {
                [envelope.src.port, envelope.dst.port].into_iter().any(|port| visit(Datum::Number(port.into())))
            }
            Self::Rule => subject.findings.iter().any(|finding| visit(text(finding.rule.name()))),
            Self::Severity => subject.findings.iter().any(|finding| visit(Datum::Severity(finding.severity))),
            Self::Nai => record.parsed.nais.iter().any(|(_, nai)| visit(text(&nai.text))),
            Self::Emergency => {
                let call = record.context.in_emergency.then_some("call");
                record.parsed.markers.iter().map(Marker::name).chain(call).any(|name| visit(text(name)))
            }
            Self::NetworkProvided => record.parsed.pani.iter().any(|value| visit(Datum::Flag(value.network_provided))),
            Self::Pani
            | Self::Access
            | Self::Family
            | Self::Mcc
            | Self::Mnc
            | Self::Plmn
            | Self::Area
            | Self::Cell
            | Self::Nid
            | Self::Mac
            | Self::Place
            | Self::Country => record
                .parsed
                .pani
                .iter()
                .filter_map(|value| self.of_value(value))
                .any(|value| visit(Datum::Text(value))),
            _ => self.single(subject).is_some_and(visit),
        }
    }

    /// The values of a field that a call's row has too. None for a field that is read from the call's first request.
    fn of_call(self, call: &CallRow) -> Option<Vec<Datum<'_>>> {
        let of_location =
            |pick: fn(&LocationRow) -> &Option<String>| call.location.as_ref().and_then(|place| pick(place).as_deref());
        let value = match self {
            Self::Status => return Some(call.status.iter().map(|status| Datum::Number((*status).into())).collect()),
            Self::CallId => return Some(call.legs.iter().map(|leg| text(&leg.call_id)).collect()),
            Self::UserAgent => call.user_agent.as_deref(),
            Self::Access | Self::CountedAccess => call.access.as_deref(),
            Self::Family => call.access.as_deref().and_then(Access::named).map(|access| access.family.name()),
            Self::Mcc => of_location(|place| &place.mcc),
            Self::Mnc => of_location(|place| &place.mnc),
            Self::Area => of_location(|place| &place.area),
            Self::Cell => of_location(|place| &place.cell),
            _ => return None,
        };
        Some(value.into_iter().map(text).collect())
    }

    fn of_value(self, value: &Value) -> Option<Cow<'_, str>> {
        match self {
            Self::Access => Some(value.access_name().into()),
            Self::Family => value.family().map(|family| family.name().into()),
            Self::Mcc => value.digits(|part| part == Part::Mcc),
            Self::Mnc => value.digits(|part| part == Part::Mnc),
            Self::Plmn => value.cell().map(|cell| cell.plmn.to_string().into()),
            Self::Area => value.digits(Part::is_area),
            Self::Cell => value.digits(Part::is_cell),
            Self::Nid => value.digits(|part| part == Part::Nid),
            Self::Mac => value.mac().map(Cow::from),
            Self::Place => value.place_name().map(Cow::from),
            Self::Country => value.country().map(Cow::from),
            _ => Some(Cow::Borrowed(&value.raw)),
        }
    }

    fn single<'a>(self, subject: &Subject<'a>) -> Option<Datum<'a>> {
        let Record { parsed, context, .. } = subject.record;
        let sip = &parsed.sip;
        let sighting = || context.core.cell_check().map(|cell_check| &cell_check.sighting);
        let bytes = |bytes: &'a [u8]| (!bytes.is_empty()).then(|| text(text::decode(bytes)));
        match self {
            Self::File => Some(text(&*parsed.file)),
            Self::Frame => Some(Datum::Number(parsed.stamp.frame)),
            Self::Time => parsed.stamp.time.is_known().then_some(Datum::Time(parsed.stamp.time)),
            Self::Src => parsed.envelope.src.address.ip().map(Datum::Address),
            Self::Dst => parsed.envelope.dst.address.ip().map(Datum::Address),
            Self::SrcPort => Some(Datum::Number(parsed.envelope.src.port.into())),
            Self::DstPort => Some(Datum::Number(parsed.envelope.dst.port.into())),
            Self::Transport => Some(text(parsed.envelope.transport.name())),
            Self::Leg => context.direction.map(|leg| text(leg.name())),
            Self::Method => sip.method_name().map(text),
            Self::RequestMethod => sip.method_name().filter(|_| sip.is_request()).map(text),
            Self::Status => sip.status.map(|status| Datum::Number(status.into())),
            Self::CallId => sip.text(Header::CallId).map(text),
            Self::CSeqNumber => sip.has(Header::CSeq).then(|| Datum::Number(sip.cseq.into())),
            Self::Retransmission => Some(Datum::Flag(context.retransmission)),
            Self::Cut => Some(Datum::Flag(!sip.whole)),
            Self::UserAgent => sip.user_agent().map(text),
            Self::CountedAccess => {
                subject.record.effective(subject.prefer).map(|effective| text(effective.access.access_name()))
            }
            Self::CountedPlmn => Self::Plmn.of_value(subject.record.effective(subject.prefer)?.place).map(text),
            Self::CountedPlace => Self::Place.of_value(subject.record.effective(subject.prefer)?.place).map(text),
            Self::Sip if matches!(parsed.content, Content::Sip { .. }) => bytes(sip.bytes()),
            Self::Core => sighting().map(|sighting| text(sighting.place.name())),
            Self::CoreCheck => context.core.check().map(|check| text(check.name())),
            Self::CoreSource => sighting().map(|sighting| text(sighting.message.source.name())),
            Self::CoreFrame => sighting().map(|sighting| Datum::Number(sighting.message.frame)),
            Self::CorePlmn => sighting().map(|sighting| text(sighting.place.plmn.to_string())),
            Self::CoreArea => sighting()?.place.area_text().map(text),
            Self::CoreCell => sighting().map(|sighting| text(sighting.place.id_text())),
            Self::Body => bytes(sip.body()),
            Self::Uri => bytes(sip.request_uri()),
            Self::RequestLine if sip.is_request() => bytes(sip.first_line()),
            Self::StatusLine if sip.status.is_some() => bytes(sip.first_line()),
            _ => None,
        }
    }
}
