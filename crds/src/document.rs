//! Turns the YAML or JSON that a user wrote into a valid spec.
//!
//! The command line and the operator share this code, so they report an invalid spec in the same
//! words.

use kube::Resource;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::schema::{self, Schema};
use crate::{ForecastRun, SpecError, ValidSpec};

impl ValidSpec {
    /// Reads a whole `ForecastRun` document, in YAML or JSON.
    ///
    /// # Errors
    /// Fails if the text is not YAML, is not a `ForecastRun`, or holds an invalid spec.
    pub fn from_document(bytes: &[u8]) -> Result<Self, SpecError> {
        let mut document = parse_document(bytes)?;
        let header =
            [("apiVersion", ForecastRun::api_version(&())), ("kind", ForecastRun::kind(&()))];
        for (field, expected) in header {
            if document[field] != *expected {
                return Err(SpecError::new(field, format!("must be `{expected}`")));
            }
        }
        let known = ["apiVersion", "kind", "metadata", "spec", "status"];
        let mut fields = document.as_object().into_iter().flat_map(|fields| fields.keys());
        if let Some(field) = fields.find(|field| !known.contains(&field.as_str())) {
            return Err(SpecError::new(field, "unknown field; settings belong under `spec`"));
        }
        Self::from_json(document["spec"].take())
    }

    /// Reads the value of a document's `spec` field.
    ///
    /// # Errors
    /// Fails with the first field that breaks the schema or a rule between fields.
    pub fn from_json(spec: Value) -> Result<Self, SpecError> {
        Self::new(read(spec, &schema::RUN)?)
    }
}

/// Parses YAML or JSON as it is written, without looking at what it says.
#[doc(hidden)]
pub fn parse_document(bytes: &[u8]) -> Result<Value, SpecError> {
    // Under YAML 1.1's rules a column named `y` would become `true`.
    let options = serde_saphyr::options! { strict_booleans: true, with_snippet: false };
    serde_saphyr::from_str_with_options(&decode(bytes), options)
        .map_err(|error| SpecError::new("not valid YAML", error.to_string()))
}

/// Describes each bare value in a document that kubectl would read otherwise. It goes by YAML 1.1, in
/// which `NO` is a boolean and `02134` is octal.
#[doc(hidden)]
pub fn kubectl_warnings(bytes: &[u8]) -> Vec<String> {
    let text = decode(bytes);
    let as_written =
        serde_saphyr::options! { strict_booleans: true, leading_zero_numbers_as_strings: true };
    let as_kubectl = serde_saphyr::options! { legacy_octal_numbers: true, leading_zero_numbers_as_strings: false };
    let [written, other] = [as_written, as_kubectl].map(|options| {
        serde_saphyr::from_str_with_options::<Value>(&text, options).unwrap_or_default()
    });
    differences("spec", &written["spec"], &other["spec"])
}

fn differences(field: &str, written: &Value, other: &Value) -> Vec<String> {
    match (written, other) {
        (Value::Object(fields), _) => fields
            .iter()
            .flat_map(|(name, it)| differences(&format!("{field}.{name}"), it, &other[name]))
            .collect(),
        (Value::Array(items), _) => (0..)
            .zip(items)
            .flat_map(|(at, it)| differences(&format!("{field}[{at}]"), it, &other[at]))
            .collect(),
        (Value::String(word), Value::Bool(_) | Value::Number(_)) => {
            vec![format!(
                "{field}: kubectl would read {word} as {other}; write \"{word}\" in quotes"
            )]
        }
        _ => Vec::new(),
    }
}

/// Checks the value of a `spec` field against its schema, and deserialises it.
pub(crate) fn read<T: DeserializeOwned>(mut spec: Value, schema: &Schema) -> Result<T, SpecError> {
    remove_nulls(&mut spec);
    schema::check(&spec, schema)?;
    serde_path_to_error::deserialize(spec).map_err(|error| {
        SpecError::new(format!("spec.{}", error.path()), error.inner().to_string())
    })
}

/// Decodes a document to text. Editors on Windows save UTF-16 with a byte-order mark, or a legacy
/// code page without one.
fn decode(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    let unmarked = match bytes {
        [0, _, ..] => encoding_rs::UTF_16BE,
        [_, 0, ..] => encoding_rs::UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    unmarked.decode(bytes).0
}

/// Removes null fields. A field with nothing after its colon counts as left out, as it does in
/// Kubernetes.
fn remove_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, value| !value.is_null());
            fields.values_mut().for_each(remove_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(remove_nulls),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SMALLEST: &str = "
apiVersion: wherecast.io/v1alpha1
kind: ForecastRun
spec:
  input: {paths: [events.csv]}
  time: {bucket: 1h}
  space: {s2Level: 15}
  output: {path: results}
";

    fn read(old: &str, new: &str) -> Result<ValidSpec, SpecError> {
        assert!(SMALLEST.contains(old));
        ValidSpec::from_document(SMALLEST.replacen(old, new, 1).as_bytes())
    }

    #[test]
    fn the_smallest_spec_gets_the_defaults() {
        let spec = read("spec:", "spec:\n  evaluation:").unwrap();
        assert_eq!((spec.horizon, spec.time.zone.as_str()), (1, "UTC"));
        assert_eq!((spec.scaling.cells_per_shard, spec.scaling.max_parallel), (2000, 16));
    }

    #[test]
    fn a_spec_with_its_defaults_filled_in_reads_back_the_same() {
        let spec = read("", "").unwrap();
        assert_eq!(*ValidSpec::from_json(serde_json::to_value(&*spec).unwrap()).unwrap(), *spec);
    }

    #[test]
    fn an_area_gives_the_level_whose_published_mean_is_nearest() {
        for (area, level) in
            [("81km2", 10), ("0.8km2", 13), ("2.4km2", 13), ("8ha", 15), ("1e-9m2", 30)]
        {
            let spec = read("s2Level: 15", &format!("cellArea: {area}")).unwrap();
            assert_eq!(spec.space.level(), Some(level), "{area}");
        }
    }

    #[test]
    fn columns_named_like_booleans_stay_text() {
        let spec = read("csv]", "csv], columns: {latitude: y, longitude: no}").unwrap();
        assert_eq!(
            spec.input.columns.latitude.as_ref().unwrap().alternatives().next(),
            Some(Ok("y"))
        );
    }

    #[test]
    fn bare_values_that_kubectl_reads_otherwise_are_named() {
        let filters = "csv], where: {a: [NO, 'NO', true, 7, north], zip: 02134, other: '02134'}";
        assert_eq!(
            kubectl_warnings(SMALLEST.replace("csv]", filters).as_bytes()),
            [
                r#"spec.input.where.a[0]: kubectl would read NO as false; write "NO" in quotes"#,
                r#"spec.input.where.zip: kubectl would read 02134 as 1116; write "02134" in quotes"#,
            ]
        );
    }

    #[test]
    fn a_document_in_utf16_or_with_a_byte_order_mark_is_read() {
        let marked = format!("\u{feff}{SMALLEST}");
        let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [marked.as_bytes(), &utf16] {
            assert_eq!(ValidSpec::from_document(bytes).unwrap().output.path, "results");
        }
    }

    #[test]
    fn times_are_in_the_zone_unless_they_carry_an_offset() {
        let times = "1h, zone: America/New_York, start: 2014-04-01, end: '2014-07-01 06:00+02:00'";
        let spec = read("1h", times).unwrap();
        assert_eq!(spec.start().unwrap().to_string(), "2014-04-01T04:00:00Z");
        assert_eq!(spec.end().unwrap().to_string(), "2014-07-01T04:00:00Z");
    }

    #[test]
    fn each_error_names_its_field_and_a_remedy() {
        let cases = [
            ("spec:", "spec:\n  horizn: 3", "spec.horizn: unknown field; did you mean `horizon`?"),
            ("bucket", "bukcet", "spec.time.bukcet: unknown field; did you mean `bucket`?"),
            ("s2Level", "level", "spec.space.level: unknown field; did you mean `s2Level`?"),
            (
                "1h",
                "1h, horizon: 2",
                "spec.time.horizon: unknown field; did you mean `spec.horizon`?",
            ),
            ("spec:", "horizon: 2\nspec:", "horizon: unknown field; settings belong under `spec`"),
            ("kind: ForecastRun", "kind: Job", "kind: must be `ForecastRun`"),
            ("{path: results}", "{}", "spec.output.path: is required"),
            ("{s2Level: 15}", "{}", "spec.space: needs exactly one way to cut the map"),
            ("15", "31", "spec.space.s2Level: must be from 0 to 30, not 31"),
            ("15", "fine", "spec.space.s2Level: must be a whole number, not \"fine\""),
            (
                "[events.csv]",
                "events.csv",
                "spec.input.paths: must be a list, as in [\"events.csv\"]",
            ),
            ("[events.csv]", "[]", "spec.input.paths: must not be empty"),
            ("[events.csv]", "['ftp://a/b']", "spec.input.paths[0]: `ftp://` is not supported"),
            ("events.csv", "'https://me:secret@host/a'", "must not hold a user name"),
            ("results", "'https://host/a'", "spec.output.path: https:// can only be read"),
            ("spec:", "spec:\n  storage: {anonymous: ['s3://a/b']}", "must be a whole bucket"),
            ("spec:", "spec:\n  pods: {image: mine}", "spec.pods.image: unknown field"),
            ("spec:", "spec:\n  pods: {resources: {glmm: {}}}", "did you mean `glm`?"),
            ("spec:", "spec:\n  pods: {resources: {glm: {memory: 512m}}}", "at least 8Mi"),
            ("spec:", "spec:\n  pods: {resources: {glm: {cpu: lots}}}", "glm.cpu: `lots` is not"),
            ("spec:", "spec:\n  pods: {labels: {wherecast.io/run: x}}", "the operator's own"),
            ("spec:", "spec:\n  pods: {env: [{name: LD_PRELOAD, value: x}]}", "are reserved"),
            ("results", "''", "spec.output.path: must not be empty"),
            ("1h", "1 fortnight", "spec.time.bucket: `1 fortnight` is not a bucket"),
            ("1h", "1h, zone: America/NewYork", "did you mean `America/New_York`?"),
            ("1h", "1h, start: 4/1/2014", "spec.time.start: `4/1/2014` is not a date"),
            ("1h", "1h, start: 2015-01-01, end: 2014-01-01", "spec.time.end: must be after"),
            ("15}", "15, cellArea: 1km2}", "spec.space: needs exactly one way"),
            ("s2Level: 15", "cellArea: 1km", "spec.space.cellArea: `1km` is not an area"),
            ("s2Level: 15}", "cellArea: 1km2}\n  rollUps: {s2Levels: [13]}", "must be below"),
            ("15}", "15, bounds: [1, 9, 2, 8]}", "spec.space.bounds: must be [west, south"),
            (
                "csv]",
                "csv], columns: {time: 0}",
                "spec.input.columns.time: must be a name, a position",
            ),
            ("csv]", "csv], columns: {place: id}", "needs a file that locates the ids"),
            (
                "csv]",
                "csv], where: {mag: {over: 2}}",
                "spec.input.where.mag: must be a value, a list",
            ),
            ("spec:", "spec:\n  target: {column: fare}", "spec.target.aggregate: `count` takes no"),
            (
                "spec:",
                "spec:\n  target: {aggregate: avg}",
                "must be one of count, sum, mean, min, max",
            ),
            ("{bucket: 1h}", "{bucket: 1h", "not valid YAML"),
        ];
        let table = "name: rain, kind: table, input: {paths: [rain.csv]}";
        let added = [
            ("quantiles: [0.5, 90]", "spec.quantiles[1]: must be from 0.001 to 0.999"),
            ("quantiles: [0.5, 0.5]", "spec.quantiles: lists a level twice"),
            ("holidays: {dates: [24/12]}", "spec.holidays.dates[0]: `24/12` is not a date"),
            (&format!("covariates: [{{{table}}}]"), "covariates[0].known: is required for a table"),
            (&format!("covariates: [{{{table}, known: past, reach: 1km}}]"), "only for a schedule"),
            ("models: {global: {parameters: {n_estimators: 9}}}", "did you mean `num_iterations`?"),
            ("models: {global: {parameters: {machines: 1}}}", "not a parameter that can be set"),
            ("models: {global: {parameters: {seed: '1 task=x'}}}", "must be a number"),
            ("models: {global: {search: {parameters: {seed: []}}}}", "needs values to try"),
            ("models: {blend: {parameters: {seed: 1}}}", "blend.kind: must be `boostedTrees`"),
            ("models: {local: [{kind: arima, lags: 3}]}", "local[0].lags: has no meaning"),
            ("models: {local: [{kind: rls, s2Level: 16}]}", "must be below space.s2Level"),
            ("extract: {kinds: [stays]}", "spec.extract.kinds: lists a table of tracks"),
            ("rollUps: {s2Levels: [15]}", "spec.rollUps.s2Levels: must be below space.s2Level"),
        ]
        .map(|(field, expected)| (format!("spec:\n  {field}"), expected));
        let added = added.iter().map(|(new, expected)| ("spec:", new.as_str(), *expected));
        for (old, new, expected) in cases.into_iter().chain(added) {
            let message = read(old, new).unwrap_err().to_string();
            assert!(message.contains(expected), "{new}: {message}");
        }
    }
}
