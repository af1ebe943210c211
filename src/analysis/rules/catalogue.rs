//! Every rule's name and description. `paniscope rules`, `docs/rules.md` and a test of each example come from here.

use crate::base::named::named_enum;

named_enum! {
    /// How much a finding matters.
    #[non_exhaustive]
    pub enum Severity {
        /// Worth knowing.
        Note = "note",
        /// Legal, but likely to misroute or expose a call.
        Warning = "warning",
        /// Breaks a "shall" of the standard.
        Error = "error",
    }
}

named_enum! {
    pub enum Rule {
        PaniSyntax = "pani-syntax", UnknownAccess = "pani-unknown-access", UnknownParameter = "pani-unknown-parameter",
        DuplicateParameter = "pani-duplicate-parameter", LocationMissing = "pani-location-missing",
        ParameterMisplaced = "pani-parameter-misplaced", NetworkOnly = "pani-network-only",
        CellLength = "cell-id-length", CellDigits = "cell-id-digits", CellLowercase = "cell-id-lowercase",
        UnknownCountry = "cell-id-unknown-country", MncLength = "cell-id-mnc-length",
        Placeholder = "location-placeholder", WlanFormat = "wlan-node-id-format", DvbFormat = "dvb-node-id-format",
        TimeZoneFormat = "time-zone-format", TunnelFormat = "tunnel-endpoint-format",
        EpsFallbackValue = "eps-fallback-value", RelayFormat = "relay-id-format",
        AccessConflict = "pani-access-conflict", LocationConflict = "pani-location-conflict",
        PlmnConflict = "pani-plmn-conflict", RelayWithoutRelay = "relay-id-without-relay",
        CellUnknown = "cell-unknown", PlmnFromTai = "cell-plmn-from-tai",
        PaniMissing = "pani-missing", UeClaimsNetwork = "ue-claims-network-provided",
        DidNotStrip = "pcscf-did-not-strip", LeaksToUe = "pcscf-leaks-to-ue", LocationLeaks = "location-leaks-to-ue",
        Recursed = "pcscf-recursed", VisitedNetworkMisplaced = "visited-network-misplaced",
        RouteMisplaced = "route-header-misplaced", ResponseSourceFormat = "response-source-format",
        NoLocation = "emergency-no-location", UrnFormat = "emergency-urn-format", NaiFormat = "emergency-nai-format",
        OtherCountry = "emergency-other-country", Rejected = "emergency-rejected",
        Unanswered = "emergency-unanswered", RegSubscription = "emergency-reg-subscription",
        AlternativeServiceBody = "alternative-service-body", NotRoutable = "geolocation-not-routable",
        GeolocationBodyMissing = "geolocation-body-missing", LrfNotRedirect = "lrf-not-redirect",
        LrfNoPsap = "lrf-no-psap", LrfChargingVector = "lrf-charging-vector", LrfLocationFormat = "lrf-location-format",
        DroppedLocation = "pcscf-dropped-location", CellMiscoded = "cell-miscoded", EmergencyCellDiffers = "emergency-cell-differs",
    }
}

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
    Home,
}

impl Needs {
    /// The setting that turns such rules on.
    pub fn setting(self) -> Option<&'static str> {
        match self {
            Self::Nothing => None,
            Self::Roles => Some("--pcscf ADDRESS, or [network] pcscf and ue"),
            Self::Lrf => Some("[network] lrf"),
            Self::Cells | Self::CellsOrCore => Some("--cells FILE"),
            Self::Home => Some("[emergency] home_mcc or home_dsl_prefixes"),
        }
    }
}

/// The cell table that the examples assume.
pub const EXAMPLE_CELLS: &str = "radio,mcc,net,area,cell\nLTE,262,1,13252,124470049\n";

/// A wrong and a right case.
#[derive(Clone, Copy)]
pub enum Example {
    /// What `paniscope decode` takes.
    Value(&'static str, &'static str),
    /// Messages as `sender -> receiver: first line`, with only the headers that matter indented below.
    Flow(&'static str, &'static str),
}

pub struct Entry {
    pub rule: Rule,
    pub severity: Severity,
    pub clause: &'static str,
    pub needs: Needs,
    /// It is about a call or what identifies one, and fires at most once for it.
    pub once_per_call: bool,
    /// When it fires, in one sentence.
    pub summary: &'static str,
    /// Why that matters, and where the rule stays silent.
    pub reason: &'static str,
    pub example: Example,
}

impl Entry {
    /// What most entries leave as it is.
    pub(super) const USUAL: Self = Self {
        rule: Rule::PaniSyntax,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3",
        needs: Needs::Nothing,
        once_per_call: false,
        summary: "",
        reason: "",
        example: Example::Value("", ""),
    };
}
