//! The cube as the models see it: split in time, screened, joined to covariates, and cut into shards.

mod coarse;
mod columns;
mod context;
mod covariates;
mod external;
mod findings;
mod forecast_log;
mod holidays;
mod leaders;
mod missing;
mod missing_report;
mod pooling;
mod readings;
mod records;
mod shard;
mod shard_plan;
mod siblings;
mod splits;

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use jiff::Timestamp;
use serde::{Serialize, Serializer};
use wherecast_crds::{Covariate, Effort, FeatureSet, Holidays, Missing, Scenario, Stage};
use wherecast_cube::{Cell, Kind};
use wherecast_ingest::{Cube, SideInputs};
use wherecast_models::{Calendar, Features, ModelContext, Prior, Seasons, Splits, Window};
use wherecast_store::{Cache, CacheEntry, Error, Key, Location, Result};

pub(crate) use self::coarse::{Area, CoarseAreas};
pub(crate) use self::columns::PredictionColumns;
pub(crate) use self::context::local_time;
pub(crate) use self::covariates::{CovariateReport, Covariates, Scenarios};
pub(crate) use self::external::ExternalModels;
pub(crate) use self::findings::Shifts;
pub(crate) use self::forecast_log::ForecastLog;
pub(crate) use self::holidays::HolidayCalendar;
pub(crate) use self::missing::MissingPolicy;
pub(crate) use self::missing_report::MissingReport;
use self::pooling::{Pooled, Pooling};
pub(crate) use self::records::{CellAnomaly, LocalForecasts, Prediction, SampledRow, Uncertainty};
pub(crate) use self::shard::Shard;
pub(crate) use self::shard_plan::ShardPlan;
use crate::bundle::{CellRecord, FirstSeen, Mode, StateRow};

/// All that a dataset depends on, besides its cube and its covariates' files.
#[derive(Clone, Serialize)]
pub(crate) struct DatasetConfig {
    pub(crate) series: SeriesConfig,
    pub(crate) covariates: Vec<Covariate>,
    pub(crate) features: FeatureSet,
    pub(crate) effort: Effort,
    /// No model learns from these, so only the stage that forecasts them has them in its key.
    #[serde(skip)]
    pub(crate) scenarios: Vec<Scenario>,
    /// External models must forecast from the origins that this gives. Nothing else here depends on it.
    #[serde(skip)]
    pub(crate) stride: Option<usize>,
}

/// All that splitting, screening and pooling the cube's own series depend on.
#[derive(Clone, Serialize)]
pub(crate) struct SeriesConfig {
    pub(crate) horizon: usize,
    pub(crate) test_start: Option<Timestamp>,
    /// The rule that the spec gives for each target, if any.
    pub(crate) missing: Vec<Option<Missing>>,
    pub(crate) holidays: Holidays,
    /// The IANA name of the run's zone, which implies a country.
    pub(crate) zone: String,
}

/// What every stage after partition starts from. It holds no series, and loads them a shard at a time.
///
/// It is serialised as its key, so whatever holds a dataset depends on it.
pub(crate) struct Dataset<'a> {
    key: Key,
    /// The keys of the cache entries that it was loaded from.
    inputs: Vec<Key>,
    pub(crate) cube: &'a Cube,
    pub(crate) mode: &'a Mode,
    /// No result depends on how the cells are cut, so this is no part of the key.
    pub(crate) shards: ShardPlan,
    pub(crate) splits: Splits,
    /// The splits of the run that trained the models, on the axis of all history.
    pub(crate) training_splits: Splits,
    /// Each target has its own policy.
    pub(crate) missing: Vec<MissingPolicy>,
    /// Updates of models of format 1 have none, and see raw values.
    pub(crate) pooled: Option<Pooled>,
    /// The context of the first target's groups together. The global model and the blender need no other.
    pub(crate) context: ModelContext,
    pub(crate) other_contexts: BTreeMap<Kind, ModelContext>,
    /// The file that a bundle keeps of the leaders, if there are any.
    pub(crate) saved_leaders: Option<Location>,
    pub(crate) covariates: Covariates,
    pub(crate) scenarios: Scenarios,
    /// These are no part of the key, since the global model does not see them.
    pub(crate) external: ExternalModels,
    pub(crate) holidays: HolidayCalendar,
    /// The cells that held data before the backtest of the run that trained, in order. Only they count
    /// toward a cell's rank.
    pub(crate) tested_cells: Vec<Cell>,
    /// The kinds of those.
    tested_kinds: BTreeSet<Kind>,
}

impl<'a> Dataset<'a> {
    /// Loads the dataset of a cube. The first task to do so makes the pass that pools all cells.
    ///
    /// # Errors
    /// `InvalidInput` if history is too short or the cube too large; `IncompatibleModels` if an update's
    /// covariates give other features than those of its models.
    pub(crate) fn load(
        config: &DatasetConfig,
        cube: &'a Cube,
        mode: &'a Mode,
        side: &SideInputs,
        cells_per_shard: usize,
    ) -> Result<Self> {
        let training_splits = splits::for_training(&config.series, cube, mode)?;
        let splits = splits::for_this_run(training_splits, cube, mode)?;
        let tested_cells = tested_cells(cube, mode, &splits)?;
        let cutoff = training_splits.range(Window::Test).start.saturating_sub(mode.skipped());
        let missing = MissingPolicy::for_targets(cube, mode, &config.series.missing, cutoff);
        let holidays = HolidayCalendar::new(&config.series.holidays, &config.series.zone)?;
        let horizon = config.series.horizon;
        let covariates = Covariates::load(&config.covariates, cube, side, horizon)?;
        let scenarios = Scenarios::load(
            &config.scenarios,
            &config.covariates,
            &covariates,
            cube,
            side,
            horizon,
        )?;
        if let Some(saved) = mode.saved_models() {
            saved.check_features(&covariates.features)?;
        }

        let pooling = Pooling {
            config: &config.series,
            cube,
            mode,
            splits,
            training_splits,
            missing: &missing,
            holidays: &holidays,
        };
        let (contexts, pooled) = context::load(pooling, !config.covariates.is_empty())?;
        let feature_set = match config.features {
            FeatureSet::All => wherecast_models::FeatureSet::All,
            FeatureSet::Calendar => wherecast_models::FeatureSet::Calendar,
        };
        let names = [covariates.features.clone(), siblings::feature_names(cube)].concat();
        let prior =
            mode.saved_models().map_or_else(|| Ok(Some(Prior::built_in())), |it| it.prior())?;
        let named = contexts.into_iter().map(|(kind, context)| {
            let context = context.with_features(feature_set, names.clone());
            (kind, context.with_prior(prior.clone()).with_effort(to_effort(config.effort)))
        });
        let mut other_contexts: BTreeMap<_, _> = named.collect();
        let context = other_contexts.remove(&Kind::whole(0)).expect("there is a first target");
        let inputs = [&[cube.key.clone(), pooling.key()], &covariates.inputs[..]].concat();
        let mut dataset = Self {
            key: cube.cache().key(Stage::Partition, (config, &inputs)),
            inputs,
            cube,
            mode,
            shards: ShardPlan::new(cube.index.cells.len(), cells_per_shard),
            splits,
            training_splits,
            missing,
            pooled,
            context,
            other_contexts,
            saved_leaders: None,
            covariates,
            scenarios,
            external: ExternalModels::default(),
            holidays,
            tested_kinds: tested_cells.iter().map(|&key| cube.kind(key)).collect(),
            tested_cells,
        };
        dataset.load_external(&side.external()?, config.stride)?;
        dataset
            .load_leaders(config.features == FeatureSet::All && config.effort != Effort::Fast)?;
        Ok(dataset)
    }

    pub(crate) fn cache(&self) -> &'a Cache {
        self.cube.cache()
    }

    /// Returns the context of one kind of series.
    pub(crate) fn context_of(&self, kind: Kind) -> &ModelContext {
        self.other_contexts.get(&kind).unwrap_or(&self.context)
    }

    /// Returns whether a kind is of a group that began after the first backtest did.
    pub(crate) fn is_new_group(&self, kind: Kind) -> bool {
        kind.has_group() && !self.tested_kinds.contains(&kind)
    }

    /// Returns the kind whose region a series is measured against. A new group's own region has only leapt from
    /// nothing, so it takes that of all groups, unless its saved states are of a time before format 5.
    fn region_kind(&self, key: Cell) -> Kind {
        let kind = self.cube.kind(key);
        if self.is_new_group(kind) && self.context.prior().is_some() {
            kind.all_groups()
        } else {
            kind
        }
    }

    /// Returns the policy for the empty buckets of a series.
    pub(crate) fn missing_of(&self, key: Cell) -> &MissingPolicy {
        &self.missing[self.cube.kind(key).target()]
    }

    /// Returns the cache entry of some work that is made from this dataset.
    pub(crate) fn entry(&self, key: &Key) -> CacheEntry {
        self.cache().entry(key).with_inputs(self.inputs.iter().cloned())
    }

    /// Returns the position at which states are saved.
    pub(crate) fn checkpoint(&self) -> usize {
        checkpoint(self.cube, &self.splits)
    }

    /// Returns the record of each cell of the cube.
    pub(crate) fn cell_records(&self) -> Vec<CellRecord> {
        cell_records(self.cube, self.mode, &self.splits)
    }

    /// Returns a test of whether a cell lies between the first and the last of a shard.
    pub(crate) fn in_shard(&self, shard: u32) -> impl Fn(Cell) -> bool + use<> {
        shard::spans(self.cube, self.shards.range(shard))
    }

    /// Returns the number of the cube's entries in a shard.
    pub(crate) fn entries_in(&self, shard: u32) -> u64 {
        let cells = &self.cube.index.cells[self.shards.range(shard)];
        cells.iter().map(|info| info.entries as u64).sum()
    }

    /// Returns the seasons of a local model that names none.
    pub(crate) fn seasons(&self) -> Seasons {
        match self.mode.saved_models() {
            Some(saved) => saved.training.seasons.clone(),
            None => Seasons::from_context(&self.context, self.splits.range(Window::Blend).start),
        }
    }

    /// Packs the state of a series' profile at the checkpoint, in the format of the run's models.
    pub(crate) fn profile_state(&self, cell: Cell, features: &Features) -> StateRow {
        if self.mode.is_format_1() {
            StateRow::new(cell, features.state())
        } else {
            StateRow::new(cell, features.profile_state())
        }
    }

    /// Packs the state of the region's profile in the same way.
    pub(crate) fn region_state(&self) -> Vec<u8> {
        if self.mode.is_format_1() {
            StateRow::new(Cell(0), Some(self.context.state())).bytes
        } else {
            StateRow::new(Cell(0), self.context.region_state()).bytes
        }
    }

    /// Describes what a user should know of the data, beyond the rows that were dropped.
    pub(crate) fn notes(&self) -> Vec<String> {
        let mut notes = MissingReport::new(&self.missing, self.cube).notes(self.cube);
        notes.extend(self.covariates.warnings.iter().chain(&self.scenarios.warnings).cloned());
        notes.extend(self.external.notes.iter().cloned());
        let mut are_totals =
            (0..self.cube.targets()).map(|it| self.cube.is_additive(Kind::whole(it)));
        if !are_totals.all_equal() {
            notes.push("counts and sums are modelled here as the other targets' means and extremes are; sparse ones may do better in a run of their own".into());
        }
        let day = |position| self.cube.clock().zoned(self.cube.start(position)).date();
        notes.extend(self.holidays.warning(day(0), day(self.splits.range(Window::Future).end - 1)));
        let length = |window| self.training_splits.range(window).len();
        let reach = length(Window::Blend).min(length(Window::Test));
        if reach < self.splits.horizon() {
            notes.push(format!(
                "history is too short to test and calibrate forecasts more than {reach} ahead, so trust those less; add data, or shorten horizon"
            ));
        }
        notes
    }
}

impl Serialize for Dataset<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.key.serialize(serializer)
    }
}

fn to_effort(effort: Effort) -> wherecast_models::Effort {
    match effort {
        Effort::Fast => wherecast_models::Effort::Fast,
        Effort::Best => wherecast_models::Effort::Best,
        _ => wherecast_models::Effort::Balanced,
    }
}

fn checkpoint(cube: &Cube, splits: &Splits) -> usize {
    splits.checkpoint(Calendar::recent(cube.clock().bucket_seconds()))
}

fn cell_records(cube: &Cube, mode: &Mode, splits: &Splits) -> Vec<CellRecord> {
    if let Some(update) = mode.update() {
        return update.resume.cells.clone();
    }
    let test_start = splits.range(Window::Test).start;
    let records = cube.index.cells.iter().map(|info| {
        let first_seen = if info.first < test_start {
            FirstSeen::BeforeBacktest
        } else {
            FirstSeen::DuringBacktest
        };
        CellRecord { cell: info.cell().0, first: info.first, first_seen }
    });
    records.collect()
}

fn tested_cells(cube: &Cube, mode: &Mode, splits: &Splits) -> Result<Vec<Cell>> {
    let mut records = cell_records(cube, mode, splits);
    records.retain(|record| record.first_seen == FirstSeen::BeforeBacktest);
    if records.is_empty() {
        return Err(Error::InvalidInput(
            "too little history: no event comes before the backtest; move time.start or evaluation.testStart later".into(),
        ));
    }
    Ok(records.iter().map(|record| Cell(record.cell)).collect())
}
