//! Why a call's routing cannot be judged.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;

/// What is missing for a verdict on a call's routing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Unjudged {
    SwappedAxes,
    BoundariesExpired,
    BoundariesNotYetEffective,
    OtherService,
    OutsideBoundaries,
    CellWithoutPsap,
    CellNotInTable,
    NoPlace,
    UnknownTarget,
    PositionNotForRouting,
    CellMayExplain,
}
named!(Unjudged, "cause");

impl Unjudged {
    /// Whether it shows a mistake in the operator's files, which is likely to affect every call.
    pub(crate) fn is_fault_of_plan(self) -> bool {
        matches!(self, Self::SwappedAxes | Self::BoundariesExpired | Self::BoundariesNotYetEffective)
    }

    /// The words that follow "because".
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::SwappedAxes => {
                "the place lies in a boundary only with latitude and longitude swapped (check the axes of the boundaries and of the cell table)"
            }
            Self::BoundariesExpired => "the boundaries had expired at the time of the call (see their Expire)",
            Self::BoundariesNotYetEffective => "the boundaries were not yet in force (see their Effective)",
            Self::OtherService => "the boundaries there are for another service (see their ServiceURN)",
            Self::OutsideBoundaries => "the place lies in no boundary",
            Self::CellWithoutPsap => "the cell table has no `psap` for the cell, and no boundary places it",
            Self::CellNotInTable => "the cell is in no cell table",
            Self::NoPlace => "the call has no cell, and no position that a boundary could place",
            Self::UnknownTarget => "the call went to no target of the plan",
            Self::PositionNotForRouting => "only the position says otherwise, and Geolocation-Routing forbade using it",
            Self::CellMayExplain => "the PSAP of the caller's cell is not known, and may be the one that was reached",
        }
    }
}
