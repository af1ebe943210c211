//! Makes up the numbers of a PIDF's shape. They follow from the key and the whole position, and have nothing in
//! common with the true ones. A fault in the true numbers is made again in the new ones.

use std::f64::consts::TAU;

use super::Rebuilder;
use crate::base::text::joined;
use crate::protocols::emergency::Point;
use crate::protocols::emergency::shape::{self, Corner, FaultKind};

/// The radius of a made-up ring, in degrees.
const RING_RADIUS: f64 = 0.001;

/// What stands for each size. The angles are valid in degrees and in radians.
const SIZES: [(&str, &str); 10] = [
    ("radius", "50"),
    ("semiMajorAxis", "80"),
    ("semiMinorAxis", "40"),
    ("verticalAxis", "20"),
    ("innerRadius", "100"),
    ("outerRadius", "200"),
    ("height", "3"),
    ("orientation", "1"),
    ("startAngle", "1"),
    ("openingAngle", "2"),
];

/// The stand-in for a size, or `None` if the element is none. A negative size stays negative.
pub(super) fn size(element: &str, text: &str) -> Option<String> {
    let (_, made_up) = SIZES.iter().find(|(name, _)| *name == element)?;
    Some(match text.parse::<f64>() {
        Ok(size) if size < 0.0 => format!("-{made_up}"),
        Ok(size) if size.is_finite() => (*made_up).to_owned(),
        _ if text.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite) => format!("{made_up},5"),
        _ => "redacted".into(),
    })
}

/// Coordinates that have this fault.
fn faulty(kind: FaultKind) -> &'static str {
    match kind {
        FaultKind::DecimalCommas => "12,345678 23,456789",
        FaultKind::SwappedAxes => "123.456789 23.456789",
        FaultKind::OutOfRange => "234.567891 234.567891",
        _ => "redacted",
    }
}

/// The corners of one shape, in the order in which they are written.
pub(super) struct Outline {
    /// The true first corner.
    first: Option<Point>,
    corners: u32,
    /// The true ring crosses itself.
    is_crossed: bool,
}

impl Outline {
    pub fn new(is_crossed: bool) -> Self {
        Self { first: None, corners: 0, is_crossed }
    }

    /// The place of the next corner on the made-up ring. The corner that closes the ring is the first again.
    fn place_of(&mut self, corner: Point) -> u32 {
        if *self.first.get_or_insert(corner) == corner {
            return 0;
        }
        self.corners += 1;
        // With the second and the third corner exchanged, two edges cross.
        if self.is_crossed && self.corners <= 2 { 3 - self.corners } else { self.corners }
    }
}

impl Rebuilder<'_> {
    /// A made-up place and altitude. The placeholder 0, 0 names no place, so it stays.
    fn made_up_place(self, point: Point) -> (Point, f64) {
        let bytes = self.keyed_bytes(&[b"position", &point.lat.to_le_bytes(), &point.lon.to_le_bytes()]);
        let share = |number: usize| f64::from(u32::from_le_bytes(bytes.as_chunks().0[number])) / f64::from(u32::MAX);
        let place = Point { lat: 140.0 * share(0) - 70.0, lon: 340.0 * share(1) - 170.0 };
        (if point.is_placeholder() { point } else { place }, 1000.0 * share(2))
    }

    /// The corners lie on a circle through the first one, ever closer together, so that any number of them is convex.
    fn corner(self, (point, altitude): Corner, outline: &mut Outline) -> String {
        let place = f64::from(outline.place_of(point));
        let (first, made_up_altitude) = self.made_up_place(outline.first.unwrap_or(point));
        let angle = TAU * place / (place + 4.0);
        let lat = first.lat + RING_RADIUS * (angle.cos() - 1.0);
        let lon = first.lon + RING_RADIUS * angle.sin();
        let altitude = altitude.map(|_| format!(" {made_up_altitude:.0}")).unwrap_or_default();
        format!("{lat:.6} {lon:.6}{altitude}")
    }

    /// The stand-in for coordinates, or `None` if the element has none. `dimension` is the likely one of a list.
    pub(super) fn coordinates(
        self,
        element: &str,
        text: &str,
        dimension: usize,
        outline: &mut Outline,
    ) -> Option<String> {
        let corners = match element {
            "pos" => shape::read_corner(text).map(|corner| vec![corner]),
            "posList" => shape::read_ring(text, dimension),
            "coordinates" => Ok(shape::read_old_form(text).into_iter().collect()),
            _ => return None,
        };
        Some(match corners {
            Ok(corners) => joined(corners.into_iter().map(|corner| self.corner(corner, outline)), " "),
            Err(fault) if fault.kind == FaultKind::TooManyCorners => "1 1 ".repeat(2 * shape::MAX_CORNERS),
            Err(fault) => faulty(fault.kind).into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::with_rebuilder;
    use super::*;

    fn made_up(text: &str) -> Vec<f64> {
        let mut numbers = Vec::new();
        with_rebuilder(|rebuilder| {
            let text = rebuilder.coordinates("pos", text, 2, &mut Outline::new(false)).unwrap();
            numbers = text.split(' ').map(|number| number.parse().unwrap()).collect();
        });
        numbers
    }

    #[test]
    fn no_number_is_the_true_one_moved_by_an_amount_that_another_tells() {
        let truth = [48.137_154, 11.576_124, 519.0];
        let new = made_up("48.137154 11.576124 519");
        let fraction_of_shift = |at: usize| (new[at] - truth[at]).rem_euclid(1.0);
        for (one, other) in [(0, 1), (0, 2), (1, 2)] {
            assert!((fraction_of_shift(one) - fraction_of_shift(other)).abs() > 1e-3);
        }
    }

    #[test]
    fn one_place_has_one_stand_in_and_its_neighbour_is_far_from_that() {
        assert_eq!(made_up("48.1371 11.5761"), made_up(" 48.13710  11.5761"));
        assert!((made_up("48.1371 11.5761")[0] - made_up("48.1371 11.5762")[0]).abs() > 1.0);
    }
}
