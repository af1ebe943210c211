//! Reads streams and datagrams. It takes whole packets in capture order and gives payloads.

use std::sync::Arc;

use bytes::Bytes;

use super::copies::Copies;
use super::esp::KeyTable;
use super::layers::{Item, Kind};
use super::packets::{Arrival, Packets};
use super::relayed::{ExportedStreams, hep, stand_in};
use super::sctp::Sctp;
use super::stream::{Output, Protocol, Streams, Unit};
use super::tls::{KeyLog, Sessions};
use super::{Carrier, Content, Ends, Envelope, Payload, Stamp, Trail, Transport};
use crate::base::hash::Digest;
use crate::base::health::{Blind, Health, Traffic};
use crate::base::time::{END_OF_TIME, Nanos};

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
    layers: Layers,
    sctp: Sctp,
    /// The step before this one, if keys are learned: then a message decides how the next packet is read.
    learning: Option<Packets>,
    hep_copies: Copies,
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
    /// One that learns keys takes packets as they were captured. Any other takes them from `Packets`.
    pub fn new(learn_keys: bool) -> Self {
        Self { learning: learn_keys.then(Packets::learning), ..Self::default() }
    }

    /// Takes the keys for the next batch. `secrets` are lines of a key log that came with it.
    pub fn prepare(&mut self, keys: &Keys, secrets: &[u8]) {
        if let Some(packets) = &mut self.learning {
            packets.given.clone_from(&keys.esp);
        }
        self.with_layers(self.now, |layers, out| layers.tls.refresh(keys.tls.as_ref(), secrets, out));
    }

    #[inline]
    pub fn add(&mut self, mut arrival: Arrival) {
        self.now = arrival.stamp.clock;
        if self.layers.tcp.is_due(self.now) || self.layers.exported.is_due(self.now) {
            self.expire_streams();
        }
        if self.learning.as_mut().is_none_or(|packets| packets.complete(&mut arrival, &mut self.health)) {
            self.take(arrival);
        }
    }

    /// Lets time pass without a packet.
    pub fn advance(&mut self, now: Nanos) {
        self.now = now;
        self.expire_streams();
        self.with_layers(now, |layers, out| layers.tls.expire(now, out));
        self.sctp.expire(now, &mut self.health);
        self.hep_copies.report(&mut self.health);
        if let Some(packets) = &mut self.learning {
            packets.advance(now, &mut self.health);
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

    #[inline]
    fn take(&mut self, Arrival { item: Item { kind, route, data, .. }, stamp, trail }: Arrival) {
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
            // `Packets` has replaced these by what they hold.
            Kind::Fragment(_) | Kind::Esp => {}
        }
    }

    /// The message gets its sender's time. The clock stays the receiver's, so a wrong one expires nothing.
    fn take_hep(&mut self, packet: &Bytes, missing: u32, stamp: Stamp, trail: &Trail) {
        let Some(hep::Reported { bytes, cut, envelope, time }) = hep::open(packet, missing) else {
            return self.health.count(Traffic::OtherHep);
        };
        let stamp = Stamp { time: time.unwrap_or(stamp.time), ..stamp };
        // Both ends of a hop may report its message.
        if self.hep_copies.is_copy(Digest::of((envelope.src, envelope.dst, &bytes)), &stamp) {
            return self.health.count(Blind::Duplicates);
        }
        // Wireshark does not read HEP, and the packet may hold the shared key.
        self.stand_ins = self.stand_ins.wrapping_add(1).max(1);
        let trail = if trail.is_empty() { Trail::new() } else { stand_in(&bytes, &envelope, &stamp, self.stand_ins) };
        self.hand_on(Payload { content: Content::Sip { cut }, bytes, envelope, stamp, now: self.now, trail });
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
        if let Some(Packets { learned: Some(learned), .. }) = &mut self.learning
            && let Some(payload) = self.payloads.last()
            && let Content::Sip { cut } = payload.content
        {
            learned.observe(&Message::parse(payload.bytes.clone(), cut), &payload.envelope, payload.now);
        }
    }
}
