//! Applies a run's bounds to a source, and gives each packet its place and clock.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::ahead::Ahead;
use super::batch::Batch;
use super::batch::Packet;
use super::follow::Follow;
use super::inputs::Inputs;
use super::interface::FileFilter;
use super::source::{PacketSource, Selection, Stop};
use super::timeline::Timeline;
use crate::base::clock::{Clock, MAX_SKEW};
use crate::base::health::LossReason;
use crate::base::time::{Nanos, Time};
use crate::base::zone::Zone;

/// When a run stops before its input ends.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    /// Stop after this many packets.
    pub count: Option<u64>,
    /// Stop after this much capture time.
    pub duration: Option<Nanos>,
}

/// Files and how much of them to read. Regular files can be fed more than once.
#[derive(Clone, Debug, Default)]
pub struct Files {
    pub inputs: Inputs,
    pub bounds: Bounds,
    pub selection: Selection,
    /// The directories that are followed instead of `inputs`, if any.
    pub followed: Vec<std::path::PathBuf>,
    /// The zone of the times in a text that names none.
    pub zone: Zone,
}

impl Files {
    /// The same files with a measure of progress of their own, to be read at the same time.
    pub fn apart(&self) -> Self {
        let mut files = self.clone();
        files.inputs.progress = Arc::default();
        files
    }

    /// Whether they have an end and can be read again.
    pub fn are_regular(&self) -> bool {
        self.followed.is_empty() && self.inputs.are_files()
    }

    /// How much has been read, from 0 to 100.
    pub fn percent_read(&self) -> u64 {
        (self.inputs.progress.load(Relaxed).saturating_mul(100) / self.inputs.size.max(1)).min(100)
    }

    pub fn feed(&self, stop: &Stop) -> anyhow::Result<Feed> {
        let filter = (!self.selection.takes_all()).then(|| FileFilter::new(&self.selection)).transpose()?;
        if !self.followed.is_empty() {
            return Ok(Feed::new(Follow::new(self.followed.clone(), self.zone.clone(), stop.clone()))
                .bounded(self.bounds.clone(), filter));
        }
        self.inputs.progress.store(0, Relaxed);

        Ok(Feed::new(Timeline::new(self.inputs.clone(), self.zone.clone(), stop.clone()))
            .bounded(self.bounds.clone(), filter))
    }
}

/// A source of packets with a run's bounds and the clock.
pub struct Feed {
    source: Box<dyn PacketSource>,
    bounds: Bounds,
    filter: Option<FileFilter>,
    clock: Clock,
    /// The start of the gap that was last counted.
    counted_gap: Option<Time>,
    /// Whether more packets always follow at once, as from a regular file.
    can_look_ahead: bool,
    /// A batch's last packet, with its bytes, whose time stamp only the next packet can bear out.
    held: Option<(Packet, Vec<u8>)>,
    serial: u64,
}

impl Feed {
    pub fn new(source: impl PacketSource + 'static) -> Self {
        let (bounds, filter, clock, counted_gap, held) = Default::default();
        let can_look_ahead = source.is_regular();
        Self { source: Box::new(source), bounds, filter, clock, counted_gap, can_look_ahead, held, serial: 0 }
    }

    pub fn bounded(self, bounds: Bounds, filter: Option<FileFilter>) -> Self {
        Self { bounds, filter, ..self }
    }

    pub fn use_threads(&mut self, count: usize) {
        self.source.use_threads(count);
    }

    /// Whether it reads regular files, so that it never waits for the next packet.
    pub fn is_regular(&self) -> bool {
        self.can_look_ahead
    }

    pub fn ahead(&self) -> Option<Ahead> {
        self.source.ahead()
    }

    /// Reads to the end, and gives the earliest and the latest time of its packets.
    pub fn read_times(&mut self) -> Option<RangeInclusive<Time>> {
        let mut batch = Batch::default();
        let mut times = None;
        let mut has_more = true;
        while has_more {
            has_more = self.fill(&mut batch);
            times = times.into_iter().chain(batch.times).reduce(|all, own| (all.0.min(own.0), all.1.max(own.1)));
        }
        times.map(|(first, last)| first..=last)
    }

    /// Fills the batch anew. False if it is the last.
    pub fn fill(&mut self, batch: &mut Batch) -> bool {
        batch.reset();
        let mut more = self.source.fill(batch);
        batch.fetched = None;
        batch.names = self.source.names();
        batch.health.add(
            LossReason::DamagedRecords,
            batch.damage.iter().filter(|damage| damage.offset.is_some()).count() as u64,
        );
        if let Some(filter) = &mut self.filter {
            let before = batch.packets.len();
            batch.packets.retain(|packet| filter.passes(packet, &batch.data[packet.range()], &mut batch.damage));
            batch.health.add(LossReason::Filtered, (before - batch.packets.len()) as u64);
        }
        self.hold_doubtful_packet(batch, more);
        if let Some(left) =
            self.bounds.count.map(|count| count - self.serial).filter(|left| *left <= batch.packets.len() as u64)
        {
            batch.packets.truncate(left as usize);
            more = false;
        }
        self.set_clocks(batch);
        if let Some(duration) = self.bounds.duration.filter(|duration| batch.clock >= *duration) {
            batch.packets.retain(|packet| packet.clock < duration);
            batch.clock = duration;
            more = false;
        }
        batch.first_serial = self.serial;
        self.serial += batch.packets.len() as u64;
        more
    }

    /// Puts the packet that was held back in front, and holds back the last one if its time stamp is far ahead.
    fn hold_doubtful_packet(&mut self, batch: &mut Batch, more: bool) {
        if let Some((packet, data)) = self.held.take() {
            batch.packets.insert(0, Packet { start: batch.data.len() as u32, ..packet });
            batch.data.extend(data);
        }
        let is_doubtful = match &batch.packets[..] {
            [.., before, last] => Clock::is_stray(last.time, before.time),
            [only] => self.clock.is_far_ahead(only.time),
            [] => false,
        };
        if is_doubtful && more && self.can_look_ahead {
            self.held = batch.packets.pop().map(|packet| (packet, batch.data[packet.range()].to_vec()));
        }
    }

    fn set_clocks(&mut self, batch: &mut Batch) {
        let mut first = Time::from_nanos(Nanos::MAX);
        let mut last = Time::UNKNOWN;
        let mut at = 0;
        while at < batch.packets.len() {
            let steady = self
                .clock
                .observe_steady(batch.packets[at..].iter_mut().map(|packet| (packet.time, &mut packet.clock)));
            if steady > 0 {
                first = first.min(batch.packets[at].time);
                last = last.max(batch.packets[at + steady - 1].time);
                at += steady;
                continue;
            }
            let next = batch.packets.get(at + 1).map(|next| next.time);
            let packet = &mut batch.packets[at];
            // Any time may pass between two files.
            let is_jump = self.clock.observe(packet.time, next);
            if is_jump && packet.frame > 1 && !packet.in_text {
                batch.health.count(LossReason::ClockJumps);
            }
            let is_stray = is_jump
                && next.is_some_and(|next| next.since(packet.time).abs() > MAX_SKEW)
                && !self.clock.is_at(packet.time);
            if packet.time.is_known() && !is_stray {
                first = first.min(packet.time);
                last = last.max(packet.time);
            }
            packet.clock = self.clock.now();
            at += 1;
        }
        batch.times = last.is_known().then_some((first, last));
        batch.is_idle |= batch.reached.is_some_and(|time| self.clock.wait_until(time) > MAX_SKEW);
        batch.clock = self.clock.now();
        batch.gaps = std::mem::take(&mut self.clock.gaps);
        for gap in &batch.gaps {
            batch.health.add(LossReason::CaptureGaps, u64::from(self.counted_gap.replace(gap.from) != Some(gap.from)));
        }
    }
}
