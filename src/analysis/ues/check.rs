//! Sets one PANI value against one sighting.

use strum::{IntoStaticStr, VariantArray};

use super::sighting::{FRESH, Sighting};
use crate::base::named::named;
use crate::base::time::Nanos;
use crate::protocols::packet_core::Place;
use crate::protocols::pani::{Cell, Part, Value};

/// How a PANI value compares with the core's sighting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Check {
    Confirmed,
    Miscoded,
    Differs,
}

named!(Check, "check");

/// Why a message has no check although the input has signalling of the core.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Unchecked {
    NoSession,
    NoTunnel,
    NoCell,
    TooOld,
    NotComparable,
}
named!(Unchecked, "reason");

impl Unchecked {
    /// The reason in words that follow a count of messages.
    pub fn describe(self) -> &'static str {
        match self {
            Self::NoSession => "no session for this address",
            Self::NoTunnel => "no tunnel that S1AP or NGAP has set up",
            Self::NoCell => "a session without a cell",
            Self::TooOld => "a sighting that is too old",
            Self::NotComparable => "a value that cannot be compared",
        }
    }
}

/// How the right cell was written wrongly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miscoding {
    Decimal,
    OtherArea,
    NoSector,
    PlmnOfArea,
}

/// How a value stands to a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Same,
    Miscoded(Miscoding),
    OtherBaseStation,
    /// It names another base station, to which the UE may have moved since.
    TooOld,
    Undecided,
}

impl Verdict {
    pub fn check(self) -> Option<Check> {
        match self {
            Self::Same => Some(Check::Confirmed),
            Self::Miscoded(_) => Some(Check::Miscoded),
            Self::OtherBaseStation => Some(Check::Differs),
            Self::TooOld | Self::Undecided => None,
        }
    }

    /// The value names that cell, rightly or not.
    pub fn is_that_cell(self) -> bool {
        matches!(self, Self::Same | Self::Miscoded(_))
    }
}

/// Whether the digits after the PLMN are the cell in decimal, after the area in decimal or in hex.
fn is_decimal(identity: &str, place: &Place) -> bool {
    // Small numbers look like their neighbours in decimal.
    const SMALLEST: u64 = 0x100;
    let plmn = place.plmn.to_string().replace('-', "");
    let Some(digits) = identity.strip_prefix(&plmn).filter(|_| place.id >= SMALLEST) else { return false };
    let Some(padded_area) = digits.strip_suffix(&place.id.to_string()) else { return false };
    let is_area = |digits: &str| {
        place.area.is_none_or(|area| [10, 16].iter().any(|base| u32::from_str_radix(digits, *base) == Ok(area)))
    };
    (padded_area.trim_end_matches('0').len()..=padded_area.len()).any(|end| is_area(&padded_area[..end]))
}

/// How many low bits of a cell's number are the sector: for certain, and at most.
fn sector_bits(value: &Value, part: Part) -> Option<(Option<u8>, u8)> {
    const SHORTEST_GNB: u8 = 22;
    match part {
        Part::Eci => Some((Some(8), 8)),
        Part::Nci => {
            Some((value.options.gnb_bits.map(|bits| 36 - bits), 36 - value.options.gnb_bits.unwrap_or(SHORTEST_GNB)))
        }
        _ => None,
    }
}

fn against(value: &Value, identity: &str, cell: &Cell, place: &Place) -> Verdict {
    let same_area = cell.area.zip(place.area).is_none_or(|(own, seen)| own == seen);
    let same_plmn = cell.plmn == place.plmn;
    let same_id = cell.id == place.id;
    if same_plmn && same_area && same_id {
        return Verdict::Same;
    } else if !same_id && is_decimal(identity, place) {
        return Verdict::Miscoded(Miscoding::Decimal);
    }
    let Some((exact, most)) = sector_bits(value, cell.part) else {
        // An older cell's number does not tell its base station, but that lies in one area.
        return if same_area || same_id { Verdict::Undecided } else { Verdict::OtherBaseStation };
    };
    if same_id && same_plmn {
        Verdict::Miscoded(Miscoding::OtherArea)
    } else if same_id && same_area && cell.plmn == place.area_plmn {
        Verdict::Miscoded(Miscoding::PlmnOfArea)
    } else if same_plmn && same_area && cell.id > 0 && exact.is_some_and(|bits| cell.id == place.id >> bits) {
        Verdict::Miscoded(Miscoding::NoSector)
    } else if cell.id >> most == place.id >> most {
        Verdict::Undecided
    } else {
        Verdict::OtherBaseStation
    }
}

impl Sighting {
    /// The verdict by the reading that is kindest to the value, and the sighting in that reading.
    pub(super) fn judge(&self, value: Option<&Value>) -> (Verdict, Self) {
        let sound = value.filter(|value| value.known && !value.cut).and_then(|value| {
            let location = value.location.as_ref().filter(|location| location.is_reliable())?;
            Some((value, value.text(&location.span), location.cell().filter(|cell| cell.part == self.place.part)?))
        });
        let Some((value, identity, cell)) = sound else { return (Verdict::Undecided, self.clone()) };
        let severity = |verdict: Verdict| match verdict {
            Verdict::Same => 0,
            Verdict::Miscoded(_) => 1,
            Verdict::Undecided | Verdict::TooOld => 2,
            Verdict::OtherBaseStation => 3,
        };
        let verdicts = self.place.readings().map(|place| (against(value, identity, cell, &place), place));
        let (verdict, place) =
            verdicts.min_by_key(|(verdict, _)| severity(*verdict)).unwrap_or((Verdict::Undecided, self.place));
        (verdict, Self { place, ..self.clone() })
    }
}

/// The verdict on a value that was sent at `now`, with the sighting that goes with it. `history` is oldest first.
pub(super) fn judge(value: Option<&Value>, history: &[Sighting], now: Nanos) -> Option<(Verdict, Sighting)> {
    let (verdict, latest) = history.last()?.judge(value);
    if verdict == Verdict::Same {
        return Some((verdict, latest));
    }
    let just_replaced =
        history.windows(2).filter(|pair| now - pair[1].message.clock <= FRESH).map(|pair| pair[0].judge(value).0);
    let earlier: Vec<_> = just_replaced.collect();
    let verdict = match verdict {
        _ if earlier.contains(&Verdict::Same) => Verdict::Same,
        Verdict::OtherBaseStation if now - latest.message.clock > FRESH => Verdict::TooOld,
        Verdict::OtherBaseStation if earlier.iter().any(|verdict| verdict.is_that_cell()) => Verdict::Undecided,
        verdict => verdict,
    };
    Some((verdict, latest))
}
