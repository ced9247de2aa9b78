//! The contents of `cells.geojson`.

use std::io::{BufWriter, Write};

use serde_json::json;

use crate::error::Result;
use crate::stage::partition::Cube;
use crate::storage::{Location, Upload};

/// Writes one feature to a line.
pub(super) fn prepare(location: &Location, cube: &Cube) -> Result<Upload> {
    let mut file = BufWriter::new(location.create());
    write!(file, r#"{{"type":"FeatureCollection","features":["#)?;
    for (position, info) in cube.index.cells.iter().enumerate() {
        let properties = json!({"cell": cube.cells.name(info.cell())});
        let feature = json!({"type": "Feature", "properties": properties, "geometry": cube.cells.shape(info.cell())});
        write!(file, "{}\n{feature}", if position == 0 { "" } else { "," })?;
    }
    writeln!(file, "\n]}}")?;
    Ok(file.into_inner().map_err(std::io::Error::from)?)
}
