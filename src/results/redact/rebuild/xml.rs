//! Rebuilds a PIDF or the XML of a 380. The elements stay, and their contents are replaced by what they are.
//!
//! A parser would stop at the first fault, and the vendor has to see the faults. So the text is only cut into tags.

use std::sync::LazyLock;

use quick_xml::escape::{escape, unescape};
use regex::{Captures, Regex};

use super::position::{self, Outline};
use super::{Rebuilder, words};
use crate::protocols::emergency::pidf::Pidf;
use crate::protocols::emergency::shape::{FaultKind, Shape};
use crate::protocols::emergency::xml::syntax_error;
use crate::results::redact::safe;

/// The attributes and the elements whose value is a fixed word or a standard name.
const STANDARD_ATTRIBUTES: [&str; 8] = ["received", "xmlns", "version", "srsName", "srsDimension", "uom", "pdf", "xml"];
const STANDARD_CONTENTS: [&str; 6] = ["method", "confidence", "basic", "retransmission-allowed", "type", "action"];

struct Patterns {
    /// Comments, declarations and CDATA sections.
    special: Regex,
    tag: Regex,
    attribute: Regex,
}

static PATTERNS: LazyLock<Option<Patterns>> = LazyLock::new(|| {
    Some(Patterns {
        special: Regex::new(r"(?s)<!--.*?-->|<\?.*?\?>|<!\[CDATA\[(?<data>.*?)\]\]>|<!DOCTYPE[^\[>]*(\[.*?\])?\s*>")
            .ok()?,
        tag: Regex::new(r#"<(?<end>/?)(?<name>[^\s<>/]+)(?<attributes>(?:[^<>"']|"[^"<]*"|'[^'<]*')*?)(?<empty>/?)>"#)
            .ok()?,
        attribute: Regex::new(r#"(?<name>[^\s=]+)\s*=\s*(?<value>"[^"]*"|'[^']*')"#).ok()?,
    })
});

fn local_name(name: &str) -> &str {
    name.rsplit(':').next().unwrap_or(name)
}

impl Rebuilder<'_> {
    pub(super) fn xml(self, text: &str) -> String {
        let Some(patterns) = &*PATTERNS else { return String::new() };
        let data = |found: &Captures| found.name("data").map_or(String::new(), |data| data.as_str().replace('<', " "));
        let plain = patterns.special.replace_all(text, data);
        let fault = Pidf::parse(text.as_bytes()).and_then(|pidf| pidf.fault).map(|fault| fault.kind);
        let is_ill_formed = fault == Some(FaultKind::NotWellFormed);
        let new_outline = || Outline::new(fault == Some(FaultKind::CrossesItself));
        let has_altitude = ["::4979", "Prism", "srsDimension=\"3"].iter().any(|sign| text.contains(sign));
        let dimension = 2 + usize::from(has_altitude);

        let mut rebuilt = String::new();
        let mut outline = new_outline();
        let mut open_element = "";
        let mut done = 0;
        for tag in patterns.tag.captures_iter(&plain) {
            let whole = tag.get_match();
            let content = &plain[done..whole.start()];
            rebuilt += &self.xml_content(open_element, content, dimension, &mut outline);
            if is_ill_formed && unescape(content).is_err() {
                rebuilt.push('&');
            }
            rebuilt += &self.xml_tag(&tag, patterns);
            let opens = tag["end"].is_empty() && tag["empty"].is_empty();
            open_element = tag.name("name").filter(|_| opens).map_or("", |name| local_name(name.as_str()));
            if Shape::of_element(open_element).is_some() {
                outline = new_outline();
            }
            done = whole.end();
        }
        rebuilt += &self.xml_content("", &plain[done..], dimension, &mut outline);
        // Any other fault in the text that was replaced is made again at the end.
        if is_ill_formed && syntax_error(rebuilt.as_bytes()).is_none() {
            rebuilt.push('&');
        }
        rebuilt
    }

    fn xml_name(self, name: &str) -> String {
        let part = |part: &str| {
            let stays = words::XML.has_all(part) || safe::is_civic_element(part);
            if stays { part.to_owned() } else { self.redactor.name(part) }
        };
        name.split(':').map(part).collect::<Vec<_>>().join(":")
    }

    fn xml_tag(self, tag: &Captures, patterns: &Patterns) -> String {
        let mut rebuilt = format!("<{}{}", &tag["end"], self.xml_name(&tag["name"]));
        for attribute in patterns.attribute.captures_iter(&tag["attributes"]) {
            let name = &attribute["name"];
            let quoted = &attribute["value"];
            let value = &quoted[1..quoted.len() - 1];
            let is_standard = name.split(':').next().is_some_and(|first| STANDARD_ATTRIBUTES.contains(&first));
            let stays = is_standard && words::XML.has_all(value) && !value.contains(['"', '&']);
            let value = match name {
                _ if stays => value.to_owned(),
                // An eCall's acknowledgement names the MSD by its Content-ID.
                "ref" => escape(self.uri(unescape(value).unwrap_or_default().trim_matches(['<', '>']))).into_owned(),
                _ => self.redactor.name(value),
            };
            rebuilt.extend([" ", &self.xml_name(name), "=\"", &value, "\""]);
        }
        rebuilt + &tag["empty"] + ">"
    }

    fn xml_content(self, element: &str, raw: &str, dimension: usize, outline: &mut Outline) -> String {
        let unescaped = unescape(raw).unwrap_or(raw.into());
        let text = unescaped.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}');
        let is_standard =
            STANDARD_CONTENTS.contains(&element) && words::XML.has_all(text) && !text.contains(['<', '&']);
        if text.is_empty() {
            return raw.chars().filter(char::is_ascii_whitespace).collect();
        } else if is_standard || element == "country" && safe::is_country(text) {
            return text.to_owned();
        }
        let made_up = self.coordinates(element, text, dimension, outline).or_else(|| position::size(element, text));
        made_up.unwrap_or_else(|| self.redactor.name(text))
    }
}

#[cfg(test)]
mod tests {
    use super::super::with_rebuilder;
    use super::*;

    fn document(info: &str) -> String {
        format!("<presence><device><geopriv><location-info>{info}</location-info></geopriv></device></presence>")
    }

    fn polygon(corners: &str) -> String {
        format!("<Polygon><exterior><LinearRing>{corners}</LinearRing></exterior></Polygon>")
    }

    #[test]
    fn a_shape_and_a_fault_stay_what_they_are() {
        let reading = |text: &str| {
            let pidf = Pidf::parse(text.as_bytes()).unwrap();
            let position = pidf.position.map(|own| (own.shape, own.altitude_m.is_some(), own.point.is_placeholder()));
            (position, pidf.is_usable(), pidf.fault.map(|fault| fault.kind))
        };
        let many: String = (0..900)
            .map(|at| f64::from(at) / 150.0)
            .map(|at| format!("{} {} ", at.sin(), at.cos()))
            .collect::<Vec<_>>()
            .concat();
        with_rebuilder(|rebuilder| {
            for info in [
                "<Circle><pos>48.1 11.5</pos><!-- a > b --><radius>12</radius></Circle>",
                "<Sphere><pos><![CDATA[48.1 11.5 519]]></pos><radius>-1</radius></Sphere>",
                "<Point><pos>0 0</pos></Point>",
                "<Point><pos>48,1 11,5</pos></Point>",
                "<Point><pos>138 35</pos></Point>",
                "<Point><pos>138 135</pos></Point>",
                "<Point><pos>48.1</pos></Point>",
                "<Point><coordinates>37:46:30N 122:25:12W</coordinates></Point>",
                &polygon("<posList>1 1 1 2 2 2 2 1 1 1</posList>"),
                &polygon("<posList>1 1 2 2 1 2 2 1 1 1</posList>"),
                &polygon("<pos>1 1</pos><pos>1 2</pos><pos>2 2</pos><pos>2 1</pos><pos>1 1</pos>"),
                &polygon(&format!("<posList>{many}</posList>")),
                "<civicAddress><country>US</country><NAM>B&B</NAM></civicAddress>",
                "<civicAddress><country>US</country><x:RD>B&amp;B</x:RD></civicAddress>",
            ] {
                let own = document(info);
                assert_eq!(reading(&rebuilder.xml(&own)), reading(&own), "{info}");
            }
        });
    }

    #[test]
    fn an_address_goes_whatever_its_words() {
        with_rebuilder(|rebuilder| {
            let address =
                "<civicAddress id='gps'><RD>Red Mountain</RD><LMK>Point Base</LMK><HNO>12</HNO></civicAddress>";
            let rebuilt = rebuilder.xml(&document(address));
            assert!(
                rebuilt.contains("<RD>anon-")
                    && ["Mountain", "Base", "12", "gps"].iter().all(|word| !rebuilt.contains(word))
            );
        });
    }
}
