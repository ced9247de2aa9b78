//! Watches runs and their pods, and reconciles a run whenever either changes.

use std::fmt::Debug;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{Stream, StreamExt};
use jiff::Timestamp;
use k8s_openapi::NamespaceResourceScope;
use kube::runtime::controller::{self, Action};
use kube::runtime::reflector::{self, Store};
use kube::runtime::{Controller, WatchStreamExt, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;

use super::api::Kubernetes;
use super::metrics::Metrics;
use crate::pod::STAGE_LABEL;
use crate::pod::observe::StagePod;
use crate::reconcile::{ApiError, reconcile};
use crate::run::Run;
use crate::settings::Settings;

const RUNS_AT_ONCE: u16 = 16;
const AFTER_ERROR: Duration = Duration::from_secs(3);
/// A pod that goes while a watch is being restarted leaves no event. Looking again costs no request.
const RESYNC: Duration = Duration::from_secs(30);
/// The timer that kube uses cannot wait for years.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);

struct Context {
    cluster: Kubernetes,
    settings: Settings,
    pods: Store<StagePod>,
    metrics: Arc<Metrics>,
}

/// Returns after `stop`, once the reconciliations under way have ended.
pub(super) async fn run(
    client: Client,
    settings: Settings,
    metrics: Arc<Metrics>,
    stop: impl Future<Output = ()> + Clone + Send + Sync + 'static,
) {
    let mut namespaces: Vec<Option<&str>> =
        settings.namespaces.iter().map(|name| Some(name.as_str())).collect();
    namespaces.resize(namespaces.len().max(1), None);
    let control = |namespace| {
        let (runs, run_changes) = watch::<Run>(&client, namespace, watcher::Config::default());
        let (pods, pod_changes) =
            watch::<StagePod>(&client, namespace, watcher::Config::default().labels(STAGE_LABEL));
        metrics.count_runs_in(runs.clone());
        let cluster = Kubernetes::new(client.clone(), metrics.clone());
        Controller::for_stream(run_changes, runs)
            .owns_stream(pod_changes)
            .with_config(controller::Config::default().concurrency(RUNS_AT_ONCE))
            .graceful_shutdown_on(stop.clone())
            .run(
                step,
                |_, _, _| Action::requeue(AFTER_ERROR),
                Arc::new(Context {
                    cluster,
                    settings: settings.clone(),
                    pods,
                    metrics: metrics.clone(),
                }),
            )
            .for_each(async |result| {
                if let Err(controller::Error::QueueError(error)) = result {
                    tracing::warn!(%error, "a watch failed and will be started again");
                }
            })
    };
    futures::future::join_all(namespaces.into_iter().map(control)).await;
}

/// A cache of objects, and the stream that fills it.
fn watch<K>(
    client: &Client,
    namespace: Option<&str>,
    config: watcher::Config,
) -> (Store<K>, impl Stream<Item = Result<K, watcher::Error>> + use<K>)
where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>
        + Clone
        + Debug
        + DeserializeOwned
        + Send
        + Sync
        + 'static,
{
    let api = namespace
        .map_or_else(|| Api::all(client.clone()), |name| Api::namespaced(client.clone(), name));
    let (store, writer) = reflector::store();
    let slim = |object: &mut K| object.meta_mut().managed_fields = None;
    (store, watcher(api, config).default_backoff().modify(slim).reflect(writer).touched_objects())
}

async fn step(run: Arc<Run>, context: Arc<Context>) -> Result<Action, ApiError> {
    let Context { cluster, settings, pods, metrics } = &*context;
    let is_own = |pod: &StagePod| {
        pod.owner_references().iter().any(|owner| Some(&owner.uid) == run.metadata.uid.as_ref())
    };
    let pods = pods.state_filter(is_own).into_iter().map(|pod| (pod.name_any(), pod)).collect();
    let started = Instant::now();
    let result = reconcile(cluster, settings, &run, pods, Timestamp::now()).await;
    metrics.reconciled(&result, started.elapsed());
    let longest = if run.status.completion_time.is_some() { LONGEST_WAIT } else { RESYNC };
    match result {
        Ok(None) | Err(ApiError::Outdated) => Ok(Action::requeue(longest)),
        Ok(Some(time)) => {
            let wait =
                Duration::try_from(time.duration_since(Timestamp::now())).unwrap_or_default();
            Ok(Action::requeue(wait.min(longest)))
        }
        Err(error) => {
            tracing::warn!(%error, "could not reconcile, and will try again");
            Err(error)
        }
    }
}
