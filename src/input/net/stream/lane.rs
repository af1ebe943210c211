//! A stretch of a stream that is read in order.
//!
//! A lane waits a little for a gap to fill. Then it splits at the next message behind the gap: the new lane
//! reads on, and the old one keeps what it has, so a late retransmission still completes its message.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::{Buf, Bytes};

use super::event::{Event, Framing, Outlet, Unit};
use super::framer::{self, Framer};
use super::parser::Loss;
use crate::base::health::{Limit, LossReason};
use crate::base::lru::Weigh;
use crate::base::time::{MILLISECOND, Nanos};
use crate::input::net::{SourceFrames, Stamp, frames_weight};

/// How long a gap holds back what is behind it, unless the receiver acknowledges it first.
pub const TIMEOUT: Nanos = 500 * MILLISECOND;
/// The most that may wait behind a gap, by weight.
const MAX_PENDING: usize = 4 << 20;
/// After this many searches that found no message behind a gap, the gap is given up.
const MAX_SEARCHES: u8 = 32;
const MAX_UNSEARCHED: usize = 512 << 10;
const MAX_SOURCE_FRAMES: usize = 4096;

/// A stretch of a stream's bytes.
#[derive(Clone)]
pub struct Piece {
    pub data: Bytes,
    /// Bytes after `data` that the snap length took.
    pub missing: u32,
    /// `data` is known to be exactly one SIP message.
    pub is_one_message: bool,
    pub stamp: Stamp,
    pub frames: SourceFrames,
}

impl Piece {
    pub fn len(&self) -> i64 {
        self.data.len() as i64 + i64::from(self.missing)
    }

    /// Keeps only this range of its bytes.
    fn trim(&mut self, keep: Range<i64>) {
        let start = keep.start.clamp(0, self.len()) as usize;
        let end = keep.end.clamp(0, self.len()) as usize;
        self.is_one_message = false;
        self.data.truncate(end);
        self.data.advance(start.min(self.data.len()));
        self.missing = (end.saturating_sub(start) - self.data.len().min(end.saturating_sub(start))) as u32;
    }
}

impl Weigh for Piece {
    fn weight(&self) -> usize {
        192 + self.data.len() + frames_weight(&self.frames)
    }
}

/// A range of a stream's bytes that is read by one parser.
#[derive(Default)]
pub struct Lane {
    pub range: Range<i64>,
    /// The position of the next byte to read; None until a SYN or the start of a message gives one.
    next: Option<i64>,
    pending: BTreeMap<i64, Piece>,
    pending_weight: usize,
    framer: Framer,
    /// The latest packet read, which is the one that completes any message now.
    stamp: Stamp,
    /// The packets since the last one that ended between two messages.
    frames: SourceFrames,
    frames_weight: usize,
    pub touched: Nanos,
    /// The current gap is no longer waited for.
    overdue: bool,
    /// Something has changed since the last wait ended.
    waiting: bool,
    /// Enough has come since the last search to make another worthwhile.
    searchable: bool,
    searches: u8,
    /// The receiver has acknowledged up to here.
    acknowledged: Option<i64>,
}

impl Weigh for Lane {
    fn weight(&self) -> usize {
        self.pending_weight + self.framer.weight() + self.frames_weight + if self.pending.is_empty() { 0 } else { 1200 }
    }
}

impl Lane {
    pub fn new(range: Range<i64>) -> Self {
        Self { range, ..Self::default() }
    }

    pub fn is_complete(&self) -> bool {
        self.next == Some(self.range.end)
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting
    }

    pub fn could_start_at(&self, position: i64) -> bool {
        self.next.is_none() && position <= self.pending.keys().next().copied().unwrap_or(self.range.end)
    }

    pub fn anchor(&mut self, position: i64, outlet: &mut Outlet) {
        self.next = Some(position);
        self.drain(outlet);
    }

    pub fn add(&mut self, mut start: i64, mut piece: Piece, outlet: &mut Outlet) {
        self.touched = outlet.now;
        let from = self.next.unwrap_or(self.range.start);
        if start < from || start + piece.len() > self.range.end {
            piece.trim(from.saturating_sub(start)..self.range.end.saturating_sub(start));
            start = start.max(from);
        }
        if piece.len() == 0 {
            return;
        }
        if self.next == Some(start) {
            self.read(piece, outlet);
            return self.drain(outlet);
        }
        self.waiting = true;
        self.searchable |= piece.data.len() >= 32;
        if self.pending.get(&start).is_none_or(|known| known.len() < piece.len()) {
            piece.data = Bytes::copy_from_slice(&piece.data);
            self.hold(start, piece);
        }
        if self.pending_weight > MAX_PENDING {
            outlet.health.count(Limit::TcpReordering);
            self.skip_gaps(outlet);
        }
    }

    fn hold(&mut self, start: i64, piece: Piece) {
        self.pending_weight += piece.weight();
        self.pending_weight -= self.pending.insert(start, piece).map_or(0, |replaced| replaced.weight());
    }

    /// Reads the pending pieces that are next in line.
    fn drain(&mut self, outlet: &mut Outlet) {
        let has_drained = !self.pending.is_empty();
        while let Some((next, entry)) =
            self.next.zip(self.pending.first_entry()).filter(|(next, entry)| entry.key() <= next)
        {
            let (start, mut piece) = entry.remove_entry();
            self.pending_weight -= piece.weight();
            piece.trim(next - start..self.range.end.saturating_sub(start));
            if piece.len() > 0 {
                self.read(piece, outlet);
            }
        }
        if self.pending.is_empty() {
            if has_drained {
                // An empty map keeps its last node.
                self.pending = BTreeMap::new();
            }
            self.overdue = false;
            self.searches = 0;
            self.waiting &= self.acknowledged > self.next;
        }
    }

    fn read(&mut self, piece: Piece, outlet: &mut Outlet) {
        self.next = self.next.map(|next| next + piece.len());
        if piece.stamp.serial >= self.stamp.serial {
            self.stamp = piece.stamp;
        }
        if self.frames.len() < MAX_SOURCE_FRAMES {
            self.frames_weight += frames_weight(&piece.frames);
            self.frames.extend(piece.frames.iter().cloned());
        }
        let delivered = outlet.units.len();
        self.frame(outlet, |framer, emit| {
            if piece.is_one_message {
                framer.feed_sip_message(piece.data, emit);
            } else {
                framer.feed(&piece.data, emit);
            }
            if piece.missing > 0 {
                framer.lose(Loss::Snapped(piece.missing.into()), emit);
            }
        });
        // Other tools can start reading only at a packet that starts with a message, so the source frames go back
        // to one, unless messages run on from packet to packet for too long.
        if self.framer.is_between_messages() {
            self.frames.clear();
            self.frames_weight = 0;
        } else if self.frames.len() > 64 && outlet.units.len() > delivered {
            self.frames_weight = frames_weight(&piece.frames);
            self.frames = piece.frames;
        }
    }

    /// Runs the framer, and passes on what it finds.
    fn frame(&mut self, outlet: &mut Outlet, run: impl FnOnce(&mut Framer, &mut dyn FnMut(Event))) {
        self.framer.facts.decrypts = outlet.decrypts;
        run(&mut self.framer, &mut |event| match event {
            Event::Count(counter) => outlet.health.count(counter),
            Event::Handshake => {
                outlet.handshake.truncate(64);
                outlet.handshake.extend(self.frames.iter().cloned());
            }
            Event::Message { protocol, bytes, cut } => {
                let handshake = outlet.handshake.iter().filter(|_| protocol == Framing::WebSocket);
                let frames = handshake.chain(&self.frames).cloned().collect();
                outlet.units.push(Unit {
                    protocol,
                    bytes,
                    cut,
                    envelope: outlet.envelope,
                    stamp: self.stamp,
                    now: outlet.now,
                    frames,
                });
            }
        });
    }

    /// True if this ends the wait for a gap.
    pub fn acknowledge(&mut self, position: i64) -> bool {
        // A FIN takes one sequence number and is no data.
        let beyond = self.next.is_some_and(|next| position > next + 1);
        if !beyond || self.overdue || Some(position) <= self.acknowledged {
            return false;
        }
        self.acknowledged = Some(position);
        // A mirror may show an acknowledgement before its data, so only data behind the gap proves a loss.
        self.overdue = self.pending.keys().next().is_some_and(|first| position > *first);
        self.searchable |= self.overdue;
        self.waiting = true;
        self.overdue
    }

    pub fn stop_waiting(&mut self, outlet: &mut Outlet) {
        if std::mem::take(&mut self.waiting) {
            self.overdue = !self.pending.is_empty();
            self.searchable = self.overdue;
            if self.acknowledged > self.next {
                self.frame(outlet, |framer, emit| framer.lose(Loss::Suspected, emit));
            }
        }
    }

    /// If the gap is overdue and a message starts behind it, splits off and returns the lane that starts there.
    pub fn resume(&mut self, outlet: &mut Outlet) -> Option<Self> {
        // A stream that was joined in the middle is searched as its pieces come, for as long as that is cheap.
        let impatient = self.overdue || self.pending_weight > MAX_UNSEARCHED;
        if !(self.searchable && (self.overdue || self.next.is_none() && (impatient || self.searches <= MAX_SEARCHES))) {
            return None;
        }
        self.searchable = false;
        let Some(at) = self.find_message() else {
            self.searches += 1;
            if self.searches > MAX_SEARCHES && impatient {
                self.skip_gaps(outlet);
            }
            return None;
        };
        self.frame(outlet, |framer, emit| framer.lose(Loss::Suspected, emit));
        let mut later = Self { next: Some(at), touched: outlet.now, ..Self::new(at..self.range.end) };
        self.range.end = at;
        self.touched = outlet.now;
        self.pending_weight = 0;
        self.waiting = false;
        self.searches = 0;
        for (start, piece) in std::mem::take(&mut self.pending) {
            if start + piece.len() > at {
                later.hold(start, piece.clone());
            }
            if start < at {
                self.hold(start, piece);
            }
        }
        later.drain(outlet);
        if !later.pending.is_empty() {
            later.overdue = self.overdue;
            later.searchable = true;
            later.waiting = true;
        }
        Some(later)
    }

    /// The first message start among the pending pieces, past the message that is being read.
    fn find_message(&self) -> Option<i64> {
        let from = self.next.map_or(self.range.start, |next| next + self.framer.known_rest());
        let mut run = Vec::new();
        let mut run_start = i64::MIN;
        let in_run = |run: &[u8], start: i64| Some(start + framer::find_message(run)? as i64);
        for (&start, piece) in &self.pending {
            let run_end = run_start + run.len() as i64;
            let announced = start >= from && framer::starts_message(&piece.data);
            if start > run_end || announced {
                if let Some(at) = in_run(&run, run_start).or(announced.then_some(start)) {
                    return Some(at).filter(|at| *at < self.range.end);
                }
                run.clear();
                run_start = start.max(from);
            }
            run.extend_from_slice(
                piece.data.get((run_start + run.len() as i64 - start) as usize..).unwrap_or_default(),
            );
        }
        in_run(&run, run_start).filter(|at| *at < self.range.end)
    }

    /// A gap here may have cost a message. TLS counts its own, and HTTP/2 is mostly of no interest.
    fn minds_gaps(&self) -> bool {
        self.framer.carries_sip()
            || self.range.end < i64::MAX && !self.framer.is_tls() && !self.framer.facts.carries_http2
    }

    /// Everything of its own before this position has been read, or it has found no place to start.
    pub fn has_read_to(&self, position: i64) -> bool {
        self.next.is_none_or(|next| next >= position.min(self.range.end))
    }

    /// Reads everything pending, giving up each gap for good.
    fn skip_gaps(&mut self, outlet: &mut Outlet) {
        while let Some(&start) = self.pending.keys().next() {
            if let Some(next) = self.next {
                outlet.health.add(LossReason::TcpGaps, u64::from(self.minds_gaps()));
                self.frame(outlet, |framer, emit| framer.lose(Loss::Gap((start - next) as u64), emit));
            }
            self.anchor(start, outlet);
        }
    }

    pub fn close(&mut self, outlet: &mut Outlet) {
        self.skip_gaps(outlet);
        let known_end = if self.range.end < i64::MAX { Some(self.range.end) } else { self.acknowledged };
        outlet
            .health
            .add(LossReason::TcpGaps, u64::from(self.minds_gaps() && self.next.is_some() && known_end > self.next));
        self.frame(outlet, |framer, emit| framer.lose(Loss::End, emit));
    }
}
