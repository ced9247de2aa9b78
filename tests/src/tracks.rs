//! Generates seeded tracks that wander, and now and then stand still.

use jiff::{SignedDuration, Timestamp};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::FIRST_DAY;

/// One point of a track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// The number of the track.
    pub track: usize,
    /// The time of the point.
    pub time: Timestamp,
    /// The longitude and latitude of the point.
    pub point: [f64; 2],
}

/// Returns the distance in metres between two points, by the haversine formula.
pub fn metres(a: [f64; 2], b: [f64; 2]) -> f64 {
    let haversine = |axis: usize| ((b[axis] - a[axis]).to_radians() / 2.0).sin().powi(2);
    2.0 * 6_371_010.0
        * (haversine(1) + a[1].to_radians().cos() * b[1].to_radians().cos() * haversine(0))
            .sqrt()
            .asin()
}

/// Returns `count` tracks of 30 points a minute apart, which start within the first ten hours.
pub fn wanderers(count: usize, seed: u64) -> Vec<Vec<Sample>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let track = |track| {
        let start = FIRST_DAY + SignedDuration::from_secs(random.random_range(0..36_000));
        let mut point = [2.3, 48.8].map(|degrees| degrees + random.random_range(0.0..0.03));
        let pause = random.random_range(0..40);
        let sample = |minute: i64| {
            let step: f64 = if (pause..pause + 13).contains(&minute) { 0.0002 } else { 0.004 };
            point = point.map(|degrees: f64| {
                ((degrees + random.random_range(-step..step)) * 1e7).round() / 1e7
            });
            Sample { track, time: start + SignedDuration::from_mins(minute), point }
        };
        (0..30).map(sample).collect()
    };
    (0..count).map(track).collect()
}

/// Returns the points as CSV with the header `vehicle_id,time,lon,lat`.
pub fn points_csv<'a>(samples: impl IntoIterator<Item = &'a Sample>) -> String {
    let line =
        |Sample { track, time, point: [x, y] }: &Sample| format!("v{track},{time},{x},{y}\n");
    format!("vehicle_id,time,lon,lat\n{}", samples.into_iter().map(line).collect::<String>())
}
