//! A histogram of delays, for percentiles that merge.

use std::collections::BTreeMap;

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize};

use super::Merge;
use super::groups::Counter;
use crate::base::time::Nanos;

/// A histogram of delays.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub struct Delays {
    /// Counts by microseconds, rounded to seven significant bits: off by less than 1%.
    histogram: BTreeMap<u64, u64>,
    /// The longest delay, which no rounded percentile may exceed. A report from an earlier release has none.
    #[serde(default)]
    max_ms: Option<f64>,
}

impl Delays {
    pub fn add(&mut self, delay: Nanos) {
        let micros = (delay / 1000) as u64;
        self.max_ms = Some(self.max_ms.unwrap_or(0.0).max(micros as f64 / 1000.0));
        let step = 1 << (micros | 64).ilog2().saturating_sub(6);
        *self.histogram.entry((micros + step / 2) / step * step).or_default() += 1;
    }

    pub fn histogram(&self) -> &BTreeMap<u64, u64> {
        &self.histogram
    }

    pub fn count(&self) -> u64 {
        self.up_to(u64::MAX)
    }

    pub fn up_to(&self, micros: u64) -> u64 {
        self.histogram.range(..=micros).fold(0, |total, (_, count)| total.saturating_add(*count))
    }

    /// The sum of all delays.
    pub fn seconds(&self) -> f64 {
        self.histogram.iter().fold(0.0, |sum, (micros, count)| sum + *micros as f64 * *count as f64 / 1e6)
    }

    /// In milliseconds.
    pub fn percentile(&self, percent: u64) -> Option<f64> {
        let mut left = self.count().saturating_mul(percent).div_ceil(100);
        let reached = self.histogram.iter().find(|(_, count)| {
            left = left.saturating_sub(**count);
            left == 0
        });
        reached.map(|(micros, _)| (*micros as f64 / 1000.0).min(self.max_ms.unwrap_or(f64::MAX)))
    }
}

impl Merge for Delays {
    fn absorb(&mut self, other: Self) {
        let longest = |delays: &Self| delays.max_ms.or_else(|| delays.percentile(100));
        self.max_ms = longest(self).into_iter().chain(longest(&other)).reduce(f64::max);
        self.histogram.absorb(other.histogram);
    }
}

impl Counter for Delays {
    fn rank(&self) -> impl Ord {
        self.count()
    }
}

impl Serialize for Delays {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("Delays", 7)?;
        object.serialize_field("requests", &self.count())?;
        object.serialize_field("median_ms", &self.percentile(50))?;
        object.serialize_field("p95_ms", &self.percentile(95))?;
        object.serialize_field("p99_ms", &self.percentile(99))?;
        object.serialize_field("max_ms", &self.max_ms)?;
        object.serialize_field("exact", &false)?;
        object.serialize_field("histogram", &self.histogram)?;
        object.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_percentile_is_above_the_longest_delay() {
        let mut delays = Delays::default();
        delays.add(420_500_000);
        assert_eq!(delays.percentile(50), Some(420.5));
    }

    #[test]
    fn percentiles_are_within_one_percent() {
        let mut delays = Delays::default();
        (1..=1000).for_each(|millis| delays.add(millis * 1_000_000));
        assert!((delays.percentile(50).unwrap() - 500.0).abs() < 5.0);
        assert!((delays.percentile(99).unwrap() - 990.0).abs() < 9.9);
        assert_eq!(Delays::default().percentile(50), None);
    }
}
