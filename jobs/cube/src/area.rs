//! The part of the map that events must lie in.

use std::sync::OnceLock;

use geo::indexed::IntervalTreeMultiPolygon;
use geo::{Coord, InteriorPoint, Intersects, LineString, MultiPolygon, Polygon};
use rstar::primitives::Line;
use rstar::{AABB, RTree};

use crate::point::EARTH_RADIUS;
use crate::{Gazetteer, Point, Shape};

/// What all of a region, bounds and a circle have in common. Edges count as inside.
pub struct Area {
    region: Option<Outline>,
    /// The region's rings, and an index of their edges.
    rings: Vec<Vec<Point>>,
    edges: OnceLock<RTree<Line<[f64; 2]>>>,
    /// A point inside each part of the region.
    islands: Vec<Point>,
    bounds: Option<[f64; 4]>,
    circle: Option<(Point, f64)>,
}

impl Area {
    /// `bounds` are west, south, east and north; a west beyond the east crosses the antimeridian.
    /// A circle is a centre and a radius in metres.
    pub fn new(
        region: Option<&Gazetteer>,
        bounds: Option<[f64; 4]>,
        circle: Option<(Point, f64)>,
    ) -> Self {
        let parts = || region.into_iter().flat_map(Gazetteer::shapes).flat_map(Shape::polygons);
        let inside = parts().filter_map(|rings| to_geo(rings).interior_point());
        Self {
            rings: parts().flatten().cloned().collect(),
            edges: OnceLock::new(),
            islands: inside.map(|point| [point.x(), point.y()].into()).collect(),
            region: region.map(|region| Outline::new(region.shapes())),
            bounds,
            circle,
        }
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.region.is_some() || self.bounds.is_some() || self.circle.is_some()
    }

    /// Whether it holds all of a frame (west, south, east and north) or none of it. `None` if it may hold part.
    pub(crate) fn covers(&self, [west, south, east, north]: [f64; 4]) -> Option<bool> {
        let centre = Point::from([(west + east) / 2.0, (south + north) / 2.0]);
        let by_bounds = self.bounds.map(|[left, bottom, right, top]| {
            let meets = [
                (left, west, east),
                (right, west, east),
                (bottom, south, north),
                (top, south, north),
            ];
            let is_beside =
                north < bottom || south > top || (left <= right && (east < left || west > right));
            let is_cut = meets.iter().any(|&(line, from, to)| (from..=to).contains(&line));
            (is_beside || !is_cut)
                .then(|| !is_beside && is_within([left, bottom, right, top], centre))
        });
        let by_circle = self.circle.map(|(middle, radius)| {
            // No way from the centre is longer than along a meridian and then along the equator.
            let reach = ((east - west + north - south) / 2.0).to_radians() * EARTH_RADIUS;
            ((middle.metres_to(centre) - radius).abs() > reach)
                .then(|| middle.metres_to(centre) < radius)
        });
        let by_region = self.region.as_ref().map(|region| {
            let edges = || {
                self.rings.iter().flat_map(|ring| {
                    ring.array_windows().map(|&[a, b]| Line::new(a.into(), b.into()))
                })
            };
            let edges = self.edges.get_or_init(|| RTree::bulk_load(edges().collect()));
            let mut near = edges
                .locate_in_envelope_intersecting(AABB::from_corners([west, south], [east, north]));
            near.next().is_none().then(|| region.contains(centre))
        });
        let verdicts = || [by_bounds, by_circle, by_region].into_iter().flatten();
        let is_sound = west <= east && south <= north && (east - west + north - south).is_finite();
        match verdicts().any(|verdict| verdict == Some(false)) {
            _ if !is_sound => None,
            true => Some(false),
            false => verdicts().all(|verdict| verdict.is_some()).then_some(true),
        }
    }

    /// Whether rows within a frame need not be read. Swapped coordinates are a mistake to be reported, so
    /// it must miss the frame either way round.
    pub fn misses(&self, [west, south, east, north]: [f64; 4]) -> bool {
        let frames = [[west, south, east, north], [south, west, north, east]];
        frames.iter().all(|&frame| self.covers(frame) == Some(false))
    }

    pub(crate) fn islands(&self) -> impl Iterator<Item = Point> {
        self.islands.iter().copied().filter(|&point| self.contains(point))
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        self.bounds.is_none_or(|bounds| is_within(bounds, point))
            && self.circle.is_none_or(|(centre, radius)| centre.metres_to(point) <= radius)
            && self.region.as_ref().is_none_or(|region| region.contains(point))
    }
}

fn is_within([west, south, east, north]: [f64; 4], point: Point) -> bool {
    let (from_west, to_east) = (west <= point.longitude(), point.longitude() <= east);
    (south..=north).contains(&point.latitude())
        && if west <= east { from_west && to_east } else { from_west || to_east }
}

/// The union of some shapes, with its edges indexed. The index adds up winding numbers, so it relies
/// on every ring being turned the way that a `Shape` promises.
pub(crate) struct Outline(IntervalTreeMultiPolygon<f64>);

impl Outline {
    pub(crate) fn new<'a>(shapes: impl IntoIterator<Item = &'a Shape>) -> Self {
        let polygons = shapes.into_iter().flat_map(Shape::polygons).map(|rings| to_geo(rings));
        Self(IntervalTreeMultiPolygon::new(&MultiPolygon(polygons.collect())))
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        self.0.intersects(&Coord::from(point))
    }
}

pub(crate) fn to_geo(rings: &[Vec<Point>]) -> Polygon {
    let mut rings =
        rings.iter().map(|ring| ring.iter().copied().map(Coord::from).collect::<LineString>());
    Polygon::new(rings.next().unwrap_or_else(LineString::empty), rings.collect())
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn square(low: f64, high: f64) -> Vec<[f64; 2]> {
        vec![[low, low], [high, low], [high, high], [low, high], [low, low]]
    }

    #[test]
    fn holes_islands_and_overlaps_hold_whichever_way_their_rings_turn() {
        let clockwise: Vec<_> = square(8.0, 12.0).into_iter().rev().collect();
        let feature = |geometry| json!({"type": "Feature", "properties": {}, "geometry": geometry});
        let document = json!({"type": "FeatureCollection", "features": [
            feature(json!({"type": "MultiPolygon", "coordinates": [[square(0.0, 10.0), square(2.0, 6.0)], [square(3.0, 4.0)]]})),
            feature(json!({"type": "Polygon", "coordinates": [clockwise]})),
            feature(Value::Null),
        ]});
        let area = Area::new(
            Some(&Gazetteer::read(&bytes::Bytes::from(document.to_string()), None).unwrap()),
            None,
            None,
        );
        let diagonal = [
            (-1.0, false),
            (0.0, true),
            (1.0, true),
            (2.5, false),
            (3.5, true),
            (9.0, true),
            (11.0, true),
            (13.0, false),
        ];
        for (degrees, inside) in diagonal {
            assert_eq!(area.contains([degrees; 2].into()), inside, "{degrees}");
        }
    }

    #[test]
    fn bounds_may_cross_the_antimeridian_and_a_circle_narrows_them() {
        let area = Area::new(
            None,
            Some([179.0, -1.0, -170.0, 1.0]),
            Some(([180.0, 0.0].into(), 250_000.0)),
        );
        let inside = [178.5, 179.0, -178.0, -177.0, 0.0]
            .map(|longitude| area.contains([longitude, 0.0].into()));
        assert_eq!(inside, [false, true, true, false, false]);
    }
}
