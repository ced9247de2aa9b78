//! What the global model sees of a cell at an origin.

use crate::calendar::Season;
use crate::profile::Means;
use crate::{Series, Setting, Step, smooth};

/// The features, in the order in which a row holds them.
pub const FEATURE_NAMES: [&str; 26] = [
    "profile",
    "level",
    "rank",
    "horizon",
    "long_season",
    "short_season",
    "neighbours_season",
    "day_before",
    "season_before",
    "last_value",
    "minute_of_day",
    "weekday",
    "is_weekend",
    "day_of_year",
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

pub(crate) type FeatureRow = [f32; FEATURE_NAMES.len()];

/// How far a series has lately been from its profile, at four half-lives, after each bucket.
#[derive(Default)]
pub(crate) struct Surprise([Vec<f32>; 4]);

impl Surprise {
    pub(crate) fn new(setting: &Setting, own: &Means, wider: &Means) -> Self {
        let pairs = own.values.iter().zip(setting.one_step_profile(own, wider));
        let both_or_neither = |(&value, usual): (&f64, f64)| {
            if (value + usual).is_nan() { (f64::NAN, f64::NAN) } else { (value, usual) }
        };
        let (values, profile): (Vec<f64>, Vec<f64>) = pairs.map(both_or_neither).unzip();
        Self(setting.calendar.memory.surprises.map(|half_life| {
            let means = smooth::series(&values, half_life)
                .into_iter()
                .zip(smooth::series(&profile, half_life));
            means
                .map(|(value, usual)| setting.form.effect(value, usual, 0.5 / half_life) as f32)
                .collect()
        }))
    }

    fn at(&self, origin: usize) -> [f32; 4] {
        self.0.each_ref().map(|surprise| surprise[origin - 1])
    }
}

/// Gives the features of one cell for any step from an origin at which it is known.
pub struct Features<'a> {
    pub(crate) setting: &'a Setting,
    pub(crate) series: &'a Series,
    pub(crate) own: Means,
    neighbourhood: Means,
    own_surprise: Surprise,
    neighbourhood_surprise: Surprise,
}

impl<'a> Features<'a> {
    /// Goes through the cell's history once.
    pub fn new(setting: &'a Setting, series: &'a Series) -> Self {
        let own = setting.means(series.values.iter().copied());
        let neighbourhood = setting.means(series.neighbourhood.iter().copied());
        Self {
            own_surprise: Surprise::new(setting, &own, &neighbourhood),
            neighbourhood_surprise: Surprise::new(setting, &neighbourhood, &neighbourhood),
            setting,
            series,
            own,
            neighbourhood,
        }
    }

    pub(crate) fn profile(&self, step: Step) -> f64 {
        self.setting.profile(&self.own, &self.neighbourhood, step).value
    }

    /// The profile, and the features.
    pub(crate) fn row(&self, step: Step) -> (f64, FeatureRow) {
        let calendar = &self.setting.calendar;
        let profile = self.setting.profile(&self.own, &self.neighbourhood, step);
        let relative = |value| self.setting.form.effect(value, profile.value, 0.0);
        let latest =
            |season: &Season| season.known(step).next().map_or(f64::NAN, |at| self.own.values[at]);
        let time = calendar.times[step.target];
        let plain = [
            profile.value,
            profile.own.level,
            self.series.rank as f64,
            step.horizon() as f64,
            relative(profile.own.long),
            relative(profile.own.short),
            relative(profile.borrowed),
            relative(latest(&calendar.day)),
            relative(latest(&calendar.long)),
            self.own.values[step.origin - 1],
            time.minute_of_day.into(),
            time.weekday.into(),
            (time.weekday >= 5).into(),
            // With hours, the day of the year would let trees learn single days by heart.
            if calendar.is_intraday { 0.0 } else { time.day_of_year.into() },
        ];
        let surprises =
            [&self.own_surprise, &self.neighbourhood_surprise, &self.setting.region_surprise];
        let surprises = surprises.map(|surprise| surprise.at(step.origin));
        let mut row = FeatureRow::default();
        let (first, rest) = row.split_at_mut(plain.len());
        first.copy_from_slice(&plain.map(|value| value as f32));
        rest.copy_from_slice(surprises.as_flattened());
        (profile.value, row)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Form;
    use crate::testing::{Town, weighted_mean};

    #[test]
    fn lags_and_surprises_equal_their_definitions() {
        let town = Town::counts(3600, 500);
        let (setting, series) = (town.setting(), town.series(1));
        let features = Features::new(&setting, &series);
        let (profile, row) = features.row(Step { origin: 400, target: 430 });
        let y = &series.values;
        let surprise = (weighted_mean(y[1..400].iter().copied(), 24.0) + 0.5 / 24.0)
            / (weighted_mean((1..400).map(|at| features.profile(Step::next(at))), 24.0)
                + 0.5 / 24.0);
        let expected = [
            ("horizon", 31.0),
            ("day_before", y[430 - 48] / profile),
            ("season_before", y[430 - 168] / profile),
            ("last_value", y[399]),
            ("minute_of_day", 22.0 * 60.0),
            ("cell_surprise_3", surprise),
        ];
        for (name, value) in expected {
            let position = FEATURE_NAMES.iter().position(|other| *other == name).unwrap();
            assert!((f64::from(row[position]) - value).abs() < 1e-5, "{name}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn no_feature_depends_on_anything_from_the_origin_on(
            seconds in prop::sample::select(&[900, 3600, 18_000, 86_400, 604_800][..]),
            form in prop::sample::select(&[Form::Multiplicative, Form::Additive][..]),
            origin in 1..300usize,
            ahead in 0..200usize,
        ) {
            let mut town = Town { form, ..Town::counts(seconds, 300) };
            let row = |town: &Town| {
                Features::new(&town.setting(), &town.series(1)).row(Step { origin, target: origin + ahead }).1.map(f32::to_bits)
            };
            let before = row(&town);
            town.cells.iter_mut().for_each(|cell| cell[origin..].fill(77.0));
            prop_assert_eq!(row(&town), before);
        }
    }
}
