//! What the global model sees of a cell at an origin.

use crate::baselines::Earlier;
use crate::cell::Profiled;
use crate::setting::Region;
use crate::{Anomaly, CellState, Series, Setting, Step, format_1};

/// How things stand against the profile: logarithms of ratios to it, or differences from it.
pub(crate) const DEPARTURES: [&str; 25] = [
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
/// These are of use to trees alone. They follow the departures.
pub(crate) const CONTEXT: [&str; 11] = [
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
/// It comes next, as the first of the covariates.
const HOLIDAY: &str = "holiday";
const CALENDAR: [&str; 8] =
    ["rank", "year", "month", "day", "hour", "timestamp", "weekday", "is_weekend"];

/// Which features the global model sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FeatureSet {
    /// History, neighbours, the calendar and covariates. The model corrects the profile.
    All,
    /// The cell and the time. The model predicts the value itself.
    Calendar,
}

impl Setting {
    /// The names of a case's features, in order.
    pub fn feature_names(&self) -> Vec<&str> {
        let own = match self.feature_set {
            FeatureSet::All => [&DEPARTURES[..], &CONTEXT, &[HOLIDAY]].concat(),
            FeatureSet::Calendar => CALENDAR.into(),
        };
        own.into_iter().chain(self.covariates.iter().map(String::as_str)).collect()
    }
}

/// One forecast to be made, and what is known for it. Values are in the cell's unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// The cell's key.
    pub cell: u64,
    /// The cell's rank.
    pub rank: usize,
    /// The bucket to forecast, and from when.
    pub step: Step,
    /// What is usual.
    pub profile: f64,
    /// How erratic the cell has been.
    pub dispersion: f64,
    /// The value a season earlier.
    pub seasonal_naive: f64,
    /// What the global model sees.
    pub features: Box<[f32]>,
}

/// A cell that has been followed through its history. Values are in the cell's unit.
pub(crate) trait Followed {
    /// A bucket's value as the models see it.
    fn value(&self, bucket: usize) -> f64;
    /// A bucket's profile, from all the buckets before it.
    fn next_profile(&self, bucket: usize) -> f64;
    fn profile(&self, step: Step) -> f64;
    /// The forecast of a cell whose values had all been the same.
    fn flat_forecast(&self, step: Step) -> f64;
    /// The effect that turns the usual values into the latest ones.
    fn activity(&self, origin: usize) -> f64;
    fn usual(&self, step: Step) -> Usual;
}

/// What a cell's own history says of a step.
pub(crate) struct Usual {
    pub(crate) profile: f64,
    pub(crate) level: f64,
    pub(crate) dispersion: f32,
    pub(crate) last_value: f64,
    pub(crate) departures: [f32; DEPARTURES.len()],
}

pub(crate) enum Source<'a> {
    Profiled(Box<Profiled<'a>>),
    Format1(Box<format_1::Courses<'a>>),
}

/// Gives the features of one cell for any step from an origin at which it is known.
pub struct Features<'a> {
    pub(crate) setting: &'a Setting,
    pub(crate) series: &'a Series<'a>,
    pub(crate) source: Source<'a>,
    pub(crate) earlier: Earlier,
}

impl<'a> Features<'a> {
    /// Goes through the cell's history once. In a setting of screened values, the series is taken to be
    /// a pool of cells that is followed from scratch.
    pub fn new(setting: &'a Setting, series: &'a Series<'a>) -> Self {
        let Region::Format1(region) = &setting.region else {
            return Self::screened(setting, series, None, None);
        };
        let (courses, earlier) = format_1::Courses::follow(&setting.frame, region, series);
        Self { setting, series, source: Source::Format1(Box::new(courses)), earlier }
    }

    /// The cell's history.
    pub fn series(&self) -> &'a Series<'a> {
        self.series
    }

    /// The unit of the values in the cell's cases. In the additive form, each cell has its own.
    pub fn unit(&self) -> f64 {
        self.profiled().map_or(self.setting.unit(), |profiled| profiled.unit)
    }

    pub(crate) fn profiled(&self) -> Option<&Profiled<'a>> {
        match &self.source {
            Source::Profiled(profiled) => Some(profiled),
            Source::Format1(_) => None,
        }
    }

    pub(crate) fn followed(&self) -> &dyn Followed {
        match &self.source {
            Source::Profiled(profiled) => &profiled.courses,
            Source::Format1(courses) => &**courses,
        }
    }

    /// What a model should have forecast for a bucket. A faulty value is missing.
    pub(crate) fn label(&self, bucket: usize) -> f64 {
        match self.profiled() {
            _ if self.series.actual.get(bucket).is_none_or(|actual| actual.is_nan()) => f64::NAN,
            Some(profiled) => profiled.values[bucket] / profiled.unit,
            None => self.followed().value(bucket),
        }
    }

    /// The cell's extreme buckets, but for those that a scheduled event explains.
    pub fn anomalies(&self) -> impl Iterator<Item = Anomaly> {
        let all = match &self.source {
            Source::Profiled(profiled) => profiled.anomalies(&self.series.actual),
            Source::Format1(courses) => courses.anomalies().to_vec(),
        };
        all.into_iter().filter(|anomaly| {
            !self.series.actual[anomaly.bucket].is_nan()
                && !self.series.is_eventful(Step::next(anomaly.bucket))
        })
    }

    /// The state at the checkpoint of a cell in a setting of format 1, unless it is not followed until later.
    pub fn state(&self) -> Option<CellState> {
        let Source::Format1(courses) = &self.source else { return None };
        let (last_value, last_in_seasons) = self.baselines_at_checkpoint()?;
        Some(courses.state(last_value, last_in_seasons))
    }

    /// All that is known for a step.
    pub fn case(&self, step: Step) -> Case {
        let setting = self.setting;
        let usual = self.followed().usual(step);
        let room = DEPARTURES.len() + CONTEXT.len() + 1 + setting.covariates.len();
        let mut features = Vec::with_capacity(room);
        match setting.feature_set {
            FeatureSet::All => {
                features.extend(usual.departures);
                features.extend(self.context(step, &usual));
                features.push(setting.frame.calendar.times[step.target].holiday);
            }
            FeatureSet::Calendar => features.extend(self.calendar(step)),
        }
        let own = features.len();
        self.series.covariates.iter().for_each(|each| each.describe(step, &mut features));
        if let Some(order) = &setting.covariate_order {
            let described = features.split_off(own);
            features.extend(order.iter().map(|&at| described[at]));
        }
        Case {
            cell: self.series.key,
            rank: self.series.rank,
            step,
            profile: usual.profile,
            dispersion: usual.dispersion.into(),
            seasonal_naive: match self.profiled() {
                Some(profiled) => profiled.courses.seasonal_naive(step),
                None => self.baselines(step).seasonal_naive / setting.unit(),
            },
            features: features.into(),
        }
    }

    fn context(&self, step: Step, usual: &Usual) -> [f32; CONTEXT.len()] {
        let calendar = &self.setting.frame.calendar;
        let time = calendar.times[step.target];
        [
            usual.profile as f32,
            usual.level as f32,
            usual.dispersion,
            usual.last_value as f32,
            self.series.rank as f32,
            step.horizon() as f32,
            time.minute_of_day.into(),
            time.weekday.into(),
            calendar.is_day_off(step.target).into(),
            time.is_eve_of_day_off.into(),
            // With hours, the day of the year would let trees learn single days by heart.
            if calendar.is_intraday { 0.0 } else { time.day_of_year.into() },
        ]
    }

    fn calendar(&self, step: Step) -> [f32; CALENDAR.len()] {
        let time = self.setting.frame.calendar.times[step.target];
        [
            self.series.rank as f32,
            time.year.into(),
            time.month.into(),
            time.day.into(),
            (time.minute_of_day / 60).into(),
            (self.setting.frame.calendar.skipped + step.target) as f32,
            time.weekday.into(),
            self.setting.frame.calendar.weekend.has(time.weekday).into(),
        ]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Form;
    use crate::testing::Town;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn nothing_in_a_case_depends_on_anything_from_the_origin_on(
            seconds in prop::sample::select(&[900, 3600, 18_000, 86_400, 604_800][..]),
            form in prop::sample::select(&[Form::Multiplicative, Form::Additive][..]),
            origin in 1..500usize,
            ahead in 0..200usize,
        ) {
            let mut town = Town { form, ..Town::counts(seconds, 500) };
            let case = |town: &Town| {
                format!("{:?}", Features::new(&town.setting(), &town.series(1)).case(Step { origin, target: origin + ahead }))
            };
            let before = case(&town);
            town.cells.iter_mut().for_each(|cell| cell[origin..].fill(77.0));
            prop_assert_eq!(case(&town), before);
        }
    }
}
