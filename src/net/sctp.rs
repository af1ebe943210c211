//! Takes user messages out of SCTP DATA chunks.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::layers::{Route, be32};
use super::{Trail, trail_weight};
use crate::base::aging::Aging;
use crate::base::health::{Blind, Health, Limit};
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{MINUTE, Nanos};

const MAX_PIECES: usize = 1024;
const FIRST: u8 = 2;
const LAST: u8 = 1;

/// One direction of an association: ports and verification tag, since its addresses may change.
type Key = (u16, u16, u32);

pub struct Chunk {
    flags: u8,
    pub data: Bytes,
    pub cut: bool,
    pub trail: Trail,
}

/// Pieces of split messages, by transmission sequence number.
#[derive(Default)]
struct Pieces {
    chunks: BTreeMap<u32, Chunk>,
    weight: usize,
}

impl Weigh for Pieces {
    fn weight(&self) -> usize {
        self.weight
    }
}

impl Weigh for Chunk {
    fn weight(&self) -> usize {
        128 + self.data.len() + trail_weight(&self.trail)
    }
}

impl Pieces {
    /// The first sequence number from `tsn` on, in the direction of `step`, that has `flag`.
    fn reach(&self, mut tsn: u32, step: i32, flag: u8) -> Option<u32> {
        while self.chunks.get(&tsn)?.flags & flag == 0 {
            tsn = tsn.wrapping_add_signed(step);
        }
        Some(tsn)
    }

    fn add(&mut self, tsn: u32, chunk: Chunk) -> Option<Chunk> {
        self.weight += chunk.weight();
        self.chunks.insert(tsn, chunk);
        let (last, first) = (self.reach(tsn, 1, LAST)?, self.reach(tsn, -1, FIRST)?);
        let (mut data, mut cut, mut trail) = (Vec::new(), false, Trail::new());
        for index in 0..=last.wrapping_sub(first) {
            let chunk = self.chunks.remove(&first.wrapping_add(index))?;
            self.weight -= chunk.weight();
            if !cut {
                data.extend_from_slice(&chunk.data);
            }
            cut |= chunk.cut;
            trail.extend(chunk.trail);
        }
        Some(Chunk { flags: FIRST | LAST, data: data.into(), cut, trail })
    }
}

pub struct Sctp {
    seen: Aging<(Key, u32), ()>,
    split: Lru<Key, Pieces>,
}

impl Default for Sctp {
    fn default() -> Self {
        Self { seen: Aging::new(MINUTE, 400_000), split: Lru::new(MINUTE, 16 << 20) }
    }
}

impl Sctp {
    /// The messages that a packet's chunks complete. A retransmitted chunk is passed over.
    pub fn add(
        &mut self,
        route: &Route,
        (mut chunks, trail): (Bytes, &Trail),
        now: Nanos,
        health: &mut Health,
    ) -> Vec<Chunk> {
        self.expire(now, health);
        let key = (route.src.port, route.dst.port, route.scope);
        let mut messages = Vec::new();
        while let size @ 4.. = usize::from(be32(&chunks, 0) as u16) {
            let whole = chunks.split_to(size.next_multiple_of(4).min(chunks.len()));
            let tsn = be32(&whole, 4);
            if whole[0] != 0 || size.min(whole.len()) <= 16 || self.seen.insert((key, tsn), ()).is_some() {
                continue;
            }
            let (flags, data, cut) = (whole[1], whole.slice(16..size.min(whole.len())), size > whole.len());
            let chunk = Chunk { flags, data, cut, trail: trail.clone() };
            if flags & (FIRST | LAST) == FIRST | LAST {
                messages.push(chunk);
                continue;
            }
            messages.extend(self.split.update(key, now, Pieces::default, |pieces| {
                if pieces.chunks.len() >= MAX_PIECES {
                    health.count(Limit::SctpFragments);
                    *pieces = Pieces::default();
                }
                pieces.add(tsn, Chunk { data: Bytes::copy_from_slice(&chunk.data), ..chunk })
            }));
        }
        messages
    }

    pub fn expire(&mut self, now: Nanos, health: &mut Health) {
        self.seen.advance(now);
        while let Some((_, pieces, reason)) = self.split.pop_due(now) {
            health.add(Blind::IncompleteFragments, u64::from(!pieces.chunks.is_empty()));
            health.add(Limit::SctpFragments, u64::from(reason == Reason::Full));
        }
    }
}
