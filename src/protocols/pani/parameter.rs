//! The parameters that the standard defines, and one parameter as it was sent.

use strum::{IntoStaticStr, VariantArray};

use super::{Release, Span};
use crate::base::named::named;

/// A parameter name that some release defines. The most common come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Key {
    #[strum(serialize = "utran-cell-id-3gpp")]
    UtranCell,
    NetworkProvided,
    #[strum(serialize = "i-wlan-node-id")]
    WlanNode,
    #[strum(serialize = "cgi-3gpp")]
    Cgi,
    #[strum(serialize = "utran-sai-3gpp")]
    UtranSai,
    #[strum(serialize = "ci-3gpp2")]
    Cdma,
    #[strum(serialize = "ci-3gpp2-femto")]
    CdmaFemto,
    #[strum(serialize = "dsl-location")]
    Dsl,
    #[strum(serialize = "eth-location")]
    Ethernet,
    #[strum(serialize = "fiber-location")]
    Fiber,
    #[strum(serialize = "dvb-rcs2-node-id")]
    DvbNode,
    #[strum(serialize = "gstn-location")]
    Gstn,
    #[strum(serialize = "local-time-zone")]
    TimeZone,
    #[strum(serialize = "daylight-saving-time")]
    DaylightSaving,
    #[strum(serialize = "operator-specific-GI")]
    OperatorGi,
    #[strum(serialize = "UE-local-IP-address")]
    UeAddress,
    #[strum(serialize = "ePDG-IP-address")]
    EpdgAddress,
    #[strum(serialize = "UDP-source-port")]
    UdpPort,
    #[strum(serialize = "TCP-source-port")]
    TcpPort,
    EpsFallback,
    #[strum(serialize = "U2N-relay-ID")]
    RelayId,
    CellInfoAge,
}

named!(Key, "key");

impl Key {
    /// The first of the supported releases that has it.
    pub fn since(self) -> Release {
        match self {
            Self::UtranCell | Self::NetworkProvided | Self::WlanNode | Self::Cgi | Self::Cdma | Self::Dsl => {
                Release::R7
            }
            Self::Ethernet => Release::R8,
            _ if self.is_tunnel() => Release::R18,
            Self::EpsFallback | Self::RelayId => Release::R18,
            _ => Release::R12,
        }
    }

    /// Its value starts with MCC and MNC.
    pub fn is_3gpp_cell(self) -> bool {
        matches!(self, Self::UtranCell | Self::Cgi | Self::UtranSai)
    }

    pub fn is_cdma(self) -> bool {
        matches!(self, Self::Cdma | Self::CdmaFemto)
    }

    /// A location in free text.
    pub fn is_line(self) -> bool {
        matches!(self, Self::Dsl | Self::Ethernet | Self::Fiber | Self::Gstn)
    }

    pub fn is_location(self) -> bool {
        self.is_3gpp_cell() || self.is_cdma() || self.is_line() || matches!(self, Self::WlanNode | Self::DvbNode)
    }

    pub fn is_tunnel(self) -> bool {
        matches!(self, Self::UeAddress | Self::EpdgAddress | Self::UdpPort | Self::TcpPort)
    }

    pub fn is_network_only(self) -> bool {
        matches!(self, Self::Gstn | Self::TimeZone | Self::DaylightSaving | Self::EpsFallback | Self::RelayId)
    }

    /// Its value has no set form, so only the general grammar can fault it.
    pub fn is_free_text(self) -> bool {
        self.is_line() || matches!(self, Self::OperatorGi | Self::CellInfoAge | Self::NetworkProvided)
    }
}

/// One parameter of a value, as places in its text.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// Set if the name is defined in any release.
    pub key: Option<Key>,
    /// The chosen release defines it for this header.
    pub defined: bool,
    pub name: Span,
    /// Without the quotes.
    pub value: Option<Span>,
    pub quoted: bool,
    /// The grammar broke here or the capture ends here, so the value cannot be trusted.
    pub broken: bool,
}

impl Parameter {
    /// Name and value.
    pub fn span(&self) -> Span {
        let end = |value: &Span| value.end + usize::from(self.quoted && !self.broken);
        self.name.start..self.value.as_ref().map_or(self.name.end, end)
    }

    /// The value, or the name where there is none to point at.
    pub fn focus(&self) -> Span {
        self.value.clone().filter(|value| !value.is_empty()).unwrap_or_else(|| self.span())
    }
}
