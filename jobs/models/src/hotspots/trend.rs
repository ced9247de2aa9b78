//! This module classifies how a cell's heat has changed over history.
//!
//! Nowhere is hot at four in the morning, so history is first cut into periods of whole seasons.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::p_value;

/// A season makes the periods if history has at least this many of it. There are at most
/// `MAX_PERIODS`.
const MIN_PERIODS: usize = 8;
const MAX_PERIODS: usize = 40;
/// A period is hot if this share of its buckets is, and a cell persistently so if that of its periods.
const HOT_BUCKETS: f64 = 0.1;
const HOT_PERIODS: f64 = 0.9;
const SIGNIFICANT: f64 = 0.05;

/// Periods are stretches of equal length that end where history does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Periods {
    /// `length` is the number of buckets in a period.
    pub length: usize,
    count: usize,
    start: usize,
}

/// `MannKendall` holds the result of the Mann-Kendall test for a steady rise or fall.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MannKendall {
    /// Kendall's tau is 1 if every value is above all earlier ones, and -1 if every value is below
    /// them.
    pub tau: f64,
    /// `p` is the two-sided p-value.
    pub p: f64,
}

/// `Trend` is the class of a cell that has been hot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Trend {
    /// The cell is hot now, and never before the last quarter of history.
    New,
    /// The cell is hot now, and its scores are rising.
    Intensifying,
    /// The cell is hot nearly always, with no trend.
    Persistent,
    /// The cell's scores are falling.
    Fading,
    /// The cell is hot now and then.
    Sporadic,
}

impl Periods {
    /// Cuts a history into periods. `seasons` are lengths in buckets, shortest first.
    pub fn new(buckets: usize, seasons: &[usize]) -> Self {
        let season = seasons.iter().rfind(|&season| season * MIN_PERIODS <= buckets).unwrap_or(&1);
        let length = season * (buckets / season).div_ceil(MAX_PERIODS).max(1);
        Self { length, count: buckets / length, start: buckets % length }
    }

    fn ranges(self) -> impl Iterator<Item = Range<usize>> {
        (0..self.count)
            .map(move |at| self.start + at * self.length..self.start + (at + 1) * self.length)
    }

    /// Tests the mean of a cell's scores in each period.
    pub fn test(self, scores: &[f64]) -> MannKendall {
        let mean = |range: Range<usize>| {
            let present = || scores[range.clone()].iter().filter(|score| !score.is_nan());
            present().sum::<f64>() / present().count() as f64
        };
        MannKendall::from_values(self.ranges().map(mean).filter(|mean| !mean.is_nan()).collect())
    }

    /// Returns the class of a cell that was hot in some buckets, which are in order, and the share
    /// of periods in which it was. Returns `None` if it was not hot for any period.
    pub fn classify(self, hot_buckets: &[usize], test: MannKendall) -> Option<(Trend, f64)> {
        let before = |bucket: usize| hot_buckets.partition_point(|&hot| hot < bucket);
        let is_hot = |range: Range<usize>| {
            (before(range.end) - before(range.start)) as f64 >= HOT_BUCKETS * self.length as f64
        };
        let hot: Vec<bool> = self.ranges().map(is_hot).collect();
        let first = hot.iter().position(|&hot| hot)?;
        let is_hot_now = hot[self.count - 1];
        let share = hot.iter().filter(|&&hot| hot).count() as f64 / self.count as f64;
        let is_significant = test.p < SIGNIFICANT;
        let trend = if is_hot_now && 4 * first >= 3 * self.count {
            Trend::New
        } else if is_significant && is_hot_now && test.tau > 0.0 {
            Trend::Intensifying
        } else if is_significant && test.tau < 0.0 {
            Trend::Fading
        } else if share >= HOT_PERIODS {
            Trend::Persistent
        } else {
            Trend::Sporadic
        };
        Some((trend, share))
    }
}

impl MannKendall {
    /// Runs the test, with the usual corrections for ties and for continuity.
    fn from_values(mut values: Vec<f64>) -> Self {
        let pairs =
            (0..values.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let rises: f64 = pairs.map(|(a, b)| f64::from(values[b].total_cmp(&values[a]) as i8)).sum();
        values.sort_by(f64::total_cmp);
        let term = |count: usize| (count * count.saturating_sub(1) * (2 * count + 5)) as f64 / 18.0;
        let variance = term(values.len())
            - values.chunk_by(|a, b| a == b).map(|ties| term(ties.len())).sum::<f64>();
        if rises == 0.0 {
            return Self { tau: 0.0, p: 1.0 };
        }
        let pairs = (values.len() * (values.len() - 1) / 2) as f64;
        Self { tau: rises / pairs, p: p_value((rises.abs() - 1.0) / variance.sqrt()) }
    }
}

impl Trend {
    /// Returns the name of the class in the results.
    pub fn name(self) -> &'static str {
        match self {
            Self::New => "new",
            Self::Intensifying => "intensifying",
            Self::Persistent => "persistent",
            Self::Fading => "fading",
            Self::Sporadic => "sporadic",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_test_gives_the_figures_of_pymannkendall() {
        let test = MannKendall::from_values(vec![3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0, 5.0, 8.0]);
        assert!(
            (test.tau - 0.4666666667).abs() < 1e-9 && (test.p - 0.0713349490).abs() < 1e-9,
            "{test:?}"
        );
    }

    #[test]
    fn periods_are_whole_seasons() {
        let length = |buckets| Periods::new(buckets, &[24, 168]).length;
        assert_eq!([1, 100, 400, 1300, 2184, 8760].map(length), [1, 3, 24, 48, 168, 336]);
    }

    #[test]
    fn each_pattern_of_scores_has_its_class() {
        type Scores = fn(f64) -> f64;
        let cases: [(Scores, _); 6] = [
            (|at| if at >= 17.0 { 5.0 } else { 0.0 }, Some(Trend::New)),
            (|at| at, Some(Trend::Intensifying)),
            (|at| 5.0 + at % 2.0, Some(Trend::Persistent)),
            (|at| 10.0 - at, Some(Trend::Fading)),
            (|at| at % 4.0, Some(Trend::Sporadic)),
            (|at| at / 10.0, None),
        ];
        for (score, expected) in cases {
            let periods = Periods::new(20, &[]);
            let scores: Vec<f64> = (0..20).map(|at| score(at.into())).collect();
            let hot: Vec<usize> = (0..20).filter(|&at| scores[at] > 2.5).collect();
            assert_eq!(
                periods.classify(&hot, periods.test(&scores)).map(|class| class.0),
                expected
            );
        }
    }
}
