//! This module measures how much the global model leans on each feature.

use crate::{FeatureRow, GlobalModel, ModelContext, Sample, TreeError};

/// This many rows are enough to rank the features.
const ROWS: usize = 4000;

/// Returns, for each feature, how much the squared error on a sample grows when the feature is
/// taken from another row, as a share of all such growth.
pub fn importance(
    context: &ModelContext,
    model: &GlobalModel,
    sample: &Sample,
) -> Result<Vec<f64>, TreeError> {
    let rows = sample.best(sample.first_cutoff(), ROWS);
    let error = |feature_rows: &[FeatureRow]| -> Result<f64, TreeError> {
        let forecasts = model.predict(context, &feature_rows.iter().collect::<Vec<_>>())?;
        let squares = rows.iter().zip(forecasts).map(|((row, weight), forecast)| {
            weight
                * ((row.actual - forecast) / context.decomposition().noise(row.case.profile))
                    .powi(2)
        });
        Ok(squares.sum())
    };
    let mut feature_rows: Vec<FeatureRow> = rows.iter().map(|(row, _)| row.case.clone()).collect();
    let least = error(&feature_rows)?;
    let mut growths = Vec::new();
    for feature in 0..context.feature_names().len() {
        // Rows are in the order of their priority, so the next is of any cell and time.
        let shift = |feature_rows: &mut [FeatureRow], by: usize| {
            for (at, row) in feature_rows.iter_mut().enumerate() {
                let (donor, _) = rows[(at + by) % rows.len()];
                row.features[feature] = donor.case.features[feature];
            }
        };
        shift(&mut feature_rows, 1);
        growths.push((error(&feature_rows)? - least).max(0.0));
        shift(&mut feature_rows, 0);
    }
    let total: f64 = growths.iter().sum();
    Ok(growths.into_iter().map(|growth| if total > 0.0 { growth / total } else { 0.0 }).collect())
}
