//! Looking before running: `check` and `init`. Both take the real stages as far as the cube, on a
//! sample of the rows and with their work held in memory.

mod check;
mod fit;
mod init;

use wherecast_crds::{Progress, Stage};

pub use self::check::check;
pub use self::init::init;
use crate::Job;
use crate::error::Result;
use crate::stage::partition::Cube;

fn sample(job: &Job) -> Result<(Cube, Progress)> {
    let mut progress = Progress::default();
    while let Some(task) = { progress.ready().find(|task| task.stage <= Stage::Partition) } {
        let facts = job.run(task, progress.facts(), &drop)?;
        progress.record(task, facts);
    }
    Ok((Cube::load(job, crate::job::inputs(progress.facts())?)?, progress))
}
