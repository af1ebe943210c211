//! Statistics over time.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use serde::{Deserialize, Serialize};

use super::merge::{Merge, mergeable};
use crate::base::time::{SECOND, Time};

const MAX_BUCKETS: usize = 480;

mergeable! {
    /// The messages and findings of one stretch of time.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Bucket {
        pub messages: u64,
        pub findings: u64,
    }
}

/// The widths that a bucket or a chart's step can have, in seconds. Each divides the next, and they double from the last.
const ROUND_WIDTHS: [u64; 15] =
    [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10_800, 21_600, 43_200, 86_400, 604_800, 2_419_200];

/// The narrowest round width that is at least this many seconds.
fn round_width(seconds: u64) -> NonZeroU64 {
    let doubled = std::iter::successors(Some(2 * ROUND_WIDTHS[ROUND_WIDTHS.len() - 1]), |width| width.checked_mul(2));
    let width = ROUND_WIDTHS.into_iter().chain(doubled).find(|width| *width >= seconds);
    width.and_then(NonZeroU64::new).unwrap_or(NonZeroU64::MAX)
}

/// A statistic in buckets of time. They have the narrowest round width that keeps their number down, and are aligned
/// to 1970. So the result is the same however the records were split up, and a stray time costs one bucket.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rates<B = Bucket> {
    bucket_seconds: NonZeroU64,
    /// By the Unix time of their start. Empty ones are left out.
    buckets: BTreeMap<u64, B>,
}

impl<B> Default for Rates<B> {
    fn default() -> Self {
        Self { bucket_seconds: NonZeroU64::MIN, buckets: BTreeMap::new() }
    }
}

/// A statistic in equal steps of time, for a chart.
pub struct Series<B> {
    pub start: Time,
    pub step_seconds: u64,
    pub steps: Vec<B>,
}

impl<B> Series<B> {
    /// When the step with this index starts.
    pub fn time_of(&self, index: usize) -> Time {
        let seconds = (self.step_seconds as i64).saturating_mul(index as i64);
        Time::from_nanos(self.start.nanos().saturating_add(seconds.saturating_mul(SECOND)))
    }

    /// The step in words, to follow "per": `second`, `5 minutes`, `week`.
    pub fn step(&self) -> String {
        let units = [(604_800, "week"), (86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second")];
        let (size, unit) =
            units.into_iter().find(|(size, _)| self.step_seconds.is_multiple_of(*size)).unwrap_or(units[4]);
        if self.step_seconds == size { unit.into() } else { crate::base::text::counted(self.step_seconds / size, unit) }
    }
}

impl<B: Merge + Default + Clone> Rates<B> {
    #[inline]
    pub fn add(&mut self, time: Time, bucket: B) {
        let second = (time.nanos() / SECOND) as u64;
        match self.buckets.last_entry() {
            Some(mut last) if second.wrapping_sub(*last.key()) < self.bucket_seconds.get() => {
                last.get_mut().absorb(bucket);
            }
            _ => self.insert(second, bucket),
        }
    }

    fn insert(&mut self, second: u64, bucket: B) {
        self.buckets.entry(second - second % self.bucket_seconds).or_default().absorb(bucket);
        if self.buckets.len() > MAX_BUCKETS {
            self.widen(round_width(self.bucket_seconds.get().saturating_add(1)));
        }
    }

    fn widen(&mut self, seconds: NonZeroU64) {
        self.bucket_seconds = seconds;
        std::mem::take(&mut self.buckets).into_iter().for_each(|(second, bucket)| self.insert(second, bucket));
    }

    /// The statistic in the steps of another series. What lies outside them is left out.
    pub fn aligned_with<Other>(&self, series: &Series<Other>) -> Vec<B> {
        let mut steps = vec![B::default(); series.steps.len()];
        let start = (series.start.nanos() / SECOND) as u64;
        for (second, bucket) in self.buckets.range(start..) {
            if let Some(step) = steps.get_mut(((second - start) / series.step_seconds) as usize) {
                step.absorb(bucket.clone());
            }
        }
        steps
    }

    /// At most `columns` round steps from the first bucket to the last.
    pub fn series(&self, columns: usize) -> Series<B> {
        let Some((first, last)) = self.buckets.keys().next().zip(self.buckets.keys().next_back()) else {
            return Series { start: Time::default(), step_seconds: 1, steps: Vec::new() };
        };
        let least = (last - first).div_ceil(columns.max(2) as u64 - 1).max(self.bucket_seconds.get());
        let step_seconds = round_width(least).get();
        let start = first - first % step_seconds;
        let mut steps = vec![B::default(); ((last - start) / step_seconds) as usize + 1];
        self.buckets
            .iter()
            .for_each(|(second, bucket)| steps[((second - start) / step_seconds) as usize].absorb(bucket.clone()));
        Series { start: Time::from_nanos((start as i64).saturating_mul(SECOND)), step_seconds, steps }
    }
}

impl<B: Merge + Default + Clone> Merge for Rates<B> {
    fn absorb(&mut self, other: Self) {
        let Self { bucket_seconds, buckets } = other;
        self.widen(self.bucket_seconds.max(bucket_seconds));
        buckets.into_iter().for_each(|(second, bucket)| self.insert(second, bucket));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chart_of_any_span_has_round_steps_and_loses_nothing() {
        for (spacing, step) in [(1, "30 seconds"), (60, "30 minutes"), (86_400, "4 weeks")] {
            let mut rates = Rates::<u64>::default();
            (0..1000).for_each(|index| rates.add(Time::from_nanos((77 + index * spacing) * SECOND), 1));
            let series = rates.series(60);
            assert_eq!((series.step(), series.steps.iter().sum::<u64>()), (step.into(), 1000));
            assert!(series.steps.len() <= 60);
        }
    }
}
