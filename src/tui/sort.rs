//! The columns of the message list, and its order.

use std::sync::Arc;

use crate::analysis::engine::Record;
use crate::analysis::engine::Settings;
use crate::analysis::rules::Severity;
use crate::base::text::{clip, joined};
use crate::base::time::Time;
use crate::input::net::Address;

/// A column by which messages can be sorted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Column {
    #[default]
    Frame,
    Time,
    From,
    To,
    Message,
    Access,
    Location,
    UserAgent,
    Findings,
}

/// The order of the message list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sort {
    pub column: Column,
    pub reversed: bool,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Time(Time),
    Address(Address),
    Worst(std::cmp::Reverse<Option<Severity>>, String),
    Text(String),
    /// It goes last.
    Empty,
}

impl Column {
    pub const ALL: [Self; 9] = [
        Self::Frame,
        Self::Time,
        Self::From,
        Self::To,
        Self::Message,
        Self::Access,
        Self::Location,
        Self::UserAgent,
        Self::Findings,
    ];

    pub fn title(self) -> &'static str {
        ["Frame", "Time", "From", "To", "Message", "Access", "Location", "User agent", "Findings"][self as usize]
    }

    pub fn shown(self, record: &Record, settings: &Settings, has_dates: bool) -> String {
        if self == Self::Time && has_dates {
            record.parsed.stamp.time.to_millisecond(&settings.locale.zone)
        } else {
            self.text(record, settings)
        }
    }

    fn text(self, record: &Record, settings: &Settings) -> String {
        let parsed = &record.parsed;
        let prefer = settings.policy.prefer;
        match self {
            Self::Frame => parsed.stamp.frame.to_string(),
            Self::Time => parsed.stamp.time.of_day(&settings.locale.zone),
            Self::From => parsed.envelope.src.address.to_string(),
            Self::To => parsed.envelope.dst.address.to_string(),
            Self::Message => record.summary(),
            Self::Access => {
                record.effective(prefer).map(|effective| effective.access.access_name().into()).unwrap_or_default()
            }
            Self::Location => {
                record.effective(prefer).and_then(|effective| effective.place.place_name()).unwrap_or_default()
            }
            Self::UserAgent => parsed.sip.user_agent().unwrap_or_default().into(),
            Self::Findings => joined(record.findings.iter().map(|finding| finding.rule), " "),
        }
    }

    fn key(self, record: &Record, settings: &Settings) -> Key {
        let text = || clip(&self.text(record, settings), 64).to_owned();
        match self {
            Self::Time => Key::Time(record.parsed.stamp.time),
            Self::From => Key::Address(record.parsed.envelope.src.address),
            Self::To => Key::Address(record.parsed.envelope.dst.address),
            Self::Findings => Key::Worst(std::cmp::Reverse(record.worst()), text()),
            _ => {
                let text = text();
                if text.is_empty() { Key::Empty } else { Key::Text(text) }
            }
        }
    }
}

impl Sort {
    /// `records` come in capture order, which is the order of frames in each file.
    pub fn apply(self, records: &mut [Arc<Record>], settings: &Settings) {
        if self.column != Column::Frame {
            records.sort_by_cached_key(|record| self.column.key(record, settings));
        }
        if self.reversed {
            records.reverse();
        }
    }
}
