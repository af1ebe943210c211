//! One subscriber, named by number, IMSI, IMEI or address. Registrations tie the other identities to that one.

use std::net::{IpAddr, SocketAddr};
use std::sync::Mutex;

use smallvec::SmallVec;

use super::subject::Subject;
use crate::analysis::engine::Record;
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::sync::lock;
use crate::base::text::{after_prefix, quote};
use crate::base::time::HOUR;
use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, Message, Method, field, phone, registration};

const MAX_TIED: usize = 64;
const STRANGERS: usize = 1 << 15;
const MAX_CALLS: usize = 400_000;

/// A phone number or an IMSI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Number {
    /// The digits without leading zeros.
    value: u64,
    /// It starts with `+` or `00`, so it has its country code.
    is_international: bool,
}

/// How many of a global number's digits are its country code (ITU-T E.164).
fn country_code_length(digits: &[u8]) -> usize {
    match digits {
        [b'1' | b'7', ..] => 1,
        [b'2', b'0' | b'7', ..]
        | [b'3', b'0'..=b'4' | b'6' | b'9', ..]
        | [b'4', b'0' | b'1' | b'3'..=b'9', ..]
        | [b'5', b'1'..=b'8', ..]
        | [b'6', b'0'..=b'6', ..]
        | [b'8', b'1' | b'2' | b'4' | b'6', ..]
        | [b'9', b'0'..=b'5' | b'8', ..] => 2,
        _ => 3,
    }
}

/// The global numbers that a person may mean: after North America's 011, and without a trunk prefix behind the
/// country code.
fn global_readings(user: &[u8]) -> impl Iterator<Item = Identity> + use<> {
    let digits: Vec<_> = user.iter().copied().filter(u8::is_ascii_digit).collect();
    let global = if user.contains(&b'+') {
        Some(&digits[..])
    } else {
        digits.strip_prefix(b"011").or(digits.strip_prefix(b"00"))
    };
    let readings = global
        .filter(|_| Number::parse(user).is_some())
        .and_then(|global| global.split_at_checked(country_code_length(global)))
        .map(|(code, rest)| {
            [rest, rest.strip_prefix(b"0").unwrap_or(rest)]
                .map(|rest| Number::parse(&[b"+", code, rest].concat()).map(Identity::Number))
        });
    readings.into_iter().flatten().flatten()
}

impl Number {
    fn parse(text: &[u8]) -> Option<Self> {
        let is_number = phone::symbols(text).all(|symbol| symbol.is_ascii_digit() || b"+/".contains(&symbol));
        let digits: SmallVec<[u8; 20]> = phone::symbols(text).filter(u8::is_ascii_digit).collect();
        let value = field::number(&digits).filter(|value| is_number && (1..u64::MAX).contains(value))?;
        Some(Self { value, is_international: text.contains(&b'+') || digits.starts_with(b"00") })
    }

    /// Whether this is the other number without its country code.
    fn is_national_form_of(self, other: Self) -> bool {
        const SHORTEST: u32 = 7;
        let own = self.value.ilog10() + 1;
        let theirs = other.value.ilog10() + 1;
        !self.is_international
            && own >= SHORTEST
            && theirs > own
            && other.value % 10u64.pow(own) == self.value
            && theirs == own + country_code_length(other.value.to_string().as_bytes()) as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Identity {
    Number(Number),
    /// The user of a SIP URI that is no number.
    Name(Digest),
    Imei(Digest),
    Address(IpAddr),
}

impl Identity {
    fn of_user(user: &[u8]) -> Option<Self> {
        let user = std::borrow::Cow::from(percent_encoding::percent_decode(user));
        if let Some(imei) = after_prefix(&user, "imei").and_then(registration::imei_of_digits) {
            return Some(Self::Imei(imei));
        }
        let is_name = user.iter().any(u8::is_ascii_alphabetic);
        Number::parse(&user).map(Self::Number).or_else(|| is_name.then(|| Self::Name(Digest::of_loose(&user))))
    }

    fn is(self, other: Self) -> bool {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => {
                a.value == b.value || a.is_national_form_of(b) || b.is_national_form_of(a)
            }
            _ => self == other,
        }
    }
}

/// What a typed text may stand for. Fifteen digits can be an IMSI or an IMEI.
fn readings(text: &str) -> Vec<Identity> {
    let text = text.trim().trim_matches(['<', '>']).to_lowercase().replace("(0)", "");
    let address = text.trim_matches(['[', ']']).parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip()));
    if let Ok(address) = address {
        return vec![Identity::Address(address)];
    }
    let labels = ["urn:gsma:imei", "imeisv", "imei/sv", "imei-sv", "imei", "imsi", "msisdn", "tel:", "sips:", "sip:"];
    let bare = labels.iter().find_map(|label| text.strip_prefix(label)).unwrap_or(&text);
    let user = bare.trim_start_matches([':', '-', '=', ' ']).split(['@', ';']).next().unwrap_or_default().as_bytes();
    let digits = user.iter().filter(|byte| byte.is_ascii_digit()).count();
    let may_be_imei = (14..=16).contains(&digits) && Number::parse(user).is_some();
    let imei = registration::imei_of_digits(user).filter(|_| may_be_imei).map(Identity::Imei);
    Identity::of_user(user).into_iter().chain(imei).chain(global_readings(user)).collect()
}

fn users<'a>(sip: &'a Message, headers: &'a [Header]) -> impl Iterator<Item = Identity> {
    let uris = headers.iter().flat_map(|header| sip.values(*header).take(16)).filter_map(Uri::of_address);
    uris.filter(|uri| !uri.is_anonymous()).filter_map(|uri| Identity::of_user(uri.user))
}

fn devices(sip: &Message) -> impl Iterator<Item = Identity> {
    sip.values(Header::Contact).take(16).filter_map(registration::imei).map(Identity::Imei)
}

fn contact_addresses(sip: &Message) -> impl Iterator<Item = Identity> {
    let uris = sip.values(Header::Contact).take(16).filter_map(Uri::of_address);
    uris.filter_map(|uri| std::str::from_utf8(uri.host).ok()?.parse().ok()).map(Identity::Address)
}

fn private_identity(sip: &Message) -> Option<Identity> {
    let name = field::auth_parameter(sip.get(Header::Authorization)?, "username")?;
    Identity::of_user(name.split(|byte| *byte == b'@').next()?)
}

/// The identities that a REGISTER or its response shows to be one subscriber's.
fn registered(sip: &Message) -> impl Iterator<Item = Identity> {
    users(sip, &[Header::To, Header::AssociatedUri]).chain(devices(sip)).chain(private_identity(sip))
}

/// The headers that name someone.
const NAMING: [Header; 7] = [
    Header::From,
    Header::To,
    Header::AssertedIdentity,
    Header::PreferredIdentity,
    Header::AssociatedUri,
    Header::Contact,
    Header::Authorization,
];

/// Everyone whom one of those headers names.
fn named_in(sip: &Message, header: Header) -> SmallVec<[Identity; 4]> {
    match header {
        Header::Contact => devices(sip).chain(contact_addresses(sip)).collect(),
        Header::Authorization => private_identity(sip).into_iter().collect(),
        _ => users(sip, &[header]).collect(),
    }
}

/// Those whom the row of a call or of a caller names.
fn in_row(subject: &Subject) -> impl Iterator<Item = Identity> {
    let of_call = subject.call.iter().flat_map(|call| [&call.number, &call.caller, &call.imei]);
    let of_caller = subject.caller.iter().flat_map(|caller| [&caller.number, &caller.imei]);
    let named = of_call.chain(of_caller).flatten().flat_map(|text| readings(text));
    named.chain(subject.addresses_in_row().map(Identity::Address))
}

struct Learned {
    /// Those that were asked for, and then those that registrations have tied to them.
    identities: Vec<Identity>,
    calls: ExpiringMap<CallKey, ()>,
    /// The latest registration that had an identity that was asked for.
    registration: Option<CallKey>,
    /// Recent texts that name none of the identities, each in the slot of its digest. A call repeats its From and To.
    strangers: Vec<Digest>,
}

impl Learned {
    fn has(&mut self, record: &Record) -> bool {
        record.call_keys().any(|key| self.calls.get(&key).is_some()) || self.is_mentioned_in(record)
    }

    /// Whether a message names the subscriber, or passes their address.
    fn is_mentioned_in(&mut self, record: &Record) -> bool {
        let ParsedMessage { sip, envelope, .. } = &record.parsed;
        let mut ends = [envelope.src, envelope.dst].into_iter().filter_map(|end| end.address.ip());
        let target = || Uri::parse(sip.request_uri()).and_then(|uri| Identity::of_user(uri.user));
        let is_in = |own: &mut Self, header: Header| {
            let lines = sip.all(header).fold(Digest::of(header as u8), |digest, line| Digest::of((digest, line)));
            own.is_among(lines, || named_in(sip, header))
        };
        ends.any(|ip| self.knows(Identity::Address(ip)))
            || sip.is_request() && self.is_among(Digest::of(sip.request_uri()), target)
            || NAMING.into_iter().any(|header| sip.has(header) && is_in(self, header))
    }

    /// Whether the text with this digest names the subscriber. `read` is not asked if it is known not to.
    fn is_among<Named: IntoIterator<Item = Identity>>(&mut self, text: Digest, read: impl FnOnce() -> Named) -> bool {
        let slot = text.slot(STRANGERS);
        let is_named = self.strangers[slot] != text && read().into_iter().any(|own| self.knows(own));
        if !is_named {
            self.strangers[slot] = text;
        }
        is_named
    }

    fn knows(&self, identity: Identity) -> bool {
        self.identities.iter().any(|known| known.is(identity))
    }
}

/// One subscriber, with the identities and calls that have been tied to them.
pub struct Subscriber {
    asked: Vec<Identity>,
    learned: Mutex<Learned>,
}

impl std::fmt::Debug for Subscriber {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.asked.fmt(f)
    }
}

impl Subscriber {
    pub fn parse(text: &str) -> Result<Self, String> {
        let asked = readings(text);
        if asked.is_empty() {
            return Err(format!("{} is no number, IMSI, IMEI or address", quote(text)));
        }
        let learned = Learned {
            identities: asked.clone(),
            calls: ExpiringMap::new(HOUR, MAX_CALLS),
            registration: None,
            strangers: vec![Digest::default(); STRANGERS],
        };
        Ok(Self { asked, learned: Mutex::new(learned) })
    }

    /// Whether a text plainly names a subscriber, and so is no filter with a mistake in it.
    pub fn is_named_by(text: &str) -> bool {
        let is_uri = text.contains(['@', ':']) && !text.trim().contains([' ', '=', '"']);
        readings(text).first().is_some_and(|identity| is_uri || !matches!(identity, Identity::Name(_)))
    }

    /// Notes the identities that a registration ties to the subscriber, and the subscriber's calls.
    ///
    /// An address is never tied to a number, because it may be a border controller's or be given to someone else.
    pub fn learn(&self, record: &Record) {
        let sip = &record.parsed.sip;
        let mut learned = lock(&self.learned);
        let is_asked = |identity| self.asked.iter().any(|asked| asked.is(identity));
        if sip.is(Method::Register) && registered(sip).chain(contact_addresses(sip)).any(is_asked) {
            learned.registration = Some(record.context.call);
        }
        if sip.is(Method::Register) && learned.registration == Some(record.context.call) {
            for identity in registered(sip) {
                if learned.identities.len() < MAX_TIED && !learned.identities.contains(&identity) {
                    learned.identities.push(identity);
                    learned.strangers.fill(Digest::default());
                }
            }
        }
        if learned.has(record) {
            record.call_keys().for_each(|key| _ = learned.calls.insert(key, ()));
        }
    }

    pub fn has(&self, subject: &Subject) -> bool {
        let mut learned = lock(&self.learned);
        match subject.message {
            Some(record) => learned.has(record),
            None => in_row(subject).any(|identity| learned.knows(identity)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn are_one(a: &str, b: &str) -> bool {
        readings(a).iter().any(|a| readings(b).iter().any(|b| a.is(*b)))
    }

    #[test]
    fn the_usual_spellings_are_one_identity() {
        for spelling in ["+49 171 2345678", "0049171/2345678", "0171-2345678", "+49 (0)171 2345678", "491712345678"] {
            assert!(are_one(spelling, "<sip:+491712345678@ims.example;user=phone>"), "{spelling}");
        }
        assert!(are_one("imsi-001010000000007", "sip:001010000000007@ims.example"));
        assert!(are_one("990000001234569", "urn:gsma:imei:99000000-123456-0"));
        assert!(are_one("[2001:db8::7]:5060", "2001:DB8:0::7"));
    }

    #[test]
    fn a_national_number_needs_a_whole_country_code_before_it() {
        let is =
            |typed, sent: &str| readings(typed).iter().any(|own| own.is(Identity::of_user(sent.as_bytes()).unwrap()));
        for typed in ["0171 5550100", "011 49 171 5550100", "+49 0171 5550100"] {
            assert!(is(typed, "+491715550100") && !is(typed, "+4961715550100"), "{typed}");
        }
        assert!(is("IMEI/SV 00-440001-123456-07", "imei00440001123456"));
    }

    #[test]
    fn similar_numbers_are_not() {
        for (a, b) in [("+441712345678", "+491712345678"), ("5678", "12345678"), ("+1712345678", "+491712345678")] {
            assert!(!are_one(a, b), "{a}");
        }
    }

    #[test]
    fn a_misspelt_field_is_no_subscriber() {
        assert_eq!(
            ["emergncy", "src == ::1", "0171 2345678", "alice@example.net"].map(Subscriber::is_named_by),
            [false, false, true, true]
        );
    }
}
