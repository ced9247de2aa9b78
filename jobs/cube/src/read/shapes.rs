//! A reader of named shapes from GeoJSON, or from any table with coordinates, points, or polygons
//! in WKT or WKB.

use geojson::{Feature, GeoJson, Geometry, GeometryValue, PolygonType};
use serde_json::Value;
use wkt::TryFromWkt;

use super::field::{Field, Row};
use super::location::{LocationSource, find_coordinates};
use super::options::Column;
use super::packing::Packing;
use super::raw_event::RowLocation;
use super::table::Table;
use super::text::Charset;
use super::{crs, limits, names, wkb};
use crate::{Blob, Error, Point, Reason, Shape};

/// Calls `on_shape` with each id and shape, and returns the name of the column of ids. Every area
/// is given as a multi-polygon.
pub(crate) fn read_shapes(
    blob: &dyn Blob,
    id: Option<&str>,
    on_shape: &mut dyn FnMut(String, Shape),
) -> Result<String, Error> {
    let mut id_column = String::new();
    let mut corners = 0;
    let mut on_shape = |id, shape: Shape| {
        corners += shape.polygons().iter().flatten().map(Vec::len).sum::<usize>();
        on_shape(id, shape);
        if corners > limits::MAX_CORNERS {
            return Err(Error::Mistake("has over 2,000,000 corners; simplify its polygons".into()));
        }
        Ok(())
    };
    for found in Packing::explore(blob)? {
        let charset = Charset::detect(&found.head, None)?;
        let head = charset.decode_head(&found.head);
        let is_one_document = head.trim_start().starts_with('{')
            && (head.contains("\"coordinates\"") || head.contains("\"features\""));
        if is_one_document {
            crs::check_geojson(&head)?;
            let bytes = found.packing.open(blob, |content| {
                content.stream(None, |bytes| limits::read_whole(charset.decode(bytes, true)))
            })?;
            id_column = from_geojson(&super::text::decode_lenient(&bytes), id, &mut on_shape)?;
        } else if let Some(table) = Table::find(blob, &found, None)?.first() {
            id_column = from_table(blob, table, id, &mut on_shape)?;
        }
    }
    Ok(id_column)
}

type OnShape<'a> = dyn FnMut(String, Shape) -> Result<(), Error> + 'a;

fn from_geojson(text: &str, id: Option<&str>, on_shape: &mut OnShape) -> Result<String, Error> {
    let features = match text.parse().map_err(|error| {
        Error::Mistake(format!("is not GeoJSON ({error}); export it again as GeoJSON"))
    })? {
        GeoJson::Geometry(geometry) => vec![Feature::from(geometry)],
        GeoJson::Feature(feature) => vec![feature],
        GeoJson::FeatureCollection(collection) => collection.features,
    };
    for (number, feature) in (1..).zip(features) {
        let properties = feature.properties.unwrap_or_default();
        let property = |name: &str| {
            properties.get(name).or_else(|| {
                properties
                    .iter()
                    .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
                    .map(|(_, value)| value)
            })
        };
        let own_id = feature.id.map(|id| serde_json::json!(id));
        let value = match id {
            Some(name) => property(name).or(own_id.as_ref().filter(|_| name == "id")).cloned(),
            None => Some(
                property("id")
                    .or(own_id.as_ref())
                    .or(property("name"))
                    .filter(|value| !value.is_null())
                    .cloned()
                    .unwrap_or(number.into()),
            ),
        };
        let Some(value) = value.filter(|value| !value.is_null()) else {
            let names: Vec<String> =
                properties.keys().map(|key| format!("`{}`", Field::Text(key.as_bytes()))).collect();
            return Err(Error::Mistake(format!(
                "feature {number} has no `{}`; set the `id` beside its path in the spec to one of: {}",
                id.unwrap_or_default(),
                names.join(", ")
            )));
        };
        let name = if let Value::String(text) = value {
            text.trim().to_owned()
        } else {
            value.to_string()
        };
        feature
            .geometry
            .map(shapes)
            .transpose()?
            .into_iter()
            .flatten()
            .try_for_each(|shape| on_shape(name.clone(), shape))?;
    }
    Ok(id.unwrap_or_default().into())
}

/// Converts a geometry into shapes. The `geojson` crate's own conversion is not used, because it
/// panics on a corner with one number.
fn shapes(geometry: Geometry) -> Result<Vec<Shape>, Error> {
    let polygon = |rings: PolygonType| {
        rings
            .iter()
            .map(|ring| ring.iter().map(|position| corner(position.as_slice())).collect())
            .collect::<Result<_, _>>()
    };
    Ok(match geometry.value {
        GeometryValue::Point { coordinates } => vec![Shape::Point(corner(coordinates.as_slice())?)],
        // GIS tools export single points like this.
        GeometryValue::MultiPoint { coordinates } => coordinates
            .iter()
            .map(|each| corner(each.as_slice()).map(Shape::Point))
            .collect::<Result<_, _>>()?,
        GeometryValue::Polygon { coordinates } => {
            vec![Shape::MultiPolygon(vec![polygon(coordinates)?])]
        }
        GeometryValue::MultiPolygon { coordinates } => vec![Shape::MultiPolygon(
            coordinates.into_iter().map(polygon).collect::<Result<_, _>>()?,
        )],
        GeometryValue::GeometryCollection { geometries } => {
            geometries.into_iter().map(shapes).collect::<Result<Vec<_>, _>>()?.concat()
        }
        _ => Vec::new(),
    })
}

fn corner(position: &[f64]) -> Result<Point, Error> {
    position.first_chunk().copied().and_then(Point::corner).ok_or_else(|| {
        Error::Mistake(format!("has a corner at {position:?}, which is not [longitude, latitude]; export it in WGS 84 (EPSG:4326)"))
    })
}

fn is_area(field: Field) -> bool {
    if matches!(field, Field::Text(bytes) if wkb::is_area(bytes)) {
        return true;
    }
    let start = field.to_string().to_uppercase();
    start.starts_with("POLYGON") || start.starts_with("MULTIPOLYGON")
}

/// Parses a polygon or multi-polygon, or returns `None` if the field holds neither.
fn parse_area(field: Field) -> Option<Result<Shape, Error>> {
    if let Field::Text(bytes) = field
        && let Some(polygons) = wkb::read_polygons(bytes)
    {
        let ring = |ring: &Vec<[f64; 2]>| ring.iter().map(|each| corner(each)).collect();
        let rings = |rings: &Vec<_>| rings.iter().map(ring).collect();
        return Some(polygons.iter().map(rings).collect::<Result<_, _>>().map(Shape::MultiPolygon));
    }
    let area = match geo::Geometry::<f64>::try_from_wkt_str(&field.to_text()).ok()? {
        geo::Geometry::Polygon(polygon) => geo::MultiPolygon(vec![polygon]),
        other => other.try_into().ok()?,
    };
    let ring =
        |ring: &geo::LineString| ring.0.iter().map(|each| corner(&[each.x, each.y])).collect();
    let rings = |polygon: &geo::Polygon| {
        std::iter::once(polygon.exterior()).chain(polygon.interiors()).map(ring).collect()
    };
    Some(area.iter().map(rings).collect::<Result<_, _>>().map(Shape::MultiPolygon))
}

fn from_table(
    blob: &dyn Blob,
    table: &Table,
    id: Option<&str>,
    on_shape: &mut OnShape,
) -> Result<String, Error> {
    let all: Vec<usize> = (0..table.header.len()).collect();
    let sample = table.sample(blob, &all)?;
    let area = sample
        .primary_geometry
        .into_iter()
        .chain(sample.columns())
        .find(|&column| sample.mostly(column, is_area));
    let location = match area {
        Some(column) => LocationSource::Point(column),
        None => find_coordinates(&sample)?.ok_or_else(|| {
            let problem = format!(
                "has no coordinates; it needs `latitude` and `longitude`, a point or a polygon, and has: {}",
                sample.list()
            );
            crs::explain_missing(&sample).unwrap_or(Error::Mistake(problem))
        })?,
    };
    table.check_crs(&sample, &location.columns())?;
    let given = names::required(
        &sample,
        "id",
        &id.map(|name| Column::Name(name.into())).into_iter().collect::<Vec<_>>(),
    )?;
    let usual = [
        names::rank_by_name(&table.header, &["id"]).concat(),
        names::rank_by_name(&table.header, names::PLACE).concat(),
        all.clone(),
    ];
    let id =
        given.or(usual.concat().into_iter().find(|column| !location.columns().contains(column)));

    let add = |number: u64, row: &dyn Row| {
        let fault = |problem: &str| {
            Error::Mistake(format!(
                "row {number} has {problem} coordinates: `{}`; correct or remove it",
                location.show(row)
            ))
        };
        let shape = match area.map(|column| row.get(column)).filter(|field| is_area(*field)) {
            Some(field) => parse_area(field).ok_or_else(|| fault("unreadable"))??,
            None => match location.read(row, false) {
                Ok(RowLocation::At(point)) => Shape::Point(point),
                // A place without a location is left out, so its events are counted as having an
                // unknown place.
                Ok(RowLocation::Place(_) | RowLocation::Everywhere)
                | Err(Reason::NoLocation | Reason::ZeroLocation) => {
                    return Ok(());
                }
                Err(Reason::ImpossibleLocation) => return Err(fault("impossible")),
                Err(_) => return Err(fault("unreadable")),
            },
        };
        let name =
            id.map_or_else(|| number.to_string(), |column| row.get(column).to_text().into_owned());
        if name.is_empty() { Ok(()) } else { on_shape(name, shape) }
    };
    table.try_each_row(blob, add)?;
    Ok(id.map(|column| table.header[column].clone()).unwrap_or_default())
}
