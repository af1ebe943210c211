//! Takes user messages out of SCTP's DATA and I-DATA chunks.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::layers::Route;
use super::{Protocol, SourceFrames, frames_weight, shapes};
use crate::base::expiring_map::ExpiringMap;
use crate::base::health::{Health, Limit, LossReason};
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{MINUTE, Nanos};
use crate::base::wire::{be16, be32};

const MAX_PIECES: usize = 1024;
const DATA: u8 = 0;
const INTERLEAVED_DATA: u8 = 64;
const UNORDERED: u8 = 4;
const FIRST: u8 = 2;
const LAST: u8 = 1;

/// One direction of an association. Its addresses may change, so they are no part of this.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Association {
    ports: [u16; 2],
    verification_tag: u32,
}

/// What the pieces of a message are numbered within.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Numbering {
    Association,
    Message { stream: u16, unordered: bool, id: u32 },
}

/// One chunk of an SCTP packet.
pub struct Chunk {
    flags: u8,
    /// The payload protocol identifier.
    protocol: u32,
    pub data: Bytes,
    pub cut: bool,
    pub frames: SourceFrames,
}

impl Chunk {
    /// The protocol besides SIP that a whole message is in. Some nodes leave the identifier 0, so ports count too.
    pub fn signalling_protocol(&self, route: &Route) -> Option<Protocol> {
        let is = |protocol, port| {
            self.protocol == protocol
                || self.protocol.swap_bytes() == protocol
                || self.protocol == 0 && [route.src.port, route.dst.port].contains(&port)
        };
        let named = [(Protocol::S1ap, 18, 36412), (Protocol::Ngap, 60, 38412)]
            .into_iter()
            .find_map(|(signalling_protocol, protocol, port)| is(protocol, port).then_some(signalling_protocol));
        named.or_else(|| shapes::diameter_length(&self.data).map(|_| Protocol::Diameter))
    }
}

/// Pieces of split messages, by their numbers.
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
        128 + self.data.len() + frames_weight(&self.frames)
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
        let last = self.reach(tsn, 1, LAST)?;
        let first = self.reach(tsn, -1, FIRST)?;
        let mut data = Vec::new();
        let mut cut = false;
        let mut frames = SourceFrames::new();
        let protocol = self.chunks.get(&first)?.protocol;
        for index in 0..=last.wrapping_sub(first) {
            let chunk = self.chunks.remove(&first.wrapping_add(index))?;
            self.weight -= chunk.weight();
            if !cut {
                data.extend_from_slice(&chunk.data);
            }
            cut |= chunk.cut;
            frames.extend(chunk.frames);
        }
        Some(Chunk { flags: FIRST | LAST, protocol, data: data.into(), cut, frames })
    }
}

/// The state that joins SCTP chunks into messages.
pub struct Sctp {
    /// By transmission sequence number.
    seen: ExpiringMap<(Association, u32), ()>,
    split: Lru<(Association, Numbering), Pieces>,
}

impl Default for Sctp {
    fn default() -> Self {
        Self { seen: ExpiringMap::new(MINUTE, 400_000), split: Lru::new(MINUTE, 16 << 20) }
    }
}

impl Sctp {
    /// The messages that a packet's chunks complete. A retransmitted chunk is passed over.
    pub fn add(
        &mut self,
        route: &Route,
        (mut chunks, frames): (Bytes, &SourceFrames),
        now: Nanos,
        health: &mut Health,
    ) -> Vec<Chunk> {
        self.expire(now, health);
        let association = Association { ports: [route.src.port, route.dst.port], verification_tag: route.scope };
        let mut messages = Vec::new();
        while let size @ 4.. = usize::from(be16(&chunks, 2)) {
            let whole = chunks.split_to(size.next_multiple_of(4).min(chunks.len()));
            let flags = whole[1];
            let tsn = be32(&whole, 4);
            let end = size.min(whole.len());
            let (header, numbering, number) = match whole[0] {
                DATA => (16, Numbering::Association, tsn),
                INTERLEAVED_DATA => {
                    let stream = be16(&whole, 8);
                    let unordered = flags & UNORDERED != 0;
                    let id = be32(&whole, 12);
                    // The first piece has the protocol where the others have their number.
                    (
                        20,
                        Numbering::Message { stream, unordered, id },
                        if flags & FIRST == 0 { be32(&whole, 16) } else { 0 },
                    )
                }
                _ => continue,
            };
            if end <= header || self.seen.insert((association, tsn), ()).is_some() {
                continue;
            }
            let protocol = be32(&whole, header - 4);
            let data = whole.slice(header..end);
            let chunk = Chunk { flags, protocol, data, cut: size > whole.len(), frames: frames.clone() };
            if flags & (FIRST | LAST) == FIRST | LAST {
                messages.push(chunk);
                continue;
            }
            let key = (association, numbering);
            let (message, is_done) = self.split.update(key, now, Pieces::default, |pieces| {
                if pieces.chunks.len() >= MAX_PIECES {
                    health.count(Limit::SctpFragments);
                    *pieces = Pieces::default();
                }
                (
                    pieces.add(number, Chunk { data: Bytes::copy_from_slice(&chunk.data), ..chunk }),
                    pieces.chunks.is_empty(),
                )
            });
            messages.extend(message);
            if is_done {
                self.split.remove(&key);
            }
        }
        messages
    }

    pub fn expire(&mut self, now: Nanos, health: &mut Health) {
        self.seen.advance(now);
        while let Some((_, _, reason)) = self.split.pop_due(now) {
            health.count(LossReason::IncompleteFragments);
            health.add(Limit::SctpFragments, u64::from(reason == Reason::Full));
        }
    }
}
