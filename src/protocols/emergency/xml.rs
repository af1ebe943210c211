//! A bounded walk over XML: no entity expansion, limited depth, namespaces ignored.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::base::text;

const MAX_DEPTH: usize = 32;
/// The most of one element's text that is read. It has room for a long list of corners.
pub const MAX_TEXT: usize = 64 << 10;
const MAX_ATTRIBUTES: usize = 16;

/// An element as it closes.
pub struct Element<'a> {
    /// The local names from the root down to its own.
    pub path: &'a [String],
    pub text: &'a str,
    attributes: &'a [(String, String)],
}

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.trim())
    }
}

fn attributes(element: &BytesStart) -> Vec<(String, String)> {
    let mut all = element.attributes();
    let named =
        all.with_checks(false).map_while(Result::ok).filter(|attribute| attribute.key.as_namespace_binding().is_none());
    let pairs = named.map(|attribute| {
        (attribute.key.local_name().into_inner().to_owned(), text::clip(&attribute.value, 256).to_owned())
    });
    pairs.take(MAX_ATTRIBUTES).collect()
}

/// The document nests deeper than is read.
#[derive(Debug)]
pub struct TooDeep;

/// Calls `visit` with each element as it closes.
/// A syntax error ends the walk; what came before it stands.
pub fn walk(xml: &[u8], mut visit: impl FnMut(&Element)) -> Result<(), TooDeep> {
    let xml = text::decode(xml);
    let mut reader = Reader::from_str(&xml);
    reader.config_mut().expand_empty_elements = true;
    let mut path = Vec::new();
    let mut texts = Vec::<(String, Vec<_>)>::new();
    loop {
        let piece = match reader.read_event() {
            Ok(Event::Start(_)) if path.len() == MAX_DEPTH => return Err(TooDeep),
            Ok(Event::Start(element)) => {
                path.push(element.local_name().into_inner().to_owned());
                texts.push((String::new(), attributes(&element)));
                continue;
            }
            Ok(Event::End(_)) => {
                let (text, attributes) = texts.pop().unwrap_or_default();
                visit(&Element { path: &path, text: text.trim(), attributes: &attributes });
                path.pop();
                continue;
            }
            Ok(Event::Text(piece)) => piece.xml10_content().into_owned(),
            Ok(Event::CData(piece)) => piece.xml10_content().into_owned(),
            Ok(Event::GeneralRef(name)) => match name.resolve_char_ref() {
                Ok(Some(character)) => character.to_string(),
                _ => quick_xml::escape::resolve_xml_entity(&name.xml10_content()).unwrap_or_default().to_owned(),
            },
            Ok(Event::Eof) | Err(_) => return Ok(()),
            Ok(_) => continue,
        };
        if let Some((text, _)) = texts.last_mut() {
            let piece = if text.is_empty() { piece.trim_start() } else { &piece };
            text.push_str(text::clip(piece, MAX_TEXT - text.len()));
        }
    }
}

/// Why a strict parser would refuse a document that is not too deep. One with a DTD is not judged.
pub fn syntax_error(xml: &[u8]) -> Option<String> {
    let text = text::decode(xml);
    let error =
        roxmltree::Document::parse(text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}'))
            .err()?;
    (error != roxmltree::Error::DtdDetected).then(|| text::clip(&error.to_string(), 120).to_owned())
}
