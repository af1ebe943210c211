//! Streams that come in pieces without sequence numbers, from a HEP agent or in Wireshark's exported PDUs.
//!
//! Wireshark exports a long message twice: first cut, and then whole.

use bytes::Bytes;

use crate::base::hash::Digest;
use crate::base::health::Limit;
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{Nanos, SECOND};
use crate::input::net::stream::{Event, Framer, Loss, Output, Unit, starts_message};
use crate::input::net::{Endpoint, Envelope, SourceFrames, Stamp, frames_weight};

const MAX_SOURCE_FRAMES: usize = 256;
const MAX_RECENT: usize = 64;

struct Stream {
    framer: Framer,
    /// The latest piece, if it ended inside a message.
    open_piece: Vec<u8>,
    /// The latest messages, each with the number of its original frame.
    recent: Vec<Digest>,
    original_frame: u32,
    envelope: Envelope,
    stamp: Stamp,
    frames: SourceFrames,
}

impl Weigh for Stream {
    fn weight(&self) -> usize {
        self.framer.weight() + self.open_piece.len() + 8 * self.recent.len() + frames_weight(&self.frames)
    }
}

impl Stream {
    fn frame(&mut self, out: &mut Output, run: impl FnOnce(&mut Framer, &mut dyn FnMut(Event))) {
        run(&mut self.framer, &mut |event| match event {
            Event::Message { protocol, bytes, cut } => {
                let digest = Digest::of((self.original_frame, self.stamp.time, &bytes));
                if !self.recent.contains(&digest) {
                    self.recent.truncate(MAX_RECENT - 1);
                    self.recent.insert(0, digest);
                    let envelope = self.envelope;
                    let stamp = self.stamp;
                    let frames = self.frames.clone();
                    out.units.push(Unit { protocol, bytes, cut, envelope, stamp, now: out.now, frames });
                }
            }
            Event::Count(counter) => out.health.count(counter),
            Event::Handshake => {}
        });
    }

    /// Hands on the message that was begun, as cut.
    fn give_up(&mut self, out: &mut Output) {
        self.frame(out, |framer, emit| framer.lose(Loss::CutEnd, emit));
        self.frames.clear();
    }

    /// The part of a piece that has not been seen.
    fn fresh(&mut self, piece: &Bytes, out: &mut Output) -> Bytes {
        let known = [&self.open_piece[..], self.framer.partial()];
        if let Some(rest) = known.iter().filter(|known| !known.is_empty()).find_map(|known| piece.strip_prefix(*known))
        {
            return piece.slice_ref(rest);
        }
        if starts_message(piece) || crate::protocols::sip::framing::find_start(piece) == Some(0) {
            self.give_up(out);
        }
        piece.clone()
    }
}

/// By sender and receiver.
pub struct ExportedStreams(Lru<(Endpoint, Endpoint), Stream>);

impl Default for ExportedStreams {
    fn default() -> Self {
        Self(Lru::new(5 * SECOND, 16 << 20))
    }
}

impl ExportedStreams {
    pub fn add(&mut self, piece: Unit, original_frame: u32, out: &mut Output) {
        self.expire(out.now, out);
        let Unit { bytes, cut, envelope, stamp, frames, .. } = piece;
        let start = || {
            let (framer, open_piece, recent, frames) = Default::default();
            Stream { framer, open_piece, recent, original_frame, envelope, stamp, frames }
        };
        self.0.update((envelope.src, envelope.dst), out.now, start, |stream| {
            let fresh = stream.fresh(&bytes, out);
            stream.original_frame = original_frame;
            stream.stamp = stamp;
            if stream.frames.len() >= MAX_SOURCE_FRAMES {
                stream.frames.clear();
            }
            stream.frames.extend(frames);
            stream.frame(out, |framer, emit| framer.feed(&fresh, emit));
            stream.open_piece.clear();
            if cut || stream.framer.is_between_messages() {
                stream.give_up(out);
            } else {
                stream.open_piece.extend_from_slice(&bytes);
            }
        });
    }

    /// Whether the latest piece between these ends stopped inside a message.
    pub fn is_inside_message(&self, envelope: &Envelope) -> bool {
        self.0.peek(&(envelope.src, envelope.dst)).is_some_and(|stream| !stream.open_piece.is_empty())
    }

    pub fn expire(&mut self, now: Nanos, out: &mut Output) {
        while let Some((_, mut stream, reason)) = self.0.pop_due(now) {
            out.health.add(Limit::TcpStreams, u64::from(reason == Reason::Full && !stream.open_piece.is_empty()));
            stream.give_up(out);
        }
    }

    /// When `expire` next has something to do.
    #[inline]
    pub fn next_due(&self) -> Nanos {
        self.0.next_expiry().unwrap_or(Nanos::MAX)
    }
}
