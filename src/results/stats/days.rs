//! Emergency calls by day and area.

use serde::{Deserialize, Serialize};

use super::groups::{Counter, Groups};
use super::merge::{Merge, mergeable};
use crate::analysis::groups::{Group, GroupBy};
use crate::analysis::verdicts::Outcome;
use crate::base::zone::Zone;
use crate::results::redact::Redactor;
use crate::results::rows::CallRow;

pub const UNKNOWN_AREA: &str = "unknown";

mergeable! {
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
}

impl DayStats {
    pub const TITLES: [&str; 6] = ["calls", "answered", "failed", "dropped", "no audio", "misrouted"];

    pub fn counts(self) -> [u64; 6] {
        [self.calls, self.answered, self.failed, self.dropped, self.no_audio, self.misrouted]
    }
}

impl Counter for DayStats {
    fn rank(&self) -> impl Ord {
        (self.failed, self.calls)
    }
}

/// The areas of each day. At least 400 days and 500 areas stay apart.
pub type Days = Groups<Groups<DayStats, 1000>, 800>;

impl Days {
    pub(super) fn add_call(&mut self, call: &CallRow, groups: &[Group], zone: &Zone) {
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
            self.entry(&call.time.to_second(zone)[..10]).entry(area).absorb(stats);
        }
    }

    pub(super) fn redact(&mut self, redactor: &Redactor) {
        for areas in self.counters_mut() {
            areas.rename(|area| if area == UNKNOWN_AREA { area.into() } else { redactor.name(area) });
        }
    }
}
