//! Checks what a spec must satisfy to run on this cluster, beyond being valid.

use std::path::{Component, Path};

use wherecast_crds::{SpecError, ValidSpec};

use crate::pod::template::VOLUME_MOUNT_PATH;
use crate::settings::Settings;

/// The largest spec that is accepted. A pod gets the spec in one environment variable, and Linux
/// allows a variable 128 KiB.
const MAX_SPEC_BYTES: usize = 100_000;

/// Rejects a spec that uses an identity which the chart does not allow, names a path that pods
/// cannot reach, or is too large to pass to a pod.
pub(crate) fn admit(spec: &ValidSpec, settings: &Settings) -> Result<(), SpecError> {
    if let Some(account) = &spec.pods.service_account_name
        && !settings.service_accounts.contains(account)
        && settings.pod_defaults.service_account() != Some(account)
    {
        let problem = format!(
            "`{account}` is not allowed; ask for it to be added to the chart's runs.serviceAccounts"
        );
        return Err(SpecError::new("spec.pods.serviceAccountName", problem));
    }
    if spec.storage.node_identity && !settings.allow_node_identity {
        let problem =
            "is not allowed; use a Secret, or ask for the chart's runs.allowNodeIdentity to be set";
        return Err(SpecError::new("spec.storage.nodeIdentity", problem));
    }
    for (field, path) in spec.paths().filter(|(_, path)| !path.contains("://")) {
        if spec.storage.volume_claim.is_none() {
            let problem = format!(
                "pods cannot see `{path}`; use a URL such as s3://bucket/path, or set storage.volumeClaim"
            );
            return Err(SpecError::new(field, problem));
        }
        let mounted = Path::new(VOLUME_MOUNT_PATH).join(path);
        if !mounted.starts_with(VOLUME_MOUNT_PATH)
            || path.starts_with('~')
            || mounted.components().any(|part| part == Component::ParentDir)
        {
            return Err(SpecError::new(
                field,
                format!("`{path}` is outside the volume; write it from the volume's root"),
            ));
        }
    }
    if serde_json::json!(**spec).to_string().len() > MAX_SPEC_BYTES {
        return Err(SpecError::new(
            "spec",
            "is over 100 kB; name folders or globs in place of single files",
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::{settings, spec};

    #[test]
    fn a_run_gets_only_what_the_chart_allows_and_what_pods_can_reach() {
        let on_volume =
            |path| json!({"storage": {"volumeClaim": "events"}, "output": {"path": path}});
        let cases = [
            (json!({"pods": {"serviceAccountName": "reader"}}), None),
            (json!({"pods": {"serviceAccountName": "admin"}}), Some("`admin` is not allowed")),
            (json!({"storage": {"nodeIdentity": true}}), Some("nodeIdentity: is not allowed")),
            (
                json!({"space": {"region": "city.geojson"}}),
                Some("spec.space.region: pods cannot see"),
            ),
            (on_volume("results"), None),
            (on_volume("/data/results"), None),
            (on_volume("/proc/self"), Some("outside the volume")),
            (on_volume("a/../../etc"), Some("outside the volume")),
            (json!({"input": {"paths": vec!["s3://trips/a.csv"; 9000]}}), Some("is over 100 kB")),
        ];
        for (changes, expected) in cases {
            match (admit(&spec(changes), &settings()), expected) {
                (Err(error), Some(expected)) => {
                    assert!(error.to_string().contains(expected), "{error}")
                }
                (result, expected) => assert_eq!((result, expected), (Ok(()), None)),
            }
        }
    }
}
