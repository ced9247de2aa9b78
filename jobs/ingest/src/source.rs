//! What to read, and how. This is the only file of the crate that sees the spec.

use itertools::Itertools;
use jiff::Timestamp;
use serde::Serialize;
use wherecast_crds::{
    self as crds, ColumnChoice, CovariateKind, Input, Sites, Space, Spec, TimeSpan, ValidSpec,
};
use wherecast_cube::{
    Aggregate, Aggregates, Column, DateOrder, Decimal, Extras, Filter, LayoutHints, Measure,
    ReadOptions, SeriesColumns, TrackOptions,
};

use crate::LocalClock;

/// Every input of a run.
#[derive(Clone, Serialize)]
pub struct Sources {
    /// The events or tracks that are forecast.
    pub events: Source,
    /// The covariates, in the order of the spec.
    pub covariates: Vec<CovariateSource>,
    /// The files that stand in for covariates, in the order of the scenarios.
    pub scenarios: Vec<ScenarioSource>,
    /// The tables of other tools' forecasts.
    pub external: Vec<crds::External>,
    /// The zones that forecasts are added up to.
    pub roll_up_zones: Option<Sites>,
    /// The paths of all files of shapes. They may lie among the data, and are not a part of it.
    pub(crate) shape_files: Vec<String>,
}

/// The files of one covariate.
#[derive(Clone, Serialize)]
pub struct CovariateSource {
    /// The name that the spec gives it.
    pub name: String,
    /// What its rows are.
    pub kind: CovariateKind,
    /// How to read it. A stream is counted in the cells and buckets of the events.
    pub source: Source,
}

/// A file that stands in for a covariate in a scenario.
#[derive(Clone, Serialize)]
pub struct ScenarioSource {
    /// The name of the scenario.
    pub scenario: String,
    /// The covariate, as it is read from that file.
    pub covariate: CovariateSource,
}

/// Some files, and all that decides which cube they give.
#[derive(Clone, Serialize)]
pub struct Source {
    /// Messages call the source by this name.
    pub field: &'static str,
    /// The files, folders and globs.
    pub paths: Vec<String>,
    /// The file that locates the ids of places, if it is not that of the cells.
    pub(crate) places: Option<Sites>,
    /// Whether the places that are the cells are taken from these rows.
    pub(crate) locates_places: bool,
    /// How each chunk is read.
    pub read: ReadConfig,
    /// How tracks are put together, if the rows are points of tracks.
    pub(crate) trace: Option<TraceConfig>,
    pub(crate) max_unreadable_percent: u8,
}

/// All that reading one chunk depends on, besides its file and the shapes.
#[derive(Clone, Serialize)]
pub struct ReadConfig {
    /// Which column is which, and which rows are wanted.
    pub options: ReadOptions,
    /// The usual hints are left out, so that files read before there were any are not read again.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) hints: LayoutHints,
    pub(crate) date_order: Option<DateOrder>,
    /// The buckets.
    pub clock: LocalClock,
    /// The cells and the area.
    pub space: Space,
    /// How the rows of a cell and bucket become one value, for the first target.
    pub aggregate: Aggregate,
    /// The groups and the targets. They too are left out if there are none.
    #[serde(skip_serializing_if = "is_default")]
    pub series: SeriesNames,
    /// Rows before this time are dropped.
    pub start: Option<Timestamp>,
    /// Rows from this time on are dropped.
    pub end: Option<Timestamp>,
    /// Points of tracks are kept for this many seconds beyond the period, and a longer gap splits a track.
    pub(crate) max_gap: f64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// What tells the series of a cell apart.
#[derive(Clone, Default, PartialEq, Serialize)]
pub struct SeriesNames {
    /// The columns of `groupBy`.
    pub group_by: Vec<String>,
    /// The entries of `targets`.
    pub targets: Vec<TargetConfig>,
}

/// One of several targets.
#[derive(Clone, PartialEq, Serialize)]
pub struct TargetConfig {
    /// The name that the spec gives it.
    pub name: String,
    pub(crate) aggregate: Aggregate,
}

/// How points become tracks, and what is measured of those. Lengths are in metres, and times in seconds.
#[derive(Clone, Serialize)]
pub(crate) struct TraceConfig {
    pub(crate) measure: Measure,
    /// The measure of each of `targets`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) of_targets: Vec<Measure>,
    pub(crate) max_speed: f64,
    pub(crate) noise: f64,
    pub(crate) stay_distance: f64,
    pub(crate) stay_time: f64,
}

impl Sources {
    /// Takes what ingest needs from a spec.
    pub fn from_spec(spec: &ValidSpec) -> Self {
        let covariate = |covariate: &crds::Covariate| {
            let mut source = Source::from_spec(&spec.for_covariate(covariate), "input");
            source.read.options.extras = extras(covariate);
            CovariateSource { name: covariate.name.clone(), kind: covariate.kind, source }
        };
        let stand_in = |scenario: &crds::Scenario, usual: &crds::Covariate| {
            let mut changed = usual.clone();
            changed.input.paths = vec![scenario.covariates.get(&usual.name)?.clone()];
            // A table needs only the columns that it changes.
            if changed.kind == CovariateKind::Table {
                changed.values.clear();
            }
            Some(ScenarioSource { scenario: scenario.name.clone(), covariate: covariate(&changed) })
        };
        let pairs = spec.scenarios.iter().cartesian_product(&spec.covariates);
        let mut events = Source::from_spec(spec, "spec.input");
        if let Some(places) = spec.space.places_in_rows() {
            events.locates_places = true;
            events.read.options.place.extend(places.id.clone().map(Column::Name));
        }
        Self {
            events,
            covariates: spec.covariates.iter().map(covariate).collect(),
            scenarios: pairs.filter_map(|(scenario, usual)| stand_in(scenario, usual)).collect(),
            external: spec.models.external.clone(),
            roll_up_zones: spec.roll_ups.zones.clone(),
            shape_files: spec.shape_files().map(|(_, path)| path.into()).collect(),
        }
    }
}

impl Source {
    fn from_spec(spec: &ValidSpec, field: &'static str) -> Self {
        let trace = spec.measure().map(|measure| TraceConfig::new(measure, spec));
        let targets = spec
            .targets
            .iter()
            .map(|it| TargetConfig { name: it.name.clone(), aggregate: aggregate(&it.target) });
        let read = ReadConfig {
            options: read_options(spec),
            hints: LayoutHints {
                crs: spec.input.crs.clone(),
                zone: spec.input.zone.clone(),
                year: columns(&spec.input.columns.year),
                month: columns(&spec.input.columns.month),
                day: columns(&spec.input.columns.day),
                week: columns(&spec.input.columns.week),
                series: series_columns(spec),
            },
            date_order: spec.input.date_order.map(|order| match order {
                crds::DateOrder::DayFirst => DateOrder::DayFirst,
                crds::DateOrder::MonthFirst => DateOrder::MonthFirst,
            }),
            clock: LocalClock::new(spec.time.bucket, &spec.time.zone, spec.zone().clone()),
            space: spec.space.clone(),
            aggregate: aggregate(spec.all_targets()[0]),
            series: SeriesNames { group_by: spec.group_by.clone(), targets: targets.collect() },
            start: spec.start(),
            end: spec.end(),
            max_gap: spec.tracks.max_gap.seconds(),
        };
        Self {
            field,
            paths: spec.input.paths.clone(),
            places: spec.input.places.clone(),
            locates_places: false,
            read,
            trace,
            max_unreadable_percent: spec.input.max_unreadable_percent,
        }
    }

    /// Returns the same source with another start of its period.
    pub fn starting_at(&self, start: Option<Timestamp>) -> Self {
        Self { read: ReadConfig { start, ..self.read.clone() }, ..self.clone() }
    }

    /// Returns what is measured of the tracks, or `None` if the rows are events.
    pub fn measure(&self) -> Option<Measure> {
        self.trace.as_ref().map(|trace| trace.measure)
    }

    /// Returns whether the rows are points of tracks.
    pub fn has_tracks(&self) -> bool {
        self.trace.is_some()
    }
}

impl ReadConfig {
    /// Returns the name that the spec prefers for the column of values, if it gives one.
    pub fn value_column(&self) -> Option<&str> {
        match self.options.value.first()? {
            Column::Name(name) => Some(name),
            Column::Position(_) => None,
        }
    }

    /// Returns whether the spec has `groupBy` or `targets`.
    pub fn has_series(&self) -> bool {
        !is_default(&self.series)
    }

    /// Returns the aggregate of each target, of which there is at least one.
    pub fn aggregate_of_each(&self) -> Vec<Aggregate> {
        let others = self.series.targets.iter().skip(1).map(|target| target.aggregate);
        [self.aggregate].into_iter().chain(others).collect()
    }

    /// Returns the same, to be looked up by the key of a series.
    pub fn aggregates(&self) -> Aggregates {
        Aggregates::new(&self.aggregate_of_each())
    }
}

impl TraceConfig {
    fn new(first: crds::Measure, spec: &Spec) -> Self {
        let tracks = &spec.tracks;
        let of_targets = spec.targets.iter().filter_map(|it| spec.measure_of(&it.target));
        Self {
            measure: measure(first),
            of_targets: of_targets.map(measure).collect(),
            max_speed: tracks.max_speed,
            noise: tracks.noise.metres(),
            stay_distance: tracks.stay_distance.metres(),
            stay_time: tracks.stay_time.seconds(),
        }
    }
}

fn measure(measure: crds::Measure) -> Measure {
    match measure {
        crds::Measure::Inflow => Measure::Inflow,
        crds::Measure::Outflow => Measure::Outflow,
        crds::Measure::Speed => Measure::Speed,
        crds::Measure::Origins => Measure::Origins,
        crds::Measure::Destinations => Measure::Destinations,
        crds::Measure::Stays => Measure::Stays,
        crds::Measure::Flow => Measure::Flow,
    }
}

fn aggregate(target: &crds::Target) -> Aggregate {
    if target.measure == Some(crds::Measure::Speed) {
        return Aggregate::Mean;
    }
    match target.aggregate {
        crds::Aggregate::Count => Aggregate::Count,
        crds::Aggregate::Sum => Aggregate::Sum,
        crds::Aggregate::Mean => Aggregate::Mean,
        crds::Aggregate::Min => Aggregate::Min,
        crds::Aggregate::Max => Aggregate::Max,
    }
}

/// Returns what to read of a covariate's files besides times and places. A stream's rows are only counted.
fn extras(covariate: &crds::Covariate) -> Option<Extras> {
    let is_schedule = covariate.kind == CovariateKind::Schedule;
    let by_name = |names: &[String]| names.iter().cloned().map(Column::Name).collect();
    (covariate.kind != CovariateKind::Stream).then(|| Extras {
        values: (is_schedule || !covariate.values.is_empty()).then(|| by_name(&covariate.values)),
        end: is_schedule.then(|| by_name(covariate.end.as_slice())),
        is_timeless: covariate.kind == CovariateKind::Facts,
    })
}

fn read_options(spec: &Spec) -> ReadOptions {
    let Spec { input, space, target, .. } = spec;
    ReadOptions {
        time: columns(&input.columns.time),
        time_of_day: columns(&input.columns.time_of_day),
        latitude: columns(&input.columns.latitude),
        longitude: columns(&input.columns.longitude),
        point: columns(&input.columns.point),
        place: columns(&input.columns.place),
        value: columns(&target.column),
        needs_value: target.aggregate != crds::Aggregate::Count,
        filters: filters(input),
        encoding: input.encoding.clone(),
        decimal: input.decimal.map(|mark| match mark {
            crds::Decimal::Comma => Decimal::Comma,
            crds::Decimal::Point => Decimal::Point,
        }),
        latitude_first: input.point_order.map(|order| order == crds::PointOrder::LatLon),
        day_start_hour: input.day_start_hour,
        has_area: space.region.is_some()
            || space.bounds.is_some()
            || space.radius.is_some()
            || space.zones.is_some()
            || space.roads.is_some(),
        extras: None,
        tracks: spec.measure().map(|_| TrackOptions {
            id: columns(&input.columns.track),
            line: columns(&input.columns.line),
            interval: spec.tracks.interval.map(TimeSpan::seconds),
            end_time: columns(&input.columns.end_time),
            end_latitude: columns(&input.columns.end_latitude),
            end_longitude: columns(&input.columns.end_longitude),
            end_point: columns(&input.columns.end_point),
            end_place: columns(&input.columns.end_place),
        }),
    }
}

fn columns(choice: &Option<ColumnChoice>) -> Vec<Column> {
    let column = |alternative: Result<&str, usize>| match alternative {
        Ok(name) => Column::Name(name.into()),
        Err(position) => Column::Position(position),
    };
    choice.iter().flat_map(ColumnChoice::alternatives).map(column).collect()
}

/// The keys of `where` and the items of `groupBy` are always text, so digits stand for a position.
fn name_or_position(text: &str) -> Column {
    text.parse().map_or_else(|_| Column::Name(text.into()), Column::Position)
}

fn series_columns(spec: &Spec) -> SeriesColumns {
    let value = |named: &crds::NamedTarget| {
        (named.target.aggregate != crds::Aggregate::Count).then(|| columns(&named.target.column))
    };
    SeriesColumns {
        groups: spec.group_by.iter().map(|name| name_or_position(name)).collect(),
        values: spec.targets.iter().map(value).collect(),
    }
}

fn filters(input: &Input) -> Vec<Filter> {
    let filter = |(name, criterion): (&String, &crds::Criterion)| {
        Filter::new(
            name_or_position(name),
            criterion.any_of().as_deref(),
            &criterion.none_of(),
            criterion.range(),
        )
    };
    input.criteria.iter().map(filter).collect()
}
