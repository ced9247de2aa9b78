//! A search for points that are near one another in both space and time.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use crate::{Fix, Point};

/// An index of points in space and time.
pub struct Nearby {
    /// Each point's offset in metres from the Earth's centre, followed by its time, scaled so that
    /// the limits of distance and time are equal.
    places: Vec<[f64; 4]>,
    times: Vec<f64>,
    tree: RTree<GeomWithData<[f64; 4], usize>>,
    chord: f64,
    seconds: f64,
}

impl Nearby {
    /// Indexes some fixes. Two are near if they are within both `metres` and `seconds` of each
    /// other.
    pub fn new(fixes: impl Iterator<Item = Fix>, metres: f64, seconds: f64) -> Self {
        let chord = Point::chord(metres);
        let place = |fix: Fix| {
            let [x, y, z] = fix.point.in_space();
            ([x, y, z, fix.time / seconds * chord], fix.time)
        };
        let (places, times): (Vec<[f64; 4]>, _) = fixes.map(place).unzip();
        let tree = RTree::bulk_load(
            places.iter().zip(0..).map(|(&place, at)| GeomWithData::new(place, at)).collect(),
        );
        Self { places, times, tree, chord, seconds }
    }

    /// Returns the index and straight-line distance of each point near the one at `index`,
    /// including itself, in no particular order.
    pub fn neighbours(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let own = self.places[index];
        let margin = 1.001 * self.chord;
        let around =
            AABB::from_corners(own.map(|part| part - margin), own.map(|part| part + margin));
        self.tree.locate_in_envelope(around).filter_map(move |other| {
            let metres =
                (0..3).map(|axis| (other.geom()[axis] - own[axis]).powi(2)).sum::<f64>().sqrt();
            let seconds = (self.times[other.data] - self.times[index]).abs();
            (metres <= self.chord && seconds <= self.seconds).then_some((other.data, metres))
        })
    }
}
