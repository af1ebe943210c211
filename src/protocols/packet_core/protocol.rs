//! The signalling protocols that are read.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;

/// A signalling protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Protocol {
    Sip,
    Eapol,
    Radius,
    Diameter,
    Gtp,
    #[strum(serialize = "s1ap")]
    S1ap,
    Ngap,
    /// The service-based interfaces of the 5G core, on HTTP/2.
    Sbi,
}

named!(Protocol, "protocol");
