//! Finds recent Call-IDs that contain a new one, or stand inside it.
//!
//! Two such Call-IDs share every stretch of the shorter one. So each stretch leads to the latest Call-ID that had it.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::joining::NEAR;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::time::Nanos;

const MAX_RECENT: usize = 4096;
const MAX_FOUND: usize = 8;

/// A shorter Call-ID may stand inside another by chance.
const MIN_CONTAINED: usize = 12;

fn can_nest(call_id: &[u8]) -> bool {
    (MIN_CONTAINED..=512).contains(&call_id.len())
}

/// Whether one of two Call-IDs contains the other.
fn are_nested(a: &[u8], b: &[u8]) -> bool {
    let contains = |long: &[u8], short: &[u8]| long.len() > short.len() && memchr::memmem::find(long, short).is_some();
    can_nest(a) && can_nest(b) && (contains(a, b) || contains(b, a))
}

struct Recent {
    text: SmallVec<[u8; 48]>,
    id: Digest,
    now: Nanos,
}

/// The Call-IDs of the last two seconds.
pub struct RecentCallIds {
    ring: VecDeque<Recent>,
    /// The number of the ring's first entry.
    first: u32,
    by_stretch: ExpiringDigestMap<u32>,
    /// How many Call-IDs left the ring before their time.
    evicted: u64,
}

impl Default for RecentCallIds {
    fn default() -> Self {
        Self { ring: VecDeque::new(), first: 0, by_stretch: ExpiringDigestMap::new(NEAR, 400_000), evicted: 0 }
    }
}

impl RecentCallIds {
    /// Takes a new Call-ID, and gives those that it nests with.
    pub fn add(&mut self, id: Digest, text: &[u8], now: Nanos) -> SmallVec<[Digest; 2]> {
        let mut found = SmallVec::new();
        let mut must_make_room = self.ring.len() >= MAX_RECENT;
        while let Some(old) = self.ring.pop_front_if(|old| std::mem::take(&mut must_make_room) || now - old.now > NEAR)
        {
            self.evicted += u64::from(now - old.now <= NEAR);
            self.first = self.first.wrapping_add(1);
        }
        if !can_nest(text) {
            return found;
        }
        self.by_stretch.advance(now);
        let number = self.first.wrapping_add(self.ring.len() as u32);
        let mut compared = None;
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

    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.evicted) + self.by_stretch.take_evicted()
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
