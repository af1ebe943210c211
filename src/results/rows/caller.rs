//! One person's attempts to get help.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};

use super::location::LocationRow;
use crate::analysis::callbacks::Callback;
use crate::analysis::message::CallKey;
use crate::analysis::rules::Severity;
use crate::analysis::verdicts::Audio;
use crate::base::named::named;
use crate::base::time::Time;
use crate::results::table::{Layout, row};

/// What became of a caller. The most urgent comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum CallerState {
    NotThrough,
    Abandoned,
    Unknown,
    CalledBack,
    Through,
}
named!(CallerState, "state");

impl CallerState {
    /// Those who gave up are not helped, since that is what callers do when nobody picks up.
    pub fn is_helped(self) -> bool {
        matches!(self, Self::CalledBack | Self::Through)
    }
}

row! {
    /// A call from an answering point to the caller.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct CallbackRow(callback: &Callback) {
        /// When it was dialled.
        time: Time [Public] = callback.time,
        /// Its final response.
        status: Option<u16> [Public] = callback.status,
        /// Whether it was forwarded, such as to voicemail.
        diverted: bool [Public] = callback.is_diverted,
    }
}

/// The facts of an episode that its row shows.
pub struct EpisodeFacts<'a> {
    pub state: CallerState,
    pub audio: Option<Audio>,
    pub number: Option<&'a String>,
    pub imei: Option<&'a String>,
    pub address: Option<&'a String>,
    pub times: [Time; 2],
    pub calls: u64,
    pub lost: u64,
    pub call_ids: Vec<String>,
    pub ids: Vec<u64>,
    pub keys: Vec<CallKey>,
    pub wait_s: Option<f64>,
    pub location: Option<&'a Arc<LocationRow>>,
    pub callback: Option<&'a Callback>,
}

row! {
    /// One episode of one caller: calls with less than 30 minutes between them.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct CallerRow(episode: &EpisodeFacts) {
        /// What became of the caller.
        state: CallerState [Public] = episode.state,
        /// The caller's number.
        number: Option<String> [Identity] = episode.number.cloned(),
        /// The first 14 digits of the phone's IMEI.
        imei: Option<String> [Identity] = episode.imei.cloned(),
        /// The phone's address.
        address: Option<String> [Address] = episode.address.cloned(),
        /// When the first call was dialled.
        first: Time [Public] = episode.times[0],
        /// When the last call was dialled.
        last: Time [Public] = episode.times[1],
        /// How many calls were made.
        calls: u64 [Public] = episode.calls,
        /// The calls that failed, were not picked up, dropped or had no audio, and the emergency registrations that failed.
        lost: u64 [Public] = episode.lost,
        /// The Call-IDs of the first 100 calls.
        call_ids: Vec<String> [Identity] = episode.call_ids.clone(),
        /// From the first call to the answer of the first good one.
        wait_s: Option<f64> [Public] = episode.wait_s,
        /// The latest usable location.
        location: Option<Arc<LocationRow>> [Nested] = episode.location.cloned(),
        /// The callback that was answered, or else the last.
        callback: Option<CallbackRow> [Nested] = episode.callback.map(CallbackRow::new),
        /// For a caller who is `through`, whether the audio of the last good call was judged. If not, nobody may have heard them.
        #[serde(default)]
        audio_judged: Option<bool> [Public] = episode.audio.map(|audio| audio != Audio::Unknown),
        /// Whether the caller got through or was called back.
        #[serde(default)]
        helped: bool [Public] = episode.state.is_helped(),
    }
    hidden {
        /// The `id`s of the calls that `call_ids` lists.
        ids: Vec<u64> = episode.ids.clone(),
        /// The keys of all its calls and failed registrations.
        keys: Vec<CallKey> = episode.keys.clone(),
    }
    derived(row, zone) {
        /// The location in words.
        place: Option<String> = row.location.as_deref().map(LocationRow::describe),
        /// The latitude of the caller, or else of its cell.
        lat: Option<f64> = row.point().map(|point| point.lat),
        /// The longitude of the same point.
        lon: Option<f64> = row.point().map(|point| point.lon),
        /// When the callback was dialled.
        callback_time: Option<Time> = row.callback.as_ref().map(|callback| callback.time),
        /// The callback's final response.
        callback_status: Option<u16> = row.callback.as_ref().and_then(|callback| callback.status),
        /// `lost`, for filters, in which that word is a call's field.
        lost_calls: u64 = row.lost,
        /// `first` in the zone of `--tz`.
        first_local: String = format!("{} {zone}", row.first.to_second(zone)),
        /// `last` in the zone of `--tz`.
        last_local: String = format!("{} {zone}", row.last.to_second(zone)),
    }
}

impl Layout for CallerRow {
    #[rustfmt::skip]
    const CSV: &'static [&'static str] = &[
        "state", "number", "imei", "first", "last", "calls", "lost", "wait_s", "place", "lat", "lon", "callback_time",
        "callback_status", "address", "call_ids", "first_local", "last_local", "audio_judged", "helped",
    ];
    const CSV_TITLES: &'static [(&'static str, &'static str)] = &[("place", "location")];
    const PARQUET: &'static [&'static str] = &[];
    const DETAILS: &'static [(&'static str, &'static str)] = &[];
}

impl CallerRow {
    pub fn point(&self) -> Option<crate::protocols::emergency::Point> {
        self.location.as_ref().and_then(|place| place.point.or(place.position))
    }

    /// The colour of the state. None is that of a caller who was helped.
    pub fn severity(&self) -> Option<Severity> {
        let severity = if self.state == CallerState::NotThrough { Severity::Error } else { Severity::Note };
        Some(severity).filter(|_| !self.helped)
    }

    pub fn who(&self) -> String {
        let imei = || self.imei.as_ref().map(|imei| format!("IMEI {imei}"));
        self.number.clone().or_else(imei).or_else(|| self.address.clone()).unwrap_or_else(|| "anonymous".into())
    }

    pub fn place(&self) -> String {
        self.location.as_deref().map_or("no location".into(), LocationRow::describe)
    }

    pub fn callback_text(&self) -> String {
        match &self.callback {
            None => "-".into(),
            Some(CallbackRow { diverted: true, .. }) => "diverted".into(),
            Some(CallbackRow { status, .. }) => status.map_or("no reply".into(), |status| status.to_string()),
        }
    }
}
