//! What `paniscope decode` makes of a pasted value.

use serde::{Serialize, Serializer};

use super::finding::Diagnosis;
use super::value::ValueRow;
use crate::analysis::engine::Settings;
use crate::analysis::rules;
use crate::analysis::rules::Finding;
use crate::base::text::after_prefix;
use crate::protocols::emergency::nai::{Form, Nai};
use crate::protocols::pani::{self, Origin, Value};
use crate::protocols::sip::{Header, field};

/// A pasted header value or emergency NAI, parsed and judged.
pub struct Decoded {
    pub input: String,
    pub values: Vec<Value>,
    pub nai: Option<Nai>,
    pub findings: Vec<Finding>,
}

impl Decoded {
    pub fn new(input: &str, settings: &Settings) -> Self {
        let text = field::unfold(input.as_bytes());
        let text = text.trim();
        let mut decoded = Self { input: input.into(), values: Vec::new(), nai: None, findings: Vec::new() };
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
        }
        let nai = self.nai.as_ref().and_then(|nai| Some(NaiRow { kind: nai.form, value: nai.value.as_deref()? }));
        let (pani, findings) =
            (self.values.iter().map(ValueRow::new).collect(), self.findings.iter().map(Diagnosis::of).collect());
        Row { input: &self.input, pani, nai, findings }.serialize(serializer)
    }
}
