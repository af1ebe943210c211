//! Recognises the calls that an answering point makes to someone who has just called it.

use serde::{Deserialize, Serialize};

use crate::analysis::message::ParsedMessage;
use crate::analysis::psaps::RoutingPlan;
use crate::base::address::Address;
use crate::base::expiring_map::{ExpiringDigestMap, ExpiringMap};
use crate::base::scan;
use crate::base::time::{HOUR, MINUTE, Nanos, Time};
use crate::protocols::emergency::{Marker, Numbers, Target};
use crate::protocols::sip::{Header, Method, field, phone, status};

/// Calls belong to one episode, and a callback to that episode, if less than this lies between them.
pub const EPISODE_PAUSE: Nanos = 30 * MINUTE;
/// How many of its last digits tell a number, whether it is dialled in its national or its global form.
const TELLING_DIGITS: usize = 9;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Callback {
    /// As the emergency call gave it.
    pub number: String,
    pub time: Time,
    pub status: Option<u16>,
    pub is_diverted: bool,
}

impl Callback {
    /// A phone that is busy or declines was reached.
    pub fn has_failed(&self) -> bool {
        self.is_diverted
            || self.status.is_some_and(|code| code >= 400 && !matches!(code, 401 | 407 | 486 | 487 | 600 | 603))
    }
}

/// The last digits of a number, or of a URI's user. Every ordinary call is tested, so no URI is parsed for it.
#[inline]
fn key(text: &[u8]) -> u64 {
    let user = &text[..scan::find(text, [b'@', b';']).unwrap_or(text.len())];
    let digits = user.iter().rev().filter(|byte| byte.is_ascii_digit()).take(TELLING_DIGITS);
    digits.fold((0, 1), |(number, unit), digit| (number + unit * u64::from(digit - b'0'), 10 * unit)).0
}

fn is_from_psap(request: &ParsedMessage, numbers: &Numbers, plan: Option<&RoutingPlan>) -> bool {
    let headers = [Header::AssertedIdentity, Header::From].into_iter();
    let mut senders = headers.flat_map(|header| request.sip.values(header)).map(|value| field::address(value).0);
    let is_psap = |uri| {
        phone::dialled(uri).is_some_and(|number| numbers.has(number.trim_start_matches('+'), None))
            || plan.is_some_and(|plan| plan.with_uri(uri).is_some())
    };
    let address = request.envelope.src.address.ip().map(Target::Address);
    request.markers.has(Marker::Callback)
        || senders.any(is_psap)
        || plan.zip(address).is_some_and(|(plan, address)| plan.with_target(&address).is_some())
}

pub struct Callbacks {
    /// Each recent caller's number, and until when a call to it is a callback.
    callers: ExpiringMap<u64, (String, Nanos)>,
    /// By Call-ID, with the node that sent the request first.
    pending: ExpiringDigestMap<(Callback, Address)>,
}

impl Default for Callbacks {
    fn default() -> Self {
        Self { callers: ExpiringMap::new(EPISODE_PAUSE, 400_000), pending: ExpiringMap::new(HOUR / 10, 50_000) }
    }
}

impl Callbacks {
    pub fn note_caller(&mut self, number: String, now: Nanos) {
        self.callers.advance(now);
        self.callers.insert(key(number.as_bytes()), (number, now + EPISODE_PAUSE));
    }

    /// Takes a message that is in no emergency call, and gives the callback that it begins or moves on.
    #[inline]
    pub fn observe(
        &mut self,
        parsed: &ParsedMessage,
        numbers: &Numbers,
        plan: Option<&RoutingPlan>,
    ) -> Option<&Callback> {
        if self.callers.is_empty() || !parsed.sip.is(Method::Invite) || !parsed.initial && self.pending.is_empty() {
            return None;
        }
        self.pending.advance(parsed.now);
        if parsed.initial {
            return self.begin(parsed, numbers, plan);
        }
        let (callback, sender) = self.pending.renew(parsed.call_id)?;
        let code = parsed.sip.status.filter(|_| callback.status.is_none_or(|code| !status::is_success(code)))?;
        callback.is_diverted |= matches!(code, 181 | 302);
        if status::is_final(code) && !status::is_challenge(code) && parsed.envelope.dst.address == *sender {
            callback.status = Some(code);
        }
        Some(callback)
    }

    #[inline(never)]
    fn begin(&mut self, request: &ParsedMessage, numbers: &Numbers, plan: Option<&RoutingPlan>) -> Option<&Callback> {
        let caller = |uri| {
            self.callers.get(&key(uri)).filter(|(_, until)| request.now < *until && phone::dialled(uri).is_some())
        };
        let target = request.sip.request_uri();
        let other_to = || request.sip.get(Header::To).map(|to| field::address(to).0).filter(|to| *to != target);
        let (number, _) = caller(target).or_else(|| caller(other_to()?))?;
        if self.pending.get(&request.call_id).is_some() || !is_from_psap(request, numbers, plan) {
            return None;
        }
        let callback = Callback { number: number.clone(), time: request.stamp.time, status: None, is_diverted: false };
        self.pending.insert(request.call_id, (callback, request.envelope.src.address));
        self.pending.get(&request.call_id).map(|(callback, _)| callback)
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.callers.take_evicted() + self.pending.take_evicted()
    }
}
