//! Exponentially weighted means.

/// The weighted mean after each value, where `previous` chains a value to the one before it.
///
/// The weights are normalised, so early means are not drawn toward a starting value. A missing
/// value changes nothing, and the mean is missing until there is a first value.
pub(crate) fn along(
    values: &[f64],
    half_life: f64,
    previous: impl Fn(usize) -> Option<usize>,
) -> Vec<f64> {
    let decay = 0.5f64.powf(1.0 / half_life);
    let (mut means, mut weights) = (vec![f64::NAN; values.len()], vec![0.0; values.len()]);
    for (at, &value) in values.iter().enumerate() {
        let (mean, weight) =
            previous(at).map_or((f64::NAN, 0.0), |before| (means[before], weights[before]));
        (means[at], weights[at]) = if value.is_nan() {
            (mean, weight)
        } else if weight == 0.0 {
            (value, 1.0)
        } else {
            let weight = 1.0 + decay * weight;
            (mean + (value - mean) * weight.recip(), weight)
        };
    }
    means
}

/// The weighted mean of a whole series after each value.
pub(crate) fn series(values: &[f64], half_life: f64) -> Vec<f64> {
    along(values, half_life, |at| at.checked_sub(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_one_half_life_older_counts_half() {
        let means = series(&[f64::NAN, 4.0, f64::NAN, 1.0, 8.0], 1.0);
        assert!(means[0].is_nan());
        assert_eq!(means[1..3], [4.0, 4.0]);
        assert!((means[4] - (4.0 / 4.0 + 1.0 / 2.0 + 8.0) / 1.75).abs() < 1e-12);
    }
}
