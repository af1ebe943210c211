//! Searches in short texts, 16 bytes at a time. On a header line, a call into `memchr` costs more than the search.

use fearless_simd::prelude::{Simd, SimdBase, SimdMask};
use fearless_simd::u8x64;
use wide::u8x16;

/// The first `N` bytes, filled up with zeros.
#[inline]
pub fn window<const N: usize>(bytes: &[u8]) -> [u8; N] {
    bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut window = [0; N];
        window[..bytes.len()].copy_from_slice(bytes);
        window
    })
}

/// The first place of `wanted`, or 16.
#[inline]
pub fn find_in_window(window: &[u8; 16], wanted: u8) -> usize {
    (places(window, [wanted]) | 1 << 16).trailing_zeros() as usize
}

/// A bit for each place that holds one of `wanted`.
#[inline]
fn places<const N: usize>(chunk: &[u8; 16], wanted: [u8; N]) -> u32 {
    wanted.iter().fold(0, |bits, byte| bits | u8x16::from_array(*chunk).simd_eq(u8x16::splat(*byte)).to_bitmask())
}

/// The first place of one of `wanted`.
#[inline]
pub fn find<const N: usize>(text: &[u8], wanted: [u8; N]) -> Option<usize> {
    let Some(last) = text.last_chunk() else {
        return text.iter().position(|byte| wanted.iter().any(|one| one == byte));
    };
    for (index, chunk) in text.as_chunks().0.iter().enumerate() {
        if let bits @ 1.. = places(chunk, wanted) {
            return Some(16 * index + bits.trailing_zeros() as usize);
        }
    }
    Some(places(last, wanted)).filter(|bits| *bits != 0).map(|bits| text.len() - 16 + bits.trailing_zeros() as usize)
}

/// Whether `first` stands anywhere in a text with `second` right behind it, in any letter case.
#[inline]
pub fn has_pair(text: &[u8], first: u8, second: u8) -> bool {
    let in_window = |window: &[u8; 17]| {
        let (Some(own), Some(next)) = (window.first_chunk(), window.last_chunk()) else { return u8x16::ZERO };
        let is_second = (u8x16::from_array(*next) | u8x16::splat(b'a' - b'A')).simd_eq(u8x16::splat(second));
        u8x16::from_array(*own).simd_eq(u8x16::splat(first)) & is_second
    };
    let Some(last) = text.last_chunk() else { return in_window(&window(text)).to_bitmask() != 0 };
    let mut found = in_window(last);
    let mut rest = text;
    while let Some(window) = rest.first_chunk() {
        found |= in_window(window);
        rest = &rest[16..];
    }
    found.to_bitmask() != 0
}

/// How many digits a window starts with.
#[inline]
pub fn leading_digits(window: &[u8; 16]) -> usize {
    let values = u8x16::from_array(*window) - u8x16::splat(b'0');
    values.min(u8x16::splat(9)).simd_eq(values).to_bitmask().trailing_ones() as usize
}

/// Line feeds are searched for this many bytes at a time.
const BLOCK: usize = 64;

/// The vector instructions by which line feeds are found.
pub trait Vectors: Copy {
    /// A bit for each line feed in a block.
    fn feeds_in(self, block: &[u8; BLOCK]) -> u64;
}

/// Those that every processor has, for a walk that is too short to ask for better ones.
#[derive(Clone, Copy)]
pub struct Baseline;

impl Vectors for Baseline {
    #[inline]
    fn feeds_in(self, block: &[u8; BLOCK]) -> u64 {
        block.as_chunks().0.iter().rev().fold(0, |bits, part| bits << 16 | u64::from(places(part, [b'\n'])))
    }
}

/// Those that `fearless_simd::dispatch!` has chosen for this processor.
#[derive(Clone, Copy)]
pub struct Widest<S>(pub S);

impl<S: Simd> Vectors for Widest<S> {
    #[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
    #[inline(always)]
    fn feeds_in(self, block: &[u8; BLOCK]) -> u64 {
        u8x64::from_slice(self.0, block).simd_eq(b'\n').to_bitmask()
    }
}

#[cold]
fn feeds_in_short(text: &[u8]) -> u64 {
    Baseline.feeds_in(&window(text))
}

/// The places of a text's line feeds, in order.
pub struct Feeds<'a, V = Baseline> {
    text: &'a [u8],
    vectors: V,
    /// The start of the block that `bits` stands for.
    block: usize,
    bits: u64,
}

impl<'a, V> Feeds<'a, V> {
    #[inline]
    pub fn new(text: &'a [u8], from: usize, vectors: V) -> Self {
        if text.len() < BLOCK {
            return Self { text, vectors, block: from, bits: feeds_in_short(text.get(from..).unwrap_or_default()) };
        }
        Self { text, vectors, block: from.wrapping_sub(BLOCK), bits: 0 }
    }
}

impl<V: Vectors> Iterator for Feeds<'_, V> {
    type Item = usize;

    #[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.block = self.block.wrapping_add(BLOCK);
            let rest = self.text.get(self.block..).filter(|rest| !rest.is_empty())?;
            self.bits = match rest.first_chunk() {
                Some(block) => self.vectors.feeds_in(block),
                None => self.vectors.feeds_in(self.text.last_chunk()?) >> (BLOCK - rest.len()),
            };
        }
        let at = self.block + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(at)
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn every_place_is_found_at_every_length() {
        for length in 1..150 {
            for at in 0..length {
                let mut text = vec![b'a'; length];
                text[at] = b'\n';
                text[length - 1] = b'\n';
                assert_eq!((find(&text, [b';', b'\n']), find(&text, [b';'])), (Some(at), None));
                let feeds = || memchr::memchr_iter(b'\n', &text);
                assert!(Feeds::new(&text, at / 2, Baseline).eq(feeds()));
                assert!(dispatch!(Level::new(), simd => Feeds::new(&text, at / 2, Widest(simd)).eq(feeds())));
            }
        }
    }

    #[test]
    fn a_pair_is_found_at_every_place_in_either_case() {
        for (length, at) in (2..70).flat_map(|length| (0..length - 1).map(move |at| (length, at))) {
            let with =
                |pair: &[u8]| has_pair(&[&vec![b's'; at], pair, &vec![b'@'; length - at - 2]].concat(), b'@', b's');
            assert_eq!([with(b"@s"), with(b"@S"), with(b"@t")], [true, true, false], "{length} {at}");
        }
    }

    #[test]
    fn only_the_digits_at_the_start_count() {
        assert_eq!([&b"0189/1"[..], b"9:9", b"", &[b'5'; 20]].map(|text| leading_digits(&window(text))), [4, 1, 0, 16]);
    }
}
