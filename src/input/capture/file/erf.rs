//! Endace's extensible record format. A file has no header, only records.

use super::format::{Format, Step};
use crate::base::time::{Nanos, SECOND, Time};
use crate::base::wire::be16;
use crate::input::capture::{LinkType, Packet};

const HEADER: usize = 16;
/// In the type, and in each extension header: another extension header follows.
const MORE: u8 = 0x80;
/// Provenance records, the last of the types that are in use.
const METADATA: u8 = 27;
const PADDING: u8 = 48;
/// The seconds from 1995 to 2100, outside which bytes are no record.
const PLAUSIBLE: std::ops::Range<u32> = 788_918_400..4_102_444_800;

/// The parser of Endace's ERF format.
pub struct Erf;

/// The link type of a record's packet, and where that starts.
pub fn packet_in(record: &[u8]) -> Option<(LinkType, usize)> {
    let mut start = HEADER;
    let mut flags = *record.get(8)?;
    while flags & MORE != 0 {
        flags = *record.get(start)?;
        start += 8;
    }
    let (link, start) = match record[8] & !MORE {
        // Ethernet, plain and coloured, has two bytes of padding in front.
        2 | 11 | 16 | 20 => (LinkType::ETHERNET, start + 2),
        // Packet over SONET, plain and coloured
        1 | 10 | 15 | 19 if record.get(start) == Some(&0xff) => (LinkType::PPP_HDLC, start),
        1 | 10 | 15 | 19 => (LinkType::CISCO_HDLC, start),
        22 => (LinkType::IPV4, start),
        23 => (LinkType::IPV6, start),
        _ => (LinkType::UNKNOWN, start),
    };
    (start <= record.len()).then_some((link, start))
}

/// The fraction of a second in units of 2 to the power of -32, and the second.
fn stamp(record: &[u8]) -> Option<[u32; 2]> {
    let stamp = u64::from_le_bytes(*record.first_chunk()?);
    Some([stamp as u32, (stamp >> 32) as u32])
}

impl Erf {
    /// With no mark to go by, every record that `start` holds has to make sense.
    pub fn recognise(mut start: &[u8]) -> Option<Self> {
        let size = Self.candidate(start)?;
        let wire_length = usize::from(be16(start, 14));
        (size <= HEADER + 80 + wire_length || start[8] & !MORE == METADATA).then_some(())?;
        while start.len() >= HEADER {
            start = start.get(Self.candidate(start)?..).unwrap_or_default();
        }
        Some(Self)
    }
}

impl Format for Erf {
    fn step(&mut self, bytes: &[u8]) -> Step {
        /// The frame check sequence, which the wire length counts and a record may leave out.
        const CHECK: u32 = 4;
        let (Some([fraction, second]), true) = (stamp(bytes), bytes.len() >= HEADER) else { return Step::Need(HEADER) };
        let Some(size) = self.candidate(bytes) else {
            return Step::Corrupt("a record's type, length or time makes no sense".into());
        };
        let Some(record) = bytes.get(..size) else { return Step::Need(size) };
        match (record[8] & !MORE, packet_in(record)) {
            (PADDING, _) => Step::Other(size),
            (METADATA, _) | (_, None) => Step::Numbered(size),
            (_, Some((link, start))) => {
                let wire_length = u32::from(be16(record, 14));
                let captured = wire_length.min((size - start) as u32);
                let length = if wire_length - captured <= CHECK { captured } else { wire_length };
                let time = Time::from_nanos(
                    Nanos::from(second) * SECOND + ((Nanos::from(fraction) * SECOND + (1 << 31)) >> 32),
                );
                Step::Packet(Packet { start: start as u32, captured, length, time, link, ..Packet::default() }, size)
            }
        }
    }

    fn candidate(&self, bytes: &[u8]) -> Option<usize> {
        let kind = *bytes.get(..HEADER)?.get(8)? & !MORE;
        let size = usize::from(be16(bytes, 10));
        let [_, second] = stamp(bytes)?;
        (size >= HEADER && (kind == PADDING || (1..=METADATA).contains(&kind) && PLAUSIBLE.contains(&second)))
            .then_some(size)
    }

    fn confirms(&self, bytes: &[u8], size: usize) -> bool {
        let near = |[_, own]: [u32; 2]| stamp(&bytes[size..]).is_some_and(|[_, next]| next.abs_diff(own) < 3600);
        bytes.len() == size || self.candidate(&bytes[size..]).is_some() && stamp(bytes).is_some_and(near)
    }
}
