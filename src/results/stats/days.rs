//! Emergency calls by day and area.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Merge;
use super::tally::OTHERS;
use crate::analysis::groups::{Group, GroupBy};
use crate::analysis::verdicts::Outcome;
use crate::base::zone::Zone;
use crate::results::redact::Redactor;
use crate::results::rows::CallRow;

const MAX_DAYS: usize = 400;
const MAX_AREAS: usize = 500;
pub const UNKNOWN_AREA: &str = "unknown";

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct DayStats {
    pub calls: u64,
    pub answered: u64,
    pub failed: u64,
    pub dropped: u64,
    pub no_audio: u64,
    pub misrouted: u64,
}

impl DayStats {
    pub const TITLES: [&str; 6] = ["calls", "answered", "failed", "dropped", "no audio", "misrouted"];

    pub fn counts(self) -> [u64; 6] {
        [self.calls, self.answered, self.failed, self.dropped, self.no_audio, self.misrouted]
    }
}

impl Merge for DayStats {
    fn absorb(&mut self, other: Self) {
        let Self { calls, answered, failed, dropped, no_audio, misrouted } = self;
        [calls, answered, failed, dropped, no_audio, misrouted]
            .into_iter()
            .zip(other.counts())
            .for_each(|(own, count)| own.absorb(count));
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Days(pub BTreeMap<String, BTreeMap<String, DayStats>>);

impl Days {
    fn count(&mut self, day: &str, area: &str, stats: DayStats) {
        let has_room = self.0.len() < MAX_DAYS || self.0.contains_key(day);
        let areas = self.0.entry(if has_room { day } else { OTHERS }.into()).or_default();
        let has_room = areas.len() < MAX_AREAS || areas.contains_key(area) || area == UNKNOWN_AREA;
        areas.entry(if has_room { area } else { OTHERS }.into()).or_default().absorb(stats);
    }

    pub(super) fn add(&mut self, call: &CallRow, groups: &[Group], zone: &Zone) {
        let stats = DayStats {
            calls: 1,
            answered: (call.outcome == Outcome::Answered).into(),
            failed: call.outcome.is_failure().into(),
            dropped: call.is_dropped().into(),
            no_audio: call.audio.is_fault().into(),
            misrouted: call.is_misrouted().into(),
        };
        let area = groups.iter().find(|group| group.by == GroupBy::Area).map_or(UNKNOWN_AREA, |group| &group.name);
        if call.time.has_date() {
            self.count(&call.time.to_second(zone)[..10], area, stats);
        }
    }

    pub(super) fn redact(&mut self, redactor: &Redactor) {
        for areas in self.0.values_mut() {
            let rename = |(area, stats): (String, _)| {
                (if [UNKNOWN_AREA, OTHERS].contains(&&*area) { area } else { redactor.name(&area) }, stats)
            };
            *areas = std::mem::take(areas).into_iter().map(rename).collect();
        }
    }
}

impl Merge for Days {
    fn absorb(&mut self, other: Self) {
        for (day, areas) in other.0 {
            areas.into_iter().for_each(|(area, stats)| self.count(&day, &area, stats));
        }
    }
}
