//! Tests of whether chance would explain a difference. Each gives a two-sided p-value.

use std::collections::BTreeMap;

/// So many of so many calls.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub part: u64,
    pub whole: u64,
}

impl Share {
    /// A call that began before the capture can be in `part` without being in `whole`.
    pub fn new(part: u64, whole: u64) -> Self {
        Self { part, whole: whole.max(part) }
    }

    pub fn rate(self) -> f64 {
        self.part as f64 / self.whole.max(1) as f64
    }
}

fn ln_choose(all: f64, some: f64) -> f64 {
    libm::lgamma(all + 1.0) - libm::lgamma(some + 1.0) - libm::lgamma(all - some + 1.0)
}

/// Fisher's exact test: twice the chance that the lower rate is this low or lower.
pub fn fisher(a: Share, b: Share) -> f64 {
    const MAX_TERMS: u64 = 1_000_000;
    let (low, high) = if a.rate() <= b.rate() { (a, b) } else { (b, a) };
    let events = low.part as f64 + high.part as f64;
    let [own, other] = [low.whole as f64, high.whole as f64];
    let chance =
        |part: f64| (ln_choose(own, part) + ln_choose(other, events - part) - ln_choose(own + other, events)).exp();
    let parts = (0..=low.part).rev().take(MAX_TERMS as usize).map(|part| part as f64);
    let terms = parts.take_while(|part| events - part <= other).map(chance).take_while(|term| *term > 1e-30);
    (2.0 * terms.sum::<f64>()).min(1.0)
}

/// The Mann-Whitney U test on two histograms, in its normal approximation with a correction for ties.
pub fn mann_whitney(a: &BTreeMap<u64, u64>, b: &BTreeMap<u64, u64>) -> f64 {
    let mut both = BTreeMap::<u64, [f64; 2]>::new();
    for (side, histogram) in [a, b].into_iter().enumerate() {
        histogram.iter().for_each(|(value, count)| both.entry(*value).or_default()[side] = *count as f64);
    }
    let mut in_a = 0.0;
    let mut in_b = 0.0;
    let mut u = 0.0;
    let mut ties = 0.0;
    for [own, other] in both.into_values() {
        u += own * (in_b + other / 2.0);
        ties += (own + other).powi(3) - (own + other);
        in_a += own;
        in_b += other;
    }
    let all = in_a + in_b;
    let variance = in_a * in_b / 12.0 * (all + 1.0 - ties / (all * (all - 1.0)));
    if variance > 0.0 { libm::erfc((u - in_a * in_b / 2.0).abs() / (2.0 * variance).sqrt()) } else { 1.0 }
}

/// Holm's correction: how many of these ascending p-values stand if all together may be wrong with chance `level`.
pub fn holm(ascending: &[f64], level: f64) -> usize {
    ascending.iter().enumerate().take_while(|(rank, p)| **p * (ascending.len() - rank) as f64 <= level).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fisher_gives_the_chance_of_the_lady_tasting_tea() {
        assert!((fisher(Share::new(0, 4), Share::new(4, 4)) - 2.0 / 70.0).abs() < 1e-9);
        assert!((fisher(Share::new(3, 4), Share::new(1, 4)) - 34.0 / 70.0).abs() < 1e-9);
        assert!(fisher(Share::new(100, 10_000), Share::new(1000, 100_000)) > 0.9);
    }

    #[test]
    fn mann_whitney_tells_a_shift_from_none() {
        let from = |start: u64| (start..start + 10).map(|value| (value, 1)).collect();
        // U is 0, its mean 50 and its variance 175.
        assert!((mann_whitney(&from(0), &from(10)) - 0.000_157).abs() < 1e-6);
        assert!(mann_whitney(&from(0), &from(0)) > 0.99);
        assert!(mann_whitney(&from(0), &BTreeMap::new()) > 0.99);
    }

    #[test]
    fn holm_stops_at_the_first_value_that_is_too_large() {
        assert_eq!(holm(&[0.001, 0.004, 0.0045, 0.009], 0.01), 1);
    }
}
