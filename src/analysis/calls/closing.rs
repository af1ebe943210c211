//! Says when a call's set-up and the call itself are over, and lets calls go.

use super::call::Call;
use super::correlation::Link;
use super::dialog::NEAR_THE_END;
use super::in_progress::CallInProgress;
use super::joining;
use super::leg::Leg;
use super::table::{CallRef, Open};
use super::timers::{self, Stage};
use super::tracker::CallTracker;
use crate::base::clock::Moment;
use crate::base::health::Limit;
use crate::base::time::{END_OF_TIME, Nanos, Time};
use crate::protocols::sip::timer::TIMER_B;

/// The part of a call that is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// It has been answered, and goes on.
    SetUp,
    /// It has ended, after its set-up was reported.
    End,
    /// Both at once: it was not answered, has ended already, or is not followed any further.
    Whole,
}

impl Phase {
    pub fn has_set_up(self) -> bool {
        self != Self::End
    }

    pub fn is_over(self) -> bool {
        self != Self::SetUp
    }
}

impl CallTracker {
    /// Makes the links by caller that have waited until `now`, where no surer link rules them out.
    #[inline]
    fn link_deferred(&mut self, now: Nanos) {
        while let Some((due, own)) = self.deferred.pop_front_if(|(due, _)| *due <= now) {
            while let Some(other) = self.open.contains(own).then(|| joining::find_by_caller(&self.open, own)).flatten()
            {
                self.join(own, other, Link::Caller);
                self.open.index(own);
                self.reschedule(own, due);
            }
        }
    }

    /// Whether it is certain that no call and no registration is due by `now`.
    #[inline]
    pub fn is_quiet(&self, now: Nanos) -> bool {
        self.deferred.is_empty()
            && self.open.is_quiet(now)
            && self.in_progress.is_quiet(now)
            && !self.register_attempts.is_due(now)
    }

    /// The next call of which a part is over by `now`. The caller has to `release` it.
    #[inline]
    pub fn next_due(&mut self, now: Moment) -> Option<(CallRef, Phase)> {
        if self.deferred.is_empty() && self.open.is_quiet(now.observed) { None } else { self.find_due(now) }
    }

    #[inline(never)]
    fn find_due(&mut self, now: Moment) -> Option<(CallRef, Phase)> {
        self.link_deferred(now.observed);
        loop {
            let at = self.open.next_due(now.observed)?;
            let Open { ref call, deadline, is_in_progress, stage, .. } = self.open[at];
            let until = Moment { observed: deadline.min(now.observed), time: Time::UNKNOWN, ..now };
            if deadline > now.observed && call.is_emergency() {
                self.health.count(Limit::EmergencyCalls);
            } else if deadline > now.observed && stage.0 != Stage::Decided {
                self.health.count(Limit::Calls);
            }
            if !is_in_progress {
                // Progress makes the deadline of a set-up later without scheduling it anew.
                let latest = stage.0.deadline(call, stage.1);
                if stage.0 == Stage::Pending && deadline <= now.observed && deadline < latest {
                    self.open.schedule(at, latest);
                    continue;
                }
                self.watch_until(at, until);
                if let Some(later) = timers::postponed(&self.open[at].call).filter(|_| deadline <= now.observed) {
                    self.open.schedule(at, later);
                    continue;
                }
            }
            return Some((at, self.close(at, until, false)));
        }
    }

    /// Notes in a call what the tap has shown of its hops by this time.
    fn watch_until(&mut self, at: CallRef, until: Moment) {
        let call = &mut self.open[at].call;
        call.watched_until = until;
        for leg in call.legs_mut().filter(|leg| leg.is_without_response()) {
            leg.is_silence_real = self.hops.is_silence_real(&leg.opening, leg.retransmissions);
        }
    }

    /// Ends a call's set-up, or the call itself if it is in progress. With `is_last`, it is followed no further.
    fn close(&mut self, at: CallRef, now: Moment, is_last: bool) -> Phase {
        let has_room = self.open.has_room_in_progress();
        let Open { call, deadline, is_in_progress, .. } = &mut self.open[at];
        if !*is_in_progress {
            if *deadline <= now.observed || call.legs().all(|leg| now.since(leg.opened()) >= TIMER_B) {
                call.time_out();
            }
            let goes_on = !is_last && call.is_session() && call.is_answered();
            if !call.is_emergency() && goes_on && call.dialog.released.is_none() {
                return Phase::SetUp;
            } else if call.is_emergency() && goes_on {
                self.health.add(Limit::CallsInProgress, u64::from(!has_room));
                if has_room {
                    return Phase::SetUp;
                }
            }
        }
        if !call.dialog.is_empty() {
            let answers = call.legs().filter_map(|leg| leg.response.as_ref()).map(|response| response.at.serial);
            let set_up = answers.chain(call.legs().map(Leg::serial)).max().unwrap_or(0);
            call.dialog.moved = self.moves.after(call.imei(), set_up);
        }
        call.media.abandon(now);
        // The old leg's RTP stops when the phone moves, which may be some seconds before its BYE.
        if let Some(released) = call.dialog.released.filter(|released| call.dialog.has_moved_at(*released)) {
            call.media.forget_from(released.observed - NEAR_THE_END);
        }
        if *is_in_progress { Phase::End } else { Phase::Whole }
    }

    /// Gives a call as it stands at the end of a phase. An emergency call is followed on after its set-up. For an
    /// ordinary one, the caller has to ask for that with `follow_to_end`.
    pub fn release(&mut self, at: CallRef, phase: Phase, now: Nanos) -> Option<Call> {
        if phase == Phase::SetUp && self.open[at].call.is_emergency() {
            self.open[at].is_in_progress = true;
            self.reschedule(at, now);
            return Some(self.open[at].call.clone());
        }
        let Open { call, stage, deadline, .. } = self.open.remove(at)?;
        self.watch.set(at, Vec::new());
        let until = if phase == Phase::End { now } else { call.watched_until.observed };
        let was_cut_short = !call.is_emergency() && stage.0 == Stage::Pending && until < deadline;
        if phase.is_over() {
            self.closed.add(&call, Some(until).filter(|_| !was_cut_short));
        }
        Some(call)
    }

    /// Follows an ordinary call on after its set-up. Returns false if there is no room for that.
    pub fn follow_to_end(&mut self, call: &mut Call, answer: Option<Moment>) -> bool {
        let is_followed = self.in_progress.add(call, answer);
        if !is_followed {
            self.closed.add(call, Some(call.watched_until.observed));
        }
        is_followed
    }

    /// The next ordinary call in progress that is over by `now`.
    pub fn next_ended(&mut self, now: Nanos) -> Option<Box<CallInProgress>> {
        let mut call = self.in_progress.pop_ended(now)?;
        let moved = self.moves.after(call.imei(), call.since.serial);
        call.dialog.iter_mut().for_each(|dialog| dialog.moved = moved);
        self.closed.add_ended(&call);
        Some(call)
    }

    /// Closes what is decided of the emergency calls, because no more packets are coming for now. With `is_last` the
    /// capture has ended, and all calls are closed. The caller has to `release` each.
    pub fn flush(&mut self, now: Moment, is_last: bool) -> Vec<(CallRef, Phase)> {
        self.link_deferred(END_OF_TIME);
        if is_last {
            self.in_progress.finish();
        }
        let each = self.open.in_order(|call| is_last || call.is_emergency()).into_iter().filter_map(|at| {
            let Open { call, stage, is_in_progress, .. } = &self.open[at];
            let is_decided = if *is_in_progress {
                call.dialog.released.is_some()
            } else {
                matches!(stage.0, Stage::Decided | Stage::Refused)
            };
            if !is_last && !is_decided {
                return None;
            } else if !is_in_progress {
                self.watch_until(at, now);
            }
            Some((at, self.close(at, now, is_last)))
        });
        each.collect()
    }
}
