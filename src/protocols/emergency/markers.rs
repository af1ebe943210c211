//! The signs by which a message relates to an emergency.

use std::borrow::Cow;

use smallvec::SmallVec;
use strum::{IntoStaticStr, VariantArray};

use super::numbers::Numbers;
use super::target::Target;
use super::{alternative, urn};
use crate::base::named::named;
use crate::base::scan;
use crate::base::text::{self, after_prefix};
use crate::protocols::pani::Mcc;
use crate::protocols::sip::registration;
use crate::protocols::sip::{Header, Message, Method, field, phone, status};

/// A sign by which a message relates to an emergency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Marker {
    Urn,
    Number,
    Registration,
    Nai,
    Priority,
    Callback,
    AlternativeService,
    /// The Request-URI is the URI or the number of an answering point.
    Psap,
    /// A response asserts an emergency number or URN: the network has recognised what the UE did not.
    Network,
}

named!(Marker, "marker");

/// A set of markers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Markers {
    bits: u16,
    /// A response asserts a number that is an emergency number in some country, or an emergency URN.
    may_assert_service: bool,
    /// They make the message's call an emergency call.
    is_call: bool,
}

/// No emergency number is longer.
const MAX_NUMBER: usize = 16;
/// With emergency priority, a number of at most this many digits is taken for an emergency number.
const SHORT_NUMBER: usize = 4;

/// The number of a tel URI or the user of a SIP URI, as it is written.
#[inline]
fn user(uri: &[u8]) -> Option<&[u8]> {
    let scheme = uri.first_chunk::<4>()?.map(|byte| byte.to_ascii_lowercase());
    let rest = if matches!(&scheme, b"sip:" | b"tel:") { &uri[4..] } else { after_prefix(uri, "sips:")? };
    let end = scan::find(rest, [b'@', b';']).unwrap_or(rest.len());
    // In `sip:1.1.2` the digits are a host.
    (&scheme == b"tel:" || rest[end..].contains(&b'@')).then(|| &rest[..end])
}

/// The number that a URI dials, without separators.
fn dialled(uri: &[u8]) -> Option<SmallVec<[u8; MAX_NUMBER]>> {
    let mut number = SmallVec::new();
    let user = user(uri)?;
    if (1..=MAX_NUMBER).contains(&user.len()) && user.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'+')) {
        return Some(SmallVec::from_slice(user));
    }
    for byte in phone::symbols(user) {
        if number.len() == MAX_NUMBER || !(byte.is_ascii_digit() || b"+*#".contains(&byte)) {
            return None;
        }
        number.push(byte);
    }
    Some(number).filter(|number| !number.is_empty())
}

/// Rules out nearly every URI by the letter that `urn` has at its start, or behind `sip:` or `sips:`.
#[inline]
fn may_hold_urn(uri: &[u8]) -> bool {
    matches!(uri, [b'u' | b'U', ..] | [_, _, _, _, b'u' | b'U', ..] | [_, _, _, _, _, b'u' | b'U', ..])
}

/// Whether a message's To may be an emergency URN. This looks at a few bytes only.
#[inline]
fn may_be_to_urn(message: &Message) -> bool {
    match message.untrimmed(Header::To) {
        Some([b' ', b'<', uri @ ..]) if uri.first() > Some(&b' ') => may_hold_urn(uri),
        _ => true,
    }
}

/// Whether a URI starts with more digits than this, as a subscriber's number does.
#[inline]
fn has_more_digits_than(uri: &[u8], most: usize) -> bool {
    let ([b's', b'i', b'p', b':', b'+' | b'0'..=b'9', rest @ ..]
    | [b't', b'e', b'l', b':', b'+' | b'0'..=b'9', rest @ ..]) = uri
    else {
        return false;
    };
    scan::leading_digits(&scan::window(rest)) > most
}

/// Whether a SIP URI starts with a name that is no number and no URN, as the target of a request in a dialog often does.
#[inline]
fn starts_with_name(uri: &[u8]) -> bool {
    uri.strip_prefix(b"sip:").and_then(<[u8]>::first).is_some_and(u8::is_ascii_alphabetic) && !may_hold_urn(uri)
}

/// The emergency URN that a URI is, or that it has as its user.
fn urn_in(uri: &[u8]) -> Option<Cow<'_, [u8]>> {
    if !may_hold_urn(uri) {
        return None;
    } else if urn::is_sos(uri) {
        return Some(uri.into());
    }
    after_prefix(uri, "sip:urn").or_else(|| after_prefix(uri, "sips:urn"))?;
    Some(percent_encoding::percent_decode(user(uri)?).into()).filter(|user: &Cow<[u8]>| urn::is_sos(user))
}

/// The emergency URN of a request: in its Request-URI, or else its To.
fn sos_urn(message: &Message) -> Option<Cow<'_, [u8]>> {
    let in_to = || urn_in(field::address(message.get(Header::To)?).0);
    let in_to = || may_be_to_urn(message).then(in_to)?;
    match urn_in(message.request_uri()) {
        // An ESInet routes by its own URN, and leaves the caller's in To.
        Some(urn) if urn::is_nena(&urn) => in_to().or(Some(urn)),
        urn => urn.or_else(in_to),
    }
}

/// Whether a response is an 18x or a 2xx to an INVITE, and says who is at the far end.
#[inline]
fn asserts_callee(response: &Message) -> bool {
    response.has(Header::AssertedIdentity)
        && response.is(Method::Invite)
        && matches!(response.status, Some(180..190 | 200..300))
}

/// Whether P-Asserted-Identity has an emergency URN, or a number that `is_emergency` takes.
fn asserts_service(response: &Message, numbers: &Numbers, is_emergency: impl Fn(&str) -> bool) -> bool {
    let uris = response.values(Header::AssertedIdentity).map(|value| field::address(value).0);
    uris.filter(|uri| !has_more_digits_than(uri, numbers.longest()))
        .any(|uri| urn_in(uri).is_some() || dialled(uri).is_some_and(|number| is_emergency(&text::decode(&number))))
}

/// Whether a message's To is an emergency URN. That is how a response shows an emergency without its request.
pub fn is_to_emergency_urn(message: &Message) -> bool {
    message.get(Header::To).is_some_and(|to| urn_in(field::address(to).0).is_some())
}

/// What a request asks for, from the least exact to the most.
pub enum Service {
    Uri(String),
    Number(String),
    Urn { labels: usize, text: String },
}

impl Service {
    pub fn of(request: &Message, markers: Markers) -> Self {
        let uri = request.request_uri();
        match (sos_urn(request), dialled(uri).filter(|_| markers.is_call())) {
            (Some(urn), _) => {
                // NENA's labels name who is to take the call, and not what the caller has asked for.
                let labels = if urn::is_nena(&urn) { 0 } else { urn.split(|b| *b == b'.').count() };
                Self::Urn { labels, text: text::decode(&urn).to_lowercase() }
            }
            (None, Some(number)) => Self::Number(text::decode(&number).into()),
            (None, None) => Self::Uri(text::decode(uri).into()),
        }
    }

    /// Of two that are equally exact, the one nearer the caller counts.
    pub fn exactness(&self) -> usize {
        match self {
            Self::Uri(_) => 0,
            Self::Number(_) => 1,
            Self::Urn { labels, .. } => 1 + labels,
        }
    }

    pub fn text(&self) -> &str {
        let (Self::Uri(text) | Self::Number(text) | Self::Urn { text, .. }) = self;
        text
    }
}

/// What ties the legs of an NG911 call, and the messages of a chat.
pub fn call_identifier(message: &Message) -> Option<&[u8]> {
    message
        .values(Header::CallInfo)
        .take(8)
        .find_map(|value| after_prefix(field::address(value).0, "urn:emergency:uid:callid:"))
}

impl Markers {
    /// `country` gives the caller's. `has_nai` says that one of the message's identities is at `sos.invalid`.
    #[inline]
    pub fn of(message: &Message, numbers: &Numbers, country: impl Fn() -> Option<Mcc>, has_nai: bool) -> Self {
        let is_plain_request = || {
            let uri = message.request_uri();
            !message.is(Method::Register)
                && (numbers.psaps.is_empty() || !matches!(message.method, Some(Method::Invite | Method::Message)))
                && (has_more_digits_than(uri, numbers.longest().max(SHORT_NUMBER)) || starts_with_name(uri))
                && !may_be_to_urn(message)
        };
        let is_plain = !has_nai
            && !message.has_any(&[Header::Priority, Header::ResourcePriority])
            && message
                .status
                .map_or_else(is_plain_request, |code| code != status::ALTERNATIVE_SERVICE && !asserts_callee(message));
        if is_plain { Self::default() } else { Self::search(message, numbers, country, has_nai) }
    }

    /// The same for a message that a glance cannot rule out.
    #[inline(never)]
    fn search(message: &Message, numbers: &Numbers, country: impl Fn() -> Option<Mcc>, has_nai: bool) -> Self {
        let mut markers = Self::default();
        let mut set = |marker, on: bool| markers.bits |= u16::from(on) << marker as u8;
        let number = if message.is_request() { dialled(message.request_uri()) } else { None };
        if message.is_request() {
            set(Marker::Urn, sos_urn(message).is_some());
            let is_emergency = |number: &[u8]| numbers.is_dialled_as(&text::decode(number), country());
            set(Marker::Number, number.as_deref().is_some_and(is_emergency));
            set(Marker::Registration, message.is(Method::Register) && registration::is_for_emergency(message));
        }
        if !numbers.psaps.is_empty()
            && message.is_initial()
            && (message.is(Method::Invite) || message.is(Method::Message))
        {
            // An answering point's address may be that of a gateway, which takes other calls too.
            let is_psap = |target: &Target| !target.is_address() && numbers.psaps.contains(target);
            set(Marker::Psap, Target::all_in(message.request_uri()).iter().any(is_psap));
        }
        set(Marker::Nai, has_nai);
        if message.has_any(&[Header::Priority, Header::ResourcePriority]) {
            let priority = |word| message.values(Header::Priority).any(|value| field::is(value, word));
            let esnet = message.values(Header::ResourcePriority).any(|value| after_prefix(value, "esnet.").is_some());
            set(Marker::Priority, priority("emergency") || esnet);
            set(Marker::Callback, priority("psap-callback"));
        }
        if message.status == Some(status::ALTERNATIVE_SERVICE) {
            set(Marker::AlternativeService, alternative::Body::of(message).is_some_and(|body| body.is_emergency()));
        }
        let is_short =
            number.is_some_and(|number| number.len() <= SHORT_NUMBER && number.iter().all(u8::is_ascii_digit));
        markers.is_call = [Marker::Urn, Marker::Number, Marker::AlternativeService, Marker::Psap]
            .into_iter()
            .any(|one| markers.has(one))
            || is_short && (markers.has(Marker::Priority) || call_identifier(message).is_some());
        markers.may_assert_service =
            asserts_callee(message) && asserts_service(message, numbers, |number| numbers.is_public(number));
        markers
    }

    /// Whether `add_network` could add its marker. Only the response's request can tell if it should be called.
    #[inline]
    pub fn may_assert_service(self) -> bool {
        self.may_assert_service
    }

    /// Adds `network` if a response to an initial INVITE asserts an emergency service. `country` is the caller's.
    pub fn add_network(&mut self, response: &Message, numbers: &Numbers, country: Option<Mcc>) {
        if asserts_service(response, numbers, |number| numbers.is_dialled_as(number, country)) {
            self.bits |= 1 << Marker::Network as u8;
            self.is_call = true;
        }
    }

    pub fn has(self, marker: Marker) -> bool {
        self.bits >> marker as u8 & 1 != 0
    }

    pub fn is_empty(self) -> bool {
        self.bits == 0
    }

    /// The request asks for an emergency service, or the response says that it does.
    pub fn is_call(self) -> bool {
        self.is_call
    }

    pub fn add(&mut self, other: Self) {
        self.bits |= other.bits;
        self.is_call |= other.is_call;
    }

    pub fn iter(self) -> impl Iterator<Item = Marker> + Clone {
        Marker::ALL.iter().copied().filter(move |marker| self.has(*marker))
    }
}

impl serde::Serialize for Markers {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_glance_rules_out_nothing_that_the_search_finds() {
        let uris = [
            "sip:+15555550123@a",
            "tel:15555550123",
            "sip:112@a",
            "tel:+112",
            "sip:1-1-2;x=5555550123@a",
            "sip:%31%31%32@a",
            "sip:urn%3Aservice%3Asos@a",
            "urn:service:sos",
            "sip:10111@a",
            "sip:callee@a",
        ];
        let numbers = Numbers { roaming: vec!["123456789012".into()], ..Numbers::default() };
        let mut found = 0;
        for (uri, to) in uris.iter().chain(&["sip:+123456789012@a"]).flat_map(|uri| uris.map(|to| (uri, to))) {
            for line in
                [format!(" <{to}>"), format!(" < {to}>"), format!("<{to}>"), format!(" Help <{to}>"), format!(" {to}")]
            {
                let text = format!("INVITE {uri} SIP/2.0\r\nTo:{line}\r\nContent-Length: 0\r\n\r\n");
                let message = Message::parse(text.clone().into(), false);
                for numbers in [&numbers, &Numbers::default()] {
                    let markers = Markers::of(&message, numbers, || None, false);
                    assert_eq!(markers, Markers::search(&message, numbers, || None, false), "{text}");
                    assert!(markers.has(Marker::Urn) || !to.contains("urn"), "{text}");
                    found += usize::from(markers.has(Marker::Number));
                }
            }
        }
        assert_eq!(found, (2 * 4 + 1) * uris.len() * 5);
    }
}
