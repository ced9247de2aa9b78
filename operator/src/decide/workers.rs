//! Keeps the global model's workers together. They must all run at once, so they also start again
//! together, and as a new group if a queue admits them.

use wherecast_crds::{Stage, Task, TaskStates, WorkerGroupStatus};

use super::pass::Pass;
use crate::pod::EndCause;

/// Returns whether a task is one of several workers.
pub(super) fn is_worker(tasks: &TaskStates, task: Task) -> bool {
    task.stage == Stage::Ggm && tasks.progress.outputs().workers.is_some()
}

impl Pass<'_> {
    /// Takes note of the workers among the attempts that have `ended`, and settles whose fault that was.
    ///
    /// A worker that only lost touch with another is not to blame. If that is all that any of them has
    /// to say, as when a network keeps failing, the last one's failure counts.
    pub(super) fn observe_workers(&mut self, ended: &mut [(Task, EndCause)]) {
        let tasks = &self.tasks;
        let group = &mut self.decision.status.worker_group;
        let causes = ended.iter_mut().filter(|(task, _)| is_worker(tasks, *task));
        let mut causes: Vec<&mut EndCause> = causes.map(|(_, cause)| cause).collect();
        group.is_broken |= !causes.is_empty();
        group.has_cause |= causes.iter().any(|cause| !cause.is_lost_worker());

        let is_over = group.is_broken && !tasks.active.iter().any(|&task| is_worker(tasks, task));
        if is_over && !group.has_cause {
            causes.pop();
        }
        for cause in causes.into_iter().filter(|cause| cause.is_lost_worker()) {
            *cause = EndCause::Disrupted("another worker was lost".into());
        }
        if is_over {
            let attempt = group.attempt + 1;
            *group = WorkerGroupStatus::default();
            group.attempt = attempt;
        }
    }

    /// Returns whether a task must wait for the rest of its group to end.
    pub(super) fn awaits_group(&self, task: Task) -> bool {
        is_worker(&self.tasks, task) && self.decision.status.worker_group.is_broken
    }

    /// Returns whether a task's pod must go, since its group can no longer finish. Until the cause is
    /// known the pods stay, because deleting one would hide it.
    pub(super) fn is_stranded(&self, task: Task) -> bool {
        self.awaits_group(task) && self.decision.status.worker_group.has_cause
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};
    use wherecast_crds::Outcome;

    use super::super::scenario::Scenario;
    use super::*;
    use crate::conditions::FAILED;
    use crate::testing::{exited, pod_status, succeeded};

    /// Returns a run that may not retry, whose three workers have just been started.
    fn training() -> Scenario {
        let labels = json!({"kueue.x-k8s.io/queue-name": "maps"});
        let mut scenario =
            Scenario::new(json!({"retries": {"limit": 0}, "pods": {"labels": labels}}));
        let partitioned = exited(0, "Completed", r#"{"done": {"cellShards": 1, "workers": 3}}"#);
        let report =
            |stage| if stage == Stage::Partition { partitioned.clone() } else { succeeded(stage) };
        while !scenario.report(report).contains("ggm") {}
        scenario
    }

    fn lost() -> Value {
        exited(1, "Error", &Outcome::Failure(Outcome::LOST_WORKER.into()).to_message())
    }

    fn running() -> Value {
        pod_status(json!({"running": {}}))
    }

    fn groups(scenario: &Scenario) -> Vec<String> {
        let labels =
            scenario.last.create.iter().filter_map(|(_, pod)| pod.metadata.labels.as_ref());
        labels.map(|labels| labels["kueue.x-k8s.io/pod-group-name"][15..].into()).collect()
    }

    #[test]
    fn an_evicted_worker_costs_no_retry_even_if_its_peers_fail_first() {
        let mut scenario = training();
        assert_eq!(groups(&scenario), ["1-ggm-0"; 3]);
        assert_eq!(
            scenario.report_each(|task| if task.shard == 0 { lost() } else { running() }),
            ""
        );
        assert!(scenario.last.delete.is_empty());
        let evicted = json!({"phase": "Failed", "reason": "Evicted"});
        let status = |task: Task| if task.shard == 1 { evicted.clone() } else { running() };
        assert_eq!((scenario.report_each(status), scenario.last.delete.len()), (String::new(), 1));
        assert_eq!(scenario.decide(), "1-ggm-0-1 1-ggm-1-1 1-ggm-2-1");
        assert_eq!(groups(&scenario), ["1-ggm-1"; 3]);
    }

    #[test]
    fn workers_that_all_blame_each_other_are_not_retried_for_ever() {
        let mut scenario = training();
        scenario.report(|_| lost());
        assert_eq!(scenario.reason(FAILED), "RetryLimitExceeded");
    }
}
