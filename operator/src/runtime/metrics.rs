//! Exports Prometheus metrics. No label names a run, since runs come and go by the thousand.

use std::sync::atomic::AtomicU64;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use axum::http::Request;
use kube::ResourceExt;
use kube::client::Body;
use kube::runtime::reflector::Store;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tower::util::MapRequestLayer;

use crate::api::ApiError;
use crate::conditions::{DRIFTING, FAILED, STALE_INPUT, find_true};
use crate::event::Event;
use crate::run::Run;
use crate::schedule::Schedule;

type Labels<const N: usize> = [(&'static str, &'static str); N];

/// A gauge that is labelled with a schedule's namespace and name, and with one more label.
type ScheduleGauge = Family<[(&'static str, String); 3], Gauge<f64, AtomicU64>>;

const PHASES: [&str; 6] = ["Queued", "Running", "Stalled", "Suspended", "Complete", "Failed"];

/// Holds every metric that the operator exports.
pub(super) struct Metrics {
    registry: Registry,
    pub(super) leader: Gauge,
    memory: Gauge,
    runs: Family<Labels<1>, Gauge>,
    events: Family<Labels<1>, Counter>,
    reconciles: Family<Labels<1>, Counter>,
    durations: Histogram,
    requests: Family<Labels<2>, Counter>,
    conditions: ScheduleGauge,
    errors: ScheduleGauge,
    /// The caches of each watched namespace, from which the gauges are computed at each scrape.
    caches: Mutex<Vec<(Store<Run>, Store<Schedule>)>>,
}

impl Metrics {
    pub(super) fn new() -> Self {
        fn register<M: prometheus_client::registry::Metric + Clone>(
            registry: &mut Registry,
            name: &str,
            help: &str,
            metric: M,
        ) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("wherecast");
        let seconds = Histogram::new(exponential_buckets(0.001, 4.0, 8));
        Self {
            leader: register(
                &mut registry,
                "leader",
                "Whether this replica leads",
                Gauge::default(),
            ),
            memory: register(
                &mut registry,
                "peak_resident_memory_bytes",
                "The most memory used so far",
                Gauge::default(),
            ),
            runs: register(&mut registry, "runs", "Runs by phase", Family::default()),
            events: register(
                &mut registry,
                "events",
                "Events of runs by reason",
                Family::default(),
            ),
            reconciles: register(
                &mut registry,
                "reconciles",
                "Reconciliations by result",
                Family::default(),
            ),
            durations: register(
                &mut registry,
                "reconcile_duration_seconds",
                "How long reconciliations take",
                seconds,
            ),
            requests: register(
                &mut registry,
                "api_requests",
                "Requests to the API server",
                Family::default(),
            ),
            conditions: register(
                &mut registry,
                "schedule_condition",
                "Whether a condition holds",
                Family::default(),
            ),
            errors: register(
                &mut registry,
                "schedule_rmse",
                "The errors of a schedule's newest run",
                Family::default(),
            ),
            registry,
            caches: Mutex::default(),
        }
    }

    /// Includes one namespace's runs and schedules in the gauges.
    pub(super) fn add_caches(&self, runs: Store<Run>, schedules: Store<Schedule>) {
        self.caches.lock().unwrap_or_else(PoisonError::into_inner).push((runs, schedules));
    }

    pub(super) fn count_event(&self, event: &Event) {
        self.events.get_or_create(&[("reason", event.reason)]).inc();
    }

    pub(super) fn record_reconcile<T>(&self, result: &Result<T, ApiError>, duration: Duration) {
        let result = match result {
            Ok(_) => "ok",
            Err(ApiError::Outdated) => "outdated",
            Err(_) => "error",
        };
        self.reconciles.get_or_create(&[("result", result)]).inc();
        self.durations.observe(duration.as_secs_f64());
    }

    /// Returns a layer that counts requests. It sits inside the client, so that it sees watches and
    /// leases too.
    pub(super) fn request_counter(
        &self,
    ) -> MapRequestLayer<impl Fn(Request<Body>) -> Request<Body> + Clone + use<>> {
        let requests = self.requests.clone();
        MapRequestLayer::new(move |request: Request<Body>| {
            let known = |names: &[&'static str], name: &str| {
                names.iter().copied().find(|known| *known == name)
            };
            let is_watch = request.uri().query().is_some_and(|query| query.contains("watch=true"));
            let method =
                known(&["GET", "POST", "PUT", "PATCH", "DELETE"], request.method().as_str());
            let resource = request.uri().path().split('/').find_map(|part| {
                known(&["forecastruns", "forecastschedules", "pods", "events", "leases"], part)
            });
            let method = if is_watch { "WATCH" } else { method.unwrap_or("other") };
            requests
                .get_or_create(&[("method", method), ("resource", resource.unwrap_or("other"))])
                .inc();
            request
        })
    }

    /// Sets the gauges of one schedule's conditions and errors.
    fn set_schedule_gauges(&self, schedule: &Schedule) {
        let set = |family: &ScheduleGauge, label: &'static str, value: &str, figure: f64| {
            let namespace = schedule.namespace().unwrap_or_default();
            let labels = [
                ("namespace", namespace),
                ("schedule", schedule.name_any()),
                (label, value.into()),
            ];
            family.get_or_create(&labels).set(figure);
        };
        for kind in [DRIFTING, STALE_INPUT, FAILED] {
            let is_true = find_true(&schedule.status.conditions, kind).is_some();
            set(&self.conditions, "condition", kind, is_true.into());
        }
        let Some(outputs) = schedule.status.newest.as_ref().map(|newest| &newest.facts) else {
            return;
        };
        let errors = [
            ("training", outputs.training_rmse.or(outputs.rmse)),
            ("backtest", outputs.rmse),
            ("naive", outputs.naive_rmse),
            ("live", outputs.live_rmse),
            ("live_naive", outputs.live_naive_rmse),
        ];
        for (name, rmse) in errors {
            if let Some(rmse) = rmse {
                set(&self.errors, "of", name, rmse);
            }
        }
    }

    /// Brings the gauges up to date, and returns all metrics in the OpenMetrics text format.
    pub(super) fn to_text(&self) -> String {
        let caches = self.caches.lock().unwrap_or_else(PoisonError::into_inner);
        self.conditions.clear();
        self.errors.clear();
        for schedule in caches.iter().flat_map(|(_, schedules)| schedules.state()) {
            self.set_schedule_gauges(&schedule);
        }
        let runs: Vec<_> = caches.iter().flat_map(|(runs, _)| runs.state()).collect();
        for phase in PHASES {
            let count = runs.iter().filter(|run| run.status.phase == phase).count();
            self.runs.get_or_create(&[("phase", phase)]).set(count as i64);
        }
        self.memory.set(peak_memory().unwrap_or(0));
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("a string takes any text");
        text
    }
}

/// Returns the process's peak resident memory in bytes, or `None` if Linux does not report it.
fn peak_memory() -> Option<i64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: i64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(1024 * kibibytes)
}
