//! History is split in time order: one part trains the models, the next the blender, the last
//! tests.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Fewer buckets than this before the test leave nothing to learn from.
const MIN_BEFORE_TEST: usize = 9;

/// A window is a stretch of time that is forecast by models trained on everything before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Window {
    /// The validation window lies between training and the test. The blender learns from it.
    Blend,
    /// The test window is the backtest.
    Test,
    /// The future is the buckets after the data ends.
    Future,
}

impl Window {
    /// `ALL` lists the windows, in time order.
    pub const ALL: [Self; 3] = [Self::Blend, Self::Test, Self::Future];
}

/// A forecast point is one forecast to make: that of `target`, from the values before `origin`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ForecastPoint {
    /// `origin` is the first bucket that is not known.
    pub origin: usize,
    /// `target` is the bucket to forecast.
    pub target: usize,
}

impl ForecastPoint {
    /// Returns the forecast of a bucket from all that came before it.
    pub(crate) fn next(target: usize) -> Self {
        Self { origin: target, target }
    }

    /// Returns how many buckets ahead the forecast looks, counting from 1.
    pub fn horizon(self) -> usize {
        self.target - self.origin + 1
    }
}

/// History is too short to split.
#[derive(Debug, PartialEq, Eq)]
pub struct TooShort {
    /// `before_test` is the number of buckets before the test.
    pub before_test: usize,
    /// `needed` is the least number of them that would do.
    pub needed: usize,
}

/// `Splits` says where the windows begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Splits {
    blend: usize,
    test: usize,
    end: usize,
    horizon: usize,
}

impl Splits {
    /// Splits `end` buckets 81 : 9 : 10, or in the first two proportions before a given `test`.
    pub fn new(end: usize, test: Option<usize>, horizon: usize) -> Result<Self, TooShort> {
        let test = test.unwrap_or(end - end.div_ceil(10));
        let needed = MIN_BEFORE_TEST.max(horizon);
        if test < needed {
            return Err(TooShort { before_test: test, needed });
        }
        // In whole horizons, the blender's origins fall at the same times of day as the test's.
        let tenth = test.div_ceil(10);
        let blend = test - if tenth >= horizon { tenth / horizon * horizon } else { tenth };
        Ok(Self { blend, test, end, horizon })
    }

    /// Returns the last origin of the test that has `recent` buckets after it, or else its first.
    /// States are saved there, so that an update can take in late events and still has something to
    /// test.
    pub fn checkpoint(&self, recent: usize) -> usize {
        self.test + self.end.saturating_sub(self.test + recent) / self.horizon * self.horizon
    }

    /// Returns the splits of an update that ends at `end`, and leaves out the first `skipped`
    /// buckets. Its test goes on from this one's origins, and it has no window for the blender.
    pub fn continued(&self, skipped: usize, end: usize, recent: usize) -> Self {
        let test = Self { end, ..*self }.checkpoint(recent) - skipped;
        Self { blend: test, test, end: end - skipped, horizon: self.horizon }
    }

    /// Returns the splits of an update that must first catch up on the origins from some bucket on.
    /// They take the place of the validation window.
    pub fn catching_up(self, from: usize) -> Self {
        Self { blend: from, ..self }
    }

    /// Returns how many buckets ahead forecasts look.
    pub fn horizon(&self) -> usize {
        self.horizon
    }

    /// Returns the buckets of a window.
    pub fn range(&self, window: Window) -> Range<usize> {
        match window {
            Window::Blend => self.blend..self.test,
            Window::Test => self.test..self.end,
            Window::Future => self.end..self.end + self.horizon,
        }
    }

    /// Returns one forecast point for each bucket of a window, from origins a horizon apart.
    pub fn points(&self, window: Window) -> impl Iterator<Item = ForecastPoint> + use<> {
        let Range { start, end } = self.range(window);
        let horizon = self.horizon;
        (start..end).map(move |target| ForecastPoint {
            origin: target - (target - start) % horizon,
            target,
        })
    }

    /// Returns whether a point is one of those of any window.
    pub fn has_point(&self, point: ForecastPoint) -> bool {
        let window =
            Window::ALL.map(|it| self.range(it)).into_iter().find(|it| it.contains(&point.target));
        window.is_some_and(|it| point.horizon() == (point.target - it.start) % self.horizon + 1)
    }

    /// Returns the forecast points of all windows, in time order.
    pub fn all_points(&self) -> impl Iterator<Item = ForecastPoint> {
        Window::ALL.into_iter().flat_map(|window| self.points(window))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_split_is_81_9_10() {
        let splits = Splits::new(1000, None, 3).unwrap();
        assert_eq!(
            Window::ALL.map(|window| splits.range(window)),
            [810..900, 900..1000, 1000..1003]
        );
    }

    #[test]
    fn origins_are_a_horizon_apart_from_the_start_of_the_window() {
        let splits = Splits::new(27, Some(20), 3).unwrap();
        let origins: Vec<usize> = splits.points(Window::Test).map(|point| point.origin).collect();
        assert_eq!(origins, [20, 20, 20, 23, 23, 23, 26]);
    }

    #[test]
    fn history_must_be_longer_than_a_few_buckets_and_than_the_horizon() {
        assert!(Splits::new(10, None, 1).is_ok());
        assert_eq!(Splits::new(9, None, 1), Err(TooShort { before_test: 8, needed: 9 }));
        assert_eq!(Splits::new(20, None, 24), Err(TooShort { before_test: 18, needed: 24 }));
    }
}
