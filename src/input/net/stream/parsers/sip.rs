//! SIP on a stream, where Content-Length says where a message ends.

use bytes::Bytes;

use crate::base::health::Limit;
use crate::input::net::stream::event::{Event, Framing};
use crate::input::net::stream::parser::{Loss, Step, StreamFacts, StreamParser};
use crate::protocols::sip::framing::{self, Extent, MAX_MESSAGE, MessageMeter};
use crate::protocols::sip::is_message;

/// The parser of SIP on a stream.
#[derive(Default)]
pub struct Sip(MessageMeter);

impl StreamParser for Sip {
    fn probe(bytes: &[u8]) -> Option<Self> {
        (is_message(bytes, false) && !framing::starts_inside_method(bytes)).then(Self::default)
    }

    fn framing(&self) -> Framing {
        Framing::Sip
    }

    fn parse(&mut self, bytes: &[u8], _: StreamFacts, emit: &mut dyn FnMut(Event)) -> Step {
        if let blank @ 1.. = framing::skip_blank(bytes) {
            return Step::Used(blank);
        }
        // A length that is too large is not believed: the headers are handed on, and the next message is searched for.
        let mut give_up = |size: usize| {
            emit(Event::Count(Limit::MessageSize.into()));
            emit(Event::cut(Framing::Sip, Bytes::copy_from_slice(&bytes[..size])));
            Step::Lost(size)
        };
        let step = match self.0.measure(bytes) {
            Extent::Known { total, .. } if total <= bytes.len().max(MAX_MESSAGE) as u64 => {
                Step::sized(total as usize, bytes)
            }
            Extent::Unfinished if bytes.len() < MAX_MESSAGE => Step::Need(bytes.len() + 1),
            Extent::Interrupted(at) => Step::Cut(at),
            Extent::NotSip => Step::Lost(1),
            Extent::Known { head, .. } => give_up(head),
            Extent::Unfinished => give_up(bytes.len() - framing::possible_start(bytes)),
        };
        if !matches!(step, Step::Need(_)) {
            *self = Self::default();
        }
        step
    }

    /// The message is handed on as cut if its headers are whole, or if a cut is the cause.
    fn gap(&mut self, loss: Loss, partial: &[u8], emit: &mut dyn FnMut(Event)) -> bool {
        let has_whole_head = !partial.is_empty() && matches!(self.0.measure(partial), Extent::Known { .. });
        if has_whole_head || loss.is_cut() && is_message(partial, true) {
            emit(Event::cut(Framing::Sip, Bytes::copy_from_slice(partial)));
            *self = Self::default();
        }
        has_whole_head
    }
}
