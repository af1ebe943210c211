//! The facts from which callers and incidents follow. A capture and a history give the same ones.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::analysis::callbacks::Callback;
use crate::analysis::calls::LONGEST_CALL;
use crate::analysis::engine::Settings;
use crate::analysis::groups::Group;
use crate::analysis::message::CallKey;
use crate::analysis::network::KeptMessage;
use crate::analysis::verdicts::{Audio, Outcome};
use crate::base::time::{MILLISECOND, Nanos, Time};
use crate::protocols::sip::phone;
use crate::results::rows::{CallRow, LocationRow};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Help {
    /// It failed, was not picked up, was dropped or had a fault in its audio.
    Lost,
    /// Any other answered call.
    Good,
    Cancelled,
    Unknown,
}

/// One call or failed emergency registration, as far as it tells of its caller.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Try {
    pub time: Time,
    pub answer: Time,
    pub end: Time,
    pub help: Help,
    #[serde(default)]
    pub audio: Audio,
    /// `None` for a registration.
    pub call_id: Option<String>,
    pub number: Option<String>,
    pub imei: Option<String>,
    /// That of the UE.
    pub address: Option<String>,
    pub location: Option<Arc<LocationRow>>,
    /// The call's `id`.
    #[serde(skip)]
    pub id: Option<u64>,
    /// The keys that its messages carry.
    #[serde(skip)]
    pub keys: Vec<CallKey>,
}

impl Try {
    pub fn of_call(call: &CallRow, keys: Vec<CallKey>, is_over: bool) -> Self {
        let after = |nanos: Nanos| {
            if call.time.is_known() { Time::from_nanos(call.time.nanos().saturating_add(nanos)) } else { call.time }
        };
        let answer = after((call.answer_ms.unwrap_or(0.0) * MILLISECOND as f64) as Nanos);
        let help = match call.outcome {
            _ if call.is_lost() => Help::Lost,
            Outcome::Answered => Help::Good,
            Outcome::Cancelled => Help::Cancelled,
            _ => Help::Unknown,
        };
        Self {
            time: call.time,
            answer,
            end: if is_over {
                call.end.as_ref().map_or(answer, |end| end.time.max(answer))
            } else {
                after(LONGEST_CALL)
            },
            help,
            audio: call.audio,
            call_id: Some(call.call_id.clone()),
            number: call.number.clone(),
            imei: call.imei.clone(),
            address: call.src.clone().filter(|_| call.from_ue),
            location: call.location.clone(),
            id: Some(call.id),
            keys,
        }
    }

    pub fn of_registration(KeptMessage { parsed: request, context }: &KeptMessage, settings: &Settings) -> Self {
        let time = request.stamp.time;
        Self {
            time,
            answer: time,
            end: time,
            help: Help::Lost,
            audio: Audio::Unknown,
            call_id: None,
            number: phone::number(&std::iter::once(&request.sip)),
            imei: phone::imei(&request.sip),
            address: request.envelope.src.address.ip().map(|ip| ip.to_string()),
            location: LocationRow::of_pani(&request.pani, settings).map(Arc::new),
            id: None,
            keys: vec![context.call],
        }
    }
}

/// What counts beside the emergency calls.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    FailedRegistration(Try),
    Callback(Callback),
    /// The other calls of one minute, with the end of that minute.
    OrdinaryCalls(Time, Vec<(Group, u64)>),
}

impl Event {
    pub fn time(&self) -> Time {
        match self {
            Self::FailedRegistration(Try { time, .. })
            | Self::Callback(Callback { time, .. })
            | Self::OrdinaryCalls(time, _) => *time,
        }
    }
}
