//! What emergency calls can have in common.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::calls::{Call, Leg, LegOutcome};
use crate::analysis::network::SURE_RETRANSMISSIONS;
use crate::analysis::verdicts::CallVerdict;
use crate::analysis::verdicts::Outcome;
use crate::base::named::named;
use crate::base::text::clip;
use crate::protocols::pani::EffectiveValue;
use crate::protocols::pani::{Part, Side};

/// A way to group calls. Between two incidents that are otherwise equal, the earlier one here is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum GroupBy {
    All,
    NextHop,
    Area,
    Access,
    Handset,
}

named!(GroupBy, "grouping");

/// The calls that share one next hop, area, access type or handset.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Group {
    pub by: GroupBy,
    pub name: String,
}

/// The area and the access type that a PANI value names.
pub fn places_of(value: EffectiveValue) -> impl Iterator<Item = Group> + use<> {
    let cell = value.place.cell().filter(|_| value.place.is_located()).zip(value.place.digits(Part::is_area));
    let area = cell.map(|(cell, area)| Group { by: GroupBy::Area, name: format!("{}-{area}", cell.plmn) });
    area.into_iter().chain([Group { by: GroupBy::Access, name: clip(value.access.access_name(), 120).into() }])
}

/// Whether a leg's receiver took the call, as far as the tap shows.
fn has_passed(leg: &Leg) -> bool {
    let is_dead = leg.is_without_response() && leg.retransmissions >= SURE_RETRANSMISSIONS;
    leg.hop.is_known()
        && !is_dead
        && (leg.outcome != LegOutcome::Refused || !leg.status().is_some_and(crate::analysis::calls::is_rejection))
}

/// The groups of a call. A failed call has one next hop, where it failed. Any other has each node that it passed.
pub fn groups_of(call: &Call, verdict: &CallVerdict, prefer: Side) -> Vec<Group> {
    let mut groups = Vec::new();
    let mut add = |by, name: &str| {
        let group = Group { by, name: clip(name, 120).to_owned() };
        if !name.is_empty() && !groups.contains(&group) {
            groups.push(group);
        }
    };
    add(GroupBy::All, GroupBy::All.name());
    let has_lost = |leg: &Leg| verdict.outcome == Outcome::Answered && leg.given_up().is_some() && !leg.is_answered();
    let passed = call
        .legs()
        .filter(|leg| !verdict.outcome.is_failure() && has_passed(leg) && !has_lost(leg))
        .map(|leg| leg.hop.to);
    passed.chain(verdict.failed_at(call)).for_each(|node| add(GroupBy::NextHop, &node.address.to_string()));
    call.effective(prefer)
        .into_iter()
        .flat_map(|(_, value)| places_of(value))
        .for_each(|group| add(group.by, &group.name));

    add(GroupBy::Handset, &call.user_agent().unwrap_or_default());
    groups
}
