//! This module computes what the global model sees of a cell at an origin.

use crate::baselines::SavedBaselines;
use crate::cell::ScreenedCell;
use crate::context::Region;
use crate::profile::residuals::as_feature;
use crate::{
    Anomaly, CellState, Covariate, Decomposition, ForecastPoint, ModelContext, Series, format_1,
};

/// These features compare other estimates with the profile, as logarithms of ratios to it or as
/// differences from it.
pub(crate) const RESIDUALS: [&str; 25] = [
    "long_season",
    "short_season",
    "latest_seasons",
    "neighbours_short_season",
    "neighbours_long_season",
    "region_long_season",
    "region_latest_seasons",
    "region_weekday",
    "slow_level",
    "season_before",
    "like_day_before",
    "day_before_surprise",
    "region_day_before_surprise",
    "cell_surprise_1",
    "cell_surprise_2",
    "cell_surprise_3",
    "cell_surprise_4",
    "neighbours_surprise_1",
    "neighbours_surprise_2",
    "neighbours_surprise_3",
    "neighbours_surprise_4",
    "region_surprise_1",
    "region_surprise_2",
    "region_surprise_3",
    "region_surprise_4",
];
/// These residuals describe the last few buckets. Models that were trained before format 5 do without
/// them, and without the next three.
pub(crate) const RECENT: [&str; 27] = [
    "cell_lag_1",
    "cell_lag_2",
    "cell_lag_3",
    "cell_lag_4",
    "cell_error_1",
    "cell_error_2",
    "cell_error_3",
    "cell_against_seasons",
    "neighbours_error_1",
    "neighbours_error_2",
    "neighbours_slope",
    "region_error_1",
    "region_error_2",
    "region_slope_1",
    "region_slope_2",
    "region_against_seasons",
    "seasonal_mean",
    "region_seasonal_mean",
    "time_of_year",
    "seasons_well_before",
    "seasons_just_before",
    "seasons_just_after",
    "seasons_well_after",
    "region_seasons_rise",
    "surprise_between",
    "slower_level",
    "long_run_level",
];
/// The prior sees this many residuals. They are followed by its own effect, by that of the leaders, and by
/// how far the last value was held back. Only a run's own data can show that such a value is no fault.
pub(crate) const OWN_RESIDUALS: usize = RESIDUALS.len() + RECENT.len();
const FURTHER: [&str; 3] = ["prior", "leaders", "cell_held_back"];
/// These features are of use to trees alone. They follow the residuals.
pub(crate) const TREE_FEATURES: [&str; 11] = [
    "profile",
    "level",
    "dispersion",
    "last_value",
    "rank",
    "horizon",
    "minute_of_day",
    "weekday",
    "is_day_off",
    "is_eve_of_day_off",
    "day_of_year",
];
/// These are the positions of some features among the residuals, and then among the features of trees.
const PRIOR: usize = OWN_RESIDUALS + position(&FURTHER, "prior");
const PROFILE: usize = position(&TREE_FEATURES, "profile");
const LEVEL: usize = position(&TREE_FEATURES, "level");
/// A cell is shut where its profile is under this share of its level, and of this many events.
const SHUT_SHARE: f64 = 0.01;
const SHUT_LEVEL: f64 = 5.0;
/// This feature comes next, as the first of the covariates.
const HOLIDAY: &str = "holiday";
const CALENDAR: [&str; 8] =
    ["rank", "year", "month", "day", "hour", "timestamp", "weekday", "is_weekend"];

const fn position(names: &[&str], name: &str) -> usize {
    let mut at = 0;
    while !names[at].eq_ignore_ascii_case(name) {
        at += 1;
    }
    at
}

/// `FeatureSet` says which features the global model sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FeatureSet {
    /// The model sees history, neighbours, the calendar and covariates, and corrects the profile.
    All,
    /// The model sees only the cell and the time, and predicts the value itself.
    Calendar,
}

impl ModelContext {
    /// Returns the number of residuals with which a row's features begin.
    pub(crate) fn residuals(&self) -> usize {
        if self.prior.is_some() { OWN_RESIDUALS + FURTHER.len() } else { RESIDUALS.len() }
    }

    /// Returns whether a row is of a time at which its busy cell has had no events, such as a metro's night.
    pub(crate) fn is_shut(&self, row: &FeatureRow) -> bool {
        let applies = self.prior.is_some()
            && self.feature_set == FeatureSet::All
            && self.decomposition() == Decomposition::Multiplicative;
        let level = || f64::from(row.features[self.residuals() + LEVEL]);
        applies && row.profile < SHUT_SHARE * level().min(SHUT_LEVEL)
    }

    /// Returns the names of a row's features, in order.
    pub fn feature_names(&self) -> Vec<&str> {
        let own = match self.feature_set {
            FeatureSet::All => {
                let residuals = [&RESIDUALS[..], &RECENT, &FURTHER].concat();
                [&residuals[..self.residuals()], &TREE_FEATURES, &[HOLIDAY]].concat()
            }
            FeatureSet::Calendar => CALENDAR.into(),
        };
        own.into_iter().chain(self.covariates.iter().map(String::as_str)).collect()
    }
}

/// A feature row holds one forecast to be made, and what is known for it. Values are in the cell's
/// unit.
#[derive(Clone, Debug, PartialEq)]
pub struct FeatureRow {
    /// `cell` is the cell's key.
    pub cell: u64,
    /// `rank` is the cell's rank along the space-filling curve.
    pub rank: usize,
    /// `step` gives the origin and the target.
    pub step: ForecastPoint,
    /// `profile` is the usual value at the target, as the prior has corrected it.
    pub profile: f64,
    /// `dispersion` says how erratic the cell has been.
    pub dispersion: f64,
    /// `seasonal_naive` is the value a season earlier.
    pub seasonal_naive: f64,
    /// `features` holds what the global model sees.
    pub features: Box<[f32]>,
}

/// This trait reads a cell that has been smoothed through its history. Values are in the cell's
/// unit.
pub(crate) trait CellProfile {
    /// Returns a bucket's value as the models see it.
    fn value(&self, bucket: usize) -> f64;
    /// Returns a bucket's profile, from all the buckets before it.
    fn next_profile(&self, bucket: usize) -> f64;
    fn profile(&self, point: ForecastPoint) -> f64;
    /// Returns the forecast of a cell whose values had all been the same.
    fn flat_forecast(&self, point: ForecastPoint) -> f64;
    /// Returns the effect that turns the usual values into the latest ones.
    fn activity(&self, origin: usize) -> f64;
    fn history_features(&self, point: ForecastPoint) -> HistoryFeatures;
}

/// `HistoryFeatures` holds what a cell's own history says of a forecast point.
pub(crate) struct HistoryFeatures {
    pub(crate) profile: f64,
    pub(crate) level: f64,
    pub(crate) dispersion: f32,
    pub(crate) last_value: f64,
    /// `values` counts the cell's values so far.
    pub(crate) values: u32,
    /// `novelty` says how far the cell or the region stands after a shift that is new to it, from 0 to 1.
    pub(crate) novelty: f32,
    pub(crate) residuals: [f32; RESIDUALS.len()],
}

/// A cell is smoothed from its screened values or, for saved models of format 1, as they expect.
pub(crate) enum Smoothing<'a> {
    Screened(Box<ScreenedCell<'a>>),
    Format1(Box<format_1::SmoothedCell<'a>>),
}

/// `Features` gives the features of one cell for any forecast point from an origin at which it is
/// known.
pub struct Features<'a> {
    pub(crate) context: &'a ModelContext,
    pub(crate) series: &'a Series<'a>,
    pub(crate) smoothing: Smoothing<'a>,
    pub(crate) earlier: SavedBaselines,
}

impl<'a> Features<'a> {
    /// Goes through the cell's history once. In a context of screened values, the series is taken
    /// to be a pool of cells that is smoothed from scratch.
    pub fn new(context: &'a ModelContext, series: &'a Series<'a>) -> Self {
        let Region::Format1(region) = &context.region else {
            return Self::screened(context, series, None, None);
        };
        let (smoothed, earlier) = format_1::SmoothedCell::smooth(&context.scale, region, series);
        Self { context, series, smoothing: Smoothing::Format1(Box::new(smoothed)), earlier }
    }

    /// Returns the cell's history.
    pub fn series(&self) -> &'a Series<'a> {
        self.series
    }

    /// Returns the unit of the values in the cell's rows. In the additive decomposition, each cell
    /// has its own.
    pub fn unit(&self) -> f64 {
        self.screened_cell().map_or(self.context.unit(), |screened_cell| screened_cell.unit)
    }

    pub(crate) fn screened_cell(&self) -> Option<&ScreenedCell<'a>> {
        match &self.smoothing {
            Smoothing::Screened(screened_cell) => Some(screened_cell),
            Smoothing::Format1(_) => None,
        }
    }

    pub(crate) fn cell_profile(&self) -> &dyn CellProfile {
        match &self.smoothing {
            Smoothing::Screened(screened_cell) => &screened_cell.smoothed,
            Smoothing::Format1(smoothed) => &**smoothed,
        }
    }

    /// Returns what a model should have forecast for a bucket. A faulty value is missing.
    pub(crate) fn label(&self, bucket: usize) -> f64 {
        if self.series.actual.get(bucket).is_none_or(|actual| actual.is_nan()) {
            return f64::NAN;
        }
        match self.screened_cell() {
            Some(screened_cell) => screened_cell.values[bucket] / screened_cell.unit,
            None => self.cell_profile().value(bucket),
        }
    }

    /// Returns the cell's extreme buckets, but for those that a scheduled event explains.
    pub fn anomalies(&self) -> impl Iterator<Item = Anomaly> {
        let all = match &self.smoothing {
            Smoothing::Screened(screened_cell) => screened_cell.anomalies(&self.series.actual),
            Smoothing::Format1(smoothed) => smoothed.anomalies().to_vec(),
        };
        all.into_iter().filter(|anomaly| {
            !self.series.actual[anomaly.bucket].is_nan()
                && !self.series.is_eventful(ForecastPoint::next(anomaly.bucket))
        })
    }

    /// Returns the state at the checkpoint of a cell in a context of format 1, unless it is not
    /// smoothed until later.
    pub fn state(&self) -> Option<CellState> {
        let Smoothing::Format1(smoothed) = &self.smoothing else { return None };
        let (last_value, last_in_seasons) = self.baselines_at_checkpoint()?;
        Some(smoothed.state(last_value, last_in_seasons))
    }

    /// Returns the feature row for a forecast point.
    pub fn row(&self, point: ForecastPoint) -> FeatureRow {
        self.row_with(point, &self.series.covariates)
    }

    /// Returns the row as it would be with other covariates, which must give the same features.
    pub fn row_with(
        &self,
        point: ForecastPoint,
        covariates: &[Box<dyn Covariate + '_>],
    ) -> FeatureRow {
        let context = self.context;
        let mut history = self.cell_profile().history_features(point);
        let room = context.residuals() + TREE_FEATURES.len() + 1 + context.covariates.len();
        let mut features = Vec::with_capacity(room);
        match context.feature_set {
            FeatureSet::All => {
                features.extend(history.residuals);
                if let Some((prior, cell)) = context.prior.as_ref().zip(self.screened_cell()) {
                    features.extend(cell.recent_features(point, &history));
                    let effect = prior.effect(self, point, &history, &features);
                    let held_back = cell.smoothed.own.before(point.origin).held_back.into();
                    features.extend([
                        effect as f32,
                        self.leaders_effect(point, &history),
                        as_feature(context.decomposition(), held_back),
                    ]);
                    history.profile *= effect.exp();
                }
                features.extend(self.tree_features(point, &history));
                features.push(context.scale.calendar.times[point.target].holiday);
            }
            FeatureSet::Calendar => features.extend(self.calendar(point)),
        }
        let own = features.len();
        covariates.iter().for_each(|each| each.describe(point, &mut features));
        if let Some(order) = &context.covariate_order {
            let described = features.split_off(own);
            features.extend(order.iter().map(|&at| described[at]));
        }
        FeatureRow {
            cell: self.series.key,
            rank: self.series.rank,
            step: point,
            profile: history.profile,
            dispersion: history.dispersion.into(),
            seasonal_naive: match self.screened_cell() {
                Some(screened_cell) => screened_cell.smoothed.seasonal_naive(point),
                None => self.baselines(point).seasonal_naive / context.unit(),
            },
            features: features.into(),
        }
    }

    /// Works the prior out afresh for a row whose other residuals have been changed.
    pub(crate) fn reapply_prior(&self, row: &mut FeatureRow) {
        let context = self.context;
        if let Some(prior) =
            context.prior.as_ref().filter(|_| context.feature_set == FeatureSet::All)
        {
            let history = self.cell_profile().history_features(row.step);
            let effect = prior.effect(self, row.step, &history, &row.features);
            row.profile = history.profile * effect.exp();
            row.features[PRIOR] = effect as f32;
            row.features[context.residuals() + PROFILE] = row.profile as f32;
        }
    }

    /// Returns the effect of the error that the leaders expect of the cell next.
    fn leaders_effect(&self, point: ForecastPoint, history: &HistoryFeatures) -> f32 {
        let Some((leaders, following)) = self.following() else { return 0.0 };
        let decomposition = self.context.decomposition();
        let spread = decomposition.spread(history.profile, history.dispersion.into());
        let error = spread * leaders.expected(following, point.origin);
        match decomposition {
            Decomposition::Multiplicative => {
                (error / (history.profile + 1.0)).clamp(-2.0, 2.0) as f32
            }
            Decomposition::Additive => as_feature(decomposition, error),
        }
    }

    fn tree_features(
        &self,
        point: ForecastPoint,
        history: &HistoryFeatures,
    ) -> [f32; TREE_FEATURES.len()] {
        let calendar = &self.context.scale.calendar;
        let time = calendar.times[point.target];
        [
            history.profile as f32,
            history.level as f32,
            history.dispersion,
            history.last_value as f32,
            self.series.rank as f32,
            point.horizon() as f32,
            time.minute_of_day.into(),
            time.weekday.into(),
            calendar.is_day_off(point.target).into(),
            time.is_eve_of_day_off.into(),
            // With hours, the day of the year would let trees learn single days by heart.
            if calendar.is_intraday { 0.0 } else { time.day_of_year.into() },
        ]
    }

    fn calendar(&self, point: ForecastPoint) -> [f32; CALENDAR.len()] {
        let time = self.context.scale.calendar.times[point.target];
        [
            self.series.rank as f32,
            time.year.into(),
            time.month.into(),
            time.day.into(),
            (time.minute_of_day / 60).into(),
            (self.context.scale.calendar.skipped + point.target) as f32,
            time.weekday.into(),
            self.context.scale.calendar.weekend.contains(time.weekday).into(),
        ]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::testing::Town;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn nothing_in_a_row_depends_on_anything_from_the_origin_on(
            seconds in prop::sample::select(&[900, 3600, 18_000, 86_400, 604_800][..]),
            decomposition in prop::sample::select(&[Decomposition::Multiplicative, Decomposition::Additive][..]),
            origin in 1..500usize,
            ahead in 0..200usize,
        ) {
            let mut town = Town { decomposition, ..Town::counts(seconds, 500) };
            let row = |town: &Town| {
                format!("{:?}", Features::new(&town.context(), &town.series(1)).row(ForecastPoint { origin, target: origin + ahead }))
            };
            let before = row(&town);
            town.cells.iter_mut().for_each(|cell| cell[origin..].fill(77.0));
            prop_assert_eq!(row(&town), before);
        }
    }
}
