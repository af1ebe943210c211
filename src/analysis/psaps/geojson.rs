//! Reads the boundaries of answering points from `GeoJSON`, with the properties of NENA's `PsapPolygon` layer.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, anyhow, bail};
use geo::{Coord, LineString, Polygon};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::base::saved_text::SavedText;
use crate::base::text::quote;
use crate::base::time::Time;
use crate::protocols::emergency::Target;

const MAX_MEBIBYTES: u64 = 256;
/// The codes of WGS 84, and of the two datums that are within two metres of it.
const DEGREES: [&str; 5] = ["CRS84", "4326", "4979", "4269", "4258"];
const REPROJECT: &str = "export the layer in WGS 84 (EPSG:4326), with the longitude first";

#[derive(Deserialize)]
struct Collection<'a> {
    crs: Option<Value>,
    #[serde(borrow)]
    features: Vec<RawFeature<'a>>,
}

#[derive(Deserialize)]
struct RawFeature<'a> {
    properties: Option<Map<String, Value>>,
    #[serde(borrow)]
    geometry: Option<Geometry<'a>>,
}

#[derive(Deserialize)]
struct Geometry<'a> {
    #[serde(rename = "type")]
    kind: String,
    #[serde(borrow)]
    coordinates: Option<&'a RawValue>,
}

/// One answering point's area.
pub struct Feature {
    pub name: String,
    pub target: Option<Target>,
    pub service_urn: String,
    pub validity: Range<Time>,
    pub polygons: Vec<Polygon>,
}

fn polygon(rings: Vec<Vec<Vec<f64>>>) -> Result<Polygon, String> {
    let corner = |position: Vec<f64>| match position[..] {
        [x, y, ..] if x.abs() <= 180.0 && y.abs() <= 90.0 => Ok(Coord { x, y }),
        [x, y, ..] if x.abs() <= 90.0 && y.abs() <= 180.0 => {
            Err(format!("{position:?} seems to have latitude and longitude swapped; {REPROJECT}"))
        }
        _ => Err(format!("{position:?} is not a longitude and a latitude in degrees; {REPROJECT}")),
    };
    let mut rings = rings.into_iter().map(|ring| match ring.len() {
        0..3 => Err("a ring has fewer than three corners".to_owned()),
        _ => ring.into_iter().map(corner).collect::<Result<LineString, _>>(),
    });
    Ok(Polygon::new(rings.next().ok_or("a polygon has no ring")??, rings.collect::<Result<_, _>>()?))
}

impl RawFeature<'_> {
    fn property(&self, names: &[&str]) -> Option<String> {
        names.iter().find_map(|name| {
            let (_, value) = self.properties.as_ref()?.iter().find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
            let text = value
                .as_str()
                .map(|text| text.trim().to_owned())
                .or_else(|| value.as_number().map(ToString::to_string));
            text.filter(|text| !text.is_empty())
        })
    }

    fn time(&self, name: &str, otherwise: i64) -> Result<Time, String> {
        let Some(text) = self.property(&[name]) else { return Ok(Time::from_nanos(otherwise)) };
        // ArcGIS writes milliseconds since 1970, GDAL writes a date with slashes, and the year 9999 stands for never.
        let milliseconds = text
            .parse::<i64>()
            .ok()
            .filter(|_| text.len() > 10)
            .map(|count| Time::from_nanos(count.saturating_mul(1_000_000)));
        let is_far = text.get(..4).is_some_and(|year| year.parse().is_ok_and(|year: u16| year > 2261));
        let time = milliseconds
            .or_else(|| Time::parse(&text.replace('/', "-")))
            .or(is_far.then(|| Time::from_nanos(i64::MAX)));
        time.ok_or_else(|| format!("{name} {} is not a time such as 2026-01-31T22:00:00Z", quote(&text)))
    }

    fn read(&self) -> Result<Feature, String> {
        let uri = self.property(&["ServiceURI"]);
        let name = self.property(&["DsplayName", "DisplayName", "name"]).or_else(|| uri.clone());
        let geometry = self.geometry.as_ref().ok_or("it has no geometry")?;
        let coordinates = geometry.coordinates.map_or("null", RawValue::get);
        let polygons = match &*geometry.kind {
            "Polygon" => serde_json::from_str(coordinates).map(|rings| vec![rings]),
            "MultiPolygon" => serde_json::from_str(coordinates),
            other => return Err(format!("it is a {}, and not a Polygon or MultiPolygon", quote(other))),
        };
        let polygons = polygons.map_err(|_| format!("its coordinates are not those of a {}", geometry.kind))?;
        Ok(Feature {
            name: name.ok_or("it has no `DsplayName`, `name` or `ServiceURI`")?,
            target: uri.as_deref().map(Target::parse).transpose()?,
            service_urn: self.property(&["ServiceURN"]).unwrap_or_default(),
            validity: self.time("Effective", 0)?..self.time("Expire", i64::MAX)?,
            polygons: polygons.into_iter().map(polygon).collect::<Result<_, _>>()?,
        })
    }
}

pub fn read_features(path: &Path) -> anyhow::Result<Vec<Feature>> {
    let file = path.display();
    if path.metadata().is_ok_and(|metadata| metadata.len() >= MAX_MEBIBYTES << 20) {
        bail!("{file}: the file is larger than {MAX_MEBIBYTES} MiB; simplify the boundaries");
    }
    let text = SavedText::open(path)
        .and_then(|text| text.into_string_up_to(MAX_MEBIBYTES))
        .with_context(|| file.to_string())?;
    let collection: Collection = serde_json::from_str(&text)
        .map_err(|error| anyhow!("{file}:{}: this is no GeoJSON FeatureCollection: {error}", error.line()))?;
    if let Some(system) = collection.crs.as_ref().and_then(|crs| crs["properties"]["name"].as_str())
        && !DEGREES.iter().any(|code| system.ends_with(code))
    {
        bail!("{file}: the coordinate system is {}; {REPROJECT}", quote(system));
    }
    let read = |(number, raw): (u64, &RawFeature)| {
        raw.read().map_err(|cause| {
            let name = raw.property(&["DsplayName", "name"]).map(|name| format!(" ({})", quote(&name)));
            anyhow!("{file}: feature {number}{}: {cause}", name.unwrap_or_default())
        })
    };
    anyhow::ensure!(!collection.features.is_empty(), "{file}: the FeatureCollection has no feature");
    (1..).zip(&collection.features).map(read).collect()
}
