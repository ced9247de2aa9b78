//! The profile is what is to be expected of a series, from its level and trend, the time of the
//! week and of the year, and the date.
//!
//! The region is smoothed on its own. A cell is smoothed as a share of the region, or as a
//! difference from it, so that a sparse cell has the region's rhythm and a busy one its own.
//!
//! One pass records the state after each bucket. A forecast reads only states from before its origin.

mod dates;
mod estimator;
mod level;
mod level_weights;
pub(crate) mod rates;
pub(crate) mod recent;
pub(crate) mod residuals;
mod shift;
mod smoother;
mod steps;
pub(crate) mod sums;
mod week;
pub(crate) mod year;

use serde::{Deserialize, Serialize};

pub(crate) use self::dates::Precedents;
use self::estimator::FittedParameters;
use self::shift::Shift;
pub(crate) use self::smoother::{BucketState, SeriesSmoother};
use self::smoother::{FLOOR, Observation};
use self::week::{DaySlot, KindSlot, Shape, WeekSlot};
use self::year::Curve;
use crate::calendar::Season;
use crate::context::Scale;
use crate::lookback::NEW_CELL_LOOKBACK;
use crate::{Decomposition, ForecastPoint};

/// A shift is reported if it is by this factor, or by `NOTABLE_DEVIATIONS` standard deviations.
const NOTABLE_FACTOR: f64 = 1.3;
const NOTABLE_DEVIATIONS: f64 = 3.0;

/// `Role` says which part a series plays in a cell's profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Region,
    /// A neighbourhood lends its week and its recent levels to a cell, and needs no year.
    Neighbourhood,
    Cell,
}

/// A level shift is a lasting change in the level of the region, or of a cell against the region.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LevelShift {
    /// `buckets_ago` says how many buckets before the end of the data the shift began.
    pub buckets_ago: usize,
    /// `effect` is the new level over the old one or, in the additive decomposition, less the old
    /// one in the data's unit.
    pub effect: f64,
}

/// This trait looks up what is known of a target's time of day and of the week.
trait Slots {
    fn day(&self, season: &Season, target: usize) -> DaySlot;
    fn kind(&self, season: &Season, target: usize) -> KindSlot;
    fn week(&self, season: &Season, target: usize) -> WeekSlot;
}

/// `SeriesInput` holds a series to be smoothed.
pub(crate) struct SeriesInput<'a> {
    pub(crate) role: Role,
    /// The values are in the data's unit, and `unit` is the series' own.
    pub(crate) values: &'a [f64],
    pub(crate) unit: f64,
    pub(crate) region: Option<&'a SmoothedSeries>,
    pub(crate) neighbourhood: Option<&'a SmoothedSeries>,
    /// `surges` lists the buckets in which a new level is to be believed at once.
    pub(crate) surges: &'a [usize],
    /// `accepts_spike` says whether a lone extreme value in some bucket is to be believed.
    pub(crate) accepts_spike: &'a dyn Fn(usize) -> bool,
}

/// `InitialState` holds the bucket where smoothing begins, and what is known there.
pub(crate) struct InitialState {
    bucket: usize,
    smoother: SeriesSmoother,
}

impl InitialState {
    /// Starts at the bucket where the run resumes, with what was saved there if anything was.
    pub(crate) fn resumed(scale: &Scale, role: Role, saved: Option<SeriesSmoother>) -> Self {
        Self {
            bucket: scale.resumed.at,
            smoother: saved.unwrap_or_else(|| SeriesSmoother::new(scale, role)),
        }
    }

    /// Starts at the first value of a cell that the models were not trained on. If it `was_zero`
    /// until then, that counts against its share of the region.
    pub(crate) fn for_new_cell(
        scale: &Scale,
        role: Role,
        first: usize,
        was_zero: bool,
        region: &SmoothedSeries,
    ) -> Self {
        let mut smoother = SeriesSmoother::new(scale, role);
        let region_level = region.before(first).levels[scale.rates.steady_level];
        if was_zero && scale.decomposition == Decomposition::Multiplicative && region_level > 0.0 {
            smoother.add_silence(scale, region_level, NEW_CELL_LOOKBACK);
        }
        Self { bucket: first, smoother }
    }
}

/// `SmoothedSeries` holds a series' state after each bucket.
pub(crate) struct SmoothedSeries {
    role: Role,
    initial: InitialState,
    after: Vec<BucketState>,
    /// This holds the smoother's novelty at each origin, from the initial one on.
    novelties: Vec<f32>,
    fitted: Vec<FittedParameters>,
    /// For each period from the initial one on, this is the index of the fitted parameters that
    /// held.
    fitted_in_period: Vec<u32>,
    curves: Vec<Curve>,
    end: SeriesSmoother,
    /// `at_checkpoint` is `None` if the series starts after the checkpoint.
    pub(crate) at_checkpoint: Option<SeriesSmoother>,
    pub(crate) shifts: Vec<LevelShift>,
}

/// `Components` holds the parts of a series' own forecast. A cell's forecast also has the region's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Components {
    pub(crate) level: f64,
    pub(crate) shape: Shape,
    season: f64,
}

impl Components {
    /// Returns the forecast of the region, or of a cell given that of its `region`.
    pub(crate) fn profile(&self, decomposition: Decomposition, region: Option<f64>) -> f64 {
        let own = decomposition.apply(self.season, self.shape.effect);
        decomposition.floored(
            decomposition.apply(
                self.level,
                decomposition.apply(own, region.unwrap_or(decomposition.neutral())),
            ),
            FLOOR,
        )
    }
}

impl SmoothedSeries {
    /// Smooths a series in one pass, from its initial state to its last value.
    pub(crate) fn smooth(scale: &Scale, initial: InitialState, input: &SeriesInput) -> Self {
        let SeriesInput { role, values, unit, .. } = *input;
        let mut smoother = initial.smoother.clone();
        let mut after = Vec::with_capacity(values.len() - initial.bucket);
        let mut novelties = vec![smoother.novelty()];
        let mut fitted = vec![smoother.fitted.clone()];
        let mut fitted_in_period = vec![0];
        let mut curves = vec![smoother.estimator.curve.clone()];
        let mut at_checkpoint = None;
        let mut shifts = Vec::new();
        let mut season = None;
        for (position, value) in values.iter().enumerate().skip(initial.bucket) {
            if position == scale.checkpoint.at {
                at_checkpoint = Some(smoother.clone());
            }
            let estimator = &smoother.estimator;
            let bucket = Observation {
                position,
                value: scale.decomposition.clamp(value / unit),
                is_surge: input.surges.binary_search(&position).is_ok(),
                region: input.region.map(|smoothed| smoothed.before(position + 1)),
                neighbourhood: input.neighbourhood.map(|smoothed| smoothed.before(position + 1)),
                season: *season.get_or_insert_with(|| {
                    seasonal(
                        scale,
                        &smoother,
                        &smoother.fitted,
                        &estimator.curve,
                        estimator.periods,
                        position,
                    )
                }),
            };
            let lasting = smoother.observe(scale, role, bucket, || (input.accepts_spike)(position));
            let buckets_after = values.len() - position - 1;
            shifts.extend(lasting.and_then(|shift| {
                notable(scale.decomposition, &smoother, shift, unit, buckets_after)
            }));
            if scale.calendar.period(position + 1) != scale.calendar.period(position) {
                let curves_before = smoother.fitted.curves;
                if smoother.end_period(scale, role, position) {
                    fitted.push(smoother.fitted.clone());
                }
                if smoother.fitted.curves != curves_before {
                    curves.push(smoother.estimator.curve.clone());
                }
                fitted_in_period.push(fitted.len() as u32 - 1);
                season = None;
            }
            after.push(smoother.last);
            novelties.push(smoother.novelty());
        }
        let ongoing = smoother.shift(scale.decomposition).filter(|shift| shift.chance >= 0.5);
        shifts.extend(
            ongoing.and_then(|shift| notable(scale.decomposition, &smoother, shift, unit, 0)),
        );
        if let Some(saved) = &mut at_checkpoint {
            saved.estimator.dates.trim(&scale.rates);
        }
        Self {
            role,
            initial,
            after,
            novelties,
            fitted,
            fitted_in_period,
            curves,
            end: smoother,
            at_checkpoint,
            shifts,
        }
    }

    /// Returns the state after the last bucket before an origin.
    pub(crate) fn before(&self, origin: usize) -> &BucketState {
        match origin.checked_sub(self.initial.bucket + 1) {
            Some(position) => &self.after[position],
            None => &self.initial.smoother.last,
        }
    }

    /// Returns how far the series stands after a shift that is new to it at an origin, from 0 to 1.
    fn novelty(&self, origin: usize) -> f32 {
        self.novelties[origin.saturating_sub(self.initial.bucket)]
    }

    /// Returns the state after a bucket, if the series has been through it.
    pub(crate) fn after(&self, bucket: usize) -> Option<&BucketState> {
        self.after.get(bucket.checked_sub(self.initial.bucket)?)
    }

    /// Returns what is known of times of day and of the week at an origin.
    fn slots(&self, origin: usize) -> SlotsAtOrigin<'_> {
        SlotsAtOrigin { smoothed: self, origin }
    }

    fn periods_to(&self, scale: &Scale, bucket: usize) -> usize {
        scale.calendar.period(bucket).saturating_sub(scale.calendar.period(self.initial.bucket))
    }

    /// Returns the parameters and the curve of the year that hold at an origin.
    fn fitted_at(&self, scale: &Scale, origin: usize) -> (&FittedParameters, &Curve) {
        let fitted = &self.fitted[self.fitted_in_period[self.periods_to(scale, origin)] as usize];
        (fitted, &self.curves[fitted.curves - self.initial.smoother.fitted.curves])
    }

    /// Returns the parts of a forecast. A cell's shape starts from the `prior` of its
    /// neighbourhood.
    pub(crate) fn components(
        &self,
        scale: &Scale,
        point: ForecastPoint,
        prior: Option<f64>,
    ) -> Components {
        let (fitted, curve) = self.fitted_at(scale, point.origin);
        let period = self.initial.smoother.estimator.periods + self.periods_to(scale, point.target);
        Components {
            level: fitted.level(scale, &self.before(point.origin).levels, point.horizon()),
            shape: fitted.shape(scale, self.role, point.target, prior, &self.slots(point.origin)),
            season: seasonal(scale, &self.end, fitted, curve, period, point.target),
        }
    }
}

/// Returns the effect of the time of year and of the date on a target, which lies in the period
/// with some number.
fn seasonal(
    scale: &Scale,
    smoother: &SeriesSmoother,
    fitted: &FittedParameters,
    curve: &Curve,
    period: usize,
    target: usize,
) -> f64 {
    if fitted.curves == 0 && !fitted.dates.has_residuals() {
        return scale.decomposition.neutral();
    }
    let date_effect =
        smoother.estimator.dates.effect(&fitted.dates, period, scale.calendar.precedents(target));
    let effect = curve.at(scale.calendar.phase(target)) + date_effect;
    if effect == 0.0 {
        return scale.decomposition.neutral();
    }
    match scale.decomposition {
        Decomposition::Multiplicative => effect.exp(),
        Decomposition::Additive => effect,
    }
}

/// Returns a shift as it is reported, unless it is too small to be.
fn notable(
    decomposition: Decomposition,
    smoother: &SeriesSmoother,
    shift: Shift,
    unit: f64,
    buckets_after: usize,
) -> Option<LevelShift> {
    let effect = decomposition.residual(shift.level, shift.former, 0.0);
    let (effect, is_notable) = match decomposition {
        Decomposition::Multiplicative => (effect, effect.max(effect.recip()) >= NOTABLE_FACTOR),
        Decomposition::Additive => {
            let deviation = f64::from(smoother.last.dispersion).sqrt();
            (effect * unit, effect.abs() >= NOTABLE_DEVIATIONS * deviation)
        }
    };
    let buckets_ago = buckets_after + shift.buckets as usize;
    (is_notable && effect.is_finite()).then_some(LevelShift { buckets_ago, effect })
}

/// `SlotsAtOrigin` reads a smoothed series' slots as they were at an origin.
struct SlotsAtOrigin<'a> {
    smoothed: &'a SmoothedSeries,
    origin: usize,
}

impl SlotsAtOrigin<'_> {
    /// Returns the state after the last occurrence of a target, unless that was before the initial
    /// state.
    fn latest(&self, season: &Season, target: usize) -> Option<&BucketState> {
        self.smoothed.after(season.known(ForecastPoint { origin: self.origin, target }).next()?)
    }
}

impl Slots for SlotsAtOrigin<'_> {
    fn day(&self, season: &Season, target: usize) -> DaySlot {
        let initially = || self.smoothed.initial.smoother.day(season, target);
        self.latest(season, target).map_or_else(initially, |state| state.day)
    }

    fn kind(&self, season: &Season, target: usize) -> KindSlot {
        let initially = || self.smoothed.initial.smoother.kind(season, target);
        self.latest(season, target).map_or_else(initially, |state| state.kind)
    }

    fn week(&self, season: &Season, target: usize) -> WeekSlot {
        let initially = || self.smoothed.initial.smoother.week(season, target);
        self.latest(season, target).map_or_else(initially, |state| state.week)
    }
}
