//! What emergency calls can have in common.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::calls::{Call, Leg, LegOutcome};
use crate::analysis::network::SURE_RETRANSMISSIONS;
use crate::analysis::verdicts::CallVerdict;
use crate::analysis::verdicts::Outcome;
use crate::base::named::named;
use crate::base::text::clip;
use crate::protocols::pani::EffectiveValue;
use crate::protocols::pani::{Plmn, Side};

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

/// A tracking or location area, as a cell identity spells it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Area {
    plmn: Plmn,
    code: u32,
    digits: u8,
}

impl Area {
    pub fn of(value: EffectiveValue) -> Option<Self> {
        let cell = value.place.cell().filter(|_| value.place.is_located())?;
        let (_, digits) = value.place.location.as_ref()?.layout?.parts.iter().find(|(part, _)| part.is_area())?;
        Some(Self { plmn: cell.plmn, code: cell.area?, digits: *digits as u8 })
    }

    pub fn group(self) -> Group {
        Group { by: GroupBy::Area, name: format!("{}-{:02$X}", self.plmn, self.code, self.digits.into()) }
    }
}

/// The name of the group of a PANI value's access type.
pub fn access_of(value: EffectiveValue<'_>) -> &str {
    clip(value.access.access_name(), 120)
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
    passed.chain(verdict.failed_at(call)).for_each(|node| add(GroupBy::NextHop, &node.address.text()));
    if let Some((_, value)) = call.effective(prefer) {
        Area::of(value).map(Area::group).inspect(|area| add(area.by, &area.name));
        add(GroupBy::Access, access_of(value));
    }
    add(GroupBy::Handset, &call.user_agent().unwrap_or_default());
    groups
}
