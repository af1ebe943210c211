//! One initial request on one hop, and what became of it.

use std::sync::OnceLock;

use strum::{IntoStaticStr, VariantArray};

use super::correlation::{CorrelationKeys, Link};
use super::route::RouteLeg;
use crate::analysis::media::{Forks, Negotiation};
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::Context;
use crate::analysis::network::Direction;
use crate::analysis::network::KeptMessage;
use crate::base::address::Address;
use crate::base::clock::Moment;
use crate::base::hash::Digest;
use crate::base::named::named;
use crate::base::role::Role;
use crate::base::text;
use crate::base::time::Time;
use crate::input::net::{Endpoint, Envelope};
use crate::protocols::emergency::data::EmergencyData;
use crate::protocols::emergency::msd;
use crate::protocols::emergency::pidf::Pidf;
use crate::protocols::media::precondition;
use crate::protocols::pani::Value;
use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, Method, body, field, status};

/// Two nodes. A port tells nodes apart only within one host: elsewhere IPsec and TCP vary it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    pub from: Endpoint,
    pub to: Endpoint,
}

impl Hop {
    pub(super) fn of(&Envelope { src, dst, .. }: &Envelope) -> Self {
        let node = |end: Endpoint| if src.address == dst.address { end } else { Endpoint { port: 0, ..end } };
        Self { from: node(src), to: node(dst) }
    }

    pub(super) fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }

    /// A text may not say who sent a message.
    pub fn is_known(self) -> bool {
        self.from.address != Address::default()
    }
}

/// What became of the request on one hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum LegOutcome {
    /// No response yet.
    Pending,
    /// Only provisional responses.
    Proceeding,
    Answered,
    Redirected,
    /// Any final response of 400 or more, challenges included.
    Refused,
    /// No response before the timers ran out.
    Silent,
}

named!(LegOutcome, "outcome");

/// The final response to a leg's request.
#[derive(Clone, Debug)]
pub struct FinalResponse {
    pub status: u16,
    pub at: Moment,
    /// How often it was sent.
    pub times_sent: u8,
    /// The response itself, if it refuses or challenges the request.
    pub message: Option<Box<KeptMessage>>,
    /// For a 300, the answering point that it names.
    pub psap: Option<String>,
    /// The reference identifier that an LRF has put into that Contact.
    pub reference_id: Option<String>,
    /// Whether it acknowledges the request's MSD. None if it need not, or if its body cannot be read.
    pub acknowledges_msd: Option<bool>,
}

/// One initial request on one hop, with what the later messages on that hop say about it.
///
/// The fields stay in this order. What a response reads and writes comes first, so it fills only a few cache lines.
#[derive(Clone, Debug)]
#[repr(C)]
#[allow(clippy::struct_excessive_bools, reason = "each is a fact that the tap may or may not have shown")]
pub struct Leg {
    /// These three are those of `opening`.
    pub(super) transaction: Digest,
    pub(super) call_id: Digest,
    pub(super) cseq: u32,
    pub hop: Hop,
    /// Its request comes from a UE.
    is_from_ue: bool,
    pub outcome: LegOutcome,
    /// Some provisional response has come back.
    pub has_provisional: bool,
    /// More than a 100 has come back, so the request has reached its end.
    pub has_arrived: bool,
    /// A 180, a 182, or a 183 whose preconditions are met has come back.
    pub has_rung: bool,
    /// This is `None` on a call's first leg.
    pub link: Option<Link>,
    /// Roughly the bytes that it takes. The room for a rejection is counted beforehand.
    pub(super) weight: usize,
    /// When a 180 or an answer came back.
    pub alerted: Option<Time>,
    /// When the latest 18x came back.
    pub progressed: Option<Moment>,
    pub response: Option<FinalResponse>,

    /// The request, or a response that stands in for one that was not captured.
    pub opening: KeptMessage,
    pub(super) correlation_keys: CorrelationKeys,
    pub(super) route: RouteLeg,
    /// The `RSeq` of a 183 that waits for a precondition, or 0 if it has none. Its PRACK shows no ringing.
    pub(super) waiting_183: Option<u64>,
    /// When its sender sent CANCEL.
    pub cancelled: Option<Moment>,
    /// The offers and answers on its hop. Only an emergency call has them.
    forks: Option<Box<Forks>>,
    /// What the request carries. It is read when first asked for, so ordinary calls never pay for it.
    data: OnceLock<Box<EmergencyData>>,
    /// Its CANCEL says that another branch has answered.
    pub is_answered_elsewhere: bool,
    /// Its sender has sent ACK.
    pub is_acknowledged: bool,
    /// After its 2xx had been sent three times, its sender still acted as if there were none.
    pub(super) ignores_answer: bool,
    /// It has had no response, and the tap would have shown one. This is set when the call is closed.
    pub is_silence_real: bool,
    /// How often its request was sent again.
    pub retransmissions: u8,
}

/// Whether a final status refuses a call, rather than challenging it or confirming a CANCEL.
pub fn is_rejection(code: u16) -> bool {
    code >= status::BAD_REQUEST
        && !status::is_challenge(code)
        && code != status::INTERVAL_TOO_SMALL
        && code != status::TERMINATED
}

impl Leg {
    /// The leg that a message opens, if it is an initial INVITE or MESSAGE. The tracker adds its context later.
    #[inline]
    pub fn opened_by(parsed: &ParsedMessage, link_headers: &[String]) -> Option<Box<Self>> {
        let sip = &parsed.sip;
        // A request cut before its To may be initial.
        let is_initial = || parsed.initial || sip.is_request() && !sip.has(Header::To);
        if !(matches!(sip.method, Some(Method::Invite | Method::Message)) && is_initial() && parsed.is_traceable()) {
            return None;
        }
        let leg = Self::new(parsed, CorrelationKeys::of(sip, link_headers));
        if parsed.markers.is_call() {
            // The audit will ask for it, and this stage runs in parallel.
            leg.data();
        }
        Some(leg)
    }

    /// A leg that starts with a copy of a message. That is its request, or a response that shows it to have been there.
    pub(super) fn new(parsed: &ParsedMessage, correlation_keys: CorrelationKeys) -> Box<Self> {
        let hop = Hop::of(&parsed.envelope);
        Box::new(Self {
            transaction: parsed.transaction,
            call_id: parsed.call_id,
            cseq: parsed.sip.cseq,
            hop: if parsed.sip.is_request() { hop } else { hop.reversed() },
            weight: size_of::<Self>() + parsed.weight() + size_of::<KeptMessage>(),
            opening: KeptMessage { parsed: parsed.detached(), context: Context::default() },
            is_from_ue: false,
            outcome: LegOutcome::Pending,
            response: None,
            alerted: None,
            has_arrived: false,
            has_provisional: false,
            progressed: None,
            waiting_183: None,
            cancelled: None,
            is_answered_elsewhere: false,
            is_acknowledged: false,
            ignores_answer: false,
            is_silence_real: false,
            has_rung: false,
            retransmissions: 0,
            link: None,
            forks: None,
            data: OnceLock::new(),
            correlation_keys,
            route: RouteLeg::of(parsed),
        })
    }

    /// When its request was seen.
    #[inline]
    pub fn opened(&self) -> Moment {
        self.opening.moment()
    }

    /// The negotiations on its hop, which start with its request's offer.
    pub(super) fn forks_mut(&mut self) -> &mut Forks {
        let request = &self.opening.parsed;
        self.forks.get_or_insert_with(|| Forks::opened_by(&request.sip, request.transaction).into())
    }

    /// The offers and answers of the dialog that counts on its hop.
    pub fn negotiation(&self) -> Option<&Negotiation> {
        self.forks.as_deref().map(Forks::current)
    }

    pub fn is_answered(&self) -> bool {
        self.outcome == LegOutcome::Answered
    }

    /// Its sender has cancelled it, or got a 487.
    pub fn given_up(&self) -> Option<Moment> {
        let terminated = self.response.as_ref().filter(|response| response.status == status::TERMINATED);
        self.cancelled.or(terminated.map(|response| response.at))
    }

    /// Whether a request is this leg's own, or the ACK or CANCEL that goes with it.
    pub(super) fn is_transaction_of(&self, request: &ParsedMessage) -> bool {
        (self.call_id, self.cseq, self.hop) == (request.call_id, request.sip.cseq, Hop::of(&request.envelope))
    }

    /// Whether two legs have one Call-ID, and their requests have passed equally many proxies.
    #[cold]
    pub(super) fn has_come_as_far_as(&self, other: &Self) -> bool {
        self.call_id == other.call_id && self.opening.parsed.sip.via_count() == other.opening.parsed.sip.via_count()
    }

    /// Notes that its sender acts as if the request were still pending.
    pub(super) fn note_still_waiting(&mut self) {
        self.ignores_answer |=
            self.is_answered() && self.response.as_ref().is_some_and(|answer| answer.times_sent >= 3);
    }

    /// Its 2xx was lost beyond the tap.
    pub fn has_missed_answer(&self) -> bool {
        self.ignores_answer && !self.is_acknowledged
    }

    pub fn request(&self) -> Option<&ParsedMessage> {
        Some(&self.opening.parsed).filter(|parsed| parsed.sip.is_request())
    }

    /// Its place in the timeline.
    pub fn serial(&self) -> u64 {
        self.opening.parsed.stamp.serial
    }

    pub fn status(&self) -> Option<u16> {
        self.response.as_ref().map(|response| response.status)
    }

    /// Takes what earlier traffic says about the message that opens it.
    pub(super) fn set_context(&mut self, context: &Context) {
        let direction = if self.request().is_some() { Direction::FromUe } else { Direction::ToUe };
        (self.opening.context, self.is_from_ue) = (context.clone(), context.direction == Some(direction));
    }

    pub fn is_from_ue(&self) -> bool {
        self.is_from_ue
    }

    /// It leaves a P-CSCF for the core.
    pub fn is_from_pcscf(&self) -> bool {
        let ends = self.opening.context.ends;
        self.request().is_some() && ends.src == Some(Role::Pcscf) && ends.dst != Some(Role::Ue)
    }

    pub fn data(&self) -> &EmergencyData {
        self.data.get_or_init(|| self.request().map(|parsed| EmergencyData::of(&parsed.sip)).unwrap_or_default().into())
    }

    /// Whether its request has a usable location of any kind.
    pub fn is_located(&self) -> bool {
        let Some(request) = self.request() else { return false };
        request.values().any(Value::is_located)
            || request.pani.iter().any(|value| value.geographical_identifier().is_some())
            || self.data().has_usable_location()
    }

    /// Whether it is located, or may be for all that the capture shows.
    pub fn may_be_located(&self) -> bool {
        let Some(request) = self.request().filter(|parsed| parsed.sip.head_whole) else { return true };
        let data = self.data();
        // A text does not keep the bytes of an MSD.
        self.is_located()
            || data.is_body_unknown && request.sip.has_any(&[Header::Geolocation, Header::CallInfo])
            || data.pidf.as_ref().is_some_and(Pidf::is_beyond_limits)
            || data.msd_part.is_some() && request.stamp.in_text
    }

    /// Whether a final response acknowledges the MSD, if it has to (RFC 8147 9.1.1).
    fn is_msd_acknowledged(&self, response: &ParsedMessage, code: u16) -> Option<bool> {
        let must_say = status::is_success(code) || matches!(code, 486 | 600 | 603);
        let part = self
            .data()
            .msd_part
            .as_ref()
            .filter(|part| must_say && part.msd.is_some() && body::is_readable(&response.sip))?;
        Some(msd::is_acknowledged(&response.sip, &part.content_id))
    }

    pub fn is_without_response(&self) -> bool {
        matches!(self.outcome, LegOutcome::Pending | LegOutcome::Silent)
    }

    /// It was refused or redirected, so its sender may try again.
    pub fn has_failed(&self) -> bool {
        matches!(self.outcome, LegOutcome::Refused | LegOutcome::Redirected)
    }

    /// Whether a response comes back between this leg's two nodes.
    #[inline]
    pub(super) fn is_on_hop_of(&self, response: &ParsedMessage) -> bool {
        let Envelope { src, dst, .. } = response.envelope;
        (src.address, dst.address) == (self.hop.to.address, self.hop.from.address)
            && (src.address != dst.address || src == self.hop.to)
    }

    pub(super) fn take_response(&mut self, parsed: &ParsedMessage, code: u16, context: &Context) {
        self.has_arrived |= code != status::TRYING;
        let at = context.moment(parsed);
        self.has_provisional |= !status::is_final(code);
        if (180..190).contains(&code) {
            self.progressed = Some(at);
            let is_waiting = || body::sdp(&parsed.sip).is_some_and(precondition::is_unmet);
            match code {
                183 if !self.has_rung && is_waiting() => {
                    self.waiting_183 = Some(parsed.sip.get(Header::RSeq).and_then(field::number).unwrap_or(0));
                }
                180 | 182 | 183 => self.has_rung = true,
                _ => {}
            }
        }
        if code == status::RINGING || status::is_success(code) {
            self.alerted.get_or_insert(parsed.stamp.time);
        }
        self.outcome = match code {
            // One fork has answered, so the others' failures do not count.
            _ if self.outcome == LegOutcome::Answered => return,
            ..200 if self.has_failed() => return,
            ..200 => LegOutcome::Proceeding,
            200..300 => LegOutcome::Answered,
            300..400 => LegOutcome::Redirected,
            400.. => LegOutcome::Refused,
        };
        if self.outcome != LegOutcome::Proceeding {
            self.response = Some(self.final_response(parsed, code, context));
        }
    }

    #[inline(never)]
    fn final_response(&self, parsed: &ParsedMessage, code: u16, context: &Context) -> FinalResponse {
        /// The most of a rejection's bytes that are kept.
        const KEPT: usize = 4096;
        let message = (code >= status::BAD_REQUEST && code != status::TERMINATED)
            .then(|| Box::new(KeptMessage { parsed: parsed.abridged(KEPT), context: context.clone() }));
        let contact = (code == status::MULTIPLE_CHOICES).then(|| parsed.sip.values(Header::Contact).next()).flatten();
        let uri = contact.and_then(|contact| field::address(contact).0.split(|b| *b == b'?').next());
        let psap = uri.map(|uri| text::clip(&text::decode(uri), 256).to_owned());
        let asserted = contact.and_then(Uri::of_address).and_then(|uri| uri.header(Header::AssertedIdentity.name()));
        let reference_id = asserted.map(|value| text::clip(&text::decode(field::address(&value).0), 256).to_owned());
        let acknowledges_msd = context.in_emergency.then(|| self.is_msd_acknowledged(parsed, code)).flatten();
        let at = context.moment(parsed);
        FinalResponse { status: code, at, times_sent: 1, message, psap, reference_id, acknowledges_msd }
    }
}
