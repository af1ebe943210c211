//! One direction of a media hop: its packets, its breaks, and what else the tap showed during each.

use super::reception::{Reception, Rise};
use crate::base::address::Endpoint;
use crate::base::clock::Moment;
use crate::base::time::{MILLISECOND, Nanos, SECOND};
use crate::protocols::media::rtp::Report;

/// The shortest time without RTP that is a break.
pub const BREAK: Nanos = 5 * SECOND;
/// What is seen this close to an end of a break proves nothing, because the tap itself may have stopped or started.
const EDGE: Nanos = 500 * MILLISECOND;
/// How many breaks of one direction are kept.
const MAX_BREAKS: usize = 16;
/// Between two reports, this many packets show that the receiver should have heard something.
const ENOUGH_PACKETS: u64 = 10;
/// A report that is this close to the latest sequence number on the tap is about that stream.
const RECENT_PACKETS: u16 = 100;

/// A stretch of watched time without RTP, with what the tap showed during it.
#[derive(Clone, Copy, Debug, Default)]
#[allow(clippy::struct_excessive_bools, reason = "each is a fact that the tap may or may not have shown")]
pub struct Break {
    pub from: Moment,
    pub length: Nanos,
    /// RTP of this direction had been seen before.
    pub ran_before: bool,
    /// When the opposite direction had run for five seconds of it.
    pub opposite_went_on: Option<Nanos>,
    /// When the sender's RTCP was first seen in it.
    pub sender_reported: Option<Nanos>,
    /// That RTCP counts packets that the tap has not shown.
    pub sender_sent_more: bool,
    /// When the receiver sent its first two reports in it.
    pub receiver_reported: [Option<Nanos>; 2],
    /// Those reports show packets arriving that the tap has not shown.
    pub receiver_heard_more: bool,
    /// When other RTP between the two addresses was first seen in it.
    pub other_rtp: Option<Nanos>,
    /// The next packet had the next sequence number.
    pub is_sequence_unbroken: bool,
    /// It lasted until the call was no longer followed, and no end of the call was seen.
    pub is_open_ended: bool,
}

impl Break {
    pub fn end(&self) -> Nanos {
        self.from.observed + self.length
    }

    /// Forgets what was seen of it from this time on.
    fn cut_at(&mut self, end: Nanos) {
        self.length = self.length.min(end - self.from.observed);
        let [first_report, second_report] = &mut self.receiver_reported;
        for seen in
            [&mut self.opposite_went_on, &mut self.sender_reported, &mut self.other_rtp, first_report, second_report]
        {
            seen.take_if(|seen| *seen >= end);
        }
    }
}

/// Reports in a row in which the receiver has heard nothing of packets that were seen.
#[derive(Clone, Copy, Debug)]
struct Standstill {
    /// The last report before them.
    since: Moment,
    first_report: Nanos,
}

/// A run of packets without a pause.
#[derive(Clone, Copy, Debug)]
struct Run {
    first: Nanos,
    last: Nanos,
}

/// The counters of one direction.
#[derive(Clone, Debug, Default)]
pub struct Stream {
    pub packets: u64,
    pub breaks: Vec<Break>,
    /// Its sender has sent RTCP.
    pub has_rtcp: bool,
    /// Some of that RTCP could not be read, as happens with SRTCP.
    pub has_unreadable_rtcp: bool,
    /// Since when its RTP was seen and the receiver reported none, for five seconds or more.
    pub unreceived_since: Option<Moment>,
    /// Since when its RTP went to a private address, for five seconds or more, while that end sent from a public one.
    pub misdirected_since: Option<Moment>,
    /// Where its latest packet came from.
    pub source: Option<Endpoint>,
    /// The sequence number and SSRC of its latest packet.
    latest: Option<(u16, u32)>,
    /// The time since that packet, while the direction is watched.
    silence: Option<Break>,
    /// The run of the opposite direction within that silence.
    opposite: Option<Run>,
    /// The count in the sender's last report, and the packets that had been seen by then.
    sent: (u32, u64),
    /// When the receiver's last report came, and the packets that had been seen by then.
    received: Option<(Moment, u64)>,
    reception: Reception,
    /// The receiver has reported some of its packets.
    was_received: bool,
    standstill: Option<Standstill>,
    misdirected: Option<Moment>,
}

impl Stream {
    /// Starts to watch, unless it is watched already.
    pub(super) fn resume(&mut self, at: Moment) {
        self.silence.get_or_insert(Break { from: at, ran_before: self.packets > 0, ..Break::default() });
    }

    /// Stops watching. `is_open_ended` says that no message gave the reason.
    pub(super) fn pause(&mut self, at: Moment, is_open_ended: bool) {
        self.received = None;
        self.standstill = None;
        self.misdirected = None;
        self.end_silence(at, Break { is_open_ended, ..Break::default() });
    }

    /// Forgets the breaks and the faults from this time on, as if it had not been watched.
    pub(super) fn forget_from(&mut self, end: Nanos) {
        self.breaks.iter_mut().for_each(|silence| silence.cut_at(end));
        self.breaks.retain(|silence| silence.length >= BREAK);
        for fault in [&mut self.unreceived_since, &mut self.misdirected_since] {
            fault.take_if(|since| since.observed + BREAK > end);
        }
    }

    /// Ends the silence, and keeps it if it was a break. `ending` has the facts that only its end shows.
    #[inline]
    fn end_silence(&mut self, at: Moment, ending: Break) {
        self.opposite = None;
        let Some(silence) = self.silence.take() else { return };
        let length = at.observed - silence.from.observed;
        if length >= BREAK && self.breaks.len() < MAX_BREAKS && at.unobserved == silence.from.unobserved {
            let inside = |seen: Option<Nanos>| seen.filter(|seen| *seen < at.observed - EDGE);
            let sender_reported = inside(silence.sender_reported);
            let other_rtp = inside(silence.other_rtp);
            let Break { is_sequence_unbroken, is_open_ended, .. } = ending;
            self.breaks.push(Break {
                length,
                sender_reported,
                other_rtp,
                is_sequence_unbroken,
                is_open_ended,
                ..silence
            });
        }
    }

    /// The silence, if it has lasted long enough for what is seen now to lie inside it.
    fn silence_at(&mut self, at: Moment) -> Option<&mut Break> {
        self.silence.as_mut().filter(|silence| at.observed - silence.from.observed > EDGE)
    }

    /// Takes one of its RTP packets.
    pub(super) fn take_rtp(
        &mut self,
        (sequence, ssrc): (u16, u32),
        source: Endpoint,
        is_misdirected: bool,
        at: Moment,
    ) {
        let before = self.latest.replace((sequence, ssrc));
        let is_watched = self.silence.is_some();
        // A mirror may show a packet twice.
        self.packets += u64::from(before != self.latest);
        self.source = Some(source);
        if is_watched {
            let is_sequence_unbroken = before == Some((sequence.wrapping_sub(1), ssrc));
            self.end_silence(at, Break { is_sequence_unbroken, ..Break::default() });
            self.resume(at);
            self.misdirected = is_misdirected.then(|| self.misdirected.unwrap_or(at));
            let lasting = self.misdirected.filter(|since| at.observed - since.observed >= BREAK);
            self.misdirected_since = self.misdirected_since.or(lasting);
        }
    }

    /// Takes an RTP packet of the opposite direction.
    pub(super) fn take_opposite(&mut self, at: Moment) {
        let Some(silence) = &mut self.silence else { return };
        let now = at.observed;
        let run = self.opposite.filter(|run| at.observed - run.last < BREAK / 2);
        let run = self.opposite.insert(Run { first: run.map_or(now, |run| run.first), last: now });
        if run.last - run.first >= BREAK - EDGE {
            silence.opposite_went_on.get_or_insert(now);
        }
    }

    /// Takes another call's RTP packet between the same addresses.
    pub(super) fn take_other(&mut self, at: Moment) {
        self.silence_at(at).map(|silence| silence.other_rtp.get_or_insert(at.observed));
    }

    /// Takes a report of its sender. `is_on_tap` is false if it came as HEP, which never carries the RTP.
    pub(super) fn take_sender_s_report(&mut self, report: &Report, is_on_tap: bool, at: Moment) {
        let count = report.packets_sent.unwrap_or(self.sent.0);
        let packets = self.packets;
        let (counted, seen) = std::mem::replace(&mut self.sent, (count, packets));
        let sent_more = u64::from(count.saturating_sub(counted)) > packets - seen + 2;
        if let Some(silence) = self.silence_at(at).filter(|_| is_on_tap) {
            silence.sender_reported.get_or_insert(at.observed);
            silence.sender_sent_more |= sent_more;
        }
    }

    /// Takes a report of its receiver.
    pub(super) fn take_receiver_s_report(&mut self, report: &Report, at: Moment) {
        let is_copy = self.received.is_some_and(|(before, _)| at.observed - before.observed < EDGE);
        let (Some(blocks), Some(silence), false) = (&report.blocks, &mut self.silence, is_copy) else { return };
        let before = self.received.replace((at, self.packets));
        let rises = self.reception.take(blocks, at);
        let lead = |rise: &Rise| self.latest.map(|(sequence, _)| (rise.highest as u16).wrapping_sub(sequence) as i16);
        let is_inside = |moment: Moment| moment.observed - silence.from.observed > EDGE;
        if is_inside(at) {
            // The first report in a break may only count the packets from before it.
            let is_of_unseen =
                |rise| lead(rise).is_none_or(|lead| lead > 2) || rise.block_before.is_some_and(is_inside);
            silence.receiver_heard_more |= rises.iter().any(is_of_unseen);
            silence.receiver_reported.iter_mut().find(|time| time.is_none()).map(|time| time.insert(at.observed));
        }
        // A source's first block may be a stale one, unless it names a packet that has just passed.
        let is_recent = |rise| lead(rise).is_some_and(|lead| lead.unsigned_abs() <= RECENT_PACKETS);
        self.was_received |= rises.iter().any(|rise| rise.block_before.is_some() || is_recent(rise));
        if !rises.is_empty() {
            self.standstill = None;
        } else if let Some((since, _)) =
            before.filter(|(_, seen)| self.was_received && self.packets >= seen + ENOUGH_PACKETS)
        {
            let standstill = self.standstill.get_or_insert(Standstill { since, first_report: at.observed });
            if at.observed - standstill.first_report >= BREAK - EDGE {
                self.unreceived_since.get_or_insert(standstill.since);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Moment {
        Moment { observed: millis * MILLISECOND, ..Moment::default() }
    }

    fn report(highest: Option<u32>) -> Report {
        Report { blocks: Some(highest.map(|highest| (1, highest)).into_iter().collect()), ..Report::default() }
    }

    /// A stream that runs for a second, and what `during` adds before the call ends at 20 s.
    fn silence(during: impl FnOnce(&mut Stream)) -> Break {
        let mut stream = Stream::default();
        stream.resume(at(0));
        (0..50).for_each(|n| stream.take_rtp((n, 1), Endpoint::default(), false, at(20 * i64::from(n))));
        during(&mut stream);
        stream.pause(at(20_000), false);
        stream.breaks[0]
    }

    #[test]
    fn a_report_of_packets_from_before_the_break_shows_nothing_rising() {
        let heard = |numbers: [u32; 2]| {
            silence(|stream| {
                (1..)
                    .zip(numbers)
                    .for_each(|(n, highest)| stream.take_receiver_s_report(&report(Some(highest)), at(5000 * n)));
            })
        };
        assert_eq!([[49, 49], [250, 500]].map(|numbers| heard(numbers).receiver_heard_more), [false, true]);
    }

    /// Whether a stream that runs on counts as unreceived, if these reports come at this distance.
    fn is_unreceived(millis: i64, reports: &[&[(u32, u32)]]) -> bool {
        let mut stream = Stream::default();
        stream.resume(at(0));
        for (number, blocks) in (1..).zip(reports) {
            let now = at(millis * i64::from(number));
            (0..50).for_each(|n| stream.take_rtp((1000 + 50 * number + n, 1), Endpoint::default(), false, now));
            stream.take_receiver_s_report(&Report { blocks: Some((*blocks).into()), ..Report::default() }, now);
        }
        stream.unreceived_since.is_some()
    }

    #[test]
    fn reports_have_to_stand_still_for_five_seconds_after_a_rise() {
        assert!(is_unreceived(5000, &[&[(1, 1099)], &[], &[]]));
        assert!(is_unreceived(5000, &[&[(1, 1099)], &[], &[(1, 1099)]]));
        assert!(!is_unreceived(1000, &[&[(1, 1099)], &[], &[], &[], &[(1, 1299)], &[], &[], &[]]));
    }

    #[test]
    fn a_stale_block_proves_nothing() {
        let stale = (9, 7);
        assert!(!is_unreceived(5000, &[&[stale], &[stale], &[stale], &[stale]]));
        assert!(!is_unreceived(5000, &[&[(1, 1099), (2, 1)], &[(1, 1099), (2, 2)], &[(1, 1099), (2, 3)]]));
    }

    #[test]
    fn what_is_seen_at_the_edge_of_a_break_proves_nothing() {
        let other = |millis| silence(|stream| stream.take_other(at(millis))).other_rtp.is_some();
        assert_eq!([1100, 9000, 19_900].map(other), [false, true, false]);
    }

    #[test]
    fn the_opposite_direction_has_to_run_for_five_seconds_of_the_break() {
        let went_on = |until| {
            silence(|stream| (1000..until).step_by(20).for_each(|ms| stream.take_opposite(at(ms))))
                .opposite_went_on
                .is_some()
        };
        assert_eq!([3000, 7000].map(went_on), [false, true]);
    }
}
