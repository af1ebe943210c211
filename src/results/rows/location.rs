//! Where a request says that its caller is.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::kept;
use crate::analysis::calls::Leg;
use crate::analysis::cells::Site;
use crate::analysis::engine::Settings;
use crate::analysis::ues::{CellCheck, Check};
use crate::base::text::joined;
use crate::protocols::emergency::Point;
use crate::protocols::emergency::pidf::Pidf;
use crate::protocols::emergency::shape::{Position, Shape};
use crate::protocols::pani::{Cell, Key, Part, Side, Value};
use crate::results::redact::Redactor;
use crate::results::table::row;

/// What a location's fields are read from.
#[derive(Default)]
pub struct Sources<'a> {
    /// The PANI value that counts, if it has a usable location.
    value: Option<&'a Value>,
    /// Its cell's row in the cell table.
    site: Site,
    /// The row is that of the cell which the packet core saw.
    is_site_from_core: bool,
    geographical_identifier: Option<String>,
    /// The value of Cellular-Network-Info, if it has a usable cell.
    last_cell: Option<&'a Value>,
    pidf: Option<&'a Pidf>,
    reference: Option<&'a str>,
}

impl Sources<'_> {
    fn digits(&self, wanted: fn(Part) -> bool) -> Option<String> {
        self.value?.digits(wanted).map(kept)
    }

    fn position(&self) -> Option<Position> {
        self.pidf?.valid_position()
    }

    fn line(&self) -> Option<String> {
        let value = self.value?;
        let other_name = || (value.cell().is_none() && value.mac().is_none()).then(|| value.place_name())?;
        value.line().map(kept).or_else(|| other_name().map(kept))
    }
}

row! {
    /// The cell in which a caller on Wi-Fi last was, from Cellular-Network-Info.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct LastCellRow(value: &Value) {
        /// The mobile country code.
        mcc: Option<String> [Public] = value.digits(|part| part == Part::Mcc).map(kept),
        /// The mobile network code.
        mnc: Option<String> [Public] = value.digits(|part| part == Part::Mnc).map(kept),
        /// The LAC or TAC, in hex.
        area: Option<String> [Digits] = value.digits(Part::is_area).map(kept),
        /// The cell, in hex.
        cell: Option<String> [Digits] = value.digits(Part::is_cell).map(kept),
        /// How many seconds ago the UE was there. Under `--redact`, an age of more than a day is removed.
        age_s: Option<u64> [Public] = value.get(Key::CellInfoAge).and_then(|age| age.parse().ok()),
    }
    related = LastCellRow::drop_odd_age;
}

impl LastCellRow {
    fn drop_odd_age(&mut self, _: &Redactor) {
        self.age_s.take_if(|age| *age > 86_400);
    }

    fn describe(&self) -> String {
        let age = self.age_s.map(|age| format!(", {age} s ago")).unwrap_or_default();
        format!(
            "last in cell {}{age}",
            joined([&self.mcc, &self.mnc, &self.area, &self.cell].into_iter().flatten(), "-")
        )
    }
}

row! {
    /// The location of a call or of one of its legs.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct LocationRow(from: &Sources) {
        /// Who supplied the cell, access point or line.
        source: Option<Side> [Public] = from.value.map(Value::side),
        /// The mobile country code.
        mcc: Option<String> [Public] = from.digits(|part| part == Part::Mcc),
        /// The mobile network code.
        mnc: Option<String> [Public] = from.digits(|part| part == Part::Mnc),
        /// The LAC or TAC, in hex.
        area: Option<String> [Digits] = from.digits(Part::is_area),
        /// The cell, in hex.
        cell: Option<String> [Digits] = from.digits(Part::is_cell),
        /// The identifier of a non-public 5G network.
        nid: Option<String> [Digits] = from.digits(|part| part == Part::Nid),
        /// The access point's MAC.
        mac: Option<String> [Digits] = from.value.and_then(Value::mac),
        /// A fixed line, or a 3GPP2 or satellite identity.
        line: Option<String> [Identity] = from.line(),
        /// The ISO 3166 code of the MCC's country.
        country: Option<String> [Public] = from.value.and_then(Value::country).map(kept),
        /// The cell's name in the cell table.
        name: Option<String> [Identity] = from.site.name.clone(),
        /// The cell's position in the cell table, as `lat` and `lon`.
        position: Option<Point> [Position] = from.site.position,
        /// The cell's answering point in the cell table.
        psap: Option<String> [Public] = from.site.psap("").map(String::from),
        /// The centroid of the PIDF's shape, as `lat` and `lon`.
        point: Option<Point> [Position] = from.position().map(|position| position.point),
        /// The elements of the PIDF's civic address.
        civic: Option<BTreeMap<String, String>> [Identity] = from.pidf.map(|pidf| pidf.civic.clone()).filter(|civic| !civic.is_empty()),
        /// The URI from which the location can be fetched.
        reference: Option<String> [Identity] = from.reference.map(kept),
        /// The operator's geographical identifier, from `operator-specific-GI`.
        gi: Option<String> [Identity] = from.geographical_identifier.clone(),
        /// The cell in Cellular-Network-Info.
        last_cell: Option<Arc<LastCellRow>> [Nested] = from.last_cell.map(LastCellRow::new).map(Arc::new),
        /// The PIDF's shape.
        shape: Option<Shape> [Public] = from.position().map(|position| position.shape),
        /// The radius around `point`, in metres, that covers the shape's outline on the ground.
        uncertainty_m: Option<f64> [Position] = from.position().and_then(|position| position.uncertainty_m),
        /// How likely the caller is to be inside the shape, in percent.
        confidence: Option<f64> [Position] = from.pidf.and_then(Pidf::confidence),
        /// The altitude of the shape's centroid, in metres.
        altitude_m: Option<f64> [Position] = from.position().and_then(|position| position.altitude_m),
        /// How the PIDF's location was found, such as `GPS`.
        method: Option<String> [Identity] = from.pidf.filter(|pidf| pidf.is_usable()).and_then(|pidf| pidf.method.clone()),
        /// Whether `name`, `position` and `psap` are those of the cell that the core saw, because the call's own is unusable.
        position_from_core: bool [Public] = from.is_site_from_core,
    }
    related = LocationRow::keep_trace_of_point;
}

impl LocationRow {
    /// `value` is the PANI value that counts. Each other part is taken from the first of `legs` that has it.
    pub fn of<'a>(
        value: Option<&'a Value>,
        legs: &(impl Iterator<Item = &'a Leg> + Clone),
        core: Option<&CellCheck>,
        settings: &Settings,
    ) -> Option<Self> {
        let value = value.filter(|value| value.is_located());
        let site_of = |cell: &Cell| settings.policy.cells.as_ref()?.site(cell);
        let is_own_unusable = |check: &&CellCheck| value.is_none() || check.verdict.check() == Some(Check::Miscoded);
        let from_core = core.filter(is_own_unusable).and_then(|check| site_of(&check.sighting.place.cell()));
        let requests = || legs.clone().filter_map(Leg::request);
        let pidfs = legs.clone().filter_map(|leg| leg.data().pidf.as_ref());
        Self::unless_empty(&Sources {
            value,
            is_site_from_core: from_core.is_some(),
            site: from_core.or_else(|| site_of(value?.cell()?)).unwrap_or_default(),
            geographical_identifier: requests()
                .flat_map(|parsed| &*parsed.pani)
                .find_map(Value::geographical_identifier)
                .map(kept),
            last_cell: requests()
                .flat_map(|parsed| &*parsed.cellular)
                .find(|value| value.is_located() && value.cell().is_some()),
            pidf: pidfs.min_by_key(|pidf| (pidf.valid_position().is_none(), !pidf.is_usable())),
            reference: legs.clone().find_map(|leg| leg.data().reference.as_deref()),
        })
    }

    pub fn of_pani(values: &[Value], settings: &Settings) -> Option<Self> {
        let value = crate::protocols::pani::effective(values, settings.policy.prefer).map(|effective| effective.place);
        Self::of(value, &std::iter::empty(), None, settings)
    }

    pub(super) fn of_pidf(pidf: &Pidf) -> Option<Self> {
        Self::unless_empty(&Sources { pidf: Some(pidf), ..Sources::default() })
    }

    fn unless_empty(sources: &Sources) -> Option<Self> {
        Some(Self::new(sources)).filter(|place| *place != Self::default())
    }

    /// `circle of 35 m at 95% confidence, altitude 12 m, by GPS`. Empty without a position or a method.
    pub fn describe_position(&self) -> String {
        let radius = self.uncertainty_m.map(|metres| format!(" within {metres:.0} m")).unwrap_or_default();
        let confidence = self.confidence.map(|percent| format!(" at {percent}% confidence")).unwrap_or_default();
        let parts = [
            self.shape.map(|shape| format!("{shape}{radius}{confidence}")),
            self.altitude_m.map(|metres| format!("altitude {metres:.0} m")),
            self.method.as_ref().map(|method| format!("by {method}")),
        ];
        joined(parts.into_iter().flatten(), ", ")
    }

    /// `262-01-33C4-76B4321`. Empty without a cell.
    pub fn cell_name(&self) -> String {
        joined([&self.mcc, &self.mnc, &self.area, &self.cell].into_iter().flatten(), "-")
    }

    /// Coordinates are numbers and have no pseudonym, so theirs stands where a reference to a location would.
    fn keep_trace_of_point(&mut self, _: &Redactor) {
        self.reference = self.reference.take().or_else(|| Some(self.point?.to_string()));
    }

    /// The location in one line.
    pub fn describe(&self) -> String {
        let civic = self.civic.as_ref().map(|civic| {
            joined(["RD", "HNO", "PC", "A3", "A1", "country"].iter().filter_map(|name| civic.get(*name)), " ")
        });
        let parts = [
            Some(self.cell_name()),
            self.mac.clone(),
            self.line.clone(),
            self.gi.as_ref().map(|gi| format!("GI {gi}")),
            self.last_cell.as_deref().map(LastCellRow::describe),
            self.position_from_core.then(|| "in the core's cell".into()),
            self.name.clone(),
            self.position.map(|position| format!("({position})")),
            self.point.map(|point| format!("at {point}")),
            civic,
            self.reference.clone(),
        ];
        joined(parts.into_iter().flatten().filter(|part| !part.is_empty()), " ")
    }
}
