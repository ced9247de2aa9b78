//! The `wherecast` command.

mod logging;
mod pod;
mod progress;
mod submit;
mod synth;
mod watch;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use wherecast_crds::{ExtractKind, TaskOutputs, ValidSpec};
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
        #[command(flatten)]
        watch: watch::Arguments,
    },
    /// Do the same on Kubernetes: upload local files, follow the run, and fetch its results
    Submit(submit::Arguments),
    /// Read the events and stop at the cube of cells and buckets
    Cube {
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
    },
    /// Find the hot spots of history, and print the hottest
    Hotspots {
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
    },
    /// Split one forecast of a finished run into its parts
    Explain {
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
        /// A cell's id or name, as in the results
        #[arg(long, allow_hyphen_values = true)]
        cell: String,
        /// A time in the forecast or the backtest, as in "2024-05-01 17:00"; it is local unless it has an offset
        #[arg(long)]
        time: String,
    },
    /// Write a table for training models of your own
    Extract {
        #[arg(value_parser = kinds())]
        kind: ExtractKind,
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
    },
    /// Rewrite the events as Parquet that later runs over a part of them can mostly skip
    Index {
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
    },
    /// Validate a spec, sample its data, and print what a run would do
    Check {
        /// A ForecastRun in YAML or JSON
        file: PathBuf,
    },
    /// Print a commented spec that suits some data
    Init {
        /// Files, folders, globs or URLs
        #[arg(required = true)]
        data: Vec<String>,
        /// A field under `input` or `target` that the data does not show, as in input.crs=EPSG:2263
        #[arg(long, value_name = "FIELD=VALUE")]
        set: Vec<String>,
    },
    /// Make the events of a seeded city, with hot spots, seasons and shared shocks, or its tracks
    Synth(synth::Arguments),
    /// Print a JSON Schema of the spec, for editors
    Schema,
    /// Print a script that completes these commands in a shell
    Completions { shell: Shell },
    /// Run one task, as the operator's pods do
    #[command(hide = true)]
    Task(pod::Arguments),
}

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    let is_pod = matches!(command, Command::Task(_));
    if is_pod {
        logging::for_pods();
    } else {
        logging::for_people();
    }
    let Err(error) = execute(command) else { return ExitCode::SUCCESS };
    if is_pod {
        tracing::error!("{error}");
    } else {
        progress::say(format_args!("error: {error}"));
    }
    ExitCode::from(if matches!(error, Error::Failure(_)) { 1 } else { 2 })
}

fn execute(command: Command) -> Result<(), Error> {
    match command {
        Command::Run { file, watch } if watch.is_on() => watch::run(&file, &watch),
        Command::Run { file, .. } => run(&file, Goal::Forecast),
        Command::Submit(arguments) => submit::run(&arguments),
        Command::Cube { file } => run(&file, Goal::Cube),
        Command::Hotspots { file } => run(&file, Goal::Hotspots),
        Command::Explain { file, cell, time } => read_spec(&file)
            .and_then(|(spec, folder)| {
                Job::new(spec, folder, Goal::Forecast)?.explain(&cell, &time)
            })
            .and_then(print),
        Command::Extract { kind, file } => extract(kind, &file),
        Command::Index { file } => read_spec(&file)
            .and_then(|(spec, folder)| Job::new(spec, folder, Goal::Index)?.index())
            .and_then(print),
        Command::Check { file } => read_spec(&file)
            .and_then(|(spec, folder)| wherecast_stages::check(spec, folder))
            .and_then(print),
        Command::Init { data, set } => init(&data, &set),
        Command::Synth(arguments) => synth::run(&arguments).and_then(print),
        Command::Schema => print(format!("{:#}\n", wherecast_crds::json_schema())),
        Command::Completions { shell } => print(completions(shell)),
        Command::Task(arguments) => pod::run(&arguments),
    }
}

/// Prints a spec. That usually goes into a file unseen, so its guesses are also said aloud.
fn init(data: &[String], settings: &[String]) -> Result<(), Error> {
    let spec =
        wherecast_stages::init_with(data, here()?, settings).map_err(|error| match error {
            Error::Mistake(problem)
                if problem.contains("set input.") || problem.contains("set target.") =>
            {
                Error::Mistake(format!(
                    "{problem}; to set a field for `init`, add --set FIELD=VALUE"
                ))
            }
            other => other,
        })?;
    for line in spec.lines().filter(|line| line.contains(wherecast_stages::GUESS)) {
        progress::say(format_args!("check: {}", line.trim_start()));
    }
    print(spec)
}

fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "wherecast", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

fn here() -> Result<PathBuf, Error> {
    Ok(std::env::current_dir()?)
}

/// Writes to standard output. The work is done by now, so a reader that has left is no failure.
fn print(text: String) -> Result<(), Error> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// A file that holds a valid spec.
struct SpecFile {
    spec: ValidSpec,
    /// The spec's paths start from this folder.
    folder: PathBuf,
    document: Vec<u8>,
}

impl SpecFile {
    fn read(file: &Path) -> Result<Self, Error> {
        let in_file = |problem: &dyn std::fmt::Display| {
            Error::Mistake(format!("{}: {problem}", file.display()))
        };
        let document = std::fs::read(file)
            .map_err(|error| in_file(&format_args!("cannot be read: {error}")))?;
        let spec = ValidSpec::from_document(&document).map_err(|error| in_file(&error))?;
        // A spec that comes through a pipe has no folder, so its paths start from the current one.
        let is_file = file.is_file() && !file.starts_with("/dev");
        let beside = if is_file { file } else { Path::new("spec") };
        Ok(Self { spec, folder: std::path::absolute(beside)?.with_file_name(""), document })
    }
}

/// Reads a spec, and returns it with the folder that its paths start from.
fn read_spec(file: &Path) -> Result<(ValidSpec, PathBuf), Error> {
    let SpecFile { spec, folder, document } = SpecFile::read(file)?;
    for warning in wherecast_crds::kubectl_warnings(&document) {
        progress::say(format_args!("warning: {warning}"));
    }
    Ok((spec, folder))
}

fn run(file: &Path, goal: Goal) -> Result<(), Error> {
    let (spec, folder) = read_spec(file)?;
    carry_out(&Job::new(spec, folder, goal)?).map(drop)
}

fn kinds() -> impl TypedValueParser<Value = ExtractKind> {
    let names = ExtractKind::ALL.iter().map(|kind| kind.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<ExtractKind>())
}

fn extract(kind: ExtractKind, file: &Path) -> Result<(), Error> {
    let (spec, folder) = read_spec(file)?;
    let mut changed = serde_json::json!(*spec);
    changed["extract"]["kinds"] = [kind.name()].into();
    let is_reread = kind.needs_tracks() && spec.measure().is_none();
    if is_reread {
        changed["target"]["measure"] = "flow".into();
    }
    if is_reread && Job::new(spec, folder.clone(), Goal::Forecast)?.try_trained_until()?.is_some() {
        return Err(Error::Mistake(format!(
            "spec.output.path: holds a forecast of events, which a table of tracks would replace; choose another for `{}`",
            kind.name()
        )));
    }
    carry_out(&Job::new(ValidSpec::from_json(changed)?, folder, Goal::Extract)?).map(drop)
}

/// Runs a job, and prints its summary.
fn carry_out(job: &Job) -> Result<TaskOutputs, Error> {
    let outputs = job.run_locally(&progress::ProgressDisplay::default())?;
    print(format!("{}Results are in {}\n", summary(job, &outputs)?, job.output())).and(Ok(outputs))
}

/// Describes a finished run, and warns if its input is stale.
fn summary(job: &Job, outputs: &TaskOutputs) -> Result<String, Error> {
    let is_monitored = outputs.reused.is_some() || job.spec().monitoring.stale_after.is_some();
    let is_stale =
        is_monitored && outputs.stale_from.is_some_and(|from| from <= jiff::Timestamp::now());
    let warning = if is_stale {
        "Warning: the input is stale; check whatever delivers it, or monitoring.staleAfter.\n"
    } else {
        ""
    };
    Ok(job.describe(outputs)? + warning)
}
