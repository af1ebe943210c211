//! The table of access types and classes (TS 24.229 7.2A.4.3).

use Family::{Cable, Cdma, Dsl, Ethernet, Fiber, Geran, Gstn, Lte, Nr, Other, Satellite, Utran, Wlan};
use Kind::{Class, NetworkType, Type};
use Release::{R7, R8, R12, R18};
use strum::{IntoStaticStr, VariantArray};

use super::layout::{
    CDMA_1X, CGI, DVB, FEMTO, HRPD, HRPD_CARRIER, LTE, LTE_ON_5GC, LTE_RELAY, NR, NR_PRIVATE, SAI, UMB, UTRAN,
};
use super::{Key, Layout, Release};
use crate::base::named::named;

/// Access types that locate a caller in the same way.
#[non_exhaustive]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Family {
    Geran,
    Utran,
    Lte,
    Nr,
    Cdma,
    Wlan,
    Dsl,
    Ethernet,
    Fiber,
    Cable,
    Satellite,
    Gstn,
    Other,
}

named!(Family, "family");

/// Whether a name is an access type, an access class or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Anyone may send it. A name that is both type and class stands here.
    Type,
    /// A type that only the network may send.
    NetworkType,
    Class,
}

/// An access type or class of the standard.
#[derive(Debug, PartialEq, Eq)]
pub struct Access {
    pub name: &'static str,
    pub family: Family,
    pub kind: Kind,
    /// The first of the supported releases that has it.
    pub since: Release,
    /// The parameter in which a UE gives its location.
    pub location: Option<Key>,
    pub layouts: &'static [Layout],
}

const fn row(
    name: &'static str,
    family: Family,
    kind: Kind,
    since: Release,
    location: Option<Key>,
    layouts: &'static [Layout],
) -> Access {
    Access { name, family, kind, since, location, layouts }
}

const E_UTRAN: &[Layout] = &[LTE, LTE_ON_5GC];
const NG_RAN: &[Layout] = &[NR, NR_PRIVATE];
const ANY: &[Layout] =
    &[CGI, LTE, LTE_ON_5GC, LTE_RELAY, NR, NR_PRIVATE, SAI, CDMA_1X, HRPD, HRPD_CARRIER, UMB, FEMTO, DVB];

/// The most common come first, since look-ups walk the table.
pub static ACCESSES: &[Access] = &[
    row("3GPP-E-UTRAN-FDD", Lte, Type, R12, Some(Key::UtranCell), E_UTRAN),
    row("3GPP-E-UTRAN-TDD", Lte, Type, R12, Some(Key::UtranCell), E_UTRAN),
    row("3GPP-E-UTRAN", Lte, Class, R12, Some(Key::UtranCell), E_UTRAN),
    row("3GPP-NR-FDD", Nr, Type, R18, Some(Key::UtranCell), NG_RAN),
    row("3GPP-NR-TDD", Nr, Type, R18, Some(Key::UtranCell), NG_RAN),
    row("3GPP-NR", Nr, Class, R18, Some(Key::UtranCell), NG_RAN),
    row("IEEE-802.11", Wlan, Type, R7, Some(Key::WlanNode), &[]),
    row("IEEE-802.11a", Wlan, Type, R7, Some(Key::WlanNode), &[]),
    row("IEEE-802.11b", Wlan, Type, R7, Some(Key::WlanNode), &[]),
    row("IEEE-802.11g", Wlan, Type, R7, Some(Key::WlanNode), &[]),
    row("IEEE-802.11n", Wlan, Type, R12, Some(Key::WlanNode), &[]),
    row("IEEE-802.11ac", Wlan, Type, R18, Some(Key::WlanNode), &[]),
    row("3GPP-WLAN", Wlan, Class, R12, Some(Key::WlanNode), &[]),
    row("WLAN-no-PS", Wlan, Class, R18, Some(Key::WlanNode), &[]),
    row("3GPP-GERAN", Geran, Type, R7, Some(Key::Cgi), &[CGI]),
    row("3GPP-UTRAN-FDD", Utran, Type, R7, Some(Key::UtranCell), &[UTRAN, SAI]),
    row("3GPP-UTRAN-TDD", Utran, Type, R7, Some(Key::UtranCell), &[UTRAN, SAI]),
    row("3GPP-UTRAN", Utran, Class, R12, Some(Key::UtranCell), &[UTRAN, SAI]),
    row("3GPP-HSPA", Utran, Class, R12, Some(Key::UtranCell), &[UTRAN, SAI]),
    row("3GPP-E-UTRAN-ProSe-UNR", Lte, Type, R18, Some(Key::UtranCell), &[LTE_RELAY]),
    row("3GPP-NR-U-FDD", Nr, Type, R18, Some(Key::UtranCell), NG_RAN),
    row("3GPP-NR-U-TDD", Nr, Type, R18, Some(Key::UtranCell), NG_RAN),
    row("3GPP-NR-SAT", Nr, Type, R18, Some(Key::UtranCell), NG_RAN),
    row("3GPP-NR-U", Nr, Class, R18, Some(Key::UtranCell), NG_RAN),
    row("3GPP-NR-ProSe-L2UNR", Nr, Type, R18, Some(Key::UtranCell), &[NR]),
    row("3GPP-NR-ProSe-L3UNR", Nr, Type, R18, Some(Key::UtranCell), &[NR]),
    row("3GPP2-1X", Cdma, Type, R7, Some(Key::Cdma), &[CDMA_1X]),
    row("3GPP2-1X-HRPD", Cdma, Type, R7, Some(Key::Cdma), &[HRPD, HRPD_CARRIER]),
    row("3GPP2-UMB", Cdma, Type, R12, Some(Key::Cdma), &[UMB]),
    row("3GPP2-1X-Femto", Cdma, Type, R12, Some(Key::CdmaFemto), &[FEMTO]),
    row("3GPP2", Cdma, Class, R12, Some(Key::Cdma), &[CDMA_1X, HRPD, HRPD_CARRIER, UMB, FEMTO]),
    row("ADSL", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("ADSL2", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("ADSL2+", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("RADSL", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("SDSL", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("HDSL", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("HDSL2", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("G.SHDSL", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("VDSL", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("IDSL", Dsl, Type, R7, Some(Key::Dsl), &[]),
    row("xDSL", Dsl, Type, R18, Some(Key::Dsl), &[]),
    row("IEEE-802.3", Ethernet, Type, R8, Some(Key::Ethernet), &[]),
    row("IEEE-802.3a", Ethernet, Type, R8, Some(Key::Ethernet), &[]),
    row("IEEE-802.3e", Ethernet, Type, R8, Some(Key::Ethernet), &[]),
    row("IEEE-802.3i", Ethernet, Type, R8, Some(Key::Ethernet), &[]),
    row("IEEE-802.3j", Ethernet, Type, R8, Some(Key::Ethernet), &[]),
    row("IEEE-802.3u", Ethernet, Type, R8, Some(Key::Ethernet), &[]),
    row("IEEE-802.3ab", Ethernet, Type, R8, Some(Key::Ethernet), &[]),
    row("IEEE-802.3ae", Ethernet, Type, R12, Some(Key::Ethernet), &[]),
    row("IEEE-802.3ak", Ethernet, Type, R12, Some(Key::Ethernet), &[]),
    row("IEEE-802.3aq", Ethernet, Type, R12, Some(Key::Ethernet), &[]),
    row("IEEE-802.3an", Ethernet, Type, R12, Some(Key::Ethernet), &[]),
    row("IEEE-802.3y", Ethernet, Type, R12, Some(Key::Ethernet), &[]),
    row("IEEE-802.3z", Ethernet, Type, R12, Some(Key::Ethernet), &[]),
    row("GPON", Fiber, Type, R12, Some(Key::Fiber), &[]),
    row("XGPON1", Fiber, Type, R12, Some(Key::Fiber), &[]),
    row("IEEE-802.3ah", Fiber, Type, R12, Some(Key::Fiber), &[]),
    row("G-PON", Fiber, Type, R18, Some(Key::Fiber), &[]),
    row("DOCSIS", Cable, Type, R7, None, &[]),
    row("DVB-RCS2", Satellite, Type, R12, Some(Key::DvbNode), &[DVB]),
    row("GSTN", Gstn, NetworkType, R12, Some(Key::Gstn), &[]),
    row("3GPP-GAN", Other, Class, R12, None, ANY),
    row("untrusted-non-3GPP-VIRTUAL-EPC", Other, Class, R18, None, ANY),
    row("VIRTUAL-no-PS", Other, Class, R18, None, ANY),
];

impl Access {
    pub fn named(name: &str) -> Option<&'static Self> {
        let exact = ACCESSES.iter().find(|access| access.name == name);
        exact.or_else(|| ACCESSES.iter().find(|access| access.name.eq_ignore_ascii_case(name)))
    }

    /// The access whose name differs from `name` in punctuation only.
    pub fn respelled(name: &str) -> Option<&'static Self> {
        fn letters(name: &str) -> impl Iterator<Item = u8> {
            name.bytes().filter(|b| b.is_ascii_alphanumeric() || *b == b'+').map(|b| b.to_ascii_lowercase())
        }
        ACCESSES.iter().find(|access| letters(access.name).eq(letters(name)))
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        ACCESSES.iter().map(|access| access.name)
    }

    /// Whether this access's family has a use for the parameter.
    pub fn admits(&self, key: Key) -> bool {
        match key {
            Key::EpsFallback => self.family == Lte,
            Key::RelayId => self.name == "3GPP-NR",
            _ if key.is_tunnel() => matches!(self.name, "untrusted-non-3GPP-VIRTUAL-EPC" | "3GPP-WLAN"),
            _ if !key.is_location() || self.family == Other => true,
            Key::UtranSai => self.family == Utran,
            Key::Cdma | Key::CdmaFemto => self.family == Cdma,
            _ => self.location == Some(key),
        }
    }

    /// A remote UE behind a layer-3 relay, for which the network names the relay.
    pub fn is_layer3_relay(&self) -> bool {
        self.name == "3GPP-NR-ProSe-L3UNR"
    }

    pub fn layouts_for(&'static self, key: Key, release: Release) -> impl Iterator<Item = &'static Layout> {
        self.layouts.iter().filter(move |layout| layout.key == key && layout.since <= release)
    }
}

impl Family {
    /// As a sentence names it.
    pub(crate) fn title(self) -> &'static str {
        match self {
            Geran => "GERAN",
            Utran => "UTRAN",
            Lte => "E-UTRAN",
            Nr => "NR",
            Cdma => "3GPP2",
            Wlan => "WLAN",
            Dsl => "DSL",
            Ethernet => "Ethernet",
            Fiber => "fiber",
            Cable => "DOCSIS",
            Satellite => "DVB-RCS2",
            Gstn => "GSTN",
            Other => "a virtual access",
        }
    }
}
