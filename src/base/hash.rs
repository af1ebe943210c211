//! Hash tables and digests. Seeds are random, so traffic cannot be crafted to collide.

use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher};
use std::sync::LazyLock;

use fearless_simd::prelude::{Bytes, Simd, SimdBase};
use fearless_simd::{Level, dispatch, u8x64, u64x8};

/// A hash map with a random seed.
pub type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
/// A hash set with a random seed.
pub type Set<K> = std::collections::HashSet<K, foldhash::fast::RandomState>;

/// A hash map whose keys are digests.
pub type DigestMap<V> = std::collections::HashMap<Digest, V, Prehashed>;

/// The hashing for a key that is a digest or starts with one. A digest is as good a hash as can be had.
pub type Prehashed = BuildHasherDefault<DigestBits>;

/// Takes a digest's bits as they are, and mixes in what follows them.
#[derive(Default)]
pub struct DigestBits(u64);

impl Hasher for DigestBits {
    #[inline]
    fn write_u64(&mut self, digest: u64) {
        self.0 ^= digest;
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |bits, byte| bits.rotate_left(8) ^ u64::from(*byte));
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// 64 bits that stand for a value inside this process. Never written to output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Digest(u64);

impl Digest {
    #[inline]
    pub fn of(value: impl Hash) -> Self {
        static SEED: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);
        Self(SEED.hash_one(value))
    }

    /// Of a value and a whole packet or message. With `of` in its place, a report takes 4% more instructions.
    #[inline]
    pub fn with_long(value: impl Hash, bytes: &[u8]) -> Self {
        dispatch!(Level::new(), simd => Self::with_long_by(simd, &value, bytes))
    }

    /// The same for a caller that has chosen the vector instructions for a whole batch.
    #[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
    #[inline(always)]
    pub fn with_long_by(simd: impl Simd, value: impl Hash, bytes: &[u8]) -> Self {
        Self::of((value, condensed(simd, bytes), bytes.len() as u64))
    }

    /// Of two digests. It is the same for either order.
    #[inline]
    pub fn of_both(one: Self, other: Self) -> Self {
        Self(one.0.wrapping_add(other.0))
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    /// An index into a table of this size.
    pub fn slot(self, slots: usize) -> usize {
        self.0 as usize % slots
    }

    /// Ignores letter case, white space and quotes.
    pub fn of_loose(text: &[u8]) -> Self {
        let is_ignored = |byte: &u8| byte.is_ascii_whitespace() || *byte == b'"';
        let mut kept = smallvec::SmallVec::<[u8; 128]>::from_slice(text);
        kept.make_ascii_lowercase();
        if crate::base::scan::find(text, *b" \t\r\n\x0c\"").is_some() {
            kept.retain(|byte| !is_ignored(byte));
        }
        Self::of(&kept[..])
    }
}

const NH_BLOCK: usize = 64;
const NH_BLOCKS: usize = 32;
type NhKeys = [[u64; NH_BLOCK / 8]; NH_BLOCKS];

/// 64 bits that tell these bytes from others of the same length.
#[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
#[inline(always)]
fn condensed(simd: impl Simd, bytes: &[u8]) -> u64 {
    static KEYS: LazyLock<NhKeys> =
        LazyLock::new(|| std::array::from_fn(|block| std::array::from_fn(|word| Digest::of((block, word)).0)));
    match bytes.last_chunk().filter(|_| bytes.len() < NH_BLOCKS * NH_BLOCK) {
        Some(last) => nh(simd, bytes, last, &KEYS),
        None => Digest::of(bytes).0,
    }
}

/// A hash like UMAC's NH, over the whole blocks of `bytes` and its `last` one. Whatever two texts of one
/// length are, fewer than one in four billion random keys give them the same sum.
#[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
#[inline(always)]
fn nh<S: Simd>(simd: S, bytes: &[u8], last: &[u8; NH_BLOCK], [last_keys, keys @ ..]: &NhKeys) -> u64 {
    let mut sums = u64x8::splat(simd, 0);
    for (block, keys) in bytes.as_chunks().0.iter().zip(keys) {
        sums += nh_products(simd, block, keys);
    }
    (sums + nh_products(simd, last, last_keys)).as_slice().iter().fold(0, |all, sum| all.wrapping_add(*sum))
}

#[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
#[inline(always)]
fn nh_products<S: Simd>(simd: S, block: &[u8; NH_BLOCK], keys: &[u64; NH_BLOCK / 8]) -> u64x8<S> {
    let words = u8x64::from_slice(simd, block).bitcast::<u64x8<S>>() + u64x8::from_slice(simd, keys);
    (words >> 32) * (words & u64::from(u32::MAX))
}

/// A hash that is the same in every run and release: stored reports depend on it.
pub fn stable(bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_digest_changes_with_every_byte_and_with_the_order_of_blocks() {
        for length in [0, 63, 64, 65, 700, NH_BLOCKS * NH_BLOCK - 1, NH_BLOCKS * NH_BLOCK] {
            let text: Vec<u8> = (0..length).map(|at| (at % 251) as u8).collect();
            let mut variants = vec![text.clone(), [&text[..], &[0]].concat()];
            variants.extend((0..length).map(|at| [&text[..at], &[text[at] ^ 1], &text[at + 1..]].concat()));
            variants.extend((length >= 192).then(|| [&text[64..128], &text[..64], &text[128..]].concat()));
            let digests: Set<_> = variants.iter().map(|variant| Digest::with_long((), variant)).collect();
            assert_eq!(digests.len(), variants.len(), "{length}");
            assert!(digests.contains(&Digest::with_long((), &text)));
        }
    }
}
