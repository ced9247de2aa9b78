//! `wherecast submit`: runs a spec on Kubernetes as `wherecast run` would here.

mod bundled;
mod follow;
mod kubectl;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use wherecast_core::counted;
use wherecast_crds::{ValidSpec, parse_document};
use wherecast_stages::{Error, Observer, Staging};

use self::bundled::BundledS3;
use self::kubectl::Kubectl;
use crate::progress::{ProgressDisplay, say};
use crate::{SpecFile, print};

/// Each submission gives its pods a new value of this label, which also starts a run of the same name afresh.
const SUBMISSION_LABEL: &str = "submit.wherecast.io/id";

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A ForecastRun in YAML or JSON
    file: PathBuf,
    /// The namespace of the run [default: the file's, or else kubectl's]
    #[arg(long, short)]
    namespace: Option<String>,
    /// The kubeconfig context to use
    #[arg(long)]
    context: Option<String>,
    /// Where to put local files, as in s3://bucket/folder [default: beside the output, or the chart's S3 server]
    #[arg(long, value_name = "URL")]
    bucket: Option<String>,
    /// A folder to fetch the results to [default: output.path, if that is local]
    #[arg(long, value_name = "FOLDER")]
    results: Option<PathBuf>,
    /// Do not open the report in a browser
    #[arg(long)]
    no_open: bool,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Error> {
    let SpecFile { spec, folder, document } = SpecFile::read(&arguments.file)?;
    let mut run = parse_document(&document)?;
    let name =
        run["metadata"]["name"].as_str().map_or_else(|| name_after(&arguments.file), String::from);
    let namespace = arguments.namespace.as_deref().or(run["metadata"]["namespace"].as_str());
    let kubectl = Kubectl::connect(arguments.context.as_deref(), namespace)?;
    let id = jiff::Timestamp::now().as_millisecond().to_string();
    run["metadata"]["name"] = json!(name);
    run["metadata"]["namespace"] = json!(kubectl.namespace);
    run["spec"]["pods"]["labels"][SUBMISSION_LABEL] = json!(id);

    let has_local_paths = Staging::local_paths(&spec).next().is_some();
    let is_output_local = Staging::local_paths(&spec).any(|(field, _)| field == "spec.output.path");
    let results = match &arguments.results {
        Some(folder) => Some(std::path::absolute(folder)?.display().to_string()),
        None => is_output_local.then(|| spec.output.path.clone()),
    };
    let moves_files = has_local_paths || results.is_some();
    let bundled = match arguments.bucket {
        None if moves_files => BundledS3::find(&kubectl, &spec)?,
        _ => None,
    };
    let server = bundled.as_ref().map(|it| it.server.clone());
    let staging = moves_files.then(|| Staging::new(spec.clone(), folder, server)).transpose()?;
    if let Some(bundled) = &bundled {
        run["spec"]["storage"]["credentialsSecret"] = json!(bundled.secret);
    }
    if let Some(staging) = staging.as_ref().filter(|_| has_local_paths) {
        let bucket = arguments.bucket.as_deref().or(bundled.as_ref().map(|_| bundled::BUCKET));
        let folder = staging_folder(&spec, bucket, &format!("{}/{name}", kubectl.namespace))?;
        let display = ProgressDisplay::default();
        display.start("upload", 1);
        let changed = staging.upload(&folder, &mut run["spec"], &|it| display.advanced(it))?;
        display.finish(Some(format!(
            "{} to {folder}",
            counted(changed as u64, "new or changed file")
        )));
    }

    let applied = kubectl.apply(&run)?;
    say(format_args!(
        "forecastrun/{name} is running in the namespace {}, and goes on if you stop this command",
        kubectl.namespace
    ));
    let status = follow::until_complete(&kubectl, &applied)?;
    let summary = follow::summary(&kubectl, &format!("{SUBMISSION_LABEL}={id}"), &status);
    let output = run["spec"]["output"]["path"].as_str().unwrap_or_default();
    let Some((staging, results)) = staging.zip(results) else {
        return print(format!("{summary}Results are in {output}\n"));
    };
    let [results, report] = staging.fetch(output, &results)?;
    print(format!("{summary}Results are in {results}\n"))?;
    if !arguments.no_open
        && std::io::stdout().is_terminal()
        && open::that_detached(&report).is_err()
    {
        say(format_args!("Open {report} in a browser."));
    }
    Ok(())
}

/// Makes a resource's name of a file's.
fn name_after(file: &Path) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let words = stem.split(|letter: char| !letter.is_ascii_alphanumeric());
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    if words.is_empty() { "run".into() } else { words.join("-") }
}

/// Returns the folder that takes a run's local files: its `own` in the `bucket`, or else one in its output.
fn staging_folder(spec: &ValidSpec, bucket: Option<&str>, own: &str) -> Result<String, Error> {
    let output = &spec.output.path;
    match bucket {
        Some(bucket) if bucket.contains("://") => Ok(format!("{}/{own}", bucket.trim_end_matches('/'))),
        Some(other) => Err(Error::Mistake(format!(
            "--bucket: pods cannot see `{other}`; write a URL such as s3://bucket/folder"
        ))),
        // Listings of input pass over a name that begins with an underscore.
        None if output.contains("://") => Ok(format!("{}/_submitted/{own}", output.trim_end_matches('/'))),
        None => Err(Error::Mistake(
            "the spec has local paths, and no bucket to put them in; give --bucket and set storage.credentialsSecret, \
             or install the chart with --set s3.enabled=true"
                .into(),
        )),
    }
}

/// Returns the text at a JSON pointer, or an empty one.
fn text<'a>(object: &'a Value, pointer: &str) -> &'a str {
    object.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
}
