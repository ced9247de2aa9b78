//! The `wherecast` command.

mod local;
mod pod;
mod progress;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use wherecast_crds::ValidSpec;
use wherecast_stages::{Error, Goal, Job};

/// Backtested forecasts for every cell of a map, from raw geolocated events.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exits with 2 after a mistake in the spec or the data, and with 1 after any other failure."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Read the events, backtest the models and forecast
    Run {
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
    },
    /// Read the events and stop at the cube of cells and buckets
    Cube {
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
    },
    /// Run one task, as the operator's pods do
    #[command(hide = true)]
    Task(pod::Arguments),
}

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Run { file } => run(&file, Goal::Forecast),
        Command::Cube { file } => run(&file, Goal::Cube),
        Command::Task(arguments) => pod::run(&arguments),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    progress::say(format_args!("error: {error}"));
    ExitCode::from(if matches!(error, Error::Mistake(_)) { 2 } else { 1 })
}

fn run(file: &Path, goal: Goal) -> Result<(), Error> {
    let in_file =
        |problem: &dyn std::fmt::Display| Error::Mistake(format!("{}: {problem}", file.display()));
    let document =
        std::fs::read(file).map_err(|error| in_file(&format_args!("cannot be read: {error}")))?;
    let spec = ValidSpec::from_document(&document).map_err(|error| in_file(&error))?;
    // A spec that comes through a pipe has no folder, so its paths start from the current one.
    let beside = if file.is_file() && !file.starts_with("/dev") { file } else { Path::new("spec") };
    let folder = std::path::absolute(beside)?.with_file_name("");

    let max_parallel = spec.scaling.max_parallel as usize;
    let job = Job::new(spec, folder, goal)?;
    let facts = local::run(&job, goal.last_stage(), max_parallel)?;
    // The results are written by now, so a closed pipe is no failure.
    let _ = write!(std::io::stdout(), "{}", job.summary(&facts)?);
    Ok(())
}
