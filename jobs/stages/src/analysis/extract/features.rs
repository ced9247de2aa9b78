//! What the global model sees of each cell and bucket, from origins a horizon apart, the future's too.

use arrow_array::types::{Float32Type, Int32Type};
use wherecast_cube::Cell;
use wherecast_models::{FeatureRow, Features, ForecastPoint, Window};
use wherecast_store::table::{Columns, RowWriter, numbers, texts, times, to_column};
use wherecast_store::{Error, Result};

use super::{Extractor, PartUnit, Parts, Table, concatenate};
use crate::dataset::{Dataset, Shard};

pub(super) const EXTRACTOR: Extractor =
    Extractor { unit: PartUnit::RangeOfCells, write, join: concatenate };

struct LabelledRow {
    /// Its profile is in the data's unit.
    row: FeatureRow,
    actual: f64,
}

fn write(table: &Table, parts: Parts) -> Result<()> {
    let dataset =
        table.dataset.ok_or_else(|| Error::internal("the table's dataset was not loaded"))?;
    parts.for_each(|part, file| {
        let cells = dataset.load_cells(table.cell_positions(part).collect())?;
        let mut writer = RowWriter::for_result(file, |rows: &[_]| columns(dataset, rows));
        for batch in cells.batches(1) {
            let by_cell =
                cells.map(batch, &drop, |features| Ok(rows(dataset, &cells, features)))?;
            writer.extend(by_cell.into_iter().flatten())?;
        }
        writer.finish()
    })
}

fn rows(dataset: &Dataset, shard: &Shard, features: &Features) -> Vec<LabelledRow> {
    let horizon = dataset.splits.horizon();
    let series = features.series();
    let scored = shard.scored(series);
    let first = dataset.mode.resumed().unwrap_or(0).max(series.first + 1);
    let last = dataset.splits.range(Window::Future).start;
    let origins = (first..=last).filter(|origin| (last - origin).is_multiple_of(horizon));
    let points = origins.flat_map(|origin| {
        (origin..origin + horizon).map(move |target| ForecastPoint { origin, target })
    });
    let labelled = |point: ForecastPoint| {
        let mut row = features.row(point);
        row.profile *= features.unit();
        LabelledRow { row, actual: scored.get(point.target).copied().unwrap_or(f64::NAN) }
    };
    points.map(labelled).collect()
}

fn columns(dataset: &Dataset, rows: &[LabelledRow]) -> Columns {
    let Dataset { cube, context, .. } = dataset;
    let mut columns = vec![
        texts("cell", rows, |it| cube.cells().name(Cell(it.row.cell))),
        times("time", rows, |it| cube.start(it.row.step.target)),
        to_column::<Int32Type, _>("horizon", rows, |it| it.row.step.horizon() as i32),
        numbers("actual", rows, |it| it.actual),
        numbers("expected", rows, |it| it.row.profile),
    ];
    // The horizon is among the columns already.
    let names =
        context.feature_names().into_iter().enumerate().filter(|(_, name)| *name != "horizon");
    columns.extend(
        names.map(|(at, name)| to_column::<Float32Type, _>(name, rows, |it| it.row.features[at])),
    );
    columns
}
