//! The headers that are indexed, and their names.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;

/// A header that is indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "Train-Case")]
pub enum Header {
    Via,
    From,
    To,
    #[strum(serialize = "Call-ID")]
    CallId,
    #[strum(serialize = "CSeq")]
    CSeq,
    Contact,
    ContentLength,
    ContentType,
    #[strum(serialize = "Content-ID")]
    ContentId,
    ContentEncoding,
    ContentTransferEncoding,
    UserAgent,
    Server,
    #[strum(serialize = "P-Access-Network-Info")]
    Pani,
    CellularNetworkInfo,
    #[strum(serialize = "P-Charging-Vector")]
    ChargingVector,
    #[strum(serialize = "P-Charging-Function-Addresses")]
    ChargingAddresses,
    #[strum(serialize = "P-Media-Authorization")]
    MediaAuthorization,
    FeatureCaps,
    Geolocation,
    GeolocationRouting,
    #[strum(serialize = "P-Visited-Network-ID")]
    VisitedNetwork,
    Path,
    ServiceRoute,
    ResponseSource,
    SecurityClient,
    SecurityServer,
    SecurityVerify,
    #[strum(serialize = "P-Preferred-Identity")]
    PreferredIdentity,
    #[strum(serialize = "P-Asserted-Identity")]
    AssertedIdentity,
    #[strum(serialize = "P-Associated-URI")]
    AssociatedUri,
    Authorization,
    #[strum(serialize = "WWW-Authenticate")]
    WwwAuthenticate,
    Priority,
    ResourcePriority,
    Event,
    Expires,
    #[strum(serialize = "RSeq")]
    RSeq,
    #[strum(serialize = "RAck")]
    RAck,
    #[strum(serialize = "P-Cellular-Network-Info")]
    OlderCellularNetworkInfo,
    #[strum(serialize = "Session-ID")]
    SessionId,
    CallInfo,
    #[strum(serialize = "X-CID")]
    XCid,
    #[strum(serialize = "X-Call-ID")]
    XCallId,
    Replaces,
    Require,
    Reason,
}

named!(Header, "header");

impl Header {
    #[inline]
    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

/// The compact forms of RFC 3261 and its extensions.
const COMPACT: &[(u8, &str)] = &[
    (b'a', "Accept-Contact"),
    (b'b', "Referred-By"),
    (b'c', "Content-Type"),
    (b'd', "Request-Disposition"),
    (b'e', "Content-Encoding"),
    (b'f', "From"),
    (b'i', "Call-ID"),
    (b'j', "Reject-Contact"),
    (b'k', "Supported"),
    (b'l', "Content-Length"),
    (b'm', "Contact"),
    (b'o', "Event"),
    (b'r', "Refer-To"),
    (b's', "Subject"),
    (b't', "To"),
    (b'u', "Allow-Events"),
    (b'v', "Via"),
    (b'x', "Session-Expires"),
    (b'y', "Identity"),
];

/// The long form of a header name.
pub fn long_name(name: &[u8]) -> &[u8] {
    let [letter] = name else { return name };
    COMPACT.iter().find(|(short, _)| short.eq_ignore_ascii_case(letter)).map_or(name, |(_, long)| long.as_bytes())
}
