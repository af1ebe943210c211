//! Tells an indexed header by the first 16 bytes of its line, in any letter case.

use wide::u8x16;

use super::header::{Header, long_name};
use crate::base::scan;

/// The compact names of indexed headers.
const COMPACT_INDEXED: [(u8, Header); 9] = [
    (b'c', Header::ContentType),
    (b'e', Header::ContentEncoding),
    (b'f', Header::From),
    (b'i', Header::CallId),
    (b'l', Header::ContentLength),
    (b'm', Header::Contact),
    (b'o', Header::Event),
    (b't', Header::To),
    (b'v', Header::Via),
];

/// Names are compared this many bytes at a time.
pub(super) const WINDOW: usize = 16;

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
    let mut window = [0; WINDOW];
    let mut at = 0;
    while at < WINDOW && at < name.len() {
        window[at] = name[at] | CASE;
        at += 1;
    }
    window
}

/// One way to spell an indexed header's name. It fills a cache line, so a shift finds its slot.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Spelling {
    /// Its first window, folded.
    head: [u8; WINDOW],
    /// If it fills a window, its last one.
    tail: [u8; WINDOW],
    /// Its length with the colon.
    with_colon: u16,
    header: Header,
}

impl Spelling {
    const fn new(name: &[u8], header: Header) -> Self {
        let head = folded_name(name);
        let tail = folded_name(name.split_at(name.len().saturating_sub(WINDOW)).1);
        Self { head, tail, with_colon: name.len() as u16 + 1, header }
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
        line.get(..usize::from(self.with_colon)).and_then(<[u8]>::split_last).is_some_and(|(colon, name)| {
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
            [Spelling { head: [1; WINDOW], tail: [1; WINDOW], with_colon: 0, header: Header::Via }; 256];
        let mut table = Self { factor: STEP, slots: FREE };
        let mut index = 0;
        while let Some(spelling) = Spelling::at(index) {
            let slot = &mut table.slots[Self::slot(spelling.head, table.factor)];
            if slot.with_colon == 0 {
                *slot = spelling;
                index += 1;
            } else {
                table = Self { factor: table.factor.wrapping_add(STEP), slots: FREE };
                index = 0;
            }
        }
        table
    }
}

/// A line that a glance does not settle. It may be blank, continue the one before, or have space before its colon.
pub(super) struct OddLine;

impl Header {
    /// If the line at `start`, which begins with `window`, is of an indexed header: that, and the length of its name
    /// and colon.
    #[allow(clippy::inline_always, reason = "as a call, it doubles the time that indexing a message takes")]
    #[inline(always)]
    pub(super) fn at_a_glance(
        window: &[u8; WINDOW],
        bytes: &[u8],
        start: usize,
    ) -> Result<Option<(Self, u16)>, OddLine> {
        let length = scan::find_in_window(window, b':');
        match Spelling::by_head(window, length) {
            Some(spelling) if length < WINDOW || spelling.goes_on_in(&bytes[start..]) => {
                Ok(Some((spelling.header, spelling.with_colon)))
            }
            None if window[0] > b' ' && length > 0 && window[length - 1] > b' ' => Ok(None),
            _ => {
                std::hint::cold_path();
                Err(OddLine)
            }
        }
    }

    #[inline(never)]
    pub fn identify(name: &[u8]) -> Option<Self> {
        let name = long_name(name);
        let header = Spelling::by_head(&scan::window(name), name.len().min(WINDOW))?.header;
        header.name().as_bytes().eq_ignore_ascii_case(name).then_some(header)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_glance_knows_the_compact_name_of_every_indexed_header() {
        for letter in (b'a'..=b'z').chain(b'A'..=b'Z') {
            let line = scan::window(&[letter, b':']);
            let found = Header::at_a_glance(&line, &line, 0).ok();
            assert_eq!(found, Some(Header::identify(&[letter]).map(|header| (header, 2))), "{}", char::from(letter));
        }
    }
}
