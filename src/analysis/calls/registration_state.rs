//! What a caller's registration is.

use crate::base::named::named_enum;

named_enum! {
    /// Under which registration a caller acts.
    #[derive(Default)]
    pub enum Registration { Emergency = "emergency", Normal = "normal", Anonymous = "anonymous", #[default] Unknown = "unknown" }
}

/// What is known of a caller's registration.
#[derive(Clone, Copy, Debug, Default)]
pub struct RegistrationState {
    pub registration: Registration,
    /// One was seen, and has run out.
    pub expired: bool,
}
