//! What is known about one emergency call while it is being set up.

use super::{Leg, Observed, Registration};
use crate::base::hash::Digest;
use crate::base::text;
use crate::base::time::{MINUTE, Nanos, SECOND, Time};
use crate::emergency::Markers;
use crate::net::Endpoint;
use crate::pani::{self, Counted, Side, Value};
use crate::sip::{Header, field};

/// Timer B of RFC 3261.
const TIMER_B: Nanos = 32 * SECOND;
/// A little more than timer C, for a call that rings.
pub const RINGING: Nanos = 3 * MINUTE + 5 * SECOND;
/// After the caller has a final response, for the other legs' messages and the ACK.
const LINGER: Nanos = 2 * SECOND;
/// Requests that are kept for one call: one per leg and attempt.
const MAX_REQUESTS: usize = 12;

#[derive(Debug)]
pub struct EmergencyCall {
    /// The first message seen: the request nearest the caller, or a 380 whose request was not captured.
    pub first: (Observed, Option<Leg>),
    /// The initial request on later legs and attempts.
    later: Vec<(Observed, Option<Leg>)>,
    /// A request was cut or not kept, so what it held is not known.
    pub partial: bool,
    pub markers: Markers,
    pub registration: Registration,
    pub registration_expired: bool,
    /// The final status, and whether the caller's own leg showed it.
    pub status: Option<(u16, bool)>,
    pub(super) answered: bool,
    /// The capture has gone on past a deadline.
    pub(super) timed_out: bool,
    /// There was no response, although the capture would have shown one.
    pub unanswered: bool,
    pub psap: Option<String>,
    /// When the caller heard ringing or an answer.
    pub alerted: Option<Time>,
    /// A rejection deeper in the network, which counts unless the call succeeds another way.
    pub inner_rejection: Option<(Observed, Option<Leg>)>,
    redirected: bool,
    pub(super) deadline: Nanos,
    /// Calls are numbered as they are recognised.
    pub(super) number: u64,
}

/// Whether a final status refuses a call, rather than challenging it or confirming a CANCEL.
pub fn is_rejection(status: u16) -> bool {
    status >= 400 && !matches!(status, 401 | 407 | 422 | 487)
}

impl EmergencyCall {
    pub(super) fn new(
        first: &Observed,
        leg: Option<Leg>,
        (registration, registration_expired): (Registration, bool),
    ) -> Self {
        Self {
            first: (first.detached(), leg),
            later: Vec::new(),
            partial: !first.sip.is_request() || !first.sip.head_whole,
            markers: first.markers,
            registration,
            registration_expired,
            status: None,
            answered: false,
            timed_out: false,
            unanswered: false,
            psap: None,
            alerted: None,
            inner_rejection: None,
            redirected: false,
            deadline: first.now + TIMER_B,
            number: 0,
        }
    }

    pub fn id(&self) -> Digest {
        self.first.0.call
    }

    /// The initial request on each leg, from the caller onwards.
    pub fn requests(&self) -> impl DoubleEndedIterator<Item = &(Observed, Option<Leg>)> {
        std::iter::once(&self.first).filter(|(first, _)| first.sip.is_request()).chain(&self.later)
    }

    pub(super) fn weight(&self) -> usize {
        size_of::<Self>()
            + [&self.first]
                .into_iter()
                .chain(&self.later)
                .chain(&self.inner_rejection)
                .map(|(seen, _)| seen.weight())
                .sum::<usize>()
    }

    /// The access and location that the network routes by: those of the last leg that has a location.
    pub fn counted(&self, prefer: Side) -> Option<(&(Observed, Option<Leg>), Counted<'_>)> {
        let each =
            || self.requests().rev().filter_map(|request| Some((request, pani::counted(&request.0.pani, prefer)?)));
        each()
            .find(|((seen, _), counted)| counted.place.is_located() || pani::conflict(&seen.pani).is_some())
            .or_else(|| each().next())
    }

    pub fn is_located(&self) -> bool {
        self.requests().any(|(seen, _)| seen.sip.has(Header::Geolocation) || seen.pani.iter().any(Value::is_located))
    }

    fn is_callers_leg(&self, src: Endpoint, dst: Endpoint) -> bool {
        let first = &self.first.0;
        let (caller, callee) = if first.sip.is_request() {
            (first.envelope.src, first.envelope.dst)
        } else {
            (first.envelope.dst, first.envelope.src)
        };
        // With IPsec, responses use other ports; within one host, only the ports tell the legs apart.
        (src.address, dst.address) == (caller.address, callee.address)
            && (caller.address != callee.address || dst == callee)
    }

    pub(super) fn take_request(&mut self, seen: &Observed, leg: Option<Leg>) {
        self.markers.add(seen.markers);
        self.partial |= !seen.sip.head_whole || self.later.len() == MAX_REQUESTS;
        if self.later.len() < MAX_REQUESTS {
            self.later.push((seen.detached(), leg));
        }
        if self.is_callers_leg(seen.envelope.src, seen.envelope.dst) {
            self.status = None;
            self.deadline = seen.now + TIMER_B;
        }
    }

    /// Whether a response belongs to the initial request.
    pub(super) fn is_answered_by(&self, response: &Observed) -> bool {
        self.first.0.transaction == response.transaction
            || self.later.iter().any(|(seen, _)| seen.transaction == response.transaction)
    }

    /// The request that went the other way on a response's hop.
    pub(super) fn request_for(&self, response: &Observed) -> Option<&Observed> {
        let branch = |seen: &Observed| {
            Digest::of(seen.sip.values(Header::Via).next().and_then(|via| field::parameter(via, "branch")))
        };
        self.requests()
            .map(|(seen, _)| seen)
            .find(|seen| seen.transaction == response.transaction && branch(seen) == branch(response))
    }

    /// Returns whether it went to the caller, and whether it is the call's first 300.
    pub(super) fn take_response(&mut self, seen: &Observed, status: u16, leg: Option<Leg>) -> (bool, bool) {
        let to_caller = self.is_callers_leg(seen.envelope.dst, seen.envelope.src);
        self.answered = true;
        self.markers.add(seen.markers);
        if to_caller && matches!(status, 180 | 200..=299) {
            self.alerted.get_or_insert(seen.stamp.time);
        }
        let first_redirection = status == 300 && !std::mem::replace(&mut self.redirected, true);
        if status == 300 && self.psap.is_none() {
            let uri = seen.sip.values(Header::Contact).next().map(|contact| field::address(contact).0);
            self.psap = uri
                .and_then(|uri| uri.split(|b| *b == b'?').next())
                .map(|uri| text::clip(&text::decode(uri), 256).to_owned());
        }
        if is_rejection(status) && !to_caller && self.inner_rejection.is_none() {
            self.inner_rejection = Some((seen.detached(), leg));
        }
        let settled = self.status.is_some_and(|(_, own)| own);
        if status >= 200 && (to_caller || !settled) && !matches!(self.status, Some((200..=299, true))) {
            self.status = Some((status, to_caller));
            // After a challenge or a redirection the caller may try again with the same Call-ID.
            self.deadline = seen.now
                + if to_caller && (status < 300 || is_rejection(status) || status == 487) { LINGER } else { TIMER_B };
        } else if !settled {
            self.deadline = seen.now + RINGING;
        }
        (to_caller, first_redirection)
    }
}
