//! The contents of `cells.geojson`.

use std::io::{BufWriter, Write};

use serde_json::json;

use crate::Job;
use crate::error::Result;
use crate::stage::partition::Cube;
use crate::storage::{Location, Upload};

/// Writes one feature to a line.
pub(super) fn prepare(location: &Location, job: &Job, cube: &Cube) -> Result<Upload> {
    let mut file = BufWriter::new(location.create());
    write!(file, r#"{{"type":"FeatureCollection","features":["#)?;
    for (position, info) in cube.index.cells.iter().enumerate() {
        let corners =
            job.cells.corners(info.cell()).map(|corner| [corner.longitude(), corner.latitude()]);
        let ring: Vec<_> = corners.iter().chain(&corners[..1]).collect();
        let feature = json!({
            "type": "Feature",
            "properties": {"cell": job.cells.name(info.cell())},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        });
        write!(file, "{}\n{feature}", if position == 0 { "" } else { "," })?;
    }
    writeln!(file, "\n]}}")?;
    Ok(file.into_inner().map_err(std::io::Error::from)?)
}
