//! The entry point of a stage pod: one task, whose outcome becomes the termination message.

use std::path::PathBuf;
use std::time::Instant;

use wherecast_crds::{Outcome, Stage, Task, TaskOutputs, ValidSpec};
use wherecast_stages::{Error, Goal, Job};

use crate::progress::findings;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    stage: Stage,
    shard: u32,
    /// The run's spec, as JSON
    #[arg(long, env = "WHERECAST_SPEC")]
    spec: String,
    /// What earlier tasks reported, as JSON
    #[arg(long, env = "WHERECAST_FACTS")]
    facts: String,
    /// Where to write the outcome
    #[arg(long, default_value = "/dev/termination-log")]
    outcome: PathBuf,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Error> {
    let result = run_task(arguments);
    let outcome = match &result {
        Ok(outputs) => Outcome::Done(Box::new(outputs.clone())),
        Err(Error::Mistake(message) | Error::Unfit(message)) => Outcome::Mistake(message.clone()),
        Err(Error::Failure(message)) => Outcome::Failure(message.clone()),
    };
    std::fs::write(&arguments.outcome, outcome.to_message())?;
    result.map(drop)
}

fn run_task(arguments: &Arguments) -> Result<TaskOutputs, Error> {
    let &Arguments { stage, shard, .. } = arguments;
    let started = Instant::now();
    tracing::info!(version = env!("CARGO_PKG_VERSION"), %stage, shard, "started");
    let spec = ValidSpec::from_json(serde_json::from_str(&arguments.spec)?)?;
    let job = Job::new(spec, std::env::current_dir()?, Goal::Forecast)?;
    let so_far = serde_json::from_str(&arguments.facts)?;
    let outputs = job.run(Task { stage, shard }, &so_far, &|_| {})?;
    let seconds = started.elapsed().as_secs_f64();
    tracing::info!(%stage, shard, seconds, found = findings(stage, &outputs), "finished");
    Ok(outputs)
}
