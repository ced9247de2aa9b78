//! This module sets the spans of time that a bucket's length implies.
//!
//! What is slow to change is learnt once in a period. That is a day, or else one longer bucket.

use super::sums::decay;

/// A series' level is smoothed at this many half-lives.
pub(super) const LEVELS: usize = 7;
/// The levels are weighed at these horizons, in periods. Horizons between them take a mix.
const KNOTS: [f64; 4] = [1.0, 4.0, 16.0, 64.0];
const DAYS_IN_YEAR: f64 = 365.25;

/// `SmoothingRates` holds the half-lives, decays and spans that all series of a run share.
#[derive(Debug)]
pub(crate) struct SmoothingRates {
    pub(super) buckets_in_period: f64,
    /// The half-lives are in buckets, from the quickest level to the slowest. Each is the same
    /// multiple of the one before.
    pub(super) half_lives: [f64; LEVELS],
    pub(super) levels_per_doubling: f64,
    place_of_period: f64,
    pub(super) level_decays: [f64; LEVELS],
    /// `steady_level` is the quickest level that does not follow single days. The week is measured
    /// against it.
    pub(super) steady_level: usize,
    /// `shown_levels` lists the levels that the global model sees.
    pub(crate) shown_levels: [usize; 4],
    /// `level_between` is the level that those skip.
    pub(super) level_between: usize,
    /// `knots` lists the knots that the run's horizon needs.
    pub(super) knots: &'static [f64],
    /// These decays apply for each occurrence of a kind of day, of a weekday, and of a weekday in
    /// the quick estimate.
    pub(super) slot_decays: [f64; 3],
    /// These are the same three decays, for each period.
    pub(super) week_decays: [f64; 3],
    pub(super) dispersion_decay: f64,
    pub(super) reliability_decay: f64,
    /// This decay applies for each period.
    pub(super) events_decay: f64,
    /// A shift that has lasted this many buckets is there to stay.
    pub(super) lasting: u32,
    /// The year is cut into this many parts.
    pub(super) year_slots: usize,
    pub(super) periods_in_year: f64,
    /// A date is compared with this many periods on either side of it.
    pub(super) surrounding: usize,
}

impl SmoothingRates {
    /// Derives the rates of a run. `per_day` is the number of buckets in a day, and the `horizon`
    /// is in buckets.
    pub(crate) fn new(per_day: f64, horizon: usize) -> Self {
        let is_intraday = per_day > 1.0;
        let buckets_in_period = per_day.max(1.0);
        let periods_in_year = DAYS_IN_YEAR * per_day.min(1.0);
        let quickest = if is_intraday { 1.0 } else { 0.4 };
        let slowest = if is_intraday { 120.0 * per_day } else { (2.0 * periods_in_year).max(48.0) };
        let half_lives: [f64; LEVELS] = std::array::from_fn(|level| {
            quickest * (slowest / quickest).powf(level as f64 / (LEVELS - 1) as f64)
        });
        let periods_ahead = horizon as f64 / buckets_in_period;
        let knots = KNOTS.partition_point(|&knot| knot < periods_ahead) + 1;
        // These half-lives are in days.
        let week = if is_intraday { [14.0, 56.0, 10.0] } else { [45.0, 240.0, 21.0] };
        let levels_per_doubling = (half_lives[1] / half_lives[0]).log2().recip();
        Self {
            buckets_in_period,
            levels_per_doubling,
            place_of_period: (buckets_in_period / quickest).log2() * levels_per_doubling,
            half_lives,
            level_decays: half_lives.map(decay),
            steady_level: half_lives.partition_point(|&life| life < 4.0 * buckets_in_period),
            shown_levels: if is_intraday { [0, 1, 2, 4] } else { [0, 2, 3, 4] },
            level_between: if is_intraday { 3 } else { 1 },
            knots: &KNOTS[..knots.min(KNOTS.len())],
            slot_decays: [week[0] * 4.0 / 7.0, week[1] / 7.0, week[2] / 7.0].map(decay),
            week_decays: week.map(decay),
            dispersion_decay: decay(if is_intraday { 7.0 * per_day } else { 25.0 }),
            events_decay: decay(60.0),
            reliability_decay: decay(180.0 * buckets_in_period),
            lasting: if is_intraday { 4.0 * per_day } else { (14.0 * per_day).max(4.0) } as u32,
            year_slots: (periods_in_year.round() as usize).min(26),
            periods_in_year,
            surrounding: (21.0 * per_day.min(1.0) + 1e-9) as usize,
        }
    }

    /// Returns where among the levels lies a half-life of one period that is doubled `doublings`
    /// times.
    pub(super) fn place_of(&self, doublings: f64) -> f64 {
        self.place_of_period + doublings * self.levels_per_doubling
    }
}
