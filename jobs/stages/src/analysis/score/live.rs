//! How the forecasts of earlier runs have fared, and whether the models are drifting.

use std::collections::BTreeSet;

use itertools::Itertools;
use wherecast_models::ErrorSums;
use wherecast_report::{ByModel, Errors, Live};
use wherecast_store::Result;

use super::backtest::{by_model, errors};
use crate::dataset::Dataset;
use crate::train::{Cached, PredictStage};

/// Errors follow the time of day, so live ones show drift only once they cover a day, and this many buckets.
const MIN_BUCKETS: i64 = 3;

/// Scores the earlier forecasts, if the run is an update. `recent` are the errors of its own backtest.
pub(super) fn score(
    predict: &PredictStage,
    recent: &ByModel<Errors>,
    drift_ratio: f64,
) -> Result<Option<Live>> {
    let Dataset { cube, mode, context, .. } = predict.dataset();
    let Some(saved) = mode.saved_models() else { return Ok(None) };
    let names = &predict.columns.models;
    let mut sums = vec![ErrorSums::default(); names.len()];
    let mut buckets = BTreeSet::new();
    for row in predict.live().filter_ok(|row| !row.actual.is_nan()) {
        let row = row?;
        buckets.insert(row.point.target);
        for (sums, &forecast) in sums.iter_mut().zip(&row.values) {
            *sums += ErrorSums::from_forecast(row.actual, forecast, row.scale);
        }
    }
    let is_enough = buckets.len() as i64 >= MIN_BUCKETS.max(86_400 / cube.clock().bucket_seconds());
    let live_rmse = sums[0].rmse().filter(|_| is_enough);
    let worst_rmse = recent["forecast"].rmse.into_iter().chain(live_rmse).fold(0.0, f64::max);
    let trained = &saved.training.errors;
    Ok(Some(Live {
        trained_until: saved.trained_until(cube.clock()),
        training_errors: trained.clone(),
        buckets: buckets.len() as u64,
        scored: sums[0].count(),
        errors: by_model(names, &sums, |sums| errors(sums, context.decomposition())),
        is_drifting: trained["forecast"].rmse.is_some_and(|rmse| worst_rmse > drift_ratio * rmse),
    }))
}
