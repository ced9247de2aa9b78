//! Glm fits the local models to each cell of its range, and forecasts all three windows with them.

use std::collections::{BTreeMap, HashMap};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::{Facts, Local, Stage};
use wherecast_cube::Cell;
use wherecast_models::local::{Assignment, Fallback, Forecasts, LocalState, Member, Source};
use wherecast_models::{Features, Seasons, Series, Start, TreeError, Window};

use crate::error::Result;
use crate::forecast::coarse::Areas;
use crate::forecast::history::History;
use crate::forecast::members;
use crate::forecast::records::LocalForecasts;
use crate::forecast::shard::Shard;
use crate::job::Advance;
use crate::saved::{Pack, Packs, Table};
use crate::table::{self, Writer};
use crate::work::Marked;

const FORECASTS: &str = "forecasts.parquet";
/// Each core fits at least so many cells together, since ARIMA is quickest with several at once.
const TOGETHER: usize = 32;

type Fallbacks = BTreeMap<Fallback, u64>;

/// One local model of one cell, between two buckets. This is a stored format.
#[derive(Serialize, Deserialize)]
struct Paused {
    model: LocalState,
    /// The coarser area that it is fitted to, and the state of that area's series.
    area: Option<(u64, Vec<u8>)>,
}

/// A cell, and what each local model needs of it.
struct Task {
    cell: Cell,
    has_state: bool,
    assignments: Vec<Assignment>,
}

pub(crate) fn run(history: &History, shard: u32, advance: Advance) -> Result<Facts> {
    let marked = history.shard_work(Stage::Glm, shard).once(|folder| {
        let (local, seasons) = (&history.job.spec.models.local, seasons(history));
        let saved = Packs::load(history, history.range(shard), Table::Local)?;
        let fitters = local
            .iter()
            .enumerate()
            .map(|model| Fitter::new(history, (shard, &saved), model, &seasons));
        let fitters: Vec<Fitter> = fitters.collect::<Result<_>>()?;
        let assign = |features: &Features| -> Result<_> {
            let series = features.series();
            let cell = Cell(series.key);
            let mut before = saved.get::<Vec<Paused>>(cell)?.into_iter().flatten();
            let assign =
                |fitter: &Fitter| fitter.assign(features, before.next().map(|it| it.model));
            let has_state = series.has_state_at(history.checkpoint());
            Ok(Task { cell, has_state, assignments: fitters.iter().map(assign).collect() })
        };
        let (shard, mut fallbacks) = (Shard::load(history, shard)?, Fallbacks::new());
        let (mut writer, mut states) = (
            Writer::work(&folder.join(FORECASTS)),
            Writer::work(&folder.join(Table::Local.file())),
        );
        for batch in shard.batches(TOGETHER) {
            let tasks: Vec<Task> =
                shard.map(batch, advance, assign).into_iter().collect::<Result<_>>()?;
            let by_model = fitters.iter().enumerate().map(|(model, fitter)| {
                fitter.forecast(tasks.iter().map(move |task| (task.cell, &task.assignments[model])))
            });
            let mut by_model: Vec<_> = by_model.collect::<Result<_>>()?;
            for &Task { cell, has_state, .. } in &tasks {
                let (forecasts, paused): (Vec<_>, Vec<Paused>) =
                    by_model.iter_mut().filter_map(Iterator::next).unzip();
                let values = forecasts.iter().flatten().map(|&value| value as f32).collect();
                if let Some(reason) = paused.iter().find_map(|each| each.model.fallback()) {
                    *fallbacks.entry(reason).or_default() += 1;
                }
                writer.extend([LocalForecasts { cell, values }])?;
                states.extend([Pack::of(cell, has_state.then_some(paused))])?;
            }
        }
        writer.finish().and(states.finish()).and(Ok(fallbacks))
    })?;
    let mut facts = Facts::default();
    facts.fallbacks = Some(marked.summary.values().sum());
    Ok(facts)
}

pub(crate) fn seasons(history: &History) -> Seasons {
    match history.job.saved() {
        Some(saved) => saved.training.seasons.clone(),
        None => Seasons::of(&history.setting, history.splits.range(Window::Blend).start),
    }
}

/// One local model, and its forecasts of any coarser areas that it is fitted to.
struct Fitter<'a> {
    history: &'a History<'a>,
    member: Member,
    area_of: HashMap<Cell, Cell>,
    /// Each with the state of its series.
    of_areas: HashMap<Cell, (Forecasts, Vec<u8>)>,
}

impl<'a> Fitter<'a> {
    fn new(
        history: &'a History<'a>,
        (shard, saved): (u32, &Packs),
        (number, spec): (usize, &Local),
        seasons: &Seasons,
    ) -> Result<Self> {
        let member = members::local(spec, seasons);
        let mut fitter =
            Self { history, member, area_of: HashMap::new(), of_areas: HashMap::new() };
        let Some(level) = spec.s2_level else { return Ok(fitter) };
        let (areas, mut before) = (Areas::new(history, level, spec.min_rows), HashMap::new());
        for cell in saved.cells() {
            let paused =
                saved.get::<Vec<Paused>>(cell)?.and_then(|all| all.into_iter().nth(number));
            if let Some(Paused { model, area: Some((area, series)) }) = paused {
                fitter.area_of.insert(cell, Cell(area));
                before.insert(Cell(area), (model, series));
            }
        }
        if history.resumed().is_none() {
            fitter.area_of = areas.choose(shard)?;
        }
        let forecast = |(area, values): (Cell, Vec<f64>)| {
            let (model, series) = before.get(&area).map(|(model, series)| (model, series)).unzip();
            let fit = |features: &Features| fitter.fit(&[&fitter.assign(features, model.cloned())]);
            let (mut forecasts, state) = if history.pooled.is_some() {
                let state = series.map(|bytes| saved.unpack(bytes)).transpose()?;
                let series = Series::pooled(values, Start::Scratch);
                let features = Features::screened(&history.setting, &series, None, state);
                (fit(&features)?, Pack::of(area, features.profile_state()))
            } else {
                let state = series.map(|bytes| saved.unpack(bytes)).transpose()?;
                let series = Series::pooled(values, state.map_or(Start::Scratch, Start::Saved));
                let features = Features::new(&history.setting, &series);
                (fit(&features)?, Pack::of(area, features.state()))
            };
            Ok((area, (forecasts.remove(0), state.bytes)))
        };
        let series = areas.series(fitter.area_of.values().copied())?;
        let of_areas = series.into_par_iter().map(forecast).collect::<Result<_>>()?;
        Ok(Self { of_areas, ..fitter })
    }

    /// A cell that has no saved model in an update is new, and so has nothing to fit one to.
    fn assign(&self, features: &Features, saved: Option<LocalState>) -> Assignment {
        let end =
            self.history.resumed().unwrap_or(self.history.training().range(Window::Blend).start);
        self.member.assign(
            features,
            &self.history.splits,
            saved.map_or(Source::Fit(end), Source::Saved),
        )
    }

    fn fit(&self, assignments: &[&Assignment]) -> Result<Vec<Forecasts>> {
        let History { setting, splits, job, .. } = self.history;
        let share = assignments.len().div_ceil(rayon::current_num_threads()).max(1);
        let forecast = |some| self.member.forecast(setting, splits, some);
        let all: Vec<_> = assignments.par_chunks(share).flat_map_iter(forecast).collect();
        let explain = |(forecasts, assignment): (Result<_, TreeError>, &&Assignment)| {
            forecasts.map_err(|error| match job.saved().filter(|_| assignment.is_resumed()) {
                Some(models) => crate::saved::damaged(&models.folder),
                None => error.into(),
            })
        };
        all.into_iter().zip(assignments).map(explain).collect()
    }

    /// The forecasts and the paused model of each cell.
    fn forecast<'t>(
        &self,
        cells: impl Iterator<Item = (Cell, &'t Assignment)> + Clone,
    ) -> Result<impl Iterator<Item = (Vec<f64>, Paused)>> {
        let own = cells.clone().filter(|(cell, _)| !self.area_of.contains_key(cell));
        let mut own =
            self.fit(&own.map(|(_, assignment)| assignment).collect::<Vec<_>>())?.into_iter();
        Ok(cells.filter_map(move |(cell, assignment)| {
            let (forecasts, area) = match self.area_of.get(&cell) {
                Some(area) => {
                    let (forecasts, series) = &self.of_areas[area];
                    let form = self.history.setting.form();
                    (forecasts.shared_down(form, assignment), Some((area.0, series.clone())))
                }
                None => (own.next()?, None),
            };
            Some((forecasts.values, Paused { model: forecasts.state, area }))
        }))
    }
}

/// A shard's forecasts, by cell.
pub(crate) fn forecasts(
    history: &History,
    shard: u32,
) -> Result<impl Iterator<Item = Result<LocalForecasts>> + use<>> {
    Ok(table::read(marked(history, shard)?.file(FORECASTS)))
}

pub(crate) fn fallbacks(history: &History) -> Result<BTreeMap<String, u64>> {
    let mut total = BTreeMap::new();
    for shard in history.shards() {
        for (reason, cells) in marked(history, shard)?.summary {
            *total.entry(format!("{reason:?}").to_lowercase()).or_default() += cells;
        }
    }
    Ok(total)
}

fn marked(history: &History, shard: u32) -> Result<Marked<Fallbacks>> {
    history.shard_work(Stage::Glm, shard).marked()
}
