//! What the messages of a call show after its answer about how it ended.

use super::leg::Hop;
use crate::analysis::media::Party;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{Context, KeptMessage};
use crate::base::address::Endpoint;
use crate::base::clock::Moment;
use crate::base::hash::Digest;
use crate::base::text::{clip, joined};
use crate::base::time::{Nanos, SECOND};
use crate::protocols::sip::{Header, Message, Method, body, field, status};

/// How close to the BYE a move to 2G or a failed refresh has to be to explain it.
pub const NEAR_THE_END: Nanos = 10 * SECOND;
/// How many refreshes without a response are remembered. The latest stay.
const MAX_REFRESHES: usize = 8;

const MAX_BYES: usize = 16;
/// The most of a message's bytes that are kept for a finding on it.
const KEPT: usize = 2048;

/// A BYE, or a response that refuses a refresh.
#[derive(Clone, Debug)]
pub struct EndMessage {
    pub at: Moment,
    pub frame: u64,
    pub sender: Endpoint,
    /// The message itself. Only an emergency call keeps it, since only that can have a finding on it.
    pub kept: Option<Box<KeptMessage>>,
}

impl EndMessage {
    fn of(parsed: &ParsedMessage, context: &Context) -> Self {
        let kept = || Box::new(KeptMessage { parsed: parsed.abridged(KEPT), context: context.clone() });
        Self {
            at: context.moment(parsed),
            frame: parsed.stamp.frame,
            sender: parsed.envelope.src,
            kept: context.in_emergency.then(kept),
        }
    }
}

/// A BYE on one hop.
#[derive(Clone, Debug)]
pub struct Bye {
    /// The side that it comes from.
    pub side: Party,
    /// The index of the leg on its hop, or `None` if it went another way.
    pub leg: Option<usize>,
    /// Its Reason header.
    pub reason: Option<String>,
    pub message: EndMessage,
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
    pub failed_refresh: Option<Box<EndMessage>>,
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

    /// Whether a message in a call can tell anything about its end.
    #[inline]
    pub(super) fn is_told_by(sip: &Message) -> bool {
        matches!(sip.method, Some(Method::Bye | Method::Invite | Method::Update | Method::Refer | Method::Notify))
    }

    /// Takes a message that neither opens nor answers a leg, and that is no retransmission. `place` is its leg and the
    /// side that sent it.
    pub(super) fn follow(
        &mut self,
        parsed: &ParsedMessage,
        context: &Context,
        place: (Option<usize>, Party),
        is_answered: bool,
    ) {
        let sip = &parsed.sip;
        match (sip.method, sip.status) {
            (Some(Method::Bye), None) if self.byes.len() < MAX_BYES => {
                let lines = || joined(sip.all(Header::Reason).take(4).map(field::unfold), ", ");
                let reason = sip.has(Header::Reason).then(lines).filter(|reason| !reason.is_empty());
                let reason = reason.map(|reason| clip(&reason, 512).to_owned());
                let (leg, side) = place;
                self.byes.push(Bye { side, leg, reason, message: EndMessage::of(parsed, context) });
            }
            (Some(Method::Refer | Method::Notify), _) => self.follow_transfer(parsed),
            (Some(Method::Invite | Method::Update), Some(200..300)) => self.failed_refresh = None,
            (Some(Method::Invite | Method::Update), Some(status::TIMED_OUT | status::NO_SUCH_CALL))
                if self.released.is_none() && is_answered =>
            {
                self.failed_refresh.get_or_insert_with(|| EndMessage::of(parsed, context).into());
            }
            _ => {}
        }
        let is_release = sip.is(Method::Bye) && !sip.status.is_some_and(status::is_challenge);
        if is_release && self.released.is_none() && is_answered {
            self.released = Some(context.moment(parsed));
        }
    }

    /// Whether it holds nothing that could explain an end.
    pub(super) fn is_empty(&self) -> bool {
        self.byes.is_empty()
            && self.released.is_none()
            && self.failed_refresh.is_none()
            && self.unanswered_refreshes.is_empty()
            && self.refer == Refer::NotAccepted
            && !self.is_replaced
    }

    /// Takes a message that may be a REFER, its response, or the NOTIFY that reports on it.
    fn follow_transfer(&mut self, parsed: &ParsedMessage) {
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
