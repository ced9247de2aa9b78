//! Watches schedules, runs and pods, and reconciles an owner whenever it or a child changes.

use std::fmt::Debug;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::LocalBoxFuture;
use futures::{FutureExt, Stream, StreamExt};
use jiff::Timestamp;
use k8s_openapi::NamespaceResourceScope;
use kube::runtime::controller::{self, Action};
use kube::runtime::reflector::{self, Store};
use kube::runtime::{Controller, WatchStreamExt, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;

use super::client::Kubernetes;
use super::metrics::Metrics;
use crate::api::ApiError;
use crate::pod::{STAGE_LABEL, StagePod};
use crate::reconcile::reconcile;
use crate::run::{Run, is_owned_by};
use crate::schedule::{self, SCHEDULE_LABEL, Schedule};
use crate::settings::Settings;

/// Each controller reconciles at most this many objects at once.
const MAX_CONCURRENT_RECONCILES: u16 = 16;
/// A reconciliation that failed is tried again after this long.
const ERROR_REQUEUE_DELAY: Duration = Duration::from_secs(3);
/// An unfinished run or a schedule is reconciled at least this often. A pod that vanishes while a
/// watch is restarting leaves no event, and looking again costs no request.
const RESYNC_INTERVAL: Duration = Duration::from_secs(30);
/// No requeue is further off than this, because kube's timer cannot wait for years.
const MAX_REQUEUE_DELAY: Duration = Duration::from_secs(86_400);

/// Holds what is needed to reconcile the owners of one kind of child.
struct Context<Child: Resource<DynamicType = ()> + 'static> {
    api: Kubernetes,
    settings: Settings,
    children: Store<Child>,
    metrics: Arc<Metrics>,
}

/// Runs the controllers of every watched namespace. Returns after `stop`, once the reconciliations
/// under way have ended.
pub(super) async fn run(
    client: Client,
    settings: Settings,
    metrics: Arc<Metrics>,
    stop: impl Future<Output = ()> + Clone + Send + Sync + 'static,
) {
    let namespaces = if settings.namespaces.is_empty() {
        vec![None]
    } else {
        settings.namespaces.iter().map(|name| Some(name.as_str())).collect()
    };
    let controllers = namespaces.into_iter().map(|namespace| {
        let scope = Scope { client: &client, settings: &settings, metrics: &metrics, namespace };
        let (runs, run_controller) =
            build_controller(scope, STAGE_LABEL, stop.clone(), reconcile_run);
        let (schedules, schedule_controller) =
            build_controller(scope, SCHEDULE_LABEL, stop.clone(), reconcile_schedule);
        metrics.add_caches(runs, schedules);
        futures::future::join(run_controller, schedule_controller)
    });
    futures::future::join_all(controllers).await;
}

/// Holds what the two controllers of one namespace share.
#[derive(Clone, Copy)]
struct Scope<'a> {
    client: &'a Client,
    settings: &'a Settings,
    metrics: &'a Arc<Metrics>,
    /// The namespace to watch, or `None` for all of them.
    namespace: Option<&'a str>,
}

/// A kind of object that can be watched and cached.
trait Watched:
    Resource<DynamicType = (), Scope = NamespaceResourceScope>
    + Clone
    + Debug
    + DeserializeOwned
    + Send
    + Sync
    + 'static
{
}

impl Watched for Schedule {}
impl Watched for Run {}
impl Watched for StagePod {}

/// Builds a controller that reconciles an owner whenever it, or one of its children with
/// `child_label`, changes. Returns the cache of owners, and the future that drives the controller.
fn build_controller<Owner: Watched, Child: Watched, Reconciliation>(
    scope: Scope<'_>,
    child_label: &str,
    stop: impl Future<Output = ()> + Send + Sync + 'static,
    reconciler: fn(Arc<Owner>, Arc<Context<Child>>) -> Reconciliation,
) -> (Store<Owner>, LocalBoxFuture<'static, ()>)
where
    Reconciliation: Future<Output = Result<Action, ApiError>> + Send + 'static,
{
    let Scope { client, settings, metrics, namespace } = scope;
    let (owners, changes) = watch::<Owner>(client, namespace, watcher::Config::default());
    let (children, child_changes) =
        watch::<Child>(client, namespace, watcher::Config::default().labels(child_label));
    let api = Kubernetes::new(client.clone(), metrics.clone());
    let context = Context { api, settings: settings.clone(), children, metrics: metrics.clone() };
    let task = Controller::for_stream(changes, owners.clone())
        .owns_stream(child_changes)
        .with_config(controller::Config::default().concurrency(MAX_CONCURRENT_RECONCILES))
        .graceful_shutdown_on(stop)
        .run(reconciler, |_, _, _| Action::requeue(ERROR_REQUEUE_DELAY), Arc::new(context))
        .for_each(async |result| {
            if let Err(controller::Error::QueueError(error)) = result {
                tracing::warn!(%error, "a watch failed and will be started again");
            }
        });
    (owners, task.boxed_local())
}

/// Starts a watch. Returns a cache of the objects, and the stream of changes that fills it.
fn watch<K: Watched>(
    client: &Client,
    namespace: Option<&str>,
    config: watcher::Config,
) -> (Store<K>, impl Stream<Item = Result<K, watcher::Error>> + use<K>) {
    let api = match namespace {
        Some(name) => Api::namespaced(client.clone(), name),
        None => Api::all(client.clone()),
    };
    let (store, writer) = reflector::store();
    let drop_managed_fields = |object: &mut K| object.meta_mut().managed_fields = None;
    (
        store,
        watcher(api, config)
            .default_backoff()
            .modify(drop_managed_fields)
            .reflect(writer)
            .touched_objects(),
    )
}

async fn reconcile_run(run: Arc<Run>, context: Arc<Context<StagePod>>) -> Result<Action, ApiError> {
    let Context { api, settings, children, metrics } = &*context;
    let pods = children.state_filter(|pod| is_owned_by(pod, &*run));
    let pods = pods.into_iter().map(|pod| (pod.name_any(), pod)).collect();
    let max_delay =
        if run.status.completion_time.is_some() { MAX_REQUEUE_DELAY } else { RESYNC_INTERVAL };
    measure_and_requeue(metrics, max_delay, reconcile(api, settings, &run, pods, Timestamp::now()))
        .await
}

async fn reconcile_schedule(
    schedule: Arc<Schedule>,
    context: Arc<Context<Run>>,
) -> Result<Action, ApiError> {
    let Context { api, settings, children, metrics } = &*context;
    let runs = children.state_filter(|run| is_owned_by(run, &*schedule));
    measure_and_requeue(
        metrics,
        RESYNC_INTERVAL,
        schedule::reconcile(api, settings, &schedule, runs, Timestamp::now()),
    )
    .await
}

/// Awaits a reconciliation, records its metrics, and requeues the object after at most `max_delay`.
async fn measure_and_requeue(
    metrics: &Metrics,
    max_delay: Duration,
    reconciliation: impl Future<Output = Result<Option<Timestamp>, ApiError>>,
) -> Result<Action, ApiError> {
    let started = Instant::now();
    let result = reconciliation.await;
    metrics.record_reconcile(&result, started.elapsed());
    match result {
        Ok(None) | Err(ApiError::Outdated) => Ok(Action::requeue(max_delay)),
        Ok(Some(time)) => {
            let wait =
                Duration::try_from(time.duration_since(Timestamp::now())).unwrap_or_default();
            Ok(Action::requeue(wait.min(max_delay)))
        }
        Err(error) => {
            tracing::warn!(%error, "could not reconcile, and will try again");
            Err(error)
        }
    }
}
