//! Hash tables and digests. Seeds are random, so traffic cannot be crafted to collide.

use std::hash::{BuildHasher, Hash};
use std::sync::LazyLock;
use wide::u64x4;

/// A hash map with a random seed.
pub type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
/// A hash set with a random seed.
pub type Set<K> = std::collections::HashSet<K, foldhash::fast::RandomState>;

/// 64 bits that stand for a value inside this process. Never written to output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Digest(u64);

impl Digest {
    #[inline]
    pub fn of(value: impl Hash) -> Self {
        static SEED: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);
        Self(SEED.hash_one(value))
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    /// An index into a table of this size.
    pub fn slot(self, slots: usize) -> usize {
        self.0 as usize % slots
    }

    /// The digest of a long text. Hashing every byte of every packet was a sixteenth of all work, so the text is first
    /// folded into 64 bytes by running sums, as in Fletcher's checksum, which also tell where a byte stands.
    #[inline]
    pub fn of_long(text: &[u8]) -> Self {
        let Some(last) = text.last_chunk::<32>().filter(|_| text.len() > 128) else { return Self::of(text) };
        let (mut sum, mut sum_of_sums) = (u64x4::ZERO, u64x4::ZERO);
        let mut add = |stripe: &[u8; 32]| {
            sum += wide::bytemuck::cast::<_, u64x4>(*stripe);
            sum_of_sums += sum;
        };
        let (blocks, rest) = text.as_chunks::<128>();
        blocks.iter().for_each(|block| block.as_chunks().0.iter().for_each(&mut add));
        rest.as_chunks().0.iter().for_each(&mut add);
        add(last);
        let [[a, b], [c, d]] = [sum, sum_of_sums].map(wide::bytemuck::cast::<_, [u128; 2]>);
        Self::of((a, b, c, d, text.len()))
    }

    /// Ignores letter case, white space and quotes.
    pub fn of_loose(text: &[u8]) -> Self {
        let kept = text.iter().filter(|b| !b.is_ascii_whitespace() && **b != b'"').map(u8::to_ascii_lowercase);
        Self::of(&kept.collect::<smallvec::SmallVec<[u8; 128]>>()[..])
    }
}

/// A hash that is the same in every run and release: stored reports depend on it.
pub fn stable(bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_text_s_digest_changes_with_any_byte_and_with_the_order_of_any_two() {
        let text: Vec<u8> = (0..=250).collect();
        let mut digests = Set::from_iter([Digest::of_long(&text)]);
        for (a, b) in (0..text.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let mut changed = text.clone();
            if a == b {
                changed[a] += 1;
            } else {
                changed.swap(a, b);
            }
            assert!(digests.insert(Digest::of_long(&changed)), "{a} {b}");
        }
    }
}
