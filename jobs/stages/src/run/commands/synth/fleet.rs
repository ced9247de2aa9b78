//! A made-up fleet on a grid of streets.
//!
//! A street's speed is its own usual one, lowered in the rush hours and by a shock that the whole city shares.
//! Trips begin at random junctions, and go straight on more often than they turn.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::json;
use wherecast_core::hash;
use wherecast_cube::{Fix, Point, instant};
use wherecast_store::table::{coordinates, seconds, texts, upload_result};
use wherecast_store::{Result, Storage};

use super::{PERSISTENCE, START};
use crate::run::Error;

/// Junctions are this many metres apart.
const BLOCK: f64 = 250.0;
/// A point is off by about this many metres.
const NOISE: f64 = 5.0;
/// Points are this many seconds apart.
const INTERVAL: f64 = 15.0;
const BLOCKS_PER_TRIP: std::ops::Range<u32> = 6..24;
const HEADINGS: [[i32; 2]; 4] = [[1, 0], [0, 1], [-1, 0], [0, -1]];

/// The size and the seed of a made-up fleet.
pub struct Fleet {
    /// It makes this many trips.
    pub tracks: u64,
    /// Its streets have about this many segments.
    pub segments: usize,
    /// It drives for this many hours, from midnight UTC on 1 January 2024.
    pub hours: usize,
    /// The standard deviation of the shared shocks, as a logarithm.
    pub shocks: f64,
    /// The same seed gives the same fleet.
    pub seed: u64,
}

/// Returns the point so many metres east and north of the first junction.
fn place(east: f64, north: f64) -> Point {
    let degrees = [-98.0 + east / (111_195.0 * 39f64.to_radians().cos()), 39.0 + north / 111_195.0];
    degrees.map(|degrees| (degrees * 1e6).round() / 1e6).into()
}

impl Fleet {
    /// Writes the points, as CSV if their path ends in `.csv` and else as Parquet, and perhaps the roads
    /// as GeoJSON. Paths start from the folder `base`. Returns the number of points.
    pub fn write(&self, base: PathBuf, points: &str, roads: Option<&str>) -> Result<u64, Error> {
        Ok(self.write_files(&Storage::new(base, &Default::default()), points, roads)?)
    }

    fn write_files(&self, storage: &Storage, points: &str, roads: Option<&str>) -> Result<u64> {
        let mut random = Random::seed_from_u64(self.seed);
        roads.map(|path| storage.locate(path)?.write(self.roads().to_string())).transpose()?;
        let mut shock = 0.0;
        let slowness = |hour: usize| {
            shock = PERSISTENCE * shock
                + self.shocks
                    * (1.0 - PERSISTENCE.powi(2)).sqrt()
                    * random.sample::<f64, _>(StandardNormal);
            let rush = [8.0, 17.0].map(|peak| (-((hour % 24) as f64 - peak).powi(2) / 4.0).exp());
            (1.0 + if hour / 24 % 7 < 5 { 0.8 } else { 0.2 } * (rush[0] + rush[1]))
                * (shock / 2.0).exp()
        };
        let slowness: Vec<f64> = (0..self.hours).map(slowness).collect();
        let mut count = 0;
        let trips = (0..self.tracks).flat_map(|track| {
            self.trip(track, &slowness, &mut random).into_iter().map(move |fix| (track, fix))
        });
        let mut rows = trips.inspect(|_| count += 1);
        let file = storage.locate(points)?;
        let upload = if points.ends_with(".csv") {
            let mut text = BufWriter::new(file.create());
            writeln!(text, "track,time,latitude,longitude")?;
            rows.try_for_each(|(track, Fix { time, point })| {
                writeln!(
                    text,
                    "{track},{},{},{}",
                    instant(time),
                    point.latitude(),
                    point.longitude()
                )
            })?;
            text.into_inner().map_err(std::io::Error::from)?
        } else {
            upload_result(&file, rows.map(Ok), |rows| {
                let first = [
                    texts("track", rows, |row| row.0.to_string()),
                    seconds("time", rows, |row| row.1.time),
                ];
                [first, coordinates(rows, |row| row.1.point)].concat()
            })?
        };
        upload.finish()?;
        Ok(count)
    }

    /// Returns the number of junctions along each side.
    fn side(&self) -> i32 {
        ((self.segments as f64 / 2.0).sqrt() + 0.5).round().max(2.0) as i32
    }

    fn roads(&self) -> serde_json::Value {
        let street = |name: &str, number: i32| {
            let corner = |along: i32| [number, along].map(|blocks| f64::from(blocks) * BLOCK);
            let line = (0..self.side())
                .map(corner)
                .map(|[a, b]| if name == "avenue" { place(a, b) } else { place(b, a) });
            let geometry = wherecast_cube::Shape::LineString(line.collect());
            json!({"type": "Feature", "properties": {"id": format!("{name} {}", number + 1)}, "geometry": geometry})
        };
        let all = ["avenue", "street"]
            .into_iter()
            .flat_map(|name| (0..self.side()).map(move |number| street(name, number)));
        json!({"type": "FeatureCollection", "features": all.collect::<Vec<_>>()})
    }

    fn trip(&self, track: u64, slowness: &[f64], random: &mut Random) -> Vec<Fix> {
        let side = self.side();
        let length = 3600.0 * self.hours as f64;
        let mut time =
            (length * (track as f64 + random.random::<f64>()) / self.tracks as f64).floor();
        let mut at = [(); 2].map(|()| random.random_range(0..side));
        let mut heading = random.random_range(0..4);
        let driver = random.random_range(0.85..1.15);
        let mut next_fix = time + INTERVAL / 3.0;
        let mut fixes = Vec::new();
        for _ in 0..random.random_range(BLOCKS_PER_TRIP) {
            let ahead = |heading: usize| [0, 1].map(|axis| at[axis] + HEADINGS[heading][axis]);
            let mut turns = std::iter::repeat_with(|| {
                (heading + [0, 0, 0, 1, 3][random.random_range(0..5)]) % 4
            });
            heading = turns
                .find(|&heading| ahead(heading).iter().all(|blocks| (0..side).contains(blocks)))
                .unwrap_or(heading);
            let to = ahead(heading);
            let street = [heading % 2, at[1 - heading % 2] as usize];
            let usual = 7.0 + (hash([self.seed, street[0] as u64, street[1] as u64]) % 9) as f64;
            let seconds =
                BLOCK / (usual * driver) * slowness[((time / 3600.0) as usize).min(self.hours - 1)];
            while next_fix < (time + seconds).min(length) {
                let [east, north] = [0, 1].map(|axis| {
                    let blocks = f64::from(at[axis])
                        + f64::from(to[axis] - at[axis]) * (next_fix - time) / seconds;
                    blocks * BLOCK + NOISE * random.sample::<f64, _>(StandardNormal)
                });
                fixes.push(Fix {
                    time: START.as_second() as f64 + next_fix,
                    point: place(east, north),
                });
                next_fix += INTERVAL;
            }
            at = to;
            time += seconds;
        }
        fixes
    }
}
