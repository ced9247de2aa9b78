//! Where a track changed its heading.

use super::Fix;

/// Each point at which the heading changes by at least `least` degrees, and by how many: positive to the
/// right. Points within `step` metres of the last one used are passed over, since noise would turn them every way.
pub fn turns(track: &[Fix], min_degrees: f64, min_metres: f64) -> Vec<(Fix, f64)> {
    let mut used = track.to_vec();
    used.dedup_by(|fix, last| last.point.metres_to(fix.point) < min_metres);
    let turn = |&[before, at, after]: &[Fix; 3]| {
        let [back, on] = [before, after].map(|other| at.point.bearing_to(other.point));
        (at, (on - back).rem_euclid(360.0) - 180.0)
    };
    used.array_windows().map(turn).filter(|(_, degrees)| degrees.abs() >= min_degrees).collect()
}
