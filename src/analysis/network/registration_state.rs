//! What a caller's registration is.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;

/// Under which registration a caller acts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Registration {
    Emergency,
    Normal,
    Anonymous,
    #[default]
    Unknown,
}

named!(Registration, "registration");

/// What is known of a caller's registration.
#[derive(Clone, Copy, Debug, Default)]
pub struct RegistrationState {
    pub registration: Registration,
    /// One was seen, and has run out.
    pub expired: bool,
}
