//! The classic pcap format.

use super::format::{Format, MAX_PACKET, Order, Step};
use crate::base::time::{Nanos, SECOND, Time};
use crate::input::capture::{LinkType, Packet};

const FILE_HEADER: usize = 24;
/// What a file header's version reads as, in either byte order, where a record has its fraction.
const VERSIONS: [u32; 2] = [0x0004_0002, 0x0002_0004];
const DAY: u32 = 24 * 3600;

/// The parser of the classic pcap format.
pub struct Pcap {
    order: Order,
    /// Nanoseconds per unit of a time stamp's fraction.
    unit: u16,
    record_header: usize,
    /// This is `None` until the file header has been read.
    link: Option<LinkType>,
    last_second: Option<u32>,
}

impl Pcap {
    pub fn recognise(start: &[u8]) -> Option<Self> {
        [false, true].into_iter().find_map(|big| {
            let order = Order { big };
            let (unit, record_header) = match order.u32(start, 0) {
                0xa1b2_c3d4 => (1000, 16),
                0xa1b2_3c4d => (1, 16),
                // The variant of patched Linux tcpdumps, which some routers still write.
                0xa1b2_cd34 => (1000, 24),
                _ => return None,
            };
            Some(Self { order, unit, record_header, link: None, last_second: None })
        })
    }

    /// Seconds, fraction, captured length and original length.
    #[inline]
    fn fields(&self, bytes: &[u8]) -> Option<[u32; 4]> {
        let header: &[u8; 16] = bytes.first_chunk()?;
        Some([0, 4, 8, 12].map(|at| self.order.u32(header, at)))
    }

    #[inline]
    fn take(&mut self, [second, fraction, captured, length]: [u32; 4], link: LinkType) -> Packet {
        self.last_second = Some(second);
        let time = Time::from_nanos(Nanos::from(second) * SECOND + Nanos::from(fraction) * Nanos::from(self.unit));
        Packet { start: self.record_header as u32, captured, length, time, link, ..Packet::default() }
    }
}

/// Some writers count a pseudo-header in the captured length only, hence the slack.
#[inline]
fn lengths_agree(captured: u32, length: u32) -> bool {
    captured <= MAX_PACKET && (1..=16 * MAX_PACKET).contains(&length) && captured <= length + 32
}

impl Format for Pcap {
    #[inline]
    fn step(&mut self, bytes: &[u8]) -> Step {
        let Some(link) = self.link else {
            if bytes.len() < FILE_HEADER {
                return Step::Need(FILE_HEADER);
            }
            self.link = Some(LinkType(self.order.u32(bytes, 20) as u16));
            return Step::Other(FILE_HEADER);
        };
        let Some([second, fraction, captured, length]) = self.fields(bytes) else { return Step::Need(16) };
        let empty = captured == 0 && length == 0 && Some(second) >= self.last_second && second > 0;
        // Files joined by `cat` have another file header here.
        if let Some(next) = Self::recognise(bytes).filter(|_| VERSIONS.contains(&fraction)) {
            *self = next;
            return self.step(bytes);
        }
        // Some writers leave the original length at zero. Zeroed bytes look the same, but lack a believable time.
        let unstated = length == 0 && self.last_second.is_none_or(|last| last.abs_diff(second) <= DAY);
        let length = if unstated { captured } else { length };
        if !lengths_agree(captured, length) && !empty {
            return Step::Corrupt(format!("a record claims {captured} captured bytes of a packet of {length}"));
        }
        let size = self.record_header + captured as usize;
        if bytes.len() < size {
            return Step::Need(size);
        }
        Step::Packet(self.take([second, fraction, captured, length], link), size)
    }

    #[inline]
    fn plain_run(&mut self, bytes: &[u8], mut at: usize, mut add: impl FnMut(Packet, usize)) -> usize {
        let Some(link) = self.link.filter(|_| !self.order.big && self.record_header == 16) else { return at };
        let mut rest = &bytes[at..];
        let unit = Nanos::from(self.unit);
        let mut last_second = None;
        while let Some((header, after)) = rest.split_first_chunk::<16>() {
            let [second, fraction, captured, length] =
                [0, 1, 2, 3].map(|word| u32::from_le_bytes(header.as_chunks().0[word]));
            // The file header of a further file would read as a record of length 0.
            if captured != length || !(1..=MAX_PACKET).contains(&length) {
                break;
            }
            let Some(after) = after.get(captured as usize..) else { break };
            let time = Time::from_nanos(Nanos::from(second) * SECOND + Nanos::from(fraction) * unit);
            add(Packet { start: 16, captured, length, time, link, ..Packet::default() }, at);
            rest = after;
            at = at + 16 + captured as usize;
            last_second = Some(second);
        }
        self.last_second = last_second.or(self.last_second);
        at
    }

    #[inline]
    fn plain_packet(&mut self, bytes: &[u8]) -> Option<(Packet, usize)> {
        let (link, fields @ [_, fraction, captured, length]) = self.link.zip(self.fields(bytes))?;
        let size = self.record_header + captured as usize;
        (captured == length && lengths_agree(captured, length) && size <= bytes.len() && !VERSIONS.contains(&fraction))
            .then(|| (self.take(fields, link), size))
    }

    #[inline]
    fn candidate(&self, bytes: &[u8]) -> Option<usize> {
        let [_, fraction, captured, length] = self.fields(bytes)?;
        let sound = captured >= 8
            && captured <= length
            && length <= MAX_PACKET
            && fraction < 1_000_000_000 / u32::from(self.unit);
        sound.then_some(self.record_header + captured as usize)
    }

    fn confirms(&self, bytes: &[u8], size: usize) -> bool {
        let second = self.order.u32(bytes, 0);
        let near = |other: u32| second.abs_diff(other) <= DAY;
        let next = &bytes[size..];
        let whole = self.order.u32(bytes, 8) == self.order.u32(bytes, 12);
        let follows = self.last_second.is_some_and(near);
        let leads = self.candidate(next).is_some() && near(self.order.u32(next, 0));
        // Two of three signs, where the end of the file stands in for a next record.
        u8::from(whole) + u8::from(follows) + u8::from(leads || next.is_empty()) >= 2
            && (follows || second > 1 << 24 || self.last_second.is_none())
    }
}
