//! The state that spans packets. It takes items in capture order and gives payloads.

use std::sync::Arc;

use bytes::Bytes;

use super::copies::Copies;
use super::esp::{KeyTable, Learned, null};
use super::fragments::Fragments;
use super::layers::{Found, Kind, Route, be32};
use super::sctp::Sctp;
use super::stream::{Output, Streams, Unit, UnitProtocol};
use super::{Carrier, Content, Envelope, Item, Payload, Stamp, Trail, Transport, identity};
use crate::base::health::{Blind, Health, Traffic};
use crate::base::time::{END_OF_TIME, Nanos};
use crate::sip::{self, Message};

#[derive(Default)]
pub struct Network {
    copies: Copies,
    fragments: Fragments,
    streams: Streams,
    sctp: Sctp,
    pub keys: Option<Arc<KeyTable>>,
    learned: Option<Learned>,
    units: Vec<Unit>,
    now: Nanos,
    /// What has come out since the caller last took it.
    pub payloads: Vec<Payload>,
    pub health: Health,
}

impl Network {
    pub fn new(learn_keys: bool) -> Self {
        Self { learned: learn_keys.then(Learned::default), ..Self::default() }
    }

    pub fn add(&mut self, item: Item, stamp: Stamp, trail: Trail) {
        self.now = stamp.clock;
        if self.streams.is_due(self.now) {
            self.with_streams(Streams::expire);
        }
        self.take(item, stamp, trail);
    }

    /// Lets time pass without a packet.
    pub fn advance(&mut self, now: Nanos) {
        self.now = now;
        self.expire(now);
    }

    /// Hands on whatever is still held back.
    pub fn finish(&mut self) {
        let (now, held) = (self.now, self.payloads.len());
        self.advance(END_OF_TIME);
        self.payloads[held..].sort_by_key(|payload| payload.stamp.serial);
        self.payloads[held..].iter_mut().for_each(|payload| payload.now = now);
    }

    fn expire(&mut self, now: Nanos) {
        self.with_streams(Streams::expire);
        self.fragments.expire(now, &mut self.health);
        self.sctp.expire(now, &mut self.health);
        self.copies.report(&mut self.health);
        if let Some(learned) = &mut self.learned {
            learned.expire(now, &mut self.health);
        }
    }

    fn take(&mut self, Item { kind, mut route, data, digest }: Item, stamp: Stamp, trail: Trail) {
        // A bare acknowledgement may well repeat, and its copies do no harm.
        let bare = matches!(kind, Kind::Tcp(segment) if !segment.syn && data.is_empty());
        if !bare && self.copies.is_copy(digest, &stamp) {
            return self.health.count(Blind::Duplicates);
        }
        let now = self.now;
        let payload = |content, bytes, transport, trail| Payload {
            content,
            bytes,
            envelope: route.envelope(transport),
            stamp,
            now,
            trail,
        };
        match kind {
            Kind::Sip(transport) => {
                self.hand_on(payload(Content::Sip { cut: route.missing > 0 }, data, transport, trail));
            }
            Kind::Identity(carrier, transport) => {
                self.hand_on(payload(Content::Identity(carrier), data, transport, trail));
            }
            Kind::Tcp(segment) => {
                self.health.count(Traffic::Tcp);
                self.with_streams(|streams, out| streams.add(&route, segment, (data, stamp, trail), out));
            }
            Kind::Sctp => {
                self.health.count(Traffic::Sctp);
                for chunk in self.sctp.add(&route, (data, &trail), now, &mut self.health) {
                    if sip::is_message(&chunk.data, chunk.cut) {
                        self.hand_on(payload(
                            Content::Sip { cut: chunk.cut },
                            chunk.data,
                            Transport::Sctp,
                            chunk.trail,
                        ));
                    } else if let Some(name) = identity::in_diameter(&chunk.data).map(|name| chunk.data.slice_ref(name))
                    {
                        self.hand_on(payload(Content::Identity(Carrier::Diameter), name, Transport::Sctp, chunk.trail));
                    }
                }
            }
            Kind::Fragment(fragment) => {
                if let Some(whole) = self.fragments.add(&route, fragment, (&data, trail), now, &mut self.health) {
                    route.missing = whole.missing;
                    // IPv6 can put one fragment header behind another without a new IP header.
                    let found = route.descend().and_then(|()| route.protocol(fragment.protocol, &whole.data));
                    self.go_on(&route, found, &whole.data, stamp, whole.trail);
                }
            }
            Kind::Esp => self.decrypt(route, &data, stamp, trail),
        }
    }

    /// Takes what was found inside reassembled or decrypted bytes.
    fn go_on(&mut self, route: &Route, found: Found, block: &Bytes, stamp: Stamp, trail: Trail) {
        match found {
            Ok((kind, data)) => self.take(route.item(kind, data, block), stamp, trail),
            Err(counter) => self.health.count(counter),
        }
    }

    fn decrypt(&mut self, mut route: Route, packet: &[u8], stamp: Stamp, trail: Trail) {
        let (src, dst, spi, now) = (route.src.address, route.dst.address, be32(packet, 0), self.now);
        let given = self.keys.iter().flat_map(|table| table.keys(src, dst, spi));
        let learned = self.learned.iter_mut().flat_map(|learned| learned.keys(src, dst, spi, now));
        let mut texts = given.chain(learned).filter_map(|key| key.decrypt(packet, route.missing));
        let text = texts.find(|(text, missing)| null::open(text, *missing).is_some());
        drop(texts);
        let Some((text, missing)) = text else { return self.health.count(Blind::EncryptedEsp) };
        let text = Bytes::from(text);
        if let Some(inner) = null::open(&text, missing) {
            let found = route.inside_esp(inner);
            self.go_on(&route, found, &text, stamp, trail);
        }
    }

    #[inline]
    fn with_streams(&mut self, work: impl FnOnce(&mut Streams, &mut Output)) {
        work(&mut self.streams, &mut Output { units: &mut self.units, health: &mut self.health, now: self.now });
        if !self.units.is_empty() {
            let mut units = std::mem::take(&mut self.units);
            units.drain(..).filter_map(payload_of).for_each(|payload| self.hand_on(payload));
            self.units = units;
        }
    }

    #[allow(clippy::inline_always, reason = "as a call, it copies each payload once more")]
    #[inline(always)]
    fn hand_on(&mut self, payload: Payload) {
        self.payloads.push(payload);
        if let Some((learned, payload)) = self.learned.as_mut().zip(self.payloads.last())
            && let Content::Sip { cut } = payload.content
        {
            learned.observe(&Message::parse(payload.bytes.clone(), cut), &payload.envelope, payload.now);
        }
    }
}

fn payload_of(Unit { protocol, bytes, cut, envelope, stamp, now, trail }: Unit) -> Option<Payload> {
    let (content, bytes, envelope) = match protocol {
        UnitProtocol::Sip => (Content::Sip { cut }, bytes, envelope),
        UnitProtocol::WebSocket => {
            (Content::Sip { cut }, bytes, Envelope { transport: Transport::WebSocket, ..envelope })
        }
        UnitProtocol::Diameter => {
            (Content::Identity(Carrier::Diameter), bytes.slice_ref(identity::in_diameter(&bytes)?), envelope)
        }
        UnitProtocol::Hep => {
            let mut route = Route::default();
            let Ok((Kind::Sip(transport), message)) = route.hep(&bytes) else { return None };
            (Content::Sip { cut: route.missing > 0 }, bytes.slice_ref(message), route.envelope(transport))
        }
    };
    Some(Payload { content, bytes, envelope, stamp, now, trail })
}
