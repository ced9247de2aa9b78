//! Projection of a ring on the sphere to polygons on a flat map, whose longitudes stay within 180
//! degrees.

use super::Shape;
use crate::Point;

/// A corner this near a pole is on it, and has no longitude of its own.
const POLAR: f64 = 90.0 - 1e-9;

/// Returns the flat shape of a ring. A shape that crosses the antimeridian is cut there, as GeoJSON
/// requires.
///
/// `ring` must be anticlockwise and not closed, with edges short enough to draw straight.
pub(super) fn flatten(ring: &[Point], centre: Point) -> Shape {
    let near =
        |longitude: f64, other: f64| longitude + 360.0 * ((other - longitude) / 360.0).round();
    let is_polar = |point: Point| point.latitude().abs() > POLAR;
    let mut corners: Vec<[f64; 2]> = Vec::new();
    for (at, &point) in ring.iter().enumerate() {
        let beside = [ring.len() - 1, 1].map(|step| ring[(at + step) % ring.len()]);
        for source in if is_polar(point) { beside.to_vec() } else { vec![point] } {
            let before = corners.last().map_or(centre.longitude(), |corner| corner[0]);
            corners.push([near(source.longitude(), before), point.latitude()]);
        }
    }
    let [first, latitude] = corners[0];
    let last = corners[corners.len() - 1][0];
    // A ring around a pole ends a whole turn from its start, and is closed along the map's edge.
    let end = near(first, last);
    if end != first {
        let pole = 90f64.copysign(centre.latitude());
        corners.extend([[end, latitude], [end, pole], [first, pole]]);
    }

    let part = |shift: f64| {
        let shifted: Vec<[f64; 2]> = corners.iter().map(|[x, y]| [x + shift, *y]).collect();
        let clipped = clip(&clip(&shifted, 1.0), -1.0);
        let has_width = clipped.iter().any(|corner| corner[0].abs() < 180.0 - 1e-9);
        has_width.then(|| {
            vec![clipped.iter().chain(&clipped[..1]).map(|&corner| corner.into()).collect()]
        })
    };
    let mut parts: Vec<Vec<Vec<Point>>> =
        [-360.0, 0.0, 360.0].into_iter().filter_map(part).collect();
    if parts.len() == 1 { Shape::Polygon(parts.remove(0)) } else { Shape::MultiPolygon(parts) }
}

/// Clips a ring at 180 degrees east (`side` is 1) or west (-1), by the Sutherland-Hodgman
/// algorithm.
fn clip(ring: &[[f64; 2]], side: f64) -> Vec<[f64; 2]> {
    let beyond = |corner: [f64; 2]| side * corner[0] - 180.0;
    let mut kept = Vec::new();
    for (at, &from) in ring.iter().enumerate() {
        let to = ring[(at + 1) % ring.len()];
        kept.extend((beyond(from) <= 0.0).then_some(from));
        if beyond(from) * beyond(to) < 0.0 {
            let along = beyond(from) / (beyond(from) - beyond(to));
            kept.push([side * 180.0, from[1] + along * (to[1] - from[1])]);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use geo::Area;

    use crate::area::{Outline, to_geo};
    use crate::{Cells, Point, S2Cells};

    #[test]
    fn the_cells_of_a_level_tile_the_flat_map_and_each_holds_its_own_points() {
        let points: Vec<Point> = (0..72)
            .flat_map(|x| {
                (0..36)
                    .map(move |y| [-177.7 + 5.0 * f64::from(x), -87.7 + 5.0 * f64::from(y)].into())
            })
            .collect();
        for cells in [0, 1, 2].map(S2Cells::new) {
            let all: std::collections::BTreeSet<_> =
                points.iter().map(|&point| cells.cell(point)).collect();
            let mut area = 0.0;
            for cell in all {
                let shape = cells.shape(cell);
                area +=
                    shape.polygons().iter().map(|rings| to_geo(rings).signed_area()).sum::<f64>();
                let outline = Outline::new([&shape]);
                assert!(
                    points
                        .iter()
                        .all(|&point| outline.contains(point) == (cells.cell(point) == cell)),
                    "{cell:?}"
                );
            }
            assert!((area - 360.0 * 180.0).abs() < 1e-6, "{area}");
        }
    }

    #[test]
    fn a_small_cell_beside_the_antimeridian_stays_on_its_side() {
        let cells = S2Cells::new(12);
        for longitude in [179.999, -179.999] {
            let shape = cells.shape(cells.cell([longitude, -17.0].into()));
            assert!(
                shape
                    .polygons()
                    .iter()
                    .flatten()
                    .flatten()
                    .all(|corner| (corner.longitude() - longitude).abs() < 0.1)
            );
        }
    }
}
