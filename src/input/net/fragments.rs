//! Puts IPv4 and IPv6 fragments together.

use std::ops::Range;

use bytes::Bytes;
use etherparse::IpNumber;
use smallvec::SmallVec;

use super::layers::{Fragment, Route};
use super::{Address, SourceFrames, frames_weight};
use crate::base::health::{Health, Limit, LossReason};
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{Nanos, SECOND};

const BUDGET: usize = 32 << 20;
/// The most separate stretches that one datagram may be in.
const MAX_STRETCHES: usize = 256;

/// Sender, receiver, identification and protocol. Not the VLAN: a mirror's first copy may come from any.
type Key = (Address, Address, u32, IpNumber);

#[derive(Default)]
struct Datagram {
    /// The pieces' bytes in arrival order. That is nearly always their order in the datagram too.
    bytes: Vec<u8>,
    /// Each piece's offset in the datagram, and its place in `bytes`.
    pieces: SmallVec<[(usize, Range<usize>); 2]>,
    /// The stretches that are accounted for, captured or not: sorted and apart.
    covered: SmallVec<[(usize, usize); 2]>,
    length: Option<usize>,
    /// Where the first bytes that the snap length took would be.
    cut_at: Option<usize>,
    frames: SourceFrames,
    /// What it takes besides `bytes`.
    weight: usize,
}

impl Weigh for Datagram {
    fn weight(&self) -> usize {
        self.weight + self.bytes.capacity()
    }
}

impl Datagram {
    /// A fragment that contradicts what is there belongs to a new datagram that reuses the identification.
    fn contradicts(&self, start: usize, data: &[u8]) -> bool {
        let differs = |(at, known): &(usize, Range<usize>)| {
            *at == start && self.bytes[known.clone()].iter().zip(data).any(|(a, b)| a != b)
        };
        self.covers(start, start + 1) && self.pieces.iter().take(64).any(differs)
    }

    fn covers(&self, start: usize, end: usize) -> bool {
        self.covered.iter().any(|stretch| stretch.0 <= start && end <= stretch.1)
    }

    fn cover(&mut self, mut start: usize, mut end: usize) {
        self.covered.retain(|stretch| {
            let touches = stretch.0 <= end && start <= stretch.1;
            if touches {
                start = start.min(stretch.0);
                end = end.max(stretch.1);
            }
            !touches
        });
        self.covered.push((start, end));
    }

    fn keep(&mut self, start: usize, data: &[u8]) {
        // Most messages are only a little too long for one packet.
        if self.bytes.is_empty() {
            self.bytes.reserve_exact(data.len() + data.len() / 4);
        }
        self.pieces.push((start, self.bytes.len()..self.bytes.len() + data.len()));
        self.bytes.extend_from_slice(data);
    }

    /// The pieces' bytes by their offsets, up to the first gap. Where pieces overlap, the lower one counts.
    fn sorted(&mut self) -> Vec<u8> {
        let mut data = Vec::with_capacity(self.bytes.len());
        self.pieces.sort_by_key(|(start, _)| *start);
        for (start, place) in &self.pieces {
            let piece = &self.bytes[place.clone()];
            data.extend_from_slice(
                data.len().checked_sub(*start).and_then(|known| piece.get(known..)).unwrap_or_default(),
            );
        }
        data
    }

    fn join(mut self, length: usize) -> Whole {
        let captured = self.cut_at.unwrap_or(length).min(length);
        let is_in_order = self.pieces.iter().all(|(start, place)| *start == place.start);
        let mut data = if is_in_order { self.bytes } else { self.sorted() };
        data.truncate(captured);
        Whole { missing: (length - data.len()) as u32, data: data.into(), frames: self.frames }
    }
}

/// A datagram that was joined from its fragments.
pub struct Whole {
    pub data: Bytes,
    pub missing: u32,
    pub frames: SourceFrames,
}

/// The datagrams that still lack a fragment.
pub struct Fragments {
    waiting: Lru<Key, Datagram>,
    /// The protocol and the start of each datagram that was given up, for the user to take.
    pub abandoned: Vec<(IpNumber, Bytes)>,
}

impl Default for Fragments {
    fn default() -> Self {
        Self { waiting: Lru::new(30 * SECOND, BUDGET), abandoned: Vec::new() }
    }
}

impl Fragments {
    /// Returns the datagram's payload if this fragment completes it.
    pub fn add(
        &mut self,
        route: &Route,
        fragment: Fragment,
        (data, frames): (&[u8], SourceFrames),
        now: Nanos,
        health: &mut Health,
    ) -> Option<Whole> {
        self.expire(now, health);
        let key = (route.src.address, route.dst.address, route.id, fragment.protocol);
        let start = usize::from(fragment.offset);
        let end = start + data.len() + route.missing as usize;
        let length = self.waiting.update(key, now, Datagram::default, |datagram| {
            if datagram.contradicts(start, data) || datagram.covered.len() > MAX_STRETCHES {
                health.count(LossReason::IncompleteFragments);
                let mut earlier = std::mem::take(datagram);
                self.abandoned.extend(earlier.covers(0, 1).then(|| (fragment.protocol, earlier.sorted().into())));
            }
            if !fragment.more {
                datagram.length = Some(end);
            }
            if !datagram.covers(start, end) {
                datagram.cover(start, end);
                datagram.weight += 64 + frames_weight(&frames);
                datagram.keep(start, data);
                datagram.frames.extend(frames);
                if route.missing > 0 {
                    datagram.cut_at = Some(datagram.cut_at.unwrap_or(usize::MAX).min(start + data.len()));
                }
            }
            datagram.length.filter(|length| datagram.covers(0, *length))
        })?;
        Some(self.waiting.remove(&key)?.join(length))
    }

    pub fn expire(&mut self, now: Nanos, health: &mut Health) {
        while let Some(((.., protocol), mut datagram, reason)) = self.waiting.pop_due(now) {
            self.abandoned.extend(datagram.covers(0, 1).then(|| (protocol, datagram.sorted().into())));
            health.count(LossReason::IncompleteFragments);
            health.add(Limit::Fragments, u64::from(reason == Reason::Full));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(table: &mut Fragments, offset: u16, data: &[u8], more: bool, health: &mut Health) -> Option<Bytes> {
        let fragment = Fragment { protocol: IpNumber::UDP, offset, more };
        table.add(&Route::default(), fragment, (data, Vec::new()), 0, health).map(|whole| whole.data)
    }

    #[test]
    fn fragments_join_in_any_order_and_may_overlap() {
        let table = &mut Fragments::default();
        let health = &mut Health::default();
        assert_eq!(add(table, 4, b"efg", false, health), None);
        assert_eq!(add(table, 0, b"ab", true, health), None);
        assert_eq!(add(table, 1, b"bcd", true, health).unwrap(), &b"abcdefg"[..]);
    }

    #[test]
    fn a_datagram_that_never_completes_is_counted() {
        let table = &mut Fragments::default();
        let health = &mut Health::default();
        add(table, 0, b"ab", true, health);
        table.expire(31 * SECOND, health);
        assert_eq!(health.get(LossReason::IncompleteFragments), 1);
    }

    #[test]
    fn a_fragment_that_contradicts_an_earlier_one_starts_a_new_datagram() {
        let table = &mut Fragments::default();
        let health = &mut Health::default();
        for (offset, data) in [(2, b"cd"), (0, b"ab"), (0, b"xy"), (2, b"zz")] {
            assert_eq!(add(table, offset, data, true, health), None);
        }
        assert_eq!(add(table, 4, b"e", false, health).unwrap(), &b"xyzze"[..]);
        assert_eq!(health.get(LossReason::IncompleteFragments), 1);
    }
}
