//! Decodes a location parameter.

use std::fmt;

use super::{Access, Key, Layout, Mcc, Part, Release, Span};
use crate::base::hash;
use crate::base::text::{hex_digit, hex_value};

/// A mobile network: country and operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plmn {
    pub mcc: Mcc,
    pub mnc: u16,
    pub mnc_digits: u8,
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:02$}", self.mcc, self.mnc, usize::from(self.mnc_digits))
    }
}

/// A 3GPP cell or service area.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    pub plmn: Plmn,
    pub area: Option<u32>,
    pub id: u64,
    /// Which kind of number `id` is.
    pub part: Part,
    pub nid: Option<u64>,
}

impl Cell {
    /// LTE and NR cells are unique in their PLMN; older ones only within their area.
    pub fn needs_area(&self) -> bool {
        !matches!(self.part, Part::Eci | Part::Nci)
    }
}

/// What a location parameter names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Cell(Cell),
    Mac(u64),
    /// A line identifier, or hex groups that name no PLMN.
    Text,
    Unreadable,
}

/// What is wrong with a location. Each has at most one, so that one fault does not cascade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// The offset of the first wrong character.
    Digits(usize),
    Length,
    Lowercase,
    MncLength,
    /// The group that names no place, or none for the whole identity.
    Placeholder(Option<Part>),
    MacFormat,
    DvbFormat,
}

/// A value's location parameter, decoded.
#[derive(Clone, Debug)]
pub struct Location {
    pub key: Key,
    /// The parameter's value, without quotes.
    pub span: Span,
    pub layout: Option<&'static Layout>,
    pub place: Place,
    pub flaw: Option<Flaw>,
    /// Equal for the same place however it is spelled, and the same in every run.
    pub identity: u64,
    /// It decodes and names a place.
    pub usable: bool,
}

/// Where a location parameter's value stands in a header value, without its quotes.
pub(super) struct Written<'a> {
    pub raw: &'a str,
    pub span: Span,
    pub quoted: bool,
}

impl Location {
    /// Decodes `raw[span]`. None if this access has no form for the parameter.
    pub(super) fn decode(
        access: &'static Access,
        key: Key,
        release: Release,
        Written { raw, span, quoted }: Written,
    ) -> Option<Self> {
        let text = &raw[span.clone()];
        let mut layouts = access.layouts_for(key, release).peekable();
        let (layout, place, flaw) = match key {
            _ if key.is_line() => (None, Place::Text, None),
            Key::WlanNode => mac(text, release),
            Key::DvbNode => dvb(text, quoted, layouts.next()?),
            _ => {
                layouts.peek()?;
                let layout = layouts.find(|layout| layout.lengths().contains(&text.len()));
                if key.is_cdma() { cdma(text, layout) } else { cell(text, layout) }
            }
        };
        let nowhere = matches!(flaw, Some(Flaw::Placeholder(_))) || (key.is_cdma() && all(text, b'0'));
        let usable = place != Place::Unreadable && !nowhere;
        Some(Self { key, span, layout, place, flaw, identity: identity(place, text), usable })
    }

    pub fn cell(&self) -> Option<&Cell> {
        if let Place::Cell(cell) = &self.place { Some(cell) } else { None }
    }

    /// Its fields are what the sender meant, so they can be compared and looked up.
    pub fn is_reliable(&self) -> bool {
        self.usable && self.flaw != Some(Flaw::MncLength)
    }

    /// The named digit groups, if it has a layout.
    pub fn groups(&self) -> impl Iterator<Item = (Part, Span)> {
        self.layout.into_iter().flat_map(|layout| layout.groups(self.span.clone()))
    }

    pub fn group(&self, wanted: impl Fn(Part) -> bool) -> Option<Span> {
        self.groups().find(|(part, _)| wanted(*part)).map(|(_, span)| span)
    }
}

type Decoded = (Option<&'static Layout>, Place, Option<Flaw>);

fn all(text: &str, digit: u8) -> bool {
    text.bytes().all(|b| b.eq_ignore_ascii_case(&digit))
}

fn unreadable(flaw: Flaw) -> Decoded {
    (None, Place::Unreadable, Some(flaw))
}

fn cell(text: &str, layout: Option<&'static Layout>) -> Decoded {
    let decimal = layout.map_or(5, |layout| text.len() - layout.digits());
    let wrong = |(at, b): (usize, u8)| hex_digit(b) >= if at < decimal { 10 } else { 16 };
    if let Some(at) = text.bytes().enumerate().position(wrong) {
        return unreadable(Flaw::Digits(at));
    }
    let mut flaw = all(text, b'0').then_some(Flaw::Placeholder(None));
    let Some(layout) = layout else { return unreadable(flaw.unwrap_or(Flaw::Length)) };
    let number = |digits: &str| digits.bytes().fold(0, |value, digit| value * 10 + u16::from(digit - b'0'));
    let plmn = Plmn { mcc: Mcc(number(&text[..3])), mnc: number(&text[3..decimal]), mnc_digits: decimal as u8 - 3 };
    if !plmn.mcc.allows(&text[3..decimal]) {
        flaw = Some(Flaw::MncLength);
    }
    let mut cell = Cell { plmn, area: None, id: 0, part: Part::Ci, nid: None };
    let mut at = decimal;
    for &(part, digits) in layout.parts {
        let value = hex_value(&text.as_bytes()[at..at + digits]).unwrap_or(0);
        let all_ones = (1 << (4 * digits)) - 1;
        at += digits;
        let reserved = if part.is_area() {
            cell.area = Some(value as u32);
            value == 0 || value == all_ones - 1
        } else if part.is_cell() {
            cell.id = value;
            cell.part = part;
            value == all_ones
        } else {
            cell.nid = Some(value);
            false
        };
        if reserved {
            flaw.get_or_insert(Flaw::Placeholder(Some(part)));
        }
    }
    (Some(layout), Place::Cell(cell), flaw)
}

fn cdma(text: &str, layout: Option<&'static Layout>) -> Decoded {
    match text.bytes().position(|b| !b.is_ascii_hexdigit()) {
        Some(at) => unreadable(Flaw::Digits(at)),
        None if layout.is_none() => unreadable(Flaw::Length),
        None => (layout, Place::Text, text.bytes().any(|b| b.is_ascii_lowercase()).then_some(Flaw::Lowercase)),
    }
}

fn mac(text: &str, release: Release) -> Decoded {
    let digits: smallvec::SmallVec<[u8; 16]> = text.bytes().filter(|b| !b":-. ".contains(b)).collect();
    let address = hex_value(&digits).filter(|_| digits.len() == 12);
    let misspelled = release >= Release::R12 && (address.is_none() || text.len() != 12);
    match address {
        Some(address @ (0 | 0xFFFF_FFFF_FFFF | 0x0200_0000_0000)) => {
            (None, Place::Mac(address), Some(Flaw::Placeholder(None)))
        }
        Some(address) => (None, Place::Mac(address), misspelled.then_some(Flaw::MacFormat)),
        None if misspelled => unreadable(Flaw::MacFormat),
        None => (None, Place::Text, None),
    }
}

fn dvb(text: &str, quoted: bool, layout: &'static Layout) -> Decoded {
    let sizes = text.split(',').map(|group| hex_value(group.as_bytes()).map(|_| group.len()));
    if sizes.eq(layout.parts.iter().map(|(_, digits)| Some(*digits))) {
        (Some(layout), Place::Text, (!quoted).then_some(Flaw::DvbFormat))
    } else {
        unreadable(Flaw::DvbFormat)
    }
}

/// Stored reports hold these numbers, so the recipe must not change.
fn identity(place: Place, text: &str) -> u64 {
    let words = match place {
        Place::Cell(cell) => {
            let Plmn { mcc, mnc, mnc_digits } = cell.plmn;
            let area = cell.area.filter(|_| cell.needs_area()).unwrap_or(0);
            let network = u64::from(mcc.0) << 48 | u64::from(mnc_digits) << 44 | u64::from(mnc) << 32;
            [
                network | u64::from(area),
                cell.id | u64::from(cell.part.name().as_bytes()[0]) << 56,
                cell.nid.unwrap_or(0),
            ]
        }
        Place::Mac(address) => [0, address, 0],
        Place::Text | Place::Unreadable => return hash::stable(text.to_ascii_lowercase().as_bytes()),
    };
    hash::stable(words.map(u64::to_le_bytes).as_flattened())
}
