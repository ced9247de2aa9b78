//! The numbers that saved cells have now. Zones, places and roads are numbered afresh when one is added.

use std::collections::HashMap;

use wherecast_cube::{Cell, Cells};
use wherecast_store::{Error, Result};

use super::ModelBundle;
use super::compatibility::REMEDY;

/// Returns the names of all cells by number, or none if the cells are not numbered.
pub(crate) fn cell_names(cells: &dyn Cells) -> Vec<String> {
    (0..cells.count().unwrap_or(0) as u64).map(|number| cells.name(Cell(number))).collect()
}

/// For each number in a bundle, the cell that has its name now.
pub(crate) struct Numbering(Vec<Option<Cell>>);

impl Numbering {
    /// Matches the cells by name. One that is gone gets no number.
    pub(super) fn new(bundle: &ModelBundle, cells: &dyn Cells) -> Self {
        let by_name: HashMap<String, Cell> =
            cell_names(cells).into_iter().zip((0..).map(Cell)).collect();
        Self(bundle.cell_names.iter().map(|name| by_name.get(name).copied()).collect())
    }

    /// Does the same for an update, which needs every cell that has a state, and needs them in their old order.
    pub(super) fn for_update(bundle: &ModelBundle, cells: &dyn Cells) -> Result<Self> {
        let numbering = Self::new(bundle, cells);
        let lost = bundle.cells.iter().find(|record| numbering.get(record.cell).is_none());
        let problem = match lost {
            Some(record) => {
                let name = &bundle.cell_names[record.cell as usize];
                format!("lacks `{name}`, which the saved models know")
            }
            None if numbering.0.iter().flatten().is_sorted() => return Ok(numbering),
            None => "has moved some of the cells that the saved models know".into(),
        };
        Err(Error::incompatible("spec.space", format!("{problem}; {REMEDY}")))
    }

    /// Returns the cell that had a number in the bundle, if it is still there.
    pub(super) fn get(&self, saved: u64) -> Option<Cell> {
        self.0.get(saved as usize).copied().unwrap_or(Some(Cell(saved)))
    }

    /// Returns whether every cell has kept its number.
    pub(super) fn is_identity(&self) -> bool {
        self.0.iter().zip(0..).all(|(cell, number)| *cell == Some(Cell(number)))
    }
}
