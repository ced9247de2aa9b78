//! Summarises the hot spots that were found in history.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use wherecast_core::{counted, grouped};

/// A summary of the search for hot spots in history.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HotSpots {
    /// The number of cells in the study area, including empty ones.
    pub cells: u64,
    /// The number of cell-buckets that are significantly hot.
    pub hot: u64,
    /// The number of cell-buckets that are significantly cold.
    pub cold: u64,
    /// The number of cells that have each trend.
    pub trends: BTreeMap<String, u64>,
    /// The cell-buckets with the highest scores.
    pub hottest: Vec<HotSpot>,
}

/// One cell in one bucket that is significantly hot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HotSpot {
    /// The name of the cell.
    pub cell: String,
    /// The start of the bucket, in the run's time zone.
    pub local_time: String,
    /// The latitude of the cell's centre.
    pub latitude: f64,
    /// The longitude of the cell's centre.
    pub longitude: f64,
    /// The Getis-Ord Gi* statistic, which is a z-score.
    pub z: f64,
}

impl HotSpots {
    /// Writes the counts of hot spots and trends, and a table of the hottest if `with_hottest` is
    /// set.
    pub(crate) fn write(&self, out: &mut fmt::Formatter<'_>, with_hottest: bool) -> fmt::Result {
        let hot = counted(self.hot, "hot spot");
        let cold = grouped(self.cold);
        let cells = counted(self.cells, "cell");
        writeln!(out, "History has {hot} and {cold} cold, in a study area of {cells}.")?;
        if !self.trends.is_empty() {
            let trends: Vec<String> = self
                .trends
                .iter()
                .map(|(trend, cells)| format!("{} {trend}", grouped(*cells)))
                .collect();
            writeln!(out, "Cells by trend: {}.", trends.join(", "))?;
        }
        if with_hottest && !self.hottest.is_empty() {
            writeln!(
                out,
                "\n  {:>9}  {:<16}  {:>9} {:>10}  cell",
                "z", "time", "latitude", "longitude"
            )?;
            for HotSpot { cell, local_time: time, latitude, longitude, z } in &self.hottest {
                let cell = cell.replace(char::is_control, " ");
                writeln!(out, "  {z:>9.3}  {time:<16}  {latitude:>9.4} {longitude:>10.4}  {cell}")?;
            }
        }
        Ok(())
    }
}
