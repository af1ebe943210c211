//! The early exit for RTP and RTCP, which are nine packets in ten on a mirror port.
//!
//! It knows only the plainest frames, and reads their few fields directly. The slicers give the same answer for these
//! at several times the cost, and decide on all others.

use etherparse::{EtherType, IpNumber};

use super::{LinkType, ports};
use crate::base::wire::be16;

const ETHERNET_HEADER: usize = 14;
const VLAN_TAG: usize = 4;
const IPV4_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
const UDP_HEADER: usize = 8;

/// Whether the payload of a UDP datagram between these ports is RTP or RTCP: both start with their version, 2.
#[inline]
pub fn is_media(src_port: u16, dst_port: u16, first_byte: u8) -> bool {
    first_byte >> 6 == 2 && ports::may_carry_rtp(src_port) && ports::may_carry_rtp(dst_port)
}

/// The UDP datagram in an IP packet without options or extensions, if that is no fragment.
#[inline]
fn datagram(kind: EtherType, packet: &[u8]) -> Option<&[u8]> {
    const VERSION_4_WITHOUT_OPTIONS: u8 = 0x45;
    const MORE_AND_OFFSET: u16 = 0x3fff;
    let (start, end) = if kind == EtherType::IPV4 {
        let header: &[u8; IPV4_HEADER] = packet.first_chunk()?;
        let (length, fragment, protocol) = (be16(header, 2), be16(header, 6), IpNumber(header[9]));
        (header[0] == VERSION_4_WITHOUT_OPTIONS && fragment & MORE_AND_OFFSET == 0 && protocol == IpNumber::UDP)
            .then_some((IPV4_HEADER, usize::from(length)))?
    } else {
        let header: &[u8; IPV6_HEADER] = packet.first_chunk()?;
        let (version, length, protocol) = (header[0] >> 4, be16(header, 4), IpNumber(header[6]));
        (kind == EtherType::IPV6 && version == 6 && protocol == IpNumber::UDP)
            .then_some((IPV6_HEADER, IPV6_HEADER + usize::from(length)))?
    };
    packet.get(start..end)
}

/// Whether a packet is whole RTP or RTCP in an Ethernet frame with at most one tag.
#[inline]
pub fn is_plain_media(link: LinkType, frame: &[u8]) -> bool {
    let is_tagged = EtherType(be16(frame, ETHERNET_HEADER - 2)) == EtherType::VLAN_TAGGED_FRAME;
    let start = ETHERNET_HEADER + if is_tagged { VLAN_TAG } else { 0 };
    let packet = frame.get(start..).filter(|_| link == LinkType::ETHERNET);
    let Some(udp) = packet.and_then(|packet| datagram(EtherType(be16(frame, start - 2)), packet)) else { return false };
    udp.len() > UDP_HEADER
        && usize::from(be16(udp, 4)) == udp.len()
        && is_media(be16(udp, 0), be16(udp, 2), udp[UDP_HEADER])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::health::Traffic;
    use crate::input::net::layers::Route;

    fn frames() -> [Vec<u8>; 3] {
        let udp = [0x40, 0, 0x11, 0x95, 0, 12, 0, 0, 0x80, 0, 0, 1];
        let v4 = [&[8, 0, 0x45, 0, 0, 32, 0, 0, 0x40, 0, 64, 17][..], &[7; 10], &udp].concat();
        let v6 = [&[0x86, 0xdd, 0x60, 0, 0, 0, 0, 12, 17, 64][..], &[7; 32], &udp].concat();
        let tagged = [&[0x81, 0, 0, 5][..], &v4].concat();
        [v4, v6, tagged].map(|rest| [vec![2; 12], rest].concat())
    }

    #[test]
    fn the_slicers_agree_whichever_byte_is_changed_and_wherever_the_frame_ends() {
        let agrees = |frame: &[u8]| {
            !is_plain_media(LinkType::ETHERNET, frame)
                || Route::default().link(LinkType::ETHERNET, frame) == Err(Traffic::Rtp.into())
        };
        for frame in frames() {
            assert!(is_plain_media(LinkType::ETHERNET, &frame) && !is_plain_media(LinkType::RAW, &frame));
            for (at, byte) in (0..frame.len()).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte))) {
                let mut changed = frame.clone();
                changed[at] = byte;
                assert!(agrees(&changed) && agrees(&changed[..=at]), "{changed:x?}");
            }
        }
    }
}
