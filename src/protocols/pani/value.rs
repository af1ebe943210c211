//! One decoded value of the header.

use std::borrow::Cow;
use std::sync::Arc;

use smallvec::SmallVec;

use super::grammar::{self, Syntax};
use super::location::Written;
use super::{Access, Breach, Family, Key, Location, Parameter, Part, Place, Release, Span};

/// Values read from one message, per header name; the rest is skipped.
pub const MAX_VALUES: usize = 32;

/// The settings that bear on how a value is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub release: Release,
    /// The operator's gNB identifier length. NR has no fixed split into node and sector.
    pub gnb_bits: Option<u8>,
}

/// Which header a value stands in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Pani,
    CellularNetworkInfo,
}

/// One comma-separated value of P-Access-Network-Info.
#[derive(Clone, Debug)]
pub struct Value {
    /// As sent, unfolded and trimmed. All spans point into it.
    pub raw: Arc<str>,
    pub origin: Origin,
    pub options: Options,
    pub syntax: Syntax,
    /// The access it names, or certainly means.
    pub access: Option<&'static Access>,
    /// The name is right and the release has it.
    pub known: bool,
    pub network_provided: bool,
    /// The best of the locations that fit the access.
    pub location: Option<Location>,
    /// The capture ends inside it, so nothing can be held against it.
    pub cut: bool,
}

/// The values of one header. Nearly every message has only one.
pub type ValueList = SmallVec<[Value; 1]>;

/// Appends the values of one header line. `cut` says that the capture ends inside the line.
/// Returns false if a limit left something unread.
pub fn parse(mut text: &str, origin: Origin, options: Options, cut: bool, values: &mut ValueList) -> bool {
    let mut whole = true;
    let first = values.len();
    while values.len() < MAX_VALUES {
        text = text.trim_start_matches([' ', '\t']);
        let (mut syntax, length) = grammar::value(text);
        let last = length == text.len();
        if options.release == Release::R7 && values.len() == first + 1 {
            syntax.breach.get_or_insert((Breach::ListInRelease7, syntax.access.clone()));
        }
        whole &= !syntax.overflow;
        if !(cut && text.is_empty()) {
            values.push(Value::new(&text[..length], syntax, origin, options, cut && last));
        }
        if last {
            return whole;
        }
        text = &text[length + 1..];
    }
    false
}

impl Value {
    fn new(text: &str, mut syntax: Syntax, origin: Origin, options: Options, cut: bool) -> Self {
        let raw = text.trim_end_matches([' ', '\t']);
        if raw.len() < text.len() {
            syntax.clamp(raw.len());
        }
        let release = options.release;
        for parameter in &mut syntax.parameters {
            let allowed = |key: Key| key != Key::CellInfoAge || origin == Origin::CellularNetworkInfo;
            parameter.defined = parameter.key.is_some_and(|key| key.since() <= release && allowed(key));
        }
        if cut {
            match syntax.parameters.last_mut() {
                Some(last) => last.broken |= !raw.ends_with(';'),
                None => syntax.access_broken |= !raw.ends_with(';'),
            }
        }
        let flag = syntax.parameters.iter().position(|parameter| parameter.key == Some(Key::NetworkProvided));
        if let Some(index @ 1..) = flag.filter(|_| release == Release::R7) {
            syntax.breach.get_or_insert((Breach::OrderInRelease7, syntax.parameters[index].span()));
        }
        let name = &raw[syntax.access.clone()];
        let named = Access::named(name).filter(|_| !syntax.access_broken);
        let mut value = Self {
            raw: raw.into(),
            origin,
            options,
            syntax,
            access: named.or_else(|| Access::respelled(name).filter(|_| !cut)),
            known: named.is_some_and(|access| access.since <= release),
            network_provided: flag.is_some(),
            location: None,
            cut,
        };
        value.location = value.locations().min_by_key(|location| (!location.usable, location.key));
        value
    }

    /// Every location parameter that fits the access and can be read.
    pub fn locations(&self) -> impl Iterator<Item = Location> {
        let release = if self.known { self.options.release } else { Release::R18 };
        self.parameters().iter().filter_map(move |parameter| {
            let access = self.access?;
            let key = parameter.key.filter(|key| key.is_location() && access.admits(*key))?;
            let span = parameter.value.clone().filter(|span| !span.is_empty() && !parameter.broken)?;
            Location::decode(access, key, release, Written { raw: &self.raw, span, quoted: parameter.quoted })
        })
    }

    pub fn parameters(&self) -> &[Parameter] {
        &self.syntax.parameters
    }

    pub fn parameter(&self, key: Key) -> Option<&Parameter> {
        self.parameters().iter().find(|parameter| parameter.key == Some(key))
    }

    pub fn text(&self, span: &Span) -> &str {
        &self.raw[span.clone()]
    }

    /// A parameter's name: canonical if known.
    pub fn name_of(&self, parameter: &Parameter) -> &str {
        parameter.key.map_or_else(|| self.text(&parameter.name), |key| key.name())
    }

    /// A parameter's value with escapes resolved.
    pub fn value_of(&self, parameter: &Parameter) -> Option<Cow<'_, str>> {
        let text = self.text(parameter.value.as_ref()?);
        if !(parameter.quoted && text.contains('\\')) {
            return Some(Cow::Borrowed(text));
        }
        let mut chars = text.chars();
        Some(std::iter::from_fn(|| chars.next().and_then(|c| if c == '\\' { chars.next() } else { Some(c) })).collect())
    }

    pub fn get(&self, key: Key) -> Option<Cow<'_, str>> {
        self.value_of(self.parameter(key)?)
    }

    /// The access type: canonical if any release has it, else as sent.
    pub fn access_name(&self) -> &str {
        let sent = self.text(&self.syntax.access);
        self.access
            .map(|access| access.name)
            .filter(|name| self.known || name.eq_ignore_ascii_case(sent))
            .unwrap_or(sent)
    }

    pub fn family(&self) -> Option<Family> {
        self.access.map(|access| access.family)
    }

    pub fn cell(&self) -> Option<&super::Cell> {
        self.location.as_ref()?.cell()
    }

    /// The digit groups of a 3GPP identity, in upper case.
    pub fn cell_groups(&self) -> impl Iterator<Item = (Part, Cow<'_, str>)> {
        let groups = self.location.iter().filter(|location| location.cell().is_some()).flat_map(Location::groups);
        groups.map(|(part, span)| (part, upper(self.text(&span))))
    }

    pub fn digits(&self, wanted: impl Fn(Part) -> bool) -> Option<Cow<'_, str>> {
        let location = self.location.as_ref().filter(|location| location.cell().is_some())?;
        Some(upper(self.text(&location.group(wanted)?)))
    }

    pub fn mac(&self) -> Option<String> {
        if let Place::Mac(address) = self.location.as_ref()?.place { Some(format!("{address:012X}")) } else { None }
    }

    /// A fixed line's identifier.
    pub fn line(&self) -> Option<Cow<'_, str>> {
        self.get(self.location.as_ref().map(|location| location.key).filter(|key| key.is_line())?)
    }

    /// The MCC that a 3GPP identity starts with, even if the rest of it cannot be read.
    pub fn mcc(&self) -> Option<super::Mcc> {
        let location = self.location.as_ref().filter(|location| location.key.is_3gpp_cell())?;
        Some(super::Mcc(self.text(&location.span).get(..3)?.parse().ok()?)).filter(|mcc| mcc.is_assigned())
    }

    pub fn country(&self) -> Option<&'static str> {
        self.cell()?.plmn.mcc.country()
    }

    /// The location in one word, for lists: `262-01-33C4-76B4321`, a MAC, or the text as sent.
    pub fn place_name(&self) -> Option<String> {
        let location = self.location.as_ref()?;
        Some(match location.place {
            Place::Cell(_) => self.cell_groups().map(|(_, digits)| digits).collect::<Vec<_>>().join("-"),
            _ => self.mac().unwrap_or_else(|| self.text(&location.span).to_owned()),
        })
    }

    /// The node's name, the node and the sector, where the split of the cell identity is known.
    pub fn node_and_sector(&self) -> Option<(&'static str, u64, u64)> {
        let cell = self.cell()?;
        let (node, sector_bits) = match cell.part {
            Part::Eci => ("enb", 8),
            Part::Nci => ("gnb", 36 - self.options.gnb_bits?),
            Part::UtranCell => ("rnc", 16),
            _ => return None,
        };
        Some((node, cell.id >> sector_bits, cell.id & ((1 << sector_bits) - 1)))
    }

    /// Decoded parts that have no key of their own in the output.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, Cow<'_, str>)> {
        let split = self.node_and_sector().map(|(name, node, sector)| [(name, node), ("sector", sector)]);
        let split = split.into_iter().flatten().map(|(name, number)| (name, number.to_string().into()));
        let groups = self.location.iter().filter(|location| location.cell().is_none()).flat_map(Location::groups);
        let groups = groups.map(|(part, span)| (part.name(), upper(self.text(&span))));
        split.chain(groups).chain(self.line().map(|line| ("line", line)))
    }
}

impl Syntax {
    /// Keeps the spans inside a text from whose end spaces were trimmed.
    fn clamp(&mut self, length: usize) {
        let values = self.parameters.iter_mut().flat_map(|p| [Some(&mut p.name), p.value.as_mut()]).flatten();
        for span in values.chain([&mut self.access]).chain(self.breach.as_mut().map(|(_, span)| span)) {
            *span = span.start.min(length)..span.end.min(length);
        }
    }
}

fn upper(text: &str) -> Cow<'_, str> {
    if text.bytes().any(|b| b.is_ascii_lowercase()) { text.to_ascii_uppercase().into() } else { text.into() }
}
