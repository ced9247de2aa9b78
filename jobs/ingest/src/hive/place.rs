//! Folders that name the tile of their files, as in `geohash=dr5r`, `quadkey=03201011` or `s2=89c25`.

use std::f64::consts::PI;

use jiff::Timestamp;
use wherecast_cube::{Area, Cell, Cells, Reason, S2Cells};
use wherecast_store::{InputFile, Result, Storage};

use super::probe::Probe;
use super::value;
use crate::ReadConfig;

/// The west, south, east and north edges of a tile.
type Frame = [f64; 4];

const ROWS_CHECKED: u64 = 1000;
/// Tiles are widened by this many degrees, since they may have been worked out before coordinates were rounded.
const SLACK: f64 = 1e-4;

/// Takes out the files of events whose tiles miss the area, if the largest of them keeps to its tile.
///
/// A track that crosses the area's edge needs its points on both sides, and a covariate's table may reach
/// into the area from outside. So their files all stay.
pub(super) fn take_outside(
    storage: &Storage,
    config: &ReadConfig,
    area: &Area,
    files: &mut Vec<InputFile>,
) -> Result<Vec<InputFile>> {
    let are_events = config.options.tracks.is_none() && config.options.extras.is_none();
    let is_outside = |file: &InputFile| frame(&file.path).is_some_and(|frame| area.misses(frame));
    let largest = files.iter().filter(|file| is_outside(file)).max_by_key(|file| file.size);
    let Some(largest) = largest.filter(|_| are_events) else { return Ok(Vec::new()) };
    // Trips may be filed by where they start, and read by where they end. A file that cannot be
    // understood stays too, so that planning says what is wrong with it.
    let probe = Probe {
        config,
        lookup: None,
        period: Timestamp::MIN..Timestamp::MAX,
        area: Area::new(None, frame(&largest.path), None),
        max_rows: ROWS_CHECKED,
    };
    let rows = probe.count(storage, largest)?.unwrap_or_default();
    let keeps_to_its_tile = rows.kept > 0 && !rows.dropped.contains_key(&Reason::OutsideRegion);
    Ok(files.extract_if(.., |file| keeps_to_its_tile && is_outside(file)).collect())
}

fn frame(path: &str) -> Option<Frame> {
    let [west, south, east, north] = (value(path, &["geohash"]).and_then(geohash_frame))
        .or_else(|| quadkey_frame(value(path, &["quadkey"])?))
        .or_else(|| s2_frame(value(path, &["s2"])?))?;
    Some([west - SLACK, south - SLACK, east + SLACK, north + SLACK])
}

/// Each letter is five bits, which halve the longitudes and the latitudes in turn.
fn geohash_frame(hash: &str) -> Option<Frame> {
    let mut frame = [-180.0, -90.0, 180.0, 90.0];
    let mut axis = 0;
    for letter in hash.chars() {
        let bits = "0123456789bcdefghjkmnpqrstuvwxyz".find(letter.to_ascii_lowercase())?;
        for bit in (0..5).rev() {
            let moved = if bits >> bit & 1 == 1 { axis } else { axis + 2 };
            frame[moved] = (frame[axis] + frame[axis + 2]) / 2.0;
            axis = 1 - axis;
        }
    }
    Some(frame)
}

/// Each digit is a quarter of a square in Web Mercator, whose outer tiles also take what lies beyond it.
fn quadkey_frame(key: &str) -> Option<Frame> {
    let mut x = 0.0;
    let mut y = 0.0;
    let mut side = 1.0;
    for digit in key.chars() {
        let quarter = digit.to_digit(4)?;
        side /= 2.0;
        x += side * f64::from(quarter % 2);
        y += side * f64::from(quarter / 2);
    }
    let latitude = |y: f64| match y {
        ..=0.0 => 90.0,
        1.0.. => -90.0,
        _ => (PI * (1.0 - 2.0 * y)).sinh().atan().to_degrees(),
    };
    Some([360.0 * x - 180.0, latitude(y + side), 360.0 * (x + side) - 180.0, latitude(y)])
}

/// A token is a cell's id in hexadecimal, less the zeros at its end.
fn s2_frame(token: &str) -> Option<Frame> {
    let id = u64::from_str_radix(&format!("{token:0<16}"), 16).ok()?;
    let zeros = id.trailing_zeros() as u8;
    let is_cell = id >> 61 < 6 && zeros <= 60 && zeros.is_multiple_of(2);
    is_cell.then(|| S2Cells::new(30 - zeros / 2).shape(Cell(id)).frame())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn published_tiles_hold_their_published_points_and_little_more() {
        // Tile 213 is the fourth across and the sixth down of eight by eight.
        let cases = [
            ("t/geohash=ezs42/a", [-5.6, 42.6], 0.05),
            ("t/GeoHash=u4pruydqqvj/day=3/a", [10.407_44, 57.649_11], 0.001),
            ("t/quadkey=213/a", [-22.5, -55.8], 45.1),
            ("t/s2=882ef1df4/a", [-81.277_888_7, 42.995_903_9], 0.005),
        ];
        for (path, [x, y], size) in cases {
            let [west, south, east, north] = frame(path).unwrap();
            assert!((west..east).contains(&x) && (south..north).contains(&y), "{path}");
            assert!((east - west).max(north - south) < size, "{path}");
        }
    }

    #[test]
    fn other_names_say_nothing() {
        for folder in
            ["geohash=__HIVE_DEFAULT_PARTITION__", "quadkey=14", "s2=2", "s2=f", "s2=", "h3=8"]
        {
            assert_eq!(frame(&format!("t/{folder}/a")), None, "{folder}");
        }
        assert_eq!(frame("t/geohash=ezs42"), None);
    }
}
