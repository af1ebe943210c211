//! Takes the core's events in capture order, and answers for SIP messages and emergency calls.

use std::net::IpAddr;
use std::sync::Arc;

use smallvec::SmallVec;

use super::check::{self, Verdict};
use super::sighting::{FRESH, Sighting};
use super::table::Sessions;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Map;
use crate::base::time::{MINUTE, Nanos};
use crate::input::net::{Envelope, SourceFrames, Stamp};
use crate::protocols::packet_core::{Event, Handle};
use crate::protocols::pani::Value;
use crate::protocols::sip::Message;

const MAX_WATCHED: usize = 100_000;
const MAX_PER_WATCH: usize = 16;

/// What the core may know a message's UE by.
#[derive(Clone, Copy, Debug)]
pub struct UeKeys {
    tunnel: Option<Handle>,
    source: Option<Handle>,
    /// The address in a request's last Via.
    first_sender: Option<Handle>,
}

impl UeKeys {
    pub fn of(sip: &Message, envelope: &Envelope) -> Self {
        let of = |ip: Option<IpAddr>| ip.map(Handle::of_address);
        let source = of(envelope.src.address.ip());
        Self {
            tunnel: envelope.tunnel.map(Handle::of_tunnel),
            source,
            first_sender: of(sip.first_sender()).filter(|first| Some(*first) != source),
        }
    }

    fn all(self) -> impl Iterator<Item = Handle> {
        [self.tunnel, self.source, self.first_sender].into_iter().flatten()
    }
}

/// What the core has to say about a message or a call.
#[derive(Clone, Debug)]
pub struct CellCheck {
    pub verdict: Verdict,
    pub sighting: Sighting,
}

/// The sightings around the emergency requests of one UE.
#[derive(Default)]
struct Watch {
    until: Nanos,
    sightings: Vec<Sighting>,
}

impl Watch {
    fn add(&mut self, sighting: Sighting) {
        if !self.sightings.iter().any(|known| (known.clock, known.place) == (sighting.clock, sighting.place)) {
            self.sightings.drain(..(self.sightings.len() + 1).saturating_sub(MAX_PER_WATCH));
            self.sightings.push(sighting);
        }
    }
}

pub struct UeTracker {
    sessions: Sessions,
    /// They outlast the longest set-up of a call.
    watches: ExpiringMap<Handle, Watch>,
    has_core_signalling: bool,
    /// The names of the inputs that have had a sighting.
    files: Map<u32, Arc<String>>,
}

impl Default for UeTracker {
    fn default() -> Self {
        Self {
            sessions: Sessions::default(),
            watches: ExpiringMap::new(8 * MINUTE, MAX_WATCHED),
            has_core_signalling: false,
            files: Map::default(),
        }
    }
}

impl UeTracker {
    /// There has been some signalling of the core.
    #[inline]
    pub fn has_core_signalling(&self) -> bool {
        self.has_core_signalling
    }

    pub fn take_event(&mut self, event: &Event, file: &str, stamp: &Stamp, frames: &SourceFrames) {
        self.has_core_signalling = true;
        let sighting = event.current_place(stamp.time).map(|place| Sighting {
            place,
            source: event.source,
            file: self.files.entry(stamp.input).or_insert_with(|| file.to_owned().into()).clone(),
            frame: stamp.frame,
            time: stamp.time,
            clock: stamp.clock,
            proof: (!frames.is_empty()).then(|| frames.clone().into()),
        });
        let Some(session) = self.sessions.apply(event, sighting, frames, stamp.clock) else { return };
        let Some(latest) = session.sightings().last().filter(|_| !self.watches.is_empty()) else { return };
        for link in &session.links {
            if self.watches.get(&link.handle).is_some_and(|watch| latest.clock <= watch.until) {
                let mut sighting = latest.clone();
                session.complete(&mut sighting);
                self.watches.entry(link.handle).add(sighting);
            }
        }
    }

    /// The UE's sightings, oldest first.
    fn history(&self, keys: UeKeys) -> SmallVec<[Sighting; 2]> {
        let mut history = SmallVec::<[Sighting; 2]>::new();
        // What a UE itself sends is its own, whatever its Via says.
        let is_from_ue = keys.source.is_some_and(|source| self.sessions.with(source).next().is_some());
        let keys = UeKeys { first_sender: keys.first_sender.filter(|_| !is_from_ue), ..keys };
        for session in keys.all().flat_map(|handle| self.sessions.with(handle)) {
            history.extend(session.sightings().cloned().map(|mut sighting| {
                session.complete(&mut sighting);
                sighting
            }));
        }
        history.sort_by_key(|sighting| (sighting.clock, sighting.frame));
        history
    }

    /// `value` is the one that counts in a message that is sent now.
    pub fn on_message(&self, keys: UeKeys, value: Option<&Value>, now: Nanos) -> Option<CellCheck> {
        let history = self.history(keys);
        let (verdict, sighting) = check::judge(value, &history, now)?;
        Some(CellCheck { verdict, sighting })
    }

    /// Keeps the sightings before and after an emergency request, until its call is summed up.
    pub fn watch(&mut self, keys: UeKeys, now: Nanos) {
        self.watches.advance(now);
        let history = self.history(keys);
        for handle in keys.all() {
            let watch = self.watches.entry(handle);
            watch.until = now + FRESH;
            history.iter().for_each(|sighting| watch.add(sighting.clone()));
        }
    }

    /// `value` is the one that counts in an emergency call whose request was sent at `sent`.
    pub fn on_call(&self, keys: impl Iterator<Item = UeKeys>, value: Option<&Value>, sent: Nanos) -> Option<CellCheck> {
        let watches = keys.flat_map(UeKeys::all).filter_map(|handle| self.watches.get(&handle));
        let mut all: Vec<_> =
            watches.flat_map(|watch| &watch.sightings).filter(|one| one.clock <= sent + FRESH).cloned().collect();
        all.sort_by_key(|sighting| (sighting.clock, sighting.frame));
        all.dedup_by_key(|sighting| (sighting.clock, sighting.place));
        let (before, after) = all.split_at(all.partition_point(|sighting| sighting.clock <= sent));
        let at_the_time = check::judge(value, before, sent);
        let later = || after.iter().map(|sighting| sighting.judge(value));
        let candidates = || at_the_time.clone().into_iter().chain(later());
        let agreeing = candidates().find(|(verdict, _)| *verdict == Verdict::Same);
        let (verdict, sighting) =
            agreeing.or_else(|| candidates().find(|(verdict, _)| verdict.is_that_cell())).or_else(|| {
                let mut near: Vec<_> =
                    all.iter().filter(|one| sent - one.clock <= FRESH).map(|one| one.judge(value)).collect();
                let all_differ = near.iter().all(|(verdict, _)| *verdict == Verdict::OtherBaseStation);
                near.sort_by_key(|(_, sighting)| sighting.clock.abs_diff(sent));
                let (_, nearest) = near.first().cloned().or_else(|| at_the_time.clone())?;
                Some((
                    if all_differ && !near.is_empty() { Verdict::OtherBaseStation } else { Verdict::Undecided },
                    nearest,
                ))
            })?;
        Some(CellCheck { verdict, sighting })
    }

    /// How many sessions and watches had to make room since the last call.
    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.sessions.evicted) + self.watches.take_evicted()
    }
}
