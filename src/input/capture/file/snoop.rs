//! Solaris's snoop format (RFC 1761).

use super::format::{Format, MAX_PACKET, Step};
use crate::base::time::{Nanos, SECOND, Time};
use crate::base::wire::be32;
use crate::input::capture::{LinkType, Packet};

const FILE_HEADER: usize = 16;
const RECORD_HEADER: usize = 24;

/// The parser of the snoop format.
pub struct Snoop {
    /// This is `None` until the file header has been read.
    link: Option<LinkType>,
}

impl Snoop {
    pub fn recognise(start: &[u8]) -> Option<Self> {
        start.starts_with(b"snoop\0\0\0").then_some(Self { link: None })
    }
}

impl Format for Snoop {
    fn step(&mut self, bytes: &[u8]) -> Step {
        const IEEE_802_3: u32 = 0;
        const ETHERNET: u32 = 4;
        let header = if self.link.is_some() { RECORD_HEADER } else { FILE_HEADER };
        if bytes.len() < header {
            return Step::Need(header);
        }
        let Some(link) = self.link else {
            let is_ethernet = matches!(be32(bytes, 12), IEEE_802_3 | ETHERNET);
            self.link = Some(if is_ethernet { LinkType::ETHERNET } else { LinkType::UNKNOWN });
            return Step::Other(FILE_HEADER);
        };
        let [length, captured, size, _drops, second, micros] = [0, 4, 8, 12, 16, 20].map(|at| be32(bytes, at));
        match self.candidate(bytes) {
            None => Step::Corrupt(format!("a record of {size} bytes claims to hold a packet of {captured}")),
            Some(size) if bytes.len() < size => Step::Need(size),
            Some(size) => {
                let time = Time::from_nanos(Nanos::from(second) * SECOND + Nanos::from(micros) * 1000);
                Step::Packet(
                    Packet { start: RECORD_HEADER as u32, captured, length, time, link, ..Packet::default() },
                    size,
                )
            }
        }
    }

    fn candidate(&self, bytes: &[u8]) -> Option<usize> {
        let [length, captured, size, micros] = [0, 4, 8, 20].map(|at| be32(bytes, at));
        let padding = size.checked_sub(captured)?.checked_sub(RECORD_HEADER as u32)?;
        (captured <= length && length <= MAX_PACKET && padding < 256 && micros <= 1_000_000).then_some(size as usize)
    }

    fn confirms(&self, bytes: &[u8], size: usize) -> bool {
        bytes.len() == size || self.candidate(&bytes[size..]).is_some()
    }
}
