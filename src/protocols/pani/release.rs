//! The releases of the standard.

use crate::base::named::named_enum;

named_enum! {
    /// The release of TS 24.229 to judge by.
    #[derive(Default)]
    pub enum Release { R7 = "7", R8 = "8", R12 = "12", #[default] R18 = "18" }
}
