//! One call while it is being set up: its legs, from the caller onwards.

use std::borrow::Cow;

use smallvec::{SmallVec, smallvec};

use super::context::CallIds;
use super::correlation::Link;
use super::evidence::{Evidence, Shows};
use super::leg::{Hop, Leg, LegOutcome};
use super::order;
use super::parsed_message::ParsedMessage;
use super::registration_state::RegistrationState;
use crate::analysis::calls::Role;
use crate::base::hash::Digest;
use crate::base::time::{MINUTE, Nanos, SECOND, Time};
use crate::protocols::emergency::Markers;
use crate::protocols::pani::{self, EffectiveValue, Side};
use crate::protocols::sip::{Method, status};

pub const MAX_LEGS: usize = 32;
/// Timer B of RFC 3261.
pub const TIMER_B: Nanos = 32 * SECOND;
/// A little more than timer C, for a call that rings.
pub const RINGING: Nanos = 3 * MINUTE + 5 * SECOND;
/// How long an ordinary call is kept once it rings or has ended.
pub const LINGER: Nanos = 2 * SECOND;

#[derive(Debug)]
pub struct Call {
    /// The legs along the path, the caller's first. Never empty.
    legs: SmallVec<[Box<Leg>; 2]>,
    /// Of all legs and their responses.
    pub markers: Markers,
    pub caller: RegistrationState,
    /// There were more legs than are kept.
    overflowed: bool,
    /// The caller's last attempt got no response, although the capture would have shown one.
    pub unanswered: bool,
    /// What the call's other messages show. It is kept for emergency calls only.
    pub(super) evidence: Vec<Evidence>,
    /// The latest UPDATE in which the caller gave a location during the set-up.
    update: Option<Box<Leg>>,
    /// The clock at which the call was closed.
    pub watched_until: Nanos,
}

impl Call {
    pub(super) fn new(leg: Box<Leg>) -> Self {
        let markers = leg.opening.parsed.markers;
        Self {
            legs: smallvec![leg],
            markers,
            caller: RegistrationState::default(),
            overflowed: false,
            unanswered: false,
            evidence: Vec::new(),
            update: None,
            watched_until: 0,
        }
    }

    pub fn legs(&self) -> impl DoubleEndedIterator<Item = &Leg> + ExactSizeIterator + Clone {
        self.legs.iter().map(AsRef::as_ref)
    }

    pub fn leg(&self, index: usize) -> &Leg {
        &self.legs[index]
    }

    pub(super) fn leg_mut(&mut self, index: usize) -> &mut Leg {
        &mut self.legs[index]
    }

    pub fn first(&self) -> &Leg {
        &self.legs[0]
    }

    pub fn requests(&self) -> impl DoubleEndedIterator<Item = &ParsedMessage> {
        self.legs().filter_map(Leg::request)
    }

    /// The legs, the farthest first, and then the caller's UPDATE. These are all that can carry a location.
    pub fn location_carriers(&self) -> impl Iterator<Item = &Leg> + Clone {
        self.legs().rev().chain(self.update.as_deref())
    }

    /// The index of the farthest leg along the path, leaving out those that were redirected or went to an LRF.
    pub fn farthest(&self) -> Option<usize> {
        self.legs()
            .rposition(|leg| leg.outcome != LegOutcome::Redirected && leg.opening.context.ends.dst != Some(Role::Lrf))
    }

    /// The reference identifier in the first 300 that has one.
    pub fn reference_id(&self) -> Option<&str> {
        self.legs().find_map(|leg| leg.response.as_ref()?.reference_id.as_deref())
    }

    pub fn is_emergency(&self) -> bool {
        self.markers.is_call()
    }

    /// A request was cut, not captured or not kept, so what it held is not known.
    pub fn is_partial(&self) -> bool {
        self.overflowed || self.legs().any(|leg| leg.request().is_none_or(|parsed| !parsed.sip.head_whole))
    }

    pub fn has_call_id(&self, id: Digest) -> bool {
        self.legs().any(|leg| leg.opening.parsed.call == id)
    }

    /// None if all legs have the same.
    pub fn several_call_ids(&self) -> Option<CallIds> {
        let mut ids = SmallVec::<[Digest; 4]>::new();
        for id in self.legs().map(|leg| leg.opening.parsed.call) {
            if !ids.contains(&id) {
                ids.push(id);
            }
        }
        (ids.len() > 1).then(|| ids[..].into())
    }

    /// Takes over another call's legs. Returns how many did not fit.
    pub(super) fn absorb(&mut self, mut other: Self, link: Link) -> usize {
        self.markers.add(other.markers);
        self.update = self.update.take().or(other.update.take());
        let excess = (self.legs.len() + other.legs.len()).saturating_sub(MAX_LEGS);
        self.overflowed |= other.overflowed || excess > 0;
        // The link explains the later of the two first legs.
        let later = if self.first().serial() < other.first().serial() { &mut other.legs[0] } else { &mut self.legs[0] };
        later.link = Some(link);
        self.legs.extend(other.legs);
        self.legs.sort_by_key(|leg| leg.serial());
        self.legs.truncate(MAX_LEGS);
        order::along_path(&mut self.legs);
        other.evidence.into_iter().for_each(|evidence| evidence.add_to(&mut self.evidence));
        if let Some(link) = self.legs[0].link.take() {
            self.legs.iter_mut().skip(1).filter(|leg| leg.link.is_none()).for_each(|leg| leg.link = Some(link));
        }
        excess
    }

    /// Whether the sender of this leg is the caller: the sender of the first leg.
    pub fn is_callers(&self, leg: &Leg) -> bool {
        let first = self.first();
        if first.hop.is_known() {
            return leg.hop.from == first.hop.from;
        }
        // Without addresses, the caller's requests are those that have come as far as its first.
        let (own, firsts) = (&leg.opening.parsed, &first.opening.parsed);
        own.call == firsts.call && own.sip.via_count() == firsts.sip.via_count()
    }

    /// The caller's first attempt, its retries and its other next hops.
    pub fn attempts(&self) -> impl DoubleEndedIterator<Item = &Leg> + Clone {
        self.legs().filter(|leg| self.is_callers(leg))
    }

    /// The leg that this one carries on. None for the caller's own.
    pub fn before(&self, index: usize) -> Option<&Leg> {
        let leg = Some(self.leg(index)).filter(|leg| !self.is_callers(leg))?;
        let earlier = || self.legs().take(index).rev();
        // A border controller sends from another address than it listens on. Its second try continues the same leg.
        let first_of_sender = self.legs().position(|other| other.hop.from == leg.hop.from).filter(|at| *at > 0);
        let by_order = || self.leg(first_of_sender.unwrap_or(index) - 1);
        Some(earlier().find(|other| leg.hop.is_known() && other.hop.to == leg.hop.from).unwrap_or_else(by_order))
    }

    /// Equal for two calls of one caller.
    pub fn caller_key(&self) -> Digest {
        let named = self.legs().find_map(|leg| leg.correlation_keys.device_or_caller());
        named.unwrap_or_else(|| Digest::of(self.first().hop.from))
    }

    /// The caller's own User-Agent. A later node's is never taken for it.
    pub fn user_agent(&self) -> Option<Cow<'_, str>> {
        self.attempts().filter_map(Leg::request).find_map(|parsed| parsed.sip.user_agent())
    }

    pub fn last_attempt(&self) -> &Leg {
        self.attempts().next_back().unwrap_or(self.first())
    }

    /// The responses whose request was not captured on their hop, each with its status.
    pub(super) fn stray_responses(&self) -> impl Iterator<Item = (u16, &Evidence)> {
        self.evidence.iter().filter_map(|evidence| match evidence.shows {
            Shows::Response(code) => Some((code, evidence)),
            _ => None,
        })
    }

    /// The caller's last final response, or its 2xx if it got one. A redirection that was followed does not count.
    pub fn status(&self) -> Option<u16> {
        let own =
            self.attempts().filter_map(|leg| leg.response.as_ref()).map(|response| (response.status, response.serial));
        let caller = Some(self.first().hop).filter(|hop| hop.is_known()).map(|hop| hop.from);
        let strays =
            self.stray_responses().filter(|(code, stray)| status::is_final(*code) && Some(stray.hop.from) == caller);
        let all = own.chain(strays.map(|(code, stray)| (code, stray.serial)));
        let (code, serial) = all.max_by_key(|(code, serial)| (status::is_success(*code), *serial))?;
        let is_followed = || self.legs().any(|leg| leg.serial() > serial && !leg.has_failed());
        (!status::is_redirection(code) || !is_followed()).then_some(code)
    }

    /// The caller has a final response to every attempt.
    pub(super) fn is_settled(&self) -> bool {
        self.attempts().all(|leg| leg.response.is_some())
    }

    /// When the caller heard ringing or an answer.
    pub fn alerted(&self) -> Option<Time> {
        self.attempts().filter_map(|leg| leg.alerted).min()
    }

    /// The answering point in the first 300 that names one.
    pub fn psap(&self) -> Option<&str> {
        let naming = self.legs().filter_map(|leg| leg.response.as_ref()).filter(|response| response.psap.is_some());
        naming.min_by_key(|response| response.serial)?.psap.as_deref()
    }

    /// The caller's last attempt and the legs after it.
    pub fn latest_legs(&self) -> impl DoubleEndedIterator<Item = &Leg> + Clone {
        self.legs().skip(self.legs().rposition(|leg| self.is_callers(leg)).unwrap_or(0))
    }

    /// The access and location that the network routes by: those of the last leg that has a location.
    pub fn effective(&self, prefer: Side) -> Option<(&Leg, EffectiveValue<'_>)> {
        let each =
            || self.location_carriers().filter_map(|leg| Some((leg, pani::effective(&leg.request()?.pani, prefer)?)));
        each()
            .find(|(leg, effective)| effective.place.is_located() || pani::conflict(&leg.opening.parsed.pani).is_some())
            .or_else(|| each().next())
    }

    /// The leg that a response belongs to.
    #[inline]
    pub(super) fn leg_answered_by(&self, response: &ParsedMessage) -> Option<usize> {
        let same_transaction =
            || self.legs().enumerate().rev().filter(|(_, leg)| leg.opening.parsed.transaction == response.transaction);
        let on_hop = || same_transaction().filter(|(_, leg)| leg.is_on_hop_of(response));
        let same_branch = |(_, leg): &(usize, &Leg)| leg.opening.parsed.sip.branch() == response.sip.branch();
        let mut latest_first = on_hop();
        let found = match (latest_first.next(), latest_first.next()) {
            (Some(only), None) => Some(only),
            (Some(latest), Some(_)) => on_hop().find(same_branch).or(Some(latest)),
            // A node with several addresses may answer from another.
            (None, _) => same_transaction().find(same_branch).filter(|_| response.sip.branch().is_some()),
        };
        found.map(|(index, _)| index)
    }

    /// Keeps what a message shows that neither opens a leg nor answers one.
    pub(super) fn take_evidence(&mut self, parsed: &ParsedMessage) {
        let (sip, hop) = (&parsed.sip, Hop::of(&parsed.envelope));
        let hop = if sip.is_request() { hop } else { hop.reversed() };
        let with_call_id = || self.legs().filter(|leg| leg.opening.parsed.call == parsed.call);
        let shows = match (sip.method, sip.status) {
            (Some(Method::Invite | Method::Message), Some(code)) => {
                let is_in_dialog = self.evidence.iter().any(|known| known.shows == Shows::ReInvite);
                if is_in_dialog || sip.method != self.first().opening.parsed.sip.method {
                    return;
                }
                Shows::Response(code)
            }
            (Some(Method::Ack), _) => {
                match with_call_id().rfind(|leg| leg.hop == hop && leg.opening.parsed.sip.cseq == sip.cseq) {
                    Some(leg) if leg.response.is_some() => return,
                    Some(leg) if leg.opening.parsed.sip.branch().zip(sip.branch()).is_some_and(|(a, b)| a != b) => {
                        Shows::AckOfAnswer
                    }
                    _ => Shows::Ack,
                }
            }
            (Some(Method::Invite), None) => Shows::ReInvite,
            (Some(Method::Prack), _) => Shows::Prack,
            (Some(Method::Cancel), _) => Shows::Cancel,
            (Some(Method::Bye), None | Some(200..300)) => Shows::Bye,
            _ => Shows::Request,
        };
        Evidence { hop, shows, serial: parsed.stamp.serial, now: parsed.now }.add_to(&mut self.evidence);
    }

    /// Keeps an UPDATE if it goes the way of the call's request and has a location.
    pub(super) fn take_update(&mut self, parsed: &ParsedMessage) {
        let update = Box::new(Leg::new(
            parsed.detached(),
            super::context::Context::default(),
            super::correlation::CorrelationKeys::default(),
        ));
        let is_better =
            self.update.as_ref().is_none_or(|known| update.data().pidf.is_some() || known.data().pidf.is_none());
        if is_better && self.legs().any(|leg| leg.hop.from == update.hop.from) && update.may_be_located() {
            self.update = Some(update);
        }
    }

    pub(super) fn count_retransmission(&mut self, request: &ParsedMessage) {
        for leg in
            self.legs.iter_mut().filter(|leg| leg.opening.parsed.retransmission_key == request.retransmission_key)
        {
            leg.retransmissions = leg.retransmissions.saturating_add(1);
        }
    }

    /// Whether nothing at all has followed the caller's last attempt and the legs after it.
    pub(super) fn is_silent(&self) -> bool {
        // A capture may show a response before its request, and then no leg has it.
        let was_answered_early = |leg: &Leg| {
            let transaction = leg.opening.parsed.transaction;
            let has_it = |other: &Leg| other.opening.parsed.transaction == transaction && !other.is_without_response();
            leg.opening.context.answered && !self.legs().any(has_it)
        };
        self.latest_legs().all(|leg| leg.is_without_response() && leg.hop.is_known() && !was_answered_early(leg))
            && self.evidence.iter().all(|evidence| evidence.serial < self.last_attempt().serial())
            && self.status().is_none_or(|code| !status::is_success(code))
    }

    /// How long after its latest message the set-up counts as over.
    pub(super) fn timeout(&self) -> Nanos {
        if !self.is_emergency() {
            // It is kept only in case a later leg or a 380 makes it an emergency.
            let decided = self.attempts().any(Leg::has_rung_or_ended);
            return if decided { LINGER } else { TIMER_B };
        }
        // Nothing has come back, or the caller may try again with the same Call-ID.
        if self.is_silent() || self.is_settled() && self.status().is_some() { TIMER_B } else { RINGING }
    }

    /// The timers have run out on the legs that have no response.
    pub(super) fn time_out(&mut self) {
        self.legs
            .iter_mut()
            .filter(|leg| leg.outcome == LegOutcome::Pending)
            .for_each(|leg| leg.outcome = LegOutcome::Silent);
    }

    pub(super) fn weight(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.evidence[..])
            + self.location_carriers().map(|leg| leg.weight).sum::<usize>()
    }
}
