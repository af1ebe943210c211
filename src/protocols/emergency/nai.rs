//! The emergency NAI (TS 23.003 19.3.6): the name of a device that has no subscription.

use std::net::{Ipv4Addr, Ipv6Addr};

use nom::branch::alt;
use nom::bytes::complete::tag_no_case;
use nom::combinator::{map_opt, rest};
use nom::sequence::preceded;
use nom::{IResult, Parser};
use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;
use crate::base::scan;
use crate::base::text::{self, after_prefix};
use crate::protocols::sip::{Header, Message, field};

pub const REALM: &str = "@sos.invalid";

/// One of the forms that an emergency NAI can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Form {
    Imei,
    Mac,
    #[strum(serialize = "ipv4")]
    Ipv4,
    #[strum(serialize = "ipv6")]
    Ipv6,
    Malformed,
}

named!(Form, "form");

/// A name at `sos.invalid`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nai {
    /// As sent, with the realm.
    pub text: String,
    pub form: Form,
    /// The identity in its usual spelling; None if malformed.
    pub value: Option<String>,
}

fn user(input: &str) -> IResult<&str, (Form, String), ()> {
    let form = |form: Form, read: fn(&str) -> Option<String>| {
        preceded(tag_no_case(form.name()), map_opt(rest, read)).map(move |value| (form, value))
    };
    alt((
        form(Form::Imei, |s| (s.len() == 15 && s.bytes().all(|b| b.is_ascii_digit())).then(|| s.to_owned())),
        form(Form::Mac, |s| (s.len() == 12 && s.bytes().all(|b| b.is_ascii_hexdigit())).then(|| s.to_uppercase())),
        form(Form::Ipv4, |s| s.parse::<Ipv4Addr>().ok().map(|address| address.to_string())),
        form(Form::Ipv6, ipv6),
    ))
    .parse(input)
}

/// Dots stand for colons, except in a trailing IPv4 part.
fn ipv6(dotted: &str) -> Option<String> {
    let mixed = || dotted.replacen('.', ":", dotted.matches('.').count().saturating_sub(3)).parse::<Ipv6Addr>();
    let address = dotted.replace('.', ":").parse().or_else(|_| mixed()).ok()?;
    (!dotted.contains(':')).then(|| address.to_string())
}

impl Nai {
    /// Returns `None` unless `name` is at `sos.invalid`.
    pub fn parse(name: &[u8]) -> Option<Self> {
        let (local, realm) = name.split_at(name.len().checked_sub(REALM.len())?);
        after_prefix(realm, REALM)?;
        let parsed = std::str::from_utf8(local).ok().filter(|s| s.is_ascii()).and_then(|local| user(local).ok());
        let (form, value) = parsed.map_or((Form::Malformed, None), |(_, (form, value))| (form, Some(value)));
        Some(Self { text: text::decode(name).into_owned(), form, value })
    }

    /// The NAI that a SIP URI names.
    pub fn in_uri(uri: &[u8]) -> Option<Self> {
        let name = after_prefix(uri, "sip:").or_else(|| after_prefix(uri, "sips:"))?;
        let at = scan::find(name, [b'@'])?;
        let host = name[at..].iter().position(|b| b":;?".contains(b)).map_or(name.len(), |end| at + end);
        Self::parse(&name[..host])
    }
}

/// The headers that name a message's sender.
const IDENTITIES: [Header; 5] =
    [Header::From, Header::Contact, Header::PreferredIdentity, Header::AssertedIdentity, Header::Authorization];

/// Whether `in_message` can find anything. Few hosts start with the letter that the realm starts with.
#[inline]
pub fn may_be_in(message: &Message) -> bool {
    let may_have = |header: &Header| {
        message.untrimmed(*header).is_some_and(|line| message.repeats(*header) || scan::has_pair(line, b'@', b's'))
    };
    may_have(&IDENTITIES[0]) || message.has_any(&IDENTITIES[1..]) && IDENTITIES[1..].iter().any(may_have)
}

/// The distinct names at `sos.invalid` among a message's identities, each with the first header that has it.
pub fn in_message(message: &Message) -> Vec<(Option<Header>, Nai)> {
    let mut found: Vec<(_, Nai)> = Vec::new();
    for header in IDENTITIES {
        message.all(header).filter(|line| names_realm(line)).for_each(|line| {
            let names: Vec<_> = match header {
                Header::Authorization => {
                    field::auth_parameter(line, "username").and_then(Nai::parse).into_iter().collect()
                }
                _ => {
                    field::split(line, b',').take(8).filter_map(|value| Nai::in_uri(field::address(value).0)).collect()
                }
            };
            for nai in names {
                if found.len() < 8 && found.iter().all(|(_, known)| !known.text.eq_ignore_ascii_case(&nai.text)) {
                    found.push((Some(header), nai));
                }
            }
        });
    }
    found
}

#[inline]
fn names_realm(mut text: &[u8]) -> bool {
    while let Some(at) = scan::find(text, [b'@']) {
        if after_prefix(&text[at..], REALM).is_some() {
            return true;
        }
        text = &text[at + 1..];
    }
    false
}
