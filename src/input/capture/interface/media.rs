//! The capture filter behind `--skip-media`, which recognises RTP and RTCP.
//!
//! It matches only what the analysis would throw away as media: a whole UDP datagram whose payload starts with RTP's
//! version, on no tunnel's port. Anything that it does not understand, such as IP options or fragments, is kept.

use crate::input::capture::LinkType;
use crate::input::capture::ports::{self, GTP_U};

const VLAN_TAG: usize = 4;
const MAX_VLAN_TAGS: usize = 2;
const UDP_HEADER: usize = 8;
const RTP_VERSION: &str = "0xc0 = 0x80";
/// The sizes of a GTP-U header: bare, with its optional fields, and with 5G's PDU session container.
const GTP_HEADERS: [usize; 3] = [8, 12, 16];

/// `inside` is given where the payload of an IP packet at `at` starts, if that is a whole UDP datagram.
/// A load past the packet's end would reject it, so the length is tested first.
fn udp_in_ip(at: usize, inside: impl Fn(usize) -> String) -> String {
    let has = |header: usize| format!("len > {}", at + header + UDP_HEADER);
    let v4 = format!("{} and link[{at}] = 0x45 and link[{}] = 17 and link[{}:2] & 0x3fff = 0", has(20), at + 9, at + 6);
    let v6 = format!("{} and link[{at}] & 0xf0 = 0x60 and link[{}] = 17", has(40), at + 6);
    format!("(({v4} and {}) or ({v6} and {}))", inside(at + 20), inside(at + 40))
}

fn rtp(udp: usize) -> String {
    let ports = ports::MAY_START_LIKE_RTP.iter();
    let others = [udp, udp + 2]
        .map(|at| ports.clone().map(|port| format!(" and link[{at}:2] != {port}")).collect::<Vec<_>>().concat());
    format!("(link[{}] & {RTP_VERSION}{})", udp + UDP_HEADER, others.concat())
}

fn rtp_in_gtp(udp: usize) -> String {
    let gtp = udp + UDP_HEADER;
    let forms = GTP_HEADERS.map(|size| {
        let shape = match size {
            8 => format!("link[{gtp}] = 0x30"),
            12 => format!("link[{gtp}] > 0x30 and link[{gtp}] < 0x34"),
            _ => format!(
                "link[{gtp}] & 0xfc = 0x34 and link[{}] != 0 and link[{}] = 1 and link[{}] = 0",
                gtp + 11,
                gtp + 12,
                gtp + 15
            ),
        };
        format!("({shape} and {})", udp_in_ip(gtp + size, rtp))
    });
    format!(
        "(link[{}:2] = {GTP_U} and len > {} and link[{}] = 255 and ({}))",
        udp + 2,
        gtp + 16,
        gtp + 1,
        forms.join(" or ")
    )
}

fn media_at(at: usize) -> String {
    udp_in_ip(at, |udp| format!("({} or {})", rtp(udp), rtp_in_gtp(udp)))
}

/// `kind` is where the type field is, and `at` where what it names starts.
fn behind_tags(kind: usize, at: usize, tags: usize) -> String {
    let is_any =
        |kinds: &[&str]| kinds.iter().map(|one| format!("link[{kind}:2] = {one}")).collect::<Vec<_>>().join(" or ");
    let plain = format!("(({}) and {})", is_any(&["0x800", "0x86dd"]), media_at(at));
    if tags == 0 {
        return plain;
    }
    let tagged = behind_tags(at + 2, at + VLAN_TAG, tags - 1);
    format!("({plain} or (({}) and len > {} and {tagged}))", is_any(&["0x8100", "0x88a8"]), at + VLAN_TAG)
}

/// Returns `None` for a link type on which nothing is left out.
pub fn expression(link: LinkType) -> Option<String> {
    match link {
        LinkType::ETHERNET => Some(behind_tags(12, 14, MAX_VLAN_TAGS)),
        LinkType::LINUX_COOKED => Some(behind_tags(14, 16, MAX_VLAN_TAGS)),
        LinkType::LINUX_COOKED_2 => Some(behind_tags(0, 20, MAX_VLAN_TAGS)),
        LinkType::RAW | LinkType::RAW_12 | LinkType::IPV4 | LinkType::IPV6 => Some(media_at(0)),
        _ => None,
    }
}
