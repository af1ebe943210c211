//! The fields that a filter can test and that `messages -e` can show.

use std::borrow::Cow;

use strum::{IntoStaticStr, VariantArray};

use super::row_field::RowField;
use super::subject::Subject;
use super::uri_field::UriField;
use crate::analysis::engine::Record;
use crate::base::named::named;
use crate::base::text::{self, nearest, quote};
use crate::input::net::Content;
use crate::protocols::emergency::Marker;
use crate::protocols::pani::{Side, Value};
use crate::protocols::sip::{Header, field};
use crate::results::rows::CallRow;
use crate::results::table::Datum;

/// The fields that are in no field table, because they combine several or read the message's own text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Builtin {
    Addr,
    Port,
    CountedAccess,
    Plmn,
    CountedPlmn,
    Place,
    CountedPlace,
    Core,
    #[strum(serialize = "core.plmn")]
    CorePlmn,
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

/// Wireshark's names, each with the field that it stands for.
const ALIASES: &[(&str, &str, Only)] = &[
    ("frame.number", "frame", Only::Always),
    ("frame.time", "time", Only::Always),
    ("ip", "addr", Only::Ipv4),
    ("ip.addr", "addr", Only::Ipv4),
    ("ip.src", "src", Only::Ipv4),
    ("ip.dst", "dst", Only::Ipv4),
    ("ipv6", "addr", Only::Ipv6),
    ("ipv6.addr", "addr", Only::Ipv6),
    ("ipv6.src", "src", Only::Ipv6),
    ("ipv6.dst", "dst", Only::Ipv6),
    ("udp", "transport", Only::Udp),
    ("udp.port", "port", Only::Udp),
    ("udp.srcport", "src_port", Only::Udp),
    ("udp.dstport", "dst_port", Only::Udp),
    ("tcp", "transport", Only::Tcp),
    ("tcp.port", "port", Only::Tcp),
    ("tcp.srcport", "src_port", Only::Tcp),
    ("tcp.dstport", "dst_port", Only::Tcp),
    ("sctp", "transport", Only::Sctp),
    ("sctp.port", "port", Only::Sctp),
    ("sip.Status-Code", "status", Only::Always),
    ("sip.Call-ID", "call_id", Only::Always),
    ("sip.CSeq.method", "method", Only::Always),
    ("sip.resend", "retransmission", Only::Always),
    ("sip.msg_body", "body", Only::Always),
];

/// Where a field's values come from.
#[derive(Clone, Debug)]
pub enum FieldKind {
    Builtin(Builtin),
    /// Any SIP header, by name.
    Header(String),
    Uri(UriField),
    Row(RowField),
}

/// A field that a filter tests.
#[derive(Clone, Debug)]
pub struct Field {
    pub source: FieldKind,
    only: Only,
    /// It has the name of a protocol, such as `frame` or `udp`.
    is_protocol: bool,
}

fn text<'a>(text: impl Into<Cow<'a, str>>) -> Datum<'a> {
    Datum::Text(text.into())
}

impl Field {
    pub fn parse(name: &str) -> Result<Self, String> {
        let alias = ALIASES.iter().find(|(alias, ..)| alias.eq_ignore_ascii_case(name));
        let (own, only) = alias.map_or((name, Only::Always), |(_, own, only)| (*own, *only));
        let source =
            Builtin::from_name(own).map(FieldKind::Builtin).or_else(|| RowField::parse(own).map(FieldKind::Row));
        if let Some(source) = source.or_else(|| UriField::parse(own).map(FieldKind::Uri)) {
            let is_protocol = !name.contains('.') && (alias.is_some() || name.eq_ignore_ascii_case("frame"));
            return Ok(Self { source, only, is_protocol });
        }
        let known = || Self::names().chain(ALIASES.iter().map(|alias| alias.0)).chain(["sip.from.user", "sip.to.user"]);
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

    /// The names of the fields, apart from Wireshark's and those inside objects.
    pub fn names() -> impl Iterator<Item = &'static str> + Clone {
        RowField::names().chain(Builtin::ALL.iter().map(|builtin| builtin.name())).chain(["subscriber"])
    }

    /// Its first value, as text.
    pub fn first(&self, subject: &Subject) -> Option<String> {
        let mut first = None;
        self.any(subject, &mut |datum| first.replace(datum.to_string()).is_none());
        first
    }

    fn plain(source: FieldKind) -> Self {
        Self { source, only: Only::Always, is_protocol: false }
    }

    /// The field that a search for text looks at. `frame contains` and `udp contains` search the whole message.
    pub fn searched(self) -> Self {
        if self.is_protocol { Self { source: FieldKind::Builtin(Builtin::Sip), ..self } } else { self }
    }

    /// Whether it is a field of a row, and that field fits.
    pub fn is(&self, fits: impl Fn(&RowField) -> bool) -> bool {
        matches!(&self.source, FieldKind::Row(field) if fits(field))
    }

    /// Whether a call's row cannot give it.
    pub fn is_only_of_message(&self) -> bool {
        use Builtin::{Addr, CountedAccess, CountedPlace, CountedPlmn, Emergency, Place, Plmn, Rule, Severity};
        match &self.source {
            _ if matches!(self.only, Only::Udp | Only::Tcp | Only::Sctp) => true,
            FieldKind::Builtin(builtin) => {
                ![Addr, CountedAccess, CountedPlace, CountedPlmn, Emergency, Place, Plmn, Rule, Severity]
                    .contains(builtin)
            }
            FieldKind::Row(field) => field.is_only_of_message(),
            FieldKind::Header(_) | FieldKind::Uri(_) => true,
        }
    }

    pub fn is_of_findings(&self) -> bool {
        match &self.source {
            FieldKind::Builtin(builtin) => matches!(builtin, Builtin::Rule | Builtin::Severity),
            FieldKind::Row(field) => field.is_of_findings(),
            FieldKind::Header(_) | FieldKind::Uri(_) => false,
        }
    }

    /// Calls `visit` with each of the field's values until it returns true, and says whether it did.
    pub fn any(&self, subject: &Subject, visit: &mut dyn FnMut(&Datum) -> bool) -> bool {
        let of_first_request = subject.first_request.map(|record| Subject { message: Some(record), ..*subject });
        self.any_of_record(subject, visit)
            || of_first_request.is_some_and(|subject| self.any_of_record(&subject, visit))
    }

    fn any_of_record(&self, subject: &Subject, visit: &mut dyn FnMut(&Datum) -> bool) -> bool {
        use crate::input::net::Transport::{Sctp, SecureWebSocket, Tcp, Tls, Udp, WebSocket};
        let transport = subject.message.map(|record| record.parsed.envelope.transport);
        let applies = match self.only {
            Only::Always => true,
            Only::Ipv4 | Only::Ipv6 => Builtin::Addr.any(
                subject,
                &mut |datum| matches!(datum, Datum::Address(ip) if ip.is_ipv4() == (self.only == Only::Ipv4)),
            ),
            Only::Udp => transport == Some(Udp),
            Only::Tcp => matches!(transport, Some(Tcp | WebSocket | Tls | SecureWebSocket)),
            Only::Sctp => transport == Some(Sctp),
        };
        match (&self.source, subject.message.map(|record| &record.parsed.sip)) {
            _ if !applies => false,
            (FieldKind::Builtin(builtin), _) => builtin.any(subject, visit),
            (FieldKind::Row(field), _) => field.any(subject, visit),
            (FieldKind::Header(name), Some(sip)) => sip.named(name).any(|value| visit(&text(field::unfold(value)))),
            (FieldKind::Uri(field), Some(sip)) => field.values(sip).any(|part| visit(&text(text::decode(part)))),
            (_, None) => false,
        }
    }
}

impl Builtin {
    fn any(self, subject: &Subject, visit: &mut dyn FnMut(&Datum) -> bool) -> bool {
        let call = subject.call;
        match (self, subject.message) {
            (Self::Rule, _) => subject.findings().iter().any(|(rule, _)| visit(&text(rule.name()))),
            (Self::Severity, _) => subject.findings().iter().any(|(_, severity)| visit(&text(severity.name()))),
            (Self::CountedAccess | Self::Plmn | Self::CountedPlmn | Self::Place | Self::CountedPlace, _)
                if let Some(call) = call =>
            {
                self.of_call(call).is_some_and(|value| visit(&text(value)))
            }
            (_, Some(record)) => self.any_of_message(record, subject.settings.policy.prefer, visit),
            (Self::Addr, None) => subject.addresses_in_row().any(|ip| visit(&Datum::Address(ip))),
            (Self::Emergency, None) => {
                let markers = call.iter().flat_map(|call| &call.markers).map(|marker| marker.name());
                markers.chain(["call"]).any(|name| visit(&text(name)))
            }
            _ => false,
        }
    }

    fn any_of_message(self, record: &Record, prefer: Side, visit: &mut dyn FnMut(&Datum) -> bool) -> bool {
        let Record { parsed, context, .. } = record;
        let ends = [parsed.envelope.src, parsed.envelope.dst];
        match self {
            Self::Addr => ends.iter().filter_map(|end| end.address.ip()).any(|ip| visit(&Datum::Address(ip))),
            Self::Port => ends.iter().any(|end| visit(&Datum::Number(end.port.into()))),
            Self::Nai => parsed.nais.iter().any(|(_, nai)| visit(&text(&nai.text))),
            Self::Emergency => {
                let call = context.in_emergency.then_some("call");
                parsed.markers.iter().map(Marker::name).chain(call).any(|name| visit(&text(name)))
            }
            Self::Plmn | Self::Place => {
                parsed.pani.iter().filter_map(|value| self.of_value(value)).any(|value| visit(&text(value)))
            }
            _ => self.single(record, prefer).is_some_and(|datum| visit(&datum)),
        }
    }

    /// A call has the access and the location that the network routes by, whichever leg brought them.
    fn of_call(self, call: &CallRow) -> Option<String> {
        let place = || call.location.as_deref();
        match self {
            Self::CountedAccess => call.access.clone(),
            Self::Plmn | Self::CountedPlmn => Some(format!("{}-{}", place()?.mcc.as_ref()?, place()?.mnc.as_ref()?)),
            _ => Some(place()?.cell_name())
                .filter(|name| !name.is_empty())
                .or(place()?.mac.clone())
                .or(place()?.line.clone()),
        }
    }

    fn of_value(self, value: &Value) -> Option<String> {
        if matches!(self, Self::Plmn | Self::CountedPlmn) {
            value.cell().map(|cell| cell.plmn.to_string())
        } else {
            value.place_name()
        }
    }

    fn single<'a>(self, record: &'a Record, prefer: Side) -> Option<Datum<'a>> {
        let Record { parsed, context, .. } = record;
        let sip = &parsed.sip;
        let effective = || record.effective(prefer);
        let sighting = || context.core.cell_check().map(|cell_check| &cell_check.sighting);
        let bytes = |bytes: &'a [u8]| (!bytes.is_empty()).then(|| text(text::decode(bytes)));
        match self {
            Self::RequestMethod => sip.method_name().filter(|_| sip.is_request()).map(text),
            Self::CSeqNumber => sip.has(Header::CSeq).then(|| Datum::Number(sip.cseq.into())),
            Self::CountedAccess => effective().map(|effective| text(effective.access.access_name())),
            Self::CountedPlmn | Self::CountedPlace => self.of_value(effective()?.place).map(text),
            Self::Sip if matches!(parsed.content, Content::Sip { .. }) => bytes(sip.bytes()),
            Self::Core => sighting().map(|sighting| text(sighting.place.name())),
            Self::CorePlmn => sighting().map(|sighting| text(sighting.place.plmn.to_string())),
            Self::Body => bytes(sip.body()),
            Self::Uri => bytes(sip.request_uri()),
            Self::RequestLine if sip.is_request() => bytes(sip.first_line()),
            Self::StatusLine if sip.status.is_some() => bytes(sip.first_line()),
            _ => None,
        }
    }
}
