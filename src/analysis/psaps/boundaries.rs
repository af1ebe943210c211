//! The areas that answering points serve, indexed by place.

use std::ops::Range;

use geo::{BoundingRect, Contains, Coord, Distance, Euclidean, Intersects, MapCoords, Polygon, Simplify};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::base::time::Time;
use crate::protocols::emergency::Point;

/// Neighbours that were drawn apart overlap in slivers. Only a deeper overlap, in degrees, is a fault.
const SLIVER: f64 = 0.001;
/// How many corners of each polygon are tried for an overlap.
const SAMPLED_CORNERS: usize = 8;

/// The services that a URN asks for, the most exact first: `ecallmanual`, `ecall` and the general one, which is empty.
/// They are spelt with letters and digits only, as the cell table's columns are.
pub fn services_of(urn: &str) -> Vec<String> {
    let labels = urn.split('.').skip(1).filter(|label| urn.contains(':') && !label.eq_ignore_ascii_case("psap"));
    let labels: Vec<String> =
        labels.take(4).map(|label| label.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "")).collect();
    (0..=labels.len()).rev().map(|count| labels[..count].concat()).collect()
}

/// One polygon of the area of the answering point `P`.
pub struct Boundary<P> {
    pub psap: P,
    pub service: String,
    pub validity: Range<Time>,
    pub polygon: Polygon,
}

impl<P> Boundary<P> {
    fn is_valid_at(&self, time: Time) -> bool {
        // For a call without a time, a boundary counts unless it has an end.
        if time.is_known() { self.validity.contains(&time) } else { self.validity.end.nanos() == i64::MAX }
    }

    /// Zero inside it. Near the point, the earth is taken to be flat.
    pub fn metres_from(&self, point: Point) -> f64 {
        let narrowing = point.lat.to_radians().cos();
        let around =
            self.polygon.map_coords(|Coord { x, y }| Coord { x: (x - point.lon) * narrowing, y: y - point.lat });
        Euclidean.distance(&geo::Point::new(0.0, 0.0), &around) * Point::METRES_PER_DEGREE
    }

    /// Its rings, with few enough corners to draw.
    pub fn outline(&self) -> Vec<Vec<Point>> {
        let size = self.polygon.bounding_rect().map_or(0.0, |rect| rect.width().max(rect.height()));
        let simple = self.polygon.simplify(size / 500.0);
        let rings = [simple.exterior()].into_iter().chain(simple.interiors());
        rings.map(|ring| ring.coords().map(|corner| Point { lat: corner.y, lon: corner.x }).collect()).collect()
    }

    fn has_deep_inside(&self, point: geo::Point) -> bool {
        let mut rings = [self.polygon.exterior()].into_iter().chain(self.polygon.interiors());
        self.polygon.contains(&point) && rings.all(|ring| Euclidean.distance(&point, ring) > SLIVER)
    }
}

pub struct Boundaries<P> {
    all: Vec<Boundary<P>>,
    index: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

impl<P> Default for Boundaries<P> {
    fn default() -> Self {
        Self { all: Vec::new(), index: RTree::new() }
    }
}

impl<P: PartialEq> Boundaries<P> {
    pub fn new(all: Vec<Boundary<P>>) -> Self {
        let boxes = all.iter().enumerate().filter_map(|(at, boundary)| {
            let rect = boundary.polygon.bounding_rect()?;
            Some(GeomWithData::new(Rectangle::from_corners(rect.min().into(), rect.max().into()), at))
        });
        Self { index: RTree::bulk_load(boxes.collect()), all }
    }

    /// Those whose bounding box comes this near, in the order of the file.
    fn around(&self, point: Point, metres: f64) -> impl Iterator<Item = &Boundary<P>> {
        let lat = metres / Point::METRES_PER_DEGREE;
        let lon = lat / point.lat.to_radians().cos().max(0.01);
        let area = AABB::from_corners([point.lon - lon, point.lat - lat], [point.lon + lon, point.lat + lat]);
        let mut found: Vec<_> = self.index.locate_in_envelope_intersecting(area).map(|entry| entry.data).collect();
        found.sort_unstable();
        found.into_iter().map(|at| &self.all[at])
    }

    pub fn near(&self, point: Point, metres: f64, time: Time) -> impl Iterator<Item = &Boundary<P>> {
        self.around(point, metres).filter(move |boundary| boundary.is_valid_at(time))
    }

    pub fn at(&self, point: Point, service: &str, time: Time) -> Option<&Boundary<P>> {
        self.ever_at(point).find(|boundary| boundary.service == service && boundary.is_valid_at(time))
    }

    /// Those that have the point inside, whatever their service and their time.
    pub fn ever_at(&self, point: Point) -> impl Iterator<Item = &Boundary<P>> {
        let place = geo::Point::new(point.lon, point.lat);
        self.around(point, 0.0).filter(move |boundary| boundary.polygon.intersects(&place))
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Pairs of answering points that claim one place for one service at one time. A sample of points is tried.
    pub fn overlaps(&self) -> impl Iterator<Item = (&P, &P)> {
        self.all.iter().filter_map(|own| {
            let ring = own.polygon.exterior();
            let middle = own
                .polygon
                .bounding_rect()
                .map(|rect| rect.center().into())
                .filter(|middle| own.has_deep_inside(*middle));
            let mut samples = ring.points().step_by(ring.0.len().div_ceil(SAMPLED_CORNERS).max(1)).chain(middle);
            let competes = |other: &Boundary<P>| {
                let is_at_once = other.validity.start < own.validity.end && own.validity.start < other.validity.end;
                other.psap != own.psap && other.service == own.service && is_at_once
            };
            let other = samples.find_map(|sample| {
                self.around(Point { lat: sample.y(), lon: sample.x() }, 0.0)
                    .find(|other| competes(other) && other.has_deep_inside(sample))
            })?;
            Some((&own.psap, &other.psap))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(psap: char, west: f64) -> Boundary<char> {
        let polygon = geo::Rect::new((west, 60.0), (west + 1.0, 61.0)).to_polygon();
        Boundary { psap, service: String::new(), validity: Time::from_nanos(0)..Time::from_nanos(i64::MAX), polygon }
    }

    #[test]
    fn a_degree_of_longitude_is_half_as_long_at_sixty_degrees() {
        assert!((square('a', 10.0).metres_from(Point { lat: 60.0, lon: 9.0 }) - 55_597.5).abs() < 1.0);
    }

    #[test]
    fn neighbours_and_slivers_do_not_overlap() {
        let overlaps = |west| Boundaries::new(vec![square('a', 10.0), square('b', west)]).overlaps().count();
        assert_eq!([11.0, 10.9999, 10.2].map(overlaps), [0, 0, 2]);
    }

    #[test]
    fn the_most_exact_service_comes_first() {
        assert_eq!(services_of("urn:service:sos.ecall.manual"), ["ecallmanual", "ecall", ""]);
        assert_eq!(services_of("urn:emergency:service:sos.psap"), [""]);
    }
}
