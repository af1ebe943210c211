//! Wireshark's names for the parts of a URI, such as `sip.from.user`.

use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, Message, field};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    Whole,
    User,
    Host,
}

/// A part of the URI in one header, such as `sip.from.user`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UriField {
    /// This is `None` for the Request-URI.
    header: Option<Header>,
    part: Part,
}

impl UriField {
    pub fn parse(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let (header, part) = name.strip_prefix("sip.")?.split_once('.')?;
        let header = match header {
            "from" => Some(Header::From),
            "to" => Some(Header::To),
            "contact" => Some(Header::Contact),
            "pai" => Some(Header::AssertedIdentity),
            "ppi" => Some(Header::PreferredIdentity),
            "r-uri" => None,
            _ => return None,
        };
        let part = match part {
            "addr" | "uri" => Part::Whole,
            "user" => Part::User,
            "host" => Part::Host,
            _ => return None,
        };
        Some(Self { header, part })
    }

    /// The number in a tel URI counts as its user.
    pub fn values(self, sip: &Message) -> impl Iterator<Item = &[u8]> {
        let in_header =
            self.header.into_iter().flat_map(|header| sip.values(header)).map(|value| field::address(value).0);
        let parts =
            in_header.chain(self.header.is_none().then(|| sip.request_uri())).filter_map(move |uri| match self.part {
                Part::Whole => Some(uri),
                Part::User => Some(Uri::parse(uri)?.user),
                Part::Host => Some(Uri::parse(uri)?.host),
            });
        parts.filter(|part| !part.is_empty())
    }
}
