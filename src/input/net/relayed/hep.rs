//! Takes SIP messages out of HEP packets.
//!
//! For TCP, an agent may send each segment as it saw it, so those payloads are put together as a stream.

use std::io::Read;

use bytes::Bytes;
use etherparse::IpNumber;
use flate2::read::{GzDecoder, ZlibDecoder};

use super::{ExportedStreams, stand_in};
use crate::base::hash::Digest;
use crate::base::health::{LossReason, Traffic};
use crate::base::time::{Nanos, Time};
use crate::input::capture::hep::{Hep, Payload};
use crate::input::net::copies::Copies;
use crate::input::net::media::MediaDatagram;
use crate::input::net::stream::{Framing, Output, Unit};
use crate::input::net::{Endpoint, Envelope, SourceFrames, Stamp, Transport};
use crate::protocols::media::rtp::MediaPacket;
use crate::protocols::sip::framing::{self, MAX_MESSAGE};
use crate::protocols::sip::is_message;

/// A payload as an agent saw it.
struct Reported {
    bytes: Bytes,
    cut: bool,
    envelope: Envelope,
    time: Option<Time>,
    /// Its sender says that it is not SIP.
    is_other: bool,
}

/// What is remembered from one HEP packet to the next.
#[derive(Default)]
pub struct HepFeed {
    copies: Copies,
    streams: ExportedStreams,
    /// Counts the packets that were made up to stand for HEP packets.
    stand_ins: u32,
}

impl HepFeed {
    /// Hands on the messages that a packet completes. `missing` more of its bytes were not captured.
    ///
    /// A message gets its sender's time. The clock stays the receiver's, so a wrong one expires nothing.
    /// It returns the packet's RTCP report instead, if that is what it carries.
    pub fn add(
        &mut self,
        packet: &Bytes,
        missing: u32,
        stamp: Stamp,
        frames: SourceFrames,
        out: &mut Output,
    ) -> Option<MediaDatagram> {
        let Some(Reported { bytes, cut, envelope, time, is_other }) = open(packet, missing) else {
            out.health.count(Traffic::OtherHep);
            return None;
        };
        if !is_other {
            self.add_sip(Reported { bytes, cut, envelope, time, is_other }, stamp, frames, out);
            return None;
        }
        out.health.count(Traffic::OtherHep);
        let Envelope { src, dst, .. } = envelope;
        let stamp = Stamp { time: time.unwrap_or(stamp.time), ..stamp };
        let is_report = matches!(MediaPacket::parse(&bytes), Some(MediaPacket::Rtcp(_)));
        is_report.then_some(MediaDatagram { src, dst, bytes, stamp, is_on_tap: false, frames })
    }

    fn add_sip(
        &mut self,
        Reported { bytes, cut, envelope, time, .. }: Reported,
        stamp: Stamp,
        frames: SourceFrames,
        out: &mut Output,
    ) {
        let is_tcp = envelope.transport == Transport::Tcp;
        let continues = is_tcp && self.streams.is_inside_message(&envelope);
        let has_sip = || is_message(&bytes, cut || is_tcp) || is_tcp && framing::find_start(&bytes).is_some();
        if !continues && !has_sip() {
            return out.health.count(Traffic::OtherHep);
        }
        let stamp = Stamp { time: time.unwrap_or(stamp.time), ..stamp };
        // Both ends of a hop may report its message.
        if self.copies.is_copy(Digest::of((envelope.src, envelope.dst, &bytes)), &stamp) {
            return out.health.count(LossReason::Duplicates);
        }
        let known = out.units.len();
        let is_piece = continues || is_tcp && !framing::is_one_message(&bytes);
        let unit = Unit { protocol: Framing::Sip, bytes, cut, envelope, stamp, now: out.now, frames };
        if is_piece {
            self.streams.add(unit, stamp.serial as u32, out);
        } else {
            out.units.push(Unit { cut: cut || !framing::has_whole_head(&unit.bytes), ..unit });
        }
        self.replace_packets(known, out);
    }

    #[inline]
    pub fn next_due(&self) -> Nanos {
        self.streams.next_due()
    }

    /// Hands on, as cut, the messages whose next segment has not come in time.
    pub fn expire(&mut self, out: &mut Output) {
        let known = out.units.len();
        self.streams.expire(out.now, out);
        self.replace_packets(known, out);
        self.copies.report(out.health);
    }

    /// Gives the messages from index `from` on a packet of their own, if packets are kept. Wireshark does not read
    /// HEP, and the original packet may hold the shared key.
    fn replace_packets(&mut self, from: usize, out: &mut Output) {
        let is_not_sip = |unit: &mut Unit| !matches!(unit.protocol, Framing::Sip | Framing::WebSocket);
        out.health.add(Traffic::OtherHep, out.units.extract_if(from.., is_not_sip).count() as u64);
        for unit in out.units[from..].iter_mut().filter(|unit| !unit.frames.is_empty()) {
            self.stand_ins = self.stand_ins.wrapping_add(1).max(1);
            unit.frames = stand_in(&unit.bytes, unit.cut, &unit.envelope, &unit.stamp, self.stand_ins);
        }
    }
}

/// As much as can be read, and whether that is not all.
fn inflate(packed: &[u8]) -> (Bytes, bool) {
    let reader: Box<dyn Read> = if packed.starts_with(b"\x1f\x8b") {
        Box::new(GzDecoder::new(packed))
    } else {
        Box::new(ZlibDecoder::new(packed))
    };
    let mut bytes = Vec::new();
    let is_whole = reader.take(MAX_MESSAGE as u64).read_to_end(&mut bytes).is_ok_and(|size| size < MAX_MESSAGE);
    (bytes.into(), !is_whole)
}

/// Returns `None` if the agent says that the payload is no SIP.
fn open(packet: &Bytes, missing: u32) -> Option<Reported> {
    let hep = Hep::parse(packet, missing as usize)?;
    let (bytes, cut) = match hep.payload {
        Payload::None => return None,
        Payload::Plain(bytes, missing) => (packet.slice_ref(bytes), missing > 0),
        Payload::Compressed(packed) => inflate(packed),
    };
    let transport = match IpNumber(hep.ip_protocol) {
        IpNumber::TCP => Transport::Tcp,
        IpNumber::SCTP => Transport::Sctp,
        // Agents lend this number to TLS.
        IpNumber::XNS_IDP => Transport::Tls,
        // OpenSIPS lends this one to WebSocket.
        IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => Transport::WebSocket,
        _ => Transport::Udp,
    };
    let [src, dst] = [(hep.src, hep.src_port), (hep.dst, hep.dst_port)]
        .map(|(ip, port)| Endpoint { address: ip.map(Into::into).unwrap_or_default(), port });
    let envelope =
        Envelope { is_uplink: false, src, dst, transport, access: false, esp: false, tunnel: None, logged: None };
    Some(Reported { bytes, cut, envelope, time: hep.time, is_other: hep.is_other })
}
