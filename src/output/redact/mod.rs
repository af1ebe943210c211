//! Replaces what identifies a person or a place by keyed pseudonyms.
//!
//! Pseudonyms are spelled with the letters g to v, so none can be taken for a number or a hex identity.
//! Only what `safe` knows to be harmless is kept.

mod safe;

use std::borrow::Cow;
use std::net::IpAddr;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::rows::{Host, MessageRow, ValueRow};
use crate::analysis::calls::Topology;
use crate::analysis::engine::{CallRow, CoreRow, Diagnosis, FindingRow, LocationRow, Settings};
use crate::input::capture::Damage;
use crate::protocols::pani::{self, Access, Key, Origin};
use crate::protocols::sip::Header;
use crate::results::stats::{NONE, Report};

pub struct Redactor {
    mac: Hmac<Sha256>,
    topology: Topology,
    numbers: crate::protocols::emergency::Numbers,
}

fn replace<T: AsRef<str> + From<String>>(field: &mut Option<T>, by: impl Fn(&str) -> String) {
    if let Some(text) = field {
        *text = by(text.as_ref()).into();
    }
}

impl Redactor {
    pub fn new(key: &[u8], settings: &Settings) -> anyhow::Result<Self> {
        Ok(Self {
            mac: Hmac::new_from_slice(key)?,
            topology: settings.topology.clone(),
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
        "anon-".chars().chain(self.letters(text).take(16)).collect()
    }

    /// A pseudonym of the same length and punctuation, so that underlines and length faults still fit.
    fn mask(&self, text: &str) -> String {
        let masked = text.bytes().zip(self.letters(&text.to_ascii_uppercase()));
        masked
            .map(|(byte, letter)| if byte.is_ascii_punctuation() || byte == b' ' { byte.into() } else { letter })
            .collect()
    }

    /// A file's or an interface's name, of which only the format's ending stays.
    pub fn file(&self, name: &str) -> String {
        self.name(name) + safe::endings(name)
    }

    pub fn damage(&self, damage: &mut Damage) {
        damage.file = self.file(&damage.file);
    }

    /// The products that it names, and one pseudonym for all the rest.
    fn agent(&self, text: &str) -> String {
        let mut words = safe::AgentWords::default();
        let (kept, rest): (Vec<_>, Vec<_>) =
            text.split_whitespace().partition(|word| text == NONE || words.is_safe(word));
        let rest = (!rest.is_empty()).then(|| self.name(&rest.join(" ")));
        crate::base::text::joined(kept.into_iter().chain(rest.as_deref()), " ")
    }

    fn address(&self, text: &str) -> String {
        let stays = text.parse::<IpAddr>().map_or(text == "unknown", |ip| self.topology.is_named_node(ip.into()));
        if stays { text.to_owned() } else { self.name(text) }
    }

    fn parameter(&self, key: Option<Key>, text: &str) -> String {
        if key.is_some_and(|key| safe::is_parameter(key, text)) { text.to_owned() } else { self.mask(text) }
    }

    fn core(&self, core: &mut Option<CoreRow>) {
        if let Some(core) = core {
            (core.file, core.cell) = (self.file(&core.file), self.mask(&core.cell));
            replace(&mut core.area, |digits| self.mask(digits));
        }
    }

    fn access(&self, name: &str) -> String {
        if Access::respelled(name).is_some() || name == NONE { name.to_owned() } else { self.mask(name) }
    }

    /// A header's text with the access types, the standard's parameter names, MCC and MNC left in.
    fn header(&self, text: &str) -> String {
        let (mut values, mut shown, mut from) = (Vec::new(), self.mask(text), 0);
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

    fn diagnosis(&self, diagnosis: &mut Diagnosis) {
        let is_value = matches!(diagnosis.header, Some(Header::Pani | Header::CellularNetworkInfo));
        diagnosis.message = self.sentence(&diagnosis.message);
        replace(&mut diagnosis.hint, |hint| self.sentence(hint));
        replace(&mut diagnosis.text, |text| if is_value { self.header(text) } else { self.mask(text) });
        diagnosis.label = None;
    }

    fn method(&self, text: &str) -> String {
        text.split(' ')
            .map(|word| if safe::is_summary_word(word) { word.to_owned() } else { self.mask(word) })
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn value(&self, value: &mut ValueRow) {
        value.raw = self.header(&value.raw).into();
        replace(&mut value.access, |name| self.access(name));
        for digits in [&mut value.area, &mut value.cell, &mut value.nid, &mut value.mac] {
            replace(digits, |digits| self.mask(digits));
        }
        value.fields.iter_mut().for_each(|(_, text)| *text = Cow::Owned(self.name(text)));
        for (name, text) in &mut value.parameters {
            let key = Key::from_name(name);
            if key.is_none() {
                *name = self.mask(name).into();
            }
            replace(text, |text| self.parameter(key, text));
        }
    }

    pub fn message(&self, row: &mut MessageRow) {
        row.file = self.file(&row.file).into();
        for host in [&mut row.src, &mut row.dst].into_iter().flatten() {
            *host = Host::Pseudonym(self.address(&host.to_string()));
        }
        replace(&mut row.call_id, |id| self.name(id));
        replace(&mut row.method, |method| self.method(method));
        replace(&mut row.user_agent, |agent| self.agent(agent));
        row.pani.iter_mut().chain(&mut row.cellular_network_info).for_each(|value| self.value(value));
        self.core(&mut row.core);
        row.findings.iter_mut().for_each(|diagnosis| self.diagnosis(diagnosis));
    }

    pub fn finding(&self, row: &mut FindingRow) {
        self.diagnosis(&mut row.diagnosis);
        row.file = self.file(&row.file);
        row.summary = self.method(&row.summary);
        replace(&mut row.src, |ip| self.address(ip));
        replace(&mut row.dst, |ip| self.address(ip));
        replace(&mut row.call_id, |id| self.name(id));
        replace(&mut row.user_agent, |agent| self.agent(agent));
    }

    fn describe_place(&self, place: &mut LocationRow) {
        for digits in [&mut place.area, &mut place.cell, &mut place.nid, &mut place.mac] {
            replace(digits, |digits| self.mask(digits));
        }
        for text in [&mut place.line, &mut place.name, &mut place.psap, &mut place.reference] {
            replace(text, |text| self.name(text));
        }
        // Coordinates are numbers, so their pseudonym stands where a reference to a location would.
        place.reference = place.reference.take().or_else(|| Some(self.name(&place.point?.to_string())));
        (place.position, place.point) = (None, None);
        if let Some(civic) = &mut place.civic {
            let element = |(name, text): (String, String)| {
                let text = if name == "country" && safe::is_country(&text) { text } else { self.name(&text) };
                (if safe::is_civic_element(&name) { name } else { self.name(&name) }, text)
            };
            *civic = std::mem::take(civic).into_iter().map(element).collect();
        }
    }

    pub fn call(&self, row: &mut CallRow) {
        (row.file, row.call_id) = (self.file(&row.file), self.name(&row.call_id));
        for text in [&mut row.caller, &mut row.relay, &mut row.psap] {
            replace(text, |text| self.name(text));
        }
        replace(&mut row.src, |ip| self.address(ip));
        replace(&mut row.user_agent, |agent| self.agent(agent));
        replace(&mut row.access, |name| self.access(name));
        replace(&mut row.service, |service| {
            if safe::is_service(service) || self.numbers.is_public(service) {
                service.to_owned()
            } else {
                self.name(service)
            }
        });
        for leg in &mut row.legs {
            (leg.file, leg.call_id) = (self.file(&leg.file), self.name(&leg.call_id));
            replace(&mut leg.src, |ip| self.address(ip));
            replace(&mut leg.dst, |ip| self.address(ip));
            leg.location.iter_mut().for_each(|place| self.describe_place(place));
        }
        self.core(&mut row.core);
        row.location.iter_mut().for_each(|place| self.describe_place(place));
        row.findings.iter_mut().for_each(|finding| self.diagnosis(&mut finding.diagnosis));
    }

    pub fn report(&self, report: &mut Report) {
        if std::mem::replace(&mut report.redacted, true) {
            return;
        }
        for table in [&mut report.access, &mut report.cellular_network_info] {
            for (name, mut stats) in std::mem::take(table) {
                stats.cells.disguise(|hash| {
                    self.digest(&hash.to_le_bytes()).first_chunk().copied().map_or(0, u64::from_le_bytes)
                });
                let name = if name == crate::results::stats::OTHERS { name } else { self.access(&name) };
                crate::results::stats::Merge::absorb(table.entry(name).or_default(), stats);
            }
        }
        for stats in report.rules.values_mut() {
            stats.user_agents.rename(|agent| self.agent(agent));
            stats.senders.rename(|ip| self.address(ip));
            self.finding(&mut stats.example);
        }
        report.user_agents.rename(|agent| self.agent(agent));
        report.core_by_handset.rename(|agent| self.agent(agent));
        report.senders.rename(|ip| self.address(ip));
        report.calls.iter_mut().for_each(|call| self.call(call));
        report.health.damage.iter_mut().for_each(|damage| self.damage(damage));
    }
}
