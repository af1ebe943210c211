//! What `paniscope decode` makes of a pasted value.

use serde::{Serialize, Serializer};

use super::finding::Diagnosis;
use super::value::ValueRow;
use crate::analysis::engine::Settings;
use crate::analysis::rules;
use crate::analysis::rules::Finding;
use crate::base::text::{after_prefix, hex_bytes};
use crate::protocols::emergency::msd::Msd;
use crate::protocols::emergency::nai::{Form, Nai};
use crate::protocols::emergency::pidf::Pidf;
use crate::protocols::emergency::shape::MAX_CORNERS;
use crate::protocols::pani::{self, Origin};
use crate::protocols::sip::{Header, field};
use crate::results::rows::{EcallRow, LocationRow};

/// A pasted header value, cell identity, emergency NAI, PIDF or MSD, parsed and judged.
#[derive(Default)]
pub struct Decoded {
    pub input: String,
    pub values: pani::ValueList,
    pub nai: Option<Nai>,
    pub findings: Vec<Finding>,
    pub location: Option<LocationRow>,
    pub ecall: Option<EcallRow>,
    /// The input was a cell identity alone, so the access type is only what its length suggests.
    pub is_bare_cell: bool,
}

/// The PANI value that a cell identity alone most likely comes from.
fn with_likely_access(text: &str) -> Option<String> {
    let prefix = match text.len() {
        13 | 14 => "3GPP-GERAN;cgi-3gpp",
        11..=19 => "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp",
        20..=32 => "3GPP-NR-TDD;utran-cell-id-3gpp",
        _ => return None,
    };
    let is_identity = text.bytes().all(|b| b.is_ascii_hexdigit()) && text.bytes().take(3).all(|b| b.is_ascii_digit());
    is_identity.then(|| format!("{prefix}={text}"))
}

/// The bytes of a text in hex that is too long for a cell identity. It may have spaces, colons and `0x`.
fn long_hex(text: &str) -> Option<Vec<u8>> {
    let digits = text.replace("0x", "").replace([' ', ':', ','], "");
    let is_hex = digits.len() > 32 && digits.bytes().all(|b| b.is_ascii_hexdigit());
    is_hex.then(|| hex_bytes(digits.as_bytes()).unwrap_or_default())
}

/// Whether a text starts as an XML document does, and not as a URI in angle brackets.
pub fn is_xml(text: &str) -> bool {
    let tag = text.trim_start().strip_prefix('<').and_then(|rest| rest.split([' ', '>', '\n', '\t']).next());
    tag.is_some_and(|tag| tag.starts_with(['?', '!']) || tag.rsplit(':').next() == Some("presence"))
}

impl Decoded {
    /// Tells what the input is by its look. The error says why a PIDF or an MSD cannot be read.
    pub fn of_any(input: &str, settings: &Settings) -> Result<Self, String> {
        let mut decoded = Self { input: input.into(), ..Self::default() };
        if is_xml(input) {
            let pidf =
                Pidf::parse(input.as_bytes()).ok_or("the XML is no presence document with a location-info element")?;
            if pidf.has_too_many_corners() {
                return Err(format!(
                    "the PIDF's polygon has more than {MAX_CORNERS} corners, which is the most that is read"
                ));
            } else if pidf.too_deep {
                return Err("the PIDF nests too deeply to be read".into());
            }
            decoded.location = LocationRow::of_pidf(&pidf);
            rules::judge_pidf(&pidf, &settings.policy, &mut decoded.findings);
            decoded.findings.retain(|finding| !settings.policy.allows(finding.rule));
        } else if let Some(bytes) = long_hex(input.trim()) {
            let msd = Msd::decode(&bytes)
                .ok_or("the hex digits are too many for a cell, and no whole MSD of version 2 or 3")?;
            decoded.ecall = Some(EcallRow::new(&msd, None));
        } else if let Some(value) = with_likely_access(input.trim()) {
            decoded = Self { input: input.into(), is_bare_cell: true, ..Self::new(&value, settings) };
        } else {
            decoded = Self::new(input, settings);
        }
        Ok(decoded)
    }

    /// Reads a header value or an emergency NAI.
    pub fn new(input: &str, settings: &Settings) -> Self {
        let mut decoded = Self::with_all_findings(input, settings);
        decoded.findings.retain(|finding| !settings.policy.allows(finding.rule));
        decoded
    }

    fn with_all_findings(input: &str, settings: &Settings) -> Self {
        let text = field::unfold(input.as_bytes());
        let text = text.trim();
        let mut decoded = Self { input: input.into(), ..Self::default() };
        let named = |header: Header| {
            text.split_once(':')
                .filter(|(name, _)| name.trim().eq_ignore_ascii_case(header.name()))
                .map(|(_, value)| value)
        };
        let (origin, value) = named(Header::CellularNetworkInfo)
            .or_else(|| named(Header::OlderCellularNetworkInfo))
            .map_or((Origin::Pani, named(Header::Pani)), |value| (Origin::CellularNetworkInfo, Some(value)));
        if value.is_none() {
            let uri = field::address(text.as_bytes()).0;
            let bare =
                || Nai::parse(text.as_bytes()).filter(|_| !text.contains(';') && after_prefix(uri, "sip").is_none());
            decoded.nai = Nai::in_uri(uri).or_else(bare);
        }
        if let Some(nai) = &decoded.nai {
            rules::judge_nai(nai, &settings.policy, &mut decoded.findings);
        } else {
            pani::parse(value.unwrap_or(text), origin, settings.pani, false, &mut decoded.values);
            rules::judge_values(&decoded.values, &settings.policy, &mut decoded.findings);
        }
        decoded
    }
}

impl Serialize for Decoded {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct NaiRow<'a> {
            kind: Form,
            value: &'a str,
        }
        #[derive(Serialize)]
        struct Row<'a> {
            input: &'a str,
            pani: Vec<ValueRow<'a>>,
            nai: Option<NaiRow<'a>>,
            findings: Vec<Diagnosis>,
            location: Option<&'a LocationRow>,
            ecall: Option<&'a EcallRow>,
        }
        let nai = self.nai.as_ref().and_then(|nai| Some(NaiRow { kind: nai.form, value: nai.value.as_deref()? }));
        let pani = self.values.iter().map(ValueRow::new).collect();
        let findings = self.findings.iter().map(Diagnosis::of).collect();
        Row { input: &self.input, pani, nai, findings, location: self.location.as_ref(), ecall: self.ecall.as_ref() }
            .serialize(serializer)
    }
}
