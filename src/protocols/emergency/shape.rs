//! The eight shapes of RFC 5491, each reduced to its centroid and a radius around that (RFC 7459 5.1).

use geo::Centroid;
use strum::{IntoStaticStr, VariantArray};

use super::coordinates;
use super::point::Point;
use super::xml::{Element, MAX_TEXT};
use crate::base::named::named;
use crate::base::text::clip;

/// RFC 5491 advises at most 16.
pub const MAX_CORNERS: usize = 1000;

/// One of the shapes of RFC 5491.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Shape {
    Point,
    Circle,
    Ellipse,
    Polygon,
    ArcBand,
    Sphere,
    Ellipsoid,
    Prism,
}

named!(Shape, "shape");

impl Shape {
    /// The shape that an element of this local name holds.
    pub(crate) fn of_element(name: &str) -> Option<Self> {
        if name == "ArcBand" { Some(Self::ArcBand) } else { Self::from_name(name) }
    }
}

/// A valid position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub shape: Shape,
    pub point: Point,
    /// The radius around the point that covers the shape's outline on the ground. None for a lone point.
    pub uncertainty_m: Option<f64>,
    pub altitude_m: Option<f64>,
}

/// Why a shape gives no position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    NotNumbers,
    DecimalCommas,
    OutOfRange,
    /// The latitude is out of range, and would not be if it were the longitude.
    SwappedAxes,
    NegativeSize,
    NoCoordinates,
    CrossesItself,
    NotWellFormed,

    /// The polygon has more corners than are read, so it is not judged.
    TooManyCorners,
}

/// What is wrong with a shape.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub kind: FaultKind,
    /// The start of the text at fault.
    pub text: String,
}

fn fault(kind: FaultKind, text: &str) -> Fault {
    Fault { kind, text: clip(text, 80).to_owned() }
}

fn numbers(text: &str) -> Result<Vec<f64>, Fault> {
    let parse = |text: &str| -> Option<Vec<f64>> {
        text.split_whitespace().map(|word| word.parse().ok().filter(|number: &f64| number.is_finite())).collect()
    };
    parse(text).filter(|numbers| !numbers.is_empty()).ok_or_else(|| {
        let has_decimal_commas = !text.is_empty() && !text.contains('.') && parse(&text.replace(',', ".")).is_some();
        fault(if has_decimal_commas { FaultKind::DecimalCommas } else { FaultKind::NotNumbers }, text)
    })
}

/// A point with its altitude.
pub type Corner = (Point, Option<f64>);

fn corner(numbers: &[f64], text: &str) -> Result<Corner, Fault> {
    let [lat, lon, ref altitude @ ..] = *numbers else { return Err(fault(FaultKind::NotNumbers, text)) };
    let kind = if Point::new(lon, lat).is_some() { FaultKind::SwappedAxes } else { FaultKind::OutOfRange };
    Ok((Point::new(lat, lon).ok_or_else(|| fault(kind, text))?, altitude.first().copied()))
}

/// Reads the text of a `pos`.
pub fn read_corner(text: &str) -> Result<Corner, Fault> {
    corner(&numbers(text)?, text)
}

/// Reads the text of a `posList`, whose corners are expected to have `usual` numbers each.
pub fn read_ring(text: &str, usual: usize) -> Result<Vec<Corner>, Fault> {
    if text.len() + 64 >= MAX_TEXT {
        return Err(fault(FaultKind::TooManyCorners, ""));
    }
    let numbers = numbers(text)?;
    // A ring ends on its first corner, which tells the dimension where a sender states it wrongly.
    let is_ring =
        |size: &usize| numbers.len().is_multiple_of(*size) && numbers[..*size] == numbers[numbers.len() - size..];
    let dimension = [usual, 5 - usual].into_iter().find(is_ring).unwrap_or(usual);
    if numbers.len() / dimension > MAX_CORNERS + 1 {
        return Err(fault(FaultKind::TooManyCorners, ""));
    }
    numbers.chunks(dimension).map(|numbers| corner(numbers, text)).collect()
}

/// Reads the `coordinates` of RFC 4119. They have many spellings in the field, so they are never judged.
pub fn read_old_form(text: &str) -> Option<Corner> {
    let (lat, lon) = coordinates::parse(text)?;
    Some((Point::new(lat, lon)?, None))
}

/// Gathers the elements of one shape.
#[derive(Default)]
pub(super) struct ShapeReader {
    corners: Vec<Corner>,
    /// A `posList` and the dimension that it states. It is read once the shape says how many numbers a corner has.
    list: Option<(String, Option<usize>)>,
    /// Lengths in metres and angles in degrees, by their element's name.
    sizes: Vec<(String, f64)>,
    /// It has the `coordinates` of RFC 4119, which are not judged.
    has_old_form: bool,
    fault: Option<Fault>,
}

impl ShapeReader {
    pub fn take(&mut self, element: &Element) {
        if self.fault.is_none() && !element.path.iter().any(|name| name == "interior") {
            self.fault = self.read(element).err();
        }
    }

    fn read(&mut self, element: &Element) -> Result<(), Fault> {
        let name = element.name();
        let text = element.text;
        match name {
            "pos" if self.corners.len() > MAX_CORNERS => return Err(fault(FaultKind::TooManyCorners, "")),
            "pos" => self.corners.push(read_corner(text)?),
            "posList" => {
                self.list = Some((text.into(), element.attribute("srsDimension").and_then(|count| count.parse().ok())));
            }
            "coordinates" if self.corners.is_empty() => {
                self.has_old_form = true;
                self.corners.extend(read_old_form(text));
            }
            "radius" | "semiMajorAxis" | "semiMinorAxis" | "verticalAxis" | "innerRadius" | "outerRadius"
            | "height" | "orientation" | "startAngle" | "openingAngle" => {
                let [size] = numbers(text)?[..] else { return Err(fault(FaultKind::NotNumbers, text)) };
                if size < 0.0 && !matches!(name, "orientation" | "startAngle") {
                    return Err(fault(FaultKind::NegativeSize, text));
                }
                let is_in_radians = element.attribute("uom").is_some_and(|unit| unit.ends_with("9101"));
                self.sizes.retain(|(known, _)| known != name);
                self.sizes.push((name.into(), if is_in_radians { size.to_degrees() } else { size }));
            }
            _ => {}
        }
        Ok(())
    }

    fn read_list(&mut self, has_altitude: bool) -> Result<(), Fault> {
        let Some((text, stated)) = self.list.take() else { return Ok(()) };
        let usual = stated.filter(|size| matches!(size, 2 | 3)).unwrap_or(2 + usize::from(has_altitude));
        self.corners = read_ring(&text, usual)?;
        Ok(())
    }

    /// Whether two edges cross. Edges that only touch do not.
    fn crosses_itself(&self, first: Point) -> bool {
        let near_first = |lon: f64| (lon - first.lon + 540.0).rem_euclid(360.0) - 180.0;
        let mut ring: geo::LineString =
            self.corners.iter().map(|(corner, _)| (near_first(corner.lon), corner.lat)).collect();
        ring.close();
        let edges: Vec<_> = ring.lines().collect();
        let cross = |one, other| {
            geo::line_intersection::line_intersection(one, other).is_some_and(|meeting| {
                meeting.is_proper() && matches!(meeting, geo::LineIntersection::SinglePoint { .. })
            })
        };
        edges.iter().enumerate().any(|(at, one)| edges[..at].iter().any(|other| cross(*one, *other)))
    }

    fn size(&self, name: &str) -> Option<f64> {
        self.sizes.iter().find(|(own, _)| own == name).map(|(_, size)| *size)
    }

    /// The position, once the shape's own element has closed. None if it had no coordinates.
    pub fn finish(mut self, shape: Shape, element: &Element) -> Result<Option<Position>, Fault> {
        self.fault.take().map_or(Ok(()), Err)?;
        self.read_list(
            shape == Shape::Prism || element.attribute("srsName").is_some_and(|name| name.ends_with("4979")),
        )?;
        let Some(&(centre, altitude)) = self.corners.first() else {
            let is_shape = Shape::of_element(element.name()).is_some() && !self.has_old_form;
            return if is_shape { Err(fault(FaultKind::NoCoordinates, element.name())) } else { Ok(None) };
        };
        if matches!(shape, Shape::Polygon | Shape::Prism) && self.crosses_itself(centre) {
            return Err(fault(FaultKind::CrossesItself, element.name()));
        }
        let (point, uncertainty) = match shape {
            Shape::Point => (centre, None),
            Shape::Circle | Shape::Sphere => (centre, self.size("radius")),
            Shape::Ellipse | Shape::Ellipsoid => (
                centre,
                ["semiMajorAxis", "semiMinorAxis"].into_iter().filter_map(|axis| self.size(axis)).reduce(f64::max),
            ),
            Shape::Polygon | Shape::Prism => self.of_polygon(centre),
            Shape::ArcBand => self.of_arc_band(centre).unwrap_or((centre, self.size("outerRadius"))),
        };
        let altitude_m = altitude.map(|base| base + self.size("height").unwrap_or(0.0) / 2.0);
        let uncertainty_m = uncertainty.map(|metres| (metres.min(MAX_METRES) * 100.0).round() / 100.0);
        Ok(Some(Position { shape, point, uncertainty_m, altitude_m }))
    }

    fn of_polygon(&self, first: Point) -> (Point, Option<f64>) {
        // Longitudes are taken from the first corner's, so that a polygon may cross the 180th meridian.
        let near_first = |lon: f64| first.lon + (lon - first.lon + 540.0).rem_euclid(360.0) - 180.0;
        let outline = self.corners.iter().map(|(corner, _)| (near_first(corner.lon), corner.lat)).collect();
        let centroid = geo::Polygon::new(outline, Vec::new()).centroid().map(Point::from_geo);

        let centroid = centroid.and_then(|point| Point::new(point.lat, point.lon)).unwrap_or(first);
        let farthest = self.corners.iter().map(|(corner, _)| centroid.metres_to(*corner)).reduce(f64::max);
        (centroid, farthest.filter(|_| self.corners.len() > 1))
    }

    fn of_arc_band(&self, centre: Point) -> Option<(Point, Option<f64>)> {
        let [inner, outer] =
            [self.size("innerRadius")?, self.size("outerRadius")?].map(|radius| radius.min(MAX_METRES));
        let start = self.size("startAngle")? % 360.0;
        let opening = self.size("openingAngle")?.clamp(1e-6, 360.0);
        let half = opening.to_radians() / 2.0;
        let offset = 2.0 * half.sin() * (outer * outer + outer * inner + inner * inner)
            / (3.0 * half * (outer + inner).max(1e-9));
        let to_corner =
            |radius: f64| (offset * offset + radius * radius - 2.0 * offset * radius * half.cos()).max(0.0).sqrt();
        Some((centre.moved(start + opening / 2.0, offset), Some(to_corner(outer).max(to_corner(inner)))))
    }
}

/// Half the earth's circumference, which covers all of it.
const MAX_METRES: f64 = 20_038_000.0;
