//! One call: its legs, from the caller onwards, and what later messages add to them.

use std::borrow::Cow;

use smallvec::{SmallVec, smallvec};

use super::correlation::{CorrelationKeys, Link};
use super::dialog::Dialog;
use super::evidence::{Evidence, Sign};
use super::leg::{Hop, Leg, LegOutcome};
use super::order;
use crate::analysis::media::CallMedia;
use crate::analysis::message::CallKey;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::Core;
use crate::analysis::network::RegistrationState;
use crate::base::clock::Moment;
use crate::base::hash::Digest;
use crate::base::role::Role;
use crate::base::time::Time;
use crate::protocols::emergency::Markers;
use crate::protocols::emergency::call_identifier;
use crate::protocols::media::precondition;
use crate::protocols::pani::{self, EffectiveValue, Side};
use crate::protocols::sip::phone;
use crate::protocols::sip::reason::Reason;
use crate::protocols::sip::{Header, Method, body, field, status};

pub const MAX_LEGS: usize = 32;

/// The facts of one call. Only an emergency call has those of its media, its caller's registration and the core.
///
/// The fields stay in this order. What every message reads comes last, next to what it reads of the table's entry.
#[derive(Clone, Debug)]
#[repr(C)]
pub struct Call {
    pub dialog: Dialog,
    pub media: CallMedia,
    /// When its set-up was closed.
    pub watched_until: Moment,
    /// What the packet core says about the caller's cell. The audit asks when the set-up is closed.
    pub core: Core,
    /// The keys that its messages had before it was joined from several calls.
    pub earlier_keys: SmallVec<[CallKey; 2]>,
    /// What the call's other messages show.
    pub(super) evidence: Vec<Evidence>,
    /// The latest UPDATE in which the caller gave a location during the set-up.
    update: Option<Box<Leg>>,

    /// Its number among the calls and registrations of the input. It is 0 until the call is known to get a row.
    pub id: u64,
    pub key: CallKey,
    /// The legs along the path, the caller's first. Never empty.
    legs: SmallVec<[Box<Leg>; 2]>,
    /// The index of the caller's last leg.
    last_attempt: u8,
    /// Of all legs and their responses.
    pub markers: Markers,
    pub caller: RegistrationState,
    /// There were more legs than are kept.
    overflowed: bool,
}

impl Call {
    pub(super) fn new(key: CallKey, leg: Box<Leg>) -> Self {
        let markers = leg.opening.parsed.markers;
        Self {
            id: 0,
            key,
            earlier_keys: SmallVec::new(),
            legs: smallvec![leg],
            last_attempt: 0,
            markers,
            caller: RegistrationState::default(),
            overflowed: false,

            evidence: Vec::new(),
            update: None,
            watched_until: Moment::default(),
            core: Core::default(),
            dialog: Dialog::default(),
            media: CallMedia::default(),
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

    pub(super) fn legs_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut Leg> {
        self.legs.iter_mut().map(AsMut::as_mut)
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

    /// Whether an INVITE has opened it, and not a MESSAGE.
    pub fn is_session(&self) -> bool {
        self.first().opening.parsed.sip.is(Method::Invite)
    }

    pub(super) fn imei(&self) -> Option<Digest> {
        self.legs().find_map(|leg| leg.correlation_keys.imei)
    }

    /// A request was cut, not captured or not kept, so what it held is not known.
    pub fn is_partial(&self) -> bool {
        self.overflowed || self.legs().any(|leg| leg.request().is_none_or(|parsed| !parsed.sip.head_whole))
    }

    /// Takes over another call's legs. Returns how many did not fit.
    pub(super) fn absorb(&mut self, mut other: Self, link: Link) -> usize {
        // The call that was seen first keeps its key.
        if other.legs().map(Leg::serial).min() < self.legs().map(Leg::serial).min() {
            std::mem::swap(&mut self.key, &mut other.key);
        }
        for key in other.earlier_keys.into_iter().chain([other.key]) {
            if key != self.key && !self.earlier_keys.contains(&key) {
                self.earlier_keys.push(key);
            }
        }
        self.id = [self.id, other.id].into_iter().filter(|id| *id > 0).min().unwrap_or(0);
        self.markers.add(other.markers);
        self.dialog.released = self.dialog.released.or(other.dialog.released);
        // The legs get new places, so a BYE no longer knows its own.
        self.dialog.byes.append(&mut other.dialog.byes);
        self.dialog.byes.iter_mut().for_each(|bye| bye.leg = None);
        self.update = self.update.take().or(other.update.take());
        let excess = (self.legs.len() + other.legs.len()).saturating_sub(MAX_LEGS);
        self.overflowed |= other.overflowed || excess > 0;
        // The link explains the later of the two first legs.
        let later = if self.first().serial() < other.legs[0].serial() { &mut other.legs[0] } else { &mut self.legs[0] };
        later.link = Some(link);
        self.legs.extend(other.legs);
        self.legs.sort_by_key(|leg| leg.serial());
        self.legs.truncate(MAX_LEGS);
        order::along_path(&mut self.legs);
        let last_attempt = self.legs().rposition(|leg| self.is_callers(leg));
        self.last_attempt = last_attempt.unwrap_or(0) as u8;
        other.evidence.into_iter().for_each(|evidence| evidence.add_to(&mut self.evidence));
        if let Some(link) = self.legs[0].link.take() {
            self.legs.iter_mut().skip(1).filter(|leg| leg.link.is_none()).for_each(|leg| leg.link = Some(link));
        }
        excess
    }

    /// Whether the sender of this leg is the caller: the sender of the first leg.
    #[inline]
    pub fn is_callers(&self, leg: &Leg) -> bool {
        let first = self.first();
        // Without addresses, the caller's requests are those that have come as far as its first.
        if first.hop.is_known() { leg.hop.from == first.hop.from } else { leg.has_come_as_far_as(first) }
    }

    pub(super) fn has_one_attempt(&self) -> bool {
        self.last_attempt == 0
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

    pub fn chat_identifier(&self) -> Option<&[u8]> {
        self.requests()
            .filter(|request| request.sip.is(Method::Message))
            .find_map(|request| call_identifier(&request.sip))
    }

    /// The caller's number.
    pub fn number(&self) -> Option<String> {
        phone::number(&self.legs().filter_map(Leg::request).map(|request| &request.sip))
    }

    /// Whether it is certain that no leg says where the caller is.
    pub fn lacks_location(&self) -> bool {
        !self.is_partial() && !self.location_carriers().any(Leg::may_be_located)
    }

    /// The caller's own User-Agent. A later node's is never taken for it.
    pub fn user_agent(&self) -> Option<Cow<'_, str>> {
        self.attempts().filter_map(Leg::request).find_map(|parsed| parsed.sip.user_agent())
    }

    #[inline]
    pub fn last_attempt(&self) -> &Leg {
        self.leg(self.last_attempt.into())
    }

    /// The responses whose request was not captured on their hop, each with its status.
    pub(super) fn stray_responses(&self) -> impl Iterator<Item = (u16, &Evidence)> {
        self.evidence.iter().filter_map(|evidence| match evidence.sign {
            Sign::Response(code) => Some((code, evidence)),
            _ => None,
        })
    }

    /// The caller's last final response, or its 2xx if it got one. A redirection that was followed does not count.
    pub fn status(&self) -> Option<u16> {
        let own = self
            .attempts()
            .filter_map(|leg| leg.response.as_ref())
            .map(|response| (response.status, response.at.serial));
        let caller = Some(self.first().hop).filter(|hop| hop.is_known()).map(|hop| hop.from);
        let strays =
            self.stray_responses().filter(|(code, stray)| status::is_final(*code) && Some(stray.hop.from) == caller);
        let all = own.chain(strays.map(|(code, stray)| (code, stray.at.serial)));
        let (code, serial) = all.max_by_key(|(code, serial)| (status::is_success(*code), *serial))?;
        let is_followed = || self.legs().any(|leg| leg.serial() > serial && !leg.has_failed());
        (!status::is_redirection(code) || !is_followed()).then_some(code)
    }

    /// The caller has a final response to every attempt.
    pub fn is_settled(&self) -> bool {
        self.attempts().all(|leg| leg.response.is_some())
    }

    /// When the caller heard ringing or an answer.
    pub fn alerted(&self) -> Option<Time> {
        self.attempts().filter_map(|leg| leg.alerted).min()
    }

    /// The caller's last attempt or the latest 18x, from which timer C runs.
    pub fn timer_c_start(&self) -> Moment {
        let progress = self.legs().filter_map(|leg| leg.progressed);
        progress.fold(self.last_attempt().opened(), |a, b| std::cmp::max_by_key(a, b, |moment| moment.serial))
    }

    /// The answering point in the first 300 that names one.
    pub fn psap(&self) -> Option<&str> {
        let naming = self.legs().filter_map(|leg| leg.response.as_ref()).filter(|response| response.psap.is_some());
        naming.min_by_key(|response| response.at.serial)?.psap.as_deref()
    }

    /// The caller's last attempt and the legs after it.
    pub fn latest_legs(&self) -> impl DoubleEndedIterator<Item = &Leg> + Clone {
        self.legs().skip(self.last_attempt.into())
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
            || self.legs().enumerate().rev().filter(|(_, leg)| leg.transaction == response.transaction);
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
    pub(super) fn take_evidence(&mut self, parsed: &ParsedMessage, at: Moment) {
        let sip = &parsed.sip;
        let hop = Hop::of(&parsed.envelope);
        let hop = if sip.is_request() { hop } else { hop.reversed() };
        self.note_preconditions(parsed);
        let sign = match (sip.method, sip.status) {
            (Some(Method::Invite | Method::Message), Some(code)) => {
                let is_in_dialog = self.evidence.iter().any(|known| known.sign == Sign::ReInvite);
                if is_in_dialog || sip.method != self.first().opening.parsed.sip.method {
                    return;
                }
                Sign::Response(code)
            }
            (Some(Method::Ack), _) => match self.leg_of_request(parsed) {
                Some(leg) => {
                    leg.is_acknowledged = true;
                    if leg.response.is_some() {
                        return;
                    }
                    match leg.opening.parsed.sip.branch().zip(sip.branch()) {
                        Some((own, other)) if own != other => Sign::AckOfAnswer,
                        _ => Sign::Ack,
                    }
                }
                None => Sign::Ack,
            },
            (Some(Method::Cancel), _) => {
                if let Some(leg) =
                    if sip.is_request() { self.leg_of_request(parsed) } else { self.leg_of_response(parsed) }
                {
                    leg.cancelled.get_or_insert(at);
                    leg.is_answered_elsewhere |= Reason::all(sip).any(|reason| reason.cause("SIP") == Some(200));
                    leg.note_still_waiting();
                }
                Sign::Cancel
            }
            (Some(Method::Bye), Some(status::NO_SUCH_CALL)) => {
                self.legs_mut().filter(|leg| leg.hop == hop.reversed()).for_each(Leg::note_still_waiting);
                Sign::Request
            }
            (Some(Method::Invite), None) => Sign::ReInvite,
            (Some(Method::Prack), _) if !self.is_for_waiting_183(parsed) => Sign::Prack,
            (Some(Method::Bye), None | Some(200..300)) => Sign::Bye,
            _ => Sign::Request,
        };
        Evidence { hop, sign, at }.add_to(&mut self.evidence);
    }

    /// The leg that an ACK or a CANCEL is for. Of several on its hop, that is the one with its branch, or else the
    /// one that was answered.
    fn leg_of_request(&mut self, request: &ParsedMessage) -> Option<&mut Leg> {
        let rank = |leg: &&mut Leg| (leg.opening.parsed.sip.branch() == request.sip.branch(), leg.is_answered());
        let legs = self.legs_mut().filter(|leg| leg.is_transaction_of(request));
        // The branches are read only if there are several.
        legs.reduce(|one, other| std::cmp::max_by_key(one, other, rank))
    }

    /// The leg whose CANCEL a response answers.
    fn leg_of_response(&mut self, response: &ParsedMessage) -> Option<&mut Leg> {
        let has_branch = |leg: &&mut Leg| leg.opening.parsed.sip.branch() == response.sip.branch();
        self.legs_mut().filter(|leg| leg.call_id == response.call_id && leg.is_on_hop_of(response)).rfind(has_branch)
    }

    /// Whether a PRACK, or its response, is for a 183 that waits for a precondition.
    fn is_for_waiting_183(&self, prack: &ParsedMessage) -> bool {
        let rack = || {
            prack.sip.get(Header::RAck).and_then(|value| field::number(value.split(u8::is_ascii_whitespace).next()?))
        };
        self.legs().filter_map(|leg| leg.waiting_183).any(|rseq| rack().is_none_or(|rack| rack == rseq))
    }

    /// A 183 counts as ringing once a later SDP shows that its preconditions are met.
    fn note_preconditions(&mut self, parsed: &ParsedMessage) {
        if parsed.sip.has(Header::ContentType)
            && self.legs().any(|leg| leg.waiting_183.is_some() && !leg.has_rung && leg.is_on_hop_of(parsed))
            && body::sdp(&parsed.sip).is_some_and(|sdp| !precondition::is_unmet(sdp))
        {
            self.legs_mut().for_each(|leg| leg.has_rung |= leg.waiting_183.is_some());
        }
    }

    /// Keeps an UPDATE if it goes the way of the call's request and has a location.
    pub(super) fn take_update(&mut self, parsed: &ParsedMessage) {
        let update = Leg::new(parsed, CorrelationKeys::default());
        let is_better =
            self.update.as_ref().is_none_or(|known| update.data().pidf.is_some() || known.data().pidf.is_none());
        if is_better && self.legs().any(|leg| leg.hop.from == update.hop.from) && update.may_be_located() {
            self.update = Some(update);
        }
    }

    /// Counts an initial request or a final response to one that is sent again.
    pub(super) fn count_retransmission(&mut self, parsed: &ParsedMessage) {
        if parsed.sip.is_request() {
            for leg in self.legs_mut().filter(|leg| leg.opening.parsed.retransmission_key == parsed.retransmission_key)
            {
                leg.retransmissions = leg.retransmissions.saturating_add(1);
                leg.note_still_waiting();
            }
        } else if let Some(index) = self.leg_answered_by(parsed)
            && let Some(response) =
                self.legs[index].response.as_mut().filter(|own| Some(own.status) == parsed.sip.status)
        {
            response.times_sent = response.times_sent.saturating_add(1);
        }
    }

    /// Whether nothing at all has followed the caller's last attempt and the legs after it.
    pub fn is_silent(&self) -> bool {
        // A capture may show a response before its request, and then no leg has it.
        let was_answered_early = |leg: &Leg| {
            let transaction = leg.transaction;
            let has_it = |other: &Leg| other.transaction == transaction && !other.is_without_response();
            leg.opening.context.answered && !self.legs().any(has_it)
        };
        self.latest_legs().all(|leg| leg.is_without_response() && leg.hop.is_known() && !was_answered_early(leg))
            && self.evidence.iter().all(|evidence| evidence.at.serial < self.last_attempt().serial())
            && self.status().is_none_or(|code| !status::is_success(code))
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
