//! HEP and Diameter, whose messages state their length in their first bytes.

use crate::input::capture::hep;
use crate::input::net::shapes::diameter_length;
use crate::input::net::stream::event::{Event, Framing};
use crate::input::net::stream::parser::{Step, StreamFacts, StreamParser};
use crate::protocols::packet_core::Protocol;

fn step(bytes: &[u8], length: fn(&[u8]) -> Option<usize>) -> Step {
    const LONGEST_HEADER: usize = 20;
    if bytes.len() < LONGEST_HEADER {
        return Step::Need(bytes.len() + 1);
    }
    length(bytes).map_or(Step::Lost(1), |size| Step::sized(size, bytes))
}

/// The parser of HEP on a stream.
pub struct Hep;

impl StreamParser for Hep {
    fn probe(bytes: &[u8]) -> Option<Self> {
        hep::length(bytes).map(|_| Self)
    }

    fn framing(&self) -> Framing {
        Framing::Hep
    }

    fn parse(&mut self, bytes: &[u8], _: StreamFacts, _: &mut dyn FnMut(Event)) -> Step {
        step(bytes, hep::length)
    }
}

/// The parser of Diameter on a stream.
pub struct Diameter;

impl StreamParser for Diameter {
    fn probe(bytes: &[u8]) -> Option<Self> {
        diameter_length(bytes).map(|_| Self)
    }

    /// Looks for a header that is followed by Session-Id, as it is in every message of a session.
    fn find(bytes: &[u8]) -> Option<usize> {
        let mut starts = memchr::memmem::find_iter(bytes, b"\0\0\x01\x07\x40\0").filter_map(|at| at.checked_sub(20));
        starts.find(|at| diameter_length(&bytes[*at..]).is_some())
    }

    fn framing(&self) -> Framing {
        Framing::Core(Protocol::Diameter)
    }

    fn parse(&mut self, bytes: &[u8], _: StreamFacts, _: &mut dyn FnMut(Event)) -> Step {
        step(bytes, diameter_length)
    }
}
