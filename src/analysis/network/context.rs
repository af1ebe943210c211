//! What earlier traffic means for one message.

use std::num::NonZeroU64;
use std::sync::Arc;

use strum::{IntoStaticStr, VariantArray};

use super::registration_state::Registration;
use super::roles::Direction;
use crate::analysis::message::ParsedMessage;
use crate::analysis::message::{CallKey, Join};
use crate::analysis::ues::{CellCheck, Check, PolicyReports, Unchecked, Verdict};
use crate::base::clock::Moment;
use crate::base::named::named;
use crate::base::role::EndpointRoles;
use crate::base::time::{Nanos, SECOND, Time};
use crate::input::net::Stamp;
use crate::protocols::sip::Header;

/// The classes of request whose forwarding delays are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Urgency {
    Emergency,
    ResourcePriority,
    Other,
}

named!(Urgency, "urgency");

/// How a message stands to earlier ones outside its own call's legs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// It goes to a Contact of a 3xx that its sender got.
    FollowsRedirection,
    /// It is a final response to an initial request.
    ConcludesInitialRequest,
    /// It subscribes to an identity that was seen to register so. Normal goes before emergency.
    SubscribesTo(Registration),
}

/// The part in which a sender joins a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallPart {
    Caller,
    /// It gives the first final response, and has another User-Agent than the caller.
    Callee,
}

/// How long the P-CSCF took to send a UE's request on.
#[derive(Clone, Copy, Debug)]
pub struct Forwarding {
    pub urgency: Urgency,
    pub delay: Nanos,
}

impl Forwarding {
    /// Returns `None` if the times cannot be believed.
    pub fn since(arrival: Time, sent_on: &ParsedMessage) -> Option<Self> {
        let urgency = if !sent_on.markers.is_empty() {
            Urgency::Emergency
        } else if sent_on.sip.has(Header::ResourcePriority) {
            Urgency::ResourcePriority
        } else {
            Urgency::Other
        };
        let delay = sent_on.stamp.time.since(arrival);
        (sent_on.stamp.time.is_known() && (0..=32 * SECOND).contains(&delay)).then_some(Self { urgency, delay })
    }
}

/// What the packet core says about a message's sender.
#[derive(Clone, Debug, Default)]
pub enum Core {
    /// The capture has had no signalling of the core so far, or the message has nothing to check.
    #[default]
    NotAsked,
    NoSighting(Unchecked),
    Says(Arc<CellCheck>),
}

impl Core {
    pub fn of(cell_check: Result<CellCheck, Unchecked>) -> Self {
        cell_check.map_or_else(Self::NoSighting, |cell_check| Self::Says(cell_check.into()))
    }

    /// Why there is no check. None if there is one, or if the core was not asked.
    pub fn unchecked(&self) -> Option<Unchecked> {
        match self {
            Self::NotAsked => None,
            Self::NoSighting(reason) => Some(*reason),
            Self::Says(cell_check) if cell_check.verdict == Verdict::TooOld => Some(Unchecked::TooOld),
            Self::Says(_) => self.check().is_none().then_some(Unchecked::NotComparable),
        }
    }

    pub fn cell_check(&self) -> Option<&CellCheck> {
        if let Self::Says(cell_check) = self { Some(cell_check) } else { None }
    }

    pub fn check(&self) -> Option<Check> {
        self.cell_check()?.verdict.check()
    }
}

/// What earlier traffic says about one message.
#[derive(Clone, Debug, Default)]
#[allow(clippy::struct_excessive_bools, reason = "each is a fact of its own about the message")]
pub struct Context {
    pub ends: EndpointRoles,
    pub direction: Option<Direction>,
    pub retransmission: bool,
    /// Set on the one message by which the call counts for its sender.
    pub part: Option<CallPart>,
    /// Its transaction has had a response, on any hop.
    pub answered: bool,
    /// The call that it belongs to.
    pub call: CallKey,
    /// That call is an emergency call.
    pub in_emergency: bool,
    /// The `id` that its call or registration has so far, if the row of that is still to come.
    pub row_id: Option<NonZeroU64>,
    /// It belongs to a recording session, and so to no call.
    pub in_recording: bool,
    /// Set on the request that shows several calls to be one.
    pub join: Option<Join>,
    /// The length of all gaps in the capture before it.
    pub unobserved: Nanos,
    pub relation: Option<Relation>,
    pub forwarded: Option<Forwarding>,
    /// It is a UE's message sent on, and this header still holds what the UE put in.
    pub kept_from_ue: Option<Header>,
    /// It goes to a UE, and this one of its values names a place that the UE has not.
    pub foreign_location: Option<u8>,
    /// What the packet core says about its sender's cell.
    pub core: Core,
    /// It is a request that a P-CSCF sends on, and this is what the PCRF has just reported about its UE.
    pub policy_reports: Option<Arc<PolicyReports>>,
}

impl Context {
    /// When the message with this context was seen.
    #[inline]
    pub fn moment(&self, parsed: &ParsedMessage) -> Moment {
        let Stamp { serial, time, .. } = parsed.stamp;
        let unobserved = self.unobserved;
        Moment { serial, time, observed: parsed.now - unobserved, unobserved }
    }
}

/// A message that is kept, with what was known when it came.
#[derive(Clone, Debug)]
pub struct KeptMessage {
    pub parsed: ParsedMessage,
    pub context: Context,
}

impl KeptMessage {
    #[inline]
    pub fn moment(&self) -> Moment {
        self.context.moment(&self.parsed)
    }
}
