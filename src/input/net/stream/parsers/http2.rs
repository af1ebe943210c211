//! HTTP/2 (RFC 9113). It hands on the few messages that can say something about a UE, and skips all other bodies.

use std::collections::VecDeque;

use super::hpack::{self, Decoder};
use crate::base::health::Limit;
use crate::base::wire::{self, be32};
use crate::input::net::stream::event::{Event, Framing};
use crate::input::net::stream::parser::{Step, StreamFacts, StreamParser};
use crate::protocols::packet_core::Protocol;
use crate::protocols::packet_core::sbi::{self, Headers};

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const FRAME_HEADER: usize = 9;

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const PRIORITY: u8 = 2;
const RESET: u8 = 3;
const SETTINGS: u8 = 4;
const PUSH_PROMISE: u8 = 5;
const PING: u8 = 6;
const GO_AWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;
const CONTINUATION: u8 = 9;
/// The highest type that an extension has registered.
const PRIORITY_UPDATE: u8 = 16;

const END_STREAM: u8 = 0x01;
const END_HEADERS: u8 = 0x04;
const PADDED: u8 = 0x08;
const HAS_PRIORITY: u8 = 0x20;

/// The longest header block or message.
const MAX_MESSAGE: usize = 64 << 10;
/// How many wanted messages may be unfinished at a time.
const MAX_STREAMS: usize = 128;
/// The longest frame of another message that is searched for the events of N5.
const MAX_SEARCHED: usize = 4096;

#[derive(Clone, Copy)]
struct Frame {
    length: usize,
    kind: u8,
    flags: u8,
    stream: u32,
}

impl Frame {
    /// The frame that the bytes start with. None if they are too few, or if no frame can start so.
    fn read(bytes: &[u8]) -> Option<Self> {
        let header: &[u8; FRAME_HEADER] = bytes.first_chunk()?;
        let length = wire::number(&header[..3]) as usize;
        let kind = header[3];
        let flags = header[4];
        let stream = be32(header, 5);
        let (is_sound, known_flags) = match kind {
            DATA => (stream != 0, END_STREAM | PADDED),
            HEADERS => (stream != 0, END_STREAM | END_HEADERS | PADDED | HAS_PRIORITY),
            PRIORITY => (stream != 0 && length == 5, 0),
            RESET => (stream != 0 && length == 4, 0),
            SETTINGS => (stream == 0 && length.is_multiple_of(6) && length < 256, 1),
            PUSH_PROMISE | CONTINUATION => (stream != 0, END_HEADERS | PADDED),
            PING => (stream == 0 && length == 8, 1),
            GO_AWAY => (stream == 0 && length >= 8, 0),
            WINDOW_UPDATE => (length == 4, 0),
            _ => (kind <= PRIORITY_UPDATE && length < 1024, 0),
        };
        (is_sound && flags & !known_flags == 0 && stream >> 31 == 0).then_some(Self { length, kind, flags, stream })
    }

    fn size(self) -> usize {
        FRAME_HEADER + self.length
    }

    fn has(self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// The data or the piece of a header block, without the fields before it and the padding behind it.
    fn content(self, bytes: &[u8]) -> Option<&[u8]> {
        let mut payload = bytes.get(FRAME_HEADER..self.size())?;
        let padding = if self.has(PADDED) { usize::from(*payload.split_off_first()?) } else { 0 };
        let fields = 5 * usize::from(self.has(HAS_PRIORITY)) + 4 * usize::from(self.kind == PUSH_PROMISE);
        payload.get(fields..payload.len().checked_sub(padding)?)
    }
}

/// Whether the bytes start with frames. The first must be one that other data is unlikely to resemble.
fn starts_with_frames(bytes: &[u8]) -> bool {
    let Some(first) = Frame::read(bytes) else { return false };
    let is_telling = match first.kind {
        HEADERS => first.stream % 2 == 1 && (1..=16_384).contains(&first.length),
        DATA => first.stream % 2 == 1 && first.length <= 16_384 && bytes[FRAME_HEADER..].starts_with(b"{\""),
        SETTINGS | PING => true,
        _ => false,
    };
    let rest = bytes.get(first.size()..).unwrap_or_default();
    is_telling && (rest.len() < FRAME_HEADER || Frame::read(rest).is_some())
}

/// The parser of HTTP/2 on a stream.
#[derive(Default)]
pub struct Http2 {
    decoder: Decoder,
    /// The frame that began a header block that has not ended, and the block so far.
    unfinished_block: Option<(Frame, Vec<u8>)>,
    /// The wanted messages whose body is still to come, each packed and with its stream. The oldest is first.
    messages: VecDeque<(u32, Vec<u8>)>,
}

fn hand_on(packed: Vec<u8>, emit: &mut dyn FnMut(Event)) {
    emit(Event::whole(Framing::Core(Protocol::Sbi), packed.into()));
}

impl Http2 {
    fn position(&self, stream: u32) -> Option<usize> {
        self.messages.iter().rposition(|(own, _)| *own == stream)
    }

    fn take_message(&mut self, stream: u32) -> Option<Vec<u8>> {
        self.messages.remove(self.position(stream)?).map(|(_, packed)| packed)
    }

    /// Returns `None` if the frame cannot be read.
    fn read_headers(&mut self, frame: Frame, piece: &[u8], emit: &mut dyn FnMut(Event)) -> Option<()> {
        let (first, mut block) = match (self.unfinished_block.take(), frame.kind) {
            (Some(unfinished), CONTINUATION) => unfinished,
            (None, HEADERS | PUSH_PROMISE) if frame.has(END_HEADERS) => return self.open(frame, piece, emit),
            (None, HEADERS | PUSH_PROMISE) => (frame, Vec::new()),
            _ => return None,
        };
        block.extend_from_slice(piece);
        if frame.has(END_HEADERS) {
            return self.open(first, &block, emit);
        } else if block.len() > MAX_MESSAGE {
            emit(Event::Count(Limit::Http2Messages.into()));
            return None;
        }
        self.unfinished_block = Some((first, block));
        Some(())
    }

    /// Takes a whole header block.
    fn open(&mut self, frame: Frame, block: &[u8], emit: &mut dyn FnMut(Event)) -> Option<()> {
        let headers = self.decoder.decode(block)?;
        // A second block on a stream holds trailers.
        let packed = self
            .take_message(frame.stream)
            .or_else(|| (frame.kind == HEADERS && hpack::is_wanted(&headers)).then(|| headers.pack(frame.stream)));
        match packed {
            Some(packed) if frame.has(END_STREAM) => hand_on(packed, emit),
            Some(packed) => self.messages.push_back((frame.stream, packed)),
            None => {}
        }
        if self.messages.len() > MAX_STREAMS {
            self.messages.pop_front();
            emit(Event::Count(Limit::Http2Messages.into()));
        }
        Some(())
    }

    fn read_data(&mut self, frame: Frame, data: &[u8], emit: &mut dyn FnMut(Event)) {
        let Some(mut packed) = self.take_message(frame.stream) else {
            if sbi::has_events(data) {
                hand_on([&Headers::default().pack(frame.stream), data].concat(), emit);
            }
            return;
        };
        packed.extend_from_slice(data);
        if frame.has(END_STREAM) {
            hand_on(packed, emit);
        } else if packed.len() > MAX_MESSAGE {
            emit(Event::Count(Limit::Http2Messages.into()));
        } else {
            self.messages.push_back((frame.stream, packed));
        }
    }
}

impl StreamParser for Http2 {
    fn probe(bytes: &[u8]) -> Option<Self> {
        (bytes.starts_with(PREFACE) || starts_with_frames(bytes)).then(Self::default)
    }

    /// Looks for a whole header block that starts with a common method or status.
    fn find(bytes: &[u8]) -> Option<usize> {
        let starts = memchr::memmem::find_iter(bytes, &[HEADERS, END_HEADERS]).filter_map(|at| at.checked_sub(3));
        starts.into_iter().find(|at| {
            let rest = &bytes[*at..];
            matches!(rest.get(FRAME_HEADER), Some(0x41 | 0x44 | 0x48 | 0x82..=0x8e | 0xbe..=0xdf))
                && starts_with_frames(rest)
                && Frame::read(rest).and_then(|frame| Decoder::default().decode(frame.content(rest)?)).is_some()
        })
    }

    fn framing(&self) -> Framing {
        Framing::Core(Protocol::Sbi)
    }

    fn parse(&mut self, bytes: &[u8], stream: StreamFacts, emit: &mut dyn FnMut(Event)) -> Step {
        if bytes.starts_with(PREFACE) {
            return Step::Used(PREFACE.len());
        } else if bytes.len() < FRAME_HEADER || PREFACE.starts_with(bytes) {
            return Step::Need(bytes.len() + 1);
        }
        // A binary body of SIP can start as a frame does, and must not swallow the messages behind it.
        let Some(frame) = Frame::read(bytes).filter(|_| !stream.carries_sip) else { return Step::Lost(1) };
        let is_wanted = match frame.kind {
            HEADERS | PUSH_PROMISE | CONTINUATION => true,
            DATA => frame.length <= MAX_SEARCHED || self.position(frame.stream).is_some(),
            RESET => {
                self.take_message(frame.stream);
                false
            }
            _ => false,
        };
        if !is_wanted {
            return Step::Skip(frame.size());
        } else if frame.length > MAX_MESSAGE {
            emit(Event::Count(Limit::Http2Messages.into()));
            return Step::Lost(1);
        } else if frame.size() > bytes.len() {
            return Step::Need(frame.size());
        }
        let read = frame.content(bytes).and_then(|content| {
            if frame.kind != DATA {
                return self.read_headers(frame, content, emit);
            }
            self.read_data(frame, content, emit);
            Some(())
        });
        read.map_or(Step::Lost(frame.size()), |()| Step::Used(frame.size()))
    }

    fn held(&self) -> usize {
        let block = self.unfinished_block.as_ref().map_or(0, |(_, block)| block.capacity() + 1);
        block + self.messages.iter().map(|(_, packed)| packed.capacity()).sum::<usize>()
    }

    fn remembered(&self) -> usize {
        self.decoder.weight() + self.messages.capacity() * size_of::<(u32, Vec<u8>)>()
    }
}
