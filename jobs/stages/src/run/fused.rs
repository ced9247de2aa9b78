//! Carries out a pod's task, and then as many of the next as need no pod of their own.

use wherecast_crds::{Fusion, Progress, Stage, Task, TaskOutputs};

use super::{Error, Job, stored};

/// The kubelet keeps 4,096 bytes of what a pod reports. This leaves room for the outputs of further tasks.
const MAX_REPORT_BYTES: usize = 2500;

/// What one pod has done, and how far that has taken its run.
struct Tally {
    own: Progress,
    run: Progress,
}

impl Job {
    /// Runs a task and those that `fusion` allows after it, and returns outputs that speak for them
    /// all. Tasks whose work is stored count as done too.
    ///
    /// # Errors
    /// It fails only if the first task does. If a later one fails, it is left to a pod of its own, so
    /// that the right task is blamed and retried.
    #[doc(hidden)]
    pub fn run_fused(
        &self,
        first: Task,
        so_far: &TaskOutputs,
        fusion: &Fusion,
        run: impl Fn(Task, &TaskOutputs) -> Result<TaskOutputs, Error>,
    ) -> Result<TaskOutputs, Error> {
        let mut tally = Tally { own: Progress::default(), run: fusion.progress(so_far.clone()) };
        tally.record(first, run(first, so_far)?);
        let mut last = first;
        let mut go_on = || -> Result<(), Error> {
            loop {
                // These two stages find out which tasks there are.
                if matches!(last.stage, Stage::Scan | Stage::Partition) {
                    tally.record_stored(stored::tasks(self, last.stage, &tally.run)?);
                }
                let Some(task) = fusion.next(&self.spec, &tally.run) else { return Ok(()) };
                tally.record(task, run(task, tally.run.outputs())?);
                last = task;
            }
        };
        if let Err(error) = go_on() {
            tracing::warn!(%error, "leaving the rest to another pod");
        }
        Ok(tally.own.to_outputs())
    }
}

impl Tally {
    fn record(&mut self, task: Task, outputs: TaskOutputs) {
        self.own.record(task, outputs.clone());
        self.run.record(task, outputs);
    }

    /// Records as many tasks as a report has room for. Any others get pods, which end at once.
    fn record_stored(&mut self, tasks: Vec<(Task, TaskOutputs)>) {
        for batch in tasks.chunks(50) {
            if serde_json::json!(self.own.to_outputs()).to_string().len() > MAX_REPORT_BYTES {
                return;
            }
            batch.iter().for_each(|(task, outputs)| self.record(*task, outputs.clone()));
        }
    }
}
