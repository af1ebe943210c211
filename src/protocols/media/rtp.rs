//! The headers of RTP and the reports of RTCP (RFC 3550).

use smallvec::SmallVec;

use crate::base::wire::{be16, be32};

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const BYE: u8 = 203;
const RTP_HEADER: usize = 12;
const BLOCK: usize = 24;

/// What is read of one datagram of a media stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MediaPacket {
    Rtp { sequence: u16, ssrc: u32 },
    Rtcp(Report),
}

/// A compound RTCP packet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// How many RTP packets its sender has sent, or `None` in a receiver report.
    pub packets_sent: Option<u32>,
    /// For each source that it has heard, the SSRC and the highest sequence number. `None` if they cannot be read, as
    /// in SRTCP or a cut packet.
    pub blocks: Option<SmallVec<[(u32, u32); 2]>>,
    pub has_bye: bool,
}

impl MediaPacket {
    /// Returns `None` for what is neither RTP nor an RTCP packet that starts with a report.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x80..0xc0, SENDER_REPORT | RECEIVER_REPORT, _, _, ..] => Some(Self::Rtcp(Report::parse(bytes))),
            // RTCP has the packet types that RTP leaves free (RFC 5761).
            [_, 192..224, ..] => None,
            [0x80..0xc0, ..] if bytes.len() >= RTP_HEADER => {
                Some(Self::Rtp { sequence: be16(bytes, 2), ssrc: be32(bytes, 8) })
            }
            _ => None,
        }
    }
}

impl Report {
    fn parse(mut rest: &[u8]) -> Self {
        let mut report = Self::default();
        let mut blocks = SmallVec::new();
        while let [first @ 0x80..0xc0, kind, ..] = *rest
            && let Some((packet, after)) = rest.split_at_checked(4 * (usize::from(be16(rest, 2)) + 1))
        {
            report.has_bye |= kind == BYE;
            let start = match kind {
                SENDER_REPORT => 28,
                RECEIVER_REPORT => 8,
                _ => packet.len(),
            };
            report.packets_sent = report.packets_sent.or((kind == SENDER_REPORT).then(|| be32(packet, 20)));
            let own = packet.get(start..).unwrap_or_default().chunks_exact(BLOCK).take(usize::from(first & 0x1f));
            blocks.extend(own.map(|block| (be32(block, 0), be32(block, 8))));
            rest = after;
        }
        // Encryption and a cut both leave bytes that are no packet.
        if rest.is_empty() { Self { blocks: Some(blocks), ..report } } else { Self::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_is_read_only_if_it_is_whole_and_plain() {
        let block = [[0, 0, 0, 7], [0; 4], [0, 0, 1, 0], [0; 4], [0; 4], [0; 4]].concat();
        let packet = [&[0x81, 201, 0, 7, 0, 0, 0, 1][..], &block, &[0x80, 203, 0, 0]].concat();
        let report = Report { packets_sent: None, blocks: Some([(7, 256)][..].into()), has_bye: true };
        assert_eq!(MediaPacket::parse(&packet), Some(MediaPacket::Rtcp(report)));
        for unreadable in [&packet[..20], &[&packet[..], &[0x80; 14]].concat()] {
            assert_eq!(MediaPacket::parse(unreadable), Some(MediaPacket::Rtcp(Report::default())));
        }
        assert_eq!(
            MediaPacket::parse(&[0x80, 104, 1, 2, 0, 0, 0, 0, 0, 0, 0, 9]),
            Some(MediaPacket::Rtp { sequence: 258, ssrc: 9 })
        );
    }
}
