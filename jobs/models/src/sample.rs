//! Priority sampling (Duffield, Lund and Thorup) gives a sample of bounded size that can be drawn
//! in shards and merged, and comes out the same however it was divided.
//!
//! A row's priority is its importance over a uniform hash of (cell, origin, target). The rows of
//! highest priority are kept, and each stands for `max(1, threshold / importance)` rows, where the
//! threshold is the highest priority that was left out.

use std::cmp::Ordering;

use crate::hash::{hash, uniform};
use crate::{Decomposition, FeatureRow, FeatureSet, Features, ForecastPoint, Splits, Window};

/// This many rows are enough for the blender's few weights, and for the tails of its quantiles.
const HELD_OUT_ROWS: usize = 70_000;
/// This many rows are enough for the tails of the quantiles at each horizon.
const HISTORY_ROWS: usize = 15_000;
/// This many rows are enough for the linear stage, and for early stopping.
const COMMON_ROWS: usize = 150_000;
/// A row of more events than this is worth no more, so that one huge cell cannot fill the sample.
const MAX_EVENTS: f64 = 400.0;
/// A row is worth this many times as much when something rare is going on.
const EVENTFUL: f64 = 10.0;

/// A training row is one example for the models to learn from, in its cell's unit.
#[derive(Clone, Debug, PartialEq)]
pub struct TrainingRow {
    /// `case` holds the features, which are what was known at the origin.
    pub case: FeatureRow,
    /// `actual` is the label, which is what happened.
    pub actual: f64,
    /// `importance` says how much the row is worth.
    pub importance: f64,
    /// `priority` is the row's claim to a place in the sample.
    pub priority: f64,
}

/// `Weighted` pairs a row with the number of rows that it stands for.
pub(crate) type Weighted<'a, R = TrainingRow> = (&'a R, f64);

/// A cut-off is the end of the history that one model learns from.
#[derive(Clone, Copy)]
struct Cutoff {
    bucket: usize,
    /// A row before the cut-off needs at least this priority to stay in the sample.
    threshold: f64,
}

impl Cutoff {
    fn new(bucket: usize) -> Self {
        Self { bucket, threshold: 0.0 }
    }

    fn admits(self, row: &TrainingRow) -> bool {
        row.case.step.target < self.bucket && row.priority >= self.threshold
    }
}

/// A sample keeps the best rows before each of some cut-offs. Rows after a cut-off never displace
/// those before it, so the future has no say in what an earlier model learns from.
pub struct Sample {
    size: usize,
    horizon: usize,
    /// The cut-offs are in time order.
    cutoffs: Vec<Cutoff>,
    /// Rows are drawn from these forecast points or, if there are none, from one at each origin.
    points: Option<Vec<ForecastPoint>>,
    rows: Vec<TrainingRow>,
    prune_at: usize,
}

impl Sample {
    /// Starts the global models' sample, which draws one forecast point with a random horizon from
    /// each origin.
    pub fn for_training(splits: &Splits, size: usize) -> Self {
        let cutoffs = Window::ALL.map(|window| Cutoff::new(splits.range(window).start)).into();
        Self {
            size,
            horizon: splits.horizon(),
            cutoffs,
            points: None,
            rows: Vec::new(),
            prune_at: 0,
        }
    }

    /// Starts the sample of the two blenders, which draws from the validation window and from the
    /// backtest as well.
    pub fn held_out(splits: &Splits) -> Self {
        Self::for_windows(splits, &[Window::Blend, Window::Test], HELD_OUT_ROWS)
    }

    /// Starts a sample of the forecast points of some windows, with a cut-off at the end of each.
    pub(crate) fn for_windows(splits: &Splits, windows: &[Window], size: usize) -> Self {
        let cutoff = |&window| Cutoff::new(splits.range(window).end);
        Self {
            cutoffs: windows.iter().map(cutoff).collect(),
            points: Some(windows.iter().flat_map(|&window| splits.points(window)).collect()),
            ..Self::for_training(splits, size)
        }
    }

    /// Starts a small sample of the training rows, which show the profile's errors over all history
    /// to the quantiles.
    pub fn for_history(splits: &Splits, training_size: usize) -> Self {
        Self::for_training(splits, HISTORY_ROWS.min(training_size))
    }

    /// Returns the rows of one cell that could still earn a place.
    pub fn candidates(&self, features: &Features) -> Vec<TrainingRow> {
        let series = features.series;
        let cell = features.series.key;
        let row = |point: ForecastPoint| {
            let cutoff = self.cutoffs.iter().find(|cutoff| point.target < cutoff.bucket)?;
            let actual = features.label(point.target);
            if actual.is_nan() || !series.is_trainable(point) {
                return None;
            }
            let importance = importance(features, point);
            let priority = importance / uniform([cell, point.origin as u64, point.target as u64]);
            let case = (priority >= cutoff.threshold).then(|| features.row(point))?;
            (!case.profile.is_nan()).then_some(TrainingRow { case, actual, importance, priority })
        };
        let drawn = |origin: usize| ForecastPoint {
            origin,
            target: origin + (hash([cell, origin as u64]) % self.horizon as u64) as usize,
        };
        match &self.points {
            Some(points) => points.iter().copied().filter_map(row).collect(),
            None => (self.first_origin(features)..series.values.len())
                .map(drawn)
                .filter_map(row)
                .collect(),
        }
    }

    /// Returns the first origin to learn from. The profile is at its worst in its first week, which
    /// would teach the models to distrust it.
    fn first_origin(&self, features: &Features) -> usize {
        match features.context.feature_set {
            FeatureSet::All => (features.context.scale.calendar.decay_rates.warm_up / 2)
                .min(self.first_cutoff() / 5),
            FeatureSet::Calendar => 0,
        }
    }

    /// Offers rows, from cells or from another shard's sample.
    pub fn extend(&mut self, rows: impl IntoIterator<Item = TrainingRow>) {
        for row in rows {
            self.rows.push(row);
            if self.rows.len() >= self.prune_at {
                self.prune();
            }
        }
    }

    /// Returns the rows of the whole sample, in the order in which models take them.
    pub fn feature_rows(&self) -> Vec<&FeatureRow> {
        self.feature_rows_before(usize::MAX)
    }

    /// Returns the feature rows before a cut-off, in the order in which models take them.
    pub fn feature_rows_before(&self, cutoff: usize) -> Vec<&FeatureRow> {
        self.before(cutoff).into_iter().map(|(row, _)| &row.case).collect()
    }

    /// Offers the rows of a sample that was drawn from the same forecast points, and is no smaller.
    pub fn extend_from(&mut self, other: &Self) {
        for row in &other.rows {
            if self.cutoffs.iter().any(|cutoff| cutoff.admits(row)) {
                self.extend([row.clone()]);
            }
        }
    }

    /// Returns the first cut-off.
    pub(crate) fn first_cutoff(&self) -> usize {
        self.cutoffs[0].bucket
    }

    /// Returns the rows that are still in the running.
    #[cfg(test)]
    pub(crate) fn rows(&self) -> &[TrainingRow] {
        &self.rows
    }

    /// Returns the rows that any merged sample could need.
    pub fn into_rows(mut self) -> Vec<TrainingRow> {
        self.prune();
        self.rows
    }

    /// Returns the sample of the rows before a cut-off, with how many rows each stands for.
    pub(crate) fn before(&self, cutoff: usize) -> Vec<Weighted<'_>> {
        self.best(cutoff, self.size)
    }

    /// Returns what `before` does, for a sample that may be smaller.
    pub(crate) fn best(&self, cutoff: usize, size: usize) -> Vec<Weighted<'_>> {
        let mut rows: Vec<&TrainingRow> =
            self.rows.iter().filter(|row| row.case.step.target < cutoff).collect();
        rows.sort_unstable_by(|a, b| best_first(a, b));
        let threshold = rows.get(size).map_or(0.0, |row| row.priority);
        rows.truncate(size);
        rows.into_iter().map(|row| (row, (threshold / row.importance).max(1.0))).collect()
    }

    fn prune(&mut self) {
        for Cutoff { bucket, threshold } in &mut self.cutoffs {
            let before = self.rows.iter().filter(|row| row.case.step.target < *bucket);
            let mut priorities: Vec<f64> = before.map(|row| row.priority).collect();
            if priorities.len() > self.size {
                *threshold = *priorities.select_nth_unstable_by(self.size, |a, b| b.total_cmp(a)).1;
            }
        }
        self.rows.retain(|row| self.cutoffs.iter().any(|cutoff| cutoff.admits(row)));
        self.prune_at = self.rows.len() + self.size / 2;
    }
}

/// `WorkerSample` holds what one of several workers learns from.
pub struct WorkerSample {
    /// `common` is a small sample that all workers have, so that they agree on all but the trees
    /// without talking.
    pub(crate) common: Sample,
    /// `own` is this worker's part of the whole sample.
    pub(crate) own: Sample,
    rank: usize,
    workers: usize,
}

impl WorkerSample {
    /// Starts the sample of the worker with a given `rank`, when `workers` of them share `size`
    /// rows.
    pub fn for_worker(splits: &Splits, size: usize, rank: usize, workers: usize) -> Self {
        // Parts come out unequal by chance, and each must have a row to spare to tell its threshold.
        let part = size / workers - 4 * (size / workers).isqrt();
        Self {
            common: Sample::for_training(splits, size.min(COMMON_ROWS)),
            own: Sample::for_training(splits, part),
            rank,
            workers,
        }
    }

    /// Offers a row of the whole sample.
    pub fn offer(&mut self, row: TrainingRow) {
        let worker = hash([row.case.step.origin as u64, row.case.cell, 0]) % self.workers as u64;
        if worker as usize == self.rank {
            self.own.extend([row.clone()]);
        }
        self.common.extend([row]);
    }
}

fn best_first(a: &TrainingRow, b: &TrainingRow) -> Ordering {
    let key =
        |TrainingRow { case, .. }: &TrainingRow| (case.cell, case.step.origin, case.step.target);
    b.priority.total_cmp(&a.priority).then_with(|| key(a).cmp(&key(b)))
}

/// Returns how much a row is worth. Busy rows say more about a rate than empty ones, which are far
/// more numerous.
fn importance(features: &Features, point: ForecastPoint) -> f64 {
    let cell_profile = features.cell_profile();
    let context = features.context;
    let volume_weight = if context.decomposition() == Decomposition::Multiplicative
        && context.feature_set == FeatureSet::All
    {
        let events = cell_profile.next_profile(point.target) * cell_profile.activity(point.origin);
        events.min(MAX_EVENTS).sqrt()
    } else {
        1.0
    };
    if features.series.is_eventful(point) { EVENTFUL * volume_weight } else { volume_weight }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;

    fn empty(size: usize) -> Sample {
        Sample::for_training(&Splits::new(1000, None, 24).unwrap(), size)
    }

    fn draw(town: &Town, cells: impl IntoIterator<Item = usize>, size: usize) -> Sample {
        let context = town.context();
        let mut sample = empty(size);
        for cell in cells {
            sample.extend(sample.candidates(&Features::new(&context, &town.series(cell))));
        }
        sample
    }

    fn chosen(sample: &Sample, cutoff: usize) -> Vec<(u64, ForecastPoint, f64)> {
        sample
            .before(cutoff)
            .iter()
            .map(|(row, weight)| (row.case.cell, row.case.step, *weight))
            .collect()
    }

    #[test]
    fn shards_merge_into_the_sample_that_one_would_draw_from_all_rows() {
        let town = Town::counts(3600, 1000);
        let unpruned = Sample { size: 300, ..draw(&town, 0..6, usize::MAX / 2) };
        let mut merged = empty(300);
        for shard in [4..6, 0..1, 1..4] {
            merged.extend(draw(&town, shard, 300).into_rows());
        }
        for Cutoff { bucket: cutoff, .. } in empty(300).cutoffs {
            assert_eq!(chosen(&merged, cutoff), chosen(&unpruned, cutoff));
        }
    }

    #[test]
    fn later_rows_do_not_displace_earlier_ones() {
        let mut town = Town::counts(3600, 1000);
        let before = chosen(&draw(&town, 0..6, 300), 900);
        town.cells.iter_mut().for_each(|cell| cell[900..].fill(1e6));
        assert_eq!(chosen(&draw(&town, 0..6, 300), 900), before);
    }

    #[test]
    fn weighted_rows_estimate_the_total_of_all_rows() {
        let town = Town::counts(3600, 1000);
        let total = |size| -> f64 {
            draw(&town, 0..6, size)
                .before(1000)
                .iter()
                .map(|(row, weight)| row.actual * weight)
                .sum()
        };
        assert!((total(2000) / total(1_000_000) - 1.0).abs() < 0.05);
    }
}
