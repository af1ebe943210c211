//! Messages and findings over time.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::base::time::{SECOND, Time};

const MAX_BUCKETS: usize = 480;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bucket {
    pub messages: u64,
    pub findings: u64,
}

impl Merge for Bucket {
    fn absorb(&mut self, other: Self) {
        let Self { messages, findings } = other;
        self.messages.absorb(messages);
        self.findings.absorb(findings);
    }
}

/// Buckets are the smallest power of two of seconds wide that keeps their number down, and are aligned to
/// 1970. So the result is the same however the records were split up, and a stray time costs one bucket.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rates {
    bucket_seconds: std::num::NonZeroU64,
    /// By Unix time of their start. Empty ones are left out.
    buckets: BTreeMap<u64, Bucket>,
}

impl Default for Rates {
    fn default() -> Self {
        Self { bucket_seconds: std::num::NonZeroU64::MIN, buckets: BTreeMap::new() }
    }
}

impl Rates {
    #[inline]
    pub fn add(&mut self, time: Time, bucket: Bucket) {
        let second = (time.nanos() / SECOND) as u64;
        match self.buckets.last_entry() {
            Some(mut last) if second.wrapping_sub(*last.key()) < self.bucket_seconds.get() => {
                last.get_mut().absorb(bucket);
            }
            _ => self.insert(second, bucket),
        }
    }

    fn insert(&mut self, second: u64, bucket: Bucket) {
        self.buckets.entry(second - second % self.bucket_seconds).or_default().absorb(bucket);
        if self.buckets.len() > MAX_BUCKETS {
            self.widen(self.bucket_seconds.saturating_add(self.bucket_seconds.get()));
        }
    }

    fn widen(&mut self, seconds: std::num::NonZeroU64) {
        self.bucket_seconds = seconds;
        std::mem::take(&mut self.buckets).into_iter().for_each(|(second, bucket)| self.insert(second, bucket));
    }

    /// At most `columns` equal steps from the first bucket to the last: the start, the seconds per step, the sums.
    pub fn series(&self, columns: usize) -> (Time, u64, Vec<Bucket>) {
        let (Some(first), Some(last)) = (self.buckets.keys().next(), self.buckets.keys().next_back()) else {
            return (Time::default(), 1, Vec::new());
        };
        let step = ((last - first) / self.bucket_seconds / columns.max(1) as u64)
            .saturating_add(1)
            .saturating_mul(self.bucket_seconds.get());
        let mut sums = vec![Bucket::default(); ((last - first) / step) as usize + 1];
        self.buckets.iter().for_each(|(second, bucket)| sums[((second - first) / step) as usize].absorb(*bucket));
        (Time::from_nanos((*first as i64).saturating_mul(SECOND)), step, sums)
    }
}

impl Merge for Rates {
    fn absorb(&mut self, other: Self) {
        let Self { bucket_seconds, buckets } = other;
        self.widen(self.bucket_seconds.max(bucket_seconds));
        buckets.into_iter().for_each(|(second, bucket)| self.insert(second, bucket));
    }
}
