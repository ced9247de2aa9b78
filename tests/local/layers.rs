//! Holds the code to the layers that `docs/architecture.md` describes.

use std::fs;
use std::path::Path;

use wherecast_tests::repository;

/// Each crate's folder, with the crates of ours that it may depend on.
const CRATES: [(&str, &[&str]); 11] = [
    ("crds", &[]),
    ("operator", &["crds"]),
    ("jobs/core", &[]),
    ("jobs/lightgbm", &[]),
    ("jobs/cube", &["core"]),
    ("jobs/report", &["core"]),
    ("jobs/models", &["core", "lightgbm"]),
    ("jobs/store", &["core", "crds", "cube"]),
    ("jobs/ingest", &["core", "crds", "cube", "store"]),
    ("jobs/stages", &["core", "crds", "cube", "store", "ingest", "models", "report"]),
    ("jobs/cli", &["core", "crds", "stages"]),
];

/// The modules of `jobs/stages`, from the lowest up.
const LAYERS: [&str; 6] = ["bundle", "dataset", "train", "analysis", "publish", "run"];

/// Returns the path and the code of each Rust file under a path, without comments and tests.
fn sources(path: &str) -> Vec<(String, String)> {
    let full = repository().join(path);
    if full.is_dir() {
        let names = fs::read_dir(full).unwrap().map(|entry| entry.unwrap().file_name());
        return names.flat_map(|name| sources(&format!("{path}/{}", name.display()))).collect();
    }
    if !path.ends_with(".rs") || path.ends_with("/tests.rs") || path.ends_with("/testing.rs") {
        return Vec::new();
    }
    let text = fs::read_to_string(full).unwrap();
    let code = text.split("\nmod tests {").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    vec![(path.into(), lines.collect::<Vec<_>>().join("\n"))]
}

fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
}

#[test]
fn a_crate_depends_only_on_those_below_it() {
    for entry in fs::read_dir(repository().join("jobs")).unwrap() {
        let folder = Path::new("jobs").join(entry.unwrap().file_name());
        assert!(CRATES.iter().any(|(known, _)| folder == Path::new(known)), "{folder:?}");
    }
    for (folder, allowed) in CRATES {
        let manifest = fs::read_to_string(repository().join(folder).join("Cargo.toml")).unwrap();
        for line in manifest.lines().filter_map(|line| line.strip_prefix("wherecast-")) {
            let used = words(line).next().unwrap();
            assert!(allowed.contains(&used), "{folder} depends on {used}");
        }
    }
}

#[test]
fn a_layer_of_the_stages_uses_only_those_below_it() {
    let mut uses = 0;
    for (height, layer) in LAYERS.iter().enumerate() {
        for (path, code) in sources(&format!("jobs/stages/src/{layer}")) {
            let after = |prefix| code.split(prefix).skip(1).map(|rest| words(rest).next().unwrap());
            let by_climbing = after("super::").filter(|name| LAYERS.contains(name));
            for used in after("crate::").chain(by_climbing) {
                assert!(LAYERS[..=height].contains(&used), "{path} uses `{used}`");
                uses += 1;
            }
        }
    }
    assert!(uses > 0);
}

#[test]
fn only_the_code_that_cuts_up_or_compares_specs_sees_a_whole_one() {
    let allowed = ["stages/src/run/", "stages/src/bundle/compatibility.rs", "ingest/src/source.rs"];
    let all = ["store", "ingest", "stages"].map(|name| sources(&format!("jobs/{name}/src")));
    for (path, code) in all.concat() {
        let sees_spec = words(&code).any(|word| word == "ValidSpec" || word == "Spec");
        assert!(!sees_spec || allowed.iter().any(|place| path.contains(place)), "{path}");
    }
}

#[test]
fn libraries_neither_print_nor_exit() {
    let banned = ["print!", "println!", "dbg!", "stdout()", "stderr()", "process::exit"];
    let libraries = CRATES.iter().filter(|(folder, _)| !["operator", "jobs/cli"].contains(folder));
    for (path, code) in libraries.flat_map(|(folder, _)| sources(&format!("{folder}/src"))) {
        assert_eq!(banned.iter().find(|call| code.contains(*call)), None, "{path}");
    }
}
