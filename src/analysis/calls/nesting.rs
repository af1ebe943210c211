//! Finds recent Call-IDs that may contain a new one, or stand inside it.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::correlation::Fingerprint;
use super::joining::NEAR;
use crate::base::hash::Digest;
use crate::base::time::Nanos;

/// How many of the latest Call-IDs are searched.
const MAX_RECENT: usize = 1024;
const MAX_FOUND: usize = 8;

struct Recent {
    fingerprint: Fingerprint,
    id: Digest,
    now: Nanos,
}

#[derive(Default)]
pub struct RecentCallIds(VecDeque<Recent>);

impl RecentCallIds {
    /// Takes a Call-ID. If it is new, gives those that it may nest with, the latest first.
    pub fn add(&mut self, id: Digest, fingerprint: Fingerprint, now: Nanos) -> SmallVec<[Digest; 2]> {
        while self.0.front().is_some_and(|old| now - old.now > NEAR || self.0.len() >= MAX_RECENT) {
            self.0.pop_front();
        }
        let mut found = SmallVec::new();
        for old in self.0.iter().rev() {
            if old.id == id {
                return SmallVec::new();
            }
            if (old.fingerprint.may_be_inside(fingerprint) || fingerprint.may_be_inside(old.fingerprint))
                && found.len() < MAX_FOUND
            {
                found.push(old.id);
            }
        }
        self.0.push_back(Recent { fingerprint, id, now });
        found
    }
}
