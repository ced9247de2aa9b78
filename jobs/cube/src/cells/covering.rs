//! The cells that overlap an area, whether or not they hold data.

use std::collections::BTreeSet;

use super::{Cell, Cells};
use crate::{Area, Point};

/// A corner is moved this fraction of the way toward its cell's centre, so that a cell which only
/// touches the area is left out.
const INWARD: f64 = 1e-4;

/// Returns the cells of `with_data` and all others in the study area, in order. Returns `None` if
/// the others bring the number above `max_cells`.
///
/// The study area is `area` if that is bounded. Otherwise it is all the cells if they can be
/// listed, as zones and places can, or else only the cells with data.
pub fn covering(
    cells: &dyn Cells,
    area: &Area,
    with_data: &[Cell],
    max_cells: usize,
) -> Option<Vec<Cell>> {
    let overlaps = |cell: &Cell| {
        let centre = cells.centre(*cell);
        let shape = cells.shape(*cell);
        let inward = |corner: Point| -> Point {
            let [from, to] = [corner, centre].map(<[f64; 2]>::from);
            [0, 1].map(|at| from[at] + INWARD * (to[at] - from[at])).into()
        };
        [centre].into_iter().chain(shape.corners().map(inward)).any(|point| area.contains(point))
    };
    let mut found: BTreeSet<Cell> = with_data.iter().copied().collect();
    if let Some(count) = cells.count() {
        found.extend((0..count as u64).map(Cell).filter(overlaps));
    } else if area.is_bounded() {
        let mut queue = with_data.to_vec();
        area.islands().for_each(|point| cells.locate(point, &mut queue));
        found.extend(&queue);
        let mut seen = found.clone();
        while let Some(cell) = queue.pop().filter(|_| found.len() <= max_cells) {
            let new: Vec<Cell> = cells
                .neighbours(cell)
                .into_iter()
                .filter(|&other| seen.insert(other))
                .filter(overlaps)
                .collect();
            found.extend(&new);
            queue.extend(new);
        }
    }
    (found.len() <= max_cells.max(with_data.len())).then(|| found.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Grid, NamedShapes};

    #[test]
    fn a_study_area_has_the_cells_that_it_overlaps_and_not_those_that_it_touches() {
        let grid = Grid::new(0.01);
        let mut with_data = Vec::new();
        grid.locate([-73.99, 40.75].into(), &mut with_data);
        let count = |area: Area, max_cells| {
            covering(&grid, &area, &with_data, max_cells).map(|cells| cells.len())
        };
        for bounds in [[-74.5, 40.5, -73.69, 40.91], [-74.495, 40.505, -73.695, 40.905]] {
            assert_eq!(
                [9999, 99].map(|max_cells| count(Area::new(None, Some(bounds), None), max_cells)),
                [Some(81 * 41), None]
            );
        }
        assert_eq!(count(Area::new(None, None, None), 9999), Some(1));
        let islands = "wkt\n\"MULTIPOLYGON(((-74 40.74,-73.98 40.74,-73.98 40.76,-74 40.76,-74 40.74)),((1 1,1.03 1,1.03 1.01,1 1.01,1 1)))\"";
        let region = NamedShapes::read(&bytes::Bytes::from(islands), None).unwrap();
        assert_eq!(count(Area::new(Some(&region), None, None), 9999), Some(4 + 3));
    }
}
