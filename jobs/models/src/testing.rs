//! A small made-up town for the tests.

use std::f64::consts::TAU;
use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson};

use crate::{
    Calendar, Case, Form, LocalTime, Pool, Row, Screening, Series, Setting, Start, Step, Terms,
};

/// The one holiday: the third Thursday.
pub(crate) const HOLIDAY: usize = 17;

/// Buckets from a Monday that is the first of January, in years of 52 weeks.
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

/// The screening of events over so many buckets, of which the last tenth is tested.
pub(crate) fn screening(form: Form, seconds: i64, buckets: usize) -> Screening {
    let settled = buckets * 9 / 10;
    Screening {
        form,
        unit: 1.0,
        are_readings: false,
        seconds,
        settled,
        trained: buckets,
        resumed: 0,
        checkpoint: settled,
    }
}

/// The mean of values, oldest first, straight from the definition of its weights.
pub(crate) fn weighted_mean(values: impl Iterator<Item = f64>, half_life: f64) -> f64 {
    let values: Vec<f64> = values.collect();
    let weights = (0..values.len()).rev().map(|age| 0.5f64.powf(age as f64 / half_life));
    weights.clone().zip(&values).map(|(weight, value)| weight * value).sum::<f64>()
        / weights.sum::<f64>()
}

/// A row that is as usual in every way.
pub(crate) fn row(ahead: usize, profile: f64) -> Row {
    let features = vec![0.0; Town::calm(3600, 1).setting().feature_names().len()].into();
    let step = Step { origin: 1, target: 1 + ahead };
    let case = Case {
        cell: 0,
        rank: 0,
        step,
        profile,
        dispersion: 0.0,
        seasonal_naive: profile,
        features,
    };
    Row { case, actual: profile, priority: 1.0, importance: 1.0 }
}

/// Cells in a row.
pub(crate) struct Town {
    pub(crate) seconds: i64,
    pub(crate) form: Form,
    pub(crate) cells: Vec<Vec<f64>>,
}

impl Town {
    /// Six cells of Poisson counts, with a rhythm of 24 buckets and shocks that they share.
    pub(crate) fn counts(seconds: i64, buckets: usize) -> Self {
        Self::with_shocks(seconds, buckets, 0.2)
    }

    /// The same without shocks.
    pub(crate) fn calm(seconds: i64, buckets: usize) -> Self {
        Self::with_shocks(seconds, buckets, 0.0)
    }

    fn with_shocks(seconds: i64, buckets: usize, size: f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut cells, mut shock) = (vec![Vec::new(); 6], 0.0f64);
        for bucket in 0..buckets {
            shock = 0.95 * shock + random.random_range(-size..=size);
            let rate = (shock + (bucket as f64 * TAU / 24.0).sin()).exp();
            for (cell, size) in cells.iter_mut().zip([8.0, 3.0, 0.2, 15.0, 1.0, 5.0]) {
                cell.push(Poisson::new(size * rate).unwrap().sample(&mut random));
            }
        }
        Self { seconds, form: Form::Multiplicative, cells }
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
        if self.form == Form::Additive { pool.means() } else { pool.totals() }
    }

    /// The setting of a town whose cells are taken for pools, and so are not screened.
    pub(crate) fn setting(&self) -> Setting {
        let buckets = self.cells[0].len();
        let terms = Terms {
            screening: Screening { checkpoint: 0, ..screening(self.form, self.seconds, buckets) },
            horizon: 24,
            bursts_persist: false,
            has_many_cells: true,
            has_covariates: false,
        };
        let region = self.pool(0..self.cells.len());
        Setting::screened(calendar(self.seconds, buckets + 200), terms, &region, &region, None)
    }

    pub(crate) fn format_1_setting(&self) -> Setting {
        Setting::new(
            calendar(self.seconds, self.cells[0].len() + 200),
            (self.form, 1.0),
            self.pool(0..self.cells.len()),
            1,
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
