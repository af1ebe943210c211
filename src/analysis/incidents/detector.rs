//! Keeps a score for each group of calls: one up for a failed call, and one down for an answered one.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::groups::{Group, GroupBy};
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{END_OF_TIME, MINUTE, Nanos, SECOND, Time};

/// This long without a failure sets a score to zero.
pub const QUIET: Nanos = 10 * MINUTE;
/// An incident begins at this score, and is over this far below its peak.
const THRESHOLD: u64 = 5;
const MIN_CALLERS: usize = 3;
/// How long after dialling a call is scored. Refusals are known sooner than answers, and scoring calls as they end
/// would make a burst of calls look like an outage.
const HOLD: Nanos = 45 * SECOND;
const MAX_HELD: usize = 50_000;
const MAX_INCIDENTS: usize = 500;
/// With how many other groups a streak counts the failures that it shares.
const MAX_SHARED: usize = 32;

/// An answered or failed call.
pub struct ScoredCall {
    /// The clock and the time stamp of its first request.
    pub dialled: (Nanos, Time),
    pub has_failed: bool,
    pub caller: Digest,
    pub groups: Vec<Group>,
}

/// A stretch of time in which the calls of one group mostly failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Incident {
    pub group: Group,
    pub first: Time,
    pub last: Time,
    pub failed: u64,
    pub answered: u64,
    pub is_ongoing: bool,
}

/// The latest state of an incident, which its group and its first time identify.
#[derive(Clone, Debug)]
pub struct IncidentUpdate {
    pub incident: Incident,
    /// False once another incident explains most of its calls better.
    pub stands: bool,
}

/// For other streaks, by their numbers, how many failures they have in common with this one.
type Shared = SmallVec<[(u64, u64); 4]>;

/// The calls of one group since its score was zero.
struct Streak {
    number: u64,
    first: Time,
    failed: u64,
    answered: u64,
    peak: u64,
    callers: SmallVec<[Digest; MIN_CALLERS]>,
    shared: Shared,
}

impl Weigh for Streak {
    fn weight(&self) -> usize {
        128 + size_of_val(&self.shared[..])
    }
}

/// An incident that may still change or be outranked.
struct Candidate {
    incident: Incident,
    shared: Shared,
    /// What the last update said, if it stood then.
    reported: Option<Incident>,
}

impl Candidate {
    fn rank(&self) -> (u64, Reverse<u64>, Reverse<GroupBy>) {
        (self.incident.failed, Reverse(self.incident.answered), Reverse(self.incident.group.by))
    }
}

/// The state that finds incidents among finished calls.
pub struct IncidentDetector {
    /// The calls that wait to be scored, by the clock of their dialling.
    held: BTreeMap<(Nanos, u64), ScoredCall>,
    streaks: Lru<Group, Streak>,
    /// By the numbers of their streaks.
    candidates: BTreeMap<u64, Candidate>,
    /// The last number that was given to a call or a streak.
    number: u64,
    /// The latest dialling that has been scored.
    scored_until: Nanos,
    updates: Vec<IncidentUpdate>,
    evicted: u64,
}

impl Default for IncidentDetector {
    fn default() -> Self {
        let (held, candidates, updates) = Default::default();
        Self { held, streaks: Lru::new(QUIET, 16 << 20), candidates, number: 0, scored_until: 0, updates, evicted: 0 }
    }
}

impl IncidentDetector {
    /// Takes a call whose set-up was over at `now`.
    pub fn add(&mut self, call: ScoredCall, now: Nanos) {
        self.advance(now - HOLD);
        self.number += 1;
        self.held.insert((call.dialled.0, self.number), call);
    }

    /// What has changed by `now`. With `is_last`, the capture ends then, and every call is scored.
    pub fn take_updates(&mut self, now: Nanos, is_last: bool, health: &mut Health) -> Vec<IncidentUpdate> {
        self.advance(if is_last { END_OF_TIME } else { now - HOLD });
        self.expire(now - HOLD);
        self.review();
        health.add(Limit::Incidents, std::mem::take(&mut self.evicted));
        std::mem::take(&mut self.updates)
    }

    /// Scores the calls that were dialled up to this time.
    fn advance(&mut self, until: Nanos) {
        loop {
            let is_full = self.held.len() > MAX_HELD;
            let Some(entry) = self.held.first_entry().filter(|entry| entry.key().0 <= until || is_full) else { return };
            let call = entry.remove();
            self.scored_until = self.scored_until.max(call.dialled.0);
            self.expire(self.scored_until);
            if call.has_failed {
                self.score_failure(&call);
            } else {
                call.groups.iter().for_each(|group| self.score_answer(group));
            }
        }
    }

    fn expire(&mut self, now: Nanos) {
        while let Some((_, streak, reason)) = self.streaks.pop_due(now) {
            self.evicted += u64::from(reason == Reason::Full);
            self.end(streak.number);
        }
    }

    fn score_failure(&mut self, call: &ScoredCall) {
        let mut number_of = |group| {
            self.number += 1;
            self.streaks.peek(group).map_or(self.number, |streak| streak.number)
        };
        let numbers: SmallVec<[u64; 5]> = call.groups.iter().map(&mut number_of).collect();
        let (time, known) = (call.dialled.1, self.candidates.len());
        for (group, &number) in call.groups.iter().zip(&numbers) {
            let (callers, shared) = Default::default();
            let new = || Streak { number, first: time, failed: 0, answered: 0, peak: 0, callers, shared };
            self.streaks.update(group.clone(), self.scored_until, new, |streak| {
                if !streak.add_failure(call.caller, &numbers) {
                    return;
                }
                let Streak { first, failed, answered, .. } = *streak;
                let incident =
                    Incident { group: group.clone(), first, last: time.max(first), failed, answered, is_ongoing: true };
                let (shared, has_room) = (streak.shared.clone(), self.candidates.len() < MAX_INCIDENTS);
                match self.candidates.get_mut(&number) {
                    Some(known) => (known.incident, known.shared) = (incident, shared),
                    None if has_room => {
                        _ = self.candidates.insert(number, Candidate { incident, shared, reported: None });
                    }
                    None => self.evicted += u64::from(streak.peak == THRESHOLD),
                }
            });
        }
        if self.candidates.len() > known {
            self.review();
        }
    }

    fn score_answer(&mut self, group: &Group) {
        let Some(streak) = self.streaks.peek_mut(group) else { return };
        streak.answered += 1;
        let (score, number) = (streak.failed - streak.answered, streak.number);
        if score == 0 || self.candidates.contains_key(&number) && score + THRESHOLD <= streak.peak {
            self.streaks.remove(group);
            self.end(number);
        }
    }

    fn end(&mut self, number: u64) {
        if let Some(candidate) = self.candidates.get_mut(&number) {
            candidate.incident.is_ongoing = false;
            self.review();
        }
    }

    /// Whether over half of an incident's failures are in a better one.
    fn is_outranked(&self, own: &Candidate) -> bool {
        let mut sharing = own.shared.iter().filter(|(_, count)| 2 * count > own.incident.failed);
        sharing.any(|(number, _)| {
            self.candidates
                .get(number)
                .is_some_and(|other| other.rank() > own.rank() && other.incident.last >= own.incident.first)
        })
    }

    /// Makes an update for each incident that has changed, and forgets those that nothing can change any more.
    fn review(&mut self) {
        let standing: Vec<_> = self.candidates.values().map(|candidate| !self.is_outranked(candidate)).collect();
        for (candidate, stands) in self.candidates.values_mut().zip(standing) {
            if candidate.reported.as_ref() != stands.then_some(&candidate.incident) {
                candidate.reported = stands.then(|| candidate.incident.clone());
                self.updates.push(IncidentUpdate { incident: candidate.incident.clone(), stands });
            }
        }
        let is_any_ongoing = self.candidates.values().any(|candidate| candidate.incident.is_ongoing);
        if !is_any_ongoing || self.candidates.len() == MAX_INCIDENTS {
            self.candidates.retain(|_, candidate| candidate.incident.is_ongoing);
        }
    }
}

impl Streak {
    /// Counts a failure that is also in the streaks with these numbers. True if it is a new peak of an incident.
    fn add_failure(&mut self, caller: Digest, numbers: &[u64]) -> bool {
        self.failed += 1;
        if self.callers.len() < MIN_CALLERS && !self.callers.contains(&caller) {
            self.callers.push(caller);
        }
        for number in numbers.iter().filter(|number| **number != self.number) {
            match self.shared.iter().position(|(other, _)| other == number) {
                Some(at) => self.shared[at].1 += 1,
                None if self.shared.len() < MAX_SHARED => self.shared.push((*number, 1)),
                None => {}
            }
        }
        let score = self.failed - self.answered;
        let is_peak = score > self.peak && score >= THRESHOLD && self.callers.len() == MIN_CALLERS;
        if is_peak {
            self.peak = score;
        }
        is_peak
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One letter for each call, a second apart. The letter names the next hop, and a capital is a failure.
    /// A full stop is ten quiet minutes.
    fn incidents(calls: &str, callers: usize) -> Vec<String> {
        let (mut detector, mut now) = (IncidentDetector::default(), 0);
        for (index, letter) in calls.chars().enumerate() {
            now += if letter == '.' { QUIET } else { SECOND };
            let groups = [(GroupBy::All, "all".into()), (GroupBy::NextHop, letter.to_lowercase().to_string())];
            let groups = groups.map(|(by, name)| Group { by, name }).into();
            let (dialled, caller) = ((now, Time::from_nanos(now)), Digest::of(index % callers));
            detector.add(ScoredCall { dialled, has_failed: letter.is_uppercase(), caller, groups }, now);
        }
        let mut standing = Vec::<Incident>::new();
        for IncidentUpdate { incident, stands } in detector.take_updates(now, true, &mut Health::default()) {
            standing.retain(|known| (&known.group, known.first) != (&incident.group, incident.first));
            standing.extend(stands.then_some(incident));
        }
        let describe = |one: &Incident| {
            format!("{} {}/{}{}", one.group.name, one.failed, one.answered, if one.is_ongoing { "+" } else { "" })
        };
        standing.iter().map(describe).collect()
    }

    #[test]
    fn scattered_failures_and_one_caller_s_are_no_incident() {
        assert_eq!(incidents(&"AAaaa".repeat(20), 100), [""; 0]);
        assert_eq!(incidents("AAAAAAAA", 2), [""; 0]);
        assert_eq!(incidents("AAAA.AAAA", 100), [""; 0]);
    }

    #[test]
    fn an_incident_lasts_to_its_peak_and_ends_five_below_it() {
        assert_eq!(incidents("AAAAaAAAaA", 100), ["all 7/1+"]);
        assert_eq!(incidents("AAAAAAAaaaaaAAAAA", 100), ["all 7/0", "all 5/0+"]);
    }

    #[test]
    fn the_group_with_the_fewest_answers_explains_the_failures() {
        assert_eq!(incidents("AAAAAAbAAAAbAA", 100), ["a 12/0+"]);
        assert_eq!(incidents("ABABABABABAB", 100), ["all 12/0+"]);
    }
}
