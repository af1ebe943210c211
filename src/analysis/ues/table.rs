//! The sessions that the core has with its UEs, each with its latest sightings.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use smallvec::SmallVec;

use super::sighting::{FRESH, Sighting};
use crate::base::hash::Map;
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{HOUR, Nanos};
use crate::input::net::{SourceFrames, frames_weight};
use crate::protocols::packet_core::{Action, Claim, Event, Handle, Label, Link};

/// About 1.2 million sessions.
const BUDGET: usize = 320 << 20;
const MAX_LINKS: usize = 32;
const MAX_REPLACED: usize = 8;
const MAX_SETUP_PACKETS: usize = 8;
/// What one link costs in the index.
const INDEX_ENTRY: usize = 36;

/// Numbers a session. 0 is none.
type Number = u32;
/// The sessions that one handle finds, the latest first. An address has one on each interface.
type Holders = [Number; 4];

/// What most sessions do without.
#[derive(Default)]
struct Extras {
    /// Oldest first. Each was still the latest a moment ago.
    replaced: Vec<Sighting>,
    /// When the cell last changed.
    moved: Nanos,
    /// The packets that gave the session its links.
    setup: SourceFrames,
}

#[derive(Default)]
pub struct Session {
    began: Nanos,
    /// Stands for the two nodes that set it up.
    nodes: u32,
    pub links: SmallVec<[Link; 3]>,
    latest: Option<Sighting>,
    extras: Option<Box<Extras>>,
}

impl Weigh for Session {
    fn weight(&self) -> usize {
        let proofs = self.sightings().filter_map(|sighting| sighting.proof.as_deref()).map(frames_weight);
        let extras = self
            .extras
            .as_ref()
            .map_or(0, |extras| size_of::<Extras>() + size_of_val(&extras.replaced[..]) + frames_weight(&extras.setup));
        INDEX_ENTRY * self.links.len() + extras + proofs.sum::<usize>()
    }
}

impl Session {
    /// Oldest first.
    pub fn sightings(&self) -> impl Iterator<Item = &Sighting> {
        self.extras.iter().flat_map(|extras| &extras.replaced).chain(&self.latest)
    }

    fn see(&mut self, sighting: Sighting) {
        let now = sighting.clock;
        if let Some(before) = self
            .latest
            .replace(sighting)
            .filter(|before| Some(before.place) != self.latest.as_ref().map(|latest| latest.place))
        {
            let Extras { replaced, moved, .. } = &mut **self.extras.get_or_insert_default();
            *moved = now;
            replaced.reserve_exact(1);
            replaced.push(before);
            let outdated = replaced.windows(2).take_while(|pair| now - pair[1].clock > FRESH).count();
            replaced.drain(..outdated.max(replaced.len().saturating_sub(MAX_REPLACED)));
        } else if let Some(extras) = &mut self.extras {
            // The same cell again must not make an old move look recent.
            extras.replaced.retain(|_| now - extras.moved <= FRESH);
        }
    }

    /// Adds the packets that tie a sighting of this session to the UE.
    pub fn complete(&self, sighting: &mut Sighting) {
        if let Some((extras, own)) = self.extras.as_ref().zip(sighting.proof.as_ref()) {
            sighting.proof = Some(Arc::new([&extras.setup[..], own].concat()));
        }
    }

    fn has_address(&self) -> bool {
        self.links.iter().any(|link| matches!(link.label, Label::Address(_)))
    }
}

pub struct Sessions {
    by_number: Lru<Number, Session>,
    index: Map<Handle, Holders>,
    last: Number,
    pub evicted: u64,
}

impl Default for Sessions {
    fn default() -> Self {
        Self { by_number: Lru::new(48 * HOUR, BUDGET), index: Map::default(), last: 0, evicted: 0 }
    }
}

impl Sessions {
    fn holders(&self, handle: Handle) -> impl Iterator<Item = Number> + use<> {
        self.index.get(&handle).copied().into_iter().flatten().filter(|number| *number != 0)
    }

    pub fn with(&self, handle: Handle) -> impl Iterator<Item = &Session> {
        self.holders(handle).filter_map(|number| self.by_number.peek(&number))
    }

    /// Applies an event. Returns its session, unless that has ended.
    pub fn apply(
        &mut self,
        event: &Event,
        sighting: Option<Sighting>,
        frames: &SourceFrames,
        now: Nanos,
    ) -> Option<&Session> {
        while let Some((number, session, reason)) = self.by_number.pop_due(now) {
            self.evicted += u64::from(reason == Reason::Full);
            session.links.iter().for_each(|link| self.unindex(link.handle, number));
        }
        let known = event.known_as.iter().find_map(|handle| self.holders(*handle).next());
        let number = match (event.action, known) {
            (Action::Begin, _) | (Action::Continue, None) if !event.links.is_empty() => {
                self.last = self.last.wrapping_add(1).max(1);
                self.end(self.last);
                self.last
            }
            (Action::Continue | Action::Update, Some(number)) => number,
            (action, known) => {
                self.release(action, known?);
                return None;
            }
        };
        let mut dropped = SmallVec::<[Handle; 2]>::new();
        let gained = self.by_number.update(
            number,
            now,
            || Session { began: now, nodes: event.nodes, ..Session::default() },
            |session| {
                let gained: SmallVec<[Link; 4]> = event
                    .links
                    .iter()
                    .filter(|link| session.links.iter().all(|own| own.handle != link.handle))
                    .copied()
                    .collect();
                for link in &gained {
                    let former =
                        session.links.iter().position(|own| own.label == Label::RadioName && link.label == own.label);
                    let surplus = former.or((session.links.len() == MAX_LINKS).then_some(0));
                    dropped.extend(surplus.map(|at| session.links.remove(at).handle));
                    session.links.push(*link);
                }
                if !gained.is_empty() && !frames.is_empty() {
                    let setup = &mut session.extras.get_or_insert_default().setup;
                    setup.extend(frames.iter().take(MAX_SETUP_PACKETS.saturating_sub(setup.len())).cloned());
                }
                sighting.into_iter().for_each(|sighting| session.see(sighting));
                gained
            },
        );
        for link in &event.links {
            let is_name = matches!(link.label, Label::Name | Label::RadioName);
            if gained.contains(link) || !is_name && event.claim == Claim::Assigned {
                self.take_over(*link, number, event, now);
            }
        }
        dropped.into_iter().for_each(|handle| self.unindex(handle, number));
        self.by_number.peek(&number)
    }

    /// Lets a handle find this session, and takes it from those that cannot have it any more.
    fn take_over(&mut self, link: Link, number: Number, event: &Event, now: Nanos) {
        for other in self.holders(link.handle).filter(|other| *other != number) {
            // The other interfaces set up the same address at the same moment.
            let is_earlier = |session: &Session| session.nodes == event.nodes || now - session.began > FRESH;
            match (link.label, event.claim) {
                (Label::Name | Label::RadioName, _) => self.end(other),
                (Label::Uplink, Claim::Assigned) => self.unlink(link.handle, other),
                (Label::Address(_), Claim::Assigned) if self.by_number.peek(&other).is_none_or(is_earlier) => {
                    self.unlink(link.handle, other);
                }
                _ => {}
            }
        }
        let holders = self.index.entry(link.handle).or_default();
        if !holders.contains(&number) {
            // The oldest are the ones that follow the UE's moves, so if there is no room, a recent one goes.
            let free = holders.iter().position(|holder| *holder == 0).unwrap_or(1);
            holders[..=free].rotate_right(1);
            holders[0] = number;
        }
    }

    fn release(&mut self, action: Action, number: Number) {
        let Some(session) = self.by_number.peek(&number) else { return };
        let is_released =
            |link: &&Link| matches!(action, Action::Release(bearer) if link.label == Label::Address(Some(bearer)));
        let released: Vec<_> = session.links.iter().filter(is_released).map(|link| link.handle).collect();
        let is_partial = action == Action::Refuse || !released.is_empty();
        released.into_iter().for_each(|handle| self.unlink(handle, number));
        if !(is_partial && self.by_number.peek(&number).is_some_and(Session::has_address)) {
            self.end(number);
        }
    }

    fn end(&mut self, number: Number) {
        for link in self.by_number.remove(&number).into_iter().flat_map(|session| session.links) {
            self.unindex(link.handle, number);
        }
    }

    fn unlink(&mut self, handle: Handle, number: Number) {
        self.unindex(handle, number);
        if let Some(session) = self.by_number.peek_mut(&number) {
            session.links.retain(|link| link.handle != handle);
        }
    }

    fn unindex(&mut self, handle: Handle, number: Number) {
        if let Entry::Occupied(mut entry) = self.index.entry(handle) {
            entry.get_mut().iter_mut().filter(|holder| **holder == number).for_each(|holder| *holder = 0);
            if *entry.get() == Holders::default() {
                entry.remove();
            }
        }
    }
}
