//! The state that spans packets. It takes items in capture order and gives payloads.

use std::sync::Arc;

use bytes::Bytes;

use super::copies::Copies;
use super::esp::{KeyTable, Learned, null};
use super::fragments::Fragments;
use super::layers::{Found, Item, Kind, Route};
use super::relayed::{ExportedStreams, hep, stand_in};
use super::sctp::Sctp;
use super::stream::{Output, Protocol, Streams, Unit};
use super::tls::{KeyLog, Sessions};
use super::{Carrier, Content, Ends, Envelope, Payload, Stamp, Trail, Transport};
use crate::base::hash::Digest;
use crate::base::health::{Blind, Health, Traffic};
use crate::base::time::{END_OF_TIME, Nanos};
use crate::base::wire::be32;
use crate::sip::{self, Message};

/// The keys that the user has given.
#[derive(Clone, Default)]
pub struct Keys {
    pub esp: Option<Arc<KeyTable>>,
    pub tls: Option<Arc<KeyLog>>,
}

/// The layers that turn bytes in order into messages.
#[derive(Default)]
struct Layers {
    tcp: Streams,
    tls: Sessions,
    exported: ExportedStreams,
}

#[derive(Default)]
pub struct Network {
    copies: Copies,
    fragments: Fragments,
    layers: Layers,
    sctp: Sctp,
    esp_keys: Option<Arc<KeyTable>>,
    learned: Option<Learned>,
    units: Vec<Unit>,
    ended: Vec<Ends>,
    /// Counts the packets that were made up for HEP.
    stand_ins: u32,
    now: Nanos,
    /// What has come out since the caller last took it.
    pub payloads: Vec<Payload>,
    pub health: Health,
}

impl Network {
    pub fn new(learn_keys: bool) -> Self {
        Self { learned: learn_keys.then(Learned::default), ..Self::default() }
    }

    /// Takes the keys for the next batch. `secrets` are lines of a key log that came with it.
    pub fn prepare(&mut self, keys: &Keys, secrets: &[u8]) {
        self.esp_keys.clone_from(&keys.esp);
        self.with_layers(self.now, |layers, out| layers.tls.refresh(keys.tls.as_ref(), secrets, out));
    }

    pub fn add(&mut self, item: Item, stamp: Stamp, trail: Trail) {
        self.now = stamp.clock;
        if self.layers.tcp.is_due(self.now) || self.layers.exported.is_due(self.now) {
            self.expire_streams();
        }
        self.take(item, stamp, trail);
    }

    /// Lets time pass without a packet.
    pub fn advance(&mut self, now: Nanos) {
        self.now = now;
        self.expire_streams();
        self.with_layers(now, |layers, out| layers.tls.expire(now, out));
        self.fragments.expire(now, &mut self.health);
        self.sctp.expire(now, &mut self.health);
        self.copies.report(&mut self.health);
        if let Some(learned) = &mut self.learned {
            learned.expire(now, &mut self.health);
        }
    }

    /// Hands on whatever is still held back.
    pub fn finish(&mut self) {
        let (now, held) = (self.now, self.payloads.len());
        self.advance(END_OF_TIME);
        self.payloads[held..].sort_by_key(|payload| payload.stamp.serial);
        self.payloads[held..].iter_mut().for_each(|payload| payload.now = now);
    }

    fn expire_streams(&mut self) {
        self.with_layers(self.now, |layers, out| {
            layers.tcp.expire(out);
            layers.exported.expire(out.now, out);
        });
    }

    fn take(&mut self, Item { kind, mut route, data, digest }: Item, stamp: Stamp, trail: Trail) {
        let copies_matter = match kind {
            // A bare acknowledgement may well repeat, and its copies do no harm.
            Kind::Tcp(segment) => segment.syn || !data.is_empty(),
            // These tell copies by what is inside.
            Kind::Hep | Kind::Exported(_) => false,
            _ => true,
        };
        if copies_matter && self.copies.is_copy(digest, &stamp) {
            return self.health.count(Blind::Duplicates);
        }
        let (now, cut) = (self.now, route.missing > 0);
        let payload = |content, bytes, transport, trail| Payload {
            content,
            bytes,
            envelope: route.envelope(transport),
            stamp,
            now,
            trail,
        };
        match kind {
            Kind::Sip(transport) => self.hand_on(payload(Content::Sip { cut }, data, transport, trail)),
            Kind::Other(carrier, transport) => self.hand_on(payload(Content::Other(carrier), data, transport, trail)),
            Kind::Tcp(segment) => {
                self.health.count(Traffic::Tcp);
                self.with_layers(now, |layers, out| layers.tcp.add(&route, segment, (data, stamp, trail), out));
            }
            Kind::Exported(transport) => {
                let piece = Unit {
                    protocol: Protocol::Sip,
                    bytes: data,
                    cut,
                    envelope: route.envelope(transport),
                    stamp,
                    now,
                    trail,
                };
                self.with_layers(now, |layers, out| layers.exported.add(piece, route.id, out));
            }
            Kind::Hep => self.take_hep(&data, route.missing, stamp, &trail),
            Kind::Sctp => {
                self.health.count(Traffic::Sctp);
                for chunk in self.sctp.add(&route, (data, &trail), now, &mut self.health) {
                    let sip = sip::is_message(&chunk.data, chunk.cut).then_some(Content::Sip { cut: chunk.cut });
                    if let Some(content) = sip.or_else(|| chunk.carrier(&route).map(Content::Other)) {
                        self.hand_on(payload(content, chunk.data, Transport::Sctp, chunk.trail));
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

    /// The message gets its sender's time. The clock stays the receiver's, so a wrong one expires nothing.
    fn take_hep(&mut self, packet: &Bytes, missing: u32, stamp: Stamp, trail: &Trail) {
        let Some(hep::Reported { bytes, cut, envelope, time }) = hep::open(packet, missing) else {
            return self.health.count(Traffic::OtherHep);
        };
        let stamp = Stamp { time: time.unwrap_or(stamp.time), ..stamp };
        // Both ends of a hop may report its message.
        if self.copies.is_copy(Digest::of((envelope.src, envelope.dst, &bytes)), &stamp) {
            return self.health.count(Blind::Duplicates);
        }
        // Wireshark does not read HEP, and the packet may hold the shared key.
        self.stand_ins = self.stand_ins.wrapping_add(1).max(1);
        let trail = if trail.is_empty() { Trail::new() } else { stand_in(&bytes, &envelope, &stamp, self.stand_ins) };
        self.hand_on(Payload { content: Content::Sip { cut }, bytes, envelope, stamp, now: self.now, trail });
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
        let given = self.esp_keys.iter().flat_map(|table| table.keys(src, dst, spi));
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

    /// Runs `work`, and takes what comes out of it.
    #[inline]
    fn with_layers(&mut self, now: Nanos, work: impl FnOnce(&mut Layers, &mut Output)) {
        let decrypts = self.layers.tls.has_keys();
        let (units, ended, health) = (&mut self.units, &mut self.ended, &mut self.health);
        work(&mut self.layers, &mut Output { units, ended, health, now, decrypts });
        if !self.units.is_empty() || !self.ended.is_empty() {
            self.take_units(now);
        }
    }

    fn take_units(&mut self, now: Nanos) {
        let (mut units, mut ended) = (std::mem::take(&mut self.units), std::mem::take(&mut self.ended));
        units.drain(..).for_each(|unit| self.take_unit(unit));
        ended.drain(..).for_each(|ends| self.with_layers(now, |layers, out| layers.tls.end(ends, out)));
        (self.units, self.ended) = (units, ended);
    }

    #[inline]
    fn take_unit(&mut self, unit: Unit) {
        let (cut, outer) = (unit.cut, unit.envelope.transport);
        let (content, transport) = match (unit.protocol, outer) {
            (Protocol::Sip, _) => (Content::Sip { cut }, outer),
            (Protocol::WebSocket, Transport::Tls) => (Content::Sip { cut }, Transport::SecureWebSocket),
            (Protocol::WebSocket, _) => (Content::Sip { cut }, Transport::WebSocket),
            (Protocol::Diameter, _) => (Content::Other(Carrier::Diameter), outer),
            (Protocol::Hep, _) => return self.take_hep(&unit.bytes, 0, unit.stamp, &unit.trail),
            (Protocol::Tls, Transport::Tls) => return self.health.count(Traffic::OtherTls),
            (Protocol::Tls, _) => return self.with_layers(unit.now, |layers, out| layers.tls.add(unit, out)),
        };
        let Unit { bytes, envelope, stamp, now, trail, .. } = unit;
        self.hand_on(Payload { content, bytes, envelope: Envelope { transport, ..envelope }, stamp, now, trail });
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
