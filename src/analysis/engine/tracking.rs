//! Takes a batch's messages, media packets and gaps through the calls in the order of time. It gathers facts only.

use std::collections::VecDeque;
use std::sync::Arc;

use super::record::Record;
use super::results::{CallEvent, ClosedPart, Results};
use super::settings::Settings;
use crate::analysis::calls::{CallRef, CallTracker, InCall, Phase};
use crate::analysis::media::Observed;
use crate::analysis::message::CallKey;
use crate::base::clock::{Gap, Moment};
use crate::base::time::{END_OF_TIME, Nanos, Time};
use crate::input::capture::Frame;
use crate::input::net::{MediaDatagram, MediaPackets};
use crate::protocols::media::rtp::MediaPacket;

/// What the clock says about a batch.
#[derive(Default)]
pub struct BatchEnd<'a> {
    /// The clock after its last packet.
    pub now: Nanos,
    pub gaps: &'a [Gap],
    /// No packet has come for a while.
    pub is_idle: bool,
    /// No batch follows.
    pub is_last: bool,
}

/// What passes between a batch's messages, and where what comes of it goes.
struct Passing<'a> {
    gaps: &'a [Gap],
    media: MediaPackets<'a>,
    kept: &'a mut Vec<(CallKey, Arc<Frame>)>,
    events: &'a mut VecDeque<(usize, CallEvent)>,
    /// The index of the record whose turn it is.
    record: usize,
}

impl Passing<'_> {
    fn tell(&mut self, event: CallEvent) {
        self.events.push_back((self.record, event));
    }
}

/// The calls, and how far the timeline has come.
#[derive(Default)]
pub struct Tracking {
    tracker: CallTracker,
    /// The place of the latest message in the timeline.
    serial: u64,
    /// The length of all gaps so far.
    unobserved: Nanos,
}

impl Tracking {
    /// Puts each of a batch's messages in its call, and closes what is over of the calls.
    pub fn track(&mut self, results: &mut Results, media: MediaPackets, settings: &Settings, end: &BatchEnd) {
        results.waited_until = if end.is_last || end.is_idle { END_OF_TIME } else { end.now };
        let Results { records, overview, call_events: events, released, health, media: kept, .. } = results;
        let mut passing = Passing { gaps: end.gaps, media, kept, events, record: 0 };
        for (index, record) in records.iter_mut().enumerate().filter(|(_, record)| record.is_message()) {
            let (now, serial) = (record.parsed.now, record.parsed.stamp.serial);
            passing.record = index;
            self.advance(now, serial, &mut passing);
            while let Some(hop) = self.tracker.hops.pop_one_way(now - self.unobserved, health) {
                overview.one_way_hops.push(hop);
            }
            (record.context.unobserved, self.serial) = (self.unobserved, serial);
            self.place(record, settings);
            self.tell_joins(&mut passing);
        }
        passing.record = records.len();
        self.advance(end.now, u64::MAX, &mut passing);
        let now = self.moment(end.now);
        if end.is_last || end.is_idle {
            for due in self.tracker.flush(now, end.is_last) {
                self.close(due, now, &mut passing);
            }
            self.tell_joins(&mut passing);
            self.end_registrations(now, end.is_last, &mut passing);
        }
        overview.one_way_hops.extend(std::iter::from_fn(|| self.tracker.hops.pop_one_way(now.observed, health)));
        overview.one_way_now = self.tracker.hops.report(health);
        overview.registrations = std::mem::take(&mut self.tracker.sos_registrations.results);
        self.tracker.report(health);
        released.append(&mut self.tracker.released);
    }

    #[inline]
    fn moment(&self, clock: Nanos) -> Moment {
        Moment {
            serial: self.serial,
            time: Time::UNKNOWN,
            observed: clock - self.unobserved,
            unobserved: self.unobserved,
        }
    }

    #[allow(clippy::inline_always, reason = "the call costs a tenth of the usual case")]
    #[inline(always)]
    fn place(&mut self, Record { parsed, context, leg, open_call, in_call, .. }: &mut Record, settings: &Settings) {
        if parsed.markers.may_assert_service() {
            self.tracker.check_asserted_service(parsed, &settings.numbers, context);
        }
        let Some(placement) = self.tracker.observe(parsed, leg.take(), &settings.topology, context) else { return };
        *open_call = Some(placement.call);
        if let Some(leg) = placement.leg.filter(|_| context.in_emergency && !context.retransmission) {
            *in_call = Some(InCall::of(self.tracker.call(placement.call), leg, parsed).into());
        }
    }

    #[inline]
    fn tell_joins(&mut self, passing: &mut Passing) {
        if !self.tracker.joins.is_empty() {
            self.tracker.joins.drain(..).for_each(|(own, other)| passing.tell(CallEvent::Joined(own, other)));
        }
    }

    /// Lets time pass up to a reading of the clock and a place in the timeline: through the gaps and the media packets
    /// before it, and the calls that are over by then.
    #[inline]
    fn advance(&mut self, clock: Nanos, serial: u64, passing: &mut Passing) {
        if !passing.gaps.is_empty()
            || passing.media.has_any_before(serial)
            || !self.tracker.is_quiet(clock - self.unobserved)
        {
            self.advance_through_all(clock, serial, passing);
        }
    }

    #[inline(never)]
    fn advance_through_all(&mut self, clock: Nanos, serial: u64, passing: &mut Passing) {
        loop {
            let gap = passing.gaps.first().filter(|gap| gap.clock < clock);
            let now = self.moment(gap.map_or(clock, |gap| gap.clock));
            let before = gap.map_or(serial, |gap| passing.media.first_after(gap.clock));
            self.take_media(&mut passing.media, before, passing.kept);
            while let Some(due) = self.tracker.next_due(now) {
                self.close(due, now, passing);
            }
            self.tell_joins(passing);
            self.end_registrations(now, false, passing);
            let Some(gap) = gap else { return };
            (self.unobserved, passing.gaps) = (gap.unobserved, &passing.gaps[1..]);
        }
    }

    /// Hands a call of which a part is over to the audit, and follows it on or lets it go.
    #[inline(never)]
    fn close(&mut self, (at, phase): (CallRef, Phase), now: Moment, passing: &mut Passing) {
        // The audit has to know what this call has absorbed.
        self.tell_joins(passing);
        let Some(call) = self.tracker.release(at, phase, now.observed) else { return };
        passing.tell(CallEvent::Closed(ClosedPart { at, phase, call, now: now.observed + now.unobserved }.into()));
    }

    /// Hands on the emergency registrations that have failed by `now`.
    #[inline]
    fn end_registrations(&mut self, now: Moment, is_last: bool, passing: &mut Passing) {
        while let Some(failure) = self.tracker.sos_registrations.pop_failure(now, is_last, &self.tracker.hops) {
            passing.tell(CallEvent::FailedRegistration(failure.into()));
        }
    }

    /// Gives the watched calls the media packets that came before this place in the timeline.
    #[inline]
    fn take_media(&mut self, media: &mut MediaPackets, before: u64, kept: &mut Vec<(CallKey, Arc<Frame>)>) {
        if self.tracker.watch.is_empty() {
            return media.skip_to(before);
        }
        loop {
            let takes_first = media.next_clock(before).is_some_and(|clock| self.tracker.watch.allows_other(clock));
            let Some(datagram) = media.next_wanted(before, takes_first, self.tracker.watch.slot_test()) else { return };
            let Some(packet) = MediaPacket::parse(&datagram.bytes) else { continue };
            let MediaDatagram { src, dst, stamp, is_on_tap, .. } = datagram;
            let at = Moment { serial: stamp.serial, time: stamp.time, ..self.moment(stamp.clock) };
            self.tracker.take_media(&Observed { src, dst, packet, is_on_tap, at }, |key| {
                kept.extend(datagram.frames.iter().map(|frame| (key, frame.clone())));
            });
        }
    }
}
