//! Decides which calls that share a correlation key are one. A wrong link hides a call, so in doubt there is none.

use smallvec::SmallVec;

use super::call::{Call, MAX_LEGS};
use super::correlation::{CorrelationKey, Link};
use super::leg::Leg;
use super::table::{CallRef, CallTable};
use crate::base::hash::Digest;
use crate::base::time::{Nanos, SECOND};

/// How far apart two legs may be that only their caller or a contained Call-ID ties together.
pub const NEAR: Nanos = 2 * SECOND;

/// Calls that share a correlation key, each with its place in the table.
type Candidates<'a> = SmallVec<[(CallRef, &'a Call); 4]>;

/// One or more calls that a link ties to another.
type Others = (Link, SmallVec<[CallRef; 2]>);

/// Whether two legs both come from a UE and have different Call-IDs. No single call has two such legs.
#[inline]
fn are_dialled_apart(a: &Leg, b: &Leg) -> bool {
    a.is_from_ue() && b.is_from_ue() && a.call_id != b.call_id
}

/// Whether two legs show that their calls are two diallings. `anew` says that the later one cannot be part of the
/// earlier one's dialling if it takes the same hop.
fn are_two_diallings(a: &Leg, b: &Leg, anew: bool) -> bool {
    if a.call_id == b.call_id {
        let one = &a.opening.parsed;
        let other = &b.opening.parsed;
        // A NAT shows one request from two addresses, but leaves its Via alone.
        return a.is_from_ue() && b.is_from_ue() && a.hop.from != b.hop.from && one.sip.branch() != other.sip.branch();
    }
    if are_dialled_apart(a, b) {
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
    !a.legs().enumerate().any(differ) && !a.is_too_late(b.first()) && !b.is_too_late(a.first())
}

#[inline]
fn is_near(a: &Leg, b: &Leg) -> bool {
    a.hop.from != b.hop.from && a.opening.parsed.stamp.time.since(b.opening.parsed.stamp.time).abs() <= NEAR
}

/// The other calls that a call's new leg ties to it, by the surest link that finds any.
pub fn find_others(table: &CallTable, own: CallRef, leg: &Leg) -> Option<Others> {
    let open = &table[own];
    let keys = &leg.correlation_keys;
    // The correlation keys that the call had already have been followed.
    let is_fresh = |shared: &&CorrelationKey| !open.is_indexed_by(shared.key);
    let by_value = keys.list.iter().filter(|shared| shared.link != Link::Caller).filter(is_fresh).find_map(|shared| {
        choose(table, own, leg, shared.link.max(Link::Header), table.sharing(shared.link, shared.key))
    });
    let by_nesting = || {
        let is_near_in =
            |id: Digest, at: &CallRef| table[*at].call.legs().any(|other| other.call_id == id && is_near(other, leg));
        let with = |id: &Digest| {
            let id = *id;
            table.with_call_id(id).iter().copied().filter(move |at| is_near_in(id, at))
        };
        choose(table, own, leg, Link::CallId, keys.nests_with.iter().flat_map(with))
    };
    let by_caller = || {
        let callers = keys.list.iter().filter(|shared| shared.link == Link::Caller).filter(is_fresh);
        choose(table, own, leg, Link::Caller, callers.flat_map(|shared| table.sharing(Link::Caller, shared.key)))
    };
    by_value.or_else(by_nesting).or_else(by_caller)
}

/// The other call that the caller of this call's first leg ties to it.
pub fn find_by_caller(table: &CallTable, own: CallRef) -> Option<CallRef> {
    let first = table[own].call.first();
    let found = first.correlation_keys.callers().flat_map(|key| table.sharing(Link::Caller, key));
    choose(table, own, first, Link::Caller, found).map(|(_, others)| others[0])
}

fn has_caller_of(call: &Call, leg: &Leg) -> bool {
    call.legs().any(|other| other.correlation_keys.has_same_caller(&leg.correlation_keys) == Some(true))
}

/// Whether a link can tie a call to `own`, which has `leg`. The cheapest tests come first, since a flood fails them.
#[allow(clippy::inline_always, reason = "the call costs as much as the first tests")]
#[inline(always)]
fn is_candidate(own: &Call, leg: &Leg, link: Link, call: &Call) -> bool {
    // A call without room cannot be chosen, and comparing all its legs would let a flood of one key take minutes.
    own.legs().len() + call.legs().len() <= MAX_LEGS
        && !are_dialled_apart(leg, call.first())
        && (link != Link::Caller || may_be_dialled_once(own, leg, call))
        // A handset sends its position in a MESSAGE while it calls.
        && call.first().opening.parsed.sip.method == leg.opening.parsed.sip.method
        && may_be_one(own, call)
}

/// Of the calls that share a correlation key with `leg`, those that are one call with `own`, which has that leg.
#[inline]
fn choose(
    table: &CallTable,
    own: CallRef,
    leg: &Leg,
    link: Link,
    found: impl Iterator<Item = CallRef>,
) -> Option<Others> {
    let call = &table[own].call;
    let mut candidates = Candidates::new();
    found.filter(|at| *at != own).for_each(|at| {
        let other = &table[at];
        if !other.is_in_progress && is_candidate(call, leg, link, &other.call) {
            candidates.push((at, &other.call));
        }
    });
    let others = (!candidates.is_empty()).then(|| choose_among(call, leg, link, candidates))?;
    (!others.is_empty()).then_some((link, others))
}

fn choose_among(own: &Call, leg: &Leg, link: Link, mut candidates: Candidates) -> SmallVec<[CallRef; 2]> {
    candidates.sort_by_key(|(at, call)| (call.first().serial(), *at));
    candidates.dedup_by_key(|(at, _)| *at);
    if link == Link::Caller {
        keep_best_by_caller(leg, &mut candidates);
    } else if candidates.iter().any(|(a, one)| candidates.iter().any(|(b, other)| a < b && !may_be_one(one, other))) {
        // The value is not unique to one call, so the caller has to decide.
        candidates.retain(|(_, call)| has_caller_of(call, leg));
        candidates.truncate(usize::from(candidates.len() == 1));
    }
    let legs = own.legs().len() + candidates.iter().map(|(_, call)| call.legs().len()).sum::<usize>();
    candidates.iter().filter(|_| legs <= MAX_LEGS).map(|(at, _)| *at).collect()
}

/// Whether two calls have different `icid-value`s on one hop, which makes them two diallings.
fn has_other_icid(a: &Call, b: &Call) -> bool {
    let differ = |own: &Leg, other: &Leg| {
        own.hop == other.hop
            && own.correlation_keys.icid().zip(other.correlation_keys.icid()).is_some_and(|(a, b)| a != b)
    };
    a.legs().any(|own| b.legs().any(|other| differ(own, other)))
}

/// Whether a call that only its caller ties to `own`, which has `leg`, can be the same dialling.
#[inline]
fn may_be_dialled_once(own: &Call, leg: &Leg, call: &Call) -> bool {
    // Two requests that only meet at one node are two devices of one number.
    let converges = call.legs().all(|other| other.hop.to == leg.hop.to && other.hop.to != leg.hop.from);
    let has_same_caller = |other: &Leg| other.correlation_keys.has_same_caller(&leg.correlation_keys) == Some(true);
    let is_dialled_again = || has_other_icid(own, call) || has_sent_before(call, leg) && call.is_settled();
    !converges && call.legs().any(|other| is_near(other, leg) && has_same_caller(other)) && !is_dialled_again()
}

/// Whether a leg's sender has sent one of a call's legs.
fn has_sent_before(call: &Call, leg: &Leg) -> bool {
    call.legs().any(|other| other.hop.from == leg.hop.from)
}

/// Leaves the one call that fits better than every other, or none.
fn keep_best_by_caller(leg: &Leg, candidates: &mut Candidates) {
    prefer(candidates, |call| !has_sent_before(call, leg));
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

#[cfg(test)]
mod tests {
    use crate::analysis::testing::{calls_in, keys_in};

    const DIALLED: &str = "UE -> P-CSCF: INVITE urn:service:sos\n";

    #[test]
    fn a_retry_belongs_to_the_call_for_ten_seconds() {
        for target in ["urn:service:sos", "tel:+15555550123"] {
            let retried = |seconds| {
                let invite = format!("UE -> P-CSCF: INVITE {target}");
                keys_in(&format!("{invite}\nP-CSCF -> UE: 503 INVITE\n({seconds} s later)\n{invite}\n CSeq: 2 INVITE"))
            };
            assert_eq!([9, 11, 100].map(retried), [[0, 0, 0], [0, 0, 1], [0, 0, 1]], "{target}");
        }
    }

    #[test]
    fn two_ues_with_one_call_id_keep_their_own_keys_to_the_end() {
        let both = "UE -> P-CSCF: INVITE tel:1\nUE2 -> P-CSCF: INVITE tel:1\nP-CSCF -> UE: 200 INVITE\n";
        let script = format!("{both}(600 s later)\nUE -> P-CSCF: BYE sip:a\nUE2 -> P-CSCF: BYE sip:a");
        assert_eq!(keys_in(&script), [0, 1, 0, 0, 1]);
    }

    #[test]
    fn the_caller_links_only_a_leg_that_is_near_in_time() {
        let calls = |seconds| {
            calls_in(&format!("{DIALLED}({seconds} s later)\n(call b)\nSBC -> core: INVITE urn:service:sos")).len()
        };
        assert_eq!([1, 3].map(calls), [1, 2]);
    }

    #[test]
    fn later_messages_of_a_joined_leg_have_the_first_leg_s_key() {
        let script =
            "UE -> P-CSCF: INVITE tel:1\n(call b)\nSBC -> core: INVITE tel:1\n(600 s later)\ncore -> SBC: BYE sip:a";
        assert_eq!(keys_in(script), [0, 0, 0]);
    }
}
