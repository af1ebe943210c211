//! How the digits of a cell identity are grouped.

use Part::{
    BaseId, Beam, Ci, Eci, Feid, FemtoCell, Lac, MacroCell, MacroMscId, MscId, Ncc, Nci, Nid, Protocol, Pzid, Sac,
    Satellite, Sector, Sid, SubnetLength, SvnMac, Tac, UtranCell,
};
use Release::{R7, R12, R18};
use strum::{IntoStaticStr, VariantArray};

use super::{Key, Release, Span};
use crate::base::named::named;

/// A group of digits in an identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Part {
    Mcc,
    Mnc,
    Lac,
    Tac,
    Ci,
    Sac,
    #[strum(serialize = "uci")]
    UtranCell,
    Eci,
    Nci,
    Nid,
    Sid,
    Pzid,
    BaseId,
    #[strum(serialize = "sector_id")]
    Sector,
    SubnetLength,
    #[strum(serialize = "carrier_id")]
    Protocol,
    #[strum(serialize = "mscid")]
    MscId,
    #[strum(serialize = "cell_id")]
    FemtoCell,
    Feid,
    #[strum(serialize = "macro_mscid")]
    MacroMscId,
    #[strum(serialize = "macro_cell_id")]
    MacroCell,
    #[strum(serialize = "ncc_id")]
    Ncc,
    #[strum(serialize = "satellite_id")]
    Satellite,
    #[strum(serialize = "beam_id")]
    Beam,
    SvnMac,
}

named!(Part, "part");

impl Part {
    pub fn is_area(self) -> bool {
        matches!(self, Self::Lac | Self::Tac)
    }

    pub fn is_cell(self) -> bool {
        matches!(self, Self::Ci | Self::Sac | Self::UtranCell | Self::Eci | Self::Nci)
    }

    /// As the standards write it.
    pub fn label(self) -> String {
        self.name().to_uppercase()
    }
}

/// The parts of a cell identity and their sizes.
#[derive(Debug, PartialEq, Eq)]
pub struct Layout {
    pub key: Key,
    pub since: Release,
    /// The groups after MCC and MNC, or all groups where the identity has no PLMN, in hex digits.
    pub parts: &'static [(Part, usize)],
}

impl Layout {
    const fn new(key: Key, since: Release, parts: &'static [(Part, usize)]) -> Self {
        Self { key, since, parts }
    }

    pub fn has_plmn(&self) -> bool {
        self.key.is_3gpp_cell()
    }

    /// The digits in `parts`.
    pub fn digits(&self) -> usize {
        self.parts.iter().map(|(_, digits)| digits).sum()
    }

    /// The legal total lengths: two where the MNC may have two or three digits.
    pub fn lengths(&self) -> std::ops::RangeInclusive<usize> {
        let digits = self.digits();
        if self.has_plmn() { digits + 5..=digits + 6 } else { digits..=digits }
    }

    /// The groups of an identity of a legal length that stands at `span`.
    pub fn groups(&self, span: Span) -> impl Iterator<Item = (Part, Span)> + use<> {
        let comma = usize::from(self.key == Key::DvbNode);
        let plmn = self.has_plmn().then(|| [(Part::Mcc, 3), (Part::Mnc, span.len() - self.digits() - 3)]);
        plmn.into_iter().flatten().chain(self.parts.iter().copied()).scan(span.start, move |at, (part, digits)| {
            *at += digits + comma;
            Some((part, *at - digits - comma..*at - comma))
        })
    }
}

pub const CGI: Layout = Layout::new(Key::Cgi, R7, &[(Lac, 4), (Ci, 4)]);
pub const UTRAN: Layout = Layout::new(Key::UtranCell, R7, &[(Lac, 4), (UtranCell, 7)]);
pub const SAI: Layout = Layout::new(Key::UtranSai, R12, &[(Lac, 4), (Sac, 4)]);
pub const LTE: Layout = Layout::new(Key::UtranCell, R12, &[(Tac, 4), (Eci, 7)]);
pub const LTE_ON_5GC: Layout = Layout::new(Key::UtranCell, R18, &[(Tac, 6), (Eci, 7)]);
pub const LTE_RELAY: Layout = Layout::new(Key::UtranCell, R18, &[(Eci, 7)]);
pub const NR: Layout = Layout::new(Key::UtranCell, R18, &[(Tac, 6), (Nci, 9)]);
pub const NR_PRIVATE: Layout = Layout::new(Key::UtranCell, R18, &[(Tac, 6), (Nci, 9), (Nid, 11)]);
pub const CDMA_1X: Layout = Layout::new(Key::Cdma, R7, &[(Sid, 4), (Nid, 4), (Pzid, 2), (BaseId, 4)]);
pub const HRPD: Layout = Layout::new(Key::Cdma, R7, &[(Sector, 32), (SubnetLength, 2)]);
pub const HRPD_CARRIER: Layout = Layout::new(Key::Cdma, R12, &[(Sector, 32), (SubnetLength, 2), (Protocol, 6)]);
pub const UMB: Layout = Layout::new(Key::Cdma, R12, &[(Sector, 32)]);
pub const FEMTO: Layout =
    Layout::new(Key::CdmaFemto, R12, &[(MscId, 6), (FemtoCell, 4), (Feid, 16), (MacroMscId, 6), (MacroCell, 4)]);
pub const DVB: Layout = Layout::new(Key::DvbNode, R12, &[(Ncc, 2), (Satellite, 2), (Beam, 4), (SvnMac, 6)]);
