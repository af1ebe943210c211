//! What a protocol on a stream has to implement.

use super::event::{Event, Framing};

/// What a parser has found at the front of the bytes.
pub enum Step {
    /// This many bytes are done with.
    Used(usize),
    /// A whole message of this many bytes.
    Message(usize),
    /// A message that ends early, after this many bytes.
    Cut(usize),
    /// Nothing can be done before there are this many bytes.
    Need(usize),
    /// This many bytes are passed over, including those that have not come yet.
    Skip(usize),
    /// The stream is not in this protocol here. The search for one starts again behind this many bytes.
    Lost(usize),
}

impl Step {
    /// A message of this size, once all its bytes are there.
    pub fn sized(size: usize, bytes: &[u8]) -> Self {
        if size <= bytes.len() { Self::Message(size) } else { Self::Need(size) }
    }
}

/// Which bytes of a stream will not come.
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

impl Loss {
    /// How many bytes are lost. None for all that follow.
    pub fn size(self) -> Option<u64> {
        match self {
            Self::Suspected => Some(0),
            Self::Gap(size) | Self::Snapped(size) => Some(size),
            Self::End | Self::CutEnd => None,
        }
    }

    /// Whether the bytes before the loss are known to be the start of a message.
    pub fn is_cut(self) -> bool {
        matches!(self, Self::Snapped(_) | Self::CutEnd)
    }
}

/// What the framer knows about a stream.
#[derive(Clone, Copy, Default)]
pub struct StreamFacts {
    /// The stream has carried SIP, so a gap in it may cost a message.
    pub carries_sip: bool,
    /// The stream has carried HTTP/2, of which most is of no interest.
    pub carries_http2: bool,
    /// There are TLS keys, so encrypted records are worth putting together.
    pub decrypts: bool,
}

/// Cuts one direction of a stream into the messages of one protocol.
pub trait StreamParser: Send {
    /// A parser, if the bytes start with a message of this protocol.
    fn probe(bytes: &[u8]) -> Option<Self>
    where
        Self: Sized;

    /// Where one of its messages starts, in bytes that begin inside another.
    fn find(_bytes: &[u8]) -> Option<usize>
    where
        Self: Sized,
    {
        None
    }

    /// What its messages are.
    fn framing(&self) -> Framing;

    /// Looks at the bytes that have not been used yet. After `Step::Need`, it is given the same bytes and more.
    fn parse(&mut self, bytes: &[u8], stream: StreamFacts, emit: &mut dyn FnMut(Event)) -> Step;

    /// Hands on what it can of `partial`, the message that a loss has interrupted. True if it is done with that
    /// message and knows its length, so that reading can go on behind it.
    fn gap(&mut self, _loss: Loss, _partial: &[u8], _emit: &mut dyn FnMut(Event)) -> bool {
        false
    }

    /// The bytes that it holds of a message that is not whole yet.
    fn held(&self) -> usize {
        0
    }

    /// The bytes that it keeps from one message to the next.
    fn remembered(&self) -> usize {
        0
    }
}
