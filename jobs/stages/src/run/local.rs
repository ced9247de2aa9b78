//! Carries out the stage graph in this process.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};

use wherecast_crds::{Progress, Stage, Task, TaskOutputs};

use super::{Error, Job};

/// Is told how a run in this process is getting on.
pub trait Observer: Sync {
    /// A stage with so many tasks has started.
    fn stage_started(&self, stage: Stage, tasks: usize);

    /// A further fraction of one of its tasks is done.
    fn advanced(&self, fraction: f64);

    /// The stage has finished. `outputs` are those of all tasks so far.
    fn stage_finished(&self, stage: Stage, outputs: &TaskOutputs);
}

impl Job {
    /// Runs every task, and returns what they reported. It takes one stage at a time, since each can keep all
    /// cores busy by itself.
    pub fn run_locally(&self, observer: &dyn Observer) -> Result<TaskOutputs, Error> {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let max_threads = cores.min(self.spec.scaling.max_parallel as usize);
        let mut progress = Progress::default();
        while !progress.is_complete(self.last_stage()) {
            let mut tasks: Vec<Task> = progress.ready().collect();
            let stage = tasks.first().expect("an unfinished run has a task that is ready").stage;
            tasks.retain(|task| task.stage == stage);
            observer.stage_started(stage, tasks.len());
            // The global model's workers wait for each other, so all must run at once.
            let threads = if stage == Stage::Ggm { tasks.len() } else { max_threads };
            let finished = run_all(&tasks, threads, |task| {
                self.run(task, progress.outputs(), &|fraction| observer.advanced(fraction))
            })?;
            for (task, outputs) in finished {
                progress.record(task, outputs);
            }
            observer.stage_finished(stage, progress.outputs());
        }
        Ok(progress.outputs().clone())
    }
}

/// Runs some tasks on so many threads. After an error, no further task is started.
fn run_all(
    tasks: &[Task],
    threads: usize,
    run: impl Fn(Task) -> Result<TaskOutputs, Error> + Sync,
) -> Result<Vec<(Task, TaskOutputs)>, Error> {
    let next = AtomicUsize::new(0);
    let work = || {
        let own = std::iter::from_fn(|| tasks.get(next.fetch_add(1, Ordering::Relaxed)));
        let results = own.map(|&task| Ok((task, run(task)?))).collect::<Result<Vec<_>, Error>>();
        results.inspect_err(|_| next.store(tasks.len(), Ordering::Relaxed))
    };
    let crashed = |_| Err(Error::Failure("a task crashed; this is a fault in Wherecast".into()));
    std::thread::scope(|scope| {
        let handles: Vec<_> = (0..threads.min(tasks.len())).map(|_| scope.spawn(work)).collect();
        let mut finished = Vec::new();
        for handle in handles {
            finished.extend(handle.join().unwrap_or_else(crashed)?);
        }
        Ok(finished)
    })
}
