//! Stays: the periods that a track spent near one of its points.

use super::{Fix, Tracer};
use crate::Point;

/// A period in which a track kept near to where the period began.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stay {
    /// The time of the stay's first point.
    pub start: f64,
    /// The time of the stay's last point.
    pub end: f64,
    /// The mean of the stay's points.
    pub centre: Point,
    /// The number of points in the stay.
    pub points: usize,
}

impl Tracer<'_> {
    /// Returns a track's stays. Each is as early, and then as long, as it can be. The search for
    /// the next begins at its end.
    pub fn stays(&self, track: &[Fix]) -> Vec<Stay> {
        let places: Vec<[f64; 3]> = track.iter().map(|fix| fix.point.in_space()).collect();
        let mut stays = Vec::new();
        let mut first = 0;
        let limit = Point::chord(self.stay_distance).powi(2);
        while first < track.len() {
            let is_near = |place: &&[f64; 3]| {
                (0..3).map(|axis| (place[axis] - places[first][axis]).powi(2)).sum::<f64>() <= limit
            };
            let near = &track[first..][..places[first..].iter().take_while(is_near).count()];
            let start = near[0].time;
            let end = near[near.len() - 1].time;
            if end - start < self.stay_time {
                first += 1;
                continue;
            }
            let mean = |mean: Point, (fix, count): (&Fix, u32)| {
                mean.toward(fix.point, 1.0 / f64::from(count))
            };
            stays.push(Stay {
                start,
                end,
                centre: near.iter().zip(1..).fold(near[0].point, mean),
                points: near.len(),
            });
            first += near.len();
        }
        stays
    }
}
