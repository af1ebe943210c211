//! Reads the boundaries of answering points from `GeoJSON`, with the properties of NENA's `PsapPolygon` layer.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, anyhow, bail};
use geo::{Coord, LineString, Polygon};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::base::saved_text::SavedText;
use crate::base::text::{joined, quote};
use crate::base::time::Time;
use crate::protocols::emergency::Target;

const MAX_MEBIBYTES: u64 = 256;
/// The codes of the systems in degrees whose datum is WGS 84, NAD 83 or ETRS 89. They are within two metres of each other.
const DEGREES: &str = "CRS84 CRS84h 4326 4979 9053 9054 9055 9056 9057 9755 \
    CRS83 4269 4152 4957 4759 4893 6783 6782 6318 6319 6322 6321 6325 6324 4617 4955 8232 8237 8240 8246 8249 8252 8255 \
    4258 4937 9059 9060 9061 9062 9063 9064 9065 9066 9067 9068 9069";
/// The properties that may have an answering point's name, unless the configuration names one.
const NAME_PROPERTIES: [&str; 3] = ["DsplayName", "DisplayName", "name"];
/// How many of a feature's properties an error lists.
const MAX_LISTED: usize = 40;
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
    /// The members of a `GeometryCollection`.
    #[serde(borrow)]
    geometries: Option<Vec<Geometry<'a>>>,
}

/// A polygon's rings, each with its positions.
type Rings = Vec<Vec<Vec<f64>>>;

impl Geometry<'_> {
    /// Its polygons that are not empty. Points and lines, which clipping leaves behind, have none.
    fn polygons(&self) -> Result<Vec<Rings>, String> {
        let coordinates = self.coordinates.map_or("[]", RawValue::get);
        let polygons: serde_json::Result<Vec<Rings>> = match &*self.kind {
            "Polygon" => serde_json::from_str(coordinates).map(|rings| vec![rings]),
            "MultiPolygon" => serde_json::from_str(coordinates),
            "GeometryCollection" => {
                let members = self.geometries.iter().flatten().map(Self::polygons);
                Ok(members.collect::<Result<Vec<_>, _>>()?.concat())
            }
            "Point" | "MultiPoint" | "LineString" | "MultiLineString" => Ok(Vec::new()),
            other => return Err(format!("{} is no type of geometry", quote(other))),
        };
        let mut polygons = polygons.map_err(|_| format!("its coordinates are not those of a {}", self.kind))?;
        polygons.retain(|rings| rings.iter().any(|ring| !ring.is_empty()));
        Ok(polygons)
    }
}

/// One answering point's area.
pub struct Feature {
    pub name: String,
    /// Its `ServiceURI`, as it is written and as a target.
    pub uri: Option<(String, Target)>,
    pub service_urn: String,
    pub validity: Range<Time>,
    pub polygons: Vec<Polygon>,
}

fn polygon(rings: Rings) -> Result<Polygon, String> {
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

    /// The message for a feature that has none of the properties with a name.
    fn lacks_name(&self, name_properties: &[&str]) -> String {
        let present = self.properties.iter().flat_map(Map::keys).take(MAX_LISTED);
        let present = Some(joined(present.map(|key| quote(key)), ", ")).filter(|list| !list.is_empty());
        format!(
            "it has no name in {}; its properties are {}; name the right one as `boundary_name` under [emergency]",
            joined(name_properties.iter().map(|name| quote(name)), ", "),
            present.unwrap_or_else(|| "none".into())
        )
    }

    /// Returns `None` for a feature without an area, and for the area of a responder such as a fire brigade.
    fn read(&self, name_properties: &[&str]) -> Result<Option<Feature>, String> {
        let polygons = self.geometry.as_ref().map(Geometry::polygons).transpose()?.unwrap_or_default();
        let service_urn = self.property(&["ServiceURN"]).unwrap_or_default().to_lowercase();
        let responder = service_urn.split_once(":responder").map(|(_, labels)| labels);
        if polygons.is_empty() || responder.is_some_and(|labels| labels.split('.').nth(1) != Some("psap")) {
            return Ok(None);
        }
        let uri = self.property(&["ServiceURI"]);
        let name = self.property(name_properties).or_else(|| uri.clone());
        Ok(Some(Feature {
            name: name.ok_or_else(|| self.lacks_name(name_properties))?,
            uri: uri.map(|text| Target::parse(&text).map(|target| (text, target))).transpose()?,
            service_urn,
            validity: self.time("Effective", 0)?..self.time("Expire", i64::MAX)?,
            polygons: polygons.into_iter().map(polygon).collect::<Result<_, _>>()?,
        }))
    }
}

/// `name_property` is the property that has an answering point's name, if it is not one of the usual ones.
pub fn read_features(path: &Path, name_property: Option<&str>) -> anyhow::Result<Vec<Feature>> {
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
        && !DEGREES.split(' ').any(|code| system.rsplit([':', '/', '#']).next() == Some(code))
    {
        bail!("{file}: the coordinate system is {}; {REPROJECT}", quote(system));
    }
    let name_properties = if name_property.is_some() { name_property.as_slice() } else { &NAME_PROPERTIES };
    // Without this, a typing mistake in `boundary_name` would make every `ServiceURI` a name.
    if let Some(first) = collection.features.first().filter(|_| name_property.is_some())
        && collection.features.iter().all(|raw| raw.property(name_properties).is_none())
    {
        bail!("{file}: feature 1: {}", first.lacks_name(name_properties));
    }
    let mut features = Vec::new();
    for (number, raw) in (1u64..).zip(&collection.features) {
        features.extend(raw.read(name_properties).map_err(|cause| {
            let name = raw.property(name_properties).map(|name| format!(" ({})", quote(&name)));
            anyhow!("{file}: feature {number}{}: {cause}", name.unwrap_or_default())
        })?);
    }
    anyhow::ensure!(
        !features.is_empty(),
        "{file}: no feature is a Polygon or MultiPolygon of an answering point; points, lines and responders do not count"
    );
    Ok(features)
}
