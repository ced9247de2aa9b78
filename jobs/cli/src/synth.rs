//! The `synth` command.

use clap::value_parser;
use wherecast_core::counted;
use wherecast_stages::{City, CityFiles, Error, Fleet};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The file of events: CSV if its name ends in .csv, and otherwise Parquet
    #[arg(long, value_name = "FILE")]
    output: String,
    /// Also write the true rate of each cell and hour, as Parquet
    #[arg(long, value_name = "FILE")]
    truth: Option<String>,
    /// Let it rain, which lowers the rates, and write each day's weather as CSV
    #[arg(long, value_name = "FILE")]
    weather: Option<String>,
    /// How many hours of single cells get a spike; the truth lists them
    #[arg(long, default_value_t = 0, value_parser = value_parser!(u32).range(0..=1_000_000))]
    spikes: u32,
    /// About how many events
    #[arg(long, default_value_t = 300_000, value_parser = value_parser!(u64).range(1..=1_000_000_000_000))]
    events: u64,
    /// Make the points of so many trips on a grid of streets, in place of events
    #[arg(long, conflicts_with_all = ["truth", "weather", "spikes", "events"], value_parser = value_parser!(u64).range(1..=10_000_000_000))]
    tracks: Option<u64>,
    /// With --tracks: also write the streets, as GeoJSON
    #[arg(long, value_name = "FILE", requires = "tracks")]
    roads: Option<String>,
    /// How many S2 cells of level 15, or about how many road segments
    #[arg(long, default_value_t = 200, value_parser = value_parser!(u32).range(1..=5_000_000))]
    cells: u32,
    /// How many hours, from 1 January 2024 in UTC
    #[arg(long, default_value_t = 1344, value_parser = value_parser!(u32).range(1..=2_000_000))]
    hours: u32,
    /// The typical size of the shocks that all cells share, in percent
    #[arg(long, default_value_t = 20, value_parser = value_parser!(u8).range(0..=200))]
    shocks: u8,
    /// The same seed gives the same city
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub(crate) fn run(arguments: &Arguments) -> Result<String, Error> {
    let &Arguments { events, cells, hours, shocks, seed, .. } = arguments;
    let cells = cells as usize;
    let shocks = f64::from(shocks) / 100.0;
    if let Some(tracks) = arguments.tracks {
        let fleet = Fleet { tracks, segments: cells, hours: hours as usize, shocks, seed };
        let written = fleet.write(crate::here()?, &arguments.output, arguments.roads.as_deref())?;
        return Ok(format!("Wrote {} to {}\n", counted(written, "point"), arguments.output));
    }
    if events / u64::from(hours) > 10_000_000 {
        return Err(Error::Mistake("that is over 10,000,000 events an hour; raise --hours".into()));
    }
    let city = City {
        events,
        cells,
        hours: hours as usize,
        shocks,
        spikes: arguments.spikes as usize,
        seed,
    };
    let written = city.write(CityFiles {
        base: crate::here()?,
        events: &arguments.output,
        truth: arguments.truth.as_deref(),
        weather: arguments.weather.as_deref(),
    })?;
    Ok(format!("Wrote {} to {}\n", counted(written, "event"), arguments.output))
}
