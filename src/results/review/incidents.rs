//! Scores each call for each kind of fault and each of its groups, and keeps one incident for each fault.

use std::collections::{BTreeMap, VecDeque};

use smallvec::SmallVec;

use super::episodes::{EpisodeId, Episodes};
use super::stretch::{Count, Gradual, LEAST_USUAL, Position, Step, Stretch, Sudden};
use crate::analysis::calls::Phase;
use crate::analysis::groups::{Group, GroupBy};
use crate::analysis::verdicts::{Outcome, RoutingCheck};
use crate::base::hash::{Digest, Map, Set};
use crate::base::time::Time;
use crate::results::rows::{CallRow, CallerState, IncidentFacts, IncidentKind, IncidentRow};

const KINDS: usize = IncidentKind::Absent as usize;
const MAX_GROUPS: usize = 14_000;
const MAX_CANDIDATES: usize = 500;
/// How many of the latest bad calls of each kind tell which incidents are one fault.
const MAX_BAD_CALLS: usize = 10_000;
const MAX_CALLERS: usize = 1_000_000;

/// One call, as far as incidents need it.
pub struct Scored {
    pub time: Time,
    pub groups: Vec<Group>,
    passed_over: Vec<Group>,
    /// For each kind, whether the call is bad, or `None` if it does not count.
    verdicts: [Option<bool>; KINDS],
}

impl Scored {
    pub fn new(call: &CallRow, groups: Vec<Group>, phase: Phase) -> Self {
        let is_answered = call.outcome == Outcome::Answered;
        let verdicts = std::array::from_fn(|index| match IncidentKind::ALL[index] {
            IncidentKind::Dropped => (is_answered && phase.is_over()).then(|| call.is_dropped()),
            IncidentKind::NoAudio => {
                (is_answered && phase.is_over()).then(|| call.audio.is_fault() && !call.is_dropped())
            }
            _ if !phase.has_set_up() => None,
            IncidentKind::Failed => (is_answered || call.outcome.is_failure()).then_some(!is_answered),
            IncidentKind::NoLocation => Some(call.unlocated),
            IncidentKind::Misrouted => call.routing_check().map(RoutingCheck::is_wrong_or_default),
            IncidentKind::Abandoned => Some(call.rang && call.outcome == Outcome::Cancelled),
            IncidentKind::PassedOver | IncidentKind::Absent => Some(!call.passed_over.is_empty()),
        });
        let passed_over =
            call.passed_over.iter().map(|node| Group { by: GroupBy::NextHop, name: node.clone() }).collect();
        Self { time: call.time, groups, passed_over, verdicts }
    }

    /// The groups that it counts for, and whether it is bad for each.
    fn groups_for(&self, kind: IncidentKind, is_bad: bool) -> SmallVec<[(&Group, bool); 8]> {
        let is_node = |group: &&Group| group.by == GroupBy::NextHop;
        if kind == IncidentKind::PassedOver {
            let taken = self.groups.iter().filter(|group| is_node(group) && !self.passed_over.contains(group));
            return taken.map(|node| (node, false)).chain(self.passed_over.iter().map(|node| (node, true))).collect();
        }
        // The next hop of a misrouted call is the effect, and not the cause.
        self.groups
            .iter()
            .filter(|group| kind != IncidentKind::Misrouted || !is_node(group))
            .map(|group| (group, is_bad))
            .collect()
    }
}

struct BadCall {
    number: u64,
    groups: SmallVec<[Digest; 6]>,
    caller: EpisodeId,
}

struct Candidate {
    facts: IncidentFacts,
    group: Digest,
    stretch: Stretch,
    callers: Set<EpisodeId>,
    /// False if a stronger one shares most of its calls.
    stands: bool,
}

impl Candidate {
    fn calls<'a>(
        &self,
        bad_calls: &'a VecDeque<BadCall>,
        from: u64,
    ) -> impl Iterator<Item = &'a BadCall> + Clone + use<'a> {
        let group = self.group;
        let last = self.stretch.last.number;
        let later = bad_calls.range(bad_calls.partition_point(|call| call.number < from)..);
        later.take_while(move |call| call.number <= last).filter(move |call| call.groups.contains(&group))
    }

    fn has_enough_callers(&self) -> bool {
        self.callers.len() >= if self.stretch.usual.is_some() { 5 } else { 3 }
    }
}

/// One group's scores for one kind, each with the key of its candidate.
#[derive(Default)]
struct Scores {
    sudden: Sudden,
    gradual: Gradual,
    candidates: [Option<u64>; 2],
}

/// The incidents of one kind.
#[derive(Default)]
struct OfKind {
    all: Count,
    groups: Map<Digest, Scores>,
    bad_calls: VecDeque<BadCall>,
    candidates: BTreeMap<u64, Candidate>,
    opened: u64,
    /// A candidate has become an incident, or has ended.
    has_news: bool,
    is_reviewed: bool,
    evicted: u64,
}

impl OfKind {
    fn add(&mut self, kind: IncidentKind, at: Position, groups: &[(&Group, bool)], caller: EpisodeId) {
        let bad: SmallVec<_> =
            groups.iter().filter(|(_, is_bad)| *is_bad).map(|(group, _)| Digest::of(group)).collect();
        let usual = self.all.usual();
        let is_bad = !bad.is_empty();
        self.all.add(is_bad);
        if is_bad {
            self.bad_calls.push_back(BadCall { number: at.number, groups: bad, caller });
            self.bad_calls.drain(..self.bad_calls.len().saturating_sub(MAX_BAD_CALLS));
        }
        if self.groups.len() >= MAX_GROUPS {
            // The groups with few calls go, which a flood of new names is made of.
            let mut sizes: Vec<_> = self.groups.values().map(|scores| scores.gradual.calls()).collect();
            let median = *sizes.select_nth_unstable(MAX_GROUPS / 2).1;
            self.groups.retain(|_, scores| scores.gradual.calls() > median || scores.candidates != [None; 2]);
            self.evicted += (MAX_GROUPS - self.groups.len().min(MAX_GROUPS)) as u64;
        }
        for &(group, is_bad) in groups {
            let key = Digest::of(group);
            self.expire_group(key, at.time);
            let scores = self.groups.entry(key).or_default();
            let sudden = if kind == IncidentKind::Failed { scores.sudden.add(at, is_bad) } else { Step::Nothing };
            for (method, step) in [sudden, scores.gradual.add(at, is_bad, usual)].into_iter().enumerate() {
                match step {
                    Step::Nothing => {}
                    Step::Reaches(stretch) => self.extend(kind, group, method, stretch),
                    Step::Ends => self.end(key, method),
                }
            }
        }
    }

    fn extend(&mut self, kind: IncidentKind, group: &Group, method: usize, stretch: Stretch) {
        let digest = Digest::of(group);
        let slot = &mut self.groups.entry(digest).or_default().candidates[method];
        if slot.is_none() && self.candidates.len() >= MAX_CANDIDATES {
            let Some(oldest) = self.candidates.iter().find(|(_, own)| !own.facts.is_ongoing).map(|(key, _)| *key)
            else {
                return;
            };
            self.evicted += u64::from(self.candidates.remove(&oldest).is_some_and(|own| own.stands));
        }
        self.opened += 1;
        let key = *slot.get_or_insert(self.opened);
        let Stretch { first, last, count, usual } = stretch;
        let facts = IncidentFacts {
            kind,
            group: group.clone(),
            first: first.time,
            last: last.time.max(first.time),
            calls: count.calls,
            bad: count.bad,
            usual_share: usual,
            is_ongoing: true,
        };
        let room = MAX_CALLERS / self.candidates.len().max(1);
        let own = self.candidates.entry(key).or_insert_with(|| Candidate {
            facts: facts.clone(),
            group: digest,
            stretch: Stretch { last: first, ..stretch },
            callers: Set::default(),
            stands: false,
        });
        let from = own.stretch.last.number;
        let had_enough = own.has_enough_callers();
        own.facts = facts;
        own.stretch = stretch;
        if own.callers.len() < room {
            own.callers.extend(own.calls(&self.bad_calls, from).map(|call| call.caller));
        }
        self.has_news |= own.has_enough_callers() && !had_enough;
        self.is_reviewed = false;
    }

    fn end(&mut self, group: Digest, method: usize) {
        let key = self.groups.get_mut(&group).and_then(|scores| scores.candidates[method].take());
        if let Some(own) = key.and_then(|key| self.candidates.get_mut(&key)) {
            own.facts.is_ongoing = false;
            self.has_news = true;
        }
    }

    fn expire_group(&mut self, group: Digest, now: Time) {
        let Some(scores) = self.groups.get_mut(&group) else { return };
        let is_gradual_stale = scores.gradual.is_stale(now);
        if is_gradual_stale {
            scores.gradual.end();
        }
        if scores.sudden.is_stale(now) {
            scores.sudden = Sudden::default();
            self.end(group, 0);
        }
        if is_gradual_stale {
            self.end(group, 1);
        }
    }

    /// Of candidates that share over half of their calls, the one with the strongest evidence stands.
    fn review(&mut self) {
        if std::mem::replace(&mut self.is_reviewed, true) {
            return;
        }
        let usual =
            self.candidates.values().filter_map(|own| own.stretch.usual).reduce(f64::min).unwrap_or(LEAST_USUAL);
        let strength = |own: &Candidate| {
            own.stretch.count.evidence(usual) * if own.facts.group.by == GroupBy::All { 1.25 } else { 1.0 }
        };
        let mut ranked: Vec<_> = self.candidates.values_mut().filter(|own| own.has_enough_callers()).collect();
        ranked.sort_by(|a, b| strength(b).total_cmp(&strength(a)).then(a.facts.group.by.cmp(&b.facts.group.by)));
        let mut explained = Set::default();
        for own in ranked {
            let calls = own.calls(&self.bad_calls, own.stretch.first.number).map(|call| call.number);
            let (all, shared) = calls
                .clone()
                .fold((0, 0), |(all, shared), call| (all + 1, shared + u64::from(explained.contains(&call))));
            // One whose calls have mostly been forgotten stays as it was judged.
            if all > 0 && (own.facts.is_ongoing || 2 * all > own.facts.bad.min(MAX_BAD_CALLS as u64 / 2)) {
                own.stands = 2 * shared <= all;
            }
            if own.stands {
                explained.extend(calls);
            }
        }
    }
}

#[derive(Default)]
pub struct Detector {
    kinds: [OfKind; KINDS],
    scored: u64,
}

impl Detector {
    pub fn add(&mut self, call: &Scored, caller: EpisodeId) {
        self.scored += 1;
        for ((own, kind), is_bad) in self.kinds.iter_mut().zip(IncidentKind::ALL).zip(call.verdicts) {
            let Some(is_bad) = is_bad else { continue };
            own.add(*kind, Position { number: self.scored, time: call.time }, &call.groups_for(*kind, is_bad), caller);
        }
    }

    /// Ends the incidents whose groups have had no bad call for long.
    pub fn expire(&mut self, now: Time) {
        for own in &mut self.kinds {
            let ongoing: Vec<_> =
                own.candidates.values().filter(|own| own.facts.is_ongoing).map(|own| own.group).collect();
            ongoing.into_iter().for_each(|group| own.expire_group(group, now));
        }
    }

    /// Whether an incident may have begun or ended since this was last asked.
    pub fn take_news(&mut self) -> bool {
        self.kinds.iter_mut().fold(false, |any, own| std::mem::take(&mut own.has_news) | any)
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.kinds.iter_mut().map(|own| std::mem::take(&mut own.evicted)).sum()
    }

    pub fn review(&mut self) {
        self.kinds.iter_mut().for_each(OfKind::review);
    }

    pub fn standing(&mut self, episodes: &Episodes) -> Vec<IncidentRow> {
        self.review();
        let standing = self.kinds.iter().flat_map(|own| own.candidates.values()).filter(|own| own.stands);
        let row = |own: &Candidate| {
            let without_help = own.callers.iter().filter_map(|id| episodes.state_without_help(*id));
            IncidentRow {
                callers: own.callers.len() as u64,
                not_through: without_help.clone().filter(|state| *state == CallerState::NotThrough).count() as u64,
                not_helped: without_help.count() as u64,
                ..IncidentRow::new(&own.facts)
            }
        };
        standing.map(row).collect()
    }
}
