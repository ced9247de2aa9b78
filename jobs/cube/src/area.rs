//! The part of the map that events must lie in.

use std::sync::OnceLock;

use geo::indexed::IntervalTreeMultiPolygon;
use geo::{Coord, InteriorPoint, Intersects, LineString, MultiPolygon, Polygon};
use rstar::primitives::Line;
use rstar::{AABB, RTree};

use crate::point::EARTH_RADIUS;
use crate::{NamedShapes, Point, Shape};

/// The intersection of a region, a bounding box and a circle. Edges count as inside.
pub struct Area {
    region: Option<Outline>,
    /// The rings of the region's polygons.
    rings: Vec<Vec<Point>>,
    /// An index of the rings' edges, built on first use.
    edges: OnceLock<RTree<Line<[f64; 2]>>>,
    /// One point inside each polygon of the region.
    islands: Vec<Point>,
    bounds: Option<[f64; 4]>,
    circle: Option<Circle>,
}

#[derive(Clone, Copy)]
struct Circle {
    centre: Point,
    /// The radius is in metres.
    radius: f64,
}

impl Area {
    /// Creates the area that meets all the given limits. With none, it is the whole Earth.
    ///
    /// `bounds` are west, south, east and north; a west beyond the east crosses the antimeridian.
    /// `circle` is a centre and a radius in metres.
    pub fn new(
        region: Option<&NamedShapes>,
        bounds: Option<[f64; 4]>,
        circle: Option<(Point, f64)>,
    ) -> Self {
        let parts = || region.into_iter().flat_map(NamedShapes::shapes).flat_map(Shape::polygons);
        let inside = parts().filter_map(|rings| to_geo(rings).interior_point());
        Self {
            rings: parts().flatten().cloned().collect(),
            edges: OnceLock::new(),
            islands: inside.map(|point| [point.x(), point.y()].into()).collect(),
            region: region.map(|region| Outline::new(region.shapes())),
            bounds,
            circle: circle.map(|(centre, radius)| Circle { centre, radius }),
        }
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.region.is_some() || self.bounds.is_some() || self.circle.is_some()
    }

    /// Returns `Some(true)` if the area holds all of a frame (west, south, east and north),
    /// `Some(false)` if it holds none of it, and `None` if it may hold a part.
    pub(crate) fn covers(&self, frame: [f64; 4]) -> Option<bool> {
        let [west, south, east, north] = frame;
        let is_valid = west <= east && south <= north && (east - west + north - south).is_finite();
        if !is_valid {
            return None;
        }
        let answers = [
            self.bounds.map_or(Some(true), |bounds| bounds_cover(bounds, frame)),
            self.circle.map_or(Some(true), |circle| circle.covers(frame)),
            self.region.as_ref().map_or(Some(true), |region| self.region_covers(region, frame)),
        ];
        if answers.contains(&Some(false)) {
            Some(false)
        } else if answers.contains(&None) {
            None
        } else {
            Some(true)
        }
    }

    /// Answers [`Self::covers`] for the region alone.
    fn region_covers(&self, region: &Outline, frame: [f64; 4]) -> Option<bool> {
        let [west, south, east, north] = frame;
        let edges = self.edges.get_or_init(|| index_edges(&self.rings));
        let envelope = AABB::from_corners([west, south], [east, north]);
        let is_cut = edges.locate_in_envelope_intersecting(envelope).next().is_some();
        (!is_cut).then(|| region.contains(frame_centre(frame)))
    }

    /// Returns whether the rows within a frame can be skipped unread. Swapped coordinates must be
    /// reported, so the area has to miss the frame both as it is and swapped.
    pub fn misses(&self, [west, south, east, north]: [f64; 4]) -> bool {
        let frames = [[west, south, east, north], [south, west, north, east]];
        frames.iter().all(|&frame| self.covers(frame) == Some(false))
    }

    /// Returns a point inside each polygon of the region, less those that the other limits exclude.
    pub(crate) fn islands(&self) -> impl Iterator<Item = Point> {
        self.islands.iter().copied().filter(|&point| self.contains(point))
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        self.bounds.is_none_or(|bounds| is_within(bounds, point))
            && self.circle.is_none_or(|circle| circle.centre.metres_to(point) <= circle.radius)
            && self.region.as_ref().is_none_or(|region| region.contains(point))
    }
}

impl Circle {
    /// Answers [`Area::covers`] for the circle alone.
    fn covers(self, frame: [f64; 4]) -> Option<bool> {
        let [west, south, east, north] = frame;
        // No point of the frame is further from its centre than the way along a meridian and then
        // along the equator.
        let reach = ((east - west + north - south) / 2.0).to_radians() * EARTH_RADIUS;
        let distance = self.centre.metres_to(frame_centre(frame));
        ((distance - self.radius).abs() > reach).then_some(distance < self.radius)
    }
}

/// Answers [`Area::covers`] for the bounding box alone.
fn bounds_cover(bounds: [f64; 4], frame: [f64; 4]) -> Option<bool> {
    let [left, bottom, right, top] = bounds;
    let [west, south, east, north] = frame;
    if north < bottom || south > top || (left <= right && (east < left || west > right)) {
        return Some(false);
    }
    let is_cut = [left, right].iter().any(|side| (west..=east).contains(side))
        || [bottom, top].iter().any(|side| (south..=north).contains(side));
    (!is_cut).then(|| is_within(bounds, frame_centre(frame)))
}

fn frame_centre([west, south, east, north]: [f64; 4]) -> Point {
    Point::from([(west + east) / 2.0, (south + north) / 2.0])
}

/// Builds a spatial index of the edges of some rings.
pub(crate) fn index_edges<'a>(
    rings: impl IntoIterator<Item = &'a Vec<Point>>,
) -> RTree<Line<[f64; 2]>> {
    let corner_pairs = rings.into_iter().flat_map(|ring| ring.array_windows());
    RTree::bulk_load(corner_pairs.map(|&[from, to]| Line::new(from.into(), to.into())).collect())
}

fn is_within([west, south, east, north]: [f64; 4], point: Point) -> bool {
    let from_west = west <= point.longitude();
    let to_east = point.longitude() <= east;
    (south..=north).contains(&point.latitude())
        && if west <= east { from_west && to_east } else { from_west || to_east }
}

/// The union of some shapes, with its edges indexed. The index adds up winding numbers, so it
/// relies on every ring having the orientation that [`Shape`] promises.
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

/// Converts an outer ring followed by its holes into a `geo` polygon.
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
            Some(&NamedShapes::read(&bytes::Bytes::from(document.to_string()), None).unwrap()),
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
