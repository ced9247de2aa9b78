//! A reader of roads from OpenStreetMap's PBF, or from any table with a column of lines, which
//! includes GeoJSON.

use super::field::{Field, Row};
use super::options::Column;
use super::packing::Packing;
use super::table::Table;
use super::{line, names, osm, wkb};
use crate::network::Road;
use crate::{Blob, Error, Point};

pub(super) type OnRoad<'a> = dyn FnMut(Road) -> Result<(), Error> + 'a;

/// Calls `on_road` with each line of a file. Without a column of ids, a line's id is its row's
/// number.
pub(crate) fn read_roads(
    blob: &dyn Blob,
    id: Option<&str>,
    on_road: &mut OnRoad,
) -> Result<(), Error> {
    if osm::is_pbf(blob)? {
        return osm::read(blob, on_road);
    }
    for found in Packing::explore(blob)? {
        Table::find(blob, &found, None)?
            .iter()
            .try_for_each(|table| from_table(blob, table, id, on_road))?;
    }
    Ok(())
}

fn from_table(
    blob: &dyn Blob,
    table: &Table,
    id: Option<&str>,
    on_road: &mut OnRoad,
) -> Result<(), Error> {
    let all: Vec<usize> = (0..table.header.len()).collect();
    let sample = table.sample(blob, &all)?;
    let Some(lines) = sample.columns().find(|&column| sample.values(column).any(line::is_line))
    else {
        return Ok(());
    };
    table.check_crs(&sample, &[lines])?;
    let named = |usual| names::rank_by_name(&table.header, usual)[0].first().copied();
    let given = names::required(
        &sample,
        "space.roads.id",
        id.map(|name| Column::Name(name.into())).as_slice(),
    )?;
    let id = given.or(named(&["id", "edgeid", "segmentid", "linkid", "roadid"]));
    let one_way = named(&["oneway"]);

    let add = |number: u64, row: &dyn Row| {
        let fault = |field: Field, wanted: &str| {
            Error::Mistake(format!(
                "row {number} has `{field}` where {wanted} is needed; correct or remove it"
            ))
        };
        let shape = row.get(lines);
        let direction = one_way.map_or(Field::Empty, |column| row.get(column));
        // Exports often hold junctions and squares too.
        let is_other = ["POINT", "POLYGON", "MULTIPO", "{"]
            .iter()
            .any(|word| shape.to_string().to_uppercase().starts_with(word));
        let is_other = is_other || matches!(shape, Field::Text(bytes) if wkb::is_area(bytes));
        if is_other || !matches!(shape, Field::Text(_)) {
            return Ok(());
        }
        let heading = osm::heading(&direction.to_text().to_lowercase())
            .ok_or_else(|| fault(direction, "yes, no or -1 for one-way"))?;
        let id = id
            .map(|column| row.get(column).to_text().into_owned())
            .filter(|id| !id.is_empty())
            .unwrap_or(number.to_string());
        for part in line::parts(shape, false).ok_or_else(|| fault(shape, "a line"))? {
            let line: Option<Vec<Point>> = part.into_iter().map(Point::corner).collect();
            on_road(heading.road(
                id.clone(),
                line.ok_or_else(|| fault(shape, "a line in degrees of WGS 84"))?,
            ))?;
        }
        Ok(())
    };
    table.try_each_row(blob, add)
}
