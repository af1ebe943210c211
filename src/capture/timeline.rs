//! Many files as one timeline. A file is opened when the timeline reaches its first packet.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::inputs::{Input, Inputs};
use super::reader::Reader;
use super::{Ahead, Batch, Damage, Source, Stop, bytes};
use crate::base::health::Limit;
use crate::base::time::Time;

/// Past this many files in progress, the rest use small blocks and hold no descriptor between reads.
const COMFORTABLE: usize = 32;
const SMALL_BLOCK: usize = 16 << 10;
/// The budget for files in progress. A decompressor takes far more memory than a plain file's block.
const BUDGET: usize = 4096;
const PACKED_COST: usize = 32;

/// A file in progress, with the packets of its current block.
struct Open {
    reader: Reader,
    block: usize,
    batch: Batch,
    next: usize,
}

impl Open {
    /// Reads a block, and moves what went wrong to `out`.
    fn refill(&mut self, out: &mut Batch) {
        self.reader.fill(&mut self.batch, self.block);
        self.next = 0;
        out.damage.append(&mut self.batch.damage);
    }

    fn upcoming(&self) -> Option<Time> {
        self.batch.packets.get(self.next).map(|packet| packet.time)
    }

    fn cost(&self) -> usize {
        if self.reader.is_packed() && !self.reader.has_ended() { PACKED_COST } else { 1 }
    }
}

/// A time and an input's index. Inputs that tie go in the order given.
type Turn = Reverse<(Time, usize)>;

pub struct Timeline {
    inputs: Inputs,
    stop: Stop,
    /// The next input whose first packet has not been looked at.
    unseen: usize,
    waiting: BinaryHeap<Turn>,
    running: BinaryHeap<Turn>,
    open: Vec<Option<(Box<Open>, usize)>>,
    spent: usize,
    /// The input whose block was the last batch, as it is.
    sole: Option<usize>,
}

impl Timeline {
    pub fn new(inputs: Inputs, stop: Stop) -> Self {
        let open = inputs.list.iter().map(|_| None).collect();
        Self {
            inputs,
            stop,
            unseen: 0,
            waiting: BinaryHeap::new(),
            running: BinaryHeap::new(),
            open,
            spent: 0,
            sole: None,
        }
    }

    fn reader(&self, index: usize, keep_open: bool, counted: bool) -> Result<Reader, Damage> {
        let (name, input) = &self.inputs.list[index];
        let progress = if counted { self.inputs.progress.clone() } else { Arc::default() };
        let stream =
            bytes::open(input, keep_open, progress, &self.stop).map_err(|error| Damage::unopened(name, &error))?;
        let mut reader = Reader::open(stream, name, index as u32)?;
        reader.eager = !matches!(input, Input::File(_));
        Ok(reader)
    }

    /// Puts an input in line by its first packet. What cannot be opened twice, or stands alone, starts at once.
    fn survey(&mut self, index: usize) {
        let mut first = None;
        if self.inputs.list.len() > 1
            && matches!(self.inputs.list[index].1, Input::File(_))
            && let Ok(mut reader) = self.reader(index, true, false)
        {
            let mut batch = Batch::default();
            while batch.packets.is_empty() && !reader.has_ended() && !self.stop.is_requested() {
                batch.damage.clear();
                reader.fill(&mut batch, 4096);
            }
            first = batch.packets.first().map(|packet| packet.time);
        }
        self.waiting.push(Reverse((first.unwrap_or_default(), index)));
    }

    fn start(&mut self, Reverse((time, index)): Turn, out: &mut Batch) {
        let roomy = self.running.len() < COMFORTABLE;
        match self.reader(index, roomy, true) {
            Ok(reader) => {
                let block = if roomy { Batch::BYTES } else { SMALL_BLOCK };
                let open = Open { reader, block, batch: Batch::default(), next: 0 };
                let cost = open.cost();
                self.spent += cost;
                self.open[index] = Some((Box::new(open), cost));
                self.running.push(Reverse((time, index)));
                out.opened += 1;
            }
            Err(damage) => out.damage.push(damage),
        }
    }

    /// Moves packets of the file whose turn it is to `out`, up to the next file's turn. True if `out` should go.
    fn advance(&mut self, Reverse((time, index)): Turn, out: &mut Batch) -> bool {
        let waiting = self.waiting.peek().filter(|_| self.spent < BUDGET);
        let rival = self.running.peek().max(waiting).map(|turn| turn.0);
        let leads = |time: Time| rival.is_none_or(|rival| (time, index) < rival);
        let Some((open, cost)) = &mut self.open[index] else { return false };
        let mut done = false;
        if open.upcoming().is_none() {
            let whole = out.packets.is_empty() && open.block == Batch::BYTES;
            if whole {
                // Read straight into the block that goes out, and take it back only if it has to be merged.
                open.batch.swap_packets(out);
            }
            open.refill(out);
            done = whole && (rival.is_none() || open.batch.packets.iter().all(|packet| leads(packet.time)));
            if done {
                open.batch.swap_packets(out);
                self.sole = Some(index);
            }
        }
        while let Some(packet) =
            open.batch.packets.get(open.next).filter(|p| leads(p.time) && out.used() < Batch::BYTES)
        {
            out.push(*packet, &open.batch.data[packet.range()]);
            open.next += 1;
        }
        done |= open.reader.eager && open.upcoming().is_none();
        match open.upcoming() {
            None if open.reader.has_ended() => {
                self.spent -= *cost;
                self.open[index] = None;
                let overtaken = self.waiting.peek().is_some_and(|Reverse((start, _))| *start < time);
                out.health.add(Limit::OpenFiles, u64::from(overtaken));
            }
            upcoming => self.running.push(Reverse((upcoming.unwrap_or(time), index))),
        }
        done || out.used() >= Batch::BYTES
    }
}

impl Source for Timeline {
    fn fill(&mut self, out: &mut Batch) -> bool {
        out.damage.append(&mut self.inputs.damage);
        self.sole = None;
        while !self.stop.is_requested() {
            if self.unseen < self.inputs.list.len() {
                self.survey(self.unseen);
                self.unseen += 1;
            } else if self.spent < BUDGET && self.waiting.peek() > self.running.peek() {
                self.waiting.pop().into_iter().for_each(|turn| self.start(turn, out));
            } else {
                let Some(turn) = self.running.pop() else { return false };
                let known = out.damage.len();
                let full = self.advance(turn, out);
                if self.stop.is_requested() {
                    // A pipe that was told to stop ends anywhere, and that is no damage.
                    out.damage.truncate(known);
                } else if full || out.damage.len() >= 1024 || out.packets.len() >= Batch::BYTES / 16 {
                    return !(self.running.is_empty() && self.waiting.is_empty());
                }
            }
        }
        false
    }

    fn ahead(&self) -> Option<Ahead> {
        self.open[self.sole?].as_ref()?.0.reader.ahead()
    }

    fn names(&self) -> Arc<[String]> {
        self.inputs.list.iter().map(|(name, _)| name.clone()).collect()
    }
}
