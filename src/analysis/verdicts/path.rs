//! Which way a call took among its forks and failovers, and where it failed.

use crate::analysis::calls::{Call, Leg};
use crate::input::net::Transport;
use crate::protocols::sip::status;

/// The legs that carry one leg on, or the caller's attempts for `None`.
fn next_legs<'a>(call: &'a Call, leg: Option<&'a Leg>) -> impl Iterator<Item = (usize, &'a Leg)> + Clone {
    let serial = leg.map(Leg::serial);
    call.legs().enumerate().filter(move |(index, _)| call.before(*index).map(Leg::serial) == serial)
}

/// Whether the sender of a leg went on to another next hop.
fn is_replaced(call: &Call, leg: &Leg) -> bool {
    call.legs().any(|later| later.hop.to != leg.hop.to && leg.is_followed_by(later))
}

/// The legs of the attempt that was answered, from the caller onwards.
pub fn answered(call: &Call) -> Vec<usize> {
    let mut path = Vec::new();
    loop {
        let next = next_legs(call, path.last().map(|index| call.leg(*index)));
        let winners = next.clone().filter(|(_, leg)| call.shows_answer_on(leg));
        let first_to_answer =
            winners.min_by_key(|(_, leg)| leg.response.as_ref().map_or(u64::MAX, |own| own.at.serial));
        // If the tap lost the answer on this hop, the one leg that has not lost must have had it.
        let mut open =
            next.filter(|(_, leg)| leg.response.is_none() && leg.cancelled.is_none() && !is_replaced(call, leg));
        let Some((index, _)) = first_to_answer.or_else(|| open.next().filter(|_| open.next().is_none())) else { break };
        path.push(index);
    }
    // A leg that the tap lost breaks the chain, and the legs beyond it still count.
    let beyond = path.last().map_or(0, |last| last + 1);
    let is_unrivalled = |leg: &Leg| path.iter().all(|index| call.leg(*index).hop.from != leg.hop.from);
    let farther = call.legs().skip(beyond).position(|leg| leg.is_answered() && is_unrivalled(leg));
    path.extend(farther.map(|index| beyond + index));
    path
}

/// Whether a leg's receiver was silent, or answered 408 or 5xx.
fn is_dead_end(leg: &Leg) -> bool {
    if let Some(code) = leg.status() {
        return code == status::TIMED_OUT || (500..600).contains(&code);
    }
    // A UDP request that was not sent again probably had a response.
    let was_waited_for = leg.retransmissions > 0 || leg.opening.parsed.envelope.transport != Transport::Udp;
    leg.is_silence_real && was_waited_for && !leg.is_acknowledged
}

/// The legs whose receivers were silent or failed before a later leg went elsewhere.
pub fn passed_over(call: &Call) -> Vec<usize> {
    let mut found = Vec::<usize>::new();
    for (index, leg) in call.legs().enumerate().filter(|(_, leg)| leg.hop.is_known() && is_dead_end(leg)) {
        let is_behind = |before: &Leg| found.iter().any(|other| std::ptr::eq(call.leg(*other), before));
        if is_replaced(call, leg) || call.before(index).is_some_and(is_behind) {
            found.push(index);
        }
    }
    found
}

/// The farthest leg of the last attempt that was refused or never rang.
pub fn farthest_failure(call: &Call) -> Option<usize> {
    let has_failed = |leg: &Leg| match leg.status() {
        None | Some(status::TERMINATED) => !leg.has_rung,
        Some(code) => code >= status::BAD_REQUEST,
    };
    call.legs().rposition(|leg| has_failed(leg) && !call.legs().any(|later| leg.is_followed_by(later)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::calls_in;

    /// The receivers of the answered legs, and of those that were passed over.
    fn paths(rest: &str) -> [String; 2] {
        let dialled = "UE -> P-CSCF: INVITE urn:service:sos\nP-CSCF -> PSAP: INVITE urn:service:sos\n";
        let call = &calls_in(&format!("{dialled}{rest}\nP-CSCF -> UE: 200 INVITE"))[0];
        let last_octet = |index: &usize| (call.leg(*index).hop.to.address.number() as u8).to_string();
        [answered(call), passed_over(call)].map(|legs| legs.iter().map(last_octet).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn only_a_node_that_failed_before_the_next_was_tried_is_passed_over() {
        let second = "P-CSCF -> PSAP2: INVITE urn:service:sos\n";
        let answer = "PSAP2 -> P-CSCF: 200 INVITE";
        assert_eq!(paths(&format!("PSAP -> P-CSCF: 503 INVITE\n{second}{answer}")), ["1 10", "9"]);
        assert_eq!(paths(&format!("PSAP -> P-CSCF: 486 INVITE\n{second}{answer}")), ["1 10", ""]);
        assert_eq!(paths(&format!("{second}PSAP -> P-CSCF: 503 INVITE\n{answer}")), ["1 10", ""]);
    }

    #[test]
    fn a_branch_that_was_cancelled_gets_no_credit_for_an_answer_that_the_tap_lost() {
        assert_eq!(paths("P-CSCF -> PSAP2: INVITE urn:service:sos\nP-CSCF -> PSAP2: CANCEL sip:a"), ["1 9", ""]);
    }
}
