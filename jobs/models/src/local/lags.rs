//! This module holds what the regressions on a series' own past have in common.

use serde::{Deserialize, Serialize};

use super::Past;
use crate::TreeError;

/// `Lags` says what a regression sees.
#[derive(Clone, Copy, Debug)]
pub struct Lags {
    /// `count` is the number of latest values that are seen.
    pub count: usize,
    /// `calendar` says whether the time within each season is seen too.
    pub calendar: bool,
}

/// `Cursor` holds a place in a series, and the values just before it.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    lags: Lags,
    past: Past<'a>,
    bucket: usize,
    /// The latest value comes first. A missing value is replaced by the one before it.
    latest: Vec<f64>,
    /// `range` holds the least and the greatest value so far.
    range: [f64; 2],
    /// `terms` is room for the terms, which are made anew for every bucket.
    terms: Vec<f64>,
}

/// `SavedCursor` holds the fields of a cursor that are saved. This is a stored format.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedCursor {
    latest: Vec<f64>,
    range: [f64; 2],
}

impl<'a> Cursor<'a> {
    pub(super) fn new(lags: Lags, past: Past<'a>) -> Self {
        let latest = vec![f64::NAN; lags.count];
        let range = [f64::MAX, f64::MIN];
        Self { lags, past, bucket: past.start, latest, range, terms: Vec::new() }
    }

    pub(super) fn resume(lags: Lags, past: Past<'a>, saved: SavedCursor) -> Self {
        let SavedCursor { latest, range } = saved;
        Self { latest, range, ..Self::new(lags, past) }
    }

    pub(super) fn save(&self) -> SavedCursor {
        SavedCursor { latest: self.latest.clone(), range: self.range }
    }

    /// Returns the terms: a constant, the lags, and perhaps the calendar.
    pub(super) fn terms(&mut self) -> &[f64] {
        let waves = self.past.seasons.waves(self.past.calendar, self.bucket);
        self.terms.clear();
        self.terms.push(1.0);
        self.terms.extend(&self.latest);
        if self.lags.calendar {
            self.terms.extend(waves);
        }
        &self.terms
    }

    /// Moves past a value. Returns the terms that went with it, if there is anything to learn from.
    pub(super) fn pass(&mut self, value: f64) -> Option<&[f64]> {
        let is_whole = !(value + self.latest[self.lags.count - 1]).is_nan();
        if is_whole {
            self.terms();
        }
        self.push(if value.is_nan() { self.latest[0] } else { value });
        is_whole.then_some(&self.terms)
    }

    fn push(&mut self, value: f64) {
        self.latest.iter_mut().fold(value, |newer, slot| std::mem::replace(slot, newer));
        self.bucket += 1;
        self.range = [self.range[0].min(value), self.range[1].max(value)];
    }

    /// Forecasts ahead by feeding each forecast back. None may leave the range of the values so far,
    /// so an unstable recursion cannot run away.
    pub(super) fn forecast(
        &self,
        count: usize,
        predict: impl Fn(&[f64]) -> Result<f64, TreeError>,
    ) -> Result<Vec<f64>, TreeError> {
        let mut ahead = self.clone();
        let next = |_| {
            let forecast = predict(ahead.terms())?;
            let [least, greatest] = self.range;
            ahead.push(if least <= greatest { forecast.clamp(least, greatest) } else { f64::NAN });
            Ok(ahead.latest[0])
        };
        (0..count).map(next).collect()
    }
}
