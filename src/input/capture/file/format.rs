//! What the file formats have in common: a step that reads one record.

use std::ops::Range;

use crate::input::capture::Packet;

/// The largest packet that is believed.
pub const MAX_PACKET: u32 = 1 << 20;

/// What a parser found at the start of some bytes.
pub enum Step {
    /// A packet whose `start` counts from the record's, and the record's size.
    Packet(Packet, usize),
    /// A record of this size that holds no packet.
    Other(usize),
    /// The same, but Wireshark gives it a frame number.
    Numbered(usize),
    /// Where the lines of a TLS key log stand in a record, and the record's size.
    Secrets(Range<usize>, usize),
    /// The record needs this many bytes.
    Need(usize),
    Corrupt(String),
}

/// A parser of one capture file format.
pub trait Format {
    /// Gives `add` the run of ordinary records that starts at `at`, each with its place, and returns where the run ends.
    /// A format that has such a loop spares most of the work for each packet.
    #[inline]
    fn plain_run(&mut self, _bytes: &[u8], at: usize, _add: impl FnMut(Packet, usize)) -> usize {
        at
    }

    /// Reads the record that `bytes` starts with.
    fn step(&mut self, bytes: &[u8]) -> Step;

    /// A shortcut: what `step` gives for a packet about which nothing is unusual.
    #[inline]
    fn plain_packet(&mut self, _bytes: &[u8]) -> Option<(Packet, usize)> {
        None
    }

    /// Whether `bytes` starts with a believable record header, and the record's size. Used after damage.
    fn candidate(&self, bytes: &[u8]) -> Option<usize>;

    /// Whether the candidate of this size is borne out by its end. `bytes` holds up to `LOOKAHEAD` more.
    fn confirms(&self, bytes: &[u8], size: usize) -> bool;
}

/// How many bytes `candidate` looks at.
pub const LOOKAHEAD: usize = 24;

/// The byte order of a file.
#[derive(Clone, Copy)]
pub struct Order {
    pub big: bool,
}

impl Order {
    /// Zero past the end.
    #[inline]
    pub fn u32(self, bytes: &[u8], at: usize) -> u32 {
        let word = bytes.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
        if self.big { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }
    }

    pub fn u16(self, bytes: &[u8], at: usize) -> u16 {
        let word = bytes.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
        if self.big { u16::from_be_bytes(word) } else { u16::from_le_bytes(word) }
    }
}
