//! What a file declares of its columns of geometries: which is the main one, and which are not in
//! WGS 84.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::field::Field;
use super::sample::Sample;
use crate::Error;

/// The EPSG codes of degrees in WGS 84, and in the datums that lie within about two metres of it:
/// ETRS89, NAD83, GDA, NZGD2000, JGD, SIRGAS, CGCS2000 and their national realisations.
const LIKE_WGS_84: [u64; 34] = [
    4326, 4979, 4258, 4937, 4269, 4152, 4759, 6318, 4617, 4283, 7844, 4167, 4612, 6668, 4674, 4170,
    4686, 4490, 4171, 4619, 4737, 3824, 4148, 4151, 4173, 4176, 6706, 4755, 4757, 6365, 5340, 5360,
    4742, 4659,
];

/// The declarations of one table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Geometries {
    /// The column that holds each row's own geometry.
    pub(super) primary: Option<usize>,
    /// The columns in another coordinate reference system, each with that system's name.
    foreign: Vec<(usize, String)>,
}

impl Geometries {
    /// Reads the text that a GeoParquet file's footer has under `geo`.
    pub(super) fn from_geoparquet(text: &str, header: &[String]) -> Self {
        let declared: Value = serde_json::from_str(text).unwrap_or_default();
        let foreign = header.iter().enumerate().filter_map(|(column, name)| {
            Some((column, foreign_system(&declared["columns"][name]["crs"])?))
        });
        Self {
            primary: header.iter().position(|name| declared["primary_column"] == **name),
            foreign: foreign.collect(),
        }
    }

    /// Reads the `crs` member that GIS tools write before the features of a GeoJSON document.
    pub(super) fn from_geojson(head: &str, header: &[String]) -> Self {
        let column = header.iter().position(|name| name == "geometry");
        Self { primary: None, foreign: column.zip(geojson_system(head)).into_iter().collect() }
    }

    /// Fails if any of some columns is not in WGS 84.
    pub(super) fn check(&self, columns: &[usize]) -> Result<(), Error> {
        let foreign = self.foreign.iter().find(|(column, _)| columns.contains(column));
        foreign.map_or(Ok(()), |(_, system)| Err(refusal(system)))
    }
}

/// Fails if a GeoJSON document that begins with `head` is not in WGS 84.
pub(super) fn check_geojson(head: &str) -> Result<(), Error> {
    geojson_system(head).map_or(Ok(()), |system| Err(refusal(&system)))
}

/// Fails if a geometry begins as in `SRID=4301;`, with another system than WGS 84.
pub(super) fn check_ewkt(field: Field) -> Result<(), Error> {
    let text = field.to_string().to_uppercase();
    let code = text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';'));
    code.and_then(|(code, _)| foreign_code(code)).map_or(Ok(()), |system| Err(refusal(&system)))
}

/// Explains why a table seems to have no coordinates, if some column has them in another system.
pub(super) fn explain_missing(sample: &Sample) -> Option<Error> {
    let mut first = sample.columns().filter_map(|column| sample.values(column).next());
    first.find_map(|field| check_ewkt(field).err())
}

/// Returns a geometry's text without its `SRID=4326;`, if that names WGS 84 or a system like it.
pub(super) fn strip_srid(text: &str) -> &str {
    match text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';')) {
        Some((code, geometry)) if foreign_code(code).is_none() => geometry,
        _ => text,
    }
}

fn refusal(system: &str) -> Error {
    Error::Mistake(format!(
        "has coordinates in {}; export it in WGS 84 (EPSG:4326)",
        Field::Text(system.as_bytes())
    ))
}

fn geojson_system(head: &str) -> Option<String> {
    let (before_features, _) = head.split_once("\"features\"")?;
    let (_, member) = before_features.split_once("\"crs\"")?;
    let member = member.trim_start().strip_prefix(':')?;
    let crs: Value = serde_json::Deserializer::from_str(member).into_iter().next()?.ok()?;
    foreign_system(&crs["properties"]["name"])
}

/// Returns the name of a system, unless it is like WGS 84 or is not given. It may be in PROJJSON,
/// or be a text that ends with its EPSG code.
fn foreign_system(crs: &Value) -> Option<String> {
    if let Some(text) = crs.as_str() {
        let code = text.rsplit([':', '/']).next().filter(|_| text.to_uppercase().contains("EPSG"));
        return foreign_code(code?);
    }
    let name = crs["name"].as_str()?;
    if crs["id"]["authority"] == "EPSG" {
        let code = foreign_code(crs["id"]["code"].to_string().trim_matches('"'))?;
        return Some(format!("{code} ({name})"));
    }
    let datum = [&crs["datum"], &crs["datum_ensemble"]].map(|it| it["name"].as_str());
    let is_wgs_84 = datum.into_iter().flatten().chain([name]).any(|name| {
        let name = name.replace(['_', ' '], "");
        ["WGS84", "WGS1984", "WorldGeodeticSystem1984"].iter().any(|known| name.contains(known))
    });
    (!is_wgs_84 || crs["type"] == "ProjectedCRS").then(|| name.into())
}

/// PostGIS writes 0 for a system that is not known.
fn foreign_code(code: &str) -> Option<String> {
    let code: u64 = code.parse().ok()?;
    (code != 0 && !LIKE_WGS_84.contains(&code)).then(|| format!("EPSG:{code}"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_system_is_foreign_unless_it_is_degrees_near_wgs_84() {
        let epsg = |name, code| json!({"name": name, "id": {"authority": "EPSG", "code": code}});
        let cases = [
            (json!(null), None),
            (json!("urn:ogc:def:crs:OGC:1.3:CRS84"), None),
            (json!("urn:ogc:def:crs:EPSG::4277"), Some("EPSG:4277")),
            (json!("http://www.opengis.net/def/crs/EPSG/0/4258"), None),
            (epsg("NAD83", 4269), None),
            (epsg("Tokyo", 4301), Some("EPSG:4301 (Tokyo)")),
            (json!({"name": "WGS 84 (CRS84)", "id": {"authority": "OGC"}}), None),
            (json!({"name": "unknown", "datum": {"name": "D_WGS_1984"}}), None),
            (json!({"name": "WGS 84 / mine", "type": "ProjectedCRS"}), Some("WGS 84 / mine")),
            (json!({"name": "Pulkovo", "datum": {"name": "Pulkovo 1942"}}), Some("Pulkovo")),
        ];
        for (crs, expected) in cases {
            assert_eq!(foreign_system(&crs).as_deref(), expected, "{crs}");
        }
    }
}
