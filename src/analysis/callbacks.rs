//! Recognises the calls that an answering point makes to someone who has just called it.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::analysis::calls::RETRY_WINDOW;
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::analysis::network::{Context, KeptMessage};
use crate::analysis::psaps::RoutingPlan;
use crate::base::address::Address;
use crate::base::expiring_map::ExpiringMap;
use crate::base::time::{HOUR, MINUTE, Nanos, Time};
use crate::protocols::emergency::{Marker, Numbers};
use crate::protocols::sip::{Header, Message, Method, diversion, field, phone, status};

/// Calls belong to one episode, and a callback to that episode, if less than this lies between them.
pub const EPISODE_PAUSE: Nanos = 30 * MINUTE;
/// How many callers whose numbers end alike are remembered. The latest stay.
const MAX_ALIKE: usize = 8;
/// The most of a refusal's bytes that are kept for the finding on it.
const KEPT: usize = 2048;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Callback {
    /// As the emergency call gave it.
    pub number: String,
    pub time: Time,
    pub status: Option<u16>,
    pub is_diverted: bool,
}

/// Whether a final status refuses a callback. A phone that is busy or declines was reached.
fn is_refusal(code: u16) -> bool {
    code >= status::BAD_REQUEST && !matches!(code, 401 | 407 | 486 | 487 | 600 | 603)
}

fn is_from_psap(request: &ParsedMessage, numbers: &Numbers, plan: Option<&RoutingPlan>) -> bool {
    let headers = [Header::AssertedIdentity, Header::From].into_iter();
    let mut senders = headers.flat_map(|header| request.sip.values(header)).map(|value| field::address(value).0);
    let is_psap = |uri| {
        phone::dialled(uri).is_some_and(|number| numbers.is_dialled_as(&number, None))
            || plan.is_some_and(|plan| plan.with_uri(uri).is_some())
    };
    request.markers.has(Marker::Callback)
        || senders.any(is_psap)
        || plan.is_some_and(|plan| plan.at(request.envelope.src).is_some())
}

/// Someone who has made an emergency call.
struct Caller {
    number: String,
    /// Until when a call to this number is a callback.
    until: Nanos,
    latest_callback: Option<CallKey>,
}

/// A callback whose set-up is being followed.
struct Pending {
    callback: Callback,
    /// The node that sent the request first.
    sender: Address,
    /// How many of that node's attempts have had no final response.
    open_attempts: u8,
    /// How often the call had been diverted before it was sent to the caller.
    earlier_diversions: usize,
    /// The response that has refused the last attempt.
    refusal: Option<Box<KeptMessage>>,
}

impl Pending {
    fn take_request(&mut self, request: &ParsedMessage) {
        self.callback.is_diverted |= diversion::count(&request.sip) > self.earlier_diversions;
        if request.envelope.src.address == self.sender {
            self.open_attempts = self.open_attempts.saturating_add(1);
            self.callback.status = None;
            self.refusal = None;
        }
    }

    fn take_response(&mut self, response: &ParsedMessage, code: u16, context: &Context) {
        let is_other_party =
            || diversion::count(&response.sip) > self.earlier_diversions || diversion::is_from_mailbox(&response.sip);
        self.callback.is_diverted |= matches!(code, 181 | 302) || status::is_success(code) && is_other_party();
        if status::is_final(code) && response.envelope.dst.address == self.sender {
            self.open_attempts = self.open_attempts.saturating_sub(1);
            self.callback.status = Some(code).filter(|code| !status::is_challenge(*code));
            let kept = || KeptMessage { parsed: response.abridged(KEPT), context: context.clone() }.into();
            self.refusal = (is_refusal(code) && self.open_attempts == 0 && !self.callback.is_diverted).then(kept);
        }
    }

    fn is_answered(&self) -> bool {
        self.callback.status.is_some_and(status::is_success)
    }
}

/// What one message does to a callback.
pub struct Step<'a> {
    pub callback: &'a Callback,
    /// The message is the first to show that the callback is diverted.
    pub diverts: bool,
}

pub struct Callbacks {
    /// The recent callers by the ending of their number.
    callers: ExpiringMap<u32, SmallVec<[Caller; 1]>>,
    pending: ExpiringMap<CallKey, Pending>,
    /// The callbacks that were refused, each with the time until which another attempt may follow.
    refused: VecDeque<(Nanos, CallKey)>,
}

impl Default for Callbacks {
    fn default() -> Self {
        Self {
            callers: ExpiringMap::new(EPISODE_PAUSE, 400_000),
            pending: ExpiringMap::new(HOUR / 10, 50_000),
            refused: VecDeque::new(),
        }
    }
}

impl Callbacks {
    pub fn note_caller(&mut self, number: String, now: Nanos) {
        self.callers.advance(now);
        let alike = self.callers.entry(phone::ending(number.as_bytes()));
        alike.retain(|known| !phone::is_same_number(&known.number, &number));
        alike.drain(..usize::from(alike.len() == MAX_ALIKE));
        alike.push(Caller { number, until: now + EPISODE_PAUSE, latest_callback: None });
    }

    /// Takes a message that is in no emergency call, and gives the callback that it begins or moves on.
    #[inline]
    pub fn observe(
        &mut self,
        parsed: &ParsedMessage,
        context: &Context,
        numbers: &Numbers,
        plan: Option<&RoutingPlan>,
    ) -> Option<Step<'_>> {
        if self.callers.is_empty() || !parsed.sip.is(Method::Invite) || !parsed.initial && self.pending.is_empty() {
            return None;
        }
        self.pending.advance(parsed.now);
        let is_new = parsed.initial && self.pending.get(&context.call).is_none();
        let key = if is_new { self.begin(parsed, context.call, numbers, plan)? } else { context.call };
        let pending = self.pending.renew(key).filter(|pending| !pending.is_answered())?;
        let was_diverted = pending.callback.is_diverted;
        match parsed.sip.status {
            Some(code) => pending.take_response(parsed, code, context),
            None if parsed.initial => pending.take_request(parsed),
            None => return None,
        }
        if pending.refusal.as_ref().is_some_and(|refusal| refusal.parsed.stamp.serial == parsed.stamp.serial) {
            self.refused.push_back((parsed.now + RETRY_WINDOW, key));
        }
        Some(Step { callback: &pending.callback, diverts: pending.callback.is_diverted && !was_diverted })
    }

    /// The recent caller whose number a URI dials. Every ordinary call is tested, so most are ruled out by the ending.
    fn caller(&mut self, uri: &[u8], now: Nanos) -> Option<&mut Caller> {
        self.callers.get(&phone::ending(uri))?;
        let dialled = phone::dialled(uri)?;
        let alike = self.callers.renew(phone::ending(uri))?;
        alike.iter_mut().rfind(|caller| now < caller.until && phone::is_same_number(&caller.number, &dialled))
    }

    /// Begins a callback if the request is one, and gives its key. A request that diverts a callback, and that nothing
    /// else ties to it, gives the key of that one.
    #[inline(never)]
    fn begin(
        &mut self,
        request: &ParsedMessage,
        call: CallKey,
        numbers: &Numbers,
        plan: Option<&RoutingPlan>,
    ) -> Option<CallKey> {
        let sip = &request.sip;
        let uri = called_uris(sip, !self.pending.is_empty()).find(|uri| self.caller(uri, request.now).is_some())?;
        let caller = self.caller(uri, request.now).filter(|_| is_from_psap(request, numbers, plan))?;
        let number = caller.number.clone();
        let diversions = diversion::count(sip);
        let is_to_caller = uri == sip.request_uri();
        if let Some(earlier) = caller.latest_callback.filter(|_| diversions > 0 && !is_to_caller) {
            return Some(earlier);
        }
        caller.latest_callback = Some(call);
        let pending = Pending {
            callback: Callback { number, time: request.stamp.time, status: None, is_diverted: false },
            sender: request.envelope.src.address,
            open_attempts: 0,
            earlier_diversions: if is_to_caller { diversions } else { 0 },
            refusal: None,
        };
        self.pending.insert(call, pending);
        Some(call)
    }

    /// Whether it is certain that no refusal has become final by `now`.
    #[inline]
    pub fn is_quiet(&self, now: Nanos) -> bool {
        self.refused.front().is_none_or(|(due, _)| now < *due)
    }

    /// The next response that has refused a callback for good, because no other attempt has followed it by `now`.
    pub fn pop_refusal(&mut self, now: Nanos) -> Option<KeptMessage> {
        while let Some((due, key)) = self.refused.pop_front_if(|(due, _)| *due <= now) {
            let refusal = self.pending.renew(key).map(|pending| &mut pending.refusal);
            if let Some(refusal) = refusal.and_then(|own| own.take_if(|own| own.parsed.now + RETRY_WINDOW <= due)) {
                return Some(*refusal);
            }
        }
        None
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.callers.take_evicted() + self.pending.take_evicted()
    }
}

/// The URIs that say whom a request is for, and with `and_before` also those from which it was diverted.
fn called_uris(request: &Message, and_before: bool) -> impl Iterator<Item = &[u8]> {
    let to = request.get(Header::To).map(|to| field::address(to).0);
    let before = and_before.then(|| diversion::earlier_targets(request)).into_iter().flatten();
    [request.request_uri()].into_iter().chain(to).chain(before)
}
