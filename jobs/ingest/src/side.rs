//! The inputs besides the events: covariates, external forecasts, and the zones of roll-ups.
//!
//! Scan reads them once, and later stages use its copy. A stream is only planned there, and then goes
//! the same way as the events. External forecasts are only listed, since they are read against the cube.

use serde::{Deserialize, Serialize};
use wherecast_crds::{CovariateKind, Stage};
use wherecast_cube::{NamedShapes, Records};
use wherecast_store::{Artifact, Error, InputFile, Key, Result, Workspace};

use crate::geography::ShapeFiles;
use crate::{
    BadRow, CovariateSource, IngestStats, Plan, Planner, Precedent, ScenarioSource, Sources,
};

const ROWS: &str = "rows.json";
const SCENARIO_ROWS: &str = "scenarios.json";
const EXTERNAL: &str = "external.json";
const ZONES: &str = "zones.json";

/// A run's side inputs, as scan stored them.
#[derive(Default)]
pub struct SideInputs {
    /// Each covariate's plan, in the order of the spec.
    pub plans: Vec<Plan>,
    /// The plan of each file that stands in for a covariate in a scenario.
    pub scenario_plans: Vec<Plan>,
    /// The stored rows and zones. The summary has the keys of the plans.
    artifact: Option<Artifact<Vec<Key>>>,
}

/// The rows of a covariate, and what became of those that were dropped. A stream has none here.
#[derive(Default, Serialize, Deserialize)]
pub struct CovariateRows {
    /// The rows that were kept.
    pub records: Records,
    /// What became of all rows.
    pub stats: IngestStats,
}

/// The files of one external model.
#[derive(Serialize, Deserialize)]
pub struct ExternalFiles {
    /// The name that the spec gives the model.
    pub name: String,
    /// Its files, in the order of their paths.
    pub files: Vec<InputFile>,
}

impl Sources {
    /// Returns the covariates and then their stand-ins, each with what messages call it.
    fn side_files(&self) -> impl Iterator<Item = (String, &CovariateSource)> {
        let stand_ins = self.scenarios.iter().map(|ScenarioSource { scenario, covariate }| {
            (format!("{} of {scenario}", covariate.name), covariate)
        });
        self.covariates.iter().map(|it| (it.name.clone(), it)).chain(stand_ins)
    }
}

impl SideInputs {
    /// Reads the side inputs into the cache, and returns their key if there are any.
    ///
    /// The `precedent` gives them the cells of the events. It adds to `notes` whatever its listings have skipped.
    pub fn scan(
        workspace: &Workspace,
        sources: &Sources,
        precedent: &Precedent,
        notes: &mut Vec<String>,
    ) -> Result<Option<Key>> {
        let external = sources.list_external(workspace)?;
        if sources.covariates.is_empty() && external.is_empty() && sources.roll_up_zones.is_none() {
            return Ok(None);
        }
        let files = ShapeFiles::new(&workspace.storage, &sources.events)?;
        let read = |zones| files.zones("spec.rollUps.zones.path", zones);
        let zones = sources.roll_up_zones.as_ref().map(read).transpose()?;
        let mut plan = |covariate: &CovariateSource| -> Result<Plan> {
            let listing = sources.list(workspace, &covariate.source)?;
            notes.extend(
                listing.notes().map(|note| format!("covariate `{}`: {note}", covariate.name)),
            );
            let plan = Planner::new(workspace, &covariate.source, listing.files, precedent)?
                .plan(&drop)?;
            plan.check_not_empty()?;
            Ok(plan)
        };
        let mut plans = Vec::new();
        for (name, covariate) in sources.side_files() {
            plans.push(plan(covariate).map_err(|error| error.in_covariate(&name))?);
        }

        let plan_keys: Vec<Key> = plans.iter().map(|plan| plan.key.clone()).collect();
        let key = workspace.cache.key(
            Stage::Scan,
            (&sources.covariates, &sources.scenarios, &plan_keys, &zones, &external),
        );
        workspace.cache.entry(&key).with_inputs(plan_keys.clone()).get_or_compute(|folder| {
            let mut rows = Vec::new();
            for ((name, covariate), plan) in sources.side_files().zip(&plans) {
                let read = read_rows(covariate.kind, plan);
                rows.push(read.map_err(|error| error.in_covariate(&name))?);
            }
            folder.join(SCENARIO_ROWS).write_json(&rows.split_off(sources.covariates.len()))?;
            folder.join(ROWS).write_json(&rows)?;
            folder.join(ZONES).write_json(&zones)?;
            folder.join(EXTERNAL).write_json(&external)?;
            Ok(plan_keys)
        })?;
        Ok(Some(key))
    }

    /// Loads what [`Self::scan`] stored under a key.
    pub fn load(workspace: &Workspace, sources: &Sources, key: Option<&Key>) -> Result<Self> {
        let Some(key) = key else { return Ok(Self::default()) };
        let artifact: Artifact<Vec<Key>> = workspace.cache.load(key)?;
        let keyed = sources.side_files().zip(&artifact.summary);
        let plans =
            keyed.map(|((_, covariate), key)| Plan::load(workspace, &covariate.source, key));
        let mut plans: Vec<Plan> = plans.collect::<Result<_>>()?;
        let scenario_plans = plans.split_off(sources.covariates.len());
        Ok(Self { plans, scenario_plans, artifact: Some(artifact) })
    }

    /// Loads the rows of each covariate.
    pub fn rows(&self) -> Result<Vec<CovariateRows>> {
        self.artifact.as_ref().map_or(Ok(Vec::new()), |artifact| artifact.json(ROWS))
    }

    /// Loads the rows of each file of a scenario.
    pub fn scenario_rows(&self) -> Result<Vec<CovariateRows>> {
        self.artifact.as_ref().map_or(Ok(Vec::new()), |artifact| artifact.json(SCENARIO_ROWS))
    }

    /// Loads the listing of each external model.
    pub fn external(&self) -> Result<Vec<ExternalFiles>> {
        self.artifact.as_ref().map_or(Ok(Vec::new()), |artifact| artifact.json(EXTERNAL))
    }

    /// Loads the zones of roll-ups, if there are any.
    pub fn zones(&self) -> Result<Option<NamedShapes>> {
        self.artifact.as_ref().map_or(Ok(None), |artifact| artifact.json(ZONES))
    }
}

fn read_rows(kind: CovariateKind, plan: &Plan) -> Result<CovariateRows> {
    let mut records = Records::default();
    let mut stats = IngestStats::default();
    if kind == CovariateKind::Stream {
        return Ok(CovariateRows { records, stats });
    }
    let config = &plan.source.read;
    let lookup = plan.geography()?.lookup();
    for task in &plan.chunks {
        let file = &plan.files[task.file];
        let examples = records.add_chunk(
            &plan.workspace.storage.open(file)?,
            &task.chunk,
            &config.options,
            task.date_order,
            &config.clock,
            lookup.as_ref(),
        );
        for example in examples.map_err(|error| Error::in_file(&file.path, error))? {
            stats.add_example(BadRow { file: file.path.clone(), example });
        }
    }
    stats.rows = records.counts.clone();
    stats.check_unreadable(&plan.source)?;
    if records.rows.is_empty() {
        return Err(stats.no_rows_error(&plan.source));
    }
    if kind == CovariateKind::Table && records.names.is_empty() {
        let problem = "has no column of numbers; name some in `values`";
        let source = wherecast_cube::Error::Mistake(problem.into());
        return Err(Error::in_file(&plan.files[0].path, source));
    }
    Ok(CovariateRows { records, stats })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::Fixture;

    #[test]
    fn a_lower_limit_on_unreadable_rows_applies_to_rows_that_are_in_the_cache() {
        let with_limit = |percent: u8| {
            let input = json!({"paths": ["rain.csv"], "maxUnreadablePercent": percent});
            json!({"covariates": [{"name": "rain", "kind": "table", "known": "past", "input": input}]})
        };
        let mut fixture = Fixture::new(with_limit(20));
        let days: String = (1..20).map(|day| format!("2024-01-{day:02},{day}\n")).collect();
        fixture.write("rain.csv", &format!("date,rain\n{days}soon,1\n"));
        let scan = |fixture: &Fixture| {
            SideInputs::scan(
                &fixture.workspace,
                &fixture.sources,
                &Precedent::default(),
                &mut Vec::new(),
            )
        };
        assert!(scan(&fixture).is_ok());

        fixture.set_spec(with_limit(1));
        let message = scan(&fixture).unwrap_err().to_string();
        assert!(message.starts_with("covariate `rain`: 1 of 20 rows cannot be read"), "{message}");
    }
}
