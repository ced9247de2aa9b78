//! The quantiles of forecasts that are added up over cells.
//!
//! Quantiles do not add up: what is each cell's own cancels out, and what they share does not. So an area's
//! spread is made of its cells' variances and of the region's, at the same origin and horizon. Each area then
//! widens or narrows that by its own errors so far, and the errors of all areas give the bands their shape.

use serde::{Deserialize, Serialize};

use crate::bands::{HORIZONS, of_horizon};
use crate::growth::Growth;
use crate::hash::hash;
use crate::profile::sums::decay;
use crate::quantiles::Outcome;
use crate::{Calibration, Form, Outlook, Setting, Step};

/// The mean absolute value of a standard normal one.
const MEAN_SIZE: f64 = 0.8;
/// No error counts for more than so many spreads.
const MAX_ERROR: f64 = 3.0;
/// These are in origins, of which several count as one if they are so close that their errors are alike.
/// They are the memory of an area's scale, the weight of its prior, and that of the shape's prior.
const HALF_LIFE: f64 = 8.0;
const PRIOR_SCALE: f64 = 1.0;
const PRIOR_SHAPE: f64 = 10.0;
/// The shape's prior is this much wider than the scale implies, since the scale is itself a guess.
const CAUTION: f64 = 1.1;
/// The region's errors are sampled at no more origins than this.
const MAX_ORIGINS: usize = 4000;

/// The forecast of one area and step, in the data's unit.
#[derive(Clone, Copy, Debug)]
pub struct AreaForecast {
    /// The bucket, and from when.
    pub step: Step,
    /// The mean.
    pub forecast: f64,
    /// The variance that it would have if its cells were independent.
    pub variance: f64,
    /// Its cells' units, added up as their forecasts are.
    pub unit: f64,
}

/// How large one area's errors have lately been against its spread. This is a stored format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AreaScales {
    /// For each band of horizon, the sum of the sizes and their weight.
    by_horizon: [[f64; 2]; HORIZONS.len() + 1],
}

/// What turns the forecasts of one level's areas into quantiles. This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AreaBands {
    growth: Growth,
    calibration: Calibration,
}

impl AreaScales {
    fn at(&self, horizon: usize) -> f64 {
        let [sizes, weight] = self
            .by_horizon
            .iter()
            .fold([0.0; 2], |sums, band| [sums[0] + band[0], sums[1] + band[1]]);
        let overall = (sizes + PRIOR_SCALE) / (weight + PRIOR_SCALE);
        let [sizes, weight] = self.by_horizon[of_horizon(horizon)];
        (sizes + PRIOR_SCALE * overall) / (weight + PRIOR_SCALE)
    }
}

/// The region's own error from an origin, against its spread at one bucket ahead.
fn region_outcome(setting: &Setting, step: Step) -> Option<Outcome> {
    let course = &setting.screened_region()?.course;
    let before = course.after(step.origin.checked_sub(1)?).filter(|state| state.values >= 8)?;
    let forecast = course.parts(&setting.frame, step, None).profile(setting.form(), None);
    let outlook =
        Outlook { horizon: step.horizon(), forecast, dispersion: before.dispersion.into() };
    let actual = course.after(step.target)?.value;
    Some(Outcome {
        outlook,
        spread: outlook.spread(setting.form()),
        actual,
        weight: step.origin as f64,
    })
}

impl AreaBands {
    /// Learns from the region's history before a `cutoff`, and from each area's forecasts with their actual
    /// values, in time order. Also returns the scales that the areas have come to.
    pub fn learn(
        setting: &Setting,
        levels: &[f64],
        cutoff: usize,
        areas: &[Vec<(AreaForecast, f64)>],
    ) -> (Self, Vec<AreaScales>) {
        let horizon = setting.terms().map_or(1, |terms| terms.horizon);
        let origins = (0..cutoff).step_by(cutoff.div_ceil(MAX_ORIGINS));
        let steps = origins.flat_map(|origin| {
            let ahead = move |draw| hash([(cutoff - origin) as u64, draw]) as usize % horizon;
            [0, ahead(0), ahead(1), ahead(2) / 4]
                .map(|ahead| Step { origin, target: origin + ahead })
        });
        let of_region = steps
            .filter(|step| step.target < cutoff)
            .filter_map(|step| region_outcome(setting, step));
        let growth = Growth::learn(setting.form(), &of_region.collect::<Vec<_>>());
        let mut bands = Self { growth, calibration: Calibration::of(setting.form(), levels, &[]) };

        let mut outcomes = Vec::new();
        let mut follow = |area: &Vec<(AreaForecast, f64)>| {
            let mut scales = AreaScales::default();
            for of_origin in area.chunk_by(|a, b| a.0.step.origin == b.0.step.origin) {
                let weight = bands.worth(setting) / (of_origin.len() * areas.len()) as f64;
                outcomes.extend(of_origin.iter().map(|&(forecast, actual)| {
                    let (outlook, spread) = bands.outlook(setting, &scales, forecast);
                    Outcome { outlook, spread, actual: actual / setting.unit(), weight }
                }));
                bands.observe(setting, &mut scales, of_origin);
            }
            scales
        };
        let scales = areas.iter().map(&mut follow).collect();
        outcomes.retain(|outcome| outcome.actual.is_finite());
        outcomes.extend(prior_outcomes(setting.form(), &outcomes));
        bands.calibration = Calibration::of(setting.form(), levels, &outcomes);
        (bands, scales)
    }

    /// How much of an independent origin one origin is. Weather and news last for about a day.
    fn worth(&self, setting: &Setting) -> f64 {
        let horizon = setting.terms().map_or(1, |terms| terms.horizon);
        (horizon as f64 / setting.frame.calendar.per_day()).sqrt().min(1.0)
    }

    /// The spread of a forecast before its area's scale, in the setting's unit.
    fn spread(&self, setting: &Setting, forecast: AreaForecast) -> f64 {
        let AreaForecast { step, forecast, variance, unit } = forecast;
        let last = setting.screened_region().map(|region| region.course.before(step.origin));
        let size = if setting.form() == Form::Multiplicative { forecast } else { unit };
        let growth = self.growth.at(step.horizon());
        let shared = last.map_or(0.0, |last| f64::from(last.dispersion)) * (size * growth).powi(2);
        ((variance + shared) / setting.unit().powi(2) + setting.form().spread(0.0, 0.0).powi(2))
            .sqrt()
    }

    fn outlook(
        &self,
        setting: &Setting,
        scales: &AreaScales,
        forecast: AreaForecast,
    ) -> (Outlook, f64) {
        let horizon = forecast.step.horizon();
        let outlook =
            Outlook { horizon, forecast: forecast.forecast / setting.unit(), dispersion: 0.0 };
        (outlook, self.spread(setting, forecast) * scales.at(horizon))
    }

    /// Tells an area's scales of its forecasts from one origin, and their actual values.
    pub fn observe(
        &self,
        setting: &Setting,
        scales: &mut AreaScales,
        of_origin: &[(AreaForecast, f64)],
    ) {
        let mut sums = [[0.0; 2]; HORIZONS.len() + 1];
        for &(forecast, actual) in of_origin {
            let error = (actual - forecast.forecast).abs()
                / setting.unit()
                / self.spread(setting, forecast);
            let horizon = forecast.step.horizon();
            // The errors of a sparse count are all chance, and say nothing of its scale.
            let is_sparse =
                setting.form() == Form::Multiplicative && forecast.forecast < 3.0 * setting.unit();
            if error.is_finite() && !is_sparse {
                let [sizes, count] = &mut sums[of_horizon(horizon)];
                *sizes += error.min(MAX_ERROR * scales.at(horizon)) / MEAN_SIZE;
                *count += 1.0;
            }
        }
        let worth = self.worth(setting);
        let kept = decay(HALF_LIFE / worth);
        for (band, [sizes, count]) in
            scales.by_horizon.iter_mut().zip(sums).filter(|(_, sums)| sums[1] > 0.0)
        {
            *band = [kept * band[0] + worth * sizes / count, kept * band[1] + worth];
        }
    }

    /// A forecast's quantile at each level, in the data's unit.
    pub fn quantiles(
        &self,
        setting: &Setting,
        scales: &AreaScales,
        forecast: AreaForecast,
    ) -> Vec<f64> {
        let (outlook, spread) = self.outlook(setting, scales, forecast);
        self.calibration
            .around(setting.form(), outlook, spread)
            .map(|quantile| quantile * setting.unit())
            .collect()
    }
}

/// Outcomes like the busy ones among those seen, but with errors from a logistic distribution. They keep
/// a few origins, whose errors may all have one sign, from making the bands narrow or lopsided.
fn prior_outcomes(form: Form, seen: &[Outcome]) -> Vec<Outcome> {
    const COUNT: usize = 2000;
    let busy: Vec<&Outcome> =
        seen.iter().filter(|it| form == Form::Additive || it.outlook.forecast >= 10.0).collect();
    let weight = PRIOR_SHAPE * busy.len() as f64 / (seen.len() * COUNT) as f64;
    let made_up = |number: usize| {
        let like = **busy.get(number * busy.len() / COUNT)?;
        // Steps of the golden ratio spread the shares evenly over any stretch of numbers.
        let share = ((number + 1) as f64 * 0.618_033_988_749_895).fract();
        let error = (share / (1.0 - share)).ln() * MEAN_SIZE / 4f64.ln() * CAUTION;
        Some(Outcome { actual: like.outlook.forecast + error * like.spread, weight, ..like })
    };
    (0..COUNT).filter_map(made_up).collect()
}
