//! Detection of the points at which a track changed its heading.

use super::Fix;

/// Returns each point at which the heading changes by at least `min_degrees`, with the change,
/// which is positive to the right.
///
/// Points within `min_metres` of the last one used are skipped, because noise would turn them in
/// every direction.
pub fn turns(track: &[Fix], min_degrees: f64, min_metres: f64) -> Vec<(Fix, f64)> {
    let mut used = track.to_vec();
    used.dedup_by(|fix, last| last.point.metres_to(fix.point) < min_metres);
    let turn = |&[before, at, after]: &[Fix; 3]| {
        let [back, on] = [before, after].map(|other| at.point.bearing_to(other.point));
        (at, (on - back).rem_euclid(360.0) - 180.0)
    };
    used.array_windows().map(turn).filter(|(_, degrees)| degrees.abs() >= min_degrees).collect()
}
