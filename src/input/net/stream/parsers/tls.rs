//! TLS records on a stream. `net::tls` decrypts them.

use bytes::Bytes;

use crate::input::net::stream::event::{Event, Framing};
use crate::input::net::stream::parser::{Loss, Step, StreamFacts, StreamParser};
use crate::protocols::sip::framing;

const HEADER: usize = 5;
const APPLICATION_DATA: u8 = 23;

/// The length of the record that `bytes` starts with.
fn record_length(bytes: &[u8]) -> Option<usize> {
    // One of the four content types, a version up to 1.3, and a length that a record may have.
    let [20..=23, 3, 0..=4, high @ 0..=0x48, low, ..] = *bytes else { return None };
    Some(HEADER + usize::from(u16::from_be_bytes([high, low])))
}

/// The parser of TLS records on a stream.
pub struct Tls;

impl StreamParser for Tls {
    fn probe(bytes: &[u8]) -> Option<Self> {
        record_length(bytes).map(|_| Self)
    }

    fn framing(&self) -> Framing {
        Framing::Tls
    }

    fn parse(&mut self, bytes: &[u8], stream: StreamFacts, emit: &mut dyn FnMut(Event)) -> Step {
        let more = Step::Need(bytes.len() + 1);
        let Some(size) = record_length(bytes) else { return if bytes.len() < HEADER { more } else { Step::Lost(0) } };
        if stream.carries_sip {
            // A binary body can start as a record does, and must not swallow the messages behind it.
            let whole = if size <= bytes.len() { Step::Message(size) } else { more };
            framing::find_start(bytes).map_or(whole, Step::Lost)
        } else if size > bytes.len() && bytes[0] == APPLICATION_DATA && !stream.decrypts {
            emit(Event::cut(Framing::Tls, Bytes::copy_from_slice(&bytes[..HEADER])));
            Step::Skip(size)
        } else {
            Step::sized(size, bytes)
        }
    }

    fn gap(&mut self, loss: Loss, partial: &[u8], emit: &mut dyn FnMut(Event)) -> bool {
        if loss.size().is_some() {
            emit(Event::cut(Framing::Tls, Bytes::new()));
        }
        loss.size() > Some(0) && partial.len() >= HEADER
    }
}
