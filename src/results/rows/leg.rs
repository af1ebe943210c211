//! One leg of a call, as it is shown and stored.

use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};

use super::location::LocationRow;
use super::{address, kept};
use crate::analysis::calls::{Call, Leg, LegOutcome, Link};
use crate::analysis::engine::Settings;
use crate::analysis::verdicts::{CallData, losses};
use crate::base::named::named;
use crate::base::names::labelled;
use crate::base::text::joined;
use crate::base::time::Time;
use crate::protocols::pani;
use crate::protocols::sip::{Header, status};
use crate::results::table::row;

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

/// What the sender of a leg did to the request that reached it.
pub struct SenderChanges {
    location: Option<LocationChange>,
    lost: Vec<CallData>,
}

row! {
    /// One initial request on one hop.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct LegRow(leg: &Leg, place: Option<LocationRow>, sender: SenderChanges, settings: &Settings) {
        /// The request's Call-ID.
        call_id: String [Identity] = leg.opening.parsed.sip.text(Header::CallId).map(kept).unwrap_or_default(),
        /// When the request was captured.
        time: Time [Public] = leg.opening.parsed.stamp.time,
        /// The file or the interface.
        file: String [File] = leg.opening.parsed.file.to_string(),
        /// The request's frame.
        frame: u64 [Public] = leg.opening.parsed.stamp.frame,
        /// The sender's address.
        src: Option<String> [Address] = address(leg.hop.from),
        /// The receiver's address.
        dst: Option<String> [Address] = address(leg.hop.to),
        /// The name of `src`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        src_name: Option<String> [Public] = settings.locale.names.of_node(leg.hop.from),
        /// The name of `dst`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        dst_name: Option<String> [Public] = settings.locale.names.of_node(leg.hop.to),
        /// The final response on this hop.
        status: Option<u16> [Public] = leg.status(),
        /// What became of the request on this hop.
        outcome: LegOutcome [Public] = leg.outcome,
        /// The location that the request carries.
        location: Option<LocationRow> [Nested] = place,
        /// What the sender did to the location that reached it. Null if there is none, or if a request was cut.
        location_change: Option<LocationChange> [Public] = sender.location,
        /// What tied the leg to its call. Null on the first leg.
        link: Option<Link> [Public] = leg.link,
        /// What the sender dropped of the data that the answering point needs.
        #[serde(default)]
        lost: Vec<CallData> [Public] = sender.lost,
    }
}

fn location(leg: &Leg, settings: &Settings) -> Option<LocationRow> {
    let request = leg.request()?;
    let value = pani::effective(&request.pani, settings.policy.prefer).map(|effective| effective.place);
    LocationRow::of(value, &std::iter::once(leg), None, settings)
}

/// `places` has the location of each leg.
fn location_change(call: &Call, index: usize, places: &[Option<LocationRow>]) -> Option<LocationChange> {
    let is_whole = |leg: &Leg| {
        leg.request().is_some_and(|parsed| {
            parsed.sip.head_whole && (parsed.sip.is_whole() || !parsed.sip.has(Header::Geolocation))
        })
    };
    let before = call.before(index);
    let leg = call.leg(index);
    if !is_whole(leg) || !before.is_none_or(is_whole) {
        return None;
    }
    let earlier = before.and_then(|before| call.legs().zip(places).find(|(leg, _)| std::ptr::eq(*leg, before)));
    Some(match (earlier.and_then(|(_, place)| place.as_ref()), &places[index]) {
        (None, None) => return None,
        (None, Some(_)) => LocationChange::Appeared,
        (Some(_), None) => LocationChange::Lost,
        (Some(before), Some(after)) if before == after || before.describe() == after.describe() => LocationChange::Kept,
        (Some(_), Some(_)) => LocationChange::Changed,
    })
}

impl LegRow {
    pub(super) fn all(call: &Call, settings: &Settings) -> Vec<Self> {
        let mut places: Vec<_> = call.legs().map(|leg| location(leg, settings)).collect();
        let changes: Vec<_> = (0..places.len()).map(|index| location_change(call, index, &places)).collect();
        let losses = losses(call);
        let row = |(index, leg): (usize, &Leg)| {
            let lost = losses.iter().filter(|(_, at)| *at == index).map(|(data, _)| *data).collect();
            Self::new(leg, places[index].take(), SenderChanges { location: changes[index], lost }, settings)
        };
        call.legs().enumerate().map(row).collect()
    }

    /// `10.0.0.7 → 192.0.2.1: answered 200, linked by caller, location lost (frame 7)`
    pub fn describe(&self) -> String {
        let src = labelled(self.src.as_deref().unwrap_or("?"), self.src_name.as_deref());
        let dst = labelled(self.dst.as_deref().unwrap_or("?"), self.dst_name.as_deref());
        let outcome = match self.status {
            Some(status::TERMINATED) => "cancelled".into(),
            Some(status) if status::is_challenge(status) => format!("challenged {status}"),
            Some(status) => format!("{} {status}", self.outcome),
            None => self.outcome.to_string(),
        };
        let link = self.link.map(|link| format!(", linked by {link}")).unwrap_or_default();
        let location = match (self.location_change, &self.location) {
            (Some(LocationChange::Appeared), Some(place)) => format!("location {} appears", place.describe()),
            (Some(LocationChange::Changed), Some(place)) => format!("location changed to {}", place.describe()),
            (Some(change), _) => format!("location {change}"),
            (None, Some(place)) => format!("location {}", place.describe()),
            (None, None) => "no location".into(),
        };
        let lost = joined(self.lost.iter().map(|data| format!(", without {}", data.describe())), "");
        format!("{src} → {dst}: {outcome}{link}, {location}{lost} (frame {})", self.frame)
    }
}
