//! The polygons that events must lie in.

use geo::indexed::IntervalTreeMultiPolygon;
use geo::orient::Direction;
use geo::{Coord, Intersects, LineString, MultiPolygon, Orient, Polygon};
use geojson::{GeoJson, Geometry, GeometryValue, PolygonType, Position};

use crate::{Error, Point};

/// The union of a GeoJSON file's polygons. Edges count as inside.
pub struct Region(IntervalTreeMultiPolygon<f64>);

impl Region {
    /// Reads a GeoJSON geometry, feature or feature collection.
    pub fn from_geojson(bytes: &[u8]) -> Result<Self, Error> {
        let text = String::from_utf8_lossy(bytes);
        let document = text.trim_start_matches('\u{feff}').parse().map_err(|error| {
            Error::Mistake(format!("is not GeoJSON ({error}); export it again as GeoJSON"))
        })?;
        let geometries = match document {
            GeoJson::Geometry(geometry) => vec![geometry],
            GeoJson::Feature(feature) => feature.geometry.into_iter().collect(),
            GeoJson::FeatureCollection(many) => {
                many.into_iter().filter_map(|feature| feature.geometry).collect()
            }
        };
        let outlines = geometries
            .into_iter()
            .flat_map(outlines)
            .filter(|rings| rings.iter().any(|ring| ring.len() >= 3));
        let area = MultiPolygon(outlines.map(polygon).collect::<Result<_, _>>()?);
        if area.0.is_empty() {
            return Err(Error::Mistake(
                "holds no polygon; a region needs a Polygon or MultiPolygon".into(),
            ));
        }
        // The index adds up winding numbers, so holes and overlaps need every ring turned the usual way.
        Ok(Self(IntervalTreeMultiPolygon::new(&area.orient(Direction::Default))))
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        self.0.intersects(&Coord { x: point.longitude(), y: point.latitude() })
    }
}

fn outlines(geometry: Geometry) -> Vec<PolygonType> {
    match geometry.value {
        GeometryValue::Polygon { coordinates } => vec![coordinates],
        GeometryValue::MultiPolygon { coordinates } => coordinates,
        GeometryValue::GeometryCollection { geometries } => {
            geometries.into_iter().flat_map(outlines).collect()
        }
        _ => Vec::new(),
    }
}

/// The `geojson` crate's own conversion panics on a corner with one number.
fn polygon(rings: PolygonType) -> Result<Polygon, Error> {
    let corner = |position: &Position| match *position.as_slice() {
        [x, y, ..] if Point::new(y, x).is_some() => Ok(Coord { x, y }),
        ref other => Err(Error::Mistake(format!(
            "has a corner at {other:?}, which is not [longitude, latitude]; export it in WGS 84 (EPSG:4326)"
        ))),
    };
    let mut rings =
        rings.iter().map(|ring| ring.iter().map(corner).collect::<Result<LineString, _>>());
    let outside = rings.next().transpose()?.unwrap_or_else(LineString::empty);
    Ok(Polygon::new(outside, rings.collect::<Result<_, _>>()?))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn square(low: f64, high: f64) -> Vec<[f64; 2]> {
        vec![[low, low], [high, low], [high, high], [low, high], [low, low]]
    }

    fn region(document: &Value) -> Result<Region, Error> {
        Region::from_geojson(document.to_string().as_bytes())
    }

    #[test]
    fn holes_islands_and_overlaps_hold_whichever_way_their_rings_turn() {
        let clockwise: Vec<_> = square(8.0, 12.0).into_iter().rev().collect();
        let feature = |geometry| json!({"type": "Feature", "properties": {}, "geometry": geometry});
        let region = region(&json!({"type": "FeatureCollection", "features": [
            feature(json!({"type": "MultiPolygon", "coordinates": [[square(0.0, 10.0), square(2.0, 6.0)], [square(3.0, 4.0)]]})),
            feature(json!({"type": "Polygon", "coordinates": [clockwise]})),
            feature(Value::Null),
        ]}))
        .unwrap();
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
            assert_eq!(region.contains(Point::new(degrees, degrees).unwrap()), inside, "{degrees}");
        }
    }

    #[test]
    fn files_that_are_no_region_say_why() {
        let cases = [
            (json!({"type": "Point", "coordinates": [1, 2]}), "holds no polygon"),
            (json!({"type": "Polygon", "coordinates": []}), "holds no polygon"),
            (json!({"type": "Polygon", "coordinates": [square(9e5, 1e6)]}), "EPSG:4326"),
            (json!({"type": "Polygon", "coordinates": [[[1], [2], [3], [1]]]}), "corner at [1.0]"),
            (json!([1, 2]), "is not GeoJSON"),
        ];
        for (document, expected) in cases {
            let message = region(&document).err().unwrap().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
