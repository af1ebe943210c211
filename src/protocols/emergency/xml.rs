//! A bounded walk over XML: no entity expansion, limited depth, namespaces ignored.

use quick_xml::Reader;
use quick_xml::events::Event;

use crate::base::text;

const MAX_DEPTH: usize = 32;
const MAX_TEXT: usize = 1024;

/// The document nests deeper than is read.
#[derive(Debug)]
pub struct TooDeep;

/// Calls `visit` with the path of local names and the own text of each element as it closes.
/// A syntax error ends the walk; what came before it stands.
pub fn walk(xml: &[u8], mut visit: impl FnMut(&[String], &str)) -> Result<(), TooDeep> {
    let xml = text::decode(xml);
    let mut reader = Reader::from_str(&xml);
    reader.config_mut().expand_empty_elements = true;
    let (mut path, mut texts) = (Vec::new(), Vec::<String>::new());
    loop {
        let piece = match reader.read_event() {
            Ok(Event::Start(_)) if path.len() == MAX_DEPTH => return Err(TooDeep),
            Ok(Event::Start(element)) => {
                path.push(element.local_name().into_inner().to_owned());
                texts.push(String::new());
                continue;
            }
            Ok(Event::End(_)) => {
                visit(&path, texts.pop().unwrap_or_default().trim());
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
        if let Some(text) = texts.last_mut() {
            let piece = if text.is_empty() { piece.trim_start() } else { &piece };
            text.push_str(text::clip(piece, MAX_TEXT - text.len()));
        }
    }
}
