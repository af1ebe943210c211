//! One leg of an emergency call, as it is shown and stored.

use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};

use super::finding_row::kept;
use super::location_row::LocationRow;
use super::settings::Settings;
use crate::analysis::calls::{Call, Leg, LegOutcome, Link};
use crate::base::named::named;
use crate::base::time::Time;
use crate::input::net::Endpoint;
use crate::protocols::pani;
use crate::protocols::sip::Header;

/// What the sender of a leg did to the location that reached it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum LocationChange {
    Appeared,
    Kept,
    Changed,
    Lost,
}

named!(LocationChange, "location change");

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LegRow {
    pub call_id: String,
    pub time: Time,
    pub file: String,
    pub frame: u64,
    pub src: Option<String>,
    pub dst: Option<String>,
    pub status: Option<u16>,
    pub outcome: LegOutcome,
    pub location: Option<LocationRow>,
    /// None where there was no location and is none, or where a request was cut.
    pub location_change: Option<LocationChange>,
    pub link: Option<Link>,
}

fn location(leg: &Leg, settings: &Settings) -> Option<LocationRow> {
    let request = leg.request()?;
    let value = pani::effective(&request.pani, settings.policy.prefer).map(|effective| effective.place);
    LocationRow::of(value, &[&request.sip], settings)
}

fn change(before: Option<&LocationRow>, after: Option<&LocationRow>) -> Option<LocationChange> {
    Some(match (before, after) {
        (None, None) => return None,
        (None, Some(_)) => LocationChange::Appeared,
        (Some(_), None) => LocationChange::Lost,
        (Some(before), Some(after)) if before.describe() == after.describe() => LocationChange::Kept,
        (Some(_), Some(_)) => LocationChange::Changed,
    })
}

impl LegRow {
    pub(super) fn all(call: &Call, settings: &Settings) -> Vec<Self> {
        let is_whole = |leg: &Leg| leg.request().is_some_and(|parsed| parsed.sip.head_whole);
        let address = |node: Endpoint| node.address.ip().map(|ip| ip.to_string());
        let row = |(index, leg): (usize, &Leg)| {
            let (parsed, before, own) = (&leg.opening.parsed, call.before(index), location(leg, settings));
            let earlier = before.and_then(|before| location(before, settings));
            Self {
                call_id: parsed.sip.text(Header::CallId).map(kept).unwrap_or_default(),
                time: parsed.stamp.time,
                file: parsed.file.to_string(),
                frame: parsed.stamp.frame,
                src: address(leg.hop.from),
                dst: address(leg.hop.to),
                status: leg.status(),
                outcome: leg.outcome,
                location_change: change(earlier.as_ref(), own.as_ref())
                    .filter(|_| is_whole(leg) && before.is_none_or(is_whole)),
                location: own,
                link: leg.link,
            }
        };
        call.legs().enumerate().map(row).collect()
    }

    /// `10.0.0.7 → 192.0.2.1: answered 200, linked by caller, location lost (frame 7)`
    pub fn describe(&self) -> String {
        let [src, dst] = [&self.src, &self.dst].map(|address| address.as_deref().unwrap_or("?"));
        let status = self.status.map(|status| format!(" {status}")).unwrap_or_default();
        let link = self.link.map(|link| format!(", linked by {link}")).unwrap_or_default();
        let location = match (self.location_change, &self.location) {
            (Some(LocationChange::Appeared), Some(place)) => format!("location {} appears", place.describe()),
            (Some(LocationChange::Changed), Some(place)) => format!("location changed to {}", place.describe()),
            (Some(change), _) => format!("location {change}"),
            (None, Some(place)) => format!("location {}", place.describe()),
            (None, None) => "no location".into(),
        };
        format!("{src} → {dst}: {}{status}{link}, {location} (frame {})", self.outcome, self.frame)
    }
}
