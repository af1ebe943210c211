//! One session of the packet core with a UE: what finds it, and its latest sightings.

use std::sync::Arc;

use smallvec::SmallVec;

use super::sighting::{CoreMessage, FRESH, Sighting};
use crate::base::address::Address;
use crate::base::lru::Weigh;
use crate::base::time::Nanos;
use crate::input::net::{SourceFrames, frames_weight};
use crate::protocols::packet_core::{Apn, CoreInterface, Event, Handle, Label, Link, Service};

const MAX_LINKS: usize = 48;
const MAX_REPLACED: usize = 8;
const MAX_SETUP_PACKETS: usize = 8;
/// What one link costs in the index.
const INDEX_ENTRY: usize = 44;

/// What most sessions do without.
#[derive(Default)]
struct Extras {
    /// The sightings that were still the latest a moment ago, the oldest first.
    replaced: Vec<Sighting>,
    /// When the cell last changed.
    moved: Nanos,
    /// The packets that gave the session its links.
    setup: SourceFrames,
    /// The P-CSCF that opened a session on Rx or N5.
    client: Option<Address>,
}

/// A link of a session. An address keeps the APN under which it was given.
#[derive(Clone, Copy)]
pub struct OwnLink {
    pub handle: Handle,
    pub label: Label,
    pub apn: Apn,
}

/// One UE's session in the packet core.
pub struct Session {
    began: Nanos,
    /// Stands for the two nodes that set it up.
    nodes: u32,
    source: CoreInterface,
    service: Option<Service>,
    /// The APN of the latest request that named one.
    apn: Apn,
    pub links: SmallVec<[OwnLink; 3]>,
    latest: Option<Sighting>,
    extras: Option<Box<Extras>>,
}

/// The handles that an event has added to a session, and those that it has taken away.
#[derive(Default)]
pub struct Changes {
    pub gained: SmallVec<[Link; 4]>,
    pub dropped: SmallVec<[Handle; 2]>,
}

impl Weigh for Session {
    fn weight(&self) -> usize {
        let proofs = self.sightings().map(|sighting| sighting.message.proof_weight());
        let extras = self
            .extras
            .as_ref()
            .map_or(0, |extras| size_of::<Extras>() + size_of_val(&extras.replaced[..]) + frames_weight(&extras.setup));
        INDEX_ENTRY * self.links.len() + extras + proofs.sum::<usize>()
    }
}

impl Session {
    pub fn begun_by(&Event { nodes, source, service, apn, client, .. }: &Event, now: Nanos) -> Self {
        let extras = client.map(|_| Extras { client, ..Extras::default() }.into());
        Self { began: now, nodes, source, service, apn, links: SmallVec::new(), latest: None, extras }
    }

    /// The oldest is first.
    pub fn sightings(&self) -> impl Iterator<Item = &Sighting> {
        self.extras.iter().flat_map(|extras| &extras.replaced).chain(&self.latest)
    }

    pub fn client(&self) -> Option<Address> {
        self.extras.as_ref()?.client
    }

    pub fn link(&self, handle: Handle) -> Option<&OwnLink> {
        self.links.iter().find(|link| link.handle == handle)
    }

    pub fn handles(&self, has_label: fn(Label) -> bool) -> impl Iterator<Item = Handle> {
        self.links.iter().filter(move |link| has_label(link.label)).map(|link| link.handle)
    }

    pub fn addresses(&self) -> impl Iterator<Item = Handle> {
        self.handles(|label| matches!(label, Label::Address(_)))
    }

    /// Whether this session has lost a handle that a later one, of this APN, has been given.
    pub fn yields(&self, handle: Handle, later: &Self, now: Nanos) -> bool {
        // S11 and S5, or the two sides of an SCP, set up the same address at the same moment.
        let is_earlier = self.nodes == later.nodes || now - self.began > FRESH;
        let apns = [self, later].map(|session| session.link(handle).map(|link| link.apn));
        (self.source, self.service) == (later.source, later.service)
            && is_earlier
            && apns != [Some(Apn::Ims), Some(Apn::Other)]
    }

    /// Takes an event's links, and its sighting if it has one.
    pub fn apply(&mut self, event: &Event, sighting: Option<Sighting>, frames: &SourceFrames) -> Changes {
        let mut changes = Changes::default();
        if event.apn != Apn::Unknown {
            self.apn = event.apn;
        }
        let request = self
            .links
            .iter()
            .enumerate()
            .find_map(|(at, link)| if let Label::Request(create) = link.label { Some((at, create)) } else { None });
        if let Some(((at, create), created)) = request.zip(event.created) {
            changes.dropped.push(self.links.remove(at).handle);
            created.names(create).for_each(|handle| self.add_link(Link { handle, label: Label::Name }, &mut changes));
        }
        event.links.iter().for_each(|link| self.add_link(*link, &mut changes));
        if !changes.gained.is_empty() && !frames.is_empty() {
            let setup = &mut self.extras.get_or_insert_default().setup;
            setup.extend(frames.iter().take(MAX_SETUP_PACKETS.saturating_sub(setup.len())).cloned());
        }
        sighting.into_iter().for_each(|sighting| self.see(sighting));
        changes
    }

    fn add_link(&mut self, link @ Link { handle, label }: Link, changes: &mut Changes) {
        match self.links.iter().position(|own| own.handle == handle) {
            // The target of a handover has become the UE's base station.
            Some(at) if (self.links[at].label, label) == (Label::TargetName, Label::RadioName) => {
                _ = self.links.remove(at);
            }
            Some(_) => return,
            None => changes.gained.push(link),
        }
        let former = self.links.iter().position(|own| own.label == Label::RadioName && label == own.label);
        let surplus = former.or((self.links.len() == MAX_LINKS).then_some(0));
        changes.dropped.extend(surplus.map(|at| self.links.remove(at).handle));
        self.links.push(OwnLink { handle, label, apn: self.apn });
    }

    fn see(&mut self, sighting: Sighting) {
        let now = sighting.message.clock;
        let place = sighting.place;
        if let Some(before) = self.latest.replace(sighting).filter(|before| before.place != place) {
            let Extras { replaced, moved, .. } = &mut **self.extras.get_or_insert_default();
            *moved = now;
            replaced.reserve_exact(1);
            replaced.push(before);
            let outdated = replaced.windows(2).take_while(|pair| now - pair[1].message.clock > FRESH).count();
            replaced.drain(..outdated.max(replaced.len().saturating_sub(MAX_REPLACED)));
        } else if let Some(extras) = &mut self.extras {
            // The same cell again must not make an old move look recent.
            extras.replaced.retain(|_| now - extras.moved <= FRESH);
        }
    }

    pub fn forget_sightings(&mut self) {
        self.latest = None;
        self.extras.iter_mut().for_each(|extras| extras.replaced.clear());
    }

    /// Adds the packets that tie a message of this session to the UE.
    pub fn complete(&self, message: &mut CoreMessage) {
        if let Some((extras, own)) = self.extras.as_ref().zip(message.proof.as_ref()) {
            message.proof = Some(Arc::new([&extras.setup[..], own].concat()));
        }
    }
}
