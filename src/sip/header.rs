//! The headers that are indexed, and the walk over a header block.

use std::ops::Range;

use crate::base::named::named_enum;
use crate::pani::is_token_byte;

named_enum! {
    pub enum Header {
        Via = "Via", From = "From", To = "To", CallId = "Call-ID", CSeq = "CSeq", Contact = "Contact",
        ContentLength = "Content-Length", ContentType = "Content-Type", ContentId = "Content-ID",
        UserAgent = "User-Agent", Server = "Server", Pani = "P-Access-Network-Info",
        CellularNetworkInfo = "Cellular-Network-Info", ChargingVector = "P-Charging-Vector",
        ChargingAddresses = "P-Charging-Function-Addresses", MediaAuthorization = "P-Media-Authorization",
        FeatureCaps = "Feature-Caps", Geolocation = "Geolocation", GeolocationRouting = "Geolocation-Routing",
        VisitedNetwork = "P-Visited-Network-ID", Path = "Path", ServiceRoute = "Service-Route",
        ResponseSource = "Response-Source", SecurityClient = "Security-Client", SecurityServer = "Security-Server",
        SecurityVerify = "Security-Verify", PreferredIdentity = "P-Preferred-Identity",
        AssertedIdentity = "P-Asserted-Identity", AssociatedUri = "P-Associated-URI",
        Authorization = "Authorization", WwwAuthenticate = "WWW-Authenticate", Priority = "Priority",
        ResourcePriority = "Resource-Priority", Event = "Event", Expires = "Expires", RSeq = "RSeq",
    }
}

/// The compact forms of RFC 3261 and its extensions.
const COMPACT: &[(u8, &str)] = &[
    (b'a', "Accept-Contact"),
    (b'b', "Referred-By"),
    (b'c', "Content-Type"),
    (b'd', "Request-Disposition"),
    (b'e', "Content-Encoding"),
    (b'f', "From"),
    (b'i', "Call-ID"),
    (b'j', "Reject-Contact"),
    (b'k', "Supported"),
    (b'l', "Content-Length"),
    (b'm', "Contact"),
    (b'o', "Event"),
    (b'r', "Refer-To"),
    (b's', "Subject"),
    (b't', "To"),
    (b'u', "Allow-Events"),
    (b'v', "Via"),
    (b'x', "Session-Expires"),
    (b'y', "Identity"),
];

/// The long form of a header name.
pub fn long_name(name: &[u8]) -> &[u8] {
    let [letter] = name else { return name };
    COMPACT.iter().find(|(short, _)| short.eq_ignore_ascii_case(letter)).map_or(name, |(_, long)| long.as_bytes())
}

impl Header {
    /// A slot that no two of the names share, whatever their letter case.
    const fn slot(name: &[u8]) -> usize {
        let (first, middle, last) = (name[0] | 32, name[name.len() / 2] | 32, name[name.len() - 1] | 32);
        (name.len() + first as usize * 3 + middle as usize + last as usize * 21) % 256
    }

    #[inline]
    pub fn identify(name: &[u8]) -> Option<Self> {
        const SLOTS: [Option<Header>; 256] = {
            let (mut slots, mut index) = ([None; 256], 0);
            while index < Header::ALL.len() {
                let slot = Header::slot(Header::ALL[index].name().as_bytes());
                assert!(slots[slot].is_none(), "two header names share a slot: change the factors");
                slots[slot] = Some(Header::ALL[index]);
                index += 1;
            }
            slots
        };
        let name = long_name(name);
        name.first()?;
        SLOTS[Self::slot(name)].filter(|header| {
            let known = header.name().as_bytes();
            known == name || known.eq_ignore_ascii_case(name)
        })
    }

    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

/// One header with its continuation lines.
pub struct Line<'a> {
    /// Empty for a line that is no header.
    pub name: &'a [u8],
    /// Untrimmed, up to the line feed.
    pub value: Range<usize>,
}

/// Walks header lines up to the blank line or the end of the bytes.
pub struct Lines<'a> {
    bytes: &'a [u8],
    /// Where the next line starts; after the walk, where the body starts.
    pub at: usize,
    /// The blank line was reached.
    pub closed: bool,
}

impl<'a> Lines<'a> {
    pub fn new(bytes: &'a [u8], at: usize) -> Self {
        Self { bytes, at, closed: false }
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline]
    fn next(&mut self) -> Option<Line<'a>> {
        let start = self.at;
        let rest = self.bytes.get(start..).filter(|rest| !rest.is_empty() && !self.closed)?;
        if let [b'\n', ..] | [b'\r', b'\n', ..] = rest {
            self.at += 1 + usize::from(rest[0] == b'\r');
            self.closed = true;
            return None;
        }
        let mut end = 0;
        loop {
            end = memchr::memchr(b'\n', &rest[end..]).map_or(rest.len(), |at| end + at);
            if !matches!(rest.get(end + 1), Some(b' ' | b'\t')) {
                break;
            }
            end += 1;
        }
        self.at = (start + end + 1).min(self.bytes.len());
        let (name, value) = split(&rest[..end]).unwrap_or((&[], 0));
        Some(Line { name, value: start + value..start + end })
    }
}

/// A header line's name, and where its value starts.
#[inline]
pub fn split(line: &[u8]) -> Option<(&[u8], usize)> {
    let length = line.iter().position(|b| !is_token_byte(*b)).filter(|length| *length > 0)?;
    let colon = length + line[length..].iter().position(|b| !matches!(b, b' ' | b'\t'))?;
    (line[colon] == b':').then(|| (&line[..length], colon + 1))
}
