//! The headers that are indexed, and the walk over a header block.

use strum::{IntoStaticStr, VariantArray};
use wide::u8x16;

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

/// Those of them that are indexed.
const COMPACT_INDEXED: [(u8, Header); 8] = [
    (b'c', Header::ContentType),
    (b'f', Header::From),
    (b'i', Header::CallId),
    (b'l', Header::ContentLength),
    (b'm', Header::Contact),
    (b'o', Header::Event),
    (b't', Header::To),
    (b'v', Header::Via),
];

/// The long form of a header name.
pub fn long_name(name: &[u8]) -> &[u8] {
    let [letter] = name else { return name };
    COMPACT.iter().find(|(short, _)| short.eq_ignore_ascii_case(letter)).map_or(name, |(_, long)| long.as_bytes())
}

/// Names are compared this many bytes at a time.
const WINDOW: usize = 16;

/// Names are compared with this bit set, which puts letters in lower case.
const CASE: u8 = b'a' - b'A';

/// The first `length` bytes of a window in lower case, and zeros behind them.
#[inline]
fn folded(window: &[u8; WINDOW], length: usize) -> u8x16 {
    const MASKS: [[u8; WINDOW]; 2] = [[0xff; WINDOW], [0; WINDOW]];
    let mask = scan::window(&MASKS.as_flattened()[WINDOW - length..]);
    (u8x16::from_array(*window) | u8x16::splat(CASE)) & u8x16::from_array(mask)
}

/// The same for the start of a name, while the program is compiled.
const fn folded_name(name: &[u8]) -> [u8; WINDOW] {
    let (mut window, mut at) = ([0; WINDOW], 0);
    while at < WINDOW && at < name.len() {
        window[at] = name[at] | CASE;
        at += 1;
    }
    window
}

/// One way to spell an indexed header's name.
#[derive(Clone, Copy)]
struct Spelling {
    /// Its first window, folded.
    head: [u8; WINDOW],
    /// If it fills a window, its last one.
    tail: [u8; WINDOW],
    length: u8,
    header: Header,
}

impl Spelling {
    const fn new(name: &[u8], header: Header) -> Self {
        let (head, tail) = (folded_name(name), folded_name(name.split_at(name.len().saturating_sub(WINDOW)).1));
        Self { head, tail, length: name.len() as u8, header }
    }

    /// The long names of all indexed headers, and then their compact ones.
    const fn at(index: usize) -> Option<Self> {
        if index < Header::ALL.len() {
            Some(Self::new(Header::ALL[index].name().as_bytes(), Header::ALL[index]))
        } else if index - Header::ALL.len() < COMPACT_INDEXED.len() {
            let (letter, header) = COMPACT_INDEXED[index - Header::ALL.len()];
            Some(Self::new(&[letter], header))
        } else {
            None
        }
    }

    /// The one that starts with the first `length` bytes of a window. If that is less than a window, it ends there.
    #[inline]
    fn by_head(window: &[u8; WINDOW], length: usize) -> Option<&'static Self> {
        static SPELLINGS: Spellings = Spellings::new();
        const FACTOR: u64 = Spellings::new().factor;
        let head = folded(window, length);
        Some(&SPELLINGS.slots[Spellings::slot(head.to_array(), FACTOR)])
            .filter(|spelling| u8x16::from_array(spelling.head) == head)
    }

    /// Whether a line that starts with its first window goes on with the rest of it and a colon.
    #[inline]
    fn goes_on_in(&self, line: &[u8]) -> bool {
        line.get(..=usize::from(self.length)).and_then(<[u8]>::split_last).is_some_and(|(colon, name)| {
            *colon == b':' && name.last_chunk().is_some_and(|tail| folded(tail, WINDOW) == u8x16::from_array(self.tail))
        })
    }
}

/// A perfect hash table of the spellings, by their first windows.
struct Spellings {
    factor: u64,
    slots: [Spelling; 256],
}

impl Spellings {
    #[inline]
    const fn slot(head: [u8; WINDOW], factor: u64) -> usize {
        let head = u128::from_le_bytes(head);
        ((head as u64 ^ (head >> 64) as u64).wrapping_mul(factor) >> 56) as usize
    }

    /// Tries factors until no two spellings share a slot.
    const fn new() -> Self {
        const STEP: u64 = 0x9e37_79b9_7f4a_7c15;
        const FREE: [Spelling; 256] =
            [Spelling { head: [1; WINDOW], tail: [1; WINDOW], length: 0, header: Header::Via }; 256];
        let (mut table, mut index) = (Self { factor: STEP, slots: FREE }, 0);
        while let Some(spelling) = Spelling::at(index) {
            let slot = &mut table.slots[Self::slot(spelling.head, table.factor)];
            if slot.length == 0 {
                (*slot, index) = (spelling, index + 1);
            } else {
                (table, index) = (Self { factor: table.factor.wrapping_add(STEP), slots: FREE }, 0);
            }
        }
        table
    }
}

/// What the start of a line shows at a glance.
pub(super) enum Glance {
    /// An indexed header, with the length of its name and colon.
    Indexed(Header, usize),
    Other,
    /// The line may be blank, continue the one before, or have space before its colon.
    Odd,
}

impl Header {
    /// Looks at the line that `text` starts with. `window` is its start.
    #[allow(clippy::inline_always, reason = "as a call, it doubles the time that indexing a message takes")]
    #[inline(always)]
    pub(super) fn glance(window: &[u8; WINDOW], text: &[u8]) -> Glance {
        let length = scan::find_in_window(window, b':');
        match Spelling::by_head(window, length) {
            Some(spelling) if length < WINDOW || spelling.goes_on_in(text) => {
                Glance::Indexed(spelling.header, usize::from(spelling.length) + 1)
            }
            None if window[0] > b' ' && length > 0 && window[length - 1] > b' ' => Glance::Other,
            _ => Glance::Odd,
        }
    }

    /// The indexed header in a line of `bytes`, and where its value starts.
    #[inline]
    fn in_line(bytes: &[u8], line: Range<usize>) -> Option<(Self, usize)> {
        let text = &bytes[line.start..];
        match text.first_chunk().map_or(Glance::Odd, |window| Self::glance(window, text)) {
            Glance::Indexed(header, value) => Some((header, line.start + value)),
            Glance::Other => None,
            Glance::Odd => Self::in_odd_line(bytes, line),
        }
    }

    #[cold]
    fn in_odd_line(bytes: &[u8], line: Range<usize>) -> Option<(Self, usize)> {
        split(&bytes[line.clone()]).and_then(|(name, value)| Some((Self::identify(name)?, line.start + value)))
    }

    #[inline(never)]
    pub fn identify(name: &[u8]) -> Option<Self> {
        let name = long_name(name);
        let header = Spelling::by_head(&scan::window(name), name.len().min(WINDOW))?.header;
        header.name().as_bytes().eq_ignore_ascii_case(name).then_some(header)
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
        Some(Line { start, end, known: Header::in_line(self.bytes, start..end) })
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
