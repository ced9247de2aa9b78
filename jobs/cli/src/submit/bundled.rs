//! Finds the chart's own S3 server, and forwards a local port to it.

use std::io::{BufRead, BufReader};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use wherecast_crds::ValidSpec;
use wherecast_stages::{Error, S3Server};

use super::kubectl::{Background, Kubectl};
use super::text;

pub(super) const BUCKET: &str = "s3://wherecast";
const PORT: u16 = 8333;
const CHECK_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct BundledS3 {
    /// This is how the server is reached from this machine.
    pub(super) server: S3Server,
    /// This Secret gives the run's pods the server's address and key.
    pub(super) secret: String,
    _forward: PortForward,
}

impl BundledS3 {
    /// Connects to the server, if there is one and the spec has no other storage.
    pub(super) fn find(kubectl: &Kubectl, spec: &ValidSpec) -> Result<Option<Self>, Error> {
        let Some(service) = find_service(kubectl) else { return Ok(None) };
        let name = text(&service, "/metadata/name");
        let is_ours = match &spec.storage.credentials_secret {
            Some(secret) => secret == name,
            None => {
                spec.paths().all(|(_, path)| !path.contains("://") || path.starts_with("https://"))
            }
        };
        if !is_ours {
            return Ok(None);
        }
        let there = kubectl.in_namespace(text(&service, "/metadata/namespace"));
        there.call(&["rollout", "status", &format!("deployment/{name}"), "--timeout=5m"], "")?;
        let secret = there.get(&["secret", name])?;
        if there.namespace != kubectl.namespace {
            let copy = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "data": secret["data"]});
            kubectl.call(&["apply", "--server-side", "--filename=-"], &copy.to_string())?;
        }
        let decoded = |key| {
            let bytes = BASE64_STANDARD.decode(text(&secret["data"], key)).unwrap_or_default();
            String::from_utf8_lossy(&bytes).into_owned()
        };
        let forward = PortForward::open(there, format!("service/{name}"))?;
        let server = S3Server {
            endpoint: format!("http://127.0.0.1:{}", forward.port),
            access_key_id: decoded("/AWS_ACCESS_KEY_ID"),
            secret_access_key: decoded("/AWS_SECRET_ACCESS_KEY"),
        };
        Ok(Some(Self { server, secret: name.into(), _forward: forward }))
    }
}

/// Looks in the run's namespace, and then beside the operator that serves it, as far as the user has
/// the right to. A server anywhere else is someone else's.
fn find_service(kubectl: &Kubectl) -> Option<Value> {
    let in_namespace = |namespace: &str| {
        find(&kubectl.in_namespace(namespace), &["services"], |service| {
            text(service, "/spec/ports/0/name") == "s3"
        })
    };
    in_namespace(&kubectl.namespace).or_else(|| {
        let operator = find(kubectl, &["deployments", "--all-namespaces"], |deployment| {
            serves(deployment, &kubectl.namespace)
        })?;
        in_namespace(text(&operator, "/metadata/namespace"))
    })
}

/// Returns the first of the chart's objects of some kind that is wanted.
fn find(kubectl: &Kubectl, kind: &[&str], is_wanted: impl Fn(&Value) -> bool) -> Option<Value> {
    let found = kubectl.get(&[kind, &["--selector=app.kubernetes.io/name=wherecast"]].concat());
    found.ok()?["items"].as_array()?.iter().find(|object| is_wanted(object)).cloned()
}

/// Returns whether a Deployment is of an operator that watches a namespace.
fn serves(deployment: &Value, namespace: &str) -> bool {
    let container = &deployment["spec"]["template"]["spec"]["containers"][0];
    let arguments = container["args"].as_array().into_iter().flatten();
    let watched: Vec<&str> =
        arguments.filter_map(|argument| argument.as_str()?.strip_prefix("--namespace=")).collect();
    container["name"] == "operator" && (watched.is_empty() || watched.contains(&namespace))
}

/// A `kubectl port-forward` ends at the first reset connection, so this starts it again on the same port.
struct PortForward {
    port: u16,
    stop: Sender<()>,
    keeper: Option<JoinHandle<()>>,
}

impl PortForward {
    fn open(kubectl: Kubectl, service: String) -> Result<Self, Error> {
        let (port, mut process) = forward(&kubectl, &service, 0)?;
        let (stop, stopped) = mpsc::channel();
        let keeper = std::thread::spawn(move || {
            while stopped.recv_timeout(CHECK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if !matches!(process.0.try_wait(), Ok(None))
                    && let Ok((_, next)) = forward(&kubectl, &service, port)
                {
                    process = next;
                }
            }
        });
        Ok(Self { port, stop, keeper: Some(keeper) })
    }
}

impl Drop for PortForward {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.keeper.take().map(JoinHandle::join);
    }
}

/// Forwards a local port, or any that is free if that is zero. Returns it once it is open.
fn forward(kubectl: &Kubectl, service: &str, port: u16) -> Result<(u16, Background), Error> {
    let mut process = kubectl.start(&[
        "port-forward",
        "--address=127.0.0.1",
        service,
        &format!("{port}:{PORT}"),
    ])?;
    let mut lines = BufReader::new(process.0.stdout.take().expect("its output is piped")).lines();
    // The first line reads `Forwarding from 127.0.0.1:40123 -> 8333`.
    let first = lines.next().and_then(Result::ok).unwrap_or_default();
    let port = first.split([':', ' ']).nth(3).and_then(|port| port.parse().ok());
    // It prints a line for each connection, and would block if no one read those.
    std::thread::spawn(move || lines.map_while(Result::ok).count());
    let problem = || {
        format!(
            "cannot reach the chart's S3 server; `kubectl port-forward {service} :{PORT}` shows why"
        )
    };
    Ok((port.ok_or_else(|| Error::Failure(problem()))?, process))
}
