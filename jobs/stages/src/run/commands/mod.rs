//! The commands that are not a run of the stages.

mod check;
mod explain;
mod index;
mod init;
mod staging;
mod synth;

use wherecast_crds::{Progress, Stage};
use wherecast_store::Result;

pub use self::check::check;
pub use self::init::{GUESS, init, init_with};
pub use self::staging::Staging;
pub use self::synth::{City, CityFiles, Fleet};
use super::Job;

/// Runs the real stages as far as the cube. The job must be sampling, so that its work stays in memory.
fn sample(job: &Job) -> Result<Progress> {
    let mut progress = Progress::default();
    while let Some(task) = { progress.ready().find(|task| task.stage <= Stage::Partition) } {
        let outputs = job.run_task(task, progress.outputs(), &drop)?;
        progress.record(task, outputs);
    }
    Ok(progress)
}
