//! The map cut into cells.

use s2::cellid::CellID;
use s2::latlng::LatLng;

/// A cell's position along a space-filling curve: cells that sort together lie together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell(pub u64);

/// A place on Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    latitude: f64,
    longitude: f64,
}

impl Point {
    /// `None` if there is no such place. (S2 would give a cell even for NaN.)
    pub fn new(latitude: f64, longitude: f64) -> Option<Self> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 180.0).then_some(Self { latitude, longitude })
    }

    /// Degrees north.
    pub fn latitude(self) -> f64 {
        self.latitude
    }

    /// Degrees east.
    pub fn longitude(self) -> f64 {
        self.longitude
    }

    fn from_s2(point: LatLng) -> Self {
        Self { latitude: point.lat.deg(), longitude: point.lng.deg() }
    }
}

/// The S2 cells of one level.
#[derive(Clone, Copy, Debug)]
pub struct S2Cells {
    level: u64,
}

impl S2Cells {
    /// The cells of a level from 0 to 30.
    pub fn new(level: u8) -> Self {
        Self { level: level.min(30).into() }
    }

    /// The cell that holds a point.
    pub fn locate(self, point: Point) -> Cell {
        Cell(
            CellID::from(LatLng::from_degrees(point.latitude, point.longitude))
                .parent(self.level)
                .0,
        )
    }

    /// The name of a cell in results: its S2 token.
    pub fn name(self, cell: Cell) -> String {
        CellID(cell.0).to_token()
    }

    /// The middle of a cell.
    pub fn centre(self, cell: Cell) -> Point {
        Point::from_s2(CellID(cell.0).into())
    }

    /// A cell's corners, anticlockwise.
    pub fn corners(self, cell: Cell) -> [Point; 4] {
        s2::cell::Cell::from(CellID(cell.0)).vertices().map(|corner| Point::from_s2(corner.into()))
    }

    /// A cell and those that touch it, in order.
    pub fn neighbourhood(self, cell: Cell) -> Vec<Cell> {
        let neighbours = CellID(cell.0).all_neighbors(self.level);
        let mut cells: Vec<Cell> = neighbours.iter().map(|id| Cell(id.0)).chain([cell]).collect();
        cells.sort_unstable();
        cells.dedup();
        cells
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_published_point_lies_in_its_published_cells() {
        let point = Point::new(42.995_903_9, -81.277_888_7).unwrap();
        let ids: [(u8, i64); 4] = [
            (21, -8_633_697_493_758_771_200),
            (15, -8_633_697_494_468_919_296),
            (13, -8_633_697_508_427_563_008),
            (7, -8_633_752_329_390_129_152),
        ];
        for (level, id) in ids {
            assert_eq!(S2Cells::new(level).locate(point), Cell(id.cast_unsigned()));
        }
    }

    #[test]
    fn levels_have_their_published_mean_areas() {
        let point = Point::new(43.0, -81.0).unwrap();
        let square_metres =
            [(21, 19.0), (15, 79e3), (14, 0.32e6), (13, 1.27e6), (10, 81e6), (7, 5188e6)];
        for (level, expected) in square_metres {
            let cell = s2::cell::Cell::from(CellID(S2Cells::new(level).locate(point).0));
            assert!((cell.average_area() * 6_371_010f64.powi(2) / expected - 1.0).abs() < 0.02);
        }
    }

    #[test]
    fn places_that_do_not_exist_are_no_points() {
        for (latitude, longitude) in
            [(95.0, 0.0), (0.0, -181.0), (f64::NAN, 0.0), (0.0, f64::INFINITY)]
        {
            assert_eq!(Point::new(latitude, longitude), None);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_cell_holds_its_centre_and_is_its_neighbours_neighbour(
            latitude in -90.0..=90.0, longitude in -180.0..=180.0, level in 0..=30u8,
        ) {
            let cells = S2Cells::new(level);
            let cell = cells.locate(Point::new(latitude, longitude).unwrap());
            prop_assert_eq!(cells.locate(cells.centre(cell)), cell);
            prop_assert!((5..=9).contains(&cells.neighbourhood(cell).len()));
            for neighbour in cells.neighbourhood(cell) {
                prop_assert!(cells.neighbourhood(neighbour).contains(&cell));
            }
        }
    }
}
