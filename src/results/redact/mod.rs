//! Replaces what identifies a person or a place by keyed pseudonyms.
//!
//! Pseudonyms are spelled with the letters g to v, so none can be taken for a number or a hex identity.
//! Only what `safe` knows to be harmless is kept.
//!
//! A pseudonym is known by its form, and stays as it is. So data that is redacted in part, such as a sum of hours, is
//! simply redacted as a whole, and no flag has to be believed.

mod privacy;
mod rebuild;
mod safe;

use std::net::IpAddr;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

pub use self::privacy::{Privacy, Redact};
pub use self::rebuild::{CalledBack, Memory, Rebuilder};
use crate::analysis::engine::Settings;
use crate::analysis::network::Topology;
use crate::base::text::NONE;
use crate::input::capture::Damage;
use crate::protocols::pani::{self, Access, Key, Origin};

const PSEUDONYM_PREFIX: &str = "anon-";
const PSEUDONYM_LETTERS: usize = 16;

/// Whether a text has only the letters that pseudonyms are spelled with.
fn has_pseudonym_letters(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b'g'..=b'v'))
}

/// Whether `Redactor::name` made this text.
pub fn is_pseudonym(text: &str) -> bool {
    text.strip_prefix(PSEUDONYM_PREFIX)
        .is_some_and(|letters| letters.len() == PSEUDONYM_LETTERS && has_pseudonym_letters(letters))
}

/// The maker of pseudonyms under one key.
pub struct Redactor {
    mac: Hmac<Sha256>,
    topology: Topology,
    names: crate::base::names::Names,
    numbers: crate::protocols::emergency::Numbers,
}

impl Redactor {
    /// Redacts a row by the privacy classes of its fields.
    pub fn row(&self, row: &mut impl Redact) {
        row.redact(Privacy::Nested, self);
    }

    /// A pseudonym for a hash, from which a cell could be guessed.
    pub fn hash(&self, hash: u64) -> u64 {
        self.digest(&hash.to_le_bytes()).first_chunk().copied().map_or(0, u64::from_le_bytes)
    }

    pub fn new(key: &[u8], settings: &Settings) -> anyhow::Result<Self> {
        Ok(Self {
            mac: Hmac::new_from_slice(key)?,
            topology: settings.topology.clone(),
            names: settings.locale.names.clone(),
            numbers: settings.numbers.clone(),
        })
    }

    fn digest(&self, bytes: &[u8]) -> [u8; 32] {
        self.mac.clone().chain_update(bytes).finalize().into_bytes().into()
    }

    fn letters(&self, text: &str) -> impl Iterator<Item = char> + use<> {
        self.digest(text.as_bytes())
            .into_iter()
            .flat_map(|byte| [byte >> 4, byte & 15])
            .map(|nibble| char::from(b'g' + nibble))
            .cycle()
    }

    /// A pseudonym of fixed length.
    pub fn name(&self, text: &str) -> String {
        if is_pseudonym(text) {
            return text.to_owned();
        }
        PSEUDONYM_PREFIX.chars().chain(self.letters(text).take(PSEUDONYM_LETTERS)).collect()
    }

    /// A pseudonym of the same length for decimal or hex digits.
    fn digits(&self, text: &str) -> String {
        if has_pseudonym_letters(text) { text.to_owned() } else { self.mask(text) }
    }

    /// A pseudonym of the same length and punctuation, so that underlines and length faults still fit.
    pub fn mask(&self, text: &str) -> String {
        let masked = text.bytes().zip(self.letters(&text.to_ascii_uppercase()));
        masked
            .map(|(byte, letter)| if byte.is_ascii_punctuation() || byte == b' ' { byte.into() } else { letter })
            .collect()
    }

    /// A file's or an interface's name, of which only the format's ending stays.
    pub fn file(&self, name: &str) -> String {
        let endings = safe::endings(name);
        let stem = &name[..name.len() - endings.len()];
        self.name(if is_pseudonym(stem) { stem } else { name }) + endings
    }

    pub fn damage(&self, damage: &mut Damage) {
        damage.file = self.file(&damage.file);
    }

    /// The products that it names, and one pseudonym for all the rest.
    pub fn agent(&self, text: &str) -> String {
        let mut words = safe::AgentWords::default();
        let (kept, rest): (Vec<_>, Vec<_>) =
            text.split_whitespace().partition(|word| text == NONE || words.is_safe(word));
        let rest = (!rest.is_empty()).then(|| self.name(&rest.join(" ")));
        crate::base::text::joined(kept.into_iter().chain(rest.as_deref()), " ")
    }

    pub fn address(&self, text: &str) -> String {
        let stays = text.parse().map_or(text == "unknown", |ip| self.is_named_node(ip));
        if stays { text.to_owned() } else { self.name(text) }
    }

    /// Whether the configuration names this very address as a node's.
    fn is_named_node(&self, ip: IpAddr) -> bool {
        self.topology.is_named_node(ip.into()) || self.names.has_own(ip)
    }

    pub fn parameter(&self, key: Option<Key>, text: &str) -> String {
        if key.is_some_and(|key| safe::is_parameter(key, text)) { text.to_owned() } else { self.mask(text) }
    }

    fn service(&self, service: &str) -> String {
        if safe::is_service(service) || self.numbers.is_public(service) {
            service.to_owned()
        } else {
            self.name(service)
        }
    }

    pub fn access(&self, name: &str) -> String {
        if Access::respelled(name).is_some() || name == NONE { name.to_owned() } else { self.mask(name) }
    }

    /// A header's text with the access types, the standard's parameter names, MCC and MNC left in.
    pub fn header(&self, text: &str) -> String {
        let mut values = pani::ValueList::new();
        let mut shown = self.mask(text);
        let mut from = 0;
        pani::parse(text, Origin::Pani, pani::Options::default(), false, &mut values);
        for value in &values {
            let Some(start) = text[from..].find(&*value.raw).map(|at| from + at) else { break };
            let mut put =
                |span: &pani::Span, text: &str| shown.replace_range(start + span.start..start + span.end, text);
            put(&value.syntax.access, &self.access(value.text(&value.syntax.access)));
            for parameter in value.parameters() {
                let Some(key) = parameter.key else { continue };
                put(&parameter.name, value.text(&parameter.name));
                if let Some(span) = &parameter.value {
                    put(span, &self.parameter(Some(key), value.text(span)));
                }
            }
            for (part, span) in value
                .locations()
                .filter(|location| location.cell().is_some())
                .flat_map(|location| location.groups().collect::<Vec<_>>())
            {
                let public = matches!(part, pani::Part::Mcc | pani::Part::Mnc);
                put(&span, &if public { value.text(&span).to_owned() } else { self.mask(value.text(&span)) });
            }
            from = start + value.raw.len();
        }
        shown
    }

    /// A sentence whose captured parts stand in backticks.
    fn sentence(&self, text: &str) -> String {
        let pieces = text.split('`').enumerate().map(|(index, piece)| {
            if index % 2 == 0 || Key::from_name(piece).is_some() || safe::is_media_type(piece) {
                piece.to_owned()
            } else {
                self.access(piece)
            }
        });
        pieces.collect::<Vec<_>>().join("`")
    }

    fn method(&self, text: &str) -> String {
        text.split(' ')
            .map(|word| if safe::is_summary_word(word) { word.to_owned() } else { self.mask(word) })
            .collect::<Vec<_>>()
            .join(" ")
    }
}
