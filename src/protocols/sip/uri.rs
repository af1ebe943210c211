//! SIP and tel URIs.

use crate::base::hash::Digest;
use crate::base::scan;
use crate::base::text::after_prefix;

/// The parts of a SIP or tel URI.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Uri<'a> {
    /// The number of a tel URI, or the user of a SIP URI, without parameters.
    pub user: &'a [u8],
    /// The parameters between the user of a SIP URI and its `@`.
    pub user_parameters: &'a [u8],
    /// Without the port.
    pub host: &'a [u8],
    /// What stands between the host and the parameters.
    pub(crate) port: &'a [u8],
    pub parameters: &'a [u8],
    pub headers: &'a [u8],
}

/// What stands before the first of `marks`, and the rest with that mark.
#[inline]
fn split_before<const N: usize>(text: &[u8], marks: [u8; N]) -> (&[u8], &[u8]) {
    text.split_at(scan::find(text, marks).unwrap_or(text.len()))
}

/// Reads what follows the scheme of a SIP URI: `user@host:port;parameters?headers`.
#[inline]
fn sip(text: &[u8]) -> Option<Uri<'_>> {
    let (user, rest) = match split_before(text, [b'@', b'?']) {
        (user, [b'@', rest @ ..]) => (user, rest),
        _ => (&[][..], text),
    };
    let (user, user_parameters) = split_before(user, [b';']);
    let (host, rest) = match rest {
        [b'[', inside @ ..] => split_before(inside, [b']']),
        [] | [b':' | b';' | b'?', ..] => return None,
        _ => split_before(rest, [b':', b';', b'?']),
    };
    let (port, rest) = split_before(rest, [b';', b'?']);
    let (parameters, rest) = split_before(rest, [b'?']);
    Some(Uri { user, user_parameters, host, port, parameters, headers: rest.get(1..).unwrap_or_default() })
}

impl<'a> Uri<'a> {
    /// Returns `None` for other schemes.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        if let Some(number) = after_prefix(text, "tel:") {
            let (user, parameters) = split_before(number, [b';']);
            return Some(Self { user, parameters, ..Self::default() });
        }
        sip(after_prefix(text, "sip:").or_else(|| after_prefix(text, "sips:"))?)
    }

    /// The URI of an address header's value.
    pub fn of_address(value: &'a [u8]) -> Option<Self> {
        Self::parse(super::field::address(value).0)
    }

    pub fn port(&self) -> Option<u16> {
        let digits = self.port.rsplit(|byte| *byte == b':').next()?;
        super::field::number(digits)?.try_into().ok()
    }

    /// A parameter of the number, such as `rn`. Nodes write it before or behind the host.
    pub fn number_parameter(&self, name: &str) -> Option<&'a [u8]> {
        [self.user_parameters, self.parameters].into_iter().find_map(|list| super::field::parameter(list, name))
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

    #[test]
    fn a_sip_uri_needs_a_host() {
        for text in ["sip:", "sip:a@", "sip:a@:5060", "sip:;lr", "sips:?a=b"] {
            assert_eq!(Uri::parse(text.as_bytes()), None, "{text}");
        }
    }
}
