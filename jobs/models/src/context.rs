//! This module holds the models' inputs: what all cells share, and each cell's own history.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::lookback::Lookback;
use crate::profile::rates::SmoothingRates;
use crate::profile::{InitialState, Role, SeriesInput, SeriesSmoother, SmoothedSeries};
use crate::{
    Anomaly, Calendar, CellState, Decomposition, Effort, FeatureSet, ForecastPoint, Leaders,
    LevelShift, Prior, ScreenConfig, Snapshot, anomaly, format_1,
};

/// The context holds what all cells of a run share: the calendar, the scale and the regional
/// series.
pub struct ModelContext {
    pub(crate) scale: Scale,
    pub(crate) region: Region,
    pub(crate) feature_set: FeatureSet,
    /// `covariates` holds the names of the features that covariates give, in the order in which the
    /// models see them.
    pub(crate) covariates: Vec<String>,
    /// `covariate_order` gives each feature's position among those that a series describes, if that
    /// order differs.
    pub(crate) covariate_order: Option<Vec<usize>>,
    /// Models that were trained before format 5 have no prior, and see fewer features.
    pub(crate) prior: Option<Prior>,
    pub(crate) leaders: Option<Arc<Leaders>>,
    pub(crate) effort: Effort,
}

/// The region is smoothed from screened values or, for saved models of format 1, as they expect.
pub(crate) enum Region {
    Screened(Box<ScreenedRegion>),
    Format1(Box<format_1::Region>),
}

pub(crate) struct ScreenedRegion {
    pub(crate) smoothed: SmoothedSeries,
    pub(crate) options: ProfileOptions,
    anomalies: Vec<Anomaly>,
    state: Option<RegionState>,
}

/// `ProfileOptions` says how a run's series are to be smoothed.
#[derive(Clone, Copy, Debug)]
pub struct ProfileOptions {
    /// `screening` says how the run's cells were screened.
    pub screening: ScreenConfig,
    /// `horizon` is the number of buckets ahead that the run forecasts.
    pub horizon: usize,
    /// `bursts_persist` says whether bursts of events tend to go on, so that even the first bucket
    /// of one is believed.
    pub bursts_persist: bool,
    /// `has_many_cells` says whether the region has this many cells that an extreme value of it
    /// cannot be one cell's fault.
    pub has_many_cells: bool,
    /// `has_covariates` says whether the global model is told of other data, such as the weather.
    pub has_covariates: bool,
}

/// `RegionState` holds the state of the region between two buckets. This is a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub struct RegionState {
    pooled: SeriesSmoother,
    raw: SeriesSmoother,
}

/// `Scale` holds the scales of time and of value on which every series of a run is smoothed.
pub(crate) struct Scale {
    pub(crate) calendar: Calendar,
    pub(crate) rates: SmoothingRates,
    pub(crate) has_covariates: bool,
    pub(crate) decomposition: Decomposition,
    /// Inside the models, values are measured in this unit.
    pub(crate) unit: f64,
    /// `resumed` is where saved states were taken, and `checkpoint` is where this run takes its
    /// own.
    pub(crate) resumed: Lookback,
    pub(crate) checkpoint: Lookback,
}

/// `Start` says where the smoothing of a series begins.
pub enum Start {
    /// Smoothing begins at the first bucket, with nothing known.
    Scratch,
    /// Smoothing resumes at the bucket where a state was saved.
    Saved(Box<CellState>),
    /// Smoothing begins at the cell's first value, with the region's rhythm at the level of its
    /// neighbours. This is for a cell that the models were not trained on.
    Borrowed,
}

/// A covariate is other data, such as the weather, as it applies to one cell.
pub trait Covariate: Send + Sync {
    /// Appends the covariate's features for a forecast point. There must always be as many, and
    /// they may use only what is known at the origin.
    fn describe(&self, point: ForecastPoint, features: &mut Vec<f32>);

    /// Returns whether something rare is going on, so that the forecast point is especially worth
    /// learning from.
    fn is_eventful(&self, _step: ForecastPoint) -> bool {
        false
    }
}

/// `Series` holds one cell's history.
pub struct Series<'a> {
    /// `key` identifies the cell in random draws.
    pub key: u64,
    /// `rank` is the cell's rank along the space-filling curve.
    pub rank: usize,
    /// `first` is the first bucket in which the cell holds data.
    pub first: usize,
    /// `start` says where smoothing begins.
    pub start: Start,
    /// `actual` holds what is learnt and scored, in every bucket.
    pub actual: Vec<f64>,
    /// `values` holds what the models see, which is `actual` with any gaps filled.
    pub values: Vec<f64>,
    /// `neighbourhood` holds the pooled values of the cell and its neighbours.
    pub neighbourhood: Vec<f64>,
    /// The covariates are in the order of the names that the context was given.
    pub covariates: Vec<Box<dyn Covariate + 'a>>,
}

impl Series<'_> {
    /// Returns a series that stands for several cells, and has no neighbours.
    pub fn pooled(values: Vec<f64>, start: Start) -> Self {
        let actual = values.clone();
        let neighbourhood = values.clone();
        Self {
            key: 0,
            rank: 0,
            first: 0,
            start,
            actual,
            values,
            neighbourhood,
            covariates: Vec::new(),
        }
    }

    /// Returns whether the cell existed at an origin. Until then it must leave no trace in any
    /// model.
    pub fn is_known_at(&self, origin: usize) -> bool {
        self.first < origin
    }

    /// Returns whether the cell's smoothing begins before a bucket.
    pub fn has_state_at(&self, bucket: usize) -> bool {
        !matches!(self.start, Start::Borrowed) || self.is_known_at(bucket)
    }

    /// Returns the mean absolute change from one bucket to the next, before some bucket.
    pub fn mean_change(&self, before: usize) -> f64 {
        let changes = self.actual[..before].array_windows().map(|[a, b]| (b - a).abs());
        let mut total = 0.0;
        let mut count = 0.0;
        for change in changes.filter(|change| !change.is_nan()) {
            total += change;
            count += 1.0;
        }
        total / count
    }

    /// Returns whether something rare is going on, such as a scheduled event.
    pub(crate) fn is_eventful(&self, point: ForecastPoint) -> bool {
        self.covariates.iter().any(|each| each.is_eventful(point))
    }

    /// Returns whether a forecast point is fit to learn from. A filled value just before the origin
    /// may have been drawn toward the very value that is to be forecast.
    pub(crate) fn is_trainable(&self, point: ForecastPoint) -> bool {
        let is_filled =
            |bucket: usize| self.actual[bucket].is_nan() && !self.values[bucket].is_nan();
        self.is_known_at(point.origin)
            && !self.actual[point.target].is_nan()
            && !is_filled(point.origin - 1)
    }
}

impl Scale {
    fn new(
        calendar: Calendar,
        decomposition: Decomposition,
        unit: f64,
        horizon: usize,
        resumed: usize,
        checkpoint: usize,
    ) -> Self {
        Self {
            resumed: Lookback::new(&calendar, resumed),
            checkpoint: Lookback::new(&calendar, checkpoint),
            rates: SmoothingRates::new(calendar.per_day(), horizon),
            has_covariates: false,
            calendar,
            decomposition,
            unit,
        }
    }
}

impl ModelContext {
    /// Builds the context of screened values. The region is `pooled` from them, in the run's unit.
    /// Its anomalies are those of its `raw` totals or means, in the data's unit. An update goes on
    /// from a `saved` state.
    pub fn screened(
        calendar: Calendar,
        options: ProfileOptions,
        pooled: &[f64],
        raw: &[f64],
        saved: Option<RegionState>,
    ) -> Self {
        let ScreenConfig { decomposition, unit, resumed, checkpoint, .. } = options.screening;
        let scale = Scale::new(calendar, decomposition, unit, options.horizon, resumed, checkpoint);
        let scale = Scale { has_covariates: options.has_covariates, ..scale };
        // A storm goes on into the next hour. An odd day is mostly over by the next, or was half reported.
        let accepts_spike =
            options.bursts_persist || (options.has_many_cells && scale.calendar.is_intraday);
        let smooth = |values, unit, saved| {
            let input = SeriesInput {
                role: Role::Region,
                values,
                unit,
                region: None,
                neighbourhood: None,
                surges: &[],
                accepts_spike: &|_| accepts_spike,
            };
            SmoothedSeries::smooth(
                &scale,
                InitialState::resumed(&scale, Role::Region, saved),
                &input,
            )
        };
        let (saved_pooled, saved_raw) = saved.map(|saved| (saved.pooled, saved.raw)).unzip();
        let mut smoothed = smooth(pooled, 1.0, saved_pooled);
        let smoothed_raw = smooth(raw, unit, saved_raw);
        let anomalies = anomaly::find(
            decomposition,
            &smoothed_raw,
            raw,
            unit,
            scale.calendar.decay_rates.warm_up,
        );
        let states = smoothed.at_checkpoint.take().zip(smoothed_raw.at_checkpoint);
        let state = states.map(|(pooled, raw)| RegionState { pooled, raw });
        Self::from_region(
            scale,
            Region::Screened(Box::new(ScreenedRegion { smoothed, options, anomalies, state })),
        )
    }

    /// Builds the context of models of format 1. `unit` is the size of one event, which is 1 for
    /// counts. `region` pools all cells. States are taken at the `checkpoint`. An update resumes at
    /// the bucket `resumed_at`, from the region's `saved` state there; any other run passes 0 and
    /// `None`.
    pub fn format_1(
        calendar: Calendar,
        decomposition: Decomposition,
        unit: f64,
        region: Vec<f64>,
        checkpoint: usize,
        resumed_at: usize,
        saved: Option<&Snapshot>,
    ) -> Self {
        let scale = Scale::new(calendar, decomposition, unit, 1, resumed_at, checkpoint);
        let region = format_1::Region::smooth(&scale, region, saved);
        Self::from_region(scale, Region::Format1(Box::new(region)))
    }

    fn from_region(scale: Scale, region: Region) -> Self {
        Self {
            scale,
            region,
            feature_set: FeatureSet::All,
            covariates: Vec::new(),
            covariate_order: None,
            prior: None,
            leaders: None,
            effort: Effort::Balanced,
        }
    }

    /// Says what the global model sees, and names the features that covariates give. The models take those
    /// in the order of their names, so that the order of a file's columns has no say in a forecast.
    pub fn with_features(self, feature_set: FeatureSet, mut covariates: Vec<String>) -> Self {
        let mut covariate_order = None;
        if self.options().is_some() && !covariates.is_sorted() {
            let mut order: Vec<usize> = (0..covariates.len()).collect();
            order.sort_by_key(|&at| &covariates[at]);
            covariates.sort();
            covariate_order = Some(order);
        }
        Self { feature_set, covariates, covariate_order, ..self }
    }

    /// Lets a prior correct the profile, and the global model see the last few buckets.
    pub fn with_prior(self, prior: Option<Prior>) -> Self {
        Self { prior, ..self }
    }

    /// Says how large the global model may grow.
    pub fn with_effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Returns the prior, if there is one.
    pub fn prior(&self) -> Option<&Prior> {
        self.prior.as_ref()
    }

    /// Lets the global model see what the leaders say of each cell.
    pub fn set_leaders(&mut self, leaders: Arc<Leaders>) {
        self.leaders = Some(leaders);
    }

    pub(crate) fn screened_region(&self) -> Option<&ScreenedRegion> {
        match &self.region {
            Region::Screened(region) => Some(region),
            Region::Format1(_) => None,
        }
    }

    /// Returns the options of the profile. A context of format 1 has none.
    pub fn options(&self) -> Option<ProfileOptions> {
        self.screened_region().map(|region| region.options)
    }

    /// Returns whether values relate to their profile by a ratio or by a difference.
    pub fn decomposition(&self) -> Decomposition {
        self.scale.decomposition
    }

    /// Returns the size of one event or, in the additive decomposition, a typical cell's unit.
    pub fn unit(&self) -> f64 {
        self.scale.unit
    }

    /// Returns the extreme buckets of the region as a whole.
    pub fn anomalies(&self) -> impl Iterator<Item = Anomaly> {
        let all = match &self.region {
            Region::Screened(region) => &region.anomalies,
            Region::Format1(region) => &region.smoothed.anomalies,
        };
        all.iter().copied()
    }

    /// Returns the lasting changes in the level of the region as a whole, in time order.
    pub fn shifts(&self) -> impl Iterator<Item = LevelShift> {
        let unit = if self.decomposition() == Decomposition::Additive { self.unit() } else { 1.0 };
        let all = self.screened_region().into_iter().flat_map(|region| &region.smoothed.shifts);
        all.map(move |shift| LevelShift { effect: shift.effect * unit, ..*shift })
    }

    /// Returns the region's values in some buckets, as the models see them.
    pub(crate) fn region_values(&self, buckets: Range<usize>) -> Vec<f64> {
        let value = |bucket| match &self.region {
            Region::Screened(region) => {
                region.smoothed.after(bucket).map_or(f64::NAN, |state| state.value)
            }
            Region::Format1(region) => region.smoothed.after[bucket].value,
        };
        buckets.map(value).collect()
    }

    /// Returns the region's state at the checkpoint. There is none in a context of format 1.
    pub fn region_state(&self) -> Option<&RegionState> {
        self.screened_region()?.state.as_ref()
    }

    /// Returns the region's state at the checkpoint in a context of format 1. In any other it is
    /// blank.
    pub fn state(&self) -> Snapshot {
        match &self.region {
            Region::Screened(_) => Snapshot::default(),
            Region::Format1(region) => {
                Snapshot::from_smoothed(&region.smoothed, &self.scale.checkpoint)
            }
        }
    }

    /// Returns the first bucket that is looked back to from the checkpoint on.
    pub fn looks_back_to(&self) -> usize {
        self.scale.checkpoint.first()
    }
}
