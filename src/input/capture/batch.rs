//! What every source hands on: packets that point into one block of bytes.

use std::sync::Arc;

use super::ahead::{Ahead, Block, HEADROOM};
use super::error::Damage;
use super::link::LinkType;
use crate::base::clock::Gap;
use crate::base::health::Health;
use crate::base::role::EndpointRoles;
use crate::base::time::{Nanos, Time};

/// The names of a source's files or interfaces.
pub type Names = Arc<[String]>;

/// One captured packet, as a place in its batch's block.
#[derive(Clone, Copy, Debug, Default)]
pub struct Packet {
    pub start: u32,
    pub captured: u32,
    /// The length before the snap length cut it.
    pub length: u32,
    /// The index of the file or interface among the source's names.
    pub input: u32,
    /// Wireshark's frame number, or the line of a text.
    pub frame: u64,
    pub in_text: bool,
    /// The roles that a redacted capture states.
    pub roles: EndpointRoles,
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
    /// Tells apart the frames that were made up for the messages in one packet. 0 for a captured one.
    pub part: u32,
    pub time: Time,
    pub link: LinkType,
    pub roles: EndpointRoles,
    pub length: u32,
    pub data: Box<[u8]>,
}

impl Frame {
    pub fn of(packet: &Packet, serial: u64, data: &[u8]) -> Self {
        let Packet { time, link, roles, length, .. } = *packet;
        Self { serial, part: 0, time, link, roles, length, data: data.into() }
    }

    /// Unique, and in capture order.
    pub fn place(&self) -> (u64, u32) {
        (self.serial, self.part)
    }
}

/// An interface has gone down, or has come up again.
#[derive(Clone, Debug)]
pub struct LinkChange {
    pub interface: String,
    pub is_up: bool,
}

/// A block of bytes with the packets in it, which passes the pipeline as one.
#[derive(Default)]
pub struct Batch {
    /// May be longer than what the packets use, so that a reused block need not be zeroed.
    pub data: Vec<u8>,
    /// A block that `data` holds already.
    pub(super) fetched: Option<Block>,
    pub packets: Vec<Packet>,

    pub damage: Vec<Damage>,
    pub link_changes: Vec<LinkChange>,
    pub health: Health,
    /// The lines of TLS key logs that the capture itself holds.
    pub secrets: Vec<u8>,
    pub names: Names,
    /// How many inputs turned out to be captures while this batch was filled.
    pub opened: u64,
    /// The first packet's place in the timeline.
    pub first_serial: u64,
    /// For a live source, a time that the capture has reached even without packets.
    pub reached: Option<Time>,
    /// No packet has come for a while, so calls that are decided need not wait for more.
    pub is_idle: bool,
    /// The gaps that began, grew or ended in this batch.
    pub gaps: Vec<Gap>,
    /// The earliest and the latest time stamp that the clock believed.
    pub times: Option<(Time, Time)>,
    /// The clock after the last packet.
    pub clock: Nanos,
}

impl Batch {
    /// About the size of a block: small enough to stay in a core's cache through all stages.
    pub const BYTES: usize = 128 << 10;

    pub fn reset(&mut self) {
        self.packets.clear();
        self.damage.clear();
        self.link_changes.clear();
        self.secrets.clear();
        self.health = Health::default();
        self.reached = None;
        self.is_idle = false;
        self.times = None;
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

    /// Moves all but the packets to another batch.
    pub(super) fn pass_notes_to(&mut self, other: &mut Self) {
        other.damage.append(&mut self.damage);

        other.link_changes.append(&mut self.link_changes);
        other.secrets.append(&mut self.secrets);
        other.health.merge(&std::mem::take(&mut self.health));
    }

    /// Reads the block that comes this many after `ahead`. An error is left for the reader to meet.
    pub fn fetch(&mut self, ahead: Ahead, later: u64) {
        self.make_room(HEADROOM + Self::BYTES);
        self.fetched = ahead.skip(later * Self::BYTES as u64).read(&mut self.data[HEADROOM..][..Self::BYTES]);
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
