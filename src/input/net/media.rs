//! The RTP and RTCP packets of one batch. Nearly all belong to ordinary calls, so only their slots are noted, and a
//! packet is read only if someone asks for it.

use std::sync::Arc;

use bytes::Bytes;

use super::layers::Route;
use super::types::{SourceFrames, Stamp};
use crate::base::address::{Endpoint, Slots};
use crate::base::time::Nanos;
use crate::input::capture::{Frame, Packet};

/// A media packet in a batch's list of packets.
#[derive(Clone, Copy, Debug)]
pub struct MediaPlace {
    pub index: u32,
    /// Of its innermost source and destination.
    pub slots: Slots,
}

/// The payload of one media packet, with where and when it was seen.
#[derive(Clone, Debug)]
pub struct MediaDatagram {
    pub src: Endpoint,
    pub dst: Endpoint,
    pub bytes: Bytes,
    pub stamp: Stamp,
    /// False if it came as HEP.
    pub is_on_tap: bool,
    pub frames: SourceFrames,
}

/// The media packets of a batch that have not been passed yet, in the order of the timeline.
#[derive(Default)]
pub struct MediaPackets<'a> {
    pub places: &'a [MediaPlace],
    /// Those that came out of fragments, encrypted ESP or HEP.
    pub unpacked: &'a [MediaDatagram],
    pub packets: &'a [Packet],
    pub block: Bytes,
    /// The first packet's place in the timeline.
    pub first_serial: u64,
    /// Whether each datagram comes with its packets.
    pub keeps_frames: bool,
}

impl MediaPackets<'_> {
    /// Whether one of them comes before this place in the timeline.
    #[inline]
    pub fn has_any_before(&self, serial: u64) -> bool {
        self.places.first().is_some_and(|place| self.first_serial + u64::from(place.index) < serial)
            || self.unpacked.first().is_some_and(|datagram| datagram.stamp.serial < serial)
    }

    /// The place in the timeline of the first packet that is later than this reading of the clock.
    pub fn first_after(&self, clock: Nanos) -> u64 {
        self.first_serial + self.packets.partition_point(|packet| packet.clock <= clock) as u64
    }

    /// Passes the packets before a place in the timeline without reading them.
    #[inline]
    pub fn skip_to(&mut self, serial: u64) {
        if self.has_any_before(serial) {
            let index = serial.saturating_sub(self.first_serial);
            self.places = &self.places[self.places.partition_point(|place| u64::from(place.index) < index)..];
            self.unpacked = &self.unpacked[self.unpacked.partition_point(|datagram| datagram.stamp.serial < serial)..];
        }
    }

    /// The next packet before a place in the timeline whose slots are watched, or with `takes_first` any.
    #[inline]
    pub fn next_wanted(
        &mut self,
        before: u64,
        takes_first: bool,
        is_watched: impl Fn(Slots) -> bool,
    ) -> Option<MediaDatagram> {
        let unpacked = self.unpacked.first().filter(|datagram| datagram.stamp.serial < before);
        let end = unpacked.map_or(before, |datagram| datagram.stamp.serial).saturating_sub(self.first_serial);
        let mut takes_any = takes_first;
        loop {
            if !takes_any {
                self.skip_unwatched(end, &is_watched);
            }
            let Some((place, rest)) = self.places.split_first().filter(|(place, _)| u64::from(place.index) < end)
            else {
                break;
            };
            self.places = rest;
            takes_any = false;
            if let Some(datagram) = self.read(place.index as usize) {
                return Some(datagram);
            }
        }

        self.unpacked = &self.unpacked[usize::from(unpacked.is_some())..];
        unpacked.map(|datagram| MediaDatagram {
            frames: if self.keeps_frames { datagram.frames.clone() } else { Vec::new() },
            ..datagram.clone()
        })
    }

    /// Passes the packets up to the first that is watched, or that has at least this index.
    #[inline]
    fn skip_unwatched(&mut self, end: u64, is_watched: impl Fn(Slots) -> bool) {
        // Four at a time need only one test of their indexes.
        while let Some((four, rest)) = self.places.split_first_chunk::<4>()
            && u64::from(four[3].index) < end
            && !four.iter().any(|place| is_watched(place.slots))
        {
            self.places = rest;
        }
        let skipped = self.places.iter().position(|place| u64::from(place.index) >= end || is_watched(place.slots));
        self.places = &self.places[skipped.unwrap_or(self.places.len())..];
    }

    /// The clock of the next packet, if that comes before this one.
    #[inline]
    pub fn next_clock(&self, before: u64) -> Option<Nanos> {
        let place = self.places.first().filter(|place| self.first_serial + u64::from(place.index) < before)?;
        Some(self.packets[place.index as usize].clock)
    }

    #[inline(never)]
    fn read(&self, index: usize) -> Option<MediaDatagram> {
        let packet = &self.packets[index];
        let serial = self.first_serial + index as u64;
        let data = &self.block[packet.range()];
        let mut route = Route::missing(packet.length.saturating_sub(packet.captured));
        let (_, payload) = route.link(packet.link, data).ok()?;
        let frames = if self.keeps_frames { vec![Arc::new(Frame::of(packet, serial, data))] } else { Vec::new() };
        let bytes = self.block.slice_ref(payload);
        let stamp = Stamp::of(packet, serial);
        Some(MediaDatagram { src: route.src, dst: route.dst, bytes, stamp, is_on_tap: true, frames })
    }
}
