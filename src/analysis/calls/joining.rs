//! Decides which calls that share a correlation key are one. A wrong link hides a call, so in doubt there is none.

use smallvec::SmallVec;

use super::call::{Call, MAX_LEGS};
use super::correlation::Link;
use super::leg::Leg;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::sip::Header;

/// How far apart two legs may be that only their caller or a contained Call-ID ties together.
pub const NEAR: Nanos = 2 * SECOND;

/// Calls that share a correlation key, each with its number.
pub type Candidates<'a> = SmallVec<[(u64, &'a Call); 4]>;

/// Whether two legs show that their calls are two diallings. `anew` says that the later one cannot be part of the
/// earlier one's dialling if it takes the same hop.
fn are_two_diallings(a: &Leg, b: &Leg, anew: bool) -> bool {
    let (one, other) = (&a.opening.parsed, &b.opening.parsed);
    if one.call == other.call {
        // A NAT shows one request from two addresses, but leaves its Via alone.
        return a.is_from_ue() && b.is_from_ue() && a.hop.from != b.hop.from && one.sip.branch() != other.sip.branch();
    }
    if a.is_from_ue() && b.is_from_ue() {
        return true;
    }
    if a.hop.from != b.hop.from || !a.hop.is_known() {
        return false;
    }
    // One node sends two Call-IDs. That is one call only where it forks, fails over or tries again.
    match (a.correlation_keys.has_same_caller(&b.correlation_keys), a.hop.to == b.hop.to) {
        (Some(false), _) => true,
        (_, true) if anew => true,
        (None, true) => !a.has_failed() && !b.has_failed(),
        (Some(true), true) | (_, false) => false,
    }
}

pub fn may_be_one(a: &Call, b: &Call) -> bool {
    let settled = || a.is_settled() || b.is_settled();
    let differ = |(i, own): (usize, &Leg)| {
        b.legs().enumerate().any(|(j, leg)| are_two_diallings(own, leg, i + j == 0 || own.hop == leg.hop && settled()))
    };
    !a.legs().enumerate().any(differ)
}

fn is_near(a: &Leg, b: &Leg) -> bool {
    a.hop.from != b.hop.from && a.opening.parsed.stamp.time.since(b.opening.parsed.stamp.time).abs() <= NEAR
}

/// A shorter Call-ID may stand inside another by chance.
pub const MIN_CONTAINED: usize = 12;

pub fn can_nest(call_id: &[u8]) -> bool {
    (MIN_CONTAINED..=512).contains(&call_id.len())
}

/// Whether one of two Call-IDs contains the other.
pub fn are_nested(a: &[u8], b: &[u8]) -> bool {
    let contains = |long: &[u8], short: &[u8]| long.len() > short.len() && memchr::memmem::find(long, short).is_some();
    can_nest(a) && can_nest(b) && (contains(a, b) || contains(b, a))
}

/// Whether a leg's Call-ID contains that of one of the call's legs, or the other way round.
pub fn has_nested_call_id(call: &Call, leg: &Leg) -> bool {
    fn id(leg: &Leg) -> &[u8] {
        leg.opening.parsed.sip.get(Header::CallId).unwrap_or_default()
    }
    call.legs().any(|other| is_near(other, leg) && are_nested(id(other), id(leg)))
}

fn has_caller_of(call: &Call, leg: &Leg) -> bool {
    call.legs().any(|other| other.correlation_keys.has_same_caller(&leg.correlation_keys) == Some(true))
}

/// Of the calls that share a correlation key with `leg`, the numbers of those that are one call with `own`, which has that leg.
pub fn choose(own: &Call, leg: &Leg, link: Link, mut candidates: Candidates) -> SmallVec<[u64; 2]> {
    candidates.sort_by_key(|(number, _)| *number);
    candidates.dedup_by_key(|(number, _)| *number);
    // A call without room cannot be chosen, and comparing all its legs would let a flood of one key take minutes.
    candidates.retain(|(_, call)| own.legs().len() + call.legs().len() <= MAX_LEGS);
    // A handset sends its position in a MESSAGE while it calls.
    candidates.retain(|(_, call)| {
        call.first().opening.parsed.sip.method == leg.opening.parsed.sip.method && may_be_one(own, call)
    });
    if link == Link::Caller {
        keep_best_by_caller(own, leg, &mut candidates);
    } else if candidates.iter().any(|(a, one)| candidates.iter().any(|(b, other)| a < b && !may_be_one(one, other))) {
        // The value is not unique to one call, so the caller has to decide.
        candidates.retain(|(_, call)| has_caller_of(call, leg));
        candidates.truncate(usize::from(candidates.len() == 1));
    }
    let legs = own.legs().len() + candidates.iter().map(|(_, call)| call.legs().len()).sum::<usize>();
    candidates.iter().filter(|_| legs <= MAX_LEGS).map(|(number, _)| *number).collect()
}

/// Whether two calls have different `icid-value`s on one hop, which makes them two diallings.
fn has_other_icid(a: &Call, b: &Call) -> bool {
    let differ = |own: &Leg, other: &Leg| {
        own.hop == other.hop
            && own.correlation_keys.icid().zip(other.correlation_keys.icid()).is_some_and(|(a, b)| a != b)
    };
    a.legs().any(|own| b.legs().any(|other| differ(own, other)))
}

/// Leaves the one call that fits better than every other, or none.
fn keep_best_by_caller(own: &Call, leg: &Leg, candidates: &mut Candidates) {
    let has_sent_before = |call: &Call| call.legs().any(|other| other.hop.from == leg.hop.from);
    candidates.retain(|(_, call)| {
        let near = call.legs().any(|other| {
            is_near(other, leg) && other.correlation_keys.has_same_caller(&leg.correlation_keys) == Some(true)
        });
        // Two requests that only meet at one node are two devices of one number.
        let converges = call.legs().all(|other| other.hop.to == leg.hop.to && other.hop.to != leg.hop.from);
        let is_dialled_again = has_other_icid(own, call) || has_sent_before(call) && call.is_settled();
        near && !converges && !is_dialled_again
    });
    prefer(candidates, |call| !has_sent_before(call));
    // The lines of one switchboard share a number. A new leg belongs to the call that is still on its way.
    prefer(candidates, |call| call.attempts().any(|attempt| !attempt.has_arrived));
    let distance = |call: &Call| {
        call.legs().map(|other| other.opening.parsed.stamp.time.since(leg.opening.parsed.stamp.time).abs()).min()
    };
    let nearest = candidates.iter().map(|(_, call)| distance(call)).min();
    prefer(candidates, |call| Some(distance(call)) == nearest);
    candidates.truncate(usize::from(candidates.len() == 1));
}

/// Leaves the calls that fit, if there are any.
fn prefer(candidates: &mut Candidates, fits: impl Fn(&Call) -> bool) {
    if candidates.iter().any(|(_, call)| fits(call)) {
        candidates.retain(|(_, call)| fits(call));
    }
}
