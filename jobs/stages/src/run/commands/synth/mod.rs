//! A made-up city of any size, whose true rate of events is known.
//!
//! A cell's rate is its weight, from hot spots and chance, times a daily and weekly rhythm, times a
//! shock that the whole city shares, and perhaps the effect of the day's rain. Its events in each hour are a Poisson draw from that rate.

mod fleet;

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::f64::consts::TAU;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use arrow_array::types::Float64Type;
use jiff::{SignedDuration, Timestamp};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, Poisson, StandardNormal};
use wherecast_cube::{Cell, Cells, Point, S2Cells};
use wherecast_store::table::{texts, times, to_column, upload_result};
use wherecast_store::{Location, Result, Storage};

pub use self::fleet::Fleet;
use crate::run::Error;

/// The city starts on Monday, 1 January 2024.
const START: Timestamp = Timestamp::constant(1_704_067_200, 0);
const LEVEL: u8 = 15;
const HOT_SPOTS: usize = 6;
/// This much of a shock is left after an hour.
const PERSISTENCE: f64 = 0.95;
/// This much of the rate is left after each millimetre of rain.
const PER_MILLIMETRE: f64 = 0.95;

/// The size and the seed of a made-up city.
pub struct City {
    /// It has about this many events.
    pub events: u64,
    /// It covers this many S2 cells of level 15.
    pub cells: usize,
    /// It lasts this many hours, from midnight UTC on 1 January 2024.
    pub hours: usize,
    /// The standard deviation of the shared shocks, as a logarithm.
    pub shocks: f64,
    /// This many hours of single cells, after the first three weeks, get a spike on top of their rate.
    pub spikes: usize,
    /// The same seed gives the same city.
    pub seed: u64,
}

/// The files that a city is written to.
pub struct CityFiles<'a> {
    /// Paths start from this folder.
    pub base: PathBuf,
    /// The events are written as CSV if this path ends in `.csv`, and otherwise as Parquet.
    pub events: &'a str,
    /// This file takes each cell's true rate and spike in each hour.
    pub truth: Option<&'a str>,
    /// This file takes each day's rain. Without it it never rains.
    pub weather: Option<&'a str>,
}

struct Block {
    cell: Cell,
    corners: [[f64; 2]; 4],
    weight: f64,
    /// This runs from 0 for offices to 1 for bars.
    nightlife: f64,
}

impl City {
    /// Writes the files, and returns the number of events.
    pub fn write(&self, files: CityFiles) -> Result<u64, Error> {
        Ok(self.write_files(files)?)
    }

    fn write_files(&self, files: CityFiles) -> Result<u64> {
        let CityFiles { base, events, truth, weather } = files;
        let storage = Storage::new(base, &Default::default());
        let mut random = Random::seed_from_u64(self.seed);
        let blocks = self.blocks(&mut random);
        let rain =
            weather.map(|path| self.weather(&storage.locate(path)?, &mut random)).transpose()?;
        let rhythms = self.rhythms(&blocks, rain.as_deref(), &mut random);
        let mut spike = |_| {
            let hour = random.random_range((21 * 24).min(self.hours / 2)..self.hours);
            (blocks[random.random_range(0..blocks.len())].cell, hour)
        };
        let spikes: HashSet<(Cell, usize)> = (0..self.spikes).map(&mut spike).collect();
        let rate = |block: &Block, hour: usize| {
            block.weight
                * (rhythms[hour][0] * (1.0 - block.nightlife) + rhythms[hour][1] * block.nightlife)
        };
        let spike = |block: &Block, hour: usize| {
            let is_spike = !spikes.is_empty() && spikes.contains(&(block.cell, hour));
            if is_spike { 20.0 + 5.0 * rate(block, hour) } else { 0.0 }
        };
        if let Some(path) = truth {
            let rows =
                blocks.iter().flat_map(|block| (0..self.hours).map(move |hour| Ok((block, hour))));
            let columns = |rows: &[(&Block, usize)]| {
                vec![
                    texts("cell", rows, |(block, _)| S2Cells::new(LEVEL).name(block.cell)),
                    times("time", rows, |&(_, hour)| hour_start(hour)),
                    to_column::<Float64Type, _>("rate", rows, |&(block, hour)| rate(block, hour)),
                    to_column::<Float64Type, _>("spike", rows, |&(block, hour)| spike(block, hour)),
                ]
            };
            upload_result(&storage.locate(path)?, rows, columns)?.finish()?;
        }
        let mut count = 0;
        let of_hour = |hour| {
            let mut events = Vec::new();
            for block in &blocks {
                let number = Poisson::new(rate(block, hour) + spike(block, hour))
                    .map_or(0.0, |poisson| random.sample(poisson));
                events.extend((0..number as u64).map(|_| {
                    (
                        hour_start(hour) + SignedDuration::from_secs(random.random_range(0..3600)),
                        block.point(&mut random),
                    )
                }));
            }
            events.sort_by_key(|(time, _)| *time);
            count += events.len() as u64;
            events
        };
        write_events(&storage.locate(events)?, (0..self.hours).flat_map(of_hour))?;
        Ok(count)
    }

    /// Writes each day's rain, which matters, and its pressure, which does not. Returns the rain.
    fn weather(&self, file: &Location, random: &mut Random) -> Result<Vec<f64>> {
        let mut text = "date,rain,pressure\n".to_owned();
        let mut rain = Vec::new();
        // It goes on for a week, as a weather forecast would.
        for day in 0..self.hours.div_ceil(24) + 7 {
            let is_wet = f64::from(random.random_bool(0.4));
            rain.push((is_wet * 8.0 * random.sample::<f64, _>(Exp1)).round());
            let date = hour_start(24 * day).strftime("%F");
            let pressure = random.random_range(990..1030);
            text += &format!("{date},{},{pressure}\n", rain[day]);
        }
        file.write(text)?;
        Ok(rain)
    }

    /// Lays out the cells nearest to the centre, in order.
    fn blocks(&self, random: &mut Random) -> Vec<Block> {
        let s2 = S2Cells::new(LEVEL);
        let mut queue = VecDeque::from([s2.cell([-98.0, 39.0].into())]);
        let mut cells = BTreeSet::from([queue[0]]);
        while let Some(cell) = queue.pop_front() {
            queue.extend(
                s2.neighbourhood(cell)
                    .into_iter()
                    .filter(|&other| cells.len() < self.cells && cells.insert(other)),
            );
        }
        let centres: Vec<[f64; 2]> = cells.iter().map(|&cell| s2.centre(cell).into()).collect();
        let spots: Vec<[f64; 2]> =
            (0..HOT_SPOTS).map(|_| centres[random.random_range(0..centres.len())]).collect();
        // A hot spot is about a tenth as wide as the city. Its spread is in square degrees.
        let spread = 1e-7 * self.cells as f64;
        let block = |(cell, [x, y]): (Cell, &[f64; 2])| {
            let heat = |spots: &[[f64; 2]]| {
                spots
                    .iter()
                    .map(|[a, b]| (-((x - a).powi(2) + (y - b).powi(2)) / spread).exp())
                    .sum::<f64>()
            };
            let chance = (0.5 * random.sample::<f64, _>(StandardNormal)).exp();
            let nightlife = (0.02 + heat(&spots[..2])) / (0.1 + heat(&spots));
            Block {
                cell,
                corners: s2.corners(cell).map(Point::into),
                weight: (0.05 + heat(&spots)) * chance,
                nightlife,
            }
        };
        cells.into_iter().zip(&centres).map(block).collect()
    }

    /// Returns, for each hour, the rate per unit of weight of offices and of bars, scaled to the number of events.
    fn rhythms(
        &self,
        blocks: &[Block],
        rain: Option<&[f64]>,
        random: &mut Random,
    ) -> Vec<[f64; 2]> {
        let mut shock = 0.0;
        let rhythm = |hour: usize| {
            shock = PERSISTENCE * shock
                + self.shocks
                    * (1.0 - PERSISTENCE.powi(2)).sqrt()
                    * random.sample::<f64, _>(StandardNormal);
            let wet = rain.map_or(1.0, |rain| PER_MILLIMETRE.powf(rain[hour / 24]));
            let peak = |at: f64| {
                wet * (1.2 * (TAU * ((hour % 24) as f64 - at) / 24.0).cos() + shock).exp()
            };
            if hour / 24 % 7 < 5 {
                [peak(13.0), peak(21.0)]
            } else {
                [0.4 * peak(14.0), 1.8 * peak(22.0)]
            }
        };
        let rhythms: Vec<[f64; 2]> = (0..self.hours).map(rhythm).collect();
        let [offices, bars] =
            [0, 1].map(|kind| rhythms.iter().map(|rates| rates[kind]).sum::<f64>());
        let total: f64 = blocks
            .iter()
            .map(|block| {
                block.weight * (offices * (1.0 - block.nightlife) + bars * block.nightlife)
            })
            .sum();
        rhythms
            .into_iter()
            .map(|rates| rates.map(|rate| rate * self.events as f64 / total))
            .collect()
    }
}

impl Block {
    /// Draws a point that is far enough from the edges that rounding to six decimals stays inside.
    fn point(&self, random: &mut Random) -> [f64; 2] {
        let [a, b, c, d] = self.corners;
        let [u, v] = [(); 2].map(|()| random.random_range(0.005..0.995));
        let degrees = |at: usize| {
            (1.0 - v) * (a[at] + u * (b[at] - a[at])) + v * (d[at] + u * (c[at] - d[at]))
        };
        [0, 1].map(|at| (degrees(at) * 1e6).round() / 1e6)
    }
}

fn hour_start(hour: usize) -> Timestamp {
    START + SignedDuration::from_hours(hour as i64)
}

fn write_events(
    location: &Location,
    mut events: impl Iterator<Item = (Timestamp, [f64; 2])>,
) -> Result<()> {
    let upload = if location.to_string().ends_with(".csv") {
        let mut file = BufWriter::new(location.create());
        writeln!(file, "time,latitude,longitude")?;
        events.try_for_each(|(time, [longitude, latitude])| {
            writeln!(file, "{time},{latitude},{longitude}")
        })?;
        file.into_inner().map_err(std::io::Error::from)?
    } else {
        upload_result(location, events.map(Ok), |rows| {
            let degrees =
                |name, at: usize| to_column::<Float64Type, _>(name, rows, |row| row.1[at]);
            vec![
                times("time", rows, |(time, _)| *time),
                degrees("latitude", 1),
                degrees("longitude", 0),
            ]
        })?
    };
    upload.finish().map(drop)
}
