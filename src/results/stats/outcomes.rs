//! How emergency calls ended and how long they took to set up: in all, by group and over time.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Merge;
use super::delays::Delays;
use super::tally::OTHERS;
use crate::analysis::groups::GroupBy;
use crate::analysis::verdicts::Outcome;
use crate::base::text::percent;
use crate::base::time::{MILLISECOND, Nanos};
use crate::results::review::QUIET;
use crate::results::rows::{CallRow, IncidentRow};

/// How many names each grouping keeps apart.
const MAX_NAMES: usize = 2000;
const MAX_INCIDENTS: usize = 1000;

/// The number of calls with each outcome. JSON has the zeros too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "BTreeMap<Outcome, u64>", into = "BTreeMap<Outcome, u64>")]
pub struct Outcomes([u64; Outcome::ALL.len()]);

impl From<BTreeMap<Outcome, u64>> for Outcomes {
    fn from(counts: BTreeMap<Outcome, u64>) -> Self {
        Self(std::array::from_fn(|index| counts.get(&Outcome::ALL[index]).copied().unwrap_or(0)))
    }
}

impl From<Outcomes> for BTreeMap<Outcome, u64> {
    fn from(counts: Outcomes) -> Self {
        Outcome::ALL.iter().copied().zip(counts.0).collect()
    }
}

impl Outcomes {
    pub fn of(outcome: Outcome, count: u64) -> Self {
        BTreeMap::from([(outcome, count)]).into()
    }

    pub fn get(&self, outcome: Outcome) -> u64 {
        self.0[outcome as usize]
    }

    pub fn total(&self) -> u64 {
        self.0.iter().fold(0, |total, count| total.saturating_add(*count))
    }

    pub fn answered(&self) -> u64 {
        self.get(Outcome::Answered)
    }

    pub fn failed(&self) -> u64 {
        self.get(Outcome::Rejected).saturating_add(self.get(Outcome::Stalled))
    }

    /// The calls that count for the success ratio.
    pub fn decided(&self) -> u64 {
        self.answered().saturating_add(self.failed())
    }

    /// The success ratio as text, or a dash if no call was answered or failed.
    pub fn success(&self) -> String {
        if self.decided() == 0 { "-".into() } else { percent(self.answered(), self.decided()) }
    }
}

impl Merge for Outcomes {
    fn absorb(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, theirs)| own.absorb(theirs));
    }
}

/// The outcomes and set-up times of some calls.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CallStats {
    pub outcomes: Outcomes,
    pub setup: Delays,
}

impl CallStats {
    pub fn of(call: &CallRow) -> Self {
        let mut setup = Delays::default();
        call.setup_ms.into_iter().for_each(|ms| setup.add((ms * MILLISECOND as f64) as Nanos));
        Self { outcomes: Outcomes::of(call.outcome, 1), setup }
    }
}

impl Merge for CallStats {
    fn absorb(&mut self, other: Self) {
        let Self { outcomes, setup } = other;
        self.outcomes.absorb(outcomes);
        self.setup.absorb(setup);
    }
}

/// A statistic for each next hop, area, access type and handset.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ByGroup<T>(BTreeMap<GroupBy, BTreeMap<String, T>>);

impl<T> Default for ByGroup<T> {
    fn default() -> Self {
        Self(GroupBy::ALL.iter().filter(|by| **by != GroupBy::All).map(|by| (*by, BTreeMap::new())).collect())
    }
}

impl<T: Merge + Default> ByGroup<T> {
    /// Returns 1 if the name had no room and went under `OTHERS`.
    pub fn add(&mut self, by: GroupBy, name: &str, value: T) -> u64 {
        let Some(table) = self.0.get_mut(&by) else { return 0 };
        let fits = table.len() < MAX_NAMES || table.contains_key(name);
        table.entry(if fits { name } else { OTHERS }.to_owned()).or_default().absorb(value);
        u64::from(!fits)
    }

    pub fn get(&self, by: GroupBy, name: &str) -> Option<&T> {
        self.0.get(&by)?.get(name)
    }

    pub fn rows(&self, by: GroupBy) -> impl Iterator<Item = (&str, &T)> {
        self.0.get(&by).into_iter().flatten().map(|(name, value)| (name.as_str(), value))
    }

    fn into_rows(self) -> impl Iterator<Item = (GroupBy, String, T)> {
        self.0.into_iter().flat_map(|(by, table)| table.into_iter().map(move |(name, value)| (by, name, value)))
    }

    /// Adds another table, and returns how many names had no room.
    pub fn absorb(&mut self, other: Self) -> u64 {
        other.into_rows().map(|(by, name, value)| self.add(by, &name, value)).sum()
    }

    pub fn rename(&mut self, rename: impl Fn(GroupBy, &str) -> String) {
        for (by, name, value) in std::mem::take(self).into_rows() {
            self.add(by, &if name == OTHERS { name } else { rename(by, &name) }, value);
        }
    }
}

/// The incidents of a report, the earliest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Incidents(pub Vec<IncidentRow>);

impl Incidents {
    /// Replaces the earlier state of an incident, or removes it. Returns how many had to make room.
    fn insert(&mut self, incident: IncidentRow) -> u64 {
        let at = self.0.partition_point(|known| {
            (known.first, known.kind, known.by, &known.name)
                < (incident.first, incident.kind, incident.by, &incident.name)
        });
        self.0.insert(at, incident);

        let smallest = (0..self.0.len()).filter(|_| self.0.len() > MAX_INCIDENTS).min_by_key(|at| self.0[*at].bad);
        smallest.map_or(0, |at| {
            self.0.remove(at);
            1
        })
    }

    /// Adds another report's incidents, and joins those that continue one another. Returns how many had to make room.
    pub fn absorb(&mut self, other: Self) -> u64 {
        let mut evicted = 0;
        for mut incident in other.0 {
            while let Some(at) = self.0.iter().position(|known| continue_each_other(known, &incident)) {
                let known = self.0.remove(at);
                incident.ongoing = if known.last > incident.last { known.ongoing } else { incident.ongoing };
                (incident.first, incident.last) = (incident.first.min(known.first), incident.last.max(known.last));
                incident.failed.absorb(known.failed);
                incident.answered.absorb(known.answered);
                incident.calls.absorb(known.calls);
                incident.bad.absorb(known.bad);
                incident.callers.absorb(known.callers);
                incident.not_through.absorb(known.not_through);
                incident.not_helped.absorb(known.not_helped);
            }
            evicted += self.insert(incident);
        }
        evicted
    }
}

/// Whether two incidents of one group overlap, or the later began soon after the earlier's report ended in it.
fn continue_each_other(a: &IncidentRow, b: &IncidentRow) -> bool {
    let (earlier, later) = if a.first <= b.first { (a, b) } else { (b, a) };
    (a.kind, a.by, &a.name) == (b.kind, b.by, &b.name)
        && later.first.since(earlier.last) <= if earlier.ongoing { QUIET } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::groups::Group;
    use crate::base::time::{MINUTE, Time};
    use crate::results::rows::{IncidentFacts, IncidentKind};

    #[test]
    fn an_incident_continues_only_if_it_was_not_over() {
        let incident = |minute: i64, ongoing| {
            let [first, last] = [minute, minute + 5].map(|minute| Time::from_nanos(minute * MINUTE));
            let (kind, group) = (IncidentKind::Failed, Group { by: GroupBy::All, name: "all".into() });
            IncidentRow::new(&IncidentFacts {
                kind,
                group,
                first,
                last,
                calls: 7,
                bad: 6,
                usual_share: None,
                is_ongoing: ongoing,
            })
        };
        let merged = |parts: &[IncidentRow]| {
            let mut sum = Incidents::default();
            parts.iter().for_each(|part| _ = sum.absorb(Incidents(vec![part.clone()])));
            sum.0.iter().map(|one| (one.failed, one.ongoing)).collect::<Vec<_>>()
        };
        assert_eq!(merged(&[incident(20, false), incident(0, true), incident(10, true)]), [(18, false)]);
        assert_eq!(merged(&[incident(0, false), incident(10, true)]), [(6, false), (6, true)]);
        assert_eq!(merged(&[incident(0, true), incident(16, false)]).len(), 2);
    }
}
