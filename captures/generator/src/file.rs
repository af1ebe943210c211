//! Packets in memory, and the two file formats.

use crate::packet::{Datagram, be16, ethernet};

/// Microseconds since 1970.
pub type Micros = u64;
pub const SECOND: Micros = 1_000_000;
/// 2026-01-31 22:00:00 UTC
pub const START: Micros = 1_769_896_800 * SECOND;

#[derive(Clone)]
pub struct Packet {
    pub time: Micros,
    pub link: u16,
    pub data: Vec<u8>,
    /// Before the snap length.
    pub length: usize,
}

/// How a pcap file spells its numbers.
#[derive(Clone, Copy, Default)]
pub struct Pcap {
    pub big_endian: bool,
    pub nanoseconds: bool,
}

impl Pcap {
    fn words(self, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| if self.big_endian { word.to_be_bytes() } else { word.to_le_bytes() }).collect()
    }

    pub fn header(self, link: u16) -> Vec<u8> {
        let version = if self.big_endian { 0x0002_0004 } else { 0x0004_0002 };
        self.words(&[if self.nanoseconds { 0xa1b2_3c4d } else { 0xa1b2_c3d4 }, version, 0, 0, 1 << 18, link.into()])
    }

    pub fn record(self, packet: &Packet) -> Vec<u8> {
        let fraction = packet.time % SECOND * if self.nanoseconds { 1000 } else { 1 };
        let mut record = self.words(&[
            (packet.time / SECOND) as u32,
            fraction as u32,
            packet.data.len() as u32,
            packet.length as u32,
        ]);
        record.extend_from_slice(&packet.data);
        record
    }
}

impl Packet {
    /// An IP packet on Ethernet.
    pub fn ip(time: Micros, packet: &[u8]) -> Self {
        Self { time, link: 1, data: ethernet(packet), length: 14 + packet.len() }
    }
}

#[derive(Clone)]
pub struct Capture {
    pub packets: Vec<Packet>,
    /// The next packet's time.
    pub now: Micros,
}

impl Default for Capture {
    fn default() -> Self {
        Self { packets: Vec::new(), now: START }
    }
}

impl FromIterator<Packet> for Capture {
    fn from_iter<I: IntoIterator<Item = Packet>>(packets: I) -> Self {
        let packets: Vec<_> = packets.into_iter().collect();
        Self { now: packets.last().map_or(START, |last| last.time + 100), packets }
    }
}

fn block(kind: u32, words: &[u32], data: &[u8]) -> Vec<u8> {
    let size = (12 + 4 * words.len() + data.len().next_multiple_of(4)) as u32;
    let spell = Pcap::default();
    [
        &spell.words(&[kind, size])[..],
        &spell.words(words),
        data,
        &[0; 3][..data.len().wrapping_neg() % 4],
        &spell.words(&[size]),
    ]
    .concat()
}

impl Capture {
    pub fn frame(&mut self, link: u16, data: Vec<u8>) {
        self.packets.push(Packet { time: self.now, link, length: data.len(), data });
        self.now += 100;
    }

    pub fn ip(&mut self, packet: &[u8]) {
        self.frame(1, ethernet(packet));
    }

    /// Fragments it if it is too long for Ethernet.
    pub fn send(&mut self, datagram: &Datagram) {
        for packet in datagram.fragments(self.packets.len() as u32, 1448) {
            self.ip(&packet);
        }
    }

    pub fn snapped(mut self, length: usize) -> Self {
        self.packets.iter_mut().for_each(|packet| packet.data.truncate(length));
        self
    }

    pub fn pcap_as(&self, style: Pcap) -> Vec<u8> {
        let records = self.packets.iter().map(|packet| style.record(packet));
        [style.header(self.packets.first().map_or(1, |packet| packet.link))]
            .into_iter()
            .chain(records)
            .collect::<Vec<_>>()
            .concat()
    }

    pub fn pcap(&self) -> Vec<u8> {
        self.pcap_as(Pcap::default())
    }

    /// Of the packets on Ethernet.
    pub fn snoop(&self) -> Vec<u8> {
        let words = |words: &[u32]| Pcap { big_endian: true, nanoseconds: false }.words(words);
        let record = |Packet { time, data, length, .. }: &Packet| {
            let padded = data.len().next_multiple_of(4);
            let header = words(&[
                *length as u32,
                data.len() as u32,
                24 + padded as u32,
                0,
                (time / SECOND) as u32,
                (time % SECOND) as u32,
            ]);
            [header, data.clone(), vec![0; padded - data.len()]].concat()
        };
        b"snoop\0\0\0".iter().copied().chain(words(&[2, 4])).chain(self.on_ethernet().flat_map(record)).collect()
    }

    /// Of the packets on Ethernet.
    pub fn erf(&self) -> Vec<u8> {
        let record = |Packet { time, data, length, .. }: &Packet| {
            let stamp = (time / SECOND) << 32 | ((time % SECOND) << 32).div_ceil(SECOND);
            [&stamp.to_le_bytes()[..], &[2, 4], &be16(18 + data.len()), &[0, 0], &be16(*length), &[0, 0], data].concat()
        };
        self.on_ethernet().flat_map(record).collect()
    }

    fn on_ethernet(&self) -> impl Iterator<Item = &Packet> {
        self.packets.iter().filter(|packet| packet.link == 1)
    }

    /// One section, with an interface per link type.
    pub fn pcapng(&self) -> Vec<u8> {
        let mut bytes = block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX], &[]);
        let mut links = Vec::new();
        for Packet { time, link, data, length } in &self.packets {
            let interface = links.iter().position(|known| known == link).unwrap_or_else(|| {
                bytes.extend(block(1, &[(*link).into(), 1 << 18], &[]));
                links.push(*link);
                links.len() - 1
            });
            bytes.extend(block(
                6,
                &[interface as u32, (time >> 32) as u32, *time as u32, data.len() as u32, *length as u32],
                data,
            ));
        }
        bytes
    }
}
