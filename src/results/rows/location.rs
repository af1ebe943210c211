//! Where a request says that its caller is.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::kept;
use crate::analysis::cells::Site;
use crate::analysis::engine::Settings;
use crate::base::text::joined;
use crate::protocols::emergency::pidf::{self, Pidf, Point};
use crate::protocols::pani::{Part, Side, Value};
use crate::protocols::sip::{Message, field};
use crate::results::redact::Redactor;
use crate::results::table::row;

/// What a location's fields are read from.
#[derive(Default)]
pub struct Sources<'a> {
    /// The PANI value that counts, if it has a usable location.
    value: Option<&'a Value>,
    /// Its cell's row in the cell table.
    site: Site,
    pidf: Pidf,
    reference: Option<&'a [u8]>,
}

impl Sources<'_> {
    fn digits(&self, wanted: fn(Part) -> bool) -> Option<String> {
        self.value?.digits(wanted).map(kept)
    }

    fn line(&self) -> Option<String> {
        let value = self.value?;
        let other_name = || value.place_name().filter(|_| value.cell().is_none() && value.mac().is_none());
        value.line().map(kept).or_else(|| other_name().map(kept))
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
        psap: Option<String> [Identity] = from.site.psap.clone(),
        /// The position in the PIDF, as `lat` and `lon`.
        point: Option<Point> [Position] = from.pidf.point,
        /// The elements of the PIDF's civic address.
        civic: Option<BTreeMap<String, String>> [Identity] = Some(from.pidf.civic.clone()).filter(|civic| !civic.is_empty()),
        /// The URI from which the location can be fetched.
        reference: Option<String> [Identity] = from.reference.map(|uri| kept(field::unfold(uri))),
    }
    related = LocationRow::keep_trace_of_point;
}

impl LocationRow {
    /// `value` is the PANI value that counts. Geolocation is taken from the first of `requests` that has it.
    pub(super) fn of(value: Option<&Value>, requests: &[&Message], settings: &Settings) -> Option<Self> {
        let value = value.filter(|value| value.is_located());
        let site =
            settings.policy.cells.as_ref().zip(value.and_then(Value::cell)).and_then(|(table, cell)| table.site(cell));
        let requests = || requests.iter().copied();
        let sources = Sources {
            value,
            site: site.unwrap_or_default(),
            pidf: requests().find_map(Pidf::of_message).unwrap_or_default(),
            reference: requests().flat_map(pidf::references).find(|uri| !pidf::is_cid(uri)),
        };
        Some(Self::new(&sources)).filter(|place| *place != Self::default())
    }

    /// Coordinates are numbers and have no pseudonym, so theirs stands where a reference to a location would.
    fn keep_trace_of_point(&mut self, _: &Redactor) {
        self.reference = self.reference.take().or_else(|| Some(self.point?.to_string()));
    }

    /// The location in one line.
    pub fn describe(&self) -> String {
        let cell = joined([&self.mcc, &self.mnc, &self.area, &self.cell].into_iter().flatten(), "-");
        let civic = self
            .civic
            .as_ref()
            .map(|civic| joined(["RD", "HNO", "PC", "A3", "country"].iter().filter_map(|name| civic.get(*name)), " "));
        let parts = [
            Some(cell),
            self.mac.clone(),
            self.line.clone(),
            self.name.clone(),
            self.position.map(|position| format!("({position})")),
            self.point.map(|point| format!("at {point}")),
            civic,
            self.reference.clone(),
        ];
        joined(parts.into_iter().flatten().filter(|part| !part.is_empty()), " ")
    }
}
