//! Builds the pod for one attempt at a task. The pod meets the `restricted` Pod Security Standard.

use k8s_openapi::api::core::v1::{Pod, TopologySpreadConstraint};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::LabelSelector;
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};
use wherecast_crds::{Fusion, Spec, Task, TaskOutputs};

use super::sizing::Size;
use super::{CONTAINER, RUN_LABEL, STAGE_LABEL, name};
use crate::run::Run;
use crate::settings::Settings;

/// The path at which a volume claim is mounted. Relative paths start here.
pub(crate) const VOLUME_MOUNT_PATH: &str = "/data";
/// The id of the image's non-root user and group.
const NONROOT_ID: i64 = 65532;

/// Kueue admits the pods that have the first of these labels, and takes the rest of a group with them.
const QUEUE_LABEL: &str = "kueue.x-k8s.io/queue-name";
const GROUP_LABEL: &str = "kueue.x-k8s.io/pod-group-name";
const GROUP_SIZE_ANNOTATION: &str = "kueue.x-k8s.io/pod-group-total-count";
const GROUP_RETRIABLE_ANNOTATION: &str = "kueue.x-k8s.io/retriable-in-group";

/// Holds what is particular to one pod.
pub(crate) struct Attempt {
    pub(crate) pod_name: String,
    pub(crate) task: Task,
    pub(crate) size: Size,
    /// A pod that has its run to itself may go on to other tasks.
    pub(crate) fusion: Option<Fusion>,
    /// One of several workers belongs to a group.
    pub(crate) group: Option<PodGroup>,
}

/// A pod group must be admitted all at once.
pub(crate) struct PodGroup {
    pub(crate) name: String,
    pub(crate) size: usize,
}

/// Holds what all pods of a run have in common.
pub(crate) struct Template<'a> {
    pub(crate) image: &'a str,
    pub(crate) run: &'a Run,
    pub(crate) spec: &'a Spec,
    pub(crate) outputs: &'a TaskOutputs,
    pub(crate) settings: &'a Settings,
}

impl Template<'_> {
    /// Builds the pod of an attempt, owned by the run.
    pub(crate) fn pod(&self, attempt: &Attempt) -> Pod {
        let Self { run, spec, settings, .. } = self;
        let options = &spec.pods;
        let claim = spec.storage.volume_claim.as_ref();
        let mut labels = options.labels.clone();
        labels.extend([
            (RUN_LABEL.into(), name::label(run)),
            (STAGE_LABEL.into(), attempt.task.stage.to_string()),
        ]);
        let mut annotations = options.annotations.clone();
        annotations.insert("kubectl.kubernetes.io/default-container".into(), CONTAINER.into());
        if let Some(group) = attempt.group.as_ref().filter(|_| labels.contains_key(QUEUE_LABEL)) {
            labels.insert(GROUP_LABEL.into(), group.name.clone());
            annotations.insert(GROUP_SIZE_ANNOTATION.into(), group.size.to_string());
            // The next attempt is a new group, so this one must give up its quota when its pods have ended.
            annotations.insert(GROUP_RETRIABLE_ANNOTATION.into(), "false".into());
        }
        let fs_group = claim.filter(|_| !settings.no_fs_group).map(|_| NONROOT_ID);
        let pull_secrets = settings
            .image_pull_secrets
            .iter()
            .chain(options.image_pull_secrets.iter().map(|secret| &secret.name));
        let pod = json!({
            "metadata": {
                "name": attempt.pod_name,
                "namespace": run.namespace(),
                "labels": labels,
                "annotations": annotations,
                "ownerReferences": [run.controller_owner_ref(&())],
            },
            "spec": {
                "restartPolicy": "Never",
                // Tasks are safe to kill, so there is nothing to wait for.
                "terminationGracePeriodSeconds": 1,
                "automountServiceAccountToken": false,
                "enableServiceLinks": false,
                "serviceAccountName": options.service_account_name,
                "nodeSelector": options.node_selector,
                "tolerations": options.tolerations,
                "affinity": options.affinity,
                "topologySpreadConstraints": self.spread_constraints(),
                "priorityClassName": options.priority_class_name,
                "imagePullSecrets": pull_secrets.map(|name| json!({"name": name})).collect::<Value>(),
                "securityContext": {
                    "runAsNonRoot": true,
                    "seccompProfile": {"type": "RuntimeDefault"},
                    "fsGroup": fs_group,
                    "fsGroupChangePolicy": fs_group.map(|_| "OnRootMismatch"),
                },
                "volumes": claim.map(|claim| json!([{"name": "data", "persistentVolumeClaim": {"claimName": claim}}])),
                "containers": [self.container(attempt)],
            },
        });
        serde_json::from_value(pod).expect("the template is a pod")
    }

    /// Returns the spec's constraints, if it has any. One without a selector would count no pod at all.
    fn spread_constraints(&self) -> Option<Vec<TopologySpreadConstraint>> {
        let own_pods = LabelSelector {
            match_labels: Some([(RUN_LABEL.into(), name::label(self.run))].into()),
            ..LabelSelector::default()
        };
        let mut constraints = self.spec.pods.topology_spread_constraints.clone();
        for constraint in &mut constraints {
            constraint.label_selector.get_or_insert_with(|| own_pods.clone());
        }
        Some(constraints).filter(|constraints| !constraints.is_empty())
    }

    fn container(&self, Attempt { task, size, fusion, .. }: &Attempt) -> Value {
        let storage = &self.spec.storage;
        let resources = |millicores| json!({"cpu": format!("{millicores}m"), "memory": format!("{}Mi", size.mebibytes)});
        json!({
            "name": CONTAINER,
            "image": self.image,
            "imagePullPolicy": self.settings.image_pull_policy,
            "command": ["/usr/local/bin/wherecast", "task", task.stage, task.shard.to_string()],
            "workingDir": storage.volume_claim.as_ref().map(|_| VOLUME_MOUNT_PATH),
            "volumeMounts": storage.volume_claim.as_ref().map(|_| json!([{"name": "data", "mountPath": VOLUME_MOUNT_PATH}])),
            "envFrom": storage.credentials_secret.as_ref().map(|name| json!([{"secretRef": {"name": name}}])),
            "env": self.environment(fusion.as_ref()),
            "resources": {"requests": resources(size.request_millicores), "limits": resources(size.limit_millicores)},
            "terminationMessagePolicy": "FallbackToLogsOnError",
            "securityContext": {
                "allowPrivilegeEscalation": false,
                "readOnlyRootFilesystem": true,
                "capabilities": {"drop": ["ALL"]},
            },
        })
    }

    /// Returns the stage container's environment variables: the user's, and then the operator's
    /// own.
    fn environment(&self, fusion: Option<&Fusion>) -> Value {
        // The spec is passed as it was written, because an older image would not know the fields
        // that a newer operator fills in with defaults.
        let mut spec = self.run.spec.clone();
        if let Some(fields) = spec.as_object_mut() {
            fields.remove("pods");
        }
        let given = self
            .spec
            .pods
            .env
            .iter()
            .map(|variable| (variable.name.as_str(), variable.value.clone()));
        // These empty variables override the Secret's keys, so that a Secret cannot load code which
        // is not in the image.
        let loader =
            ["LD_PRELOAD", "LD_AUDIT", "LD_LIBRARY_PATH"].map(|name| (name, String::new()));
        let own = [
            ("WHERECAST_SPEC", spec.to_string()),
            ("WHERECAST_FACTS", json!(self.outputs).to_string()),
            ("WHERECAST_FUSION", json!(fusion).to_string()),
        ];
        // Dollar signs are escaped. Otherwise the kubelet would expand `$(AWS_SECRET_ACCESS_KEY)`
        // in a path, and an error message would then quote the secret.
        given
            .chain(loader)
            .chain(own)
            .map(|(name, value)| json!({"name": name, "value": value.replace('$', "$$")}))
            .chain([json!({"name": "WHERECAST_ADDRESS", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}})])
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use wherecast_crds::Stage;

    use super::*;
    use crate::testing::{run, settings, spec};

    fn pod(changes: Value) -> Value {
        let template = Template {
            image: "wherecast",
            run: &run(changes.clone()),
            spec: &spec(changes),
            outputs: &TaskOutputs::default(),
            settings: &settings(),
        };
        let size = Size { request_millicores: 250, limit_millicores: 1000, mebibytes: 96 };
        json!(template.pod(&Attempt {
            pod_name: "name".into(),
            task: Task { stage: Stage::Ggm, shard: 3 },
            size,
            fusion: None,
            group: Some(PodGroup { name: "group".into(), size: 4 }),
        }))
    }

    /// The committed copy is there for reviewers to read, and for `scripts/lint` to validate.
    #[test]
    fn the_committed_pod_with_every_option_matches_the_template() {
        let pod = pod(json!({
            "storage": {"credentialsSecret": "s3", "volumeClaim": "events"},
            "pods": {
                "serviceAccountName": "reader",
                "nodeSelector": {"pool": "batch"},
                "tolerations": [{"key": "spot", "operator": "Exists"}],
                "affinity": {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": [
                    {"weight": 1, "preference": {"matchExpressions": [{"key": "spot", "operator": "Exists"}]}},
                ]}},
                "topologySpreadConstraints": [{"maxSkew": 1, "topologyKey": "zone", "whenUnsatisfiable": "ScheduleAnyway"}],
                "priorityClassName": "low",
                "imagePullSecrets": [{"name": "registry"}],
                "labels": {"kueue.x-k8s.io/queue-name": "maps"},
                "annotations": {"linkerd.io/inject": "disabled"},
                "env": [{"name": "AWS_REGION", "value": "eu-west-1"}],
            },
        }));
        let text = format!(
            "# Generated by `make crd`. Do not edit.\n{}",
            serde_saphyr::to_string(&pod).unwrap()
        );
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/pod/template.yaml");
        if std::env::var_os("UPDATE_GENERATED").is_some() {
            std::fs::write(path, &text).unwrap();
        }
        assert_eq!(std::fs::read_to_string(path).unwrap(), text, "run `make crd`");
    }

    #[test]
    fn a_users_text_cannot_refer_to_a_secret() {
        let pod = pod(json!({"output": {"path": "s3://b/$(KEY)"}, "pods": {"env": [{"name": "A", "value": "$(KEY)"}]}})).to_string();
        assert_eq!((pod.matches("$(KEY)").count(), pod.matches("$$(KEY)").count()), (2, 2));
    }
}
