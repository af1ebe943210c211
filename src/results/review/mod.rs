//! Finds callers and incidents in finished calls, which come from a capture or from a history.
//!
//! Calls finish in another order than they were dialled in, and a refusal is known sooner than an answer. So they are
//! held for a while, and are then taken in the order of their times.

mod absence;
mod episodes;
mod event;
mod incidents;
mod ordinary;
mod stretch;

use std::collections::{BTreeMap, BTreeSet};

use absence::Absence;
use episodes::Episodes;
pub use event::{Event, Try};
use incidents::{Detector, Scored};
pub use ordinary::{OrdinaryCalls, WallClock};
pub use stretch::QUIET;

use crate::analysis::calls::Call;
use crate::analysis::calls::{LONGEST_CALL, Phase};
use crate::base::health::{Health, Limit};
use crate::base::names::Names;
use crate::base::time::{MINUTE, Nanos, SECOND, Time};
use crate::results::rows::{CallerRow, IncidentRow, Summary};

/// How long calls are held where results are wanted as they come. Most set-ups are over by then.
const SHORT_HOLD: Nanos = 45 * SECOND;
/// How long they are held otherwise, which is longer than any set-up.
const LONG_HOLD: Nanos = 10 * MINUTE;
/// Beyond this many, the earliest is taken at once. Each takes about 1.5 kB.
const MAX_HELD: usize = 25_000;
const MAX_OPEN_CALLERS_SHOWN: usize = 2000;

enum Held {
    Call(Try, Scored, Phase),
    Other(Event),
}

/// What has become known since it was last asked for.
#[derive(Clone, Default)]
pub struct Reviewed {
    /// All incidents so far, again for each time that they have changed.
    pub incidents: Vec<Vec<IncidentRow>>,
    /// The episodes that are over.
    pub callers: Vec<CallerRow>,
    /// The latest episodes that may still go on, if they have changed.
    pub open_callers: Option<Vec<CallerRow>>,
}

#[derive(Default)]
pub struct Review {
    /// Results are wanted as they come. A call then counts when its set-up is over, and again when it has ended.
    is_prompt: bool,
    /// The input is as slow as the network, so someone may look at the callers whose episodes still go on.
    is_live: bool,
    /// What the nodes of incidents are called.
    names: Names,
    held: BTreeMap<(Time, String, u64), Box<Held>>,
    arrivals: u64,
    /// Calls that will come later, with their earlier times and the digests of their Call-IDs.
    in_progress: BTreeSet<(Time, u64)>,
    episodes: Episodes,
    detector: Detector,
    absence: Absence,
    reviewed: Reviewed,
    /// When the state was last given out, and whether it has changed since.
    shown: (Nanos, bool),
}

impl Review {
    pub fn new(is_prompt: bool, is_live: bool) -> Self {
        Self { is_prompt, is_live, ..Self::default() }
    }

    fn hold(&mut self, time: Time, call_id: String, held: Held) {
        self.arrivals += 1;
        self.held.insert((time, call_id, self.arrivals), Box::new(held));
    }

    /// Notes an answered emergency call whose row comes only when it has ended.
    pub fn expect(&mut self, call: &Call) {
        let request = &call.first().opening.parsed;
        self.in_progress.insert((request.stamp.time, request.call_id.bits()));
    }

    /// Passes over anything but an emergency call.
    pub fn add(&mut self, summary: &Summary) {
        let Some(call) = summary.emergency_call() else { return };
        let phase = summary.phase;
        call.remember_names(&mut self.names);
        if let Some(request) = &summary.first_request {
            let key = (call.time, request.parsed.call_id.bits());
            if !self.is_prompt && !phase.is_over() {
                self.in_progress.insert(key);
                return;
            }
            self.in_progress.remove(&key);
        }
        let phase = if self.is_prompt { phase } else { Phase::Whole };
        let own = Try::of_call(call, summary.keys().collect(), phase.is_over());
        self.hold(
            call.time,
            call.call_id.clone(),
            Held::Call(own, Scored::new(call, summary.groups.clone(), phase), phase),
        );
    }

    pub fn add_event(&mut self, event: Event) {
        self.hold(event.time(), String::new(), Held::Other(event));
    }

    fn take(&mut self, held: Held) {
        let mut has_news = false;
        match held {
            Held::Call(own, scored, phase) => {
                has_news = phase.has_set_up() && self.absence.add_emergency(scored.time, &scored.groups);
                let caller = self.episodes.add(own);
                self.detector.add(&scored, caller);
            }
            Held::Other(Event::FailedRegistration(own)) => _ = self.episodes.add(own),
            Held::Other(Event::Callback(callback)) => self.episodes.add_callback(callback),
            Held::Other(Event::OrdinaryCalls(time, counts)) => has_news = self.absence.add_ordinary(time, &counts),
        }
        self.shown.1 = true;
        if self.detector.take_news() | has_news {
            self.detector.review();
            if self.is_prompt {
                self.note_incidents();
            }
        }
    }

    fn note_incidents(&mut self) {
        let mut rows = self.detector.standing(&self.episodes);
        rows.extend(self.absence.standing().map(IncidentRow::new));
        rows.iter_mut().for_each(|row| row.node_name = self.names.of(&row.name));
        rows.sort_by(|a, b| (a.first, a.kind, a.by, &a.name).cmp(&(b.first, b.kind, b.by, &b.name)));
        self.reviewed.incidents.push(rows);
    }

    /// Takes what is old enough at `now`. A pause in the input takes everything, and its end also ends all episodes.
    pub fn advance(&mut self, now: Time, is_paused: bool, is_last: bool, health: &mut Health) -> Reviewed {
        let mut until = now.nanos() - if self.is_prompt { SHORT_HOLD } else { LONG_HOLD };
        while let Some(&(time, _)) = self.in_progress.first() {
            if now.since(time) <= 2 * LONGEST_CALL {
                until = until.min(time.nanos() - 1);
                break;
            }
            self.in_progress.pop_first();
        }
        let takes_all = is_last || is_paused && self.is_prompt;
        while let Some((&(time, ..), _)) = self.held.first_key_value()
            && (time.nanos() <= until || takes_all || self.held.len() > MAX_HELD)
            && let Some((_, held)) = self.held.pop_first()
        {
            self.episodes.expire(time.nanos());
            self.take(*held);
        }
        self.episodes.expire(if is_last { i64::MAX } else { until });
        self.detector.expire(if is_last { now } else { Time::from_nanos(until) });
        self.shown.1 |= !self.episodes.ended.is_empty();
        let is_due = self.shown.1 && (is_paused || now.nanos().abs_diff(self.shown.0) >= 5 * SECOND as u64);
        if is_last || self.is_prompt && (self.detector.take_news() || is_due) {
            self.shown = (now.nanos(), false);
            self.note_incidents();
            self.reviewed.open_callers =
                (self.is_live || is_last).then(|| self.episodes.latest_open(MAX_OPEN_CALLERS_SHOWN));
        }
        health.add(Limit::Incidents, self.detector.take_evicted());
        health.add(Limit::Callers, std::mem::take(&mut self.episodes.evicted));
        self.reviewed.callers = std::mem::take(&mut self.episodes.ended);
        std::mem::take(&mut self.reviewed)
    }
}
