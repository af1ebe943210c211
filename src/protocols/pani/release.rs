//! The releases of the standard.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;

/// The release of TS 24.229 to judge by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str)]
pub enum Release {
    #[strum(serialize = "7")]
    R7,
    #[strum(serialize = "8")]
    R8,
    #[strum(serialize = "12")]
    R12,
    #[default]
    #[strum(serialize = "18")]
    R18,
}

named!(Release, "release");
