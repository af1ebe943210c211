//! Says when an emergency call's set-up and the call itself are over, and lets calls go.

use super::call::Call;
use super::correlation::Link;
use super::dialog::NEAR_THE_END;
use super::joining;
use super::table::{CallRef, Open};
use super::timers::{self, Stage};
use super::tracker::CallTracker;
use crate::base::clock::Moment;
use crate::base::health::Limit;
use crate::base::time::{END_OF_TIME, Nanos, Time};
use crate::protocols::sip::Method;
use crate::protocols::sip::timer::TIMER_B;

/// The part of an emergency call that is over.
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

    /// Whether it is certain that no call and no emergency registration is due by `now`.
    #[inline]
    pub fn is_quiet(&self, now: Nanos) -> bool {
        self.deferred.is_empty() && self.open.is_quiet(now) && !self.sos_registrations.is_due(now)
    }

    /// The next emergency call of which a part is over by `now`. Ordinary calls just go. The caller has to `release` it.
    #[inline]
    pub fn next_due(&mut self, now: Moment) -> Option<(CallRef, Phase)> {
        if self.deferred.is_empty() && self.open.is_quiet(now.observed) { None } else { self.find_due(now) }
    }

    #[inline(never)]
    fn find_due(&mut self, now: Moment) -> Option<(CallRef, Phase)> {
        self.link_deferred(now.observed);
        loop {
            let at = self.open.next_due(now.observed)?;
            let Open { call, deadline, is_in_progress, .. } = &self.open[at];
            let (deadline, is_emergency, is_in_progress) = (*deadline, call.is_emergency(), *is_in_progress);
            let until = Moment { observed: deadline.min(now.observed), time: Time::UNKNOWN, ..now };
            let limit = if is_emergency { Limit::EmergencyCalls } else { Limit::Calls };
            self.health.add(limit, u64::from(deadline > now.observed));
            if !is_emergency {
                let call = self.let_go(at, until.observed);
                self.released.extend(call);
                continue;
            } else if !is_in_progress {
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
            let goes_on = !is_last && call.first().opening.parsed.sip.is(Method::Invite) && call.is_answered();
            self.health.add(Limit::CallsInProgress, u64::from(goes_on && !has_room));
            if goes_on && has_room {
                return Phase::SetUp;
            }
        }
        call.media.abandon(now);
        // The old leg's RTP stops when the phone moves, which may be some seconds before its BYE.
        if let Some(released) = call.dialog.released.filter(|released| call.dialog.has_moved_at(*released)) {
            call.media.forget_from(released.observed - NEAR_THE_END);
        }
        if *is_in_progress { Phase::End } else { Phase::Whole }
    }

    /// Gives a call as it stands at the end of a phase. It is followed on after its set-up, and is let go otherwise.
    pub fn release(&mut self, at: CallRef, phase: Phase, now: Nanos) -> Option<Call> {
        match phase {
            Phase::SetUp => {
                self.open[at].is_in_progress = true;
                self.reschedule(at, now);
                Some(self.open[at].call.clone())
            }
            Phase::End => self.let_go(at, now),
            Phase::Whole => self.let_go(at, self.open[at].call.watched_until.observed),
        }
    }

    #[inline]
    fn let_go(&mut self, at: CallRef, now: Nanos) -> Option<Call> {
        let call = self.open.remove(at)?.call;
        self.watch.set(at, Vec::new());
        self.closed.add(&call, now);
        Some(call)
    }

    /// Closes what is decided of the emergency calls, because no more packets are coming for now. With `is_last` the
    /// capture has ended, and all of them are closed. The caller has to `release` each.
    pub fn flush(&mut self, now: Moment, is_last: bool) -> Vec<(CallRef, Phase)> {
        self.link_deferred(END_OF_TIME);
        let each = self.open.emergencies().into_iter().filter_map(|at| {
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
