//! The safety net makes each cell's forecast a mean of the blend and of some plain forecasts,
//! weighted by their recent errors in that cell.
//!
//! The blend starts with all the weight. A plain forecast that has lately done far better takes it
//! over, and gives it back when it no longer does. This is exponentially weighted aggregation
//! (Cesa-Bianchi and Lugosi, 2006), on the logarithms of discounted errors so that it needs no scale.

use serde::{Deserialize, Serialize};

use crate::profile::sums::decay;
use crate::{FeatureRow, Features};

/// The prior weights are those of the blend, the profile, the mean of the last few seasons, the
/// last season, and the last value.
const PRIOR: [f64; 5] = [0.95, 0.03, 0.012, 0.005, 0.003];
/// The half-life is in independent errors. An origin counts as the root of the number of its
/// forecast points.
const HALF_LIFE: f64 = 20.0;
/// With this many independent errors, a member with half the squared error has twice its prior
/// weight.
const ERRORS_TO_DOUBLE: f64 = 4.0;
/// No error counts for more than this many variances.
const MAX_SQUARE: f64 = 100.0;
/// This share of the variance of chance is added to every squared error.
const PSEUDO_COUNT: f64 = 0.2;

/// A safety net records the recent errors of each member in one cell. This is a stored format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SafetyNet {
    squares: [f64; PRIOR.len()],
    errors: f64,
}

impl SafetyNet {
    /// Returns the forecasts of one origin's rows, given their `blended` ones. It then learns from
    /// those values that have come, so origins must follow in order, none before the last one's
    /// targets have passed.
    pub fn forecast(
        &mut self,
        features: &Features,
        feature_rows: &[FeatureRow],
        blended: &[f64],
    ) -> Vec<f64> {
        let Some(screened_cell) = features.screened_cell() else { return blended.to_vec() };
        let decomposition = features.context.decomposition();
        let weights = self.weights();
        let mut squares = [0.0; PRIOR.len()];
        let mut count = 0.0f64;
        let forecast = |(row, &blended): (&FeatureRow, &f64)| {
            let FeatureRow { step: point, profile, seasonal_naive, dispersion, .. } = *row;
            let last = screened_cell.smoothed.own.before(point.origin).value;
            let members = [
                blended,
                profile,
                screened_cell.smoothed.seasonal_mean(point),
                seasonal_naive,
                last,
            ]
            .map(|member| if member.is_nan() { blended } else { member });
            let actual = features.label(point.target);
            let variance = decomposition.spread(profile, dispersion).powi(2) + 1e-6;
            if !(actual + blended + variance).is_nan() {
                // In a sparse count, a forecast of zero is perfect until the next event. That must not look like skill.
                let pseudo_count =
                    PSEUDO_COUNT * decomposition.spread(profile, PSEUDO_COUNT * dispersion).powi(2);
                for (sum, member) in squares.iter_mut().zip(members) {
                    *sum += (((actual - member).powi(2) + pseudo_count) / variance).min(MAX_SQUARE);
                }
                count += 1.0;
            }
            blended
                + members
                    .iter()
                    .zip(weights)
                    .map(|(member, weight)| weight * (member - blended))
                    .sum::<f64>()
        };
        let forecasts = feature_rows.iter().zip(blended).map(forecast).collect();
        if count > 0.0 {
            self.learn(squares.map(|sum| sum / count), count.sqrt());
        }
        forecasts
    }

    /// Takes in mean squared errors that are worth as much as `errors` independent ones.
    fn learn(&mut self, squares: [f64; PRIOR.len()], errors: f64) {
        let kept = decay(HALF_LIFE / errors);
        // A shock that no member foresaw must not drown what tells them apart.
        let shared = squares.into_iter().fold(f64::MAX, f64::min).max(1.0);
        for (sum, square) in self.squares.iter_mut().zip(squares) {
            *sum = kept * *sum + errors * square / shared + 1e-30;
        }
        self.errors = kept * self.errors + errors;
    }

    fn weights(&self) -> [f64; PRIOR.len()] {
        let mut weights = PRIOR;
        for (weight, square) in weights.iter_mut().zip(self.squares) {
            *weight *=
                ((self.squares[0] + 1e-9) / (square + 1e-9)).powf(self.errors / ERRORS_TO_DOUBLE);
        }
        let total: f64 = weights.iter().sum();
        // A plain forecast gets weight only as far as it has earned more than its prior weight.
        let mut earned: [f64; PRIOR.len()] =
            std::array::from_fn(|member| (weights[member] / total - PRIOR[member]).max(0.0));
        earned[0] = 1.0 - earned[1..].iter().sum::<f64>();
        earned
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_forecast_that_does_far_better_takes_over_and_later_gives_way() {
        let mut net = SafetyNet::default();
        assert!(net.weights()[0] > 0.9);
        (0..4).for_each(|_| net.learn([9.0, 9.0, 9.0, 1.0, 9.0], 4.0));
        assert!(net.weights()[3] > 0.6);
        (0..12).for_each(|_| net.learn([1.0, 1.5, 1.5, 4.0, 9.0], 4.0));
        assert!(net.weights()[0] > 0.9);
    }
}
