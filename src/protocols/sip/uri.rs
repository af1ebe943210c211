//! SIP and tel URIs.

use nom::bytes::complete::{take_till, take_while1};
use nom::character::complete::char;
use nom::combinator::{opt, rest};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

use crate::base::hash::Digest;
use crate::base::text::after_prefix;

/// The parts of a SIP or tel URI.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Uri<'a> {
    /// The number of a tel URI, or the user of a SIP URI, without parameters.
    pub user: &'a [u8],
    /// Without the port.
    pub host: &'a [u8],
    pub parameters: &'a [u8],
    headers: &'a [u8],
}

fn sip(input: &[u8]) -> IResult<&[u8], Uri<'_>, ()> {
    let user = opt(terminated(take_till(|b| b == b'@' || b == b'?'), char('@')));
    let bracketed = preceded(char('['), take_till(|b| b == b']'));
    let host = bracketed.or(take_while1(|b| !b":;?".contains(&b)));
    let port = take_till(|b| b == b';' || b == b'?');
    (user, host, port, take_till(|b| b == b'?'), opt(preceded(char('?'), rest)))
        .map(|(user, host, _, parameters, headers)| Uri {
            user: before_parameters(user.unwrap_or_default()).0,
            host,
            parameters,
            headers: headers.unwrap_or_default(),
        })
        .parse(input)
}

fn before_parameters(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().position(|b| *b == b';').unwrap_or(text.len()))
}

impl<'a> Uri<'a> {
    /// Returns `None` for other schemes.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        if let Some(number) = after_prefix(text, "tel:") {
            let (user, parameters) = before_parameters(number);
            return Some(Self { user, parameters, ..Self::default() });
        }
        sip(after_prefix(text, "sip:").or_else(|| after_prefix(text, "sips:"))?).ok().map(|(_, uri)| uri)
    }

    /// The URI of an address header's value.
    pub fn of_address(value: &'a [u8]) -> Option<Self> {
        Self::parse(super::field::address(value).0)
    }

    /// A header that the URI carries after `?`, unescaped.
    pub fn header(&self, name: &str) -> Option<Vec<u8>> {
        let value = self.headers.split(|b| *b == b'&').find_map(|item| after_prefix(item, name)?.strip_prefix(b"="))?;
        Some(percent_encoding::percent_decode(value).collect())
    }

    /// It withholds who is meant.
    pub fn is_anonymous(&self) -> bool {
        ["anonymous", "unknown", "unavailable", "restricted"]
            .iter()
            .any(|word| self.user.eq_ignore_ascii_case(word.as_bytes()))
            || self.host.eq_ignore_ascii_case(b"anonymous.invalid")
    }

    /// Equal for two spellings of one public identity. A global number is the same at any host.
    pub fn identity(&self) -> Digest {
        Digest::of((self.user, (!self.user.starts_with(b"+")).then(|| Digest::of_loose(self.host))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts() {
        let uri = Uri::parse(b"SIP:112;phone-context=x@[2001:db8::1]:5060;sos?a=%3Cb@c%3E&B=2").unwrap();
        assert_eq!((uri.user, uri.host, uri.parameters), (&b"112"[..], &b"2001:db8::1"[..], &b";sos"[..]));
        assert_eq!(uri.header("A").unwrap(), b"<b@c>");
        assert_eq!(Uri::parse(b"sip:host?x=a@b").unwrap().host, b"host");
        assert_eq!(Uri::parse(b"tel:+1;x").unwrap().identity(), Uri::parse(b"sip:+1@a").unwrap().identity());
        assert_eq!(Uri::parse(b"urn:service:sos"), None);
    }
}
