//! What the messages of an emergency call show after its answer: how it ended, and what its SDP agreed.

use super::leg::Hop;
use crate::analysis::media::Party;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::KeptMessage;
use crate::base::clock::Moment;
use crate::base::hash::Digest;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::sip::{Method, body, status};

/// How close to the BYE a move to 2G or a failed refresh has to be to explain it.
pub const NEAR_THE_END: Nanos = 10 * SECOND;
/// How many refreshes without a response are remembered. The latest stay.
const MAX_REFRESHES: usize = 8;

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

/// What has become of a request to transfer the call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Refer {
    #[default]
    NotAccepted,
    Accepted,
    /// A NOTIFY has reported that the transfer failed.
    Failed,
}

/// A re-INVITE or UPDATE that has had no response on its hop.
#[derive(Clone, Debug)]
pub struct Refresh {
    transaction: Digest,
    pub hop: Hop,
    pub first_sent: Moment,
    pub times_sent: u8,
}

/// The facts about the end of a call.
#[derive(Clone, Debug, Default)]
pub struct Dialog {
    /// In the order in which they were seen.
    pub byes: Vec<Bye>,
    /// When the first BYE was seen, or a response to one that the tap lost.
    pub released: Option<Moment>,
    refer: Refer,
    /// An INVITE with Replaces has named the call.
    pub(super) is_replaced: bool,
    /// When the caller's phone last showed up on 2G or 3G.
    pub(super) moved: Option<Moment>,
    /// A 408 or 481 to a re-INVITE or UPDATE, unless a later one has succeeded.
    pub failed_refresh: Option<Box<KeptMessage>>,
    pub unanswered_refreshes: Vec<Refresh>,
}

impl Dialog {
    /// Whether the call was handed to another party, for all that the capture shows.
    pub fn is_transferred(&self) -> bool {
        self.is_replaced || self.refer == Refer::Accepted
    }

    /// Whether the caller's phone moved to 2G or 3G around the time at which the call ended.
    pub fn has_moved_at(&self, end: Moment) -> bool {
        self.moved.is_some_and(|moved| end.since(moved).abs() <= NEAR_THE_END)
    }

    /// Takes a message that may be a REFER, its response, or the NOTIFY that reports on it.
    pub(super) fn follow_transfer(&mut self, parsed: &ParsedMessage) {
        let has_failed = || body::reported_status(&parsed.sip).is_some_and(|code| code >= status::MULTIPLE_CHOICES);
        self.refer = match (parsed.sip.method, parsed.sip.status, self.refer) {
            (Some(Method::Refer), None, Refer::Failed) => Refer::NotAccepted,
            // The NOTIFY may overtake the response.
            (Some(Method::Refer), Some(200..300), Refer::NotAccepted) => Refer::Accepted,
            (Some(Method::Notify), None, _) if has_failed() => Refer::Failed,
            (.., known) => known,
        };
    }

    /// Takes a message inside the dialog, which may be a retransmission.
    pub(super) fn follow_refresh(&mut self, parsed: &ParsedMessage, at: Moment) {
        if !matches!(parsed.sip.method, Some(Method::Invite | Method::Update)) || self.released.is_some() {
            return;
        }
        let hop = Hop::of(&parsed.envelope);
        let refreshes = &mut self.unanswered_refreshes;
        if parsed.sip.status.is_some() {
            refreshes.retain(|known| (known.transaction, known.hop) != (parsed.transaction, hop.reversed()));
        } else if let Some(known) =
            refreshes.iter_mut().find(|known| (known.transaction, known.hop) == (parsed.transaction, hop))
        {
            known.times_sent = known.times_sent.saturating_add(1);
        } else {
            refreshes.drain(..usize::from(refreshes.len() == MAX_REFRESHES));
            refreshes.push(Refresh { transaction: parsed.transaction, hop, first_sent: at, times_sent: 1 });
        }
    }
}
