//! The signs by which a message relates to an emergency.

use std::borrow::Cow;

use super::{alternative, urn};
use crate::base::named::named_enum;
use crate::base::scan;
use crate::base::text::{self, after_prefix};
use crate::sip::registration::Binding;
use crate::sip::{Header, Message, Method, field};

named_enum! {
    pub enum Marker {
        Urn = "urn", Number = "number", Registration = "registration", Nai = "nai", Priority = "priority",
        Callback = "callback", AlternativeService = "alternative-service",
    }
}

/// A set of markers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Markers(u8);

/// The local and the roaming partners' emergency numbers.
#[derive(Clone, Debug)]
pub struct Numbers(pub Vec<String>);

impl Default for Numbers {
    fn default() -> Self {
        Self(vec!["112".into(), "911".into()])
    }
}

impl Numbers {
    /// The emergency number that a tel or SIP URI dials.
    fn dialled(&self, uri: &[u8]) -> Option<&str> {
        let rest = ["sip:", "tel:", "sips:"].iter().find_map(|scheme| after_prefix(uri, scheme))?;
        let user = &rest[..scan::find(rest, [b'@', b';']).unwrap_or(rest.len())];
        let digits = || percent_encoding::percent_decode(user).filter(|b| !b"-.() ".contains(b));
        let number = self.0.iter().find(|number| digits().eq(number.bytes()))?;
        // In `sip:1.1.2` the digits are a host.
        (after_prefix(uri, "tel:").is_some() || rest.contains(&b'@')).then_some(number)
    }
}

/// The emergency URN of a request: its Request-URI, or else its To.
fn sos_urn(message: &Message) -> Option<&[u8]> {
    let to = || message.get(Header::To).map(|to| field::address(to).0);
    Some(message.request_uri()).filter(|uri| urn::is_sos(uri)).or_else(|| to().filter(|uri| urn::is_sos(uri)))
}

/// What a request asks for: the URN in lower case, the emergency number, or else its Request-URI.
pub fn service<'a>(message: &'a Message, numbers: &'a Numbers) -> Cow<'a, str> {
    match (sos_urn(message), numbers.dialled(message.request_uri())) {
        (Some(urn), _) => text::decode(urn).to_lowercase().into(),
        (None, Some(number)) => number.into(),
        (None, None) => text::decode(message.request_uri()),
    }
}

impl Markers {
    /// `has_nai` says that one of the message's identities is at `sos.invalid`.
    pub fn of(message: &Message, numbers: &Numbers, has_nai: bool) -> Self {
        let mut markers = Self::default();
        let mut set = |marker, on: bool| markers.0 |= u8::from(on) << marker as u8;
        if message.is_request() {
            set(Marker::Urn, sos_urn(message).is_some());
            set(Marker::Number, numbers.dialled(message.request_uri()).is_some());
            set(
                Marker::Registration,
                message.is(Method::Register) && Binding::of(message).is_some_and(|b| b.emergency),
            );
        }
        set(Marker::Nai, has_nai);
        if message.has_any(&[Header::Priority, Header::ResourcePriority]) {
            let priority = |word| message.values(Header::Priority).any(|value| field::is(value, word));
            let esnet = message.values(Header::ResourcePriority).any(|value| after_prefix(value, "esnet.").is_some());
            set(Marker::Priority, priority("emergency") || esnet);
            set(Marker::Callback, priority("psap-callback"));
        }
        if message.status == Some(380) {
            set(Marker::AlternativeService, alternative::Body::of(message).is_some_and(|body| body.is_emergency()));
        }
        markers
    }

    pub fn has(self, marker: Marker) -> bool {
        self.0 >> marker as u8 & 1 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The request is addressed to an emergency service.
    pub fn is_call(self) -> bool {
        self.has(Marker::Urn) || self.has(Marker::Number)
    }

    pub fn add(&mut self, other: Self) {
        self.0 |= other.0;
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
