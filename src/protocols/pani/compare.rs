//! How the UE's and the network's values of one message relate, and which of them counts.

use strum::{IntoStaticStr, VariantArray};

use super::{Family, Key, Location, Value};
use crate::base::named::named;

/// Who supplied a value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Side {
    #[default]
    Network,
    Ue,
}

named!(Side, "side");

/// How two values of one message disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conflict {
    Access,
    Location,
    Plmn,
}

impl Value {
    pub fn side(&self) -> Side {
        if self.network_provided { Side::Network } else { Side::Ue }
    }

    /// The operator's own geographical identifier, by which some networks route (TS 24.229 7.2A.4.3 item 20).
    pub fn geographical_identifier(&self) -> Option<std::borrow::Cow<'_, str>> {
        self.value_of(self.parameter(Key::OperatorGi).filter(|parameter| !parameter.broken)?)
            .filter(|text| !text.trim().is_empty())
    }

    pub fn is_located(&self) -> bool {
        self.location.as_ref().is_some_and(|location| location.usable)
    }
}

fn differ(a: &Location, b: &Location) -> Option<Conflict> {
    let Some((x, y)) = a.cell().zip(b.cell()) else { return (a.identity != b.identity).then_some(Conflict::Location) };
    // A relay's layout has no area, and a NID stands only where the sender knows it.
    let same =
        x.id == y.id && x.area.zip(y.area).is_none_or(|(x, y)| x == y) && x.nid.zip(y.nid).is_none_or(|(x, y)| x == y);
    if same { (x.plmn != y.plmn).then_some(Conflict::Plmn) } else { Some(Conflict::Location) }
}

fn between(ue: &Value, network: &Value) -> Option<Conflict> {
    let fell_back =
        || network.get(Key::EpsFallback).or_else(|| ue.get(Key::EpsFallback)).is_some_and(|flag| flag == "1");
    match (ue.family()?, network.family()?) {
        (Family::Other, _) | (_, Family::Other) => None,
        (Family::Nr, Family::Lte) | (Family::Lte, Family::Nr) if fell_back() => None,
        (a, b) if a != b => Some(Conflict::Access),
        _ => {
            let claimed = ue.location.as_ref().filter(|location| location.is_reliable())?;
            differ(
                claimed,
                &network.locations().find(|location| location.key == claimed.key && location.is_reliable())?,
            )
        }
    }
}

/// The first UE value and network value that contradict each other.
pub fn conflict(values: &[Value]) -> Option<(Conflict, &Value, &Value)> {
    if values.len() < 2 {
        return None;
    }
    let of = |side| values.iter().filter(move |value| value.side() == side && value.known && !value.cut);
    of(Side::Ue).find_map(|ue| of(Side::Network).find_map(|network| Some((between(ue, network)?, ue, network))))
}

/// The first two values of the UE that name different places in one parameter.
pub fn conflict_within_ue(values: &[Value]) -> Option<(Conflict, &Value, &Value)> {
    let own = || values.iter().filter(|value| value.side() == Side::Ue && value.known && !value.cut);
    own().enumerate().find_map(|(index, first)| {
        let place_conflict =
            |second| Some((between(first, second).filter(|conflict| *conflict != Conflict::Access)?, first, second));
        own().skip(index + 1).find_map(place_conflict)
    })
}

/// The values that stand for a message.
#[derive(Clone, Copy)]
pub struct EffectiveValue<'a> {
    /// The one whose access type counts.
    pub access: &'a Value,
    /// The one whose location counts.
    pub place: &'a Value,
}

/// In a conflict the preferred side counts. Otherwise the UE's value does, which is the more exact, and the
/// network's location fills in where the UE gave none that is sound.
#[inline]
pub fn effective(values: &[Value], prefer: Side) -> Option<EffectiveValue<'_>> {
    match values {
        [] => None,
        [only] => Some(EffectiveValue { access: only, place: only }),
        _ => effective_among_several(values, prefer),
    }
}

fn effective_among_several(values: &[Value], prefer: Side) -> Option<EffectiveValue<'_>> {
    if let Some((_, ue, network)) = conflict(values) {
        let value = if prefer == Side::Ue { ue } else { network };
        return Some(EffectiveValue { access: value, place: value });
    }
    let access = values.iter().min_by_key(|value| (value.syntax.access.is_empty(), value.network_provided))?;
    let reliable = |value: &Value| value.location.as_ref().is_some_and(Location::is_reliable);
    let located = values.iter().filter(|value| value.is_located());
    Some(EffectiveValue {
        access,
        place: located.min_by_key(|value| (!reliable(value), value.network_provided)).unwrap_or(access),
    })
}
