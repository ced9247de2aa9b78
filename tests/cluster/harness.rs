//! Gives each test a namespace with credentials and events, on a cluster where the chart is
//! installed.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use itertools::Itertools;
use object_store::ObjectStoreExt;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::path::Path;
use serde_json::{Value, json};
use wherecast_tests::{Event, Folder, Table, csv, merged, repository, spec, town};

/// The namespace of the chart's release.
pub const SYSTEM_NAMESPACE: &str = "wherecast-system";

/// Returns an environment variable that the tests cannot do without.
pub fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} must be set: see CONTRIBUTING.md"))
}

/// Returns the S3 server's host and port.
pub fn endpoint() -> (String, u16) {
    let url = variable("AWS_ENDPOINT_URL");
    let (host, port) =
        url.trim_start_matches("http://").trim_end_matches('/').rsplit_once(':').unwrap();
    (host.into(), port.parse().unwrap())
}

/// Returns the address at which pods reach the tests' own servers.
pub fn own_host() -> String {
    std::env::var("WHERECAST_TEST_HOST").unwrap_or_else(|_| endpoint().0)
}

/// Returns some changes to a spec, with one more that gives each task a pod of its own.
pub fn unfused(changes: Value) -> Value {
    merged(json!({"scaling": {"cellsPerShard": 1999}}), &changes)
}

/// Runs a command line, split at whitespace, with `input` on its standard input. Returns its
/// output, or its error output if it fails.
pub fn call(words: &str, input: &str) -> Result<String, String> {
    let mut words = words.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command
        .args(words)
        .current_dir(repository())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() {
        Ok(text(output.stdout))
    } else {
        Err(text(output.stderr) + &text(output.stdout))
    }
}

/// Installs or upgrades a chart with the image under test.
pub fn helm(chart: &str, options: &str) {
    let values =
        format!("--reset-values {}", image_values("image", &variable("WHERECAST_TEST_IMAGE")));
    call(&format!("helm upgrade --install wherecast {chart} -n {SYSTEM_NAMESPACE} --create-namespace --wait {values} {options}"), "").unwrap();
}

/// Returns the options of helm that put an image under some values.
pub fn image_values(under: &str, image: &str) -> String {
    let (repository, tag) = image.rsplit_once(':').unwrap();
    format!("--set-string {under}.repository={repository},{under}.tag={tag}")
}

/// Returns the options of helm that turn the bundled S3 server on.
pub fn with_s3() -> String {
    let image = std::env::var("WHERECAST_TEST_S3_IMAGE").map(|it| image_values("s3.image", &it));
    format!("--set s3.enabled=true {}", image.unwrap_or_default())
}

/// Returns a resource of ours, of some kind.
pub fn resource(kind: &str, name: &str, spec: Value) -> Value {
    json!({"apiVersion": "wherecast.io/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec})
}

/// Polls until `ask` returns a value, and panics after `seconds`.
pub fn eventually<T>(what: &str, seconds: u64, mut ask: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(seconds);
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(Instant::now() < deadline, "waited {seconds} s for {what}");
        std::thread::sleep(Duration::from_millis(300));
    }
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> =
        LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
    RUNTIME.block_on(future)
}

/// One test's own namespace, and its own folder in the bucket. Only one exists at a time, since
/// tests disturb the operator.
pub struct Sandbox {
    pub namespace: String,
    pub events: Vec<Event>,
    store: AmazonS3,
    bucket: String,
    /// The lock that keeps other tests waiting. Its value says whether the default chart is
    /// installed.
    is_installed: MutexGuard<'static, bool>,
}

impl Sandbox {
    pub fn new(name: &str) -> Self {
        static IS_INSTALLED: Mutex<bool> = Mutex::new(false);
        let mut is_installed = IS_INSTALLED.lock().unwrap_or_else(PoisonError::into_inner);
        if !*is_installed {
            helm("charts/wherecast", "");
            *is_installed = true;
        }
        let names = [
            "AWS_ENDPOINT_URL",
            "AWS_ALLOW_HTTP",
            "AWS_REGION",
            "AWS_ACCESS_KEY_ID",
            "AWS_SECRET_ACCESS_KEY",
        ];
        let credentials: Value = names.iter().map(|&name| (name, variable(name))).collect();
        let bucket = std::env::var("WHERECAST_TEST_BUCKET").unwrap_or("test".into());
        let sandbox = Self {
            namespace: format!("{name}-{}", jiff::Timestamp::now().as_second()),
            events: town(10, 1),
            store: AmazonS3Builder::from_env().with_bucket_name(&bucket).build().unwrap(),
            bucket,
            is_installed,
        };
        let labels = json!({"pod-security.kubernetes.io/enforce": "restricted", "wherecast-test": sandbox.namespace});
        sandbox.apply(json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": sandbox.namespace, "labels": labels}}));
        sandbox.apply(json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "s3"}, "stringData": credentials}));
        sandbox.put("data/events.csv", csv(&sandbox.events));
        eventually("the default service account", 60, || {
            sandbox.try_kubectl("get serviceaccount default").ok()
        });
        sandbox
    }

    /// Makes the next test install the chart again.
    pub fn will_change_the_release(&mut self) {
        *self.is_installed = false;
    }

    pub fn url(&self, name: &str) -> String {
        format!("s3://{}/{}/{name}", self.bucket, self.namespace)
    }

    fn key(&self, name: &str) -> Path {
        format!("{}/{name}", self.namespace).into()
    }

    pub fn put(&self, name: &str, text: String) {
        block_on(self.store.put(&self.key(name), text.into())).unwrap();
    }

    pub fn fetch(&self, name: &str) -> bytes::Bytes {
        block_on(async { self.store.get(&self.key(name)).await?.bytes().await }).unwrap()
    }

    pub fn try_kubectl(&self, words: &str) -> Result<String, String> {
        call(&format!("kubectl -n {} {words}", self.namespace), "")
    }

    pub fn kubectl(&self, words: &str) -> String {
        self.try_kubectl(words).unwrap()
    }

    pub fn get(&self, what: &str) -> Value {
        serde_json::from_str(&self.kubectl(&format!("get {what} -o json"))).unwrap()
    }

    pub fn apply(&self, object: Value) {
        call(&format!("kubectl -n {} apply -f -", self.namespace), &object.to_string()).unwrap();
    }

    /// Returns the default spec, set to read this test's events and to write to a folder named
    /// after the run.
    pub fn spec(&self, name: &str, changes: &Value) -> Value {
        let in_bucket = json!({"input": {"paths": [self.url("data")]}, "storage": {"credentialsSecret": "s3"}, "output": {"path": self.url(name)}});
        spec(&merged(in_bucket, changes))
    }

    /// Creates a `ForecastRun` with `changes` to the default spec.
    pub fn start(&self, name: &str, changes: &Value) {
        self.apply(resource("ForecastRun", name, self.spec(name, changes)));
    }

    pub fn edit(&self, name: &str, changes: &Value) {
        self.kubectl(&format!(
            "patch forecastrun {name} --type merge -p {}",
            json!({"spec": changes})
        ));
    }

    pub fn status(&self, name: &str) -> Value {
        self.get(&format!("forecastrun {name}"))["status"].take()
    }

    /// Returns a run's condition if it is true for the current generation.
    pub fn condition(&self, name: &str, kind: &str) -> Option<Value> {
        let run = self.get(&format!("forecastrun {name}"));
        let holds = |condition: &&Value| {
            condition["status"] == "True"
                && condition["observedGeneration"] == run["metadata"]["generation"]
        };
        run["status"]["conditions"]
            .as_array()?
            .iter()
            .filter(holds)
            .find(|condition| condition["type"] == kind)
            .cloned()
    }

    /// Waits for a condition to be true, and panics at once if the run fails instead.
    pub fn wait_for(&self, name: &str, kind: &str) -> Value {
        eventually(&format!("{name} to be {kind}"), 300, || {
            let failure = self.condition(name, "Failed");
            assert!(kind == "Failed" || failure.is_none(), "{failure:?}");
            self.condition(name, kind)
        })
    }

    /// Returns the matching pods that are not being deleted. A kubelet may take a minute or two to
    /// confirm a deletion.
    pub fn pods(&self, selector: &str) -> Vec<Value> {
        let mut pods =
            self.get(&format!("pods -l {selector}"))["items"].as_array().unwrap().clone();
        pods.retain(|pod| pod["metadata"]["deletionTimestamp"].is_null());
        pods
    }

    /// Waits until a stage has so many pods that are running, and returns them.
    pub fn running(&self, stage: &str, count: usize) -> Vec<Value> {
        eventually(&format!("{stage} to run"), 200, || {
            let mut pods = self.pods(&format!("wherecast.io/stage={stage}"));
            pods.retain(|pod| pod["status"]["phase"] == "Running");
            (pods.len() == count).then_some(pods)
        })
    }

    /// Returns the stage of each of a run's pods, in alphabetical order.
    pub fn stages(&self, run: &str) -> String {
        let pods = self.pods(&format!("wherecast.io/run={run}"));
        let stages = pods.iter().map(|pod| text(&pod["metadata"]["labels"]["wherecast.io/stage"]));
        stages.sorted().join(" ")
    }

    /// Asserts that a run's results have the same bytes as those of `wherecast run` on the same events.
    pub fn assert_same_as_local(&self, output: &str, changes: &Value) {
        let local = Folder::with(&self.events);
        local.run(changes);
        for name in ["cube", "backtest", "forecast"] {
            let bytes = self.fetch(&format!("{output}/{name}.parquet"));
            assert_eq!(Table::read(bytes.clone()), local.table(name), "{name}");
            assert!(bytes == std::fs::read(local.path(&format!("out/{name}.parquet"))).unwrap());
        }
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for words in [
                "describe forecastruns",
                "get pods",
                &format!("logs -n {SYSTEM_NAMESPACE} -l app.kubernetes.io/component=operator"),
            ] {
                eprintln!("{}", self.try_kubectl(words).unwrap_or_else(|error| error));
            }
        }
        let _ = self.try_kubectl(&format!("delete namespace {} --wait=false", self.namespace));
    }
}

/// Returns a JSON string's text, or an empty string for any other value.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
