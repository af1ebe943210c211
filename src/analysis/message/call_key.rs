//! The identity of a call. Whatever groups messages by call uses this key, and never a Call-ID.

use std::sync::Arc;

use super::ParsedMessage;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::time::{HOUR, Nanos};

/// The key of one call, registration or other exchange. It is the same in every pass over an input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CallKey(Digest);

impl CallKey {
    /// The key of the first call that uses this message's Call-ID.
    #[inline]
    pub fn first_with_call_id_of(parsed: &ParsedMessage) -> Self {
        Self(parsed.call_id)
    }

    /// The key of a recording session, which may have the Call-ID of the call that it records.
    pub fn of_recording(parsed: &ParsedMessage) -> Self {
        Self(Digest::of(("recording", parsed.call_id)))
    }

    /// The key of a history's call, whose messages are not at hand.
    pub fn of_stored(id: u64) -> Self {
        Self(Digest::of(("stored", id)))
    }

    /// The key of an attempt to register that starts with this request, or of a call that starts with it
    /// and whose Call-ID another call has used.
    pub fn starting_with(request: &ParsedMessage) -> Self {
        Self(Digest::of((request.retransmission_key, request.stamp.time)))
    }
}

/// The event that several calls have turned out to be one. It lists the keys that earlier messages of the call carry.
/// The message that brings it has the key that stays.
pub type Join = Arc<[CallKey]>;

/// The joins that have been announced, for a reader that holds keys from before a join.
#[derive(Clone)]
pub struct JoinedCalls(ExpiringMap<CallKey, CallKey>);

impl Default for JoinedCalls {
    fn default() -> Self {
        Self::with_capacity(400_000)
    }
}

impl JoinedCalls {
    pub fn with_capacity(joins: usize) -> Self {
        Self(ExpiringMap::new(4 * HOUR, joins))
    }

    /// Forgets old joins. A reader that holds a whole input does not call this.
    pub fn advance(&mut self, now: Nanos) {
        self.0.advance(now);
    }

    /// Notes that the calls with the `earlier` keys are part of `call`.
    pub fn add(&mut self, earlier: &[CallKey], call: CallKey) {
        let call = self.resolve(call);
        for key in earlier {
            let key = self.resolve(*key);
            if key != call {
                self.0.insert(key, call);
            }
        }
    }

    /// The key that a call has after all joins so far.
    #[inline]
    pub fn resolve(&self, mut key: CallKey) -> CallKey {
        while let Some(later) = self.0.get(&key) {
            key = *later;
        }
        key
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.0.take_evicted()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_follows_every_join_and_a_repeated_join_makes_no_circle() {
        let [a, b, c, d] = [1, 2, 3, 4].map(|n| CallKey(Digest::of(n)));
        let mut joined = JoinedCalls::default();
        joined.add(&[c], b);
        joined.add(&[b], a);
        joined.add(&[a, b], c);
        assert_eq!([a, b, c, d].map(|key| joined.resolve(key)), [a, a, a, d]);
    }
}
