//! The headers that are indexed, and the walk over a header block.

use std::ops::Range;

use crate::base::named::named_enum;
use crate::base::scan::{self, Feeds};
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
        OlderCellularNetworkInfo = "P-Cellular-Network-Info", SessionId = "Session-ID", CallInfo = "Call-Info",
        XCid = "X-CID", XCallId = "X-Call-ID",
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
    #[inline]
    const fn slot(name: &[u8]) -> usize {
        let (first, middle, last) = (name[0] | 32, name[name.len() / 2] | 32, name[name.len() - 1] | 32);
        (name.len() + first as usize * 4 + middle as usize + last as usize * 5) % 256
    }

    /// The header whose long name is the first `length` bytes of the window.
    #[allow(clippy::inline_always, reason = "it runs for every line, and the call costs as much as the work")]
    #[inline(always)]
    fn in_window(window: &[u8; 32], length: usize) -> Option<Self> {
        /// Each header by its slot, and each name in lower case, filled up with zeros.
        static TABLES: ([Option<Header>; 256], [[u8; 32]; Header::ALL.len()]) = {
            let (mut slots, mut names, mut index) = ([None; 256], [[0; 32]; Header::ALL.len()], 0);
            while index < Header::ALL.len() {
                let name = Header::ALL[index].name().as_bytes();
                assert!(slots[Header::slot(name)].is_none(), "two header names share a slot: change the factors");
                slots[Header::slot(name)] = Some(Header::ALL[index]);
                names[index].split_at_mut(name.len()).0.copy_from_slice(name);
                names[index].make_ascii_lowercase();
                index += 1;
            }
            (slots, names)
        };
        if !(1..32).contains(&length) {
            return None;
        }
        let header = TABLES.0[Self::slot(&window[..length])]?;
        let known = &TABLES.1[header as usize];
        // A folded byte is never zero, so the two agree up to the known name's end at most.
        (scan::folded_agreement(window, known).trailing_ones() as usize == length && known[length] == 0)
            .then_some(header)
    }

    #[inline(never)]
    pub fn identify(name: &[u8]) -> Option<Self> {
        let name = long_name(name);
        Self::in_window(&scan::window(name), name.len())
    }

    #[inline]
    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

/// One header with its continuation lines.
pub struct Line<'a> {
    /// What stands before the colon; empty if there is none.
    pub name: &'a [u8],
    pub header: Option<Header>,
    /// Up to the line feed, and not trimmed.
    pub value: Range<usize>,
}

/// Walks header lines up to the blank line or the end of the bytes.
pub struct Lines<'a> {
    bytes: &'a [u8],
    feeds: Feeds<'a>,
    /// Where the next line starts; after the walk, where the body starts.
    pub at: usize,
    /// The blank line was reached.
    pub closed: bool,
}

impl<'a> Lines<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], at: usize) -> Self {
        Self { bytes, feeds: Feeds::new(bytes, at), at, closed: false }
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[allow(clippy::inline_always, reason = "as a call, it doubles the time that indexing a message takes")]
    #[inline(always)]
    fn next(&mut self) -> Option<Line<'a>> {
        let (bytes, start) = (self.bytes, self.at);
        let rest = bytes.get(start..).filter(|rest| !rest.is_empty() && !self.closed)?;
        if let [b'\n', ..] | [b'\r', b'\n', ..] = rest {
            self.at += 1 + usize::from(rest[0] == b'\r');
            self.closed = true;
            return None;
        }
        let end = self.feeds.find(|feed| !matches!(bytes.get(feed + 1), Some(b' ' | b'\t'))).unwrap_or(bytes.len());
        self.at = (end + 1).min(bytes.len());
        let padded;
        let window = if let Some(window) = rest.first_chunk() {
            window
        } else {
            padded = scan::window(rest);
            &padded
        };
        let colon = scan::places_in_window(window, b':').trailing_zeros() as usize;
        if (2..32).contains(&colon) && start + colon < end && window[colon - 1] > b' ' {
            return Some(Line {
                name: &rest[..colon],
                header: Header::in_window(window, colon),
                value: start + colon + 1..end,
            });
        }
        let (name, value) = split(&bytes[start..end]).unwrap_or((&[], 0));
        Some(Line { name, header: Header::identify(name), value: start + value..end })
    }
}

/// A header line's name, and where its value starts.
#[inline]
pub fn split(line: &[u8]) -> Option<(&[u8], usize)> {
    let length = line.iter().position(|b| !is_token_byte(*b)).filter(|length| *length > 0)?;
    let colon = length + line[length..].iter().position(|b| !matches!(b, b' ' | b'\t'))?;
    (line[colon] == b':').then(|| (&line[..length], colon + 1))
}
