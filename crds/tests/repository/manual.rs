//! Checks that Wherecast accepts every spec in the manual.

use serde_json::{Value, json};
use wherecast_crds::{SpecError, ValidSchedule, ValidSpec};

use crate::REPOSITORY;

/// Validates a YAML block, which is a whole document or some fields of a spec.
fn validate(block: &str) -> Result<(), SpecError> {
    let mut document: Value = serde_saphyr::from_str(block).unwrap();
    match document["kind"].as_str() {
        Some("ForecastSchedule") => ValidSchedule::from_json(document["spec"].take()).map(drop),
        Some(_) => ValidSpec::from_document(block.as_bytes()).map(drop),
        None => ValidSpec::from_json(with_required_fields(document)).map(drop),
    }
}

/// Fills in the required fields that a partial spec leaves out.
fn with_required_fields(mut spec: Value) -> Value {
    let required = [
        ("/input/paths", json!(["events.csv"])),
        ("/time/bucket", json!("1h")),
        ("/space", json!({"s2Level": 15})),
        ("/output/path", json!("results")),
    ];
    for (path, value) in required {
        let field = path.split('/').skip(1).fold(&mut spec, |fields, name| &mut fields[name]);
        if field.is_null() {
            *field = value;
        }
    }
    spec
}

#[test]
fn every_spec_in_the_manual_is_valid() {
    let files = std::fs::read_dir(format!("{REPOSITORY}/docs")).unwrap();
    let files =
        files.map(|file| file.unwrap().path()).chain([format!("{REPOSITORY}/README.md").into()]);
    let mut checked = 0;
    for page in files.filter(|file| file.extension() == Some("md".as_ref())) {
        let text = std::fs::read_to_string(&page).unwrap();
        for block in text.split("```").filter_map(|block| block.strip_prefix("yaml\n")) {
            assert_eq!(validate(block), Ok(()), "in {}:\n{block}", page.display());
            checked += 1;
        }
    }
    assert!(checked >= 9);
}
