//! This module defines the bands of horizon and of volume within which cells share what is learnt.

/// `HORIZONS` and `VOLUMES` hold the upper ends of all bands but the last.
pub(crate) const HORIZONS: [usize; 3] = [1, 3, 12];
pub(crate) const VOLUMES: [f64; 3] = [0.1, 1.0, 10.0];

/// `Banded` holds a value for each band of horizon, and within it for each band of volume.
pub(crate) type Banded<T> = [[T; VOLUMES.len() + 1]; HORIZONS.len() + 1];

pub(crate) fn horizon_band(horizon: usize) -> usize {
    HORIZONS.partition_point(|&end| end < horizon)
}

/// Returns a row's band of horizon and its band of volume.
pub(crate) fn row_bands(row: &crate::FeatureRow) -> (usize, usize) {
    (horizon_band(row.step.horizon()), VOLUMES.partition_point(|&end| end < row.profile.abs()))
}
