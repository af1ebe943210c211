//! What the messages of an emergency call show after its answer: how it ended, and what its SDP agreed.

use crate::analysis::media::Party;
use crate::analysis::network::KeptMessage;
use crate::base::clock::Moment;

pub(super) const MAX_BYES: usize = 16;
/// The most of a message's bytes that are kept for a finding on it.
pub(super) const KEPT: usize = 2048;

/// A BYE on one hop.
#[derive(Clone, Debug)]
pub struct Bye {
    /// The side that it comes from.
    pub side: Party,
    /// The index of the leg on its hop, or `None` if it went another way.
    pub leg: Option<usize>,
    /// Its Reason header.
    pub reason: Option<String>,
    pub message: KeptMessage,
}

/// The facts about the end of a call.
#[derive(Clone, Debug, Default)]
pub struct Dialog {
    /// In the order in which they were seen.
    pub byes: Vec<Bye>,
    /// When the first BYE was seen, or a response to one that the tap lost.
    pub released: Option<Moment>,
    /// A REFER was accepted, or an INVITE with Replaces named the call.
    pub is_transferred: bool,
    /// When the caller's phone last showed up on 2G or 3G.
    pub moved: Option<Moment>,
    /// A 408 or 481 to a re-INVITE or UPDATE, unless a later one has succeeded.
    pub failed_refresh: Option<Box<KeptMessage>>,
}
