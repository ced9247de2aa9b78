//! This module holds a second implementation of every feature, straight from its definition, and
//! the test that compares them.
//!
//! It keeps no state, and knows nothing of extreme values. So the town that it is given repeats
//! itself closely enough to have none.

use std::collections::HashMap;

use crate::testing::{HOLIDAY, Town, weighted_mean};
use crate::{Features, ForecastPoint};

struct Naive {
    per_day: usize,
    /// The series are those of the cell, its neighbourhood and the region.
    series: [Vec<f64>; 3],
}

impl Naive {
    fn weekday(&self, at: usize) -> usize {
        at / self.per_day % 7
    }

    fn is_holiday(&self, at: usize) -> bool {
        at / self.per_day == HOLIDAY
    }

    fn is_off(&self, at: usize) -> bool {
        self.weekday(at) >= 5 || self.is_holiday(at)
    }

    fn by_bucket<T>(&self, hourly: T, daily: T) -> T {
        if self.per_day > 1 { hourly } else { daily }
    }

    fn mean(
        &self,
        who: usize,
        origin: usize,
        half_life: f64,
        counts: impl Fn(usize) -> bool,
    ) -> f64 {
        weighted_mean(
            (0..origin).filter(|&at| counts(at)).map(|at| self.series[who][at]),
            half_life,
        )
    }

    fn is_like(&self, at: usize, target: usize) -> bool {
        at % self.per_day == target % self.per_day && self.is_off(at) == self.is_off(target)
    }

    /// A holiday takes after Sundays, but is not one of them.
    fn weekly(&self, who: usize, point: ForecastPoint, half_life: f64) -> f64 {
        let weekday = if self.is_holiday(point.target) { 6 } else { self.weekday(point.target) };
        self.mean(who, point.origin, half_life, |at| {
            at % self.per_day == point.target % self.per_day
                && self.weekday(at) == weekday
                && !self.is_holiday(at)
        })
    }

    /// Returns the level, and the means of the short and the long season.
    fn seasonal_means(&self, who: usize, point: ForecastPoint) -> [f64; 3] {
        let or = |mean: f64, other| if mean.is_nan() { other } else { mean };
        let level = self.mean(who, point.origin, self.by_bucket(336.0, 365.0), |_| true);
        let short =
            or(self.mean(who, point.origin, 10.0, |at| self.is_like(at, point.target)), level);
        let long = self.weekly(who, point, self.by_bucket(4.0, 365.0 / 7.0));
        [level, short, or(long, self.by_bucket(short, level))]
    }

    fn profile(&self, who: usize, point: ForecastPoint) -> f64 {
        let [[level, d, w], [wider_level, wider_d, _], [total_level, total_d, total_w]] =
            [who, who.max(1), 2].map(|who| self.seasonal_means(who, point));
        let f = wider_d * level / wider_level;
        let hourly = 0.7 * (0.6 * d + 0.4 * f) * (total_w + 1.0) / (total_d + 1.0) + 0.3 * w;
        0.003 + self.by_bucket(hourly, level * (total_w + 1.0) / (total_level + 1.0))
    }

    fn features(&self, point: ForecastPoint) -> HashMap<String, f64> {
        let ForecastPoint { origin, target } = point;
        let log =
            |a: f64, b: f64, pseudo_count: f64| ((a + pseudo_count) / (b + pseudo_count)).ln();
        let b = self.profile(0, point);
        let [[level, d, w], [wider_level, wider_d, wider_w], [total_level, total_d, total_w]] =
            [0, 1, 2].map(|who| self.seasonal_means(who, point));
        let mean = |mean| log(mean, b, 0.05 * b + 0.03);
        let latest = |is_it: &dyn Fn(usize) -> bool| (0..origin).rfind(|&at| is_it(at)).unwrap();
        let value = |at: usize| log(self.series[0][at], b, 0.1 * b + 0.5);
        let day_before = |who: usize| {
            let at = latest(&|at| (target - at) % self.per_day == 0);
            let b = self.profile(who, ForecastPoint::next(at));
            log(self.series[who][at], b, 0.1 * b + 1.0)
        };
        let quick = |who| self.weekly(who, point, self.by_bucket(1.0, 4.0));
        let slow = self.mean(0, origin, self.by_bucket(90.0 * 24.0, 3650.0), |_| true);
        let named = [
            ("long_season", mean(w)),
            ("short_season", mean(d)),
            ("latest_seasons", log(quick(0), b, 0.05 * b + 0.13)),
            ("neighbours_short_season", mean(wider_d * level / wider_level)),
            ("neighbours_long_season", mean(wider_w * level / wider_level)),
            ("region_long_season", mean(total_w * level / total_level)),
            ("region_latest_seasons", log(quick(2), total_w, 1.0)),
            ("region_weekday", log(total_w, total_d, 1.0)),
            ("slow_level", log(slow, level, 0.003)),
            ("season_before", value(latest(&|at| (target - at) % (7 * self.per_day) == 0))),
            ("like_day_before", value(latest(&|at| self.is_like(at, target)))),
            ("day_before_surprise", day_before(0)),
            ("region_day_before_surprise", day_before(2)),
            ("profile", b),
            ("level", level),
            // The town varies less than counts do by chance.
            ("dispersion", 0.0),
            ("last_value", self.series[0][origin - 1]),
            ("rank", 1.0),
            ("horizon", (target - origin + 1) as f64),
            ("minute_of_day", (target % self.per_day * 60) as f64),
            ("weekday", self.weekday(target) as f64),
            ("is_day_off", self.is_off(target).into()),
            ("is_eve_of_day_off", self.is_off(target + self.per_day).into()),
            ("day_of_year", self.by_bucket(0.0, (target % 364) as f64)),
            ("holiday", self.is_holiday(target).into()),
        ];
        let mut features: HashMap<_, _> = named.map(|(name, value)| (name.into(), value)).into();
        for (who, name) in ["cell", "neighbours", "region"].into_iter().enumerate() {
            let profile: Vec<f64> =
                (1..origin).map(|at| self.profile(who, ForecastPoint::next(at))).collect();
            let half_lives = self.by_bucket([1.0, 4.0, 24.0, 168.0], [0.5, 3.0, 14.0, 90.0]);
            for (span, half_life) in (1..).zip(half_lives) {
                let seasonal_means = weighted_mean(profile.iter().copied(), half_life);
                let recent = self.mean(who, origin, half_life, |at| at > 0);
                features.insert(
                    format!("{name}_surprise_{span}"),
                    log(recent, seasonal_means, 0.5 / half_life),
                );
            }
        }
        features
    }
}

#[test]
fn every_feature_equals_its_definition() {
    for per_day in [24, 1] {
        let mut town = Town::counts(86_400 / per_day as i64, 32 * per_day);
        for (cell, values) in town.cells.iter_mut().enumerate() {
            let wobble = |at: usize| 2.0 + cell as f64 + (at * (7 + cell) % 11) as f64 / 11.0;
            *values = (0..values.len()).map(wobble).collect();
        }
        let naive = Naive { per_day, series: [1..2, 0..3, 0..6].map(|cells| town.total(cells)) };
        let context = town.format_1_context();
        let series = town.series(1);
        for (origin, target) in [(15, 15), (16, HOLIDAY), (22, HOLIDAY + 7), (20, 33), (32, 36)] {
            let point =
                ForecastPoint { origin: origin * per_day, target: target * per_day + per_day / 3 };
            let row = Features::new(&context, &series).row(point);
            let expected = naive.features(point);
            assert_eq!(row.features.len(), expected.len());
            for (name, &value) in context.feature_names().into_iter().zip(&row.features) {
                assert!((f64::from(value) - expected[name]).abs() < 1e-4, "{name} for {point:?}");
            }
        }
    }
}
