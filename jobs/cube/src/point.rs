//! Points on Earth, and the distances and directions between them.

use serde::{Deserialize, Serialize};

/// The Earth's mean radius in metres, as S2 defines it.
pub(crate) const EARTH_RADIUS: f64 = 6_371_010.0;

/// A place on Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Point {
    latitude: f64,
    longitude: f64,
}

impl Point {
    /// Creates a point, or returns `None` if there is no such place. The check matters because S2
    /// gives a cell even for NaN.
    #[inline]
    pub fn new(latitude: f64, longitude: f64) -> Option<Self> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 180.0).then_some(Self { latitude, longitude })
    }

    /// Creates a corner of a shape from its x and y. Reprojection leaves some a hair off the map.
    pub(crate) fn corner([x, y]: [f64; 2]) -> Option<Self> {
        const SLACK: f64 = 1e-6;
        (x.abs() <= 180.0 + SLACK && y.abs() <= 90.0 + SLACK).then(|| [x, y].into())
    }

    /// Returns the degrees north.
    pub fn latitude(self) -> f64 {
        self.latitude
    }

    /// Returns the degrees east.
    pub fn longitude(self) -> f64 {
        self.longitude
    }

    /// Returns the point's x, y and z in metres from the Earth's centre.
    pub(crate) fn in_space(self) -> [f64; 3] {
        let (north, flat) = self.latitude.to_radians().sin_cos();
        let (east, front) = self.longitude.to_radians().sin_cos();
        [flat * front, flat * east, north].map(|part| part * EARTH_RADIUS)
    }

    /// Returns the length of the straight line through the Earth between two points that are
    /// `metres` apart on the ground.
    pub(crate) fn chord(metres: f64) -> f64 {
        2.0 * EARTH_RADIUS * (metres / (2.0 * EARTH_RADIUS)).min(std::f64::consts::FRAC_PI_2).sin()
    }

    /// Returns the point at a fraction of the way to `other`, along a straight line on a map of
    /// degrees. The line goes the short way round the Earth.
    pub(crate) fn toward(self, other: Self, part: f64) -> Self {
        let wrapped = |degrees: f64| {
            if degrees.abs() > 180.0 { degrees - 360f64.copysign(degrees) } else { degrees }
        };
        Self {
            latitude: self.latitude + part * (other.latitude - self.latitude),
            longitude: wrapped(self.longitude + part * wrapped(other.longitude - self.longitude)),
        }
    }

    /// Returns the direction of `other` in degrees clockwise from north.
    pub(crate) fn bearing_to(self, other: Self) -> f64 {
        geo::Bearing::bearing(&geo::Haversine, geo::Point(self.into()), geo::Point(other.into()))
    }

    /// Returns the distance to `other` along the ground.
    pub fn metres_to(self, other: Self) -> f64 {
        let chord = self
            .in_space()
            .iter()
            .zip(other.in_space())
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f64>()
            .sqrt();
        2.0 * EARTH_RADIUS * (chord / (2.0 * EARTH_RADIUS)).min(1.0).asin()
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}, {}", self.latitude, self.longitude)
    }
}

/// Converts `[longitude, latitude]`, clamping each to its valid range.
impl From<[f64; 2]> for Point {
    fn from([longitude, latitude]: [f64; 2]) -> Self {
        Self { latitude: latitude.clamp(-90.0, 90.0), longitude: longitude.clamp(-180.0, 180.0) }
    }
}

impl From<Point> for [f64; 2] {
    fn from(point: Point) -> Self {
        [point.longitude, point.latitude]
    }
}

impl From<Point> for geo::Coord {
    fn from(point: Point) -> Self {
        Self { x: point.longitude, y: point.latitude }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_that_do_not_exist_are_no_points() {
        for (latitude, longitude) in
            [(95.0, 0.0), (0.0, -181.0), (f64::NAN, 0.0), (0.0, f64::INFINITY)]
        {
            assert_eq!(Point::new(latitude, longitude), None);
        }
    }

    #[test]
    fn a_degree_along_the_equator_is_111_km_even_across_the_antimeridian() {
        let metres = Point::from([179.5, 0.0]).metres_to(Point::from([-179.5, 0.0]));
        assert!((metres - 111_195.1).abs() < 0.1);
    }
}
