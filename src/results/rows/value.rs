//! One value of P-Access-Network-Info or Cellular-Network-Info, as it is shown and stored.

use std::borrow::Cow;

use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use crate::protocols::pani::{Family, Key, Part, Value};
use crate::results::redact::{Privacy, Redact, Redactor};
use crate::results::table::{Cell, Datum, Type, row};

/// Text that is borrowed from a message where it can be.
pub type Text<'a> = Cow<'a, str>;

/// Names with their values, which JSON shows as an object.
pub struct Pairs<'a>(SmallVec<[(Text<'a>, Option<Text<'a>>); 2]>);

impl Serialize for Pairs<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl Cell for Pairs<'_> {
    const TYPE: Type = Type::Object(&[]);

    fn datum(&self) -> Datum<'_> {
        Datum::List(self.0.iter().map(|(_, value)| value.datum()).collect())
    }
}

/// With the class `Header`, the pairs are a header's parameters, whose standard names and harmless values stay.
impl Redact for Pairs<'_> {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor) {
        for (name, value) in &mut self.0 {
            if privacy != Privacy::Header {
                value.redact(privacy, redactor);
                continue;
            }
            let key = Key::from_name(name);
            name.redact(if key.is_some() { Privacy::Public } else { Privacy::Digits }, redactor);
            value.iter_mut().for_each(|text| *text = redactor.parameter(key, text).into());
        }
    }
}

fn parameters(value: &Value) -> Pairs<'_> {
    let mut pairs = Pairs(SmallVec::new());
    for parameter in value.parameters() {
        let name = value.name_of(parameter);
        if pairs.0.iter().all(|(known, _)| known != name) {
            pairs.0.push((name.into(), value.value_of(parameter)));
        }
    }
    pairs
}

row! {
    /// One comma-separated value of the header.
    #[derive(Serialize)]
    pub struct ValueRow<'a>(value: &'a Value) {
        /// The value as it was sent, unfolded and trimmed.
        raw: Text<'a> [Header] = Cow::Borrowed(&value.raw),
        /// The access type, in its canonical spelling if it is known.
        access: Option<Text<'a>> [Access] = Some(value.access_name()).filter(|name| !name.is_empty()).map(Cow::from),
        /// The kind of access.
        family: Option<Family> [Public] = value.family(),
        /// Whether the network added the value, rather than the UE.
        network_provided: bool [Public] = value.network_provided,
        /// The mobile country code.
        mcc: Option<Text<'a>> [Public] = value.digits(|part| part == Part::Mcc),
        /// The mobile network code.
        mnc: Option<Text<'a>> [Public] = value.digits(|part| part == Part::Mnc),
        /// The LAC or TAC, in hex.
        area: Option<Text<'a>> [Digits] = value.digits(Part::is_area),
        /// The CI, SAC, ECI or NCI, in hex.
        cell: Option<Text<'a>> [Digits] = value.digits(Part::is_cell),
        /// The identifier of a non-public 5G network.
        nid: Option<Text<'a>> [Digits] = value.digits(|part| part == Part::Nid),
        /// The access point's MAC, without delimiters.
        mac: Option<Text<'a>> [Digits] = value.mac().map(Cow::from),
        /// The ISO 3166 code of the MCC's country.
        country: Option<&'static str> [Public] = value.country(),
        /// Other decoded parts, such as the eNB and the sector.
        fields: Pairs<'a> [Identity] = Pairs(value.fields().map(|(name, text)| (name.into(), Some(text))).collect()),
        /// The parameters by name. Of a name that stands twice, the first counts.
        parameters: Pairs<'a> [Header] = parameters(value),
    }
}

impl ValueRow<'_> {
    /// The location in one word.
    pub fn place(&self) -> Option<String> {
        let cell = [&self.mcc, &self.mnc, &self.area, &self.cell].into_iter().flatten();
        let fields = self.fields.0.iter().filter_map(|(_, text)| text.as_ref()).filter(|_| self.cell.is_none());
        let parts: Vec<&str> = cell.chain(&self.mac).chain(fields).map(AsRef::as_ref).collect();
        Some(parts.join("-")).filter(|place| !place.is_empty())
    }
}
