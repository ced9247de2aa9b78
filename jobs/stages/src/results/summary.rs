//! What a run read and found, for the terminal and for the report.

use itertools::Itertools;
use wherecast_crds::Facts;
use wherecast_report::{Summary, grouped};

use crate::cube::Cube;
use crate::cube::missing::Absence;
use crate::error::Result;
use crate::forecast::findings;
use crate::forecast::history::History;
use crate::input::plan::Plan;
use crate::stage::{evaluate, predict};
use crate::{Goal, Job, job, results, score};

impl Job {
    /// Describes a run whose last stage has finished.
    pub fn summary(&self, facts: &Facts) -> Result<Summary> {
        self.recall(facts)?;
        let mut summary = if self.goal == Goal::Forecast && !self.is_sampling {
            of_forecast(&History::load(self, facts)?)?
        } else {
            let cube = Cube::load(self, job::inputs(facts)?)?;
            let missing = || {
                Absence::new(self, &cube, cube.index.axis.buckets).report(self, &cube).notes(self)
            };
            of_cube(self, &cube, if cube.intake().is_partial { Vec::new() } else { missing() })?
        };
        if matches!(self.goal, Goal::Hotspots | Goal::Forecast) && !self.is_sampling {
            summary.hotspots = results::hotspots(self)?;
        }
        Ok(summary)
    }
}

pub(crate) fn of_forecast(history: &History) -> Result<Summary> {
    let scored = evaluate::scored(history)?;
    let mut notes = history.notes();
    notes.extend(findings::notes(history, &predict::shifts(history)?));
    let failed = score::not_finite(&scored)?.into_iter().filter(|(_, count)| *count > 0);
    let failed = failed.map(|(model, count)| format!("{} of `{model}`", grouped(count))).join(", ");
    notes.extend((!failed.is_empty()).then(|| {
        format!("some forecasts in the backtest are no finite number, and are scored as zero: {failed}; look for cells without any good value")
    }));
    Ok(Summary { metrics: Some(scored.summary), ..of_cube(history.job, &history.cube, notes)? })
}

fn of_cube(job: &Job, cube: &Cube, notes: Vec<String>) -> Result<Summary> {
    let (plan, intake) = (Plan::load(job, &cube.inputs)?, cube.intake());
    Ok(Summary {
        files: plan.files.len() as u64,
        rows_kept: intake.rows.kept,
        rows_dropped: intake
            .rows
            .dropped
            .iter()
            .map(|(reason, &rows)| (rows, reason.describe()))
            .collect(),
        cells: cube.index.cells.len() as u64,
        buckets: cube.index.axis.buckets as u64,
        period: cube.period(job),
        notes: intake.notes(&plan).chain(cube.warnings(job)).chain(notes).collect(),
        metrics: None,
        hotspots: None,
    })
}
