//! Every rule's name and description. `paniscope rules`, `docs/rules.md` and a test of each example come from here.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;

/// How much a finding matters.
#[non_exhaustive]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Severity {
    /// Worth knowing.
    Note,
    /// Legal, but likely to misroute or expose a call.
    Warning,
    /// Breaks a "shall" of the standard.
    Error,
}

named!(Severity, "severity");

/// The name of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Rule {
    PaniSyntax,
    #[strum(serialize = "pani-unknown-access")]
    UnknownAccess,
    #[strum(serialize = "pani-unknown-parameter")]
    UnknownParameter,
    #[strum(serialize = "pani-duplicate-parameter")]
    DuplicateParameter,
    #[strum(serialize = "pani-location-missing")]
    LocationMissing,
    #[strum(serialize = "pani-parameter-misplaced")]
    ParameterMisplaced,
    #[strum(serialize = "pani-network-only")]
    NetworkOnly,
    #[strum(serialize = "cell-id-length")]
    CellLength,
    #[strum(serialize = "cell-id-digits")]
    CellDigits,
    #[strum(serialize = "cell-id-lowercase")]
    CellLowercase,
    #[strum(serialize = "cell-id-unknown-country")]
    UnknownCountry,
    #[strum(serialize = "cell-id-mnc-length")]
    MncLength,
    #[strum(serialize = "location-placeholder")]
    Placeholder,
    #[strum(serialize = "wlan-node-id-format")]
    WlanFormat,
    #[strum(serialize = "dvb-node-id-format")]
    DvbFormat,
    TimeZoneFormat,
    #[strum(serialize = "tunnel-endpoint-format")]
    TunnelFormat,
    EpsFallbackValue,
    #[strum(serialize = "relay-id-format")]
    RelayFormat,
    #[strum(serialize = "pani-access-conflict")]
    AccessConflict,
    #[strum(serialize = "pani-location-conflict")]
    LocationConflict,
    #[strum(serialize = "pani-plmn-conflict")]
    PlmnConflict,
    #[strum(serialize = "relay-id-without-relay")]
    RelayWithoutRelay,
    CellUnknown,
    #[strum(serialize = "cell-plmn-from-tai")]
    PlmnFromTai,
    PaniMissing,
    #[strum(serialize = "ue-claims-network-provided")]
    UeClaimsNetwork,
    #[strum(serialize = "pcscf-did-not-strip")]
    DidNotStrip,
    #[strum(serialize = "pcscf-leaks-to-ue")]
    LeaksToUe,
    #[strum(serialize = "location-leaks-to-ue")]
    LocationLeaks,
    #[strum(serialize = "pcscf-recursed")]
    Recursed,
    VisitedNetworkMisplaced,
    #[strum(serialize = "route-header-misplaced")]
    RouteMisplaced,
    ResponseSourceFormat,
    #[strum(serialize = "emergency-no-location")]
    NoLocation,
    #[strum(serialize = "emergency-urn-format")]
    UrnFormat,
    #[strum(serialize = "emergency-nai-format")]
    NaiFormat,
    #[strum(serialize = "emergency-other-country")]
    OtherCountry,
    #[strum(serialize = "emergency-rejected")]
    Rejected,
    #[strum(serialize = "emergency-unanswered")]
    Unanswered,
    #[strum(serialize = "emergency-reg-subscription")]
    RegSubscription,
    AlternativeServiceBody,
    #[strum(serialize = "geolocation-not-routable")]
    NotRoutable,
    GeolocationBodyMissing,
    LrfNotRedirect,
    LrfNoPsap,
    LrfChargingVector,
    LrfLocationFormat,
    #[strum(serialize = "pcscf-dropped-location")]
    DroppedLocation,
    CellMiscoded,
    EmergencyCellDiffers,
    EmergencyStalled,
    EmergencyNotPickedUp,
    EmergencyRegistrationFailed,
    PidfInvalid,
    PositionFarFromCell,
    EmergencyDataLost,
    EcallMsdMissing,
    EcallMsdUnacknowledged,
    PaniDiffersFromPcrf,
    RelayIdMissing,
    EmergencyDropped,
    EmergencyNoAudio,
    EmergencyTextRefused,
    AmrFormatMismatch,
    /// `emergency-misrouted`
    EmergencyMisrouted,
    /// `emergency-callback-failed`
    EmergencyCallbackFailed,
}

named!(Rule, "rule");

/// What a rule cannot do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Needs {
    Nothing,
    /// To know which end is the UE or the P-CSCF.
    Roles,
    Lrf,
    Cells,
    /// The cell table, or the packet core's signalling.
    CellsOrCore,
    /// A plan of which answering point serves which place.
    Plan,
    /// What the PCRF or PCF tells the P-CSCF.
    Pcrf,

    Home,
}

impl Needs {
    /// The setting that turns such rules on.
    pub fn setting(self) -> Option<&'static str> {
        match self {
            Self::Nothing => None,
            Self::Roles => Some("--pcscf ADDRESS, or [network] pcscf and ue"),
            Self::Pcrf => Some("the tap to show Rx or N5"),
            Self::Plan => Some("[[psap]] with a `psap` column in the cell table, or [emergency] boundaries"),
            Self::Lrf => Some("[network] lrf"),
            Self::Cells | Self::CellsOrCore => Some("--cells FILE"),
            Self::Home => Some("[emergency] home_mcc or home_dsl_prefixes"),
        }
    }
}

/// The cell table that the examples assume.
pub const EXAMPLE_CELLS: &str = "radio,mcc,net,area,cell,lat,lon\nLTE,262,1,13252,124470049,52.5,13.4\n";

/// The cell table that the examples of routing assume.
pub const EXAMPLE_PLAN: &str =
    "radio,mcc,net,area,cell,psap\nLTE,262,1,13252,124470049,203.0.113.9\nLTE,262,1,13252,124470050,203.0.113.10\n";

/// A wrong and a right case.
#[derive(Clone, Copy)]
pub enum Example {
    /// What `paniscope decode` takes.
    Value(&'static str, &'static str),
    /// Messages as `sender -> receiver: first line`, with only the headers that matter indented below.
    Flow(&'static str, &'static str),
}

/// What a rule's finding is about, which decides how often it is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// One message. The finding is reported on every message that has the fault.
    Message,
    /// A call. The finding is reported once, however many legs show the fault.
    Call,
    /// What identifies a call. It is reported once, and is not judged again after the call's set-up.
    CallIdentity,
    /// An emergency call as a whole. The finding is reported once, and its waiver can ask about the call's outcome.
    WholeCall,
    /// An emergency call that is over. Its waiver can also ask about the end and the audio.
    EndedCall,
}

/// Whom to talk to about a rule's findings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blame {
    /// The device that wrote the message, which its User-Agent names.
    Sender,
    /// The node that sent the message on. The User-Agent in that message is not the node's.
    Node,
    /// The node at which the call failed. The rule only says again that it failed.
    FailedNode,
}

/// The description of one rule. No field has a default, so a new rule states its own clause and severity.
pub struct Entry {
    pub rule: Rule,
    pub severity: Severity,
    pub clause: &'static str,
    pub needs: Needs,
    pub scope: Scope,
    pub blames: Blame,
    /// When it fires, in one sentence.
    pub summary: &'static str,
    /// Why that matters, and where the rule stays silent.
    pub reason: &'static str,
    pub example: Example,
}
