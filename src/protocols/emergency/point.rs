//! A place on the earth's surface.

use geo::{Destination, Distance, Haversine};
use serde::{Deserialize, Serialize};

/// Latitude and longitude in degrees, on WGS 84.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub lat: f64,
    pub lon: f64,
}

impl Point {
    /// The length of a degree of latitude.
    pub(crate) const METRES_PER_DEGREE: f64 = 111_195.0;

    /// Returns `None` if either is out of range.
    pub fn new(lat: f64, lon: f64) -> Option<Self> {
        (lat.abs() <= 90.0 && lon.abs() <= 180.0).then_some(Self { lat, lon })
    }

    /// A computed point, rounded to a centimetre. The `geo` crate has the longitude first.
    pub(super) fn from_geo(point: geo::Point) -> Self {
        let rounded = |degrees: f64| (degrees * 1e7).round() / 1e7;
        Self { lat: rounded(point.y()), lon: rounded((point.x() + 540.0).rem_euclid(360.0) - 180.0) }
    }

    fn to_geo(self) -> geo::Point {
        geo::Point::new(self.lon, self.lat)
    }

    /// The distance along the surface of a round earth.
    pub fn metres_to(self, other: Self) -> f64 {
        Haversine.distance(self.to_geo(), other.to_geo())
    }

    /// The point at this distance, in the direction that lies this many degrees clockwise from north.
    pub(super) fn moved(self, degrees: f64, metres: f64) -> Self {
        Self::from_geo(Haversine.destination(self.to_geo(), degrees, metres))
    }

    /// Devices without a fix send latitude and longitude 0, which is in the open sea.
    pub fn is_placeholder(self) -> bool {
        self == Self::default()
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, {}", self.lat, self.lon)
    }
}
