//! The pcapng format: byte order per section; link type, time resolution and time offset per interface.

use super::format::{Format, Order, Step};
use crate::base::role::EndpointRoles;
use crate::base::text::decode;
use crate::base::time::{SECOND, Time};
use crate::input::capture::{LinkType, Packet};

const SECTION: u32 = 0x0a0d_0d0a;
const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
const SECRETS: u32 = 10;
const TLS_KEY_LOG: u32 = u32::from_be_bytes(*b"TLSK");
/// Journal entries and custom blocks, which take a frame number in Wireshark.
const NUMBERED: [u32; 3] = [9, 0xbad, 0x4000_0bad];
const BYTE_ORDER_MARK: u32 = 0x1a2b_3c4d;
const MAX_BLOCK: usize = 16 << 20;
const MAX_INTERFACES: usize = 1 << 16;

struct Interface {
    link: LinkType,
    roles: EndpointRoles,
    /// Zero for none.
    snap_length: u32,
    ticks_per_second: u64,
    /// Nanoseconds per tick where that is a whole number, to spare a division per packet.
    tick: Option<u64>,
    offset_seconds: i64,
}

impl Interface {
    #[inline]
    fn time(&self, ticks: u64) -> Time {
        let nanos = match self.tick {
            Some(tick) => i128::from(ticks) * i128::from(tick),
            None => i128::from(ticks) * i128::from(SECOND) / i128::from(self.ticks_per_second),
        };
        Time::from_nanos((nanos + i128::from(self.offset_seconds) * i128::from(SECOND)).clamp(0, i64::MAX.into()) as i64)
    }
}

/// The parser of the pcapng format.
pub struct Pcapng {
    order: Order,
    interfaces: Vec<Interface>,
    /// A simple packet block has no time of its own.
    last_time: Time,
}

impl Pcapng {
    pub fn recognise(start: &[u8]) -> Option<Self> {
        let order = Order { big: false };
        (order.u32(start, 0) == SECTION).then(|| Self { order, interfaces: Vec::new(), last_time: Time::default() })
    }

    /// The byte order of the block that `bytes` starts with. None for a section header without a valid mark.
    #[inline]
    fn order_of(&self, bytes: &[u8]) -> Option<Order> {
        if self.order.u32(bytes, 0) != SECTION {
            return Some(self.order);
        }
        [false, true].map(|big| Order { big }).into_iter().find(|order| order.u32(bytes, 8) == BYTE_ORDER_MARK)
    }

    fn interface(&self, body: &[u8]) -> Interface {
        let mut ticks_per_second = 1_000_000;
        let mut offset_seconds = 0;
        let mut roles = None;
        let mut options = body.get(8..).unwrap_or_default();
        while let Some(value) = options.get(4..4 + usize::from(self.order.u16(options, 2))) {
            match (self.order.u16(options, 0), value) {
                (0, _) => break,
                (2, name) => roles = EndpointRoles::of_interface_name(&decode(name)),
                (9, [power @ 0..=19]) => ticks_per_second = 10u64.pow((*power).into()),
                (9, [power @ 0x80..=0xbf]) => ticks_per_second = 1 << (power - 0x80),
                (14, _) => {
                    let word = value.try_into().unwrap_or_default();
                    offset_seconds = if self.order.big { i64::from_be_bytes(word) } else { i64::from_le_bytes(word) };
                }
                _ => {}
            }
            options = options.get(4 + value.len().next_multiple_of(4)..).unwrap_or_default();
        }
        let second = SECOND as u64;
        let tick = second.is_multiple_of(ticks_per_second).then(|| second / ticks_per_second);
        Interface {
            link: LinkType(self.order.u16(body, 0)),
            roles: roles.unwrap_or_default(),
            snap_length: self.order.u32(body, 4),
            ticks_per_second,
            tick,
            offset_seconds,
        }
    }

    #[inline]
    fn packet(&mut self, kind: u32, block: &[u8]) -> Step {
        let word = |at| self.order.u32(block, at);
        let (id, start, captured, length) = match kind {
            SIMPLE_PACKET => (0, 12, word(8).min((block.len() as u32).saturating_sub(16)), word(8)),
            OBSOLETE_PACKET => (self.order.u16(block, 8).into(), 28, word(20), word(24)),
            _ => (word(8), 28, word(20), word(24)),
        };
        let Some(interface) = self.interfaces.get(id as usize) else {
            return Step::Corrupt(format!("a packet names interface {id}, which the file does not describe"));
        };
        // A simple block does not say how much of its padded length is the packet's.
        let snapped = kind == SIMPLE_PACKET && interface.snap_length > 0;
        let captured = if snapped { captured.min(interface.snap_length) } else { captured };
        if start as usize + captured as usize + 4 > block.len() {
            return Step::Corrupt(format!("a block of {} bytes claims to hold a packet of {captured}", block.len()));
        }
        if kind != SIMPLE_PACKET {
            self.last_time = interface.time(u64::from(word(12)) << 32 | u64::from(word(16)));
        }
        let packet = Packet {
            start,
            captured,
            length,
            time: self.last_time,
            link: interface.link,
            roles: interface.roles,
            ..Packet::default()
        };
        Step::Packet(packet, block.len())
    }
}

fn is_block_size(size: usize) -> bool {
    (12..=MAX_BLOCK).contains(&size) && size.is_multiple_of(4)
}

impl Format for Pcapng {
    #[inline]
    fn step(&mut self, bytes: &[u8]) -> Step {
        if bytes.len() < 12 {
            return Step::Need(12);
        }
        let Some(order) = self.order_of(bytes) else { return Step::Corrupt("a section has no byte-order mark".into()) };
        let size = order.u32(bytes, 4) as usize;
        if !is_block_size(size) {
            return Step::Corrupt(format!("a block claims {size} bytes"));
        }
        let Some(block) = bytes.get(..size) else { return Step::Need(size) };
        if order.u32(block, size - 4) as usize != size {
            return Step::Corrupt("a block's two length fields differ".into());
        }
        let kind = order.u32(block, 0);
        match kind {
            ENHANCED_PACKET | SIMPLE_PACKET | OBSOLETE_PACKET => return self.packet(kind, block),
            SECTION => (self.order, self.interfaces) = (order, Vec::new()),
            INTERFACE if self.interfaces.len() < MAX_INTERFACES => {
                self.interfaces.push(self.interface(&block[8..size - 4]));
            }
            SECRETS if size >= 20 && order.u32(block, 8) == TLS_KEY_LOG => {
                return Step::Secrets(16..16 + (order.u32(block, 12) as usize).min(size - 20), size);
            }
            _ if NUMBERED.contains(&kind) => return Step::Numbered(size),
            _ => {}
        }
        Step::Other(size)
    }

    #[inline]
    fn candidate(&self, bytes: &[u8]) -> Option<usize> {
        let order = self.order_of(bytes)?;
        let known = match order.u32(bytes, 0) {
            ENHANCED_PACKET => (order.u32(bytes, 8) as usize) < self.interfaces.len(),
            kind => matches!(kind, SECTION | INTERFACE | OBSOLETE_PACKET | SIMPLE_PACKET),
        };
        Some(order.u32(bytes, 4) as usize)
            .filter(|size| known && is_block_size(*size) && *size >= 20 && *size <= 2 << 20)
    }

    fn confirms(&self, bytes: &[u8], size: usize) -> bool {
        bytes[4..8] == bytes[size - 4..size]
    }
}
