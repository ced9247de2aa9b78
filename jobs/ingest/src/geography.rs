//! The files of shapes that a source names. Scan reads them once, and later stages use its copy.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use wherecast_crds::{Radius, Sites, Space, SpecError};
use wherecast_cube::{
    Area, Blob, Cells, Grid, NamedShapes, Network, Places, Point, Roads, Rules, S2Cells, Shape,
    ShapeLookup, Zones,
};
use wherecast_store::{Error, Result, Storage};

use crate::partials::MAX_ENTRIES_PER_PART;
use crate::{ReadConfig, Source};

/// The shapes of a source's region, cells and places.
#[derive(Clone, Serialize, Deserialize)]
pub struct Geography {
    region: Option<NamedShapes>,
    /// These come from `space.zones` or `space.places`.
    cells: Option<NamedShapes>,
    /// These come from `input.places`.
    places: Option<NamedShapes>,
    roads: Option<Network>,
}

impl Geography {
    /// Reads every file of shapes that the source names.
    pub fn read(storage: &Storage, source: &Source) -> Result<Self> {
        let space = &source.read.space;
        let mut geography = Self { region: None, cells: None, places: None, roads: None };
        if let Some(path) = &space.region {
            let read = |blob: &dyn Blob| NamedShapes::read(blob, None)?.require_areas();
            geography.region = Some(read_file(storage, "spec.space.region", path, read)?);
        }
        if let Some(zones) = &space.zones {
            geography.cells = Some(read_zones(storage, "spec.space.zones.path", zones)?);
        }
        if let Some(places) = &space.places {
            geography.cells = Some(read_places(storage, "spec.space.places.path", places)?);
        }
        if let Some(places) = &source.places {
            let field = format!("{}.places.path", source.field);
            geography.places = Some(read_places(storage, &field, places)?);
        }
        if let Some(roads) = &space.roads {
            let read = |blob: &dyn Blob| Network::read(blob, roads.id.as_deref());
            geography.roads = Some(read_file(storage, "spec.space.roads.path", &roads.path, read)?);
        }
        Ok(geography)
    }

    /// Returns what locates the ids of places in the rows, if any file does.
    pub fn lookup(&self) -> Option<ShapeLookup> {
        let shapes = self.places.as_ref().or(self.cells.as_ref())?;
        Some(ShapeLookup::new(shapes.clone(), self.places.is_none()))
    }

    /// Returns the area outside which events are dropped.
    pub fn area(&self, space: &Space) -> Area {
        let circle = |radius: &Radius| {
            (Point::from([radius.longitude, radius.latitude]), radius.distance.metres())
        };
        Area::new(self.region.as_ref(), bounds(space), space.radius.as_ref().map(circle))
    }

    /// Returns the shapes that bound the region, for drawing.
    pub fn outlines(&self, space: &Space) -> Vec<Shape> {
        let frame = |[west, south, east, north]: [f64; 4]| {
            let corners =
                [[west, south], [east, south], [east, north], [west, north], [west, south]];
            (west <= east).then(|| Shape::Polygon(vec![corners.map(Point::from).into()]))
        };
        let region = self.region.iter().flat_map(NamedShapes::shapes).cloned();
        region.chain(bounds(space).and_then(frame)).collect()
    }

    /// Returns the cells that the map is cut into.
    pub fn into_cells(self, space: &Space) -> Box<dyn Cells> {
        if let Some((network, roads)) = self.roads.zip(space.roads.as_ref()) {
            return Box::new(Roads::new(network, roads.reach.metres()));
        }
        match (self.cells, &space.grid) {
            (Some(shapes), _) if space.zones.is_some() => Box::new(Zones::new(shapes)),
            (Some(shapes), _) => Box::new(Places::new(shapes)),
            (_, Some(grid)) => Box::new(Grid::new(grid.degrees)),
            _ => Box::new(S2Cells::new(space.level().unwrap_or_default())),
        }
    }

    /// Calls `work` with the rules that decide whether a row counts, and in which cell and bucket.
    ///
    /// With `max_rows`, reading stops after about so many rows of each chunk.
    pub fn with_rules<T>(
        self,
        config: &ReadConfig,
        max_rows: Option<u64>,
        work: impl FnOnce(&Rules) -> Result<T>,
    ) -> Result<T> {
        let lookup = self.lookup();
        work(&Rules {
            options: &config.options,
            directory: lookup.as_ref(),
            clock: &config.clock,
            area: self.area(&config.space),
            cells: &*self.into_cells(&config.space),
            period: config.start.unwrap_or(Timestamp::MIN)..config.end.unwrap_or(Timestamp::MAX),
            aggregate: config.aggregate,
            most_rows: max_rows,
            most_entries: MAX_ENTRIES_PER_PART,
        })
    }
}

fn bounds(space: &Space) -> Option<[f64; 4]> {
    space.bounds.as_deref()?.first_chunk().copied()
}

/// Reads a file whose shapes must all be polygons. `field` is where the spec names it.
pub(crate) fn read_zones(storage: &Storage, field: &str, zones: &Sites) -> Result<NamedShapes> {
    let read = |blob: &dyn Blob| NamedShapes::read(blob, zones.id.as_deref())?.require_areas();
    read_file(storage, field, &zones.path, read)
}

fn read_places(storage: &Storage, field: &str, places: &Sites) -> Result<NamedShapes> {
    read_file(storage, field, &places.path, |blob| NamedShapes::read(blob, places.id.as_deref()))
}

fn read_file<T>(
    storage: &Storage,
    field: &str,
    path: &str,
    read: impl FnOnce(&dyn Blob) -> Result<T, wherecast_cube::Error>,
) -> Result<T> {
    let location = storage.locate(path)?;
    let [file] = &location.files()?[..] else {
        let problem = format!("there is no file {location}; check the path");
        return Err(SpecError::new(field, problem).into());
    };
    read(&storage.open(file)?).map_err(|error| Error::in_file(&file.path, error))
}
