//! Generates the readings of seeded sensors whose true means are known.

use std::f64::consts::TAU;
use std::fmt::Write;

use jiff::ToSpan;
use jiff::civil::{DateTime, date};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Normal, Poisson};
use serde_json::{Value, json};

use crate::{Folder, merged};

/// Holds a value for each sensor and bucket. NaN stands for a missing reading.
pub type Matrix = Vec<Vec<f64>>;

/// Describes the buckets of a history and of the horizon that follows it.
#[derive(Clone, Copy)]
pub struct Timeline {
    /// The length of a bucket, which is one of `1h`, `1d`, `1w` and `1mo`.
    pub bucket: &'static str,
    /// The start of the first bucket.
    pub start: DateTime,
    /// The number of buckets of history.
    pub known: usize,
    /// The number of buckets to forecast.
    pub horizon: usize,
}

/// A finished run on some sensors.
pub struct Outcome {
    /// The folder in which the run took place.
    pub folder: Folder,
    /// The summary that the run printed.
    pub summary: String,
}

impl Timeline {
    /// Creates a timeline that starts on Monday, 1 January 2018.
    pub fn new(bucket: &'static str, known: usize, horizon: usize) -> Self {
        Self { bucket, start: date(2018, 1, 1).into(), known, horizon }
    }

    /// Returns the start of a bucket.
    pub fn time(&self, bucket: usize) -> DateTime {
        let count = bucket as i64;
        self.start
            + match self.bucket {
                "1h" => count.hours(),
                "1d" => count.days(),
                "1w" => count.weeks(),
                _ => count.months(),
            }
    }

    /// Returns a yearly wave from -1 to 1, which peaks on the day `peak` of each year.
    pub fn yearly(&self, bucket: usize, peak: f64) -> f64 {
        (TAU * (f64::from(self.time(bucket).day_of_year()) - peak) / 365.25).cos()
    }

    /// Returns the true means of six sensors of different sizes, with a daily and a weekly rhythm
    /// as far as the buckets can show them. Each mean is multiplied by `effect(sensor, bucket)`.
    pub fn means(&self, effect: impl Fn(usize, usize) -> f64) -> Matrix {
        let rhythm = |bucket| {
            let time = self.time(bucket);
            let weekday = [1.0, 1.05, 1.05, 1.1, 1.2, 0.8, 0.6]
                [time.weekday().to_monday_zero_offset() as usize];
            match self.bucket {
                "1h" => weekday * (1.0 - 0.7 * (TAU * f64::from(time.hour() - 3) / 24.0).cos()),
                "1d" => weekday,
                _ => 10.0,
            }
        };
        let sizes = [120.0, 60.0, 300.0, 90.0, 200.0, 150.0];
        sizes
            .into_iter()
            .enumerate()
            .map(|(sensor, size)| {
                (0..self.known + self.horizon)
                    .map(|bucket| size * rhythm(bucket) * effect(sensor, bucket))
                    .collect()
            })
            .collect()
    }

    /// Returns the part of `values` that lies in the horizon.
    pub fn future(&self, values: &Matrix) -> Matrix {
        values.iter().map(|sensor| sensor[self.known..].to_vec()).collect()
    }

    /// Creates a folder that holds the history of `values` and the places of their sensors.
    pub fn folder(&self, values: &Matrix) -> Folder {
        let mut places = String::from("id,lat,lon\n");
        let mut rows = String::from("time,sensor,value\n");
        for (sensor, values) in values.iter().enumerate() {
            writeln!(
                places,
                "s{sensor:03},{},{}",
                48.1 + 0.01 * (sensor / 6) as f64,
                11.5 + 0.01 * (sensor % 6) as f64
            )
            .unwrap();
            for (bucket, value) in
                values[..self.known].iter().enumerate().filter(|(_, value)| !value.is_nan())
            {
                writeln!(rows, "{},s{sensor:03},{value}", self.time(bucket)).unwrap();
            }
        }
        let folder = Folder::default();
        folder.write("places.csv", places);
        folder.write("data/readings.csv", rows);
        folder
    }

    /// Returns the changes to the default spec that read the files of [`Self::folder`].
    pub fn spec(&self, aggregate: &str) -> Value {
        json!({
            "time": {"bucket": self.bucket},
            "space": {"s2Level": null, "places": {"path": "places.csv"}},
            "target": {"aggregate": aggregate, "column": "value"},
            "horizon": self.horizon,
        })
    }

    /// Forecasts from the history of `values`, with the default settings.
    pub fn run(&self, values: &Matrix, aggregate: &str) -> Outcome {
        self.run_with(values, aggregate, &json!({}))
    }

    /// Forecasts from the history of `values`, with `changes` merged into the spec.
    pub fn run_with(&self, values: &Matrix, aggregate: &str, changes: &Value) -> Outcome {
        let folder = self.folder(values);
        Outcome { summary: folder.run(&merged(self.spec(aggregate), changes)), folder }
    }
}

impl Outcome {
    /// Returns one column of the forecast, by sensor and bucket.
    pub fn matrix(&self, column: &str) -> Matrix {
        let rows: Vec<_> = self.folder.table("forecast").keyed(column).into_iter().collect();
        rows.chunk_by(|a, b| a.0.0 == b.0.0)
            .map(|sensor| sensor.iter().map(|row| row.1).collect())
            .collect()
    }

    /// Returns the share of `actual` future values that lie from p10 to p90, over some `steps` of
    /// the horizon.
    pub fn coverage(&self, actual: &Matrix, steps: std::ops::Range<usize>) -> f64 {
        let [low, high] = ["p10", "p90"].map(|column| self.matrix(column));
        let inside = |sensor: usize| {
            steps
                .clone()
                .filter(|&step| {
                    (low[sensor][step]..=high[sensor][step]).contains(&actual[sensor][step])
                })
                .count()
        };
        (0..actual.len()).map(inside).sum::<usize>() as f64 / (actual.len() * steps.len()) as f64
    }
}

/// Draws Poisson counts whose rates vary by 5% around `means`.
pub fn counts(means: &Matrix, seed: u64) -> Matrix {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut draw = |mean: &f64| {
        let rate = mean * random.sample(Normal::new(1.0, 0.05).unwrap());
        random.sample(Poisson::new(rate).unwrap())
    };
    means.iter().map(|sensor| sensor.iter().map(&mut draw).collect()).collect()
}

/// Returns the mean absolute error of some forecasts, as a share of the mean true value.
pub fn error(forecasts: &[Vec<f64>], truth: &[Vec<f64>]) -> f64 {
    let [forecasts, truth] = [forecasts, truth].map(<[_]>::concat);
    assert_eq!(forecasts.len(), truth.len());
    let misses = forecasts.iter().zip(&truth).map(|(forecast, truth)| (forecast - truth).abs());
    misses.sum::<f64>() / truth.iter().map(|truth| truth.abs()).sum::<f64>()
}
