//! Cuts ordered stream bytes into messages, telling the protocol by content.

use bytes::Bytes;

use super::event::{Event, Framing};
use super::websocket;
use crate::base::health::Limit;
use crate::base::lru::Weigh;
use crate::base::text::find_ignoring_case;
use crate::input::capture::hep;
use crate::input::net::shapes::{diameter_length, proxy_header_length};
use crate::protocols::sip::framing::{self, Extent, MAX_MESSAGE, MessageMeter};
use crate::protocols::sip::is_message;

const TLS_HEADER: usize = 5;
const TLS_APPLICATION_DATA: u8 = 23;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Mode {
    /// Looking for anything that can be read.
    #[default]
    Seek,
    Reading(Framing),
    Http,
}

enum Step {
    /// This many bytes are done with.
    Used(usize),
    /// The message at the front has this many bytes.
    Message(Framing, usize),
    /// The message at the front ends early, after this many bytes.
    Cut(usize),
    /// Nothing can be done before there are this many bytes.
    Need(usize),
}

/// Which bytes will not come.
#[derive(Clone, Copy)]
pub enum Loss {
    /// Possibly some.
    Suspected,
    /// The next so many, which the capture has missed.
    Gap(u64),
    /// The next so many, which the snap length took.
    Snapped(u64),
    /// All that follow.
    End,
    /// All that follow, and what is there is known to be the start of a message.
    CutEnd,
}

#[derive(Default)]
pub struct Framer {
    mode: Mode,
    /// The start of a message that is not whole yet.
    buffer: Vec<u8>,
    need: usize,
    /// Bytes to pass over: the rest of a message that was already handed on.
    skip: u64,
    meter: MessageMeter,
    websocket: websocket::Joiner,
    carries_sip: bool,
    /// Encrypted TLS records are handed on whole. Otherwise only their headers are.
    pub decrypts: bool,
}

impl Weigh for Framer {
    fn weight(&self) -> usize {
        self.buffer.capacity() + self.websocket.weight()
    }
}

/// The length of the TLS record that `bytes` starts with.
fn tls_length(bytes: &[u8]) -> Option<usize> {
    // One of the four content types, a version up to 1.3, and a length that a record may have.
    let [20..=23, 3, 0..=4, high @ 0..=0x48, low, ..] = *bytes else { return None };
    Some(TLS_HEADER + usize::from(u16::from_be_bytes([high, low])))
}

fn recognise(bytes: &[u8]) -> Option<Mode> {
    Some(match bytes {
        _ if tls_length(bytes).is_some() => Mode::Reading(Framing::Tls),
        _ if is_message(bytes, false) && !framing::starts_inside_method(bytes) => Mode::Reading(Framing::Sip),
        _ if bytes.starts_with(b"GET /") || bytes.starts_with(b"HTTP/1.1 101") => Mode::Http,
        _ if websocket::starts_sip(bytes) => Mode::Reading(Framing::WebSocket),
        _ if hep::length(bytes).is_some() => Mode::Reading(Framing::Hep),
        _ => diameter_length(bytes).map(|_| Mode::Reading(Framing::Diameter))?,
    })
}

/// Whether a segment starts with something that can be read without what came before.
pub fn starts_message(segment: &[u8]) -> bool {
    // A status line alone may be a quotation in a body; `framing::find_start` judges those.
    // Line ends before a message may be the last bytes of the one before.
    let doubtful = segment.starts_with(b"SIP/") || framing::skip_blank(segment) > 0;
    proxy_header_length(segment).is_some()
        || recognise(segment).is_some_and(|mode| mode != Mode::Reading(Framing::Sip) || !doubtful)
}

impl Framer {
    pub fn is_between_messages(&self) -> bool {
        self.buffer.is_empty() && self.websocket.weight() == 0
    }

    /// The next byte is taken for the first of a SIP message.
    pub fn awaits_sip_message(&self) -> bool {
        self.mode == Mode::Reading(Framing::Sip) && self.buffer.is_empty() && self.skip == 0
    }

    pub fn is_tls(&self) -> bool {
        self.mode == Mode::Reading(Framing::Tls)
    }

    /// The start of the message that is not whole yet.
    pub fn partial(&self) -> &[u8] {
        &self.buffer
    }

    pub fn carries_sip(&self) -> bool {
        self.carries_sip
    }

    /// How many bytes are certain to belong to the current message.
    pub fn known_rest(&self) -> i64 {
        self.need.saturating_sub(self.buffer.len() + 1) as i64 + self.skip as i64
    }

    pub fn feed(&mut self, data: &Bytes, emit: &mut dyn FnMut(Event)) {
        let skipped = self.skip.min(data.len() as u64) as usize;
        self.skip -= skipped as u64;
        let is_lost = self.mode == Mode::Seek && self.buffer.len() > 32;
        // No ciphertext starts with a SIP message: what looked like a record was none.
        let is_misled = self.is_tls() && (skipped > 0 || !self.buffer.is_empty()) && is_message(data, false);
        if is_misled {
            *self = Self { carries_sip: self.carries_sip, decrypts: self.decrypts, ..Self::default() };
            return self.feed(data, emit);
        } else if is_lost && starts_message(data) {
            self.buffer.clear();
        }
        if self.buffer.is_empty() {
            let used = skipped + self.run(&data[skipped..], |bytes| data.slice_ref(bytes), emit);
            if used < data.len() {
                self.buffer.reserve_exact(self.need.clamp(data.len() - used, 8192.max(data.len())));
                self.buffer.extend_from_slice(&data[used..]);
            }
            return;
        }
        self.buffer.extend_from_slice(&data[skipped..]);
        if self.buffer.len() >= self.need {
            let mut buffer = std::mem::take(&mut self.buffer);
            let used = self.run(&buffer, Bytes::copy_from_slice, emit);
            if used < buffer.len() {
                buffer.drain(..used);
                self.buffer = buffer;
            }
        }
    }

    /// Returns how many bytes are done with.
    fn run(&mut self, bytes: &[u8], keep: impl Fn(&[u8]) -> Bytes, emit: &mut dyn FnMut(Event)) -> usize {
        let mut at = 0;
        self.need = 0;
        while at < bytes.len() {
            let rest = &bytes[at..];
            at += match self.step(rest, emit) {
                Step::Used(size) => size,
                Step::Message(protocol, size) => {
                    emit(Event::whole(protocol, keep(&rest[..size])));
                    size
                }
                Step::Cut(size) => {
                    emit(Event::cut(Framing::Sip, keep(&rest[..size])));
                    size
                }
                Step::Need(size) => {
                    self.need = size;
                    break;
                }
            };
            self.meter = MessageMeter::default();
        }
        at
    }

    /// Gives up on the protocol, and looks again from the next byte.
    fn derail(&mut self) -> Step {
        self.mode = Mode::Seek;
        Step::Used(1)
    }

    fn step(&mut self, bytes: &[u8], emit: &mut dyn FnMut(Event)) -> Step {
        let more = Step::Need(bytes.len() + 1);
        let sized = |protocol, size| if size <= bytes.len() { Step::Message(protocol, size) } else { Step::Need(size) };
        match self.mode {
            Mode::Seek => self.seek(bytes),
            Mode::Reading(Framing::Sip) => self.sip(bytes, emit),
            Mode::Reading(Framing::WebSocket) => match self.websocket.step(bytes, emit) {
                Some(size) if size <= bytes.len() => Step::Used(size),
                Some(size) => Step::Need(size),
                None => self.derail(),
            },
            Mode::Reading(Framing::Tls) if bytes.len() < TLS_HEADER => more,
            Mode::Reading(Framing::Tls) => self.tls(bytes, emit),
            Mode::Reading(_) if bytes.len() < 20 => more,
            Mode::Reading(protocol) => {
                let length = if protocol == Framing::Hep { hep::length(bytes) } else { diameter_length(bytes) };
                length.map_or_else(|| self.derail(), |length| sized(protocol, length))
            }
            Mode::Http => match memchr::memmem::find(bytes, b"\r\n\r\n") {
                Some(end) if find_ignoring_case(&bytes[..end], "websocket").is_some() => {
                    self.mode = Mode::Reading(Framing::WebSocket);
                    emit(Event::Handshake);
                    Step::Used(end + 4)
                }
                None if bytes.len() < 8192 => more,
                _ => self.derail(),
            },
        }
    }

    fn tls(&mut self, bytes: &[u8], emit: &mut dyn FnMut(Event)) -> Step {
        let Some(size) = tls_length(bytes) else {
            self.mode = Mode::Seek;
            return Step::Used(0);
        };
        // A binary body can start as a record does, and must not swallow the messages behind it.
        if self.carries_sip
            && let Some(start) = framing::find_start(bytes)
        {
            self.mode = Mode::Seek;
            Step::Used(start)
        } else if size <= bytes.len() {
            Step::Message(Framing::Tls, size)
        } else if bytes[0] == TLS_APPLICATION_DATA && !self.decrypts && !self.carries_sip {
            emit(Event::cut(Framing::Tls, Bytes::copy_from_slice(&bytes[..TLS_HEADER])));
            self.skip = (size - bytes.len()) as u64;
            Step::Used(bytes.len())
        } else {
            Step::Need(if self.carries_sip { bytes.len() + 1 } else { size })
        }
    }

    fn seek(&mut self, bytes: &[u8]) -> Step {
        if let Some(size) = proxy_header_length(bytes) {
            return if size <= bytes.len() { Step::Used(size) } else { Step::Need(size) };
        }
        let blank = framing::skip_blank(bytes);
        let start = framing::find_start(bytes);
        let other = recognise(bytes).filter(|mode| {
            *mode != Mode::Reading(Framing::Sip) || start.is_none() && bytes[blank..].ends_with(b"\r\n\r\n")
        });
        if let Some(mode) = other.or(start.map(|_| Mode::Reading(Framing::Sip))) {
            self.mode = mode;
            self.carries_sip |=
                matches!(mode, Mode::Reading(protocol) if !matches!(protocol, Framing::Diameter | Framing::Tls));
            return Step::Used(start.filter(|_| other.is_none()).unwrap_or(0));
        }
        match bytes.len() - framing::possible_start(bytes) {
            // The binary protocols need a few bytes to be recognised.
            junk if junk > 0 && bytes.len() >= 20 => Step::Used(junk),
            _ => Step::Need(bytes.len() + 1),
        }
    }

    fn sip(&mut self, bytes: &[u8], emit: &mut dyn FnMut(Event)) -> Step {
        if let blank @ 1.. = framing::skip_blank(bytes) {
            return Step::Used(blank);
        }
        let size = match self.meter.measure(bytes) {
            Extent::Known { total, .. } if total <= bytes.len() as u64 => {
                return Step::Message(Framing::Sip, total as usize);
            }
            Extent::Known { total, .. } if total <= MAX_MESSAGE as u64 => return Step::Need(total as usize),
            Extent::Unfinished if bytes.len() < MAX_MESSAGE => return Step::Need(bytes.len() + 1),
            Extent::Interrupted(at) => return Step::Cut(at),
            Extent::NotSip => return self.derail(),
            Extent::Known { head, .. } => head,
            // Keep back what may be the start of the next message.
            Extent::Unfinished => bytes.len() - framing::possible_start(bytes),
        };
        // Too large to believe: give the headers, and look for the next message instead of counting bytes.
        emit(Event::Count(Limit::MessageSize.into()));
        self.mode = Mode::Seek;
        Step::Cut(size)
    }

    /// The current message is handed on as cut if its headers are whole, or if a cut is the cause.
    pub fn lose(&mut self, loss: Loss, emit: &mut dyn FnMut(Event)) {
        let (size, snapped) = match loss {
            Loss::Suspected => (Some(0), false),
            Loss::Gap(size) => (Some(size), false),
            Loss::Snapped(size) => (Some(size), true),
            Loss::End => (None, false),
            Loss::CutEnd => (None, true),
        };
        let rest = self.need.saturating_sub(self.buffer.len()) as u64;
        let head_whole = |meter: &mut MessageMeter, bytes| matches!(meter.measure(bytes), Extent::Known { .. });
        match self.mode {
            Mode::Reading(Framing::Sip) if !self.buffer.is_empty() && head_whole(&mut self.meter, &self.buffer) => {
                emit(Event::cut(Framing::Sip, std::mem::take(&mut self.buffer).into()));
                (self.skip, self.need, self.meter) = (rest, 0, MessageMeter::default());
            }
            Mode::Reading(Framing::Sip) | Mode::Seek if snapped && is_message(&self.buffer, true) => {
                emit(Event::cut(Framing::Sip, std::mem::take(&mut self.buffer).into()));
            }
            Mode::Reading(Framing::WebSocket) if snapped => self.websocket.cut(&self.buffer, emit),
            Mode::Reading(Framing::Tls) if size.is_some() => {
                emit(Event::cut(Framing::Tls, Bytes::new()));
                if size > Some(0) && self.buffer.len() >= TLS_HEADER {
                    self.buffer.clear();
                    (self.skip, self.need) = (rest, 0);
                }
            }
            _ => {}
        }
        match size.and_then(|size| self.skip.checked_sub(size)) {
            Some(skip) => self.skip = skip,

            None => *self = Self { carries_sip: self.carries_sip, ..Self::default() },
        }
    }
}
