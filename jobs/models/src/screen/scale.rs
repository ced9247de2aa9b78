//! This module estimates the decomposition and the unit of a run, from the cells' values before the
//! backtest. Each cell has one vote, and votes with its medians, so no reading and no cell decides
//! alone.

use super::range::{inner_range, is_sentinel, plausible};
use crate::Decomposition;
use crate::profile::sums::median;

/// A reading is taken to count a number of events between these two.
const MIN_EVENTS_PER_READING: f64 = 30.0;
const MAX_EVENTS_PER_READING: f64 = 10_000.0;
/// `MEDIAN_SQUARE` is the median of the square of a standard normal value.
const MEDIAN_SQUARE: f64 = 0.455;

/// Returns the mean distance of some values from their median, with the outermost few drawn in.
/// There is none if they do not vary.
pub(super) fn spread(values: &[f64]) -> Option<f64> {
    let mut values: Vec<f64> = plausible(values).collect();
    let middle = median(values.iter().copied());
    let mut others: Vec<f64> = values.iter().copied().filter(|&value| value != middle).collect();
    let [least, greatest] = inner_range(&mut others)?;
    for value in &mut values {
        *value = value.clamp(least.min(middle), greatest.max(middle));
    }
    let spread =
        values.iter().map(|value| (value - middle).abs()).sum::<f64>() / values.len() as f64;
    (values.len() >= 4 && spread > 1e-9 * middle.abs()).then_some(spread)
}

/// Returns the least distance between two different values, such as 1 for counts of people.
fn least_step(values: &[f64]) -> Option<f64> {
    let mut values: Vec<f64> = plausible(values).collect();
    values.sort_unstable_by(f64::total_cmp);
    let steps = values.array_windows().map(|[lower, higher]| higher - lower);
    steps.filter(|&step| step > 0.0).min_by(f64::total_cmp)
}

/// `ScaleEstimator` collects what the cells so far say of a run's decomposition and unit.
#[derive(Default)]
pub struct ScaleEstimator {
    /// `season` is the number of buckets in a week, if they are shorter than one.
    season: usize,
    has_signed_cell: bool,
    spreads: Vec<f64>,
    /// For each cell, `sizes` holds its typical value for one row, and `noises` holds its variance
    /// over its mean.
    sizes: Vec<f64>,
    noises: Vec<f64>,
    /// `steps` holds the least step between the values of each cell that varies.
    steps: Vec<f64>,
}

impl ScaleEstimator {
    /// Returns an estimator that has seen no cells, for buckets that last about `seconds`.
    pub fn new(seconds: i64) -> Self {
        Self { season: (7 * 86_400 / seconds).max(1) as usize, ..Self::default() }
    }

    /// Adds a cell's values in all buckets, and the mean number of rows in those that have any.
    pub fn add(&mut self, values: &[f64], rows: f64) {
        let present = values.iter().filter(|value| !value.is_nan() && **value != 0.0).count();
        let negative = values.iter().filter(|&&value| value < 0.0 && !is_sentinel(value)).count();
        self.has_signed_cell |= negative >= 3 && 100 * negative > present;
        self.spreads.extend(spread(values));
        self.steps.extend(least_step(values));
        self.sizes.push(median(plausible(values).filter(|&value| value > 0.0)) / rows);
        let noise = |lag: usize| {
            let pairs = values.iter().zip(values.get(lag..).unwrap_or_default());
            let positive = pairs.filter(|(a, b)| **a > 0.0 && **b > 0.0);
            median(positive.map(|(a, b)| (a - b).powi(2) / (a + b))) / MEDIAN_SQUARE
        };
        self.noises.push(noise(1).min(noise(self.season)));
    }

    /// Returns the decomposition. Totals are multiplicative unless some cell's are often below
    /// zero.
    pub fn decomposition(&self, are_totals: bool) -> Decomposition {
        if are_totals && !self.has_signed_cell {
            Decomposition::Multiplicative
        } else {
            Decomposition::Additive
        }
    }

    /// Returns the size of one event or, in the additive decomposition, a typical cell's spread. An
    /// event's own row counts one event. A reading counts as many as would make it vary as it does
    /// by chance, but a count of two is never more than two events.
    pub fn unit(&self, decomposition: Decomposition, are_readings: bool) -> f64 {
        let [spread, size, noise, step] = [&self.spreads, &self.sizes, &self.noises, &self.steps]
            .map(|each| median(each.iter().copied()));
        let unit = match decomposition {
            Decomposition::Additive => spread,
            Decomposition::Multiplicative if are_readings => {
                let by_noise = noise.min(size / MIN_EVENTS_PER_READING);
                by_noise.max(size / MAX_EVENTS_PER_READING).max(step.min(size))
            }
            Decomposition::Multiplicative => size,
        };
        if unit > 0.0 { unit } else { 1.0 }
    }
}

/// `BurstCounts` counts how often a burst of events has gone on into the next bucket, as an
/// earthquake's aftershocks do.
#[derive(Clone, Copy, Debug, Default)]
pub struct BurstCounts {
    begun: usize,
    gone_on: usize,
}

impl BurstCounts {
    /// Counts the bursts in a cell's values, where one event has the size of the `unit`.
    pub(crate) fn from_values(values: &[f64], unit: f64) -> Self {
        let mut positive: Vec<f64> = values.iter().copied().filter(|&value| value > 0.0).collect();
        let high = inner_range(&mut positive).map_or(0.0, |[_, greatest]| greatest);
        let mut bursts = Self::default();
        for [before, value, after] in values.array_windows() {
            if *value > 1.5 * high + 5.0 * unit && *before < value / 2.0 {
                bursts.begun += 1;
                bursts.gone_on += usize::from(*after > high.max(value / 10.0));
            }
        }
        bursts
    }

    /// Returns the counts of two cells together.
    pub fn merge(self, other: Self) -> Self {
        Self { begun: self.begun + other.begun, gone_on: self.gone_on + other.gone_on }
    }

    /// Returns whether bursts go on often enough for the first bucket of one to be believed.
    pub fn persist(self) -> bool {
        self.gone_on >= 3 && 5 * self.gone_on >= self.begun
    }
}
