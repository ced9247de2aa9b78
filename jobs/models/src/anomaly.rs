//! Buckets that lie far outside what was expected just before them.

use crate::Form;
use crate::profile::Course;

/// A bucket that scores over so many standard deviations is reported. Noise alone does so once in two million.
const ANOMALY: f64 = 5.0;

/// A bucket far outside what was expected just before it, in the data's unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anomaly {
    /// When.
    pub bucket: usize,
    /// What happened.
    pub actual: f64,
    /// The profile, at the series' recent level.
    pub expected: f64,
    /// How far apart they are, in standard deviations.
    pub score: f64,
}

/// The anomalies among the raw `values` of a series that has been followed in some `unit`. None is
/// found until it has had so many values to `warm_up`.
pub(crate) fn find(
    form: Form,
    course: &Course,
    values: &[f64],
    unit: f64,
    warm_up: usize,
) -> Vec<Anomaly> {
    let judge = |(bucket, &actual): (usize, &f64)| {
        let expected = course.after(bucket)?.profile;
        let before = course.before(bucket);
        let value = form.clamp(actual / unit);
        let dispersion = f64::from(before.dispersion);
        // Low counts are unlikely well before they are many standard deviations away.
        let is_off = (value - expected).abs() > 1.5 * form.spread(expected, dispersion);
        let score = (is_off && before.values as usize >= warm_up)
            .then(|| form.score(value, expected, dispersion))?;
        (score.abs() > ANOMALY).then_some(Anomaly {
            bucket,
            actual,
            expected: expected * unit,
            score,
        })
    };
    values.iter().enumerate().filter_map(judge).collect()
}
