//! Takes a batch's messages, media packets and gaps through the calls in the order of time. It gathers facts only.

use std::collections::VecDeque;
use std::sync::Arc;

use super::judged_call::{OrdinaryCall, OrdinaryEnd};
use super::record::Record;
use super::results::{CallEvent, ClosedPart, Results};
use super::settings::Settings;
use crate::analysis::calls::{CallRef, CallTracker, InCall, Phase};
use crate::analysis::media::Observed;
use crate::analysis::message::CallKey;
use crate::analysis::network::FailedRegistration;
use crate::analysis::verdicts::{CallVerdict, End, WaitLimits};
use crate::base::clock::{Gap, Moment};
use crate::base::time::{END_OF_TIME, Nanos, Time};
use crate::input::capture::Frame;
use crate::input::net::{MediaDatagram, MediaPackets};
use crate::protocols::media::rtp::MediaPacket;

/// How many calls one batch hands on at the end of the input. Their rows all take memory at the same time.
const MAX_CLOSED: usize = 2000;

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
struct Between<'a> {
    gaps: &'a [Gap],
    media: MediaPackets<'a>,
    kept: &'a mut Vec<(CallKey, Arc<Frame>)>,
    events: &'a mut VecDeque<(usize, CallEvent)>,
    /// The index of the record whose turn it is.
    record: usize,
    waits: WaitLimits,
    ordinary: &'a mut Vec<OrdinaryCall>,
    ordinary_ends: &'a mut Vec<OrdinaryEnd>,
}

impl Between<'_> {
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
    /// The calls that the end of the input has closed, and that are still to be handed on.
    closed_by_end: VecDeque<(CallRef, Phase)>,
}

impl Tracking {
    /// Puts each of a batch's messages in its call, and closes what is over of the calls.
    pub fn track(&mut self, results: &mut Results, media: MediaPackets, settings: &Settings, end: &BatchEnd) {
        results.waited_until = if end.is_last || end.is_idle { END_OF_TIME } else { end.now };
        let Results { records, overview, call_events: events, ordinary, ordinary_ends, health, media: kept, .. } =
            results;
        let waits = settings.policy.waits;
        let mut between = Between { gaps: end.gaps, media, kept, events, record: 0, waits, ordinary, ordinary_ends };
        for (index, record) in records.iter_mut().enumerate().filter(|(_, record)| record.is_message()) {
            let now = record.parsed.now;
            let serial = record.parsed.stamp.serial;
            between.record = index;
            self.advance(now, serial, &mut between);
            while let Some(hop) = self.tracker.hops.pop_one_way(now - self.unobserved, health) {
                overview.one_way_hops.push(hop);
            }
            record.context.unobserved = self.unobserved;
            self.serial = serial;
            self.place(record, settings);
            self.tell_joins(&mut between);
        }
        between.record = records.len();
        let now = if self.has_calls_left() {
            self.moment(end.now)
        } else {
            self.advance(end.now, u64::MAX, &mut between);
            let now = self.moment(end.now);
            if end.is_last || end.is_idle {
                self.closed_by_end = self.tracker.flush(now, end.is_last).into();
            }
            now
        };
        for _ in 0..if end.is_last { MAX_CLOSED } else { usize::MAX } {
            let Some(due) = self.closed_by_end.pop_front() else { break };
            self.close(due, now, &mut between);
        }
        if (end.is_last || end.is_idle) && !self.has_calls_left() {
            self.tell_joins(&mut between);
            self.end_ordinary_calls(now, &mut between);
            self.end_registrations(now, end.is_last, &mut between);
        }
        overview.one_way_hops.extend(std::iter::from_fn(|| self.tracker.hops.pop_one_way(now.observed, health)));
        overview.one_way_now = self.tracker.hops.report(health);
        overview.registrations = std::mem::take(&mut self.tracker.register_attempts.sos.results);
        self.tracker.report(health);
        results.registrations.append(&mut self.tracker.register_attempts.closed);
    }

    /// Whether the last batch has to be followed by an empty one, for the calls that had no room in it.
    pub fn has_calls_left(&self) -> bool {
        !self.closed_by_end.is_empty()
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
    fn tell_joins(&mut self, between: &mut Between) {
        if !self.tracker.joins.is_empty() {
            self.tracker.joins.drain(..).for_each(|(own, other)| between.tell(CallEvent::Joined(own, other)));
        }
    }

    /// Lets time pass up to a reading of the clock and a place in the timeline: through the gaps and the media packets
    /// before it, and the calls that are over by then.
    #[inline]
    fn advance(&mut self, clock: Nanos, serial: u64, between: &mut Between) {
        if !between.gaps.is_empty()
            || between.media.has_any_before(serial)
            || !self.tracker.is_quiet(clock - self.unobserved)
        {
            self.advance_through_all(clock, serial, between);
        }
    }

    #[inline(never)]
    fn advance_through_all(&mut self, clock: Nanos, serial: u64, between: &mut Between) {
        loop {
            let gap = between.gaps.first().filter(|gap| gap.clock < clock);
            let now = self.moment(gap.map_or(clock, |gap| gap.clock));
            let before = gap.map_or(serial, |gap| between.media.first_after(gap.clock));
            self.take_media(&mut between.media, before, between.kept);
            while let Some(due) = self.tracker.next_due(now) {
                self.close(due, now, between);
            }
            self.tell_joins(between);
            self.end_ordinary_calls(now, between);
            self.end_registrations(now, false, between);
            let Some(gap) = gap else { return };
            self.unobserved = gap.unobserved;
            between.gaps = &between.gaps[1..];
        }
    }

    /// Hands on a call of which a part is over, and follows it on or lets it go.
    #[inline(never)]
    fn close(&mut self, (at, mut phase): (CallRef, Phase), now: Moment, between: &mut Between) {
        // The audit has to know what this call has absorbed.
        self.tell_joins(between);
        let Some(mut call) = self.tracker.release(at, phase, now.observed) else { return };
        if call.is_emergency() {
            between.tell(CallEvent::Closed(ClosedPart { at, phase, call, now: now.observed + now.unobserved }.into()));
        } else if call.is_session() {
            let mut verdict = CallVerdict::of(&call, between.waits);
            let answer = verdict.answer(&call);
            if phase == Phase::Whole || !self.tracker.follow_to_end(&mut call, answer) {
                phase = Phase::Whole;
                verdict = verdict.with_end(&call);
            }
            between.ordinary.push(OrdinaryCall { phase, call, verdict });
        }
    }

    /// Hands on the ends of the ordinary calls in progress that are over by `now`.
    fn end_ordinary_calls(&mut self, now: Moment, between: &mut Between) {
        while let Some(call) = self.tracker.next_ended(now.observed) {
            let end =
                call.dialog.as_ref().and_then(|dialog| End::of(dialog, call.answer(), call.answer_sent_in_vain()));
            between.ordinary_ends.push(OrdinaryEnd { key: call.key, end, serial: now.serial });
        }
    }

    /// Closes the attempts to register that are over by `now`, and hands on the emergency ones that have failed.
    #[inline]
    fn end_registrations(&mut self, now: Moment, is_last: bool, between: &mut Between) {
        let fail = |failure: FailedRegistration| between.tell(CallEvent::FailedRegistration(failure.into()));
        self.tracker.register_attempts.close_due(now, is_last, &self.tracker.hops, fail);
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
