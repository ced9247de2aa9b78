//! Runs the `wherecast` command in a temporary folder, as a user would, and reads its results.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::{Event, Table, csv};

/// Returns the root of the repository's checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Returns `base` with the fields of `changes` merged into it, at every depth.
pub fn merged(base: Value, changes: &Value) -> Value {
    let (Value::Object(mut fields), Value::Object(changes)) = (base, changes) else {
        return changes.clone();
    };
    for (name, change) in changes {
        let old = fields.remove(name).unwrap_or_default();
        fields.insert(name.clone(), merged(old, change));
    }
    fields.into()
}

/// Returns an hourly spec that reads `data` and writes `out`, with `changes` merged into it.
pub fn spec(changes: &Value) -> Value {
    let default = json!({"input": {"paths": ["data"]}, "time": {"bucket": "1h"}, "space": {"s2Level": 13}, "output": {"path": "out"}});
    merged(default, changes)
}

/// Returns a spec that updates the models in `out`.
pub fn updating(spec: &Value) -> Value {
    merged(spec.clone(), &json!({"models": {"reuseFrom": "out"}}))
}

/// A temporary folder with input in `data` and results in `out`.
pub struct Folder(tempfile::TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Folder {
    /// Creates a folder that holds the events in `data/events.csv`.
    pub fn with(events: &[Event]) -> Self {
        let folder = Self::default();
        folder.write("data/events.csv", csv(events));
        folder
    }

    /// Returns the path of a file inside the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and creates its parent folders.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Copies a file, or a folder with all that it holds, to a name in this folder.
    pub fn copy_in(&self, source: &Path, name: &str) {
        if !source.is_dir() {
            return self.write(name, std::fs::read(source).unwrap());
        }
        for entry in std::fs::read_dir(source).unwrap().map(Result::unwrap) {
            self.copy_in(&entry.path(), &format!("{name}/{}", entry.file_name().display()));
        }
    }

    /// Writes the default [`spec`] with `changes` to `run.yaml`, and returns the command
    /// `wherecast VERB run.yaml`.
    pub fn command(&self, verb: &str, changes: &Value) -> Command {
        let run = json!({"apiVersion": "wherecast.io/v1alpha1", "kind": "ForecastRun", "spec": spec(changes)});
        self.write("run.yaml", run.to_string());
        let mut command = self.wherecast(verb);
        command.arg(self.path("run.yaml"));
        command
    }

    /// Returns the command `wherecast` with `words` as its arguments, set to run in this folder
    /// with an empty environment.
    pub fn wherecast(&self, words: &str) -> Command {
        // Test binaries lie in `deps`, one folder below the programs.
        let binary = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("wherecast");
        assert!(binary.exists(), "{} is not built: test with --workspace", binary.display());
        let mut command = Command::new(binary);
        command.env_clear().args(words.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Runs a command, asserts that it succeeds, and returns its standard output.
    pub fn succeed(command: &mut Command) -> String {
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs `wherecast run`, asserts that it succeeds, and returns its summary.
    pub fn run(&self, changes: &Value) -> String {
        Self::succeed(&mut self.command("run", changes))
    }

    /// Runs `wherecast cube`, asserts that it succeeds, and returns the cube.
    pub fn cube(&self, changes: &Value) -> Table {
        Self::succeed(&mut self.command("cube", changes));
        self.table("cube")
    }

    /// Runs a command, asserts that it reports invalid input in one line with exit code 2, and
    /// returns that line without this folder's path.
    pub fn mistake(&self, command: &mut Command) -> String {
        let output = command.output().unwrap();
        let text = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(2), "{text}");
        let (_, message) = text.split_once("error: ").unwrap();
        assert!(message.lines().count() == 1 && output.stdout.is_empty(), "{text}");
        message.trim_end().replace(&format!("{}/", self.0.path().display()), "")
    }

    /// Reads a Parquet result, which is named without its extension.
    pub fn table(&self, name: &str) -> Table {
        Table::read(std::fs::read(self.path(&format!("out/{name}.parquet"))).unwrap().into())
    }

    /// Reads a JSON result.
    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&std::fs::read(self.path("out").join(name)).unwrap()).unwrap()
    }

    /// Returns the backtest's RMSE for one model's column.
    pub fn rmse(&self, model: &str) -> f64 {
        self.json("metrics.json")["errors"][model]["rmse"].as_f64().unwrap()
    }

    /// Reads every result except the manifest, which names the spec and the inputs and so differs
    /// between equal runs.
    pub fn results(&self) -> ([Table; 9], [Value; 2]) {
        (
            [
                "cube",
                "backtest",
                "forecast",
                "anomalies",
                "cell_errors",
                "rollup_backtest",
                "rollup_forecast",
                "hotspots",
                "trends",
            ]
            .map(|name| self.table(name)),
            ["metrics.json", "cells.geojson"].map(|name| self.json(name)),
        )
    }
}
