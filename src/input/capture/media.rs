//! The early exit for RTP and RTCP, which are nine packets in ten on a mirror port.
//!
//! It knows only the plainest frames, and reads their few fields directly. The slicers give the same answer for these
//! at several times the cost, and decide on all others.

#![allow(clippy::inline_always, reason = "a call costs half as much as the whole test")]

use etherparse::{EtherType, IpNumber};

use super::{LinkType, ports};
use crate::base::address::Slots;
use crate::base::wire::{be16, be32};

const MAC_ADDRESSES: usize = 12;
const IPV4_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
const UDP_HEADER: usize = 8;

/// Whether the payload of a UDP datagram between these ports is RTP or RTCP: both start with their version, 2.
#[inline]
pub fn is_media(src_port: u16, dst_port: u16, first_byte: u8) -> bool {
    first_byte >> 6 == 2 && ports::may_carry_rtp(src_port) && ports::may_carry_rtp(dst_port)
}

/// The slots of the ends of a UDP datagram that starts so, if it is media. Its addresses end with `src` and
/// `dst`.
#[inline(always)]
fn slots_in_udp(start: &[u8], src: [u8; 2], dst: [u8; 2]) -> Option<Slots> {
    let ports = be32(start, 0);
    if usize::from(be16(start, 4)) <= UDP_HEADER || !is_media((ports >> 16) as u16, ports as u16, start[UDP_HEADER]) {
        return None;
    }
    Some(Slots::new(ports, src, dst))
}

/// The same for an IPv4 packet without options that is no fragment, or an IPv6 packet without extensions.
#[inline(always)]
fn slots_in_ip(kind: EtherType, packet: &[u8]) -> Option<Slots> {
    const VERSION_4_WITHOUT_OPTIONS: u8 = 0x45;
    const MORE_AND_OFFSET: u16 = 0x3fff;
    if kind == EtherType::IPV4 {
        let start = packet.first_chunk::<{ IPV4_HEADER + UDP_HEADER + 1 }>()?;
        if start[0] != VERSION_4_WITHOUT_OPTIONS
            || be16(start, 6) & MORE_AND_OFFSET != 0
            || IpNumber(start[9]) != IpNumber::UDP
            || usize::from(be16(start, 2)) < start.len()
        {
            return None;
        }
        slots_in_udp(&start[IPV4_HEADER..], [start[14], start[15]], [start[18], start[19]])
    } else {
        let start = packet.first_chunk::<{ IPV6_HEADER + UDP_HEADER + 1 }>()?;
        if kind != EtherType::IPV6
            || start[0] >> 4 != 6
            || IpNumber(start[6]) != IpNumber::UDP
            || usize::from(be16(start, 4)) <= UDP_HEADER
        {
            return None;
        }
        slots_in_udp(&start[IPV6_HEADER..], [start[22], start[23]], [start[38], start[39]])
    }
}

/// The slots of the ends of a packet that is RTP or RTCP in an Ethernet frame with at most one tag.
#[inline(always)]
pub fn plain_media_slots(link: LinkType, frame: &[u8]) -> Option<Slots> {
    if link != LinkType::ETHERNET {
        return None;
    }
    // Each arm has a constant offset, which spares most checks of bounds.
    match frame.get(MAC_ADDRESSES..)? {
        [0x08, 0x00, packet @ ..] => slots_in_ip(EtherType::IPV4, packet),
        [0x86, 0xdd, packet @ ..] => slots_in_ip(EtherType::IPV6, packet),
        [0x81, 0x00, _, _, high, low, packet @ ..] => slots_in_ip(EtherType(u16::from_be_bytes([*high, *low])), packet),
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
            plain_media_slots(LinkType::ETHERNET, frame).is_none_or(|slots| {
                let mut route = Route::default();
                route.link(LinkType::ETHERNET, frame).is_ok_and(|(kind, _)| kind == Kind::Media)
                    && slots == Slots::of(route.src, route.dst)
            })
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
