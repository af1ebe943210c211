//! Makes each packet whole, plain and single: joins fragments, decrypts ESP and drops a mirror's copies.

use std::sync::Arc;

use bytes::Bytes;

use super::copies::Copies;
use super::esp::{KeyTable, Learned, null};
use super::fragments::Fragments;
use super::layers::{Found, Fragment, Item, Kind, Route};
use super::{Content, Payload, SourceFrames, Stamp, Transport};
use crate::base::health::{Health, LossReason};
use crate::base::time::Nanos;
use crate::base::wire::be32;
use crate::protocols::sip;

/// What `layers` found in a packet, with where and when.
pub struct Arrival {
    pub item: Item,
    pub stamp: Stamp,
    pub frames: SourceFrames,
}

impl Arrival {
    /// Takes the bytes and frames out of one that is a SIP message.
    #[inline]
    pub(super) fn take_sip(&mut self, transport: Transport) -> Payload {
        let route = &self.item.route;
        let stamp = self.stamp;
        let bytes = std::mem::take(&mut self.item.data);
        let frames = std::mem::take(&mut self.frames);
        let content = Content::Sip { cut: route.missing > 0 };
        let envelope = route.envelope(transport);
        Payload { content, bytes, envelope, stamp, now: stamp.clock, frames }
    }
}

/// The item that was found in these bytes. If there is none, `health` counts why.
fn item_in(route: &Route, found: Found, bytes: &Bytes, health: &mut Health) -> Option<Item> {
    let found = found.or_else(|stop| stop.or_undecoded_sip(bytes));
    let (kind, data) = found.map_err(|stop| health.count(stop.counter)).ok()?;
    Some(route.item(kind, data, bytes))
}

/// The state that drops copies, joins fragments and decrypts ESP.
#[derive(Default)]
pub struct Packets {
    copies: Copies,
    fragments: Fragments,
    /// The ESP keys that the user has given.
    pub given: Option<Arc<KeyTable>>,
    pub(super) learned: Option<Learned>,
}

impl Packets {
    pub(super) fn learning() -> Self {
        Self { learned: Some(Learned::default()), ..Self::default() }
    }

    /// Puts what is inside a fragment or ESP in its place. False if nothing is left to read.
    #[allow(clippy::inline_always, reason = "the call costs a third of the usual case")]
    #[inline(always)]
    pub fn complete(&mut self, arrival: &mut Arrival, health: &mut Health) -> bool {
        let is_wrapped = matches!(arrival.item.kind, Kind::Fragment(_) | Kind::Esp);
        self.is_new(arrival, health) && (!is_wrapped || self.open(arrival, health))
    }

    #[inline]
    fn is_new(&mut self, arrival: &Arrival, health: &mut Health) -> bool {
        let is_copy = arrival.item.digest.is_some_and(|digest| self.copies.is_copy(digest, &arrival.stamp));
        if is_copy {
            health.count(LossReason::Duplicates);
        }
        !is_copy
    }

    /// Replaces a fragment or ESP by what it holds, and completes that.
    #[inline(never)]
    fn open(&mut self, arrival: &mut Arrival, health: &mut Health) -> bool {
        loop {
            let inner = match arrival.item.kind {
                Kind::Fragment(fragment) => self.join(fragment, arrival, health),
                Kind::Esp => self.decrypt(&arrival.item, arrival.stamp.clock, health),
                _ => return true,
            };
            let Some(inner) = inner else { return false };
            arrival.item = inner;
            if !self.is_new(arrival, health) {
                return false;
            }
        }
    }

    /// What is in the datagram, if this fragment completes it.
    fn join(&mut self, fragment: Fragment, arrival: &mut Arrival, health: &mut Health) -> Option<Item> {
        let mut route = arrival.item.route;
        let piece = (&arrival.item.data[..], std::mem::take(&mut arrival.frames));
        let whole = self.fragments.add(&route, fragment, piece, arrival.stamp.clock, health)?;
        route.missing = whole.missing;
        arrival.frames = whole.frames;
        // IPv6 can put one fragment header behind another without a new IP header.
        let found = route.descend().and_then(|()| route.protocol(fragment.protocol, &whole.data));
        item_in(&route, found, &whole.data, health)
    }

    fn decrypt(&mut self, esp: &Item, now: Nanos, health: &mut Health) -> Option<Item> {
        let mut route = esp.route;
        let src = route.src.address;
        let dst = route.dst.address;
        let spi = be32(&esp.data, 0);
        let given = self.given.iter().flat_map(|table| table.keys(src, dst, spi));
        let learned = self.learned.iter_mut().flat_map(|learned| learned.keys(src, dst, spi, now));
        let mut texts = given.chain(learned).filter_map(|key| key.decrypt(&esp.data, esp.route.missing));
        let Some((text, missing)) = texts.find(|(text, missing)| null::open(text, *missing).is_some()) else {
            health.count(LossReason::EncryptedEsp);
            return None;
        };
        let text = Bytes::from(text);
        let found = route.inside_esp(null::open(&text, missing)?);
        item_in(&route, found, &text, health)
    }

    /// The starts of the SIP messages whose other fragments have been given up since this was last called.
    pub fn take_first_fragments(&mut self) -> impl Iterator<Item = Bytes> {
        self.fragments.abandoned.drain(..).filter_map(|(protocol, start)| {
            let (kind, data) = Route::missing(1).protocol(protocol, &start).ok()?;
            let is_sip = matches!(kind, Kind::Sip(_) | Kind::Tcp(_)) && sip::is_message(data, true);
            is_sip.then(|| start.slice_ref(data))
        })
    }

    /// Lets time pass without a packet.
    pub fn advance(&mut self, now: Nanos, health: &mut Health) {
        self.fragments.expire(now, health);
        self.copies.report(health);
        if let Some(learned) = &mut self.learned {
            learned.expire(now, health);
        }
    }
}
