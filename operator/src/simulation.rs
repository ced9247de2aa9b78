//! Tests the real `reconcile` against a simulated cluster that misbehaves at random: stale caches,
//! lost requests and replies, refusals, pods that fail or vanish, edits, and restarts at any step.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use futures::FutureExt;
use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1::Pod;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use wherecast_crds::{Fusion, Outcome, Progress, Stage, Status, Task, TaskOutputs, ValidSpec};

use crate::api::{ApiError, RunApi};
use crate::conditions::{COMPLETE, FAILED, find_true};
use crate::decide::Pods;
use crate::event::Event;
use crate::pod::{PodState, StagePod};
use crate::reconcile::reconcile;
use crate::run::Run;
use crate::testing::{START, edit, exited, outputs, pod_status, run, settings, succeeded};

/// The simulated cluster, with one run and its pods.
struct World {
    random: Xoshiro256PlusPlus,
    /// The probability of each kind of fault.
    fault_probability: f64,
    now: Timestamp,
    version: u64,
    run: Run,
    pods: Pods,
    /// Every state of the cluster so far. A stale cache shows one of them.
    history: Vec<(Run, Pods)>,
    /// The generation and task of every pod that was ever created.
    created: BTreeMap<String, (i64, Task)>,
    /// The leave of each pod that may go on from its task, with the outputs that it was given.
    fusions: BTreeMap<String, (Fusion, TaskOutputs)>,
    /// The tasks whose work really is in storage, by generation.
    done: BTreeSet<(i64, Task)>,
    /// The value of `maxParallel` when status was last written, which is when pods are decided on.
    max_parallel: usize,
    has_crashed: bool,
}

impl World {
    /// Draws whether a fault happens.
    fn fault(&mut self) -> bool {
        self.random.random_bool(self.fault_probability)
    }

    fn next_version(&mut self) -> Option<String> {
        self.version += 1;
        Some(self.version.to_string())
    }

    fn change_pod(&mut self, name: &str, change: impl FnOnce(&mut StagePod)) {
        let mut pod = self.pods.get(name).map(|pod| StagePod::clone(pod)).unwrap_or_default();
        change(&mut pod);
        pod.metadata.name = Some(name.into());
        pod.metadata.resource_version = self.next_version();
        self.pods.insert(name.into(), pod.into());
    }

    fn begin_deleting(&mut self, name: &str) {
        let now = self.now;
        self.change_pod(name, |pod| pod.metadata.deletion_timestamp = Some(Time(now)));
    }

    fn is_alive(&self, pod: &StagePod) -> bool {
        matches!(pod.state(self.now), PodState::Alive(_))
    }

    /// Lets the kubelet, the garbage collector and the user each do something.
    fn tick(&mut self) {
        if let Some((name, pod)) = self.pods.clone().into_iter().choose(&mut self.random) {
            if pod.metadata.deletion_timestamp.is_some() || self.fault() {
                self.pods.remove(&name);
            } else if self.fault() {
                self.begin_deleting(&name);
            }
        }
        let alive =
            self.pods.iter().filter(|(_, pod)| self.is_alive(pod)).map(|(name, _)| name.clone());
        if let Some(name) = alive.collect::<Vec<_>>().into_iter().choose(&mut self.random) {
            let status = self.next_status(&name);
            self.change_pod(&name, |pod| pod.status = serde_json::from_value(status).unwrap());
        }
        if self.fault() && self.random.random_bool(0.3) {
            let number = self.random.random_range(1..7);
            let edits = [
                json!({"scaling": {"maxParallel": number}}),
                json!({"suspend": number == 1}),
                json!({"horizon": 1 + number / 6}),
            ];
            let change = edits.into_iter().choose(&mut self.random).unwrap();
            self.edit(change);
        }
        self.history.push((self.run.clone(), self.pods.clone()));
    }

    fn edit(&mut self, change: Value) {
        edit(&mut self.run, change);
        self.run.metadata.resource_version = self.next_version();
    }

    /// Draws a live pod's next status: it has trouble, keeps running, or succeeds.
    fn next_status(&mut self, name: &str) -> Value {
        let troubles = [
            exited(1, "Error", ""),
            exited(137, "OOMKilled", ""),
            json!({"phase": "Failed", "reason": "Evicted"}),
            pod_status(json!({"waiting": {"reason": "ErrImagePull"}})),
        ];
        if self.fault() {
            return troubles.into_iter().choose(&mut self.random).unwrap();
        }
        if self.random.random_bool(0.8) {
            return pod_status(json!({"running": {}}));
        }
        self.succeed(name)
    }

    /// Lets a pod do its task and perhaps some after it, and returns its status.
    fn succeed(&mut self, name: &str) -> Value {
        let (generation, first) = self.created[name];
        self.done.insert((generation, first));
        let Some((fusion, so_far)) = self.fusions.get(name).cloned() else {
            return succeeded(first.stage);
        };
        let spec = ValidSpec::from_json(self.run.spec.clone()).unwrap();
        let mut seen = fusion.progress(so_far);
        let mut own = Progress::default();
        let mut next = Some(first);
        while let Some(task) = next {
            self.done.insert((generation, task));
            seen.record(task, outputs(task.stage));
            own.record(task, outputs(task.stage));
            next = fusion.next(&spec, &seen).filter(|_| self.random.random_bool(0.6));
        }
        exited(0, "Completed", &Outcome::Done(own.to_outputs().into()).to_message())
    }

    /// Asserts the invariants that must hold whenever a pod is created.
    fn check_start(&self, name: &str, generation: i64, task: Task) {
        assert!(!self.created.contains_key(name), "{name} was created twice");
        for &stage in task.stage.needs() {
            let task_count = match stage {
                Stage::Trace | Stage::Tune | Stage::Hotspots | Stage::Extract => 0,
                Stage::Preprocess => 3,
                Stage::Features | Stage::Glm | Stage::Predict => 4,
                _ => 1,
            };
            assert!(
                (0..task_count)
                    .all(|shard| self.done.contains(&(generation, Task { stage, shard }))),
                "{name} started too soon"
            );
        }
        let alive: Vec<_> = self
            .pods
            .iter()
            .filter(|(_, pod)| self.is_alive(pod))
            .map(|(name, _)| self.created[name])
            .collect();
        assert!(alive.len() < self.max_parallel, "{name} is one pod too many");
        assert!(
            alive.iter().all(|other| other.0 == generation && other.1 != task),
            "{name} has a rival"
        );
        assert!(self.run.status.completion_time.is_none(), "{name} belongs to a finished run");
        assert!(
            self.run.status.task_states().progress.ready().any(|ready| ready == task),
            "{name} had finished"
        );
    }
}

/// Wraps a request in the faults that can befall it, while the world moves on.
fn request<T>(
    world: &RefCell<World>,
    serve: impl FnOnce(&mut World) -> Result<T, ApiError>,
) -> Result<T, ApiError> {
    let world = &mut *world.borrow_mut();
    world.tick();
    world.has_crashed |= world.fault() && world.random.random_bool(0.3);
    if world.has_crashed || world.fault() {
        return Err(ApiError::Unknown("the request was lost".into()));
    }
    let reply = serve(world);
    if world.fault() { Err(ApiError::Unknown("the reply was lost".into())) } else { reply }
}

impl RunApi for RefCell<World> {
    async fn get_pod(&self, _: &Run, name: &str) -> Result<Option<StagePod>, ApiError> {
        request(self, |world| Ok(world.pods.get(name).map(|pod| StagePod::clone(pod))))
    }

    async fn create_pod(&self, run: &Run, pod: &Pod) -> Result<(), ApiError> {
        request(self, |world| {
            if world.fault() {
                return Err(ApiError::Refused("exceeded quota".into()));
            }
            let container = &pod.spec.as_ref().unwrap().containers[0];
            let variable = |name: &str| {
                let found = container.env.iter().flatten().find(|it| it.name == name).unwrap();
                found.value.clone().unwrap()
            };
            if let Some(fusion) = serde_json::from_str(&variable("WHERECAST_FUSION")).unwrap() {
                let so_far = serde_json::from_str(&variable("WHERECAST_FACTS")).unwrap();
                world.fusions.insert(pod.name_any(), (fusion, so_far));
            }
            let command = container.command.as_ref().unwrap();
            let task =
                Task { stage: command[2].parse().unwrap(), shard: command[3].parse().unwrap() };
            world.check_start(&pod.name_any(), run.status.started_generation, task);
            world.created.insert(pod.name_any(), (run.status.started_generation, task));
            world.change_pod(&pod.name_any(), |_| ());
            Ok(())
        })
    }

    async fn delete_pod(&self, pod: &StagePod) -> Result<(), ApiError> {
        request(self, |world| {
            let current = world
                .pods
                .get(&pod.name_any())
                .filter(|current| current.resource_version() == pod.resource_version());
            current.ok_or(ApiError::Outdated)?;
            world.begin_deleting(&pod.name_any());
            Ok(())
        })
    }

    async fn write_status(&self, run: &Run, status: Status) -> Result<Run, ApiError> {
        request(self, |world| {
            if run.resource_version() != world.run.resource_version() {
                return Err(ApiError::Outdated);
            }
            let old = &world.run.status;
            if old.started_generation == status.started_generation {
                for end in [COMPLETE, FAILED] {
                    assert!(
                        find_true(&old.conditions, end).is_none()
                            || find_true(&status.conditions, end).is_some(),
                        "the run is no longer {end}"
                    );
                }
            } else {
                assert_ne!(
                    old.observed_generation,
                    run.generation(),
                    "the run started afresh without an edit"
                );
            }
            world.max_parallel = run.spec["scaling"]["maxParallel"].as_u64().unwrap() as usize;
            if *old != status {
                world.run.status = serde_json::from_value(json!(status)).unwrap();
                world.run.metadata.resource_version = world.next_version();
            }
            Ok(world.run.clone())
        })
    }

    async fn stop_pod(&self, _: &StagePod) -> Result<(), ApiError> {
        unreachable!("these pods have no sidecars")
    }

    async fn delete_run(&self, _: &Run) -> Result<(), ApiError> {
        unreachable!("this run has no time to live")
    }

    async fn publish_event(&self, _: &Run, _: &Event) {}
}

/// Runs under faults for a while, then without, until the run ends. Returns its last status.
fn simulate(seed: u64) -> Status {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let fault_probability = random.random_range(0.0..0.15);
    let calm_from = random.random_range(20..300);
    // Half of the runs size their shards, and so have a pod for each task.
    let scaling =
        json!({"maxParallel": random.random_range(1..7), "cellsPerShard": 2000 - seed % 2});
    let run = run(json!({"scaling": scaling, "retries": {"limit": random.random_range(0..3)}}));
    let world = RefCell::new(World {
        random,
        fault_probability,
        now: START,
        version: 0,
        run,
        pods: Pods::new(),
        history: Vec::new(),
        created: BTreeMap::new(),
        fusions: BTreeMap::new(),
        done: BTreeSet::new(),
        max_parallel: 0,
        has_crashed: false,
    });
    let settings = settings();
    let mut caches = [0, 0];
    for step in 0..3000 {
        let mut state = world.borrow_mut();
        if step == calm_from {
            state.fault_probability = 0.0;
            state.edit(json!({"suspend": false}));
        }
        state.now += SignedDuration::from_secs(1);
        state.tick();
        let is_settled = state.run.status.observed_generation == state.run.generation()
            && !state.pods.values().any(|pod| state.is_alive(pod));
        if step > calm_from && is_settled && state.run.status.completion_time.is_some() {
            return state.run.status.clone();
        }
        // The two caches lag apart. After a restart they may even show an older state than before.
        let latest = state.history.len() - 1;
        for position in &mut caches {
            let earliest = if state.has_crashed { latest.saturating_sub(20) } else { *position };
            *position = if state.random.random_bool(0.5) {
                latest
            } else {
                state.random.random_range(earliest..=latest)
            };
        }
        state.has_crashed = false;
        let run = state.history[caches[0]].0.clone();
        let pods = state.history[caches[1]].1.clone();
        let now = state.now;
        drop(state);
        // An error only means that the next step must try again.
        let _ = reconcile(&world, &settings, &run, pods, now).now_or_never().unwrap();
    }
    panic!("seed {seed} never ends: {:#?}", world.borrow().run.status)
}

#[test]
fn whatever_goes_wrong_the_invariants_hold_and_every_run_ends() {
    let mut complete = 0;
    let mut restarted = 0;
    for seed in 0..200 {
        println!("seed {seed}");
        let status = simulate(seed);
        restarted += usize::from(status.started_generation > 1);
        match find_true(&status.conditions, FAILED) {
            Some(failed) => assert_eq!(failed.reason, "RetryLimitExceeded"),
            None => {
                assert_eq!((status.progress.as_str(), status.facts.fallbacks), ("20/20", Some(4)))
            }
        }
        complete += usize::from(status.phase == COMPLETE);
    }
    assert!(complete > 150 && restarted > 40, "{complete} complete, {restarted} restarted");
}
