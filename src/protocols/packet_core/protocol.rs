//! The signalling protocols that are read.

use crate::base::named::named_enum;

named_enum! {
    /// A signalling protocol.
    pub enum Protocol {
        Sip = "sip",
        Eapol = "eapol",
        Radius = "radius",
        Diameter = "diameter",
        Gtp = "gtp",
        S1ap = "s1ap",
        Ngap = "ngap",
    }
}
