//! Recognises the same packet again, as a mirror shows it on two ports or in two tunnels.

use super::Stamp;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{MILLISECOND, Nanos, Time};

const WINDOW: Nanos = 100 * MILLISECOND;

/// The recent packets, by which a mirror's copies are recognised.
pub struct Copies(ExpiringDigestMap<Time>);

impl Default for Copies {
    fn default() -> Self {
        Self(ExpiringDigestMap::new(WINDOW, 400_000))
    }
}

impl Copies {
    #[allow(clippy::inline_always, reason = "the call costs a quarter of the usual case")]
    #[inline(always)]
    pub fn is_copy(&mut self, digest: Digest, stamp: &Stamp) -> bool {
        self.0.advance(stamp.clock);
        let first = self.0.insert(digest, stamp.time).filter(|first| stamp.time.since(*first).abs() <= WINDOW);
        // The window runs from the first sighting.
        first.inspect(|first| self.restore(digest, *first)).is_some()
    }

    #[inline(never)]
    fn restore(&mut self, digest: Digest, first: Time) {
        self.0.insert(digest, first);
    }

    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::Copies, self.0.take_evicted());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_repeat_within_the_window_is_a_copy() {
        let mut copies = Copies::default();
        let verdicts = [0, 60, 120].map(|millis| {
            let clock = millis * MILLISECOND;
            copies.is_copy(Digest::of("packet"), &Stamp { time: Time::from_nanos(clock), clock, ..Stamp::default() })
        });
        assert_eq!(verdicts, [false, true, false]);
    }
}
