//! What the models are given: what all cells share, and each cell's own history.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::marks::Marks;
use crate::profile::pace::Pace;
use crate::profile::{Course, Follower, Outset, Role, Subject};
use crate::{
    Anomaly, Calendar, CellState, FeatureSet, Form, LevelShift, Screening, Snapshot, Step, anomaly,
    format_1,
};

/// What all cells of a run share.
pub struct Setting {
    pub(crate) frame: Frame,
    pub(crate) region: Region,
    pub(crate) feature_set: FeatureSet,
    /// The names of the features that covariates give, in the order in which the models see them.
    pub(crate) covariates: Vec<String>,
    /// Where each comes among those that a series describes, if that is another order.
    pub(crate) covariate_order: Option<Vec<usize>>,
}

pub(crate) enum Region {
    Screened(Box<ScreenedRegion>),
    Format1(Box<format_1::Region>),
}

pub(crate) struct ScreenedRegion {
    pub(crate) course: Course,
    pub(crate) terms: Terms,
    anomalies: Vec<Anomaly>,
    state: Option<RegionState>,
}

/// How a run's series are to be followed.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    /// How its cells were screened.
    pub screening: Screening,
    /// How many buckets ahead it forecasts.
    pub horizon: usize,
    /// Whether bursts of events tend to go on, so that even the first bucket of one is believed.
    pub bursts_persist: bool,
    /// Whether the region has so many cells that an extreme value of it cannot be one cell's fault.
    pub has_many_cells: bool,
    /// Whether the global model is told of other data, such as the weather.
    pub has_covariates: bool,
}

/// The state of the region between two buckets. This is a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub struct RegionState {
    pooled: Follower,
    raw: Follower,
}

/// The terms in which any series is followed.
pub(crate) struct Frame {
    pub(crate) calendar: Calendar,
    pub(crate) pace: Pace,
    pub(crate) has_covariates: bool,
    pub(crate) form: Form,
    /// Inside the models, values are measured in this unit.
    pub(crate) unit: f64,
    /// Where saved states were taken, and where this run takes its own.
    pub(crate) resumed: Marks,
    pub(crate) checkpoint: Marks,
}

/// Where the following of a series begins.
pub enum Start {
    /// At the first bucket, knowing nothing.
    Scratch,
    /// At the bucket where a state was saved.
    Saved(Box<CellState>),
    /// At its first value, with the region's rhythm at the level of its neighbours. This is for
    /// a cell that the models were not trained on.
    Borrowed,
}

/// Other data, as one cell feels it.
pub trait Covariate: Send + Sync {
    /// Adds its features for a step: always as many, and only from what is known at the origin.
    fn describe(&self, step: Step, features: &mut Vec<f32>);

    /// Whether something rare is going on, so that the step is especially worth learning from.
    fn is_eventful(&self, _step: Step) -> bool {
        false
    }
}

/// One cell's history.
pub struct Series<'a> {
    /// Identifies the cell in random draws.
    pub key: u64,
    /// The cell's rank along the space-filling curve.
    pub rank: usize,
    /// The first bucket in which it holds data.
    pub first: usize,
    /// Where it is followed from.
    pub start: Start,
    /// What is learnt and scored, in every bucket.
    pub actual: Vec<f64>,
    /// What the models see: the same, but with any gaps filled.
    pub values: Vec<f64>,
    /// The pooled values of the cell and its neighbours.
    pub neighbourhood: Vec<f64>,
    /// In the order of the setting's names.
    pub covariates: Vec<Box<dyn Covariate + 'a>>,
}

impl Series<'_> {
    /// A series that stands for several cells, and has no neighbours.
    pub fn pooled(values: Vec<f64>, start: Start) -> Self {
        let (actual, neighbourhood) = (values.clone(), values.clone());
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

    /// Whether the cell existed at an origin. Until then it must leave no trace in any model.
    pub fn is_known_at(&self, origin: usize) -> bool {
        self.first < origin
    }

    /// Whether it is followed from before a bucket.
    pub fn has_state_at(&self, bucket: usize) -> bool {
        !matches!(self.start, Start::Borrowed) || self.is_known_at(bucket)
    }

    /// The mean absolute change from one bucket to the next, before some bucket.
    pub fn mean_change(&self, before: usize) -> f64 {
        let changes = self.actual[..before].array_windows().map(|[a, b]| (b - a).abs());
        let add = |(total, count): (f64, f64), change: f64| (total + change, count + 1.0);
        let (total, count) = changes.filter(|change| !change.is_nan()).fold((0.0, 0.0), add);
        total / count
    }

    /// Whether something rare is going on, such as a scheduled event.
    pub(crate) fn is_eventful(&self, step: Step) -> bool {
        self.covariates.iter().any(|each| each.is_eventful(step))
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

impl Frame {
    fn new(calendar: Calendar, form: Form, unit: f64, horizon: usize, marks: Range<usize>) -> Self {
        Self {
            resumed: Marks::new(&calendar, marks.start),
            checkpoint: Marks::new(&calendar, marks.end),
            pace: Pace::new(calendar.per_day(), horizon),
            has_covariates: false,
            calendar,
            form,
            unit,
        }
    }
}

impl Setting {
    /// The setting of screened values. The region is `pooled` from them, in the run's unit. Its anomalies
    /// are those of its `raw` totals or means, in the data's unit. An update goes on from a `saved` state.
    pub fn screened(
        calendar: Calendar,
        terms: Terms,
        pooled: &[f64],
        raw: &[f64],
        saved: Option<RegionState>,
    ) -> Self {
        let Screening { form, unit, resumed, checkpoint, .. } = terms.screening;
        let frame = Frame::new(calendar, form, unit, terms.horizon, resumed..checkpoint);
        let frame = Frame { has_covariates: terms.has_covariates, ..frame };
        // A storm goes on into the next hour. An odd day is mostly over by the next, or was half reported.
        let is_news = terms.bursts_persist || (terms.has_many_cells && frame.calendar.is_intraday);
        let follow = |values, unit, saved| {
            let subject = Subject {
                role: Role::Region,
                values,
                unit,
                region: None,
                neighbourhood: None,
                surges: &[],
                is_news: &|_| is_news,
            };
            Course::follow(&frame, Outset::resumed(&frame, Role::Region, saved), &subject)
        };
        let (saved_pooled, saved_raw) = saved.map(|saved| (saved.pooled, saved.raw)).unzip();
        let mut course = follow(pooled, 1.0, saved_pooled);
        let of_raw = follow(raw, unit, saved_raw);
        let anomalies = anomaly::find(form, &of_raw, raw, unit, frame.calendar.memory.warm_up);
        let states = course.at_checkpoint.take().zip(of_raw.at_checkpoint);
        let state = states.map(|(pooled, raw)| RegionState { pooled, raw });
        Self::of(
            frame,
            Region::Screened(Box::new(ScreenedRegion { course, terms, anomalies, state })),
        )
    }

    /// The setting of models of format 1. `unit` is the size of one event: 1 for counts. `region` pools all
    /// cells. States are taken at the `checkpoint`. An update is `resumed` at some bucket, from the region's
    /// state there.
    pub fn new(
        calendar: Calendar,
        (form, unit): (Form, f64),
        region: Vec<f64>,
        checkpoint: usize,
        resumed: Option<(usize, &Snapshot)>,
    ) -> Self {
        let (start, saved) = resumed.unzip();
        let frame = Frame::new(calendar, form, unit, 1, start.unwrap_or(0)..checkpoint);
        let region = format_1::Region::follow(&frame, region, saved);
        Self::of(frame, Region::Format1(Box::new(region)))
    }

    fn of(frame: Frame, region: Region) -> Self {
        Self {
            frame,
            region,
            feature_set: FeatureSet::All,
            covariates: Vec::new(),
            covariate_order: None,
        }
    }

    /// Says what the global model sees, and names the features that covariates give. The models take those
    /// in the order of their names, so that the order of a file's columns has no say in a forecast.
    pub fn with_features(self, feature_set: FeatureSet, mut covariates: Vec<String>) -> Self {
        let mut covariate_order = None;
        if self.terms().is_some() && !covariates.is_sorted() {
            let mut order: Vec<usize> = (0..covariates.len()).collect();
            order.sort_by_key(|&at| &covariates[at]);
            covariates.sort();
            covariate_order = Some(order);
        }
        Self { feature_set, covariates, covariate_order, ..self }
    }

    pub(crate) fn screened_region(&self) -> Option<&ScreenedRegion> {
        match &self.region {
            Region::Screened(region) => Some(region),
            Region::Format1(_) => None,
        }
    }

    /// There are none in a setting of format 1.
    pub fn terms(&self) -> Option<Terms> {
        self.screened_region().map(|region| region.terms)
    }

    /// How values depart from their profile.
    pub fn form(&self) -> Form {
        self.frame.form
    }

    /// The size of one event or, in the additive form, a typical cell's unit.
    pub fn unit(&self) -> f64 {
        self.frame.unit
    }

    /// The extreme buckets of the region as a whole.
    pub fn anomalies(&self) -> impl Iterator<Item = Anomaly> {
        let all = match &self.region {
            Region::Screened(region) => &region.anomalies,
            Region::Format1(region) => &region.course.anomalies,
        };
        all.iter().copied()
    }

    /// The lasting changes in the level of the region as a whole, in time order.
    pub fn shifts(&self) -> impl Iterator<Item = LevelShift> {
        let unit = if self.form() == Form::Additive { self.unit() } else { 1.0 };
        let all = self.screened_region().into_iter().flat_map(|region| &region.course.shifts);
        all.map(move |shift| LevelShift { effect: shift.effect * unit, ..*shift })
    }

    /// The region's values in some buckets, as the models see them.
    pub(crate) fn region_values(&self, buckets: Range<usize>) -> Vec<f64> {
        let value = |bucket| match &self.region {
            Region::Screened(region) => {
                region.course.after(bucket).map_or(f64::NAN, |state| state.value)
            }
            Region::Format1(region) => region.course.after[bucket].value,
        };
        buckets.map(value).collect()
    }

    /// The region's state at the checkpoint. There is none in a setting of format 1.
    pub fn region_state(&self) -> Option<&RegionState> {
        self.screened_region()?.state.as_ref()
    }

    /// The region's state at the checkpoint in a setting of format 1. In any other it is blank.
    pub fn state(&self) -> Snapshot {
        match &self.region {
            Region::Screened(_) => Snapshot::default(),
            Region::Format1(region) => Snapshot::of(&region.course, &self.frame.checkpoint),
        }
    }

    /// The first bucket that is looked back to from the checkpoint on.
    pub fn looks_back_to(&self) -> usize {
        self.frame.checkpoint.first()
    }
}
