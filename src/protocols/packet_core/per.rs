//! As much of the aligned packed encoding rules (ITU-T X.691) as S1AP and NGAP need for a few of their elements.
//!
//! Decoders generated from the whole ASN.1 would build every message in memory, and take minutes to compile.

use std::borrow::Cow;

use crate::base::wire;

const FRAGMENT: usize = 16 << 10;

/// Every read gives None past the end of the bytes.
#[derive(Clone)]
pub struct Reader<'a> {
    bytes: &'a [u8],
    /// In bits.
    at: usize,
}

/// The start of a SEQUENCE that ends in optional `iE-Extensions` and may be extended.
#[must_use]
pub struct Sequence<const OPTIONAL: usize> {
    /// Which of its other optional fields are there.
    pub has: [bool; OPTIONAL],
    has_extensions: bool,
    is_extended: bool,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    /// At most 56.
    pub fn bits(&mut self, count: usize) -> Option<u64> {
        let end = self.at + count;
        let covering = wire::number(self.bytes.get(self.at / 8..end.div_ceil(8))?);
        self.at = end;
        Some(covering >> (end.wrapping_neg() % 8) & ((1 << count) - 1))
    }

    pub fn flag(&mut self) -> Option<bool> {
        self.bits(1).map(|bit| bit == 1)
    }

    pub fn align(&mut self) -> &mut Self {
        self.at = self.at.next_multiple_of(8);
        self
    }

    pub fn octets(&mut self, count: usize) -> Option<&'a [u8]> {
        let start = self.align().at / 8;
        self.at += 8 * count;
        self.bytes.get(start..start + count)
    }

    /// An integer with a range beyond 64K, whose number of octets takes `length_bits`.
    pub fn wide_integer(&mut self, length_bits: usize) -> Option<u64> {
        let octets = self.bits(length_bits)? as usize + 1;
        self.octets(octets).map(wire::number)
    }

    /// An open type, or an OCTET STRING of any length. One of 16K or more comes in fragments.
    pub fn open(&mut self) -> Option<Cow<'a, [u8]>> {
        let mut earlier = Vec::new();
        loop {
            let first = self.align().bits(8)? as usize;
            let size = match first >> 6 {
                0 | 1 => first,
                2 => (first & 0x3f) << 8 | self.bits(8)? as usize,
                _ => {
                    earlier.extend_from_slice(self.octets((first & 0x3f) * FRAGMENT)?);
                    continue;
                }
            };
            let last = self.octets(size)?;
            return Some(if earlier.is_empty() { last.into() } else { [&earlier, last].concat().into() });
        }
    }

    pub fn sequence<const OPTIONAL: usize>(&mut self) -> Option<Sequence<OPTIONAL>> {
        let is_extended = self.flag()?;
        let mut has = [false; OPTIONAL];
        for field in &mut has {
            *field = self.flag()?;
        }
        Some(Sequence { has, has_extensions: self.flag()?, is_extended })
    }

    /// Reads what follows the last ordinary field of a sequence, and shows each extension to `visit`.
    pub fn finish_with<const OPTIONAL: usize>(
        &mut self,
        sequence: &Sequence<OPTIONAL>,
        visit: impl FnMut(u16, Reader) -> Option<()>,
    ) -> Option<()> {
        if sequence.has_extensions {
            let count = self.align().bits(16)? + 1;
            self.fields(count, visit)?;
        }
        if sequence.is_extended {
            let additions = self.bits(7)? as usize + 1;
            for _ in 0..self.bits(additions.min(56))?.count_ones() {
                self.open()?;
            }
        }
        Some(())
    }

    pub fn finish<const OPTIONAL: usize>(&mut self, sequence: &Sequence<OPTIONAL>) -> Option<()> {
        self.finish_with(sequence, |_, _| Some(()))
    }

    /// Shows `visit` the identifier and the value of each of `count` protocol elements.
    pub fn fields(&mut self, count: u64, mut visit: impl FnMut(u16, Reader) -> Option<()>) -> Option<()> {
        for _ in 0..count {
            let id = self.align().bits(16)? as u16;
            let _criticality = self.bits(2)?;
            visit(id, Reader::new(&self.open()?))?;
        }
        Some(())
    }

    /// Reads a message or a transfer: a sequence that holds only protocol elements.
    pub fn container(&mut self, visit: impl FnMut(u16, Reader) -> Option<()>) -> Option<()> {
        let _is_extended = self.flag()?;
        let count = self.align().bits(16)?;
        self.fields(count, visit)
    }

    /// The number of items in a list of 1 to 256.
    pub fn list_length(&mut self) -> Option<u64> {
        Some(self.align().bits(8)? + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_read_across_octets_and_an_open_type_starts_aligned() {
        let mut reader = Reader::new(&[0b1010_0000, 0b1100_0000, 2, 7, 8]);
        assert_eq!((reader.flag(), reader.bits(9)), (Some(true), Some(0b0_1000_0011)));
        assert_eq!((reader.open().as_deref(), reader.flag()), (Some(&[7, 8][..]), None));
    }
}
