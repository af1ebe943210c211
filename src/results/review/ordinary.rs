//! What the other traffic tells: how late it is, and how many ordinary calls are made.

use std::collections::BTreeMap;

use super::event::Event;
use crate::analysis::engine::Record;
use crate::analysis::groups::{Area, Group, GroupBy, access_of};
use crate::analysis::network::CallPart;
use crate::base::hash::Map;
use crate::base::time::{MINUTE, Nanos, Time};
use crate::protocols::pani::Side;
use crate::protocols::sip::Method;

const MAX_GROUPS: usize = 5000;

/// Tells the time of day from the pipeline's clock. One message with a time in the future does not move it.
#[derive(Default)]
pub struct WallClock {
    /// How far the last two messages' times were ahead of the clock.
    offsets: [Option<Nanos>; 2],
}

impl WallClock {
    pub fn observe(&mut self, records: &[Record]) {
        let latest = records.iter().rev().filter(|record| record.is_message() && record.parsed.stamp.time.is_known());
        for Record { parsed, .. } in latest.take(2) {
            self.offsets = [self.offsets[1], Some(parsed.stamp.time.nanos().saturating_sub(parsed.stamp.clock))];
        }
    }

    pub fn time_at(&self, clock: Nanos) -> Time {
        Time::from_nanos(self.offsets.iter().flatten().min().map_or(0, |offset| offset.saturating_add(clock)))
    }
}

/// Counts the ordinary calls of the current minute.
#[derive(Default)]
pub struct OrdinaryCalls {
    latest: Nanos,
    all: u64,
    by_area: Map<Area, u64>,
    by_access: BTreeMap<String, u64>,
}

impl OrdinaryCalls {
    #[inline]
    pub fn add(&mut self, record: &Record, prefer: Side, events: &mut Vec<Event>) {
        let Record { parsed, context, .. } = record;
        if context.part != Some(CallPart::Caller)
            || context.in_emergency
            || context.join.is_some()
            || record.late
            || !parsed.sip.is(Method::Invite)
            || !parsed.stamp.time.is_known()
        {
            return;
        }
        // Clocks that disagree by a few seconds do not bring a minute back.
        let time = parsed.stamp.time.nanos();
        if time / MINUTE > self.latest / MINUTE || time < self.latest - MINUTE {
            events.extend(self.take());
            self.latest = time;
        }
        self.latest = self.latest.max(time);
        self.all += 1;
        if let Some(value) = record.effective(prefer).filter(|_| self.by_area.len() + self.by_access.len() < MAX_GROUPS)
        {
            Area::of(value).inspect(|area| *self.by_area.entry(*area).or_default() += 1);
            match self.by_access.get_mut(access_of(value)) {
                Some(count) => *count += 1,
                None => _ = self.by_access.insert(access_of(value).into(), 1),
            }
        }
    }

    pub fn take(&mut self) -> Option<Event> {
        let all = Some(std::mem::take(&mut self.all)).filter(|all| *all > 0)?;
        let mut counts = vec![(Group { by: GroupBy::All, name: GroupBy::All.name().into() }, all)];
        counts.extend(self.by_area.drain().map(|(area, count)| (area.group(), count)));
        let accesses = std::mem::take(&mut self.by_access).into_iter();
        counts.extend(accesses.map(|(name, count)| (Group { by: GroupBy::Access, name }, count)));
        counts.sort_unstable();
        Some(Event::OrdinaryCalls(Time::from_nanos((self.latest / MINUTE * MINUTE).saturating_add(MINUTE - 1)), counts))
    }
}
