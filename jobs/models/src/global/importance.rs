//! How much the global model leans on each feature.

use crate::{Case, GlobalModel, Sample, Setting, TreeError};

/// Enough to rank the features.
const ROWS: usize = 4000;

/// For each feature, how much the squared error on a sample grows when the feature is taken from
/// another row, as a share of all such growth.
pub fn importance(
    setting: &Setting,
    model: &GlobalModel,
    sample: &Sample,
) -> Result<Vec<f64>, TreeError> {
    let rows = sample.best(sample.first_cutoff(), ROWS);
    let error = |cases: &[Case]| -> Result<f64, TreeError> {
        let forecasts = model.predict(setting, &cases.iter().collect::<Vec<_>>())?;
        let squares = rows.iter().zip(forecasts).map(|((row, weight), forecast)| {
            weight * ((row.actual - forecast) / setting.form().noise(row.case.profile)).powi(2)
        });
        Ok(squares.sum())
    };
    let mut cases: Vec<Case> = rows.iter().map(|(row, _)| row.case.clone()).collect();
    let (least, mut growths) = (error(&cases)?, Vec::new());
    for feature in 0..setting.feature_names().len() {
        // Rows are in the order of their priority, so the next is of any cell and time.
        let mut shift = |by: usize| {
            for (at, case) in cases.iter_mut().enumerate() {
                case.features[feature] = rows[(at + by) % rows.len()].0.case.features[feature];
            }
            if by > 0 { error(&cases) } else { Ok(least) }
        };
        growths.push((shift(1)? - least).max(0.0));
        shift(0)?;
    }
    let total: f64 = growths.iter().sum();
    Ok(growths.into_iter().map(|growth| if total > 0.0 { growth / total } else { 0.0 }).collect())
}
