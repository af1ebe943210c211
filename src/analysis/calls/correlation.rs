//! What an initial request carries that can tie it to another leg of its call.

use std::borrow::Cow;

use smallvec::SmallVec;
use strum::{IntoStaticStr, VariantArray};

use crate::base::hash::Digest;
use crate::base::named::named;
use crate::base::text::after_prefix;
use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, Message, field, phone, registration};

/// How many of the calls that share one correlation key can be found by it. The latest stay.
pub const MAX_PER_KEY: usize = 8;

/// What ties a leg to its call, the surest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Link {
    CallId,
    Header,
    #[strum(serialize = "ng911")]
    Ng911,
    Session,
    Charging,
    Caller,
}

named!(Link, "link");

/// How many values of one header are looked at.
const MAX_VALUES: usize = 4;

/// A value that two legs of one call may share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CorrelationKey {
    pub link: Link,
    /// A Call-ID has the same key in its own header and in X-CID.
    pub key: Digest,
}

/// The values in one initial request that can tie it to another leg.
#[derive(Clone, Debug, Default)]
pub struct CorrelationKeys {
    /// In the order of their links.
    pub list: SmallVec<[CorrelationKey; 4]>,
    pub imei: Option<Digest>,
    /// Recent Call-IDs that contain this one, or stand inside it.
    pub nests_with: SmallVec<[Digest; 2]>,
}

/// Equal for two spellings of one caller. None for a name that stands for nobody.
fn caller_key(uri: &[u8]) -> Option<Digest> {
    let uri = Uri::parse(uri).filter(|uri| !uri.user.is_empty() && !uri.is_anonymous())?;
    // A leading 1 keeps leading zeros.
    let mut number = 1u128;
    let mut is_all_zeros = true;
    for symbol in phone::symbols(uri.user).filter(|symbol| *symbol != b'+') {
        if !symbol.is_ascii_digit() {
            return Some(Digest::of((Link::Caller, Cow::from(percent_encoding::percent_decode(uri.user)))));
        }
        number = number.wrapping_mul(10).wrapping_add((symbol - b'0').into());
        is_all_zeros &= symbol == b'0';
    }
    // Gateways write only zeros for a caller without a number.
    (!is_all_zeros).then(|| Digest::of((Link::Caller, number)))
}

impl CorrelationKeys {
    /// `link_headers` are the operator's own.
    pub fn of(sip: &Message, link_headers: &[String]) -> Self {
        let mut correlation_keys = Self::default();
        let values = |header| sip.values(header).take(MAX_VALUES);
        for (header, link) in
            [(Header::CallId, Link::CallId), (Header::XCid, Link::Header), (Header::XCallId, Link::Header)]
        {
            correlation_keys.add(link, sip.get(header).filter(|id| !id.is_empty()).map(Digest::of));
        }
        for name in link_headers {
            for value in sip.named(name).take(MAX_VALUES).filter(|value| !value.is_empty()) {
                correlation_keys.add(Link::Header, Some(Digest::of((Link::Header, value))));
            }
        }
        if sip.has(Header::CallInfo) {
            for (uri, _) in values(Header::CallInfo).map(field::address) {
                correlation_keys.add_value(Link::Ng911, after_prefix(uri, "urn:emergency:uid:callid:"));
            }
        }
        let local_uuid = sip.get(Header::SessionId).and_then(|value| field::split(value, b';').next());
        correlation_keys.add_value(Link::Session, local_uuid.filter(|uuid| uuid.iter().any(|b| !b"0-".contains(b))));
        let icid = sip.get(Header::ChargingVector).and_then(|vector| field::parameter(vector, "icid-value"));
        correlation_keys
            .add(Link::Charging, icid.filter(|icid| !icid.is_empty()).map(|icid| Digest::of((Link::Charging, icid))));
        let mut previous = None;
        for header in [Header::AssertedIdentity, Header::PreferredIdentity, Header::From]
            .into_iter()
            .filter(|header| sip.has(*header))
        {
            for (uri, _) in values(header).map(field::address) {
                if previous.replace(uri) != Some(uri) {
                    correlation_keys.add(Link::Caller, caller_key(uri));
                }
            }
        }
        correlation_keys.imei = sip.get(Header::Contact).and_then(registration::imei);
        correlation_keys.add(Link::Caller, correlation_keys.imei);
        correlation_keys
    }

    #[inline]
    fn add(&mut self, link: Link, key: Option<Digest>) {
        if let Some(key) = key.filter(|key| self.list.iter().all(|known| known.key != *key)) {
            self.list.push(CorrelationKey { link, key });
        }
    }

    /// For a value whose letter case does not count.
    #[inline]
    fn add_value(&mut self, link: Link, value: Option<&[u8]>) {
        self.add(
            link,
            value.filter(|value| !value.is_empty()).map(|value| Digest::of((link, Digest::of_loose(value)))),
        );
    }

    pub fn icid(&self) -> Option<Digest> {
        self.list.iter().find(|shared| shared.link == Link::Charging).map(|shared| shared.key)
    }

    pub fn callers(&self) -> impl Iterator<Item = Digest> {
        self.list.iter().filter(|shared| shared.link == Link::Caller).map(|shared| shared.key)
    }

    /// Returns `None` if one of the two requests does not say who calls.
    pub fn has_same_caller(&self, other: &Self) -> Option<bool> {
        if let Some((own, theirs)) = self.imei.zip(other.imei) {
            return Some(own == theirs);
        }
        self.callers().next().and(other.callers().next())?;
        Some(self.callers().any(|own| other.callers().any(|theirs| own == theirs)))
    }
}
