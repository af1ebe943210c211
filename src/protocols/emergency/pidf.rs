//! Locations in PIDF-LO bodies (RFC 4119, RFC 5491), and the Geolocation header that points at them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{coordinates, xml};
use crate::base::text::after_prefix;
use crate::protocols::sip::body::{self, Part};
use crate::protocols::sip::{Header, Message, field};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub lat: f64,
    pub lon: f64,
}

impl Point {
    /// Along the surface of a round earth.
    pub fn kilometres_to(self, other: Self) -> f64 {
        const RADIUS: f64 = 6371.0;
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let across = self.lat.to_radians().cos() * other.lat.to_radians().cos() * haversine(self.lon - other.lon);
        2.0 * RADIUS * (haversine(self.lat - other.lat) + across).sqrt().min(1.0).asin()
    }

    pub fn new(lat: f64, lon: f64) -> Option<Self> {
        (lat.abs() <= 90.0 && lon.abs() <= 180.0).then_some(Self { lat, lon })
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, {}", self.lat, self.lon)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Pidf {
    /// A point, the centre of a shape, or the first corner of a polygon.
    pub point: Option<Point>,
    /// The elements of a civic address (RFC 5139), such as `country`, `A3` and `RD`.
    pub civic: BTreeMap<String, String>,
    pub too_deep: bool,
}

impl Pidf {
    /// None unless the part is a presence document with location information, or too deep to tell.
    pub fn of_part(part: &Part) -> Option<Self> {
        let (mut pidf, mut located) = (Self::default(), false);
        let walked = xml::walk(part.content, |path, text| {
            if path.first().is_none_or(|root| root != "presence") || !path.iter().any(|name| name == "location-info") {
                return;
            }
            located = true;
            match path {
                [.., name] if matches!(name.as_str(), "pos" | "posList" | "coordinates") => {
                    pidf.point =
                        pidf.point.or_else(|| coordinates::parse(text).and_then(|(lat, lon)| Point::new(lat, lon)));
                }
                [.., parent, name] if parent == "civicAddress" && pidf.civic.len() < 40 && name.len() < 32 => {
                    pidf.civic.insert(name.clone(), crate::base::text::clip(text, 128).to_owned());
                }
                _ => {}
            }
        });
        pidf.too_deep = walked.is_err();
        (located || pidf.too_deep).then_some(pidf)
    }

    /// The location that a message's Geolocation header gives by value.
    pub fn of_message(message: &Message) -> Option<Self> {
        let parts = body::parts(message);
        references(message).find_map(|uri| Self::of_part(named_part(&parts, uri)?))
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

/// The part that a `cid:` URI names.
pub fn named_part<'a, 'b>(parts: &'a [Part<'b>], uri: &[u8]) -> Option<&'a Part<'b>> {
    let id = after_prefix(uri, "cid:")?;
    let unescaped: Vec<u8> = percent_encoding::percent_decode(id).collect();
    parts.iter().find(|part| part.id.eq_ignore_ascii_case(&unescaped) || part.id == id)
}
