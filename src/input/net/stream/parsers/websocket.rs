//! WebSocket frames (RFC 6455), each message of which is one SIP message (RFC 7118).

use crate::base::health::{Limit, LossReason};
use crate::base::text::find_ignoring_case;
use crate::input::net::stream::event::{Event, Framing};
use crate::input::net::stream::parser::{Loss, Step, StreamFacts, StreamParser};
use crate::protocols::sip::framing::MAX_MESSAGE;
use crate::protocols::sip::is_message;

const CONTINUATION: u8 = 0;
const TEXT: u8 = 1;
const BINARY: u8 = 2;
const CLOSE: u8 = 8;
const PONG: u8 = 10;

struct Frame {
    last: bool,
    compressed: bool,
    opcode: u8,
    mask: [u8; 4],
    header: usize,
    length: u64,
}

impl Frame {
    /// Returns `None` if the header is not whole.
    fn read(bytes: &[u8]) -> Option<Self> {
        let [first, second] = *bytes.first_chunk()?;
        let (length, header) = match second & 0x7f {
            126 => (u16::from_be_bytes(*bytes[2..].first_chunk()?).into(), 4),
            127 => (u64::from_be_bytes(*bytes[2..].first_chunk()?), 10),
            length => (length.into(), 2),
        };
        let (mask, header) =
            if second & 0x80 == 0 { ([0; 4], header) } else { (*bytes[header..].first_chunk()?, header + 4) };
        Some(Self {
            last: first & 0x80 != 0,
            compressed: first & 0x40 != 0,
            opcode: first & 0x3f,
            mask,
            header,
            length,
        })
    }

    /// As much of the payload as `bytes` holds.
    fn payload(&self, bytes: &[u8]) -> impl Iterator<Item = u8> {
        bytes[self.header..]
            .iter()
            .take(self.length as usize)
            .zip(self.mask.into_iter().cycle())
            .map(|(byte, mask)| byte ^ mask)
    }
}

/// Whether `bytes` starts with a frame that holds SIP, for streams whose handshake was not captured.
fn starts_sip(bytes: &[u8]) -> bool {
    let frame = Frame::read(bytes).filter(|frame| matches!(frame.opcode, TEXT | BINARY) && !frame.compressed);
    frame.is_some_and(|frame| is_message(&frame.payload(bytes).take(32).collect::<Vec<_>>(), true))
}

/// Joins the frames of each message.
pub struct WebSocket {
    /// The HTTP request or response that opens the connection has not ended.
    is_in_handshake: bool,
    message: Vec<u8>,
}

impl StreamParser for WebSocket {
    fn probe(bytes: &[u8]) -> Option<Self> {
        let is_in_handshake = bytes.starts_with(b"GET /") || bytes.starts_with(b"HTTP/1.1 101");
        (is_in_handshake || starts_sip(bytes)).then(|| Self { is_in_handshake, message: Vec::new() })
    }

    fn framing(&self) -> Framing {
        if self.is_in_handshake { Framing::Handshake } else { Framing::WebSocket }
    }

    fn parse(&mut self, bytes: &[u8], _: StreamFacts, emit: &mut dyn FnMut(Event)) -> Step {
        const MAX_HANDSHAKE: usize = 8192;
        if !self.is_in_handshake {
            let take = |size| if size <= bytes.len() { Step::Used(size) } else { Step::Need(size) };
            return self.read_frame(bytes, emit).map_or(Step::Lost(1), take);
        }
        match memchr::memmem::find(bytes, b"\r\n\r\n") {
            Some(end) if find_ignoring_case(&bytes[..end], "websocket").is_some() => {
                self.is_in_handshake = false;
                emit(Event::Handshake);
                Step::Used(end + 4)
            }
            None if bytes.len() < MAX_HANDSHAKE => Step::Need(bytes.len() + 1),
            _ => Step::Lost(1),
        }
    }

    fn gap(&mut self, loss: Loss, partial: &[u8], emit: &mut dyn FnMut(Event)) -> bool {
        if loss.is_cut() && !self.is_in_handshake {
            self.cut(partial, emit);
        }
        false
    }

    fn held(&self) -> usize {
        self.message.capacity()
    }
}

impl WebSocket {
    /// Returns the size of the frame at the front, which is read if it is whole. None if it is no frame.
    fn read_frame(&mut self, bytes: &[u8], emit: &mut dyn FnMut(Event)) -> Option<usize> {
        let Some(frame) = Frame::read(bytes) else { return Some(bytes.len() + 1) };
        if !matches!(frame.opcode, CONTINUATION..=BINARY | CLOSE..=PONG) {
            return None;
        }
        if frame.length > (MAX_MESSAGE - self.message.len()) as u64 {
            emit(Event::Count(Limit::MessageSize.into()));
            self.hand_on(true, emit);
            return None;
        }
        let size = frame.header + frame.length as usize;
        if size <= bytes.len() && frame.compressed {
            emit(Event::Count(LossReason::CompressedWebSocket.into()));
        } else if size <= bytes.len() && frame.opcode <= BINARY {
            if frame.opcode != CONTINUATION {
                self.message.clear();
            }
            self.message.extend(frame.payload(bytes));
            if frame.last {
                self.hand_on(false, emit);
            }
        }
        Some(size)
    }

    /// Hands on what there is of a message whose last frame starts `bytes` and was cut.
    fn cut(&mut self, bytes: &[u8], emit: &mut dyn FnMut(Event)) {
        if let Some(frame) = Frame::read(bytes).filter(|frame| frame.opcode <= BINARY) {
            self.message.extend(frame.payload(bytes));
        }
        self.hand_on(true, emit);
    }

    fn hand_on(&mut self, cut: bool, emit: &mut dyn FnMut(Event)) {
        let message = std::mem::take(&mut self.message);
        if is_message(&message, cut) {
            emit(Event::Message { protocol: Framing::WebSocket, bytes: message.into(), cut });
        }
    }
}
