//! Keeps a run's tasks and pods in step: records what pods did, starts tasks, and removes pods.

use wherecast_crds::{Stage, Task, TaskStates, ValidSpec};

use super::pass::Pass;
use super::workers::is_worker;
use crate::conditions::SUSPENDED;
use crate::pod::sizing::Sizer;
use crate::pod::template::{Attempt, PodGroup, Template};
use crate::pod::{Activity, EndCause, PodState, name};
use crate::run::Run;
use crate::settings::Settings;

/// Returns the names of the pods that the run's stored status expects to exist.
pub(crate) fn active_pod_names(run: &Run) -> Vec<String> {
    let tasks = run.status.task_states();
    let generation = run.status.started_generation;
    tasks.active.iter().map(|&task| pod_name(run, generation, &tasks, task)).collect()
}

/// Returns the name of the pod for a task's current or next attempt.
fn pod_name(run: &Run, generation: i64, tasks: &TaskStates, task: Task) -> String {
    let attempt = tasks.retries.get(&task).map_or(0, |retry| retry.attempt);
    name::pod(run, generation, task, attempt)
}

impl Pass<'_> {
    /// Updates the task states from the pods. Returns the attempts that ended without finishing
    /// their task.
    pub(super) fn observe_pods(&mut self) -> Vec<(Task, EndCause)> {
        let mut ended = Vec::new();
        for task in self.tasks.active.clone() {
            if let Some(retry) = self.tasks.retries.get_mut(&task) {
                retry.refused = false;
                retry.not_before = None;
            }
            let state = match self.pods.get(&self.pod_name(task)) {
                Some(pod) => pod.state(self.now),
                None => PodState::Ended(EndCause::Disrupted("its pod is gone".into())),
            };
            match state {
                PodState::Alive(activity) => self.alive.push((task, activity)),
                PodState::Done(outputs) => {
                    self.tasks.active.remove(&task);
                    self.tasks.progress.record(task, *outputs);
                }
                PodState::Ended(cause) => {
                    self.tasks.active.remove(&task);
                    self.tasks.retries.entry(task).or_default().attempt += 1;
                    ended.push((task, cause));
                }
            }
        }
        let TaskStates { progress, active, retries, .. } = &mut self.tasks;
        retries.retain(|&task, _| active.contains(&task) || !progress.has_finished(task));
        if !self.tasks.retries.values().any(|retry| retry.refused) {
            self.decision.status.refusal = None;
        }
        ended
    }

    /// Adds a pod for each task that may start, up to `scaling.maxParallel`.
    ///
    /// A task that is waiting for its next attempt keeps its slot, which bounds the size of status.
    pub(super) fn start_tasks(&mut self, spec: &ValidSpec, sizer: &Sizer, settings: &Settings) {
        let TaskStates { progress, active, retries, .. } = self.tasks.clone();
        // Stored work belongs to the version that scanned the input, so an upgrade of the operator
        // must not change the image in the middle of a run.
        if !progress.is_complete(Stage::Scan) && active.is_empty() {
            self.decision.status.image.clone_from(&settings.image);
        }
        let image = self.decision.status.image.clone();
        let outputs = progress.outputs();
        let template = Template { image: &image, run: self.run, spec, outputs, settings };

        let retrying = retries.keys().copied().filter(|task| !active.contains(task));
        let untried =
            progress.ready().filter(|task| !active.contains(task) && !retries.contains_key(task));
        let slots = if sizer.is_fusing() { 1 } else { spec.scaling.max_parallel as usize };
        for task in retrying.chain(untried).take(slots.saturating_sub(active.len())) {
            let retry = retries.get(&task).cloned().unwrap_or_default();
            if self.awaits_group(task)
                || (retry.not_before.is_some() && !self.has_elapsed(retry.not_before, Some(0)))
            {
                continue;
            }
            let attempt = Attempt {
                pod_name: self.pod_name(task),
                task,
                size: sizer.size(task.stage, retry.memory_kills),
                fusion: sizer.fusion(task.stage),
                group: is_worker(&self.tasks, task).then(|| self.worker_group()),
            };
            self.decision.create.push((task, template.pod(&attempt)));
            self.tasks.active.insert(task);
            // A pod that may well be refused again must not end a stall and reset its deadline.
            if !retry.refused {
                self.alive.push((task, Activity::Starting { since: self.now }));
            }
        }
    }

    fn worker_group(&self) -> PodGroup {
        let status = &self.decision.status;
        PodGroup {
            name: name::worker_group(
                self.run,
                status.started_generation,
                status.worker_group.attempt,
            ),
            size: self.tasks.progress.ready().filter(|&task| is_worker(&self.tasks, task)).count(),
        }
    }

    /// Returns the names of the pods that may keep running. There are none if the run is finished
    /// or suspended.
    pub(super) fn wanted_pod_names(&self) -> Vec<String> {
        if self.is_finished() || self.is_true(SUSPENDED) {
            return Vec::new();
        }
        let wanted = self.tasks.active.iter().filter(|&&task| !self.is_stranded(task));
        wanted.map(|&task| self.pod_name(task)).collect()
    }

    /// Deletes the pods of other generations and the live pods that are not `wanted`, and stops
    /// lingering sidecars. Ended pods of this generation stay, for their logs.
    pub(super) fn clean_up_pods(&mut self, wanted: &[String]) {
        let generation = self.decision.status.started_generation;
        for (name, pod) in self.pods {
            if pod.metadata.deletion_timestamp.is_some() {
                continue;
            }
            let is_outdated = name::parse_generation(name) != Some(generation);
            let is_alive = matches!(pod.state(self.now), PodState::Alive(_));
            if is_outdated || (is_alive && !wanted.contains(name)) {
                self.decision.delete.push(name.clone());
            } else if pod.has_lingering_sidecar() {
                self.decision.stop.push(name.clone());
            }
        }
    }

    fn pod_name(&self, task: Task) -> String {
        pod_name(self.run, self.decision.status.started_generation, &self.tasks, task)
    }
}
