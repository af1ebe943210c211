//! Reads streams and datagrams. It takes whole packets in capture order and gives payloads.

use std::sync::Arc;

use super::esp::KeyTable;
use super::layers::{Item, Kind, Layer, Stop};
use super::media::MediaDatagram;
use super::multihoming::Associations;
use super::packets::{Arrival, Packets};
use super::relayed::{ExportedStreams, HepFeed};
use super::sctp::Sctp;
use super::stream::{Framing, Output, Streams, Unit};
use super::tls::{KeyLog, Sessions};
use super::types::{SourceFrames, Stamp};
use super::{ConnectionEnds, Content, Envelope, Payload, Transport};
use crate::base::health::{Health, Limit, LossReason, Traffic};
use crate::base::time::{END_OF_TIME, Nanos};
use crate::protocols::packet_core::Protocol;
use crate::protocols::sip::{self, Message};
use bytes::Bytes;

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
    hep: HepFeed,
}

/// The state that turns packets into whole messages.
#[derive(Default)]
pub struct Network {
    layers: Layers,
    sctp: Sctp,
    associations: Associations,
    /// The step before this one, if keys are learned: then a message decides how the next packet is read.
    learning: Option<Packets>,

    units: Vec<Unit>,
    ended: Vec<ConnectionEnds>,

    now: Nanos,
    /// No stream's timer runs out before this.
    next_due: Nanos,
    /// What has come out since the caller last took it.
    pub payloads: Vec<Payload>,
    /// The media packets that came out of fragments, ESP or HEP.
    pub media: Vec<MediaDatagram>,
    /// The first packet whose SIP lies behind a layer that is not read.
    pub first_undecoded: Option<(Stamp, Stop)>,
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

    /// Reads a packet. Its bytes and frames are taken out of `arrival`.
    #[inline]
    pub fn add(&mut self, arrival: &mut Arrival) {
        self.now = arrival.stamp.clock;
        if self.now >= self.next_due {
            self.expire_streams();
        }
        if self.learning.as_mut().is_some_and(|packets| !packets.complete(arrival, &mut self.health)) {
            return;
        }
        match arrival.item.kind {
            // Most packets are a message as they are.
            Kind::Sip(transport) => self.hand_on(arrival.take_sip(transport)),
            _ => self.take(arrival),
        }
    }

    /// Lets time pass without a packet.
    pub fn advance(&mut self, now: Nanos) {
        self.now = now;
        self.expire_streams();
        self.with_layers(now, |layers, out| layers.tls.expire(now, out));
        self.sctp.expire(now, &mut self.health);
        self.health.add(Limit::Addresses, self.associations.take_evicted());

        if let Some(packets) = &mut self.learning {
            packets.advance(now, &mut self.health);
        }
    }

    /// Hands on whatever is still held back.
    pub fn finish(&mut self) {
        let now = self.now;
        let held = self.payloads.len();
        self.advance(END_OF_TIME);
        self.payloads[held..].sort_by_key(|payload| payload.stamp.serial);
        self.payloads[held..].iter_mut().for_each(|payload| payload.now = now);
    }

    #[inline(never)]
    fn expire_streams(&mut self) {
        self.with_layers(self.now, |layers, out| {
            layers.tcp.expire(out);
            layers.exported.expire(out.now, out);
            layers.hep.expire(out);
        });
    }

    #[inline(never)]
    fn take(&mut self, Arrival { item: Item { kind, route, data, .. }, stamp, frames }: &mut Arrival) {
        let route = &*route;
        let stamp = *stamp;
        let data = std::mem::take(data);
        let frames = std::mem::take(frames);
        let now = self.now;
        let cut = route.missing > 0;
        let payload = |content, bytes, transport, frames| Payload {
            content,
            bytes,
            envelope: route.envelope(transport),
            stamp,
            now,
            frames,
        };
        match *kind {
            Kind::Other(protocol, transport) => {
                self.hand_on(payload(Content::Other(protocol), data, transport, frames));
            }
            Kind::Tcp(segment) => {
                self.health.count(Traffic::Tcp);
                self.with_layers(now, |layers, out| layers.tcp.add(route, segment, (data, stamp, frames), out));
            }
            Kind::Exported(transport) => {
                let piece = Unit {
                    protocol: Framing::Sip,
                    bytes: data,
                    cut,
                    envelope: route.envelope(transport),
                    stamp,
                    now,
                    frames,
                };
                self.with_layers(now, |layers, out| layers.exported.add(piece, route.id, out));
            }
            Kind::Hep => self.take_hep(&data, route.missing, (stamp, frames), now),
            Kind::Media => {
                self.health.count(Traffic::Rtp);
                self.media.push(MediaDatagram {
                    src: route.src,
                    dst: route.dst,
                    bytes: data,
                    stamp,
                    is_on_tap: true,
                    frames,
                });
            }
            Kind::Sctp => {
                self.health.count(Traffic::Sctp);
                let first_path = self.associations.observe(route, now);
                for chunk in self.sctp.add(route, (data, &frames), now, &mut self.health) {
                    let sip = sip::is_message(&chunk.data, chunk.cut).then_some(Content::Sip { cut: chunk.cut });
                    if let Some(content) = sip.or_else(|| chunk.signalling_protocol(route).map(Content::Other)) {
                        let mut payload = payload(content, chunk.data, Transport::Sctp, chunk.frames);
                        if matches!(content, Content::Other(Protocol::S1ap | Protocol::Ngap)) {
                            [payload.envelope.src, payload.envelope.dst] = first_path;
                        }
                        self.hand_on(payload);
                    } else if sip::framing::find_start_with_call_id(&chunk.data).is_some() {
                        self.count_undecoded(stamp, Layer::SctpPort(route.dst.port).stop());
                    }
                }
            }
            Kind::UndecodedSip(stop) => {
                self.health.count(stop.counter);
                self.count_undecoded(stamp, stop);
            }
            // `add` hands on a plain message, and `Packets` has replaced the other two by what they hold.
            Kind::Sip(_) | Kind::Fragment(_) | Kind::Esp => {}
        }
    }

    fn count_undecoded(&mut self, stamp: Stamp, stop: Stop) {
        self.health.count(LossReason::UndecodedSip);
        self.first_undecoded.get_or_insert((stamp, stop));
    }

    /// See `Packets::take_first_fragments`. It has some only if it learns keys.
    pub fn take_first_fragments(&mut self) -> impl Iterator<Item = Bytes> {
        self.learning.iter_mut().flat_map(Packets::take_first_fragments)
    }

    /// Runs `work`, and takes what comes out of it.
    #[inline]
    fn with_layers(&mut self, now: Nanos, work: impl FnOnce(&mut Layers, &mut Output)) {
        let decrypts = self.layers.tls.has_keys();
        let units = &mut self.units;
        let ended = &mut self.ended;
        let health = &mut self.health;
        work(&mut self.layers, &mut Output { units, ended, health, now, decrypts });
        let Layers { tcp, exported, hep, .. } = &self.layers;
        self.next_due = tcp.next_due().min(exported.next_due()).min(hep.next_due());
        if !self.units.is_empty() || !self.ended.is_empty() {
            self.take_units(now);
        }
    }

    fn take_hep(&mut self, packet: &Bytes, missing: u32, (stamp, frames): (Stamp, SourceFrames), now: Nanos) {
        let mut report = None;
        self.with_layers(now, |layers, out| report = layers.hep.add(packet, missing, stamp, frames, out));
        self.media.extend(report);
    }

    fn take_units(&mut self, now: Nanos) {
        let mut units = std::mem::take(&mut self.units);
        let mut ended = std::mem::take(&mut self.ended);
        units.drain(..).for_each(|unit| self.take_unit(unit));
        ended.drain(..).for_each(|ends| self.with_layers(now, |layers, out| layers.tls.end(ends, out)));
        self.units = units;
        self.ended = ended;
    }

    #[inline]
    fn take_unit(&mut self, unit: Unit) {
        let cut = unit.cut;
        let outer = unit.envelope.transport;
        let (content, transport) = match (unit.protocol, outer) {
            (Framing::Sip, _) => (Content::Sip { cut }, outer),
            (Framing::WebSocket, Transport::Tls) => (Content::Sip { cut }, Transport::SecureWebSocket),
            (Framing::WebSocket, _) => (Content::Sip { cut }, Transport::WebSocket),
            (Framing::Core(protocol), _) => (Content::Other(protocol), outer),
            (Framing::Handshake, _) => return,
            (Framing::Hep, _) => return self.take_hep(&unit.bytes, 0, (unit.stamp, unit.frames), unit.now),
            (Framing::Tls, Transport::Tls) => return self.health.count(Traffic::OtherTls),
            (Framing::Tls, _) => return self.with_layers(unit.now, |layers, out| layers.tls.add(unit, out)),
        };
        let Unit { bytes, envelope, stamp, now, frames, .. } = unit;
        self.hand_on(Payload { content, bytes, envelope: Envelope { transport, ..envelope }, stamp, now, frames });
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
