//! Reaches the cluster through kubectl, so that every login and proxy that works there works here.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use wherecast_stages::Error;

#[derive(Clone)]
pub(super) struct Kubectl {
    context: Option<String>,
    pub(super) namespace: String,
}

/// A kubectl that goes on until it is dropped.
pub(super) struct Background(pub(super) Child);

impl Kubectl {
    /// Checks that the cluster takes runs in the `namespace`, which is the context's own unless it is given.
    pub(super) fn connect(context: Option<&str>, namespace: Option<&str>) -> Result<Self, Error> {
        let mut kubectl = Self { context: context.map(String::from), namespace: String::new() };
        let configured = ["config", "view", "--minify", "--output=jsonpath={..namespace}"];
        kubectl.namespace = match namespace {
            Some(given) => given.into(),
            // Within a pod there is no configuration to view.
            None => kubectl.call(&configured, "").unwrap_or_default(),
        };
        if kubectl.namespace.is_empty() {
            kubectl.namespace = "default".into();
        }
        match kubectl.call(&["get", "forecastruns.wherecast.io", "--field-selector=metadata.name=-"], "") {
            Err(Error::Failure(problem)) if problem.contains("have a resource type") => {
                Err(Error::Mistake(
                    "Wherecast is not installed on this cluster; install its chart, or choose another --context".into(),
                ))
            }
            other => other.and(Ok(kubectl)),
        }
    }

    pub(super) fn in_namespace(&self, namespace: &str) -> Self {
        Self { namespace: namespace.into(), ..self.clone() }
    }

    /// Returns what `kubectl get` finds.
    pub(super) fn get(&self, words: &[&str]) -> Result<Value, Error> {
        Ok(serde_json::from_str(&self.call(&[&["get", "--output=json"], words].concat(), "")?)?)
    }

    /// Creates or changes an object, and returns it as it is stored.
    pub(super) fn apply(&self, object: &Value) -> Result<Value, Error> {
        let stored = self.call(&["apply", "--filename=-", "--output=json"], &object.to_string());
        let stored = stored.map_err(|error| match error {
            Error::Failure(problem) if problem.contains("is invalid") => Error::Mistake(problem),
            other => other,
        })?;
        Ok(serde_json::from_str(&stored)?)
    }

    /// Runs kubectl to its end, and returns what it has printed.
    pub(super) fn call(&self, words: &[&str], input: &str) -> Result<String, Error> {
        let mut child = self.spawn(words, Stdio::piped())?;
        if let Some(mut stdin) = child.stdin.take() {
            // If kubectl ends before it has read this, its own message says why.
            let _ = stdin.write_all(input.as_bytes());
        }
        let output = child.wait_with_output()?;
        if !output.status.success() {
            let problem = String::from_utf8_lossy(&output.stderr);
            let is_log = |line: &&str| line.contains("memcache.go");
            let lines: Vec<&str> = problem.lines().filter(|line| !is_log(line)).collect();
            return Err(Error::Failure(format!("kubectl {}: {}", words[0], lines.join("\n"))));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// Starts a kubectl whose output is read as it comes.
    pub(super) fn start(&self, words: &[&str]) -> Result<Background, Error> {
        self.spawn(words, Stdio::null()).map(Background)
    }

    fn spawn(&self, words: &[&str], errors: Stdio) -> Result<Child, Error> {
        let mut command = Command::new("kubectl");
        command.args(self.context.iter().map(|context| format!("--context={context}")));
        command
            .args((!self.namespace.is_empty()).then(|| format!("--namespace={}", self.namespace)));
        let started =
            command.args(words).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors).spawn();
        started.map_err(|error| {
            Error::Failure(format!(
                "kubectl cannot be started ({error}); install it, and put it on PATH"
            ))
        })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
