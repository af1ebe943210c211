//! How emergency calls ended and how long they took to set up: in all, by group and over time.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::delays::Delays;
use super::groups::{Counter, Groups};
use super::merge::{Merge, mergeable};
use crate::analysis::groups::GroupBy;
use crate::analysis::verdicts::Outcome;
use crate::base::text::percent;
use crate::base::time::{MILLISECOND, Nanos};
use crate::results::review::QUIET;
use crate::results::rows::{CallRow, IncidentRow};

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

impl Counter for Outcomes {
    fn rank(&self) -> impl Ord {
        (self.failed(), self.total())
    }
}

mergeable! {
    /// The outcomes and set-up times of some calls.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct CallStats {
        pub outcomes: Outcomes,
        pub setup: Delays,
    }
}

impl CallStats {
    pub fn of(call: &CallRow) -> Self {
        let mut setup = Delays::default();
        call.setup_ms.into_iter().for_each(|ms| setup.add((ms * MILLISECOND as f64) as Nanos));
        Self { outcomes: Outcomes::of(call.outcome, 1), setup }
    }
}

/// A statistic for each next hop, area, access type and handset.
pub type ByGroup<T> = BTreeMap<GroupBy, Groups<T, 2000>>;

/// The JSON report has every grouping, even an empty one.
pub fn empty_groupings<T: Default>() -> ByGroup<T> {
    GroupBy::ALL.iter().filter(|by| **by != GroupBy::All).map(|by| (*by, Groups::default())).collect()
}

/// The incidents of a report, the earliest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Incidents(pub Vec<IncidentRow>);

impl Incidents {
    /// Drops the smallest incidents if there are too many, and returns how many that were.
    pub(super) fn shorten(&mut self) -> u64 {
        let surplus = self.0.len().saturating_sub(MAX_INCIDENTS);
        for _ in 0..surplus {
            (0..self.0.len()).min_by_key(|at| self.0[*at].bad).map(|at| self.0.remove(at));
        }
        surplus as u64
    }
}

/// Incidents that continue one another are joined.
impl Merge for Incidents {
    fn absorb(&mut self, other: Self) {
        for mut incident in other.0 {
            while let Some(at) = self.0.iter().position(|known| continue_each_other(known, &incident)) {
                let known = self.0.remove(at);
                incident.ongoing = if known.last > incident.last { known.ongoing } else { incident.ongoing };
                incident.first = incident.first.min(known.first);
                incident.last = incident.last.max(known.last);
                incident.failed.absorb(known.failed);
                incident.answered.absorb(known.answered);
                incident.calls.absorb(known.calls);
                incident.bad.absorb(known.bad);
                incident.callers.absorb(known.callers);
                incident.not_through.absorb(known.not_through);
                incident.not_helped.absorb(known.not_helped);
            }
            let order = |row: &IncidentRow| (row.first, row.kind, row.by);
            let at = self.0.partition_point(|known| (order(known), &known.name) < (order(&incident), &incident.name));
            self.0.insert(at, incident);
        }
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
            let kind = IncidentKind::Failed;
            let group = Group { by: GroupBy::All, name: "all".into() };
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
            parts.iter().for_each(|part| sum.absorb(Incidents(vec![part.clone()])));
            sum.0.iter().map(|one| (one.failed, one.ongoing)).collect::<Vec<_>>()
        };
        assert_eq!(merged(&[incident(20, false), incident(0, true), incident(10, true)]), [(18, false)]);
        assert_eq!(merged(&[incident(0, false), incident(10, true)]), [(6, false), (6, true)]);
        assert_eq!(merged(&[incident(0, true), incident(16, false)]).len(), 2);
    }
}
