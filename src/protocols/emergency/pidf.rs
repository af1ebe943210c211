//! Locations in PIDF-LO bodies (RFC 4119, RFC 5491), and the Geolocation header that points at them.

use std::collections::BTreeMap;

use super::shape::{Fault, FaultKind, Position, Shape, ShapeReader};
use super::xml::{self, Element};
use crate::base::text::{after_prefix, clip};
use crate::protocols::sip::body::Part;
use crate::protocols::sip::{Header, Message, field};

/// The location that a presence document gives.
#[derive(Clone, Debug, Default)]
pub struct Pidf {
    pub position: Option<Position>,
    /// Why its shape gives no position.
    pub fault: Option<Fault>,
    /// The percentage that it states, or NaN for `unknown`.
    stated_confidence: Option<f64>,
    /// How the location was found, such as `GPS`.
    pub method: Option<String>,
    /// The elements of a civic address (RFC 5139) that are not empty, such as `country`, `A3` and `RD`.
    pub civic: BTreeMap<String, String>,
    /// Its `location-info` has any content, even if none that can be read.
    has_content: bool,
    /// The document nests deeper than is read.
    pub too_deep: bool,
}

/// Reads a presence document. Each `device`, `tuple` and `person` may have a location, and the best is kept.
#[derive(Default)]
struct Reader {
    /// The best location so far, with its rank. The lowest rank is the best.
    best: Option<((bool, usize), Pidf)>,
    /// The location of the element that is being read, once its `location-info` has been seen.
    current: Option<Pidf>,
    /// The current `geopriv` has had a whole address.
    has_address: bool,
    shape: ShapeReader,
}

impl Reader {
    fn take(&mut self, element: &Element) {
        let [root, holder, ..] = element.path else { return };
        if root != "presence" || element.path.iter().any(|name| name == "Dynamic" || name == "relative-location") {
            return;
        }
        if let Some(at) = element.path.iter().position(|name| name == "location-info") {
            self.take_location_info(element, &element.path[at + 1..]);
        } else if let Some(pidf) =
            self.current.as_mut().filter(|_| element.name() == "method" && !element.text.is_empty())
        {
            pidf.method = Some(clip(element.text, 64).into());
        }
        if element.path.len() == 2 || element.name() == "geopriv" {
            self.end_holder(holder);
        }
    }

    /// `inner` is the part of the element's path below `location-info`.
    fn take_location_info(&mut self, element: &Element, inner: &[String]) {
        let pidf = self.current.get_or_insert_default();
        let text = element.text;
        pidf.has_content |= !text.is_empty() && element.name() != "confidence";
        match inner {
            [] => {}
            [.., name] if name == "civicAddress" => return self.has_address = !pidf.civic.is_empty(),
            [.., parent, name] if parent == "civicAddress" => {
                if !self.has_address && !text.is_empty() && pidf.civic.len() < 40 && name.len() < 32 {
                    pidf.civic.insert(name.clone(), clip(text, 128).to_owned());
                }
                return;
            }
            [.., name] if name == "confidence" => {
                let percent = text.parse().ok().filter(|percent| (0.0..=100.0).contains(percent));
                pidf.stated_confidence = Some(percent.unwrap_or(f64::NAN));
            }
            _ => self.shape.take(element),
        }
        // Coordinates that stand in no known shape are taken for a point.
        let outermost = inner.iter().position(|name| Shape::of_element(name).is_some());
        if inner.is_empty() || outermost == Some(inner.len() - 1) {
            let shape = Shape::of_element(element.name()).unwrap_or(Shape::Point);
            match std::mem::take(&mut self.shape).finish(shape, element) {
                Ok(position) => pidf.position = pidf.position.or(position),
                Err(fault) => _ = pidf.fault.get_or_insert(fault),
            }
        }
    }

    fn end_holder(&mut self, name: &str) {
        let Some(pidf) = self.current.take() else { return };
        self.has_address = false;
        let rank =
            (!pidf.has_content, ["device", "tuple", "person"].iter().position(|holder| *holder == name).unwrap_or(3));
        match &mut self.best {
            // Among equals, the first position counts with its own method and confidence, and so does the first address.
            Some((best, known)) if *best == rank => {
                if known.position.is_none() && pidf.position.is_some() {
                    known.position = pidf.position;
                    known.method = pidf.method;
                    known.stated_confidence = pidf.stated_confidence;
                }
                if known.civic.is_empty() {
                    known.civic = pidf.civic;
                }
                known.fault = known.fault.take().or(pidf.fault);
            }
            Some((best, _)) if *best < rank => {}
            _ => self.best = Some((rank, pidf)),
        }
    }
}

impl Pidf {
    /// Returns `None` unless the text is a presence document with location information, or too deep to tell.
    pub fn parse(document: &[u8]) -> Option<Self> {
        let mut reader = Reader::default();
        let too_deep = xml::walk(document, |element| reader.take(element)).is_err();
        reader.end_holder("");
        let is_pidf = !too_deep && memchr::memmem::find(document, b"presence").is_some();
        let syntax = is_pidf
            .then(|| xml::syntax_error(document))
            .flatten()
            .map(|text| Fault { kind: FaultKind::NotWellFormed, text });
        let pidf = reader.best.map(|(_, pidf)| pidf).or_else(|| (too_deep || syntax.is_some()).then(Self::default))?;
        Some(Self { too_deep, fault: pidf.fault.or(syntax), ..pidf })
    }

    /// The position, unless it is a placeholder.
    pub fn valid_position(&self) -> Option<Position> {
        self.position.filter(|position| !position.point.is_placeholder())
    }

    /// The percentage of the uncertainty, which is 95 unless stated (RFC 7459 4.1).
    pub fn confidence(&self) -> Option<f64> {
        self.valid_position()?.uncertainty_m?;
        Some(self.stated_confidence.unwrap_or(95.0)).filter(|percent| !percent.is_nan())
    }

    /// Whether it has a position, or a civic address with more than country and state.
    pub fn is_usable(&self) -> bool {
        self.valid_position().is_some() || self.civic.keys().any(|name| !matches!(name.as_str(), "country" | "A1"))
    }

    pub fn is_empty(&self) -> bool {
        !self.has_content && !self.too_deep && self.fault.is_none()
    }

    pub fn has_too_many_corners(&self) -> bool {
        self.fault.as_ref().is_some_and(|fault| fault.kind == FaultKind::TooManyCorners)
    }

    /// Whether a limit kept it from being read, so that nothing can be held against it.
    pub fn is_beyond_limits(&self) -> bool {
        self.too_deep || self.has_too_many_corners()
    }
}

/// The first few URIs of the Geolocation header.
pub fn references(message: &Message) -> impl Iterator<Item = &[u8]> {
    let values = message.values(Header::Geolocation).take(8).enumerate();
    // Behind a comma, text without angle brackets is the rest of something else, such as a pair of coordinates.
    let uris = values
        .filter(|(index, value)| *index == 0 || value.starts_with(b"<"))
        .map(|(_, value)| field::address(value).0);
    uris.filter(|uri| uri.first().is_some_and(u8::is_ascii_alphabetic) && uri.contains(&b':'))
}

pub fn is_cid(uri: &[u8]) -> bool {
    after_prefix(uri, "cid:").is_some()
}

/// The part whose Content-ID is this URI, without `cid:`. Some networks use a `sip:` URI in both places.
pub fn named_part<'a, 'b>(parts: &'a [Part<'b>], uri: &[u8]) -> Option<&'a Part<'b>> {
    let id = after_prefix(uri, "cid:").unwrap_or(uri);
    let unescaped: Vec<u8> = percent_encoding::percent_decode(id).collect();
    parts.iter().find(|part| part.id.eq_ignore_ascii_case(&unescaped) || part.id == id)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holder(name: &str, info: &str) -> String {
        format!(
            "<x:{name}><q:geopriv><q:location-info>{info}</q:location-info><q:method>Cell</q:method></q:geopriv></x:{name}>"
        )
    }

    fn read(info: &str) -> Pidf {
        Pidf::parse(format!("<presence>{}</presence>", holder("device", info)).as_bytes()).unwrap()
    }

    fn polygon(corners: &str) -> String {
        format!(
            "<g:Polygon><g:exterior><g:LinearRing><g:posList>{corners}</g:posList></g:LinearRing></g:exterior></g:Polygon>"
        )
    }

    #[test]
    fn each_shape_has_its_centroid_and_a_radius_that_covers_it() {
        let square = polygon("10 20 10 20.02 10.02 20.02 10.02 20 10 20");
        let prism =
            format!("<Prism><base>{}</base><height>6</height></Prism>", polygon("0 1 9 0 1.03 9 0.03 1 9 0 1 9"));
        let arc = |unit: &str, start: f64, opening: f64| {
            format!(
                "<ArcBand><pos>0 9</pos><innerRadius>0</innerRadius><outerRadius>3000</outerRadius><startAngle uom='{unit}'>{start}</startAngle><openingAngle uom='{unit}'>{opening}</openingAngle></ArcBand>"
            )
        };
        for (info, shape, [lat, lon], radius, altitude) in [
            ("<Point><pos>1 2 3</pos></Point>", Shape::Point, [1.0, 2.0], 0.0, Some(3.0)),
            ("<Circle><pos>1 2</pos><radius>5</radius></Circle>", Shape::Circle, [1.0, 2.0], 5.0, None),
            ("<Sphere><pos>1 2 -4</pos><radius>5</radius></Sphere>", Shape::Sphere, [1.0, 2.0], 5.0, Some(-4.0)),
            (
                "<Ellipse><pos>1 2</pos><semiMajorAxis>7</semiMajorAxis><semiMinorAxis>2</semiMinorAxis></Ellipse>",
                Shape::Ellipse,
                [1.0, 2.0],
                7.0,
                None,
            ),
            (
                "<Ellipsoid><pos>1 2 3</pos><semiMajorAxis>7</semiMajorAxis><verticalAxis>90</verticalAxis></Ellipsoid>",
                Shape::Ellipsoid,
                [1.0, 2.0],
                7.0,
                Some(3.0),
            ),
            (&square, Shape::Polygon, [10.01, 20.01], 1561.0, None),
            (
                &polygon("1 179.99 1 -179.97 1.04 -179.97 1.04 179.99 1 179.99"),
                Shape::Polygon,
                [1.02, -179.99],
                3145.0,
                None,
            ),
            (&prism, Shape::Prism, [0.01, 1.01], 2486.0, Some(12.0)),
            (&arc("9102", 270.0, 180.0), Shape::ArcBand, [0.011_45, 9.0], 3259.0, None),
            (&arc("9101", 0.0, std::f64::consts::TAU), Shape::ArcBand, [0.0, 9.0], 3000.0, None),
        ] {
            let position = read(info).position.unwrap();
            assert_eq!((position.shape, position.altitude_m), (shape, altitude), "{info}");
            assert!((position.point.lat - lat).abs() + (position.point.lon - lon).abs() < 1e-4, "{info}: {position:?}");
            assert!((position.uncertainty_m.unwrap_or(0.0) - radius).abs() < 2.0, "{info}: {position:?}");
        }
    }

    #[test]
    fn a_fault_names_its_likely_cause() {
        for (info, kind) in [
            ("<Point><pos>52,5 13,3</pos></Point>", FaultKind::DecimalCommas),
            ("<Point><pos>NaN 1</pos></Point>", FaultKind::NotNumbers),
            ("<Point><pos>138 35</pos></Point>", FaultKind::SwappedAxes),
            ("<Point><pos>138 135</pos></Point>", FaultKind::OutOfRange),
            ("<Circle><pos>1 2</pos><radius>-1</radius></Circle>", FaultKind::NegativeSize),
            (&polygon(&"1 2 ".repeat(1_000_000)), FaultKind::TooManyCorners),
        ] {
            let pidf = read(info);
            assert_eq!((pidf.is_usable(), pidf.fault.map(|fault| fault.kind)), (false, Some(kind)));
        }
    }

    #[test]
    fn the_first_device_with_a_location_counts_and_confidence_has_a_default() {
        let circle = |lat: u8, more: &str| format!("<Circle><pos>{lat} 2</pos><radius>5</radius></Circle>{more}");
        let holders = [
            ("person", circle(1, "")),
            ("device", String::new()),
            ("tuple", circle(2, "")),
            ("device", circle(3, "")),
            ("device", circle(4, "")),
        ];
        let document = format!("<presence>{}</presence>", holders.map(|(name, info)| holder(name, &info)).concat());
        let pidf = Pidf::parse(document.as_bytes()).unwrap();
        assert_eq!(
            (pidf.position.map(|position| position.point.lat), pidf.method.as_deref()),
            (Some(3.0), Some("Cell"))
        );
        let confidence = |more| read(&circle(1, more)).confidence();
        assert_eq!(
            ["", "<confidence>67</confidence>", "<confidence>unknown</confidence>"].map(confidence),
            [Some(95.0), Some(67.0), None]
        );
    }

    #[test]
    fn an_address_needs_more_than_country_and_state() {
        let address =
            |more: &str| read(&format!("<civicAddress><country>US</country><A1>NY</A1><RD/>{more}</civicAddress>"));
        assert_eq!(
            (address("").is_usable(), address("").civic.len(), address("<A3>Troy</A3>").is_usable()),
            (false, 2, true)
        );
    }
}
