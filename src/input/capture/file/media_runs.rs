//! Counts a run of RTP packets while the records are found, so that no later pass has to look at them.

use crate::base::clock::Clock;
use crate::base::time::{SECOND, Time};
use crate::input::capture::Packet;
use crate::input::capture::media::is_plain_media;

/// Leaves out the media packets that make no difference to the capture's clock: those whose time lies between the times
/// of their neighbours, less than a second after the last packet that stays.
#[derive(Default)]
pub struct MediaRuns {
    /// The time of the last packet that is sure to stay.
    kept: Time,
    latest: Time,
    since_jump: u32,
    /// The latest packet is media, and the next one may take its place.
    is_replaceable: bool,
}

impl MediaRuns {
    /// Adds a packet with these bytes to a block's list. Returns 1 if it took the place of the one before, else 0.
    #[inline]
    pub fn add(&mut self, packet: Packet, data: &[u8], packets: &mut Vec<Packet>) -> u64 {
        let (step, before) = (packet.time.since(self.latest), std::mem::replace(&mut self.latest, packet.time));
        let replaces = self.is_replaceable && step >= 0 && packet.time.since(self.kept) < SECOND;
        self.since_jump = if step < -SECOND { 0 } else { self.since_jump.saturating_add(1) };
        self.is_replaceable = self.since_jump > Clock::PACKETS_TO_CONFIRM_BACKWARD
            && step >= 0
            && packet.captured == packet.length
            && is_plain_media(packet.link, data);
        if replaces && let Some(last) = packets.last_mut() {
            *last = packet;
            return 1;
        }
        self.kept = before;
        packets.push(packet);
        0
    }
}

#[cfg(test)]
mod tests {
    use generator::packet::{Datagram, at, ethernet};

    use super::*;
    use crate::base::time::MILLISECOND;
    use crate::input::capture::LinkType;

    /// The times, in milliseconds, of the RTP packets that stay.
    fn kept(times: impl IntoIterator<Item = i64>) -> Vec<i64> {
        let rtp = ethernet(&Datagram::udp(at("10.0.0.7:4000"), at("10.0.0.8:4002"), &[0x80; 12]).packet(0));
        let (mut runs, mut packets) = (MediaRuns::default(), Vec::new());
        for time in times {
            let packet =
                Packet { time: Time::from_nanos(time * MILLISECOND), link: LinkType::ETHERNET, ..Packet::default() };
            runs.add(packet, &rtp, &mut packets);
        }
        packets.iter().skip(16).map(|packet| packet.time.nanos() / MILLISECOND).collect()
    }

    #[test]
    fn a_run_leaves_one_packet_a_second_and_its_last() {
        assert_eq!(kept(0..2500), [1014, 2013, 2499]);
    }

    #[test]
    fn the_packets_around_a_jump_stay() {
        assert_eq!(kept((0..100).chain([9000]).chain(100..103)), [99, 9000, 100, 101, 102]);
    }
}
