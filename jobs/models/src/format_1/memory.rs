//! How long the profile remembers, which goes by the bucket alone.

use super::smooth::decay;

/// What is left of a weight after one more occurrence of a season, or else after one more bucket.
#[derive(Debug)]
pub(crate) struct Memory {
    pub(crate) level: f64,
    pub(crate) slow_level: f64,
    pub(crate) dispersion: f64,
    pub(crate) short_season: f64,
    pub(crate) long_season: f64,
    pub(crate) quick_season: f64,
    /// Each with the cushion that keeps a ratio of small counts near one.
    pub(crate) surprises: [(f64, f64); 4],
    /// No value is called extreme until there have been this many.
    pub(crate) warm_up: usize,
}

impl Memory {
    pub(crate) fn new(per_day: f64) -> Self {
        // Half-lives.
        let (level, slow_level, dispersion, long_season, quick_season, surprises) = if per_day > 1.0
        {
            let surprises = [1.0, (per_day / 6.0).clamp(2.0, 6.0), per_day.max(4.0), 7.0 * per_day];
            (14.0 * per_day, 90.0 * per_day, 14.0 * per_day, 4.0, 1.0, surprises)
        } else {
            let (year, surprises) = ((365.0 * per_day).max(4.0), [0.5, 3.0, 14.0, 90.0]);
            let (long, quick) = if per_day == 1.0 { (365.0 / 7.0, 4.0) } else { (2.0, 0.5) };
            (year, 10.0 * year, 60.0, long, quick, surprises)
        };
        Self {
            level: decay(level),
            slow_level: decay(slow_level),
            dispersion: decay(dispersion),
            short_season: decay(10.0),
            long_season: decay(long_season),
            quick_season: decay(quick_season),
            surprises: surprises.map(|half_life| (decay(half_life), 0.5 / half_life)),
            warm_up: (14.0 * per_day.max(1.0)) as usize,
        }
    }
}
