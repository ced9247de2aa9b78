//! The shapes of cells, and their conversion to WKT and WKB.

use geo::Simplify;
use serde::{Deserialize, Serialize};
use wkt::ToWkt;

use crate::Point;
use crate::area::to_geo;

/// A GeoJSON geometry. A polygon is its outer ring, anticlockwise, and then its holes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", content = "coordinates")]
pub enum Shape {
    /// A single place.
    Point(Point),
    /// A line, such as a road segment.
    LineString(Vec<Point>),
    /// An area in one part.
    Polygon(Vec<Vec<Point>>),
    /// An area in several parts.
    MultiPolygon(Vec<Vec<Vec<Point>>>),
}

impl Shape {
    pub(crate) fn polygons(&self) -> &[Vec<Vec<Point>>] {
        match self {
            Self::Point(_) | Self::LineString(_) => &[],
            Self::Polygon(rings) => std::slice::from_ref(rings),
            Self::MultiPolygon(polygons) => polygons,
        }
    }

    /// Returns the corners of all the shape's rings.
    pub fn corners(&self) -> impl Iterator<Item = Point> {
        self.polygons().iter().flatten().flatten().copied()
    }

    /// Returns the bounding box as west, south, east and north. It is widened by a tenth on each
    /// side, for edges that bulge between their corners.
    pub fn frame(&self) -> [f64; 4] {
        let ends = |coordinate: fn(Point) -> f64| {
            let min = self.corners().map(coordinate).fold(f64::MAX, f64::min);
            let max = self.corners().map(coordinate).fold(f64::MIN, f64::max);
            let margin = (max - min) / 10.0;
            (min - margin, max + margin)
        };
        let (west, east) = ends(Point::longitude);
        let (south, north) = ends(Point::latitude);
        [west, south, east, north]
    }

    /// Returns the shape's rings, simplified to within `tolerance` degrees. A point gives one ring
    /// of one corner, and a line gives one ring that does not close.
    pub fn outline(&self, tolerance: f64) -> Vec<Vec<[f64; 2]>> {
        if let Self::Point(point) = *self {
            return vec![vec![point.into()]];
        }
        if let Self::LineString(points) = self {
            let line = geo::LineString::from(points.clone()).simplify(tolerance);
            return vec![line.0.iter().map(|corner| [corner.x, corner.y]).collect()];
        }
        let simple =
            self.polygons().iter().map(|rings| to_geo(rings).simplify(tolerance).into_inner());
        let rings = simple.flat_map(|(outer, holes)| [outer].into_iter().chain(holes));
        rings.map(|ring| ring.0.iter().map(|corner| [corner.x, corner.y]).collect()).collect()
    }

    /// Returns the shape as well-known text.
    pub fn to_wkt(&self) -> String {
        match self {
            Self::Point(point) => geo::Point((*point).into()).wkt_string(),
            Self::LineString(points) => geo::LineString::from(points.clone()).wkt_string(),
            Self::Polygon(rings) => to_geo(rings).wkt_string(),
            Self::MultiPolygon(parts) => {
                geo::MultiPolygon(parts.iter().map(|rings| to_geo(rings)).collect()).wkt_string()
            }
        }
    }

    /// Returns the shape as little-endian well-known binary.
    pub fn to_wkb(&self) -> Vec<u8> {
        let count = |count: usize| (count as u32).to_le_bytes().to_vec();
        let kind = |code: usize| [vec![1], count(code)].concat();
        let point = |point: &Point| <[f64; 2]>::from(*point).map(f64::to_le_bytes).concat();
        let ring =
            |ring: &Vec<Point>| [count(ring.len()), ring.iter().flat_map(point).collect()].concat();
        let polygon = |rings: &Vec<Vec<Point>>| {
            [kind(3), count(rings.len()), rings.iter().flat_map(ring).collect()].concat()
        };
        match self {
            Self::Point(place) => [kind(1), point(place)].concat(),
            Self::LineString(points) => [kind(2), ring(points)].concat(),
            Self::Polygon(rings) => polygon(rings),
            Self::MultiPolygon(parts) => {
                [kind(6), count(parts.len()), parts.iter().flat_map(polygon).collect()].concat()
            }
        }
    }
}
