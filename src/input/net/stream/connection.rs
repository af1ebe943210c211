//! One direction of one TCP connection.

use smallvec::{SmallVec, smallvec};

use super::event::Outlet;
use super::lane::{Lane, Piece};
use crate::base::lru::Weigh;
use crate::base::time::SECOND;
use crate::input::net::layers::{End, Segment};

/// A segment further than this from the highest one seen belongs to another connection.
const WINDOW: u32 = 16 << 20;
const MAX_LANES: usize = 32;

/// The last stretch of sequence numbers that a stream has had.
#[derive(Clone, Copy)]
pub struct Extent {
    length: u32,
    /// The number after its last byte.
    last: u32,
}

impl Extent {
    pub fn contains(self, seq: u32) -> bool {
        (1..=self.length).contains(&self.last.wrapping_sub(seq))
    }
}

/// How badly a segment fits a stream. The least is the best.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Misfit {
    in_other_scope: bool,
    distance: u64,
}

/// One direction of a TCP connection.
pub struct Stream {
    pub scope: u32,
    /// The highest position seen. Positions are sequence numbers that do not wrap.
    high: i64,
    low: i64,
    /// The sequence number of the SYN, if it was seen.
    syn: Option<u32>,
    used: bool,
    pub end: Option<End>,
    /// In stream order. Each ends where the next begins, or earlier, and the last has no end.
    lanes: SmallVec<[Lane; 1]>,
}

impl Weigh for Stream {
    fn weight(&self) -> usize {
        self.lanes.iter().map(Weigh::weight).sum::<usize>() + size_of::<Self>()
    }
}

impl Stream {
    pub fn new(seq: u32, scope: u32) -> Self {
        Self {
            scope,
            high: seq.into(),
            low: seq.into(),
            syn: None,
            used: false,
            end: None,
            lanes: smallvec![Lane::new(i64::MIN..i64::MAX)],
        }
    }

    fn position(&self, seq: u32) -> i64 {
        self.high + i64::from(seq.wrapping_sub(self.high as u32) as i32)
    }

    /// How badly a segment fits this stream; None if it does not.
    pub fn fit(&self, segment: Segment, scope: u32) -> Option<Misfit> {
        let offset = self.position(segment.seq) - self.high;
        let fits = match self.syn {
            _ if !segment.syn => offset.unsigned_abs() <= WINDOW.into(),
            Some(syn) => syn == segment.seq && scope == self.scope && !self.used,
            // The SYN may come after the data that it precedes.
            None => {
                scope == self.scope
                    && (-(1 << 16)..0).contains(&offset)
                    && self.lanes[0].could_start_at(self.high + offset + 1)
            }
        };
        fits.then_some(Misfit { in_other_scope: scope != self.scope, distance: offset.unsigned_abs() })
    }

    pub fn add(&mut self, segment: Segment, piece: Piece, outlet: &mut Outlet) {
        let start = self.position(segment.seq) + i64::from(segment.syn);
        let end = start + piece.len();
        if segment.syn && self.syn.replace(segment.seq).is_none() {
            self.lanes[0].anchor(start, outlet);
        }
        self.low = self.low.min(start);
        self.high = self.high.max(end);
        self.used |= end > start;
        self.end = segment.end.or(self.end.filter(|known| *known == End::Fin));
        match &mut self.lanes[..] {
            [lane] => lane.add(start, piece, outlet),
            lanes => {
                let overlapping = lanes.iter_mut().filter(|lane| lane.range.start < end && start < lane.range.end);
                overlapping.for_each(|lane| lane.add(start, piece.clone(), outlet));
            }
        }
        self.settle(outlet);
    }

    /// The receiver has everything before `ack`, so a gap before it will not be sent again. True if that ends the wait
    /// for a gap, so that the caller has to `settle` the stream.
    #[inline]
    pub fn acknowledge(&mut self, ack: u32) -> bool {
        let position = self.position(ack);
        position.abs_diff(self.high) <= WINDOW.into()
            && self.lanes.last_mut().is_some_and(|lane| lane.acknowledge(position))
    }

    /// Nothing more will come: it was reset, or all that precedes its FIN has been read.
    pub fn is_over(&self) -> bool {
        match self.end {
            Some(End::Reset) => true,
            Some(End::Fin) => self.lanes.iter().all(|lane| lane.has_read_to(self.high)),
            None => false,
        }
    }

    pub fn extent(&self) -> Extent {
        Extent { length: (self.high - self.low).min(WINDOW.into()) as u32, last: self.high as u32 }
    }

    pub fn is_waiting(&self) -> bool {
        self.lanes.iter().any(Lane::is_waiting)
    }

    pub fn stop_waiting(&mut self, outlet: &mut Outlet) {
        self.lanes.iter_mut().for_each(|lane| lane.stop_waiting(outlet));
        self.settle(outlet);
    }

    /// Splits lanes that have given up on a gap, and closes those that are done.
    pub fn settle(&mut self, outlet: &mut Outlet) {
        let mut index = 0;
        while index < self.lanes.len() {
            if let Some(later) = self.lanes[index].resume(outlet) {
                self.lanes.insert(index + 1, later);
            }
            let count = self.lanes.len();
            let lane = &self.lanes[index];
            if index + 1 < count && (lane.is_complete() || count > MAX_LANES || outlet.now - lane.touched > 30 * SECOND)
            {
                self.lanes.remove(index).close(outlet);
            } else {
                index += 1;
            }
        }
    }

    pub fn close(&mut self, outlet: &mut Outlet) {
        self.stop_waiting(outlet);
        self.lanes.iter_mut().for_each(|lane| lane.close(outlet));
    }
}
