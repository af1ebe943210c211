//! What every source hands on: packets that point into one block of bytes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Ahead, Damage};
use crate::base::health::Health;
use crate::base::time::{Nanos, Time};

/// A link-layer header type, by its number in capture files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LinkType(pub u16);

#[derive(Clone, Copy, Debug, Default)]
pub struct Packet {
    pub start: u32,
    pub captured: u32,
    /// The length before the snap length cut it.
    pub length: u32,
    /// The index of the file or interface among the source's names.
    pub input: u32,
    /// Wireshark's frame number.
    pub frame: u64,
    pub time: Time,
    pub clock: Nanos,
    pub link: LinkType,
}

impl Packet {
    #[inline]
    pub fn range(&self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.captured as usize
    }
}

/// A packet with its own bytes, kept to be written out again.
#[derive(Debug)]
pub struct Frame {
    /// Its place in the timeline.
    pub serial: u64,
    pub time: Time,
    pub link: LinkType,
    pub length: u32,
    pub data: Box<[u8]>,
}

#[derive(Default)]
pub struct Batch {
    /// May be longer than what the packets use, so that a reused block need not be zeroed.
    pub data: Vec<u8>,
    /// A block that `data` holds already, and its size.
    pub(super) fetched: Option<(Ahead, usize)>,
    pub packets: Vec<Packet>,
    pub damage: Vec<Damage>,
    pub health: Health,
    /// How many inputs turned out to be captures while this batch was filled.
    pub opened: u64,
    /// The first packet's place in the timeline.
    pub first_serial: u64,
    /// For a live source, a time that the capture has reached even without packets.
    pub reached: Option<Time>,
    /// The clock after the last packet.
    pub clock: Nanos,
}

impl Batch {
    /// About the size of a block: small enough to stay in a core's cache through all stages.
    pub const BYTES: usize = 128 << 10;

    pub fn reset(&mut self) {
        self.packets.clear();
        self.damage.clear();
        self.health = Health::default();
        self.reached = None;
        self.opened = 0;
    }

    /// Makes the block at least this long. A new one comes zeroed from the allocator, which costs nothing.
    pub(super) fn make_room(&mut self, size: usize) {
        if self.data.is_empty() {
            self.data = vec![0; size];
        } else if self.data.len() < size {
            self.data.resize(size, 0);
        }
    }

    pub fn swap_packets(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.data, &mut other.data);
        std::mem::swap(&mut self.fetched, &mut other.fetched);
        std::mem::swap(&mut self.packets, &mut other.packets);
    }

    /// The bytes up to the end of the last packet.
    pub fn used(&self) -> usize {
        self.packets.last().map_or(0, |packet| packet.range().end)
    }

    /// Appends a copy of a packet.
    pub fn push(&mut self, packet: Packet, data: &[u8]) {
        let start = self.used();
        self.data.truncate(start);
        self.data.extend_from_slice(data);
        self.packets.push(Packet { start: start as u32, captured: data.len() as u32, ..packet });
    }
}

/// Files or interfaces.
pub trait Source: Send {
    /// Fills an empty batch, possibly with no packets. False once nothing more will come.
    fn fill(&mut self, batch: &mut Batch) -> bool;

    /// The block that the next batch is likely to be.
    fn ahead(&self) -> Option<Ahead> {
        None
    }

    /// What `Packet::input` counts into.
    fn names(&self) -> Arc<[String]>;
}

/// Asks a source to end early. What was read is still reported.
#[derive(Clone, Debug, Default)]
pub struct Stop(pub Arc<AtomicBool>);

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
