//! The entry point of a stage pod: one task or a few small ones, whose outcome becomes the termination message.

use std::path::PathBuf;
use std::time::Instant;

use wherecast_crds::{Fusion, Outcome, Stage, Task, TaskOutputs, ValidSpec};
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
    /// How far it may go on from its task, as JSON
    #[arg(long, env = "WHERECAST_FUSION", default_value = "null")]
    fusion: String,
    /// Where to write the outcome
    #[arg(long, default_value = "/dev/termination-log")]
    outcome: PathBuf,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Error> {
    let result = run_tasks(arguments);
    let outcome = match &result {
        Ok(outputs) => Outcome::Done(Box::new(outputs.clone())),
        Err(Error::Mistake(message) | Error::Unfit(message)) => Outcome::Mistake(message.clone()),
        Err(Error::Failure(message)) => Outcome::Failure(message.clone()),
    };
    std::fs::write(&arguments.outcome, outcome.to_message())?;
    result.map(drop)
}

fn run_tasks(arguments: &Arguments) -> Result<TaskOutputs, Error> {
    let task = Task { stage: arguments.stage, shard: arguments.shard };
    let spec = ValidSpec::from_json(serde_json::from_str(&arguments.spec)?)?;
    let job = Job::new(spec, std::env::current_dir()?, Goal::Forecast)?;
    let so_far = serde_json::from_str(&arguments.facts)?;
    let run = |task, so_far: &TaskOutputs| run_task(&job, task, so_far);
    match serde_json::from_str::<Option<Fusion>>(&arguments.fusion)? {
        Some(fusion) => job.run_fused(task, &so_far, &fusion, run),
        None => run(task, &so_far),
    }
}

fn run_task(job: &Job, task: Task, so_far: &TaskOutputs) -> Result<TaskOutputs, Error> {
    let Task { stage, shard } = task;
    let started = Instant::now();
    tracing::info!(version = env!("CARGO_PKG_VERSION"), %stage, shard, "started");
    let outputs = job.run(task, so_far, &|_| {})?;
    // `wherecast submit` prints this. The results are in place, so the task is done with or without it.
    let summary = (stage == Stage::Evaluate).then(|| {
        let mut all = so_far.clone();
        all.stale_from = outputs.stale_from;
        crate::summary(job, &all).ok()
    });
    let seconds = started.elapsed().as_secs_f64();
    let found = findings(stage, &outputs);
    tracing::info!(%stage, shard, seconds, found, summary = summary.flatten(), "finished");
    Ok(outputs)
}
