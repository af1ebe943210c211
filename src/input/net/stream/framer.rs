//! Cuts the ordered bytes of a stream into messages. It tells the protocol by content, and leaves the rest to that
//! protocol's parser.

use bytes::Bytes;

use super::event::{Event, Framing};
use super::parser::{Loss, Step, StreamFacts, StreamParser};
use super::parsers::{self, Sip};
use crate::base::lru::Weigh;
use crate::input::net::Protocol;
use crate::input::net::shapes::proxy_header_length;
use crate::protocols::sip::{framing, is_message};

/// Holds the unfinished message of one direction of a stream.
#[derive(Default)]
pub struct Framer {
    /// This is `None` while the start of a message is being searched for.
    parser: Option<Box<dyn StreamParser>>,
    /// The start of a message that is not whole yet.
    buffer: Vec<u8>,
    /// The parser cannot go on before `buffer` has this many bytes.
    need: usize,
    /// Bytes to pass over: the rest of a message that was already handed on.
    skip: u64,
    pub facts: StreamFacts,
}

impl Weigh for Framer {
    fn weight(&self) -> usize {
        self.buffer.capacity()
            + self.parser.as_ref().map_or(0, |parser| size_of_val(&**parser) + parser.held() + parser.remembered())
    }
}

/// Whether a segment starts with something that can be read without what came before.
pub fn starts_message(segment: &[u8]) -> bool {
    // A status line alone may be a quotation in a body; `framing::find_start` judges those.
    // Line ends before a message may be the last bytes of the one before.
    let is_doubtful = segment.starts_with(b"SIP/") || framing::skip_blank(segment) > 0;
    proxy_header_length(segment).is_some()
        || parsers::probe(segment).is_some_and(|parser| parser.framing() != Framing::Sip || !is_doubtful)
}

/// Where a message starts, in bytes that begin inside another.
pub fn find_message(bytes: &[u8]) -> Option<usize> {
    framing::find_start(bytes).or_else(|| parsers::find_core_message(bytes))
}

impl Framer {
    fn framing(&self) -> Option<Framing> {
        self.parser.as_ref().map(|parser| parser.framing())
    }

    pub fn is_between_messages(&self) -> bool {
        self.buffer.is_empty() && self.parser.as_ref().is_none_or(|parser| parser.held() == 0)
    }

    pub fn is_tls(&self) -> bool {
        self.framing() == Some(Framing::Tls)
    }

    /// The start of the message that is not whole yet.
    pub fn partial(&self) -> &[u8] {
        &self.buffer
    }

    pub fn carries_sip(&self) -> bool {
        self.facts.carries_sip
    }

    /// How many bytes are certain to belong to the current message.
    pub fn known_rest(&self) -> i64 {
        self.need.saturating_sub(self.buffer.len() + 1) as i64 + self.skip as i64
    }

    /// The same as `feed` for bytes that are known to be exactly one SIP message, which need not be measured again.
    #[inline]
    pub fn feed_sip_message(&mut self, message: Bytes, emit: &mut dyn FnMut(Event)) {
        let is_at_start = self.buffer.is_empty() && self.skip == 0;
        if is_at_start && self.parser.is_none() && framing::find_start(&message) == Some(0) {
            self.parser = Some(Box::new(Sip::default()));
            self.facts.carries_sip = true;
        }
        if is_at_start && self.framing() == Some(Framing::Sip) {
            emit(Event::whole(Framing::Sip, message));
        } else {
            self.feed(&message, emit);
        }
    }

    /// Takes the next bytes of the stream, and gives `emit` the messages that they complete.
    pub fn feed(&mut self, data: &Bytes, emit: &mut dyn FnMut(Event)) {
        let skipped = self.skip.min(data.len() as u64) as usize;
        self.skip -= skipped as u64;
        let starts_core = || parsers::probe(data).is_some_and(|parser| matches!(parser.framing(), Framing::Core(_)));
        let is_lost = self.parser.is_none() && (self.buffer.len() > 32 || !self.buffer.is_empty() && starts_core());
        // No ciphertext starts with a SIP message, so what looked like a record was none.
        let is_misled = self.is_tls() && (skipped > 0 || !self.buffer.is_empty()) && is_message(data, false);
        if is_misled {
            self.restart();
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

    /// Runs the parser over the bytes, and returns how many are done with. `keep` makes a message's bytes its own.
    fn run(&mut self, bytes: &[u8], keep: impl Fn(&[u8]) -> Bytes, emit: &mut dyn FnMut(Event)) -> usize {
        let mut at = 0;
        self.need = 0;
        while at < bytes.len() {
            let rest = &bytes[at..];
            let step = match &mut self.parser {
                Some(parser) => parser.parse(rest, self.facts, emit),
                None => self.search(rest),
            };
            at += match (&step, self.framing()) {
                (&(Step::Message(size) | Step::Cut(size)), Some(protocol)) => {
                    emit(Event::Message { protocol, bytes: keep(&rest[..size]), cut: matches!(step, Step::Cut(_)) });
                    size
                }
                (&(Step::Used(size) | Step::Message(size) | Step::Cut(size)), _) => size,
                (&Step::Skip(size), _) => {
                    self.skip = size.saturating_sub(rest.len()) as u64;
                    size.min(rest.len())
                }
                (&Step::Lost(size), _) => {
                    self.parser = None;
                    size
                }
                (&Step::Need(size), _) => {
                    self.need = size;
                    break;
                }
            };
        }
        at
    }

    /// Looks for the start of a message of any protocol, and chooses its parser.
    fn search(&mut self, bytes: &[u8]) -> Step {
        /// The binary protocols need this many bytes to be recognised.
        const SHORTEST_SAMPLE: usize = 20;
        if let Some(size) = proxy_header_length(bytes) {
            return if size <= bytes.len() { Step::Used(size) } else { Step::Need(size) };
        }
        let sip_start = framing::find_start(bytes);
        let has_no_header = sip_start.is_none() && bytes[framing::skip_blank(bytes)..].ends_with(b"\r\n\r\n");
        let at_front = parsers::probe(bytes).filter(|parser| parser.framing() != Framing::Sip || has_no_header);
        let further_on = || sip_start.map(|at| (at, Box::new(Sip::default()) as Box<dyn StreamParser>));
        let of_core = || {
            let at = (!self.facts.carries_sip).then(|| parsers::find_core_message(bytes))??;
            Some((at, parsers::probe(&bytes[at..])?))
        };
        if let Some((at, parser)) = at_front.map(|parser| (0, parser)).or_else(further_on).or_else(of_core) {
            self.facts.carries_http2 |= parser.framing() == Framing::Core(Protocol::Sbi);
            self.facts.carries_sip |= matches!(parser.framing(), Framing::Sip | Framing::WebSocket | Framing::Hep);
            self.parser = Some(parser);
            return Step::Used(at);
        }
        match bytes.len() - framing::possible_start(bytes) {
            junk if junk > 0 && bytes.len() >= SHORTEST_SAMPLE => Step::Used(junk),
            _ => Step::Need(bytes.len() + 1),
        }
    }

    /// Notes that bytes are missing. Reading goes on behind the current message if they all belong to it.
    pub fn lose(&mut self, loss: Loss, emit: &mut dyn FnMut(Event)) {
        match &mut self.parser {
            Some(parser) => {
                let can_skip_the_rest = parser.gap(loss, &self.buffer, emit);
                if can_skip_the_rest {
                    self.skip = self.need.saturating_sub(self.buffer.len()) as u64;
                    (self.buffer, self.need) = Default::default();
                }
            }
            None if loss.is_cut() && is_message(&self.buffer, true) => {
                emit(Event::cut(Framing::Sip, std::mem::take(&mut self.buffer).into()));
            }
            None => {}
        }
        match loss.size().and_then(|size| self.skip.checked_sub(size)) {
            Some(skip) => self.skip = skip,
            None => self.restart(),
        }
    }

    fn restart(&mut self) {
        *self = Self { facts: self.facts, ..Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: &[u8] = b"BYE sip:a SIP/2.0\r\nContent-Length: 4\r\n\r\nbody";

    /// The length of each message that comes out, and whether it is cut.
    fn messages(run: impl FnOnce(&mut Framer, &mut dyn FnMut(Event))) -> Vec<(usize, bool)> {
        let mut found = Vec::new();
        run(&mut Framer::default(), &mut |event| {
            if let Event::Message { bytes, cut, .. } = event {
                found.push((bytes.len(), cut));
            }
        });
        found
    }

    #[test]
    fn messages_are_found_behind_junk_however_the_bytes_come() {
        let stream = [b"the end of something\r\n", MESSAGE, MESSAGE].concat();
        for size in 1..stream.len() {
            let found = messages(|framer, emit| {
                stream.chunks(size).for_each(|piece| framer.feed(&Bytes::copy_from_slice(piece), emit));
            });
            assert_eq!(found, [(MESSAGE.len(), false); 2], "in pieces of {size}");
        }
    }

    #[test]
    fn a_gap_inside_a_body_cuts_that_message_and_spares_the_next() {
        let head = MESSAGE.len() - 3;
        let found = messages(|framer, emit| {
            framer.feed(&MESSAGE[..head].into(), emit);
            framer.lose(Loss::Gap(2), emit);
            framer.feed(&[b"y", MESSAGE].concat().into(), emit);
        });
        assert_eq!(found, [(head, true), (MESSAGE.len(), false)]);
    }
}
