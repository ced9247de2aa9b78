//! What the global model sees of each cell and bucket, from origins a horizon apart, the future's too.

use arrow_array::types::{Float32Type, Int32Type};
use wherecast_cube::Cell;
use wherecast_models::{Case, Features, Step, Window};

use super::{Extractor, Extracts, Parts, Unit, in_turn};
use crate::error::Result;
use crate::forecast::shard::Shard;
use crate::table::{Writer, numbers, seconds, texts, to_column};

pub(super) const EXTRACTOR: Extractor =
    Extractor { write, unit: Unit::RangeOfCells, join: in_turn };

fn write(extracts: &Extracts, parts: Parts) -> Result<()> {
    let (history, Extracts { job, cube, .. }) = (extracts.history()?, extracts);
    let (setting, future, horizon) =
        (&history.setting, history.splits.range(Window::Future), history.splits.horizon());
    let rows = |shard: &Shard, features: &Features| {
        let series = features.series();
        let scored = shard.scored(series);
        let origins = (history.resumed().unwrap_or(0).max(series.first + 1)..=future.start)
            .filter(|origin| (future.start - origin).is_multiple_of(horizon));
        let steps = origins.flat_map(|origin| {
            (origin..origin + horizon).map(move |target| Step { origin, target })
        });
        let row = |step: Step| {
            let mut case = features.case(step);
            case.profile *= features.unit();
            (case, scored.get(step.target).copied().unwrap_or(f64::NAN))
        };
        Ok(steps.map(row).collect::<Vec<_>>())
    };
    let columns = |rows: &[(Case, f64)]| {
        let mut columns = vec![
            texts("cell", rows, |(case, _)| cube.cells.name(Cell(case.cell))),
            seconds("time", rows, |(case, _)| cube.start(job, case.step.target).as_second() as f64),
            to_column::<Int32Type, _>("horizon", rows, |(case, _)| case.step.horizon() as i32),
            numbers("actual", rows, |(_, actual)| *actual),
            numbers("expected", rows, |(case, _)| case.profile),
        ];
        // The horizon is among the columns already.
        let names = setting.feature_names().into_iter().enumerate();
        columns.extend(names.filter(|(_, name)| *name != "horizon").map(|(at, name)| {
            to_column::<Float32Type, _>(name, rows, |(case, _)| case.features[at])
        }));
        columns
    };
    parts.each(|part, file| {
        let (shard, mut writer) =
            (Shard::of(&history, extracts.cells(part))?, Writer::result(file, columns));
        shard
            .batches(1)
            .flat_map(|batch| shard.map(batch, &drop, |features| rows(&shard, features)))
            .try_for_each(|rows| writer.extend(rows?))?;
        writer.finish()
    })
}
