//! Puts a call's legs in the order of its path, from the caller onwards, even if the probes' clocks disagree.

use super::leg::Leg;

/// The index of the caller's leg: the one from a UE, else the earliest whose sender received no leg of the call.
fn callers_leg(legs: &[Box<Leg>]) -> usize {
    let is_origin = |leg: &Leg| !leg.hop.is_known() || legs.iter().all(|other| other.hop.to != leg.hop.from);
    legs.iter().position(|leg| leg.is_from_ue()).or_else(|| legs.iter().position(|leg| is_origin(leg))).unwrap_or(0)
}

/// Orders legs that stand in the order in which they were seen.
pub(super) fn along_path(legs: &mut [Box<Leg>]) {
    let first = callers_leg(legs);
    if first > 0 {
        // The legs before the caller's are from a probe whose clock is ahead. With another Call-ID, they are farthest.
        let call_id = legs[first].call_id;
        let serial = legs[first].serial();
        legs[..=first].rotate_right(1);
        legs[1..].sort_by_key(|leg| (leg.call_id != call_id).then_some(leg.serial() < serial));
    }
    for placed in 1..legs.len().saturating_sub(1) {
        let (before, rest) = legs.split_at_mut(placed);
        let reaches = |legs: &[Box<Leg>], leg: &Leg| legs.iter().any(|other| other.hop.to == leg.hop.from);
        let can_follow = |leg: &Leg| leg.hop.from == before[0].hop.from || reaches(before, leg) || !reaches(rest, leg);
        let next = rest.iter().position(|leg| can_follow(leg)).unwrap_or(0);
        rest[..=next].rotate_right(1);
    }
}

#[cfg(test)]
mod tests {
    use crate::analysis::testing::calls_in;

    #[test]
    fn legs_join_and_stand_along_the_path_in_whichever_order_they_are_seen() {
        let legs = [("a", "UE -> P-CSCF"), ("b", "P-CSCF -> core"), ("c", "core -> PSAP")]
            .map(|(id, hop)| format!("(call {id})\n{hop}: INVITE urn:service:sos\n P-Charging-Vector: icid-value=1\n"));
        for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            let calls = calls_in(&order.map(|index| legs[index].as_str()).concat());
            let path: Vec<_> =
                calls.iter().flat_map(super::super::Call::legs).map(|leg| leg.hop.to.address.to_string()).collect();
            assert_eq!((calls.len(), path.join(" ")), (1, "192.0.2.1 192.0.2.2 203.0.113.9".into()), "{order:?}");
        }
    }

    #[test]
    fn two_ues_are_two_calls_whatever_they_share() {
        let leg =
            |party| format!("(call {party})\n{party} -> P-CSCF: INVITE tel:112\n P-Charging-Vector: icid-value=1\n");
        assert_eq!(calls_in(&(leg("UE") + &leg("UE2"))).len(), 2);
    }
}
