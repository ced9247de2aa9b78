//! Defines the spec's `space`. Field comments become the CRD's descriptions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Distance, SpecError, patterns, units};

/// The area of an S2 cell of level 0 in square metres, which is a sixth of the Earth. Each level
/// divides it by four.
const S2_FACE_AREA: f64 = 8.501_101e13;

/// Says how the map is cut into cells, and which part of it counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Space {
    /// Uses S2 cells of this level: 10 is about 9 km across, 13 about 1.1 km, and 15 about 280 m.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 30))]
    pub s2_level: Option<u8>,
    /// Uses S2 cells of the level nearest to this area, as in `1km2`, `10ha` or `5000m2`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::AREA))]
    pub cell_area: Option<String>,
    /// Uses H3 cells of this resolution: 6 is about 6.5 km across, 8 about 920 m, and 9 about 350 m.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 15))]
    pub h3_resolution: Option<u8>,
    /// Uses squares of latitude and longitude as cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grid: Option<Grid>,
    /// Uses polygons as cells. They may overlap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zones: Option<Sites>,
    /// Makes each sensor or station its own cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub places: Option<Sites>,
    /// Makes each road segment its own cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roads: Option<Roads>,
    /// Names a file of polygons. Events outside all of them are dropped.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::PATH))]
    pub region: Option<String>,
    /// Events outside `[west, south, east, north]`, in degrees, are dropped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Vec<f64>>,
    /// Events outside this circle are dropped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radius: Option<Radius>,
}

/// A grid cuts the map into squares of latitude and longitude.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Grid {
    /// Sets the side of a square, in degrees.
    #[schemars(range(min = 0.0001, max = 90))]
    pub degrees: f64,
}

/// Names a file of shapes or points that have ids.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Sites {
    /// Names a GIS file, or a table with coordinates, points or polygons. `#NAME` at its end chooses
    /// a layer. Without it, `space.places` are taken from the coordinates in the input's rows.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub path: String,
    /// Names the property or column that holds the ids. Default: detected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Names the property or column that holds the cells' names. Results gain the column `name`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

/// Names a road network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Roads {
    /// Names a GIS file, a table with lines, or an OpenStreetMap PBF file.
    pub path: String,
    /// Names the property or column that holds the ids. Default: one named `id`, or else the row's
    /// number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// A point is matched only to road segments within this distance.
    #[serde(default = "default_reach")]
    pub reach: Distance,
}

fn default_reach() -> Distance {
    Distance::from_metres(60)
}

/// Describes a circle on the map.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Radius {
    /// Gives the latitude of the circle's centre.
    #[schemars(range(min = -90, max = 90))]
    pub latitude: f64,
    /// Gives the longitude of the circle's centre.
    #[schemars(range(min = -180, max = 180))]
    pub longitude: f64,
    /// Gives the circle's radius, as in `500m`, `5km` or `3mi`.
    pub distance: Distance,
}

impl Space {
    /// Returns `s2Level`, or the level whose cells are nearest in size to `cellArea`. Returns
    /// `None` for other kinds of cell.
    pub fn level(&self) -> Option<u8> {
        let area = self.cell_area.as_deref().and_then(units::parse_square_metres);
        self.s2_level.or(area.map(|area| (S2_FACE_AREA / area).log(4.0).round().min(30.0) as u8))
    }

    /// Returns `places`, if it names no file and so stands for the places in the input's rows.
    pub fn places_in_rows(&self) -> Option<&Sites> {
        self.places.as_ref().filter(|places| places.path.is_empty())
    }

    /// Returns whether the cells are of S2, and no finer than those of a level.
    pub(crate) fn is_as_coarse_as_s2(&self, level: u8) -> bool {
        self.level().is_some_and(|own| own <= level)
    }

    /// Returns whether the cells are of H3, and no finer than those of a resolution.
    pub(crate) fn is_as_coarse_as_h3(&self, resolution: u8) -> bool {
        self.h3_resolution.is_some_and(|own| own <= resolution)
    }

    pub(crate) fn check(&self) -> Result<(), SpecError> {
        let cell_kinds = [
            self.s2_level.is_some(),
            self.cell_area.is_some(),
            self.h3_resolution.is_some(),
            self.grid.is_some(),
            self.zones.is_some(),
            self.places.is_some(),
            self.roads.is_some(),
        ];
        if cell_kinds.into_iter().filter(|&is_given| is_given).count() != 1 {
            return Err(SpecError::new(
                "spec.space",
                "needs exactly one way to cut the map: s2Level, cellArea, h3Resolution, grid, zones, places or roads",
            ));
        }
        if let Some(area) = &self.cell_area
            && units::parse_square_metres(area).is_none()
        {
            let problem = format!("`{area}` is not an area; write one like 5000m2, 10ha or 1km2");
            return Err(SpecError::new("spec.space.cellArea", problem));
        }
        if let Some(bounds) = &self.bounds
            && !is_bounding_box(bounds)
        {
            let problem = "must be [west, south, east, north] in degrees";
            return Err(SpecError::new("spec.space.bounds", problem));
        }
        Ok(())
    }
}

/// Returns whether `bounds` is `[west, south, east, north]` in degrees. West may exceed east, for a
/// box across the antimeridian.
fn is_bounding_box(bounds: &[f64]) -> bool {
    let &[west, south, east, north] = bounds else { return false };
    west.abs().max(east.abs()) <= 180.0 && -90.0 <= south && south <= north && north <= 90.0
}
