//! The headers that are indexed, and the walk over a header block.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;
use crate::base::scan::{self, Feeds};
use crate::protocols::pani::is_token_byte;
use std::ops::Range;

/// A header that is indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "Train-Case")]
pub enum Header {
    Via,
    From,
    To,
    #[strum(serialize = "Call-ID")]
    CallId,
    #[strum(serialize = "CSeq")]
    CSeq,
    Contact,
    ContentLength,
    ContentType,
    #[strum(serialize = "Content-ID")]
    ContentId,
    UserAgent,
    Server,
    #[strum(serialize = "P-Access-Network-Info")]
    Pani,
    CellularNetworkInfo,
    #[strum(serialize = "P-Charging-Vector")]
    ChargingVector,
    #[strum(serialize = "P-Charging-Function-Addresses")]
    ChargingAddresses,
    #[strum(serialize = "P-Media-Authorization")]
    MediaAuthorization,
    FeatureCaps,
    Geolocation,
    GeolocationRouting,
    #[strum(serialize = "P-Visited-Network-ID")]
    VisitedNetwork,
    Path,
    ServiceRoute,
    ResponseSource,
    SecurityClient,
    SecurityServer,
    SecurityVerify,
    #[strum(serialize = "P-Preferred-Identity")]
    PreferredIdentity,
    #[strum(serialize = "P-Asserted-Identity")]
    AssertedIdentity,
    #[strum(serialize = "P-Associated-URI")]
    AssociatedUri,
    Authorization,
    #[strum(serialize = "WWW-Authenticate")]
    WwwAuthenticate,
    Priority,
    ResourcePriority,
    Event,
    Expires,
    #[strum(serialize = "RSeq")]
    RSeq,
    #[strum(serialize = "P-Cellular-Network-Info")]
    OlderCellularNetworkInfo,
    #[strum(serialize = "Session-ID")]
    SessionId,
    CallInfo,
    #[strum(serialize = "X-CID")]
    XCid,
    #[strum(serialize = "X-Call-ID")]
    XCallId,
    Replaces,
}

named!(Header, "header");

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

/// Names are compared this many bytes at a time.
const WINDOW: usize = 16;

/// The first `length` bytes of a window, with letters in lower case, as one number.
#[inline]
const fn folded(window: [u8; WINDOW], length: usize) -> u128 {
    const MASKS: [u128; WINDOW + 1] = {
        let (mut masks, mut length) = ([0; WINDOW + 1], 1);
        while length <= WINDOW {
            masks[length] = masks[length - 1] << 8 | 0xff;
            length += 1;
        }
        masks
    };
    (u128::from_le_bytes(window) | u128::from_le_bytes([b'a' - b'A'; WINDOW])) & MASKS[length]
}

/// A perfect hash table of the names' first windows.
struct Names {
    factor: u64,
    slots: [Option<Header>; 256],
    /// By header.
    heads: [u128; Header::ALL.len()],
}

impl Names {
    #[inline]
    const fn slot(head: u128, factor: u64) -> usize {
        ((head as u64 ^ (head >> 64) as u64).wrapping_mul(factor) >> 56) as usize
    }

    /// Tries factors until no two names share a slot.
    const fn new() -> Self {
        const STEP: u64 = 0x9e37_79b9_7f4a_7c15;
        let mut names = Self { factor: STEP, slots: [None; 256], heads: [0; Header::ALL.len()] };
        let mut index = 0;
        while index < Header::ALL.len() {
            let (name, mut window) = (Header::ALL[index].name().as_bytes(), [0; WINDOW]);
            let length = if name.len() < WINDOW { name.len() } else { WINDOW };
            window.split_at_mut(length).0.copy_from_slice(name.split_at(length).0);
            names.heads[index] = folded(window, length);
            if names.slots[Self::slot(names.heads[index], names.factor)].replace(Header::ALL[index]).is_some() {
                (names.factor, names.slots, index) = (names.factor.wrapping_add(STEP), [None; 256], 0);
            } else {
                index += 1;
            }
        }
        names
    }
}

impl Header {
    /// The header whose long name starts so. If `length` is less than a window, that is its whole name.
    #[inline]
    fn by_head(window: [u8; WINDOW], length: usize) -> Option<Self> {
        static NAMES: Names = Names::new();
        let head = folded(window, length);
        NAMES.slots[Names::slot(head, NAMES.factor)].filter(|header| NAMES.heads[*header as usize] == head)
    }

    /// Whether a line that starts with this header's first window goes on with the rest of its name and a colon.
    #[inline]
    fn goes_on_in(self, line: &[u8]) -> bool {
        let name = self.name().as_bytes();
        let tail = |text: &[u8]| text.last_chunk().map(|window| folded(*window, WINDOW));
        line.get(name.len()) == Some(&b':') && tail(&line[..name.len()]) == tail(name)
    }

    /// The indexed header in a line of `bytes` that starts with this window, and where its value starts.
    #[allow(clippy::inline_always, reason = "as a call, it doubles the time that indexing a message takes")]
    #[inline(always)]
    pub(super) fn at_start_of(window: &[u8; WINDOW], bytes: &[u8], line: Range<usize>) -> Option<(Self, usize)> {
        let length = scan::find_in_window(window, b':');
        match Self::by_head(*window, length) {
            Some(header) if length < WINDOW => Some((header, line.start + length + 1)),
            Some(header) if header.goes_on_in(&bytes[line.start..]) => {
                Some((header, line.start + header.name().len() + 1))
            }
            // It is neither a compact name, nor one with space before its colon.
            None if length > 1 && window[length - 1] > b' ' => None,
            _ => Self::in_odd_line(bytes, line),
        }
    }

    #[cold]
    fn in_odd_line(bytes: &[u8], line: Range<usize>) -> Option<(Self, usize)> {
        split(&bytes[line.clone()]).and_then(|(name, value)| Some((Self::identify(name)?, line.start + value)))
    }

    #[inline(never)]
    pub fn identify(name: &[u8]) -> Option<Self> {
        let name = long_name(name);
        Self::by_head(scan::window(name), name.len().min(WINDOW))
            .filter(|header| header.name().as_bytes().eq_ignore_ascii_case(name))
    }

    #[inline]
    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

/// One header with its continuation lines.
pub struct Line {
    pub start: usize,
    /// Where its line feed stands.
    pub end: usize,
    /// The header, if it is an indexed one, and where its value starts.
    pub known: Option<(Header, usize)>,
}

impl Line {
    /// The trimmed value, if the line is of this header.
    pub fn value_of<'a>(&self, wanted: Header, bytes: &'a [u8]) -> Option<&'a [u8]> {
        self.known.filter(|(header, _)| *header == wanted).map(|(_, value)| bytes[value..self.end].trim_ascii())
    }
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

    /// The lines behind the one that `inside` lies in.
    pub fn behind(bytes: &'a [u8], inside: usize) -> Self {
        let mut lines = Self::new(bytes, inside);
        lines.pass_line();
        lines
    }

    /// Moves past a line with its continuations, and returns its end.
    #[inline]
    fn pass_line(&mut self) -> usize {
        for feed in &mut self.feeds {
            if !matches!(self.bytes.get(feed + 1), Some(b' ' | b'\t')) {
                self.at = feed + 1;
                return feed;
            }
        }
        self.at = self.bytes.len();
        self.at
    }
}

impl Iterator for Lines<'_> {
    type Item = Line;

    #[inline]
    fn next(&mut self) -> Option<Line> {
        let start = self.at;
        let rest = self.bytes.get(start..).filter(|_| !self.closed)?;
        if *rest.first()? <= b'\r'
            && let [b'\n', ..] | [b'\r', b'\n', ..] = rest
        {
            self.at += 1 + usize::from(rest[0] == b'\r');
            self.closed = true;
            return None;
        }
        let end = self.pass_line();
        let known = match rest.first_chunk() {
            Some(window) => Header::at_start_of(window, self.bytes, start..end),
            None => Header::in_odd_line(self.bytes, start..end),
        };
        Some(Line { start, end, known })
    }
}

/// A header line's name, and where its value starts.
#[inline]
pub fn split(line: &[u8]) -> Option<(&[u8], usize)> {
    let length = line.iter().position(|b| !is_token_byte(*b)).filter(|length| *length > 0)?;
    let colon = length + line[length..].iter().position(|b| !matches!(b, b' ' | b'\t'))?;
    (line[colon] == b':').then(|| (&line[..length], colon + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_known_in_any_case_and_spacing_but_not_with_a_letter_changed_added_or_left_out() {
        let read = |name: &str, rest: &str| {
            let text = format!("{name}{rest}");
            Lines::new(text.as_bytes(), 0).next()?.known.map(|(header, value)| (header, text[value..].to_owned()))
        };
        for (header, value) in
            Header::ALL.iter().flat_map(|header| ["", " a:long value\r\n"].map(|value| (*header, value)))
        {
            let name = header.name();
            for spelling in [name.into(), name.to_uppercase(), format!("{name} "), format!("{name:40}")] {
                assert_eq!(read(&spelling, &format!(":{value}")), Some((header, value.into())), "{spelling}");
            }
            let changed = (0..name.len()).map(|at| format!("{}z{}", &name[..at], &name[at + 1..]));
            for other in
                changed.chain([format!("{name}z"), name[1..].into()]).filter(|other| other != name && other.len() > 1)
            {
                assert_ne!(read(&other, &format!(":{value}")).map(|(found, _)| found), Some(header), "{other}");
            }
        }
    }
}
