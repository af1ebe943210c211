//! The sessions that the core has with its UEs, found by their names, addresses and tunnels.

use std::collections::hash_map::Entry;

use smallvec::SmallVec;

use super::session::Session;
use super::sighting::Sighting;
use crate::base::hash::Map;
use crate::base::lru::{Lru, Reason};
use crate::base::time::{HOUR, Nanos};
use crate::input::net::SourceFrames;
use crate::protocols::packet_core::{Action, Apn, Claim, Event, Handle, Label, Link};

/// About a million sessions.
const BUDGET: usize = 320 << 20;
/// How many sessions one handle finds. An address has some on each interface.
const MAX_HOLDERS: usize = 12;

/// Numbers a session.
pub type Number = u32;

/// The sessions of the packet core, with their indexes.
pub struct Sessions {
    by_number: Lru<Number, Session>,
    /// The sessions that each handle finds, the latest last.
    index: Map<Handle, SmallVec<[Number; 4]>>,
    last: Number,
    pub evicted: u64,
}

impl Default for Sessions {
    fn default() -> Self {
        Self { by_number: Lru::new(48 * HOUR, BUDGET), index: Map::default(), last: 0, evicted: 0 }
    }
}

impl Sessions {
    fn holders(&self, handle: Handle) -> &[Number] {
        self.index.get(&handle).map_or(&[], SmallVec::as_slice)
    }

    pub fn get(&self, number: Number) -> Option<&Session> {
        self.by_number.peek(&number)
    }

    /// The sessions that have a handle, the latest first.
    pub fn with(&self, handle: Handle) -> impl Iterator<Item = &Session> + Clone {
        self.holders(handle).iter().rev().filter_map(|number| self.get(*number))
    }

    /// The sessions of the same PDU session on other interfaces.
    pub fn siblings<'a>(&'a self, session: &'a Session) -> impl Iterator<Item = &'a Session> {
        let sharing = session.handles(|label| label == Label::PduSession).flat_map(|handle| self.with(handle));
        sharing.filter(|other| !std::ptr::eq(*other, session))
    }

    /// The sessions that have an address or a tunnel. Where an IMS APN has the address, other APNs are left out.
    pub fn of_ue(&self, handle: Handle) -> impl Iterator<Item = &Session> {
        let apn = move |session: &Session| session.link(handle).map(|link| link.apn);
        let has_ims = self.holders(handle).len() > 1 && self.with(handle).any(|session| apn(session) == Some(Apn::Ims));
        self.with(handle).filter(move |session| !has_ims || apn(session) != Some(Apn::Other))
    }

    /// The session that an event is about, and the name that finds it.
    pub fn named_by(&self, event: &Event) -> Option<(Number, Handle)> {
        event.known_as.iter().find_map(|name| Some((*self.holders(*name).last()?, *name)))
    }

    /// Applies an event. Returns its session, unless that has ended.
    pub fn apply(
        &mut self,
        event: &Event,
        sighting: Option<Sighting>,
        frames: &SourceFrames,
        now: Nanos,
    ) -> Option<Number> {
        while let Some((number, session, reason)) = self.by_number.pop_due(now) {
            self.evicted += u64::from(reason == Reason::Full);
            session.links.iter().for_each(|link| self.unindex(link.handle, number));
        }
        let number = match (event.action, self.named_by(event)) {
            (Action::Begin, _) | (Action::Continue, None) if !event.links.is_empty() => {
                self.last = self.last.wrapping_add(1);
                self.end(self.last);
                self.last
            }
            (Action::Continue | Action::Update, Some((number, _))) => number,
            (action, known) => {
                let (number, name) = known?;
                self.release(action, number, name);
                return None;
            }
        };
        let begin = || Session::begun_by(event, now);
        let changes = self.by_number.update(number, now, begin, |session| session.apply(event, sighting, frames));
        let given_again = event
            .links
            .iter()
            .filter(|link| event.claim == Claim::Assigned && !link.label.is_name() && !changes.gained.contains(link));
        for link in changes.gained.iter().chain(given_again) {
            self.take_over(*link, number, event.claim, now);
        }
        changes.dropped.into_iter().for_each(|handle| self.unindex(handle, number));
        Some(number)
    }

    /// Lets a handle find this session, and takes it from those that cannot have it any more.
    fn take_over(&mut self, Link { handle, label }: Link, number: Number, claim: Claim, now: Nanos) {
        let others: SmallVec<[Number; 4]> = self.holders(handle).into();
        for other in others.into_iter().filter(|other| *other != number) {
            let yields =
                || self.get(other).zip(self.get(number)).is_none_or(|(other, own)| other.yields(handle, own, now));
            match (label, claim) {
                _ if label.is_name() => self.end(other),
                (Label::Uplink, Claim::Assigned) => self.unlink(handle, other),
                (Label::Address(_) | Label::PduSession, Claim::Assigned) if yields() => self.unlink(handle, other),
                _ => {}
            }
        }
        let holders = self.index.entry(handle).or_default();
        if !holders.contains(&number) {
            // The oldest are the ones that follow the UE's moves, so if there is no room, a recent one goes.
            if holders.len() == MAX_HOLDERS {
                holders.remove(MAX_HOLDERS / 2);
            }
            holders.push(number);
        }
    }

    /// Ends a session, or the part of it that the action is about. `name` is what the message calls the session.
    fn release(&mut self, action: Action, number: Number, name: Handle) {
        let Some(session) = self.by_number.peek_mut(&number) else { return };
        let label = session.link(name).map(|link| link.label);
        let has = |wanted| session.links.iter().any(|link| link.label == wanted && link.handle != name);
        // During a handover two base stations have a context, and the one that is left carries on.
        if label == Some(Label::TargetName) && has(Label::RadioName) {
            return self.unlink(name, number);
        } else if label == Some(Label::RadioName) && has(Label::TargetName) {
            session.forget_sightings();
            return self.unlink(name, number);
        }
        let is_released = |label| matches!(action, Action::Release(bearer) if label == Label::Address(Some(bearer)));
        let released: Vec<_> =
            session.links.iter().filter(|link| is_released(link.label)).map(|link| link.handle).collect();
        let is_partial = action == Action::Refuse || !released.is_empty();
        released.into_iter().for_each(|handle| self.unlink(handle, number));
        if !(is_partial && self.get(number).is_some_and(|session| session.addresses().next().is_some())) {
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
            entry.get_mut().retain(|holder| *holder != number);
            if entry.get().is_empty() {
                entry.remove();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use generator::epc::{Cell, GtpSession};
    use generator::packet::Datagram;

    use super::*;
    use crate::base::address::Endpoint;
    use crate::base::health::Health;
    use crate::protocols::packet_core::{self, Peers, Protocol};

    const UE: [u8; 4] = [10, 0, 0, 7];

    fn apply(sessions: &mut Sessions, datagrams: &[Datagram]) {
        for datagram in datagrams {
            let [src, dst] = [datagram.src, datagram.dst].map(|ip| Endpoint { address: ip.into(), port: 2123 });
            packet_core::read(
                Protocol::Gtp,
                &datagram.payload[8..],
                &Peers { time: crate::base::time::Time::UNKNOWN, src, dst },
                &mut Health::default(),
                |event| {
                    sessions.apply(&event, None, &SourceFrames::new(), 0);
                },
            );
        }
    }

    #[test]
    fn an_address_stays_with_the_ims_apn_until_that_session_ends() {
        let mut sessions = Sessions::default();
        let address = Handle::of_address(UE.into());
        let apns = |sessions: &Sessions| {
            sessions.of_ue(address).map(|session| session.link(address).unwrap().apn).collect::<Vec<_>>()
        };
        for (number, apn) in [(1, "ims"), (2, "internet"), (3, "internet")] {
            apply(&mut sessions, &GtpSession(number).create_on(apn, 5, UE.into(), Cell::lte(1, 1)));
        }
        assert_eq!(apns(&sessions), [Apn::Ims]);
        apply(&mut sessions, &[GtpSession(1).delete(5)]);
        assert_eq!(apns(&sessions), [Apn::Other]);
    }
}
