//! This module makes a small made-up town for the tests.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson};

use crate::{
    Calendar, Decomposition, FeatureRow, ForecastPoint, LocalTime, ModelContext, Pool, Prior,
    ProfileOptions, ScreenConfig, Series, Start, TrainingRow,
};

/// The one holiday is the third Thursday.
pub(crate) const HOLIDAY: usize = 17;

/// Returns buckets from a Monday that is the first of January, in years of 52 weeks.
pub(crate) fn calendar(seconds: i64, buckets: usize) -> Calendar {
    let time = |bucket: usize| {
        let minutes = bucket as i64 * seconds / 60;
        let day = minutes / 1440;
        LocalTime {
            minute_of_day: (minutes % 1440) as u16,
            weekday: (day % 7) as u8,
            day_of_year: (day % 364) as u16,
            holiday: (day == HOLIDAY as i64).into(),
            is_eve_of_day_off: (day + 1) % 7 >= 5 || day + 1 == HOLIDAY as i64,
            ..LocalTime::default()
        }
    };
    Calendar::new(seconds, (0..buckets).map(time).collect())
}

/// Returns the screening of events over a given number of buckets, of which the last tenth is
/// tested.
pub(crate) fn screening(
    decomposition: Decomposition,
    seconds: i64,
    buckets: usize,
) -> ScreenConfig {
    let cutoff = buckets * 9 / 10;
    ScreenConfig {
        decomposition,
        unit: 1.0,
        are_readings: false,
        seconds,
        cutoff,
        trained: buckets,
        resumed: 0,
        checkpoint: cutoff,
    }
}

/// Returns the mean of values, oldest first, straight from the definition of its weights.
pub(crate) fn weighted_mean(values: impl Iterator<Item = f64>, half_life: f64) -> f64 {
    let values: Vec<f64> = values.collect();
    let weights = (0..values.len()).rev().map(|age| 0.5f64.powf(age as f64 / half_life));
    weights.clone().zip(&values).map(|(weight, value)| weight * value).sum::<f64>()
        / weights.sum::<f64>()
}

/// Returns a row that is as usual in every way.
pub(crate) fn row(ahead: usize, profile: f64) -> TrainingRow {
    // Tests make many thousands of rows, and a context is slow to build.
    static FEATURES: LazyLock<usize> =
        LazyLock::new(|| Town::calm(3600, 1).context().feature_names().len());
    let features = vec![0.0; *FEATURES].into();
    let point = ForecastPoint { origin: 1, target: 1 + ahead };
    let case = FeatureRow {
        cell: 0,
        rank: 0,
        step: point,
        profile,
        dispersion: 0.0,
        seasonal_naive: profile,
        features,
    };
    TrainingRow { case, actual: profile, priority: 1.0, importance: 1.0 }
}

/// A town has its cells in a row.
pub(crate) struct Town {
    pub(crate) seconds: i64,
    pub(crate) decomposition: Decomposition,
    pub(crate) cells: Vec<Vec<f64>>,
}

impl Town {
    /// Returns six cells of Poisson counts, with a rhythm of 24 buckets and shocks that they share.
    pub(crate) fn counts(seconds: i64, buckets: usize) -> Self {
        Self::with_shocks(seconds, buckets, 0.2)
    }

    /// Returns the same six cells without shocks.
    pub(crate) fn calm(seconds: i64, buckets: usize) -> Self {
        Self::with_shocks(seconds, buckets, 0.0)
    }

    fn with_shocks(seconds: i64, buckets: usize, size: f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut cells = vec![Vec::new(); 6];
        let mut shock = 0.0f64;
        for bucket in 0..buckets {
            shock = 0.95 * shock + random.random_range(-size..=size);
            let rate = (shock + (bucket as f64 * TAU / 24.0).sin()).exp();
            for (cell, size) in cells.iter_mut().zip([8.0, 3.0, 0.2, 15.0, 1.0, 5.0]) {
                cell.push(Poisson::new(size * rate).unwrap().sample(&mut random));
            }
        }
        Self { seconds, decomposition: Decomposition::Multiplicative, cells }
    }

    pub(crate) fn total(&self, cells: Range<usize>) -> Vec<f64> {
        (0..self.cells[0].len())
            .map(|bucket| self.cells[cells.clone()].iter().map(|cell| cell[bucket]).sum())
            .collect()
    }

    fn pool(&self, cells: Range<usize>) -> Vec<f64> {
        let mut pool = Pool::new(self.cells[0].len());
        let values = self.cells[cells].iter().flat_map(|cell| cell.iter().enumerate());
        values
            .filter(|(_, value)| !value.is_nan())
            .for_each(|(bucket, &value)| pool.add(bucket, value));
        if self.decomposition == Decomposition::Additive { pool.means() } else { pool.totals() }
    }

    /// Returns the context of a town whose cells are taken for pools, and so are not screened.
    pub(crate) fn context(&self) -> ModelContext {
        let buckets = self.cells[0].len();
        let options = ProfileOptions {
            screening: ScreenConfig {
                checkpoint: 0,
                ..screening(self.decomposition, self.seconds, buckets)
            },
            horizon: 24,
            bursts_persist: false,
            has_many_cells: true,
            has_covariates: false,
        };
        let region = self.pool(0..self.cells.len());
        ModelContext::screened(
            calendar(self.seconds, buckets + 200),
            options,
            &region,
            &region,
            None,
        )
        .with_prior(Some(Prior::built_in()))
    }

    pub(crate) fn format_1_context(&self) -> ModelContext {
        ModelContext::format_1(
            calendar(self.seconds, self.cells[0].len() + 200),
            self.decomposition,
            1.0,
            self.pool(0..self.cells.len()),
            1,
            0,
            None,
        )
    }

    pub(crate) fn series(&self, cell: usize) -> Series<'static> {
        let neighbourhood = self.pool(cell.saturating_sub(1)..self.cells.len().min(cell + 2));
        Series {
            key: cell as u64,
            rank: cell,
            first: 0,
            start: Start::Scratch,
            actual: self.cells[cell].clone(),
            values: self.cells[cell].clone(),
            neighbourhood,
            covariates: Vec::new(),
        }
    }
}
