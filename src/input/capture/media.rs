//! The early exit for RTP and RTCP, which are nine packets in ten on a mirror port.
//!
//! It knows only the plainest frames, and reads their few fields directly. The slicers give the same answer for these
//! at several times the cost, and decide on all others.

use etherparse::IpNumber;

use super::{LinkType, ports};
use crate::base::address::slot;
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

/// The slots of the ends of a UDP datagram that starts so, if it is media and has this length by its IP header too.
#[inline]
fn slots_in_udp(start: &[u8], length: u16, address_ends: [u16; 2]) -> Option<[u16; 2]> {
    let ports = [be16(start, 0), be16(start, 2)];
    (is_media(ports[0], ports[1], start[UDP_HEADER]) && usize::from(length) > UDP_HEADER && be16(start, 4) == length)
        .then(|| [slot(address_ends[0], ports[0]), slot(address_ends[1], ports[1])])
}

/// The same for a whole IPv4 packet without options that is no fragment.
#[allow(clippy::inline_always, reason = "the call costs half as much as the test")]
#[inline(always)]
fn slots_in_ipv4(packet: &[u8]) -> Option<[u16; 2]> {
    const VERSION_4_WITHOUT_OPTIONS: u8 = 0x45;
    const MORE_AND_OFFSET: u16 = 0x3fff;
    let start = packet.first_chunk::<{ IPV4_HEADER + UDP_HEADER + 1 }>()?;
    let length = be16(start, 2);
    let is_plain = start[0] == VERSION_4_WITHOUT_OPTIONS
        && be16(start, 6) & MORE_AND_OFFSET == 0
        && IpNumber(start[9]) == IpNumber::UDP
        && usize::from(length) <= packet.len();
    let length = length.checked_sub(IPV4_HEADER as u16).filter(|_| is_plain)?;
    slots_in_udp(&start[IPV4_HEADER..], length, [be16(start, 14), be16(start, 18)])
}

/// The same for a whole IPv6 packet without extensions.
#[allow(clippy::inline_always, reason = "the call costs half as much as the test")]
#[inline(always)]
fn slots_in_ipv6(packet: &[u8]) -> Option<[u16; 2]> {
    let start = packet.first_chunk::<{ IPV6_HEADER + UDP_HEADER + 1 }>()?;
    let length = be16(start, 4);
    if start[0] >> 4 != 6 || IpNumber(start[6]) != IpNumber::UDP || IPV6_HEADER + usize::from(length) > packet.len() {
        return None;
    }
    slots_in_udp(&start[IPV6_HEADER..], length, [be16(start, 22), be16(start, 38)])
}

/// The slots of the ends of a packet that is whole RTP or RTCP in an Ethernet frame with at most one tag.
#[allow(clippy::inline_always, reason = "the call costs half as much as the test")]
#[inline(always)]
pub fn plain_media_slots(link: LinkType, frame: &[u8]) -> Option<[u16; 2]> {
    if link != LinkType::ETHERNET {
        return None;
    }
    let ip = |tag: usize| frame.get(ETHERNET_HEADER + tag..).unwrap_or_default();
    // Each arm has a constant offset, which spares most checks of bounds.
    match frame.first_chunk::<{ ETHERNET_HEADER + VLAN_TAG }>() {
        Some([.., 0x08, 0x00, _, _, _, _]) => slots_in_ipv4(ip(0)),
        Some([.., 0x86, 0xdd, _, _, _, _]) => slots_in_ipv6(ip(0)),
        Some([.., 0x81, 0x00, _, _, 0x08, 0x00]) => slots_in_ipv4(ip(VLAN_TAG)),
        Some([.., 0x81, 0x00, _, _, 0x86, 0xdd]) => slots_in_ipv6(ip(VLAN_TAG)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::input::net::layers::{Kind, Route};

    fn is_plain_media(link: LinkType, frame: &[u8]) -> bool {
        plain_media_slots(link, frame).is_some()
    }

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
                || Route::default().link(LinkType::ETHERNET, frame).is_ok_and(|(kind, _)| kind == Kind::Media)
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
