//! Hash tables and digests. Seeds are random, so traffic cannot be crafted to collide.

use std::hash::{BuildHasher, Hash};
use std::sync::LazyLock;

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
