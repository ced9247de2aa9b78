//! This module finds buckets that lie far outside what was expected just before them.

use crate::Decomposition;
use crate::profile::SmoothedSeries;

/// A bucket that scores over this many standard deviations is reported. Noise alone does so once in
/// two million.
const ANOMALY: f64 = 5.0;

/// An anomaly is a bucket far outside what was expected just before it. Its values are in the
/// data's unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anomaly {
    /// `bucket` is where the anomaly lies on the time axis.
    pub bucket: usize,
    /// `actual` is the observed value.
    pub actual: f64,
    /// `expected` is the profile, at the series' recent level.
    pub expected: f64,
    /// `score` is the distance between the actual and the expected value, in standard deviations.
    pub score: f64,
}

/// Finds the anomalies among the raw `values` of a series that was smoothed in `unit`. A bucket
/// counts only if `warm_up` values came before it.
pub(crate) fn find(
    decomposition: Decomposition,
    smoothed: &SmoothedSeries,
    values: &[f64],
    unit: f64,
    warm_up: usize,
) -> Vec<Anomaly> {
    let anomaly = |(bucket, &actual): (usize, &f64)| {
        let expected = smoothed.after(bucket)?.profile;
        let before = smoothed.before(bucket);
        let value = decomposition.clamp(actual / unit);
        let dispersion = f64::from(before.dispersion);
        // Low counts are unlikely well before they are many standard deviations away.
        let is_off = (value - expected).abs() > 1.5 * decomposition.spread(expected, dispersion);
        let score = (is_off && before.values as usize >= warm_up)
            .then(|| decomposition.score(value, expected, dispersion))?;
        (score.abs() > ANOMALY).then_some(Anomaly {
            bucket,
            actual,
            expected: expected * unit,
            score,
        })
    };
    values.iter().enumerate().filter_map(anomaly).collect()
}
