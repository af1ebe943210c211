//! Where a request says that its caller is.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::finding_row::kept;
use super::settings::Settings;
use crate::protocols::emergency;
use crate::protocols::emergency::pidf::{Pidf, Point};
use crate::protocols::pani::{Part, Side, Value};
use crate::protocols::sip::{Message, field};

/// The location that counts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LocationRow {
    /// Who supplied the cell, access point or line.
    pub source: Option<Side>,
    pub mcc: Option<String>,
    pub mnc: Option<String>,
    pub area: Option<String>,
    pub cell: Option<String>,
    pub nid: Option<String>,
    pub mac: Option<String>,
    /// A fixed line, or a 3GPP2 or satellite identity.
    pub line: Option<String>,
    pub country: Option<String>,
    /// From the cell table.
    pub name: Option<String>,
    pub position: Option<Point>,
    pub psap: Option<String>,
    /// From Geolocation.
    pub point: Option<Point>,
    pub civic: Option<BTreeMap<String, String>>,
    pub reference: Option<String>,
}

impl LocationRow {
    /// `value` is the PANI value that counts. Geolocation is taken from the first of `requests` that has it.
    pub(super) fn of(value: Option<&Value>, requests: &[&Message], settings: &Settings) -> Option<Self> {
        let mut place = Self::default();
        if let Some(value) = value.filter(|value| value.is_located()) {
            let digits = |wanted: fn(Part) -> bool| value.digits(wanted).map(kept);
            let site = settings
                .policy
                .cells
                .as_ref()
                .zip(value.cell())
                .and_then(|(table, cell)| table.site(cell))
                .unwrap_or_default();
            place = Self {
                source: Some(value.side()),
                mcc: digits(|part| part == Part::Mcc),
                mnc: digits(|part| part == Part::Mnc),
                area: digits(Part::is_area),
                cell: digits(Part::is_cell),
                nid: digits(|part| part == Part::Nid),
                mac: value.mac(),
                line: value.line().map(kept).or_else(|| {
                    value.place_name().filter(|_| value.cell().is_none() && value.mac().is_none()).map(kept)
                }),
                country: value.country().map(kept),
                name: site.name,
                position: site.position,
                psap: site.psap,
                ..place
            };
        }
        let requests = || requests.iter().copied();
        if let Some(pidf) = requests().find_map(Pidf::of_message) {
            (place.point, place.civic) = (pidf.point, Some(pidf.civic).filter(|civic| !civic.is_empty()));
        }
        place.reference = requests()
            .flat_map(emergency::pidf::references)
            .find(|uri| !emergency::pidf::is_cid(uri))
            .map(|uri| kept(field::unfold(uri)));
        Some(place).filter(|place| *place != Self::default())
    }

    /// In one line.
    pub fn describe(&self) -> String {
        let cell: Vec<_> =
            [&self.mcc, &self.mnc, &self.area, &self.cell].into_iter().flatten().map(String::as_str).collect();
        let civic = self.civic.as_ref().map(|civic| {
            let usual = ["RD", "HNO", "PC", "A3", "country"].iter().filter_map(|name| civic.get(*name));
            usual.map(String::as_str).collect::<Vec<_>>().join(" ")
        });
        let parts = [
            Some(cell.join("-")),
            self.mac.clone(),
            self.line.clone(),
            self.name.clone(),
            self.position.map(|position| format!("({position})")),
            self.point.map(|point| format!("at {point}")),
            civic,
            self.reference.clone(),
        ];
        parts.into_iter().flatten().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
    }
}
