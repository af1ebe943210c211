//! Notices that emergency calls have stopped while other calls go on.

use std::collections::BTreeMap;

use crate::analysis::groups::{Group, GroupBy};
use crate::base::time::{MINUTE, Time};
use crate::results::rows::{IncidentFacts, IncidentKind};

const MIN_EXPECTED: u64 = 30;
/// How many emergency calls must have come before their ratio to other calls is trusted.
const MIN_LEARNT: u64 = 50;
const MAX_GROUPS: usize = 20_000;
const MAX_INCIDENTS: usize = 500;

struct Traffic {
    emergency_calls: u64,
    ordinary_calls: u64,
    /// The last emergency call, and the ordinary calls after it.
    last: Time,
    ordinary_since: u64,
    /// The index of its incident.
    incident: Option<usize>,
}

#[derive(Default)]
pub struct Absence {
    groups: BTreeMap<Group, Traffic>,
    incidents: Vec<IncidentFacts>,
}

impl Absence {
    /// Tells whether an incident has ended.
    pub fn add_emergency(&mut self, time: Time, groups: &[Group]) -> bool {
        let mut has_ended = false;
        for group in groups.iter().filter(|group| matches!(group.by, GroupBy::All | GroupBy::Area | GroupBy::Access)) {
            if self.groups.len() < MAX_GROUPS && !self.groups.contains_key(group) {
                self.groups.insert(
                    group.clone(),
                    Traffic { emergency_calls: 0, ordinary_calls: 0, last: time, ordinary_since: 0, incident: None },
                );
            }
            let Some(traffic) = self.groups.get_mut(group) else { continue };
            let since = std::mem::take(&mut traffic.ordinary_since);
            match traffic.incident.take() {
                Some(at) => (self.incidents[at].last, self.incidents[at].is_ongoing, has_ended) = (time, false, true),
                None => traffic.ordinary_calls += since,
            }
            traffic.emergency_calls += 1;
            traffic.last = time;
        }
        has_ended
    }

    /// Tells whether an incident has begun.
    pub fn add_ordinary(&mut self, time: Time, counts: &[(Group, u64)]) -> bool {
        let known = self.incidents.len();
        for (group, count) in counts {
            let Some(traffic) = self.groups.get_mut(group) else { continue };
            // A minute that had an emergency call is no part of a silence.
            if time.since(traffic.last) < MINUTE {
                traffic.ordinary_calls += count;
                continue;
            }
            traffic.ordinary_since += count;
            let expected =
                traffic.ordinary_since.saturating_mul(traffic.emergency_calls) / traffic.ordinary_calls.max(1);
            let is_learnt = traffic.emergency_calls >= MIN_LEARNT && traffic.ordinary_calls >= MIN_LEARNT;
            if let Some(at) = traffic.incident {
                self.incidents[at].last = time;
                self.incidents[at].calls = expected;
            } else if is_learnt
                && expected >= MIN_EXPECTED
                && traffic.ordinary_since >= MIN_EXPECTED
                && self.incidents.len() < MAX_INCIDENTS
            {
                traffic.incident = Some(self.incidents.len());
                self.incidents.push(IncidentFacts {
                    kind: IncidentKind::Absent,
                    group: group.clone(),
                    first: traffic.last,
                    last: time,
                    calls: expected,
                    bad: 0,
                    usual_share: None,
                    is_ongoing: true,
                });
            }
        }
        self.incidents.len() > known
    }

    /// Without those that a wider or stronger one explains.
    pub fn standing(&self) -> impl Iterator<Item = &IncidentFacts> {
        let rank = |own: &IncidentFacts| {
            (own.calls * if own.group.by == GroupBy::All { 5 } else { 4 }, std::cmp::Reverse(own.group.by))
        };
        self.incidents.iter().filter(move |own| {
            !self.incidents.iter().any(|other| {
                let shared = own.last.min(other.last).since(own.first.max(other.first));
                other.group.by != own.group.by && rank(other) > rank(own) && shared >= own.last.since(own.first) / 2
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_minute_is_no_silence() {
        let mut absence = Absence::default();
        let all = Group { by: GroupBy::All, name: "all".into() };
        for minute in 0..10 {
            (0..100).for_each(|call| {
                _ = absence.add_emergency(Time::from_nanos(minute * MINUTE + call), std::slice::from_ref(&all));
            });
            assert!(!absence.add_ordinary(Time::from_nanos((minute + 1) * MINUTE - 1), &[(all.clone(), 200)]));
        }
    }

    #[test]
    fn silence_is_an_incident_once_other_calls_would_have_brought_thirty() {
        let mut absence = Absence::default();
        let all = Group { by: GroupBy::All, name: "all".into() };
        let at = |minute| Time::from_nanos(minute * MINUTE);
        for time in (0..100).map(at) {
            absence.add_ordinary(time, &[(all.clone(), 2)]);
            absence.add_emergency(time, std::slice::from_ref(&all));
        }
        assert!(!absence.add_ordinary(at(200), &[(all.clone(), 50)]));
        assert!(absence.add_ordinary(at(201), &[(all.clone(), 10)]));
        assert!(absence.add_emergency(at(300), &[all]));
        assert_eq!(
            absence.standing().map(|incident| (incident.calls, incident.is_ongoing)).collect::<Vec<_>>(),
            [(30, false)]
        );
    }
}
