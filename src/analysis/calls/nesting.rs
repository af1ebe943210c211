//! Finds recent Call-IDs that contain a new one, or stand inside it.
//!
//! Two such Call-IDs share every stretch of the shorter one. So each stretch leads to the latest Call-ID that had it.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::joining::{MIN_CONTAINED, NEAR, are_nested, can_nest};
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::time::Nanos;

const MAX_RECENT: usize = 4096;
const MAX_FOUND: usize = 8;

struct Recent {
    text: SmallVec<[u8; 48]>,
    id: Digest,
    now: Nanos,
}

pub struct RecentCallIds {
    ring: VecDeque<Recent>,
    /// The number of the ring's first entry.
    first: u32,
    by_stretch: ExpiringMap<Digest, u32>,
}

impl Default for RecentCallIds {
    fn default() -> Self {
        Self { ring: VecDeque::new(), first: 0, by_stretch: ExpiringMap::new(NEAR, 400_000) }
    }
}

impl RecentCallIds {
    /// Takes a new Call-ID, and gives those that it nests with.
    pub fn add(&mut self, id: Digest, text: &[u8], now: Nanos) -> SmallVec<[Digest; 2]> {
        let mut found = SmallVec::new();
        while self.ring.front().is_some_and(|old| now - old.now > NEAR || self.ring.len() >= MAX_RECENT) {
            self.ring.pop_front();
            self.first = self.first.wrapping_add(1);
        }
        if !can_nest(text) {
            return found;
        }
        self.by_stretch.advance(now);
        let (number, mut compared) = (self.first.wrapping_add(self.ring.len() as u32), None);
        for stretch in text.array_windows::<MIN_CONTAINED>() {
            let other = self.by_stretch.insert(Digest::of(stretch), number);
            if other.is_some() && std::mem::replace(&mut compared, other) != other {
                let old = other.and_then(|other| self.ring.get(other.wrapping_sub(self.first) as usize));
                let is_new = |old: &&Recent| found.len() < MAX_FOUND && !found.contains(&old.id);
                found.extend(old.filter(|old| is_new(old) && are_nested(&old.text, text)).map(|old| old.id));
            }
        }
        self.ring.push_back(Recent { text: SmallVec::from_slice(text), id, now });
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_id_is_found_among_similar_ones_in_either_order_for_two_seconds() {
        let mut recent = RecentCallIds::default();
        let mut add = |text: &str, now| recent.add(Digest::of(text), text.as_bytes(), now).to_vec();
        for number in 100..200 {
            assert_eq!(add(&format!("call-{number}@one.example"), 0), []);
            assert_eq!(add(&format!("b2b_other-{number}@two.example"), 0), []);
        }
        assert_eq!(add("call-123@one.example-b2b_1", 1), [Digest::of("call-123@one.example")]);
        assert_eq!(add("other-150@two.example", 1), [Digest::of("b2b_other-150@two.example")]);
        assert_eq!(add("call-124@one.example-b2b_1", NEAR + 1), []);
    }
}
