//! This module smooths a series through time. It finds its seasonal profile `b`, how far it has
//! lately been from that, and its extreme buckets.
//!
//! One pass records the state after each bucket. A forecast reads only states from before its origin.

use serde::{Deserialize, Serialize};

use super::mean::Mean;
use crate::context::Scale;
use crate::{Anomaly, Decomposition, Dispersion, ForecastPoint};

/// This floor keeps a profile of counts above zero, so that ratios to it exist.
const FLOOR: f64 = 0.003;
/// These three are in standard deviations. A value that scores over `OUTLIER` is learnt as if it
/// were only `CLIPPED_DEVIATIONS` away, and one over `ANOMALY` is reported. Noise alone reaches
/// that once in two million.
const CLIPPED_DEVIATIONS: f64 = 3.0;
const OUTLIER: f64 = 4.0;
const ANOMALY: f64 = 5.0;
/// The region is in a shock, such as a blizzard, when it is more than this many standard deviations
/// from what was expected.
const SHOCK_DEVIATIONS: f64 = 2.0;

/// `SmoothedSeries` holds a series' state after each bucket.
#[derive(Default)]
pub(crate) struct SmoothedSeries {
    pub(crate) after: Vec<State>,
    pub(crate) anomalies: Vec<Anomaly>,
    /// `recent` is as of the checkpoint, or of the series' start if that is later.
    pub(crate) recent: Recent,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) value: f64,
    /// `profile` is the bucket's own profile, from the buckets before it.
    pub(crate) profile: f64,
    pub(crate) level: Mean,
    pub(crate) slow_level: Mean,
    pub(crate) short: Mean,
    pub(crate) long: Mean,
    /// `quick` is like `long`, but remembers little more than the last occurrence.
    pub(crate) quick: Mean,
    /// `recent_deviations` holds the effect that turns the recent profile into the recent values,
    /// at four half-lives.
    #[serde(rename = "surprises")]
    pub(crate) recent_deviations: [f32; 4],
    pub(crate) dispersion: f32,
    /// `shock_ratio` is the value over the nearest one that would not have been a shock.
    #[serde(rename = "disturbance")]
    pub(crate) shock_ratio: f32,
}

/// `Latest` holds the latest buckets that bear on a target: of all, and of its short and its long
/// season.
#[derive(Clone, Copy)]
pub(crate) struct Latest {
    pub(crate) any: Option<usize>,
    pub(crate) short: Option<usize>,
    pub(crate) long: Option<usize>,
}

impl Latest {
    pub(crate) fn new(scale: &Scale, point: ForecastPoint) -> Self {
        let [short, long] =
            [&scale.calendar.short, &scale.calendar.long].map(|season| season.known(point).next());
        Self { any: point.origin.checked_sub(1), short, long }
    }
}

/// `SeasonalMeans` holds a series' weighted means: over all buckets, and over the target's short
/// and long season.
#[derive(Clone, Copy)]
pub(crate) struct SeasonalMeans {
    pub(crate) level: f64,
    pub(crate) short: f64,
    pub(crate) long: f64,
}

impl SeasonalMeans {
    /// Returns one of a wider area's means, brought to this series' level.
    pub(crate) fn borrow(self, decomposition: Decomposition, wider: Self, mean: f64) -> f64 {
        decomposition.apply(decomposition.residual(self.level, wider.level, 1e-9), mean)
    }
}

/// Returns the profile, from the means of a series, of the area around it, and of the region.
pub(crate) fn profile(
    scale: &Scale,
    own: SeasonalMeans,
    wider: SeasonalMeans,
    region: SeasonalMeans,
) -> f64 {
    let decomposition = scale.decomposition;
    let value = if scale.calendar.is_intraday {
        let weekday = decomposition.residual(region.long, region.short, 1.0);
        let short = 0.6 * own.short + 0.4 * own.borrow(decomposition, wider, wider.short);
        0.7 * decomposition.apply(weekday, short) + 0.3 * own.long
    } else {
        decomposition.apply(decomposition.residual(region.long, region.level, 1.0), own.level)
    };
    value + if decomposition == Decomposition::Multiplicative { FLOOR } else { 0.0 }
}

impl SmoothedSeries {
    /// Smooths values in the data's unit, from the first bucket that it has no state for. A series
    /// stands in for the `wider` area or the `region` that it lacks.
    pub(crate) fn smooth(
        self,
        scale: &Scale,
        values: &[f64],
        wider: Option<&Self>,
        region: Option<&Self>,
    ) -> Self {
        let decomposition = scale.decomposition;
        let decay_rates = &scale.calendar.decay_rates;
        let mut recent = self.recent;
        let mut smoothed = self;
        smoothed.after.reserve(values.len() - smoothed.after.len());
        for (bucket, value) in values.iter().enumerate().skip(smoothed.after.len()) {
            if bucket == scale.checkpoint.at {
                smoothed.recent = recent;
            }
            let value = decomposition.clamp(value / scale.unit);
            let latest = Latest::new(scale, ForecastPoint::next(bucket));
            let own = smoothed.seasonal_means(scale, latest);
            let means = |other: Option<&Self>| {
                other.map_or(own, |other| other.seasonal_means(scale, latest))
            };
            let profile = profile(scale, own, means(wider), means(region));

            let expected = decomposition.apply(recent.recent_deviation(scale, 3), profile);
            let dispersion = recent.dispersion.get();
            let is_scored = recent.values >= decay_rates.warm_up && !(value + profile).is_nan();
            let spread =
                if is_scored { decomposition.spread(expected, dispersion) } else { f64::INFINITY };
            let within = |value: f64, deviations: f64| {
                let limit = deviations * spread;
                if (value - expected).abs() > limit {
                    expected + limit.copysign(value - expected)
                } else {
                    value
                }
            };
            // Low counts are unlikely well before they are many standard deviations away.
            let score = |value| {
                if within(value, 1.5) == value || !is_scored {
                    0.0
                } else {
                    decomposition.score(value, expected, dispersion)
                }
            };
            let value_score = score(value);
            if value_score.abs() > ANOMALY {
                let [actual, expected] = [value, expected].map(|value| value * scale.unit);
                smoothed.anomalies.push(Anomaly { bucket, actual, expected, score: value_score });
            }

            let shock_ratio = match (region, decomposition) {
                (Some(region), _) => region.after[bucket].shock_ratio.into(),
                (None, Decomposition::Multiplicative) if is_scored => {
                    decomposition.residual(value, within(value, SHOCK_DEVIATIONS), 1.0)
                }
                (None, _) => 1.0,
            };
            // During a region-wide shock, a low value is scaled back up to its normal level, and
            // the bucket gets less weight, so that the shock barely moves the seasonal means.
            let adjusted = value / shock_ratio.min(1.0);
            let weight = shock_ratio.min(shock_ratio.recip());
            let clipped = if score(adjusted).abs() > OUTLIER {
                within(adjusted, CLIPPED_DEVIATIONS)
            } else {
                adjusted
            };

            recent.observe(scale, value, clipped, profile, expected);
            let before = |at: Option<usize>, mean: fn(&State) -> Mean, decay| {
                at.map_or_else(Mean::default, |at| mean(&smoothed.after[at]))
                    .updated(clipped, weight, decay)
            };
            smoothed.after.push(State {
                value,
                profile,
                level: before(latest.any, |state| state.level, decay_rates.level),
                slow_level: before(latest.any, |state| state.slow_level, decay_rates.slow_level),
                short: before(latest.short, |state| state.short, decay_rates.short_season),
                long: before(latest.long, |state| state.long, decay_rates.long_season),
                quick: before(latest.long, |state| state.quick, decay_rates.quick_season),
                recent_deviations: [0, 1, 2, 3]
                    .map(|span| recent.recent_deviation(scale, span) as f32),
                dispersion: recent.dispersion.get() as f32,
                shock_ratio: shock_ratio as f32,
            });
        }
        smoothed
    }

    /// Returns the means that bear on a target. A season that has not been seen yet takes the next
    /// broader mean.
    pub(crate) fn seasonal_means(&self, scale: &Scale, latest: Latest) -> SeasonalMeans {
        let level = latest.any.and_then(|at| self.after[at].level.get()).unwrap_or(f64::NAN);
        let short = latest.short.and_then(|at| self.after[at].short.get()).unwrap_or(level);
        let broader = if scale.calendar.is_intraday { short } else { level };
        let long = latest.long.and_then(|at| self.after[at].long.get()).unwrap_or(broader);
        SeasonalMeans { level, short, long }
    }
}

/// `Recent` holds decayed sums of the values and of their profile, at four half-lives.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Recent {
    sums: [[f64; 3]; 4],
    dispersion: Dispersion,
    values: usize,
}

impl Recent {
    /// Returns the sums as they would be if the values and their profile had always been at one
    /// level.
    pub(crate) fn steady(scale: &Scale, level: f64) -> Self {
        let profile =
            level + if scale.decomposition == Decomposition::Multiplicative { FLOOR } else { 0.0 };
        let sums = |(decay, _): (f64, f64)| [level, profile, 1.0].map(|each| each / (1.0 - decay));
        Self { sums: scale.calendar.decay_rates.recent_deviations.map(sums), ..Self::default() }
    }

    /// Takes in one bucket. The longest half-life takes the `clipped` value, so that a spike does
    /// not linger for weeks.
    fn observe(&mut self, scale: &Scale, value: f64, clipped: f64, profile: f64, expected: f64) {
        if (value + profile).is_nan() {
            return;
        }
        let decay_rates = &scale.calendar.decay_rates;
        for (span, (sums, (decay, _))) in
            self.sums.iter_mut().zip(decay_rates.recent_deviations).enumerate()
        {
            let new = [if span == 3 { clipped } else { value }, profile, 1.0];
            *sums = std::array::from_fn(|at| decay * sums[at] + new[at]);
        }
        self.dispersion = self.dispersion.updated_with_limit(
            scale.decomposition,
            value - expected,
            expected,
            decay_rates.dispersion,
            self.values >= decay_rates.warm_up,
        );
        self.values += 1;
    }

    fn recent_deviation(&self, scale: &Scale, span: usize) -> f64 {
        let [values, profile, weight] = self.sums[span];
        let (_, pseudo_count) = scale.calendar.decay_rates.recent_deviations[span];
        match scale.decomposition {
            Decomposition::Multiplicative if weight > 0.0 => {
                (values + pseudo_count * weight) / (profile + pseudo_count * weight)
            }
            Decomposition::Multiplicative => 1.0,
            Decomposition::Additive => (values - profile) / weight.max(1.0),
        }
    }
}
