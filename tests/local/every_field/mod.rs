//! Changes each field of the spec in turn, and checks that a run on a warm output equals a cold one.
//!
//! A field that is added to the spec fails this test until `cases.rs` has a change for it.

mod cases;
mod inputs;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use wherecast_tests::{Folder, merged, spec};

use self::cases::{Change, Effect, Scene};

/// All that a user sees of a run.
#[derive(PartialEq)]
struct Outcome {
    exit_code: Option<i32>,
    /// The summary, or else the error.
    message: String,
    files: BTreeMap<String, Vec<u8>>,
}

impl Outcome {
    fn of_run(folder: &Folder, spec: &Value) -> Self {
        let output = folder.command("run", spec).output().unwrap();
        let exit_code = output.status.code();
        if !output.status.success() {
            let log = String::from_utf8(output.stderr).unwrap();
            let message = log.lines().last().unwrap_or_default().into();
            return Self { exit_code, message, files: BTreeMap::new() };
        }
        let results = fs::read_dir(folder.path(spec["output"]["path"].as_str().unwrap())).unwrap();
        let results = results.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
        let name = |path: &Path| path.file_name().unwrap().to_str().unwrap().to_owned();
        let files = results.map(|path| (name(&path), fs::read(path).unwrap())).collect();
        Self { exit_code, message: String::from_utf8(output.stdout).unwrap(), files }
    }

    /// Names what differs from another outcome.
    fn differences<'a>(&'a self, other: &'a Self) -> BTreeSet<&'a str> {
        let names = self.files.keys().chain(other.files.keys());
        let files = names.filter(|name| self.files.get(*name) != other.files.get(*name));
        let message = (self.message != other.message).then_some("the message");
        files.map(String::as_str).chain(message).collect()
    }

    fn effect_beside(&self, before: &Self) -> Effect {
        let mut differences = self.differences(before);
        // The manifest repeats the spec.
        differences.remove("manifest.json");
        match self.exit_code {
            Some(0) if differences.is_empty() => Effect::Nothing,
            Some(0) => Effect::OtherResults,
            Some(2) => Effect::Refusal,
            _ => panic!("{}", self.message),
        }
    }
}

/// Returns a spec with one field set. `[]` stands for the first item of a list.
fn with_field(spec: &Value, field: &str, value: &Value) -> Value {
    let mut spec = spec.clone();
    let mut place = &mut spec;
    for name in field.split('.') {
        place = match name.strip_suffix("[]") {
            Some(list) => &mut place[list][0],
            None => &mut place[name],
        };
    }
    assert_ne!(place, value, "{field} has this value already");
    *place = value.clone();
    spec
}

/// Tries each change of a scene, and describes those that go wrong.
fn faults_in(scene: &Scene) -> Vec<String> {
    let folder = inputs::folder();
    let base = merged(spec(&inputs::small_run()), &scene.given);
    if let Some(earlier) = &scene.earlier_run {
        folder.run(&merged(base.clone(), earlier));
    }
    let before = Outcome::of_run(&folder, &base);
    if before.exit_code != Some(0) {
        return vec![format!("{} cannot be run: {}", scene.given, before.message)];
    }
    fs::rename(folder.path("out"), folder.path("warm")).unwrap();

    let mut faults = Vec::new();
    for Change { field, value, effect } in &scene.changes {
        let changed = with_field(&base, field, value);
        let run_once = || {
            let outcome = Outcome::of_run(&folder, &changed);
            let _ = fs::remove_dir_all(folder.path("out"));
            outcome
        };
        let cold = run_once();
        folder.copy_in(&folder.path("warm"), "out");
        let warm = run_once();
        if warm != cold {
            faults.push(format!("{field}: a warm run differs in {:?}", warm.differences(&cold)));
        }
        // A change that did less than it was meant to would prove nothing.
        let found = cold.effect_beside(&before);
        if found != *effect {
            let message = cold.message.lines().next().unwrap_or_default();
            faults.push(format!("{field}: gives {found:?}, and not {effect:?}: {message}"));
        }
    }
    faults
}

/// Lists the fields of a JSON Schema that have no fields of their own.
fn leaves(schema: &Value, path: &str) -> BTreeSet<String> {
    if schema["items"]["properties"].is_object() {
        return leaves(&schema["items"], &format!("{path}[]"));
    }
    // An affinity is Kubernetes' own, and is passed on whole.
    let fields = schema["properties"].as_object().filter(|_| path != "pods.affinity");
    let Some(fields) = fields else { return [path.into()].into() };
    let prefix = if path.is_empty() { String::new() } else { format!("{path}.") };
    fields.iter().flat_map(|(name, field)| leaves(field, &format!("{prefix}{name}"))).collect()
}

#[test]
fn each_field_of_the_spec_has_a_change() {
    let schema = Folder::succeed(&mut Folder::default().wherecast("schema"));
    let schema: Value = serde_json::from_str(&schema).unwrap();
    let fields = leaves(&schema["else"]["properties"]["spec"], "");
    assert!(fields.contains("covariates[].input.maxUnreadablePercent"));

    let changes = cases::all().into_iter().flat_map(|scene| scene.changes);
    let changed: BTreeSet<String> = changes.map(|change| change.field).collect();
    // A list of maps is changed as a whole if none of its fields bears on a local run.
    let is_changed = |field: &&String| changed.contains(field.split("[]").next().unwrap());
    let left = fields.difference(&changed).filter(|field| !is_changed(field));
    assert_eq!(json!(left.collect::<Vec<_>>()), json!([]));
}

#[test]
fn a_warm_run_equals_a_cold_one_after_any_change() {
    let faults: Vec<String> = cases::all().iter().flat_map(faults_in).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
