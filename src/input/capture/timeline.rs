//! Many files as one timeline. A file is opened when the timeline reaches its first packet.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use rayon::prelude::{IntoParallelRefIterator, ParallelIterator};

use super::ahead::Ahead;
use super::batch::{Batch, Names, Packet};
use super::error::Damage;
use super::inputs::{Input, Inputs};
use super::opening::{Entry, Opened, Origin, ReadOptions, Reader};
use super::source::{PacketSource, Stop};
use super::survey::{Survey, survey};
use crate::base::clock::Clock;
use crate::base::hash::Map;
use crate::base::health::{Limit, LossReason};
use crate::base::time::Time;
use crate::base::zone::Zone;

/// Past this many files in progress, the rest use small blocks and hold no descriptor between reads.
const COMFORTABLE: usize = 32;

/// The budget for files in progress. A decompressor takes far more memory than a plain file's block.
const BUDGET: usize = 4096;
const PACKED_COST: usize = 32;
/// Small files are opened before their turn, this many at a time and in parallel.
const OPENED_AHEAD: usize = 64;

/// How many bytes of compressed files are decompressed before their turn, over all threads.
const DECOMPRESSED_AHEAD: usize = 256 << 20;

/// The size of a batch in bytes, and the other sizes that follow from it.
#[derive(Clone, Copy)]
struct BlockSize(usize);

impl BlockSize {
    /// The block of a file that is one of many in progress.
    fn small(self) -> usize {
        self.0 / 8
    }

    /// The largest file that counts as small.
    fn small_file(self) -> usize {
        3 * self.small()
    }
}

/// A file in progress, with the packets of its current block.
struct Open {
    /// This is `None` once it has ended.
    reader: Option<Box<Reader>>,
    block: usize,
    batch: Batch,
    next: usize,
    /// Its share of the budget.
    cost: usize,
}

impl Open {
    fn refill(&mut self, index: usize) {
        self.next = 0;
        let Some(reader) = &mut self.reader else { return self.batch.packets.clear() };
        reader.fill(&mut self.batch, self.block);
        self.batch.packets.iter_mut().for_each(|packet| packet.input = index as u32);
        self.reader.take_if(|reader| reader.has_ended());
    }

    fn upcoming(&self) -> Option<&Packet> {
        self.batch.packets.get(self.next)
    }

    /// When the upcoming packet has its turn. One with a stray time stamp must not hold back the rest of its file.
    fn turn(&self) -> Option<Time> {
        let time = self.upcoming()?.time;
        let next = self.batch.packets.get(self.next + 1).map(|next| next.time);
        Some(next.filter(|next| Clock::is_stray(time, *next)).unwrap_or(time))
    }
}

/// This is `None` for a file that turns out to be harmless.
type Opening = Result<Option<Box<Open>>, Damage>;

/// A time and an input's index. Inputs that tie go in the order given.
type Turn = Reverse<(Time, usize)>;

/// Many files, read as one in the order of their packets.
pub struct Timeline {
    zone: Zone,
    /// This is `None` once they have been looked at.
    inputs: Option<Inputs>,
    progress: Arc<AtomicU64>,
    stop: Stop,
    entries: Vec<Entry>,
    names: Names,
    /// The latest first, so that the next is at the end.
    waiting: Vec<Turn>,
    opened_ahead: Map<usize, Opening>,
    /// The compressed files that are worth a thread of their own.
    large_packed: crate::base::hash::Set<usize>,
    running: BinaryHeap<Turn>,
    open: Vec<Option<Box<Open>>>,
    spent: usize,
    /// The input whose block was the last batch, as it is.
    sole: Option<usize>,
    block: BlockSize,
    threads: usize,
}

impl Timeline {
    pub fn new(inputs: Inputs, zone: Zone, stop: Stop) -> Self {
        let (entries, waiting, opened_ahead, running, open) = Default::default();
        Self {
            progress: inputs.progress.clone(),
            inputs: Some(inputs),
            zone,
            stop,
            entries,
            names: Names::default(),
            waiting,
            opened_ahead,
            running,
            open,
            large_packed: crate::base::hash::Set::default(),

            spent: 0,
            sole: None,
            block: BlockSize(Batch::BYTES),
            threads: 1,
        }
    }

    /// Puts each input in line by its first packet.
    fn line_up(&mut self, entries: Vec<Entry>, out: &mut Batch) {
        let surveys: Vec<_> = match entries.first().map(|entry| &entry.origin) {
            // Members of a compressed tar take turns with one stream.
            Some(Origin::Member(_)) => entries.iter().map(|entry| survey(entry, &self.stop)).collect(),
            _ => entries.par_iter().map(|entry| survey(entry, &self.stop)).collect(),
        };
        let mut turn_is_free = true;
        for (entry, survey) in entries.into_iter().zip(surveys) {
            let follows = entry.is_in_turn() && !turn_is_free;
            turn_is_free = !matches!(survey, Survey::StartsAt { .. });
            match survey {
                Survey::StartsAt { time, is_packed } => {
                    let is_large = matches!(entry.origin, Origin::Own(Input::File { size, .. }) if size > self.block.small_file() as u64);
                    self.large_packed.extend((is_packed && is_large).then_some(self.entries.len()));
                    self.waiting.extend((!follows).then_some(Reverse((time, self.entries.len()))));
                    self.entries.push(entry);
                }
                Survey::Archive { members, damage } => {
                    out.damage.extend(damage);
                    self.line_up(members, out);
                }
                Survey::Harmless => out.health.count(LossReason::SkippedFiles),
                Survey::Unreadable(damage) => out.damage.push(damage),
            }
        }
    }

    fn options(&self, block: usize, keep_open: bool) -> ReadOptions<'_> {
        ReadOptions { keep_open, buffer: block, progress: self.progress.clone(), stop: &self.stop, ahead: None }
    }

    /// Starts to decompress the next files side by side, one for each thread.
    fn decompress_ahead(&mut self) {
        let threads = self.threads;
        if threads == 1 || self.large_packed.len() < 2 || self.running.len() >= threads {
            return;
        }
        let next = self.waiting.iter().rev().take(threads).map(|Reverse((_, index))| *index);
        for index in next.take_while(|index| self.large_packed.contains(index)) {
            if !self.opened_ahead.contains_key(&index) {
                let options =
                    ReadOptions { ahead: Some(DECOMPRESSED_AHEAD / (2 * threads)), ..self.options(self.block.0, true) };
                let opening = Self::open_entry(&self.entries[index], &options);
                self.opened_ahead.insert(index, opening);
            }
        }
    }

    fn open_entry(entry: &Entry, options: &ReadOptions) -> Opening {
        let block = options.buffer;
        let Opened::Reader { reader, packed } = entry.open(options)? else { return Ok(None) };

        let cost = if packed { PACKED_COST } else { 1 };
        Ok(Some(Box::new(Open { reader: Some(reader), block, batch: Batch::default(), next: 0, cost })))
    }

    /// Reads the next small files whole, in parallel.
    fn open_ahead(&mut self) {
        let block = self.block;
        let is_small = |index: &usize| match self.entries[*index].origin {
            Origin::Own(Input::File { size, .. }) => size <= block.small_file() as u64,
            _ => false,
        };
        let next = self.waiting.iter().rev().take(OPENED_AHEAD).map(|Reverse((_, index))| *index);
        let small: Vec<_> = next.take_while(is_small).collect();
        let entries = &self.entries;
        let options = self.options(block.small_file() + 1, true);
        let read = |index: usize| {
            let Some(mut open) = Self::open_entry(&entries[index], &options)? else {
                return Ok(None);
            };
            open.refill(index);
            if open.reader.is_some() {
                // It expands to more than a block, so it is opened again in its turn like a large file.
                return Ok(None);
            }
            open.batch.data.truncate(open.batch.used());
            open.batch.data.shrink_to_fit();
            open.cost = 1 + open.batch.data.len() / (2 * block.small());
            Ok(Some(open))
        };
        let opened: Vec<_> = small.par_iter().map(|index| (*index, read(*index))).collect();
        self.opened_ahead.extend(opened);
    }

    fn start_next(&mut self, out: &mut Batch) {
        if self.opened_ahead.is_empty() && self.waiting.len() > 1 {
            self.open_ahead();
        }
        self.decompress_ahead();
        let Some(Reverse((time, index))) = self.waiting.pop() else { return };
        let entry = &self.entries[index];
        let is_comfortable = self.running.len() < COMFORTABLE;
        let block = if is_comfortable { self.block.0 } else { self.block.small() };
        let opening = match self.opened_ahead.remove(&index) {
            Some(Ok(None)) | None if matches!(entry.origin, Origin::Member(_)) && entry.allowance.is_spent() => {
                Ok(None)
            }
            Some(Ok(None)) | None => Self::open_entry(entry, &self.options(block, is_comfortable)),
            Some(opening) => opening,
        };
        match opening {
            Ok(Some(mut open)) => {
                open.batch.pass_notes_to(out);
                self.spent += open.cost;
                self.open[index] = Some(open);
                self.running.push(Reverse((time, index)));
                out.opened += 1;
                return;
            }
            Ok(None) => out.health.count(LossReason::SkippedFiles),
            Err(damage) => out.damage.push(damage),
        }
        self.hand_turn_on(index);
    }

    /// Lets the entry start that waits for this one to end.
    fn hand_turn_on(&mut self, index: usize) {
        if self.entries.get(index + 1).is_some_and(Entry::is_in_turn) {
            self.waiting.push(Reverse((Time::UNKNOWN, index + 1)));
        }
    }

    /// Moves packets of the file whose turn it is to `out`, up to the next file's turn. True if `out` should go.
    fn advance(&mut self, Reverse((time, index)): Turn, out: &mut Batch) -> bool {
        let waiting = self.waiting.last().filter(|_| self.spent < BUDGET);
        let rival = self.running.peek().max(waiting).map(|turn| turn.0);
        let leads = |time: Time| rival.is_none_or(|rival| (time, index) < rival);
        let Some(open) = &mut self.open[index] else { return false };
        let mut done = false;
        if open.upcoming().is_none() {
            let whole = out.packets.is_empty() && open.block == self.block.0;
            if whole {
                // The spent packets go first, or the swap would hand them on again.
                open.batch.packets.clear();
                // Read straight into the block that goes out, and take it back only if it has to be merged.
                open.batch.swap_packets(out);
            }
            open.refill(index);
            open.batch.pass_notes_to(out);
            done = whole && (rival.is_none() || open.batch.packets.iter().all(|packet| leads(packet.time)));
            if done {
                open.batch.swap_packets(out);
                self.sole = Some(index);
            }
        }
        while let Some(packet) = open.upcoming().filter(|_| open.turn().is_some_and(leads) && out.used() < self.block.0)
        {
            out.push(*packet, &open.batch.data[packet.range()]);
            open.next += 1;
        }
        done |= open.upcoming().is_none() && self.entries[index].is_pipe();
        match open.turn() {
            None if open.reader.is_none() => {
                self.spent -= open.cost;
                self.open[index] = None;
                let overtaken = self.waiting.last().is_some_and(|Reverse((start, _))| *start < time);
                out.health.add(Limit::OpenFiles, u64::from(overtaken || self.entries[index].is_in_turn()));
                self.hand_turn_on(index);
            }
            turn => self.running.push(Reverse((turn.unwrap_or(time), index))),
        }
        done || out.used() >= self.block.0
    }
}

impl PacketSource for Timeline {
    fn use_threads(&mut self, count: usize) {
        self.threads = count;
    }

    fn fill(&mut self, out: &mut Batch) -> bool {
        if let Some(Inputs { list, mut damage, .. }) = self.inputs.take() {
            out.damage.append(&mut damage);
            self.line_up(list.into_iter().map(|input| Entry::new(input, &self.zone)).collect(), out);
            self.waiting.sort_unstable();
            self.names = self.entries.iter().map(|entry| entry.name.clone()).collect();
            self.open.resize_with(self.entries.len(), || None);
        }
        self.sole = None;
        while !self.stop.is_requested() {
            if self.spent < BUDGET && self.waiting.last() > self.running.peek() {
                self.start_next(out);
                continue;
            }
            let Some(turn) = self.running.pop() else { return false };
            let known = out.damage.len();
            let full = self.advance(turn, out);
            if self.stop.is_requested() {
                // A pipe that was told to stop ends anywhere, and that is no damage.
                out.damage.truncate(known);
            } else if full
                || out.damage.len() >= 1024
                || out.packets.len() >= Batch::BYTES / 16
                || out.secrets.len() >= Batch::BYTES
            {
                return !(self.running.is_empty() && self.waiting.is_empty());
            }
        }
        false
    }

    fn is_regular(&self) -> bool {
        self.inputs.as_ref().is_some_and(Inputs::are_files)
    }

    fn ahead(&self) -> Option<Ahead> {
        self.open[self.sole?].as_ref()?.reader.as_ref()?.ahead()
    }

    fn names(&self) -> Names {
        self.names.clone()
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use generator::{Capture, archive};
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    /// Packets of these sizes. Each has its own time and starts with its number.
    fn numbered(sizes: &[usize]) -> Capture {
        let mut capture = Capture::default();
        for (number, size) in (0u32..).zip(sizes) {
            capture.frame(1, [&number.to_be_bytes()[..], &vec![7; *size]].concat());
        }
        capture
    }

    /// The time and the bytes of every packet that a directory gives.
    fn read(directory: &std::path::Path, block: usize) -> Vec<(Time, Vec<u8>)> {
        let mut timeline = Timeline::new(Inputs::find(&[directory]), Zone::default(), Stop::default());
        timeline.block = BlockSize(block);
        let mut batch = Batch::default();
        let mut packets = Vec::new();
        let mut has_more = true;
        while has_more {
            batch.reset();
            has_more = timeline.fill(&mut batch);
            assert_eq!(batch.damage, []);
            packets.extend(batch.packets.iter().map(|packet| (packet.time, batch.data[packet.range()].to_vec())));
        }
        packets
    }

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    /// The capture as a file, in one of seven forms.
    fn stored(capture: &Capture, form: usize) -> Vec<u8> {
        match form {
            0 => capture.pcap(),
            1 => capture.pcapng(),
            2 => gzip(&capture.pcap()),
            3 => zstd::encode_all(&capture.pcapng()[..], 1).unwrap(),
            4 => archive::zip(&[("a", capture.pcap())]),
            5 => archive::tar(&[("a", gzip(&capture.pcap()))]),
            _ => gzip(&archive::tar(&[("a", capture.pcap())])),
        }
    }

    proptest! {
        #![proptest_config(Config { cases: 96, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

        #[test]
        fn packets_dealt_over_files_come_back_once_and_in_order(
            sizes in prop::collection::vec(10usize..600, 1..400),
            runs in prop::collection::vec((0usize..4, 1usize..60), 1..30),
            forms in prop::array::uniform4(0usize..7),
            block in prop_oneof![64usize..8192, Just(Batch::BYTES)],
        ) {
            let whole = numbered(&sizes);
            let mut parts = <[Capture; 4]>::default();
            let owners = runs.iter().cycle().flat_map(|(file, length)| std::iter::repeat_n(*file, *length));
            for (packet, file) in whole.packets.iter().zip(owners) {
                parts[file].packets.push(packet.clone());
            }
            let single = tempfile::tempdir().unwrap();
            let dealt = tempfile::tempdir().unwrap();
            std::fs::write(single.path().join("all"), whole.pcap()).unwrap();
            for (index, part) in parts.iter().enumerate().filter(|(_, part)| !part.packets.is_empty()) {
                std::fs::write(dealt.path().join(index.to_string()), stored(part, forms[index])).unwrap();
            }
            let expected = read(single.path(), Batch::BYTES);
            prop_assert_eq!(expected.len(), sizes.len());
            prop_assert!(read(dealt.path(), block) == expected);
        }
    }
}
