//! The rows that are shown and stored: messages, findings, calls and legs. Each file has one field table.

mod call;
mod call_sentences;
mod caller;
mod conversation;
mod core;
mod decoded;
mod ecall;
mod finding;
mod incident;
mod leg;
mod location;
mod message;
mod registration;
mod routing;
mod stored_call;
mod summary;
mod value;

pub use call::CallRow;
pub use caller::{CallbackRow, CallerRow, CallerState, EpisodeFacts};
pub use conversation::{EndRow, MediaRow};
pub use decoded::{Decoded, is_xml};
pub use ecall::EcallRow;
pub use finding::{Diagnosis, FindingRow};
pub use incident::{GapRow, IncidentRow, OneWayRow, redact_group};
pub use incident::{IncidentFacts, IncidentKind};
pub use leg::LegRow;
pub use location::{LastCellRow, LocationRow};
pub use message::{Host, MessageRow};
pub use registration::RegistrationRow;
pub use routing::RoutingRow;
pub use summary::{Summary, SummaryRow};
pub use value::ValueRow;

pub use self::core::CoreRow;

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;
use crate::base::time::Time;

/// Whether a call or a registration is for an emergency. Earlier releases stored only those that are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Kind {
    #[default]
    Emergency,
    Ordinary,
}

named!(Kind, "kind");

impl Kind {
    fn of(is_emergency: bool) -> Self {
        if is_emergency { Self::Emergency } else { Self::Ordinary }
    }
}

/// It is exact to the microsecond, and `None` if a time is not known or the second lies before the first.
fn milliseconds_between(first: Time, second: Time) -> Option<f64> {
    let nanos = second.since(first);
    (first.is_known() && second.is_known() && nanos >= 0).then_some((nanos / 1000) as f64 / 1000.0)
}

/// Text from a header, cut to a length that is safe to keep.
fn kept(text: impl AsRef<str>) -> String {
    crate::base::text::clip(text.as_ref(), 512).to_owned()
}

/// An endpoint's address as text. None where a log does not tell it.
fn address(endpoint: crate::base::address::Endpoint) -> Option<String> {
    endpoint.address.ip().map(|_| endpoint.address.text())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::table::Layout;

    #[test]
    fn every_layout_names_fields_that_exist() {
        fn check<R: Layout>() {
            for name in R::CSV.iter().chain(R::PARQUET).chain(R::DETAILS.iter().map(|(_, name)| name)) {
                assert!(R::index_of(name).is_some(), "{name}");
            }
        }
        check::<MessageRow>();
        check::<FindingRow>();
        check::<CallRow>();
        check::<RegistrationRow>();
    }
}
