//! The seasonal profile `b`: what is usual for a cell in a bucket, as known at an origin.

use crate::features::Surprise;
use crate::{Calendar, Form, Step, smooth};

/// Keeps a profile of counts above zero, so that ratios to it exist.
const FLOOR: f64 = 0.003;

/// What all cells of a run share.
pub struct Setting {
    pub(crate) calendar: Calendar,
    pub(crate) form: Form,
    /// Inside the models, values are measured in this unit.
    pub(crate) unit: f64,
    region: Means,
    pub(crate) region_surprise: Surprise,
}

/// One cell's history.
pub struct Series {
    /// Identifies the cell in random draws.
    pub key: u64,
    /// The cell's rank along the space-filling curve.
    pub rank: usize,
    /// The first bucket in which it holds data.
    pub first: usize,
    /// What is learnt and scored, in every bucket.
    pub actual: Vec<f64>,
    /// What the models see: the same, but with any gaps filled.
    pub values: Vec<f64>,
    /// The pooled values of the cell and its neighbours.
    pub neighbourhood: Vec<f64>,
}

impl Series {
    /// Whether the cell existed at an origin. Until then it must leave no trace in any model.
    pub fn is_known_at(&self, origin: usize) -> bool {
        self.first < origin
    }

    /// Whether a step is fit to learn from. A filled value just before the origin may have been
    /// drawn toward the very value that is to be forecast.
    pub(crate) fn teaches(&self, step: Step) -> bool {
        let is_filled =
            |bucket: usize| self.actual[bucket].is_nan() && !self.values[bucket].is_nan();
        self.is_known_at(step.origin)
            && !self.actual[step.target].is_nan()
            && !is_filled(step.origin - 1)
    }
}

impl Setting {
    /// `unit` is the size of one event: 1 for counts.
    pub fn new(calendar: Calendar, form: Form, unit: f64, region: &[f64]) -> Self {
        let region =
            Means::new(region.iter().map(|value| form.clamp(value / unit)).collect(), &calendar);
        let mut setting =
            Self { calendar, form, unit, region, region_surprise: Surprise::default() };
        setting.region_surprise = Surprise::new(&setting, &setting.region, &setting.region);
        setting
    }

    /// How values depart from their profile.
    pub fn form(&self) -> Form {
        self.form
    }

    pub(crate) fn means(&self, values: impl Iterator<Item = f64>) -> Means {
        Means::new(values.map(|value| self.form.clamp(value / self.unit)).collect(), &self.calendar)
    }

    /// The profile of a series, given that of the `wider` area around it.
    pub(crate) fn profile(&self, own: &Means, wider: &Means, step: Step) -> Profile {
        let form = self.form;
        let [own, wider, region] =
            [own, wider, &self.region].map(|means| means.at(&self.calendar, step));
        let borrowed = form.apply(form.effect(own.level, wider.level, 1e-9), wider.short);
        let value = if self.calendar.is_intraday {
            let weekday = form.effect(region.long, region.short, 1.0);
            0.7 * form.apply(weekday, 0.6 * own.short + 0.4 * borrowed) + 0.3 * own.long
        } else {
            form.apply(form.effect(region.long, region.level, 1.0), own.level)
        };
        let floor = if form == Form::Multiplicative { FLOOR } else { 0.0 };
        Profile { value: value + floor, own, borrowed }
    }

    /// The profile of each bucket of history, from the buckets before it.
    pub(crate) fn one_step_profile(&self, own: &Means, wider: &Means) -> Vec<f64> {
        (0..own.values.len())
            .map(|bucket| self.profile(own, wider, Step::next(bucket)).value)
            .collect()
    }
}

/// A profile and what it was made from.
pub(crate) struct Profile {
    pub(crate) value: f64,
    pub(crate) own: Usual,
    /// The neighbourhood's short season, brought to the cell's level.
    pub(crate) borrowed: f64,
}

/// A series' weighted means: over all buckets, and over the target's short and long season.
#[derive(Clone, Copy)]
pub(crate) struct Usual {
    pub(crate) level: f64,
    pub(crate) short: f64,
    pub(crate) long: f64,
}

/// A series, and its weighted means after each bucket.
pub(crate) struct Means {
    pub(crate) values: Vec<f64>,
    level: Vec<f64>,
    short: Vec<f64>,
    long: Vec<f64>,
}

impl Means {
    fn new(values: Vec<f64>, calendar: &Calendar) -> Self {
        let memory = &calendar.memory;
        Self {
            level: smooth::series(&values, memory.level),
            short: smooth::along(&values, memory.short_season, |at| calendar.short.previous(at)),
            long: smooth::along(&values, memory.long_season, |at| calendar.long.previous(at)),
            values,
        }
    }

    /// A season that has not been seen yet takes the next broader mean.
    fn at(&self, calendar: &Calendar, step: Step) -> Usual {
        let read = |means: &[f64], bucket: Option<usize>| {
            bucket.map(|at| means[at]).filter(|mean| !mean.is_nan())
        };
        let level = read(&self.level, step.origin.checked_sub(1)).unwrap_or(f64::NAN);
        let short = read(&self.short, calendar.short.known(step).next()).unwrap_or(level);
        let broader = if calendar.is_intraday { short } else { level };
        Usual {
            level,
            short,
            long: read(&self.long, calendar.long.known(step).next()).unwrap_or(broader),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Town, weighted_mean};

    fn profile(town: &Town, step: Step) -> f64 {
        let (setting, series) = (town.setting(), town.series(0));
        let own = setting.means(series.values.iter().copied());
        setting.profile(&own, &setting.means(series.neighbourhood.iter().copied()), step).value
    }

    #[test]
    fn the_hourly_profile_equals_its_formula_worked_out_the_long_way() {
        let town = Town::counts(3600, 700);
        let (cell, around, region) =
            (town.total(0..1), town.total(0..2), town.total(0..town.cells.len()));
        for (origin, target) in [(400, 400), (450, 473), (480, 699), (700, 710)] {
            let mean = |values: &[f64], half_life, same: &dyn Fn(usize) -> bool| {
                weighted_mean((0..origin).filter(|&at| same(at)).map(|at| values[at]), half_life)
            };
            let weekend = |at: usize| at / 24 % 7 >= 5;
            let w = |values| mean(values, 4.0, &|at| at % 168 == target % 168);
            let d = |values| {
                mean(values, 10.0, &|at| at % 24 == target % 24 && weekend(at) == weekend(target))
            };
            let f = d(&around) * mean(&cell, 336.0, &|_| true) / mean(&around, 336.0, &|_| true);
            let expected = 0.7 * (0.6 * d(&cell) + 0.4 * f) * (w(&region) + 1.0)
                / (d(&region) + 1.0)
                + 0.3 * w(&cell)
                + 0.003;
            assert!((profile(&town, Step { origin, target }) - expected).abs() < 1e-6);
        }
    }

    #[test]
    fn the_daily_profile_is_the_level_times_the_regions_weekday_factor() {
        let town = Town::counts(86_400, 400);
        let (cell, region) = (town.total(0..1), town.total(0..town.cells.len()));
        let level = |values: &[f64]| weighted_mean(values[..380].iter().copied(), 365.0);
        let weekday =
            weighted_mean(region[..380].iter().copied().skip(390 % 7).step_by(7), 365.0 / 7.0);
        let expected = level(&cell) * (weekday + 1.0) / (level(&region) + 1.0) + 0.003;
        assert!((profile(&town, Step { origin: 380, target: 390 }) - expected).abs() < 1e-9);
    }

    #[test]
    fn an_additive_profile_moves_with_a_shift_of_all_values() {
        let mut town = Town { form: Form::Additive, ..Town::counts(3600, 400) };
        town.cells[0][100..200].fill(f64::NAN);
        let step = Step { origin: 390, target: 395 };
        let before = profile(&town, step);
        town.cells.iter_mut().flatten().for_each(|value| *value -= 50.0);
        assert!((profile(&town, step) - (before - 50.0)).abs() < 1e-9);
    }
}
