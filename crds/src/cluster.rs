//! Defines the parts of the spec that only the operator reads. Field comments become the CRD's
//! descriptions.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{Affinity, Toleration, TopologySpreadConstraint};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Quantity, SpecError, Stage, nearest};

/// Sets options on the run's pods.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Pods {
    /// Names the pods' service account, for workload identity. The chart must allow it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service_account_name: Option<String>,
    /// Pods run only on nodes that have these labels.
    pub node_selector: BTreeMap<String, String>,
    /// Pods tolerate these node taints.
    pub tolerations: Vec<Toleration>,
    /// Sets the pods' affinity, as in a pod's spec.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub affinity: Option<Affinity>,
    /// Spreads the pods over nodes or zones. A constraint without a `labelSelector` counts the run's own pods.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub topology_spread_constraints: Vec<TopologySpreadConstraint>,
    /// Names the pods' PriorityClass.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority_class_name: Option<String>,
    /// Adds labels to the pods, such as `kueue.x-k8s.io/queue-name`.
    pub labels: BTreeMap<String, String>,
    /// Adds annotations to the pods, such as `linkerd.io/inject: disabled`.
    pub annotations: BTreeMap<String, String>,
    /// Adds environment variables, whose values are taken literally. Credentials belong in
    /// `storage.credentialsSecret`.
    pub env: Vec<Variable>,
    /// Names the Secrets that are used to pull the image.
    pub image_pull_secrets: Vec<SecretName>,
    /// Overrides the operator's estimate of CPU and memory, by stage name or for `all`. A stage that is
    /// named here has pods of its own.
    pub resources: BTreeMap<String, Resources>,
}

/// An environment variable of a stage pod.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Variable {
    /// The name of the variable.
    pub name: String,
    /// The literal value of the variable.
    pub value: String,
}

/// A reference to a Secret in the run's namespace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SecretName {
    /// The name of the Secret.
    pub name: String,
}

/// The resources of each pod of a stage. Each amount is both the request and the limit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Resources {
    /// Sets the number of cores, as in `2`, `0.5` or `500m`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpu: Option<Quantity>,
    /// Sets the memory of the first attempt, as in `4Gi`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<Quantity>,
}

/// Controls how a failed task is retried.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Retries {
    /// A task is retried at most this many times. Disruptions and out-of-memory kills do not count.
    #[schemars(range(min = 0, max = 100))]
    pub limit: u32,
    /// A pod that runs out of memory is retried with twice as much, up to this amount.
    pub max_memory: Quantity,
}

impl Default for Retries {
    fn default() -> Self {
        Self { limit: 3, max_memory: Quantity::from_gibibytes(16) }
    }
}

/// Limits how long a run may take.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Deadlines {
    /// The run fails when it has been `Stalled` for this long. Waiting behind other runs for a node
    /// counts too.
    #[schemars(range(min = 1, max = 1_000_000_000))]
    pub startup_seconds: u32,
    /// The run fails this long after it started or was last resumed. Default: never.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1_000_000_000))]
    pub run_seconds: Option<u32>,
}

impl Default for Deadlines {
    fn default() -> Self {
        Self { startup_seconds: 3600, run_seconds: None }
    }
}

/// Controls how long a finished run is kept.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Retention {
    /// The run and its pods are deleted this long after it completes or fails. Its results stay in
    /// storage.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1_000_000_000))]
    pub ttl_seconds_after_finished: Option<u32>,
}

impl Pods {
    /// This key of `resources` stands for every stage.
    #[doc(hidden)]
    pub const ALL_STAGES: &str = "all";

    /// Returns the resources that are given for a stage, by its name or else for all stages.
    #[doc(hidden)]
    pub fn resources_of(&self, stage: Stage) -> Resources {
        let given = |name| self.resources.get(name).cloned().unwrap_or_default();
        let [own, all] = [stage.name(), Self::ALL_STAGES].map(given);
        Resources { cpu: own.cpu.or(all.cpu), memory: own.memory.or(all.memory) }
    }

    /// Rejects unknown stage names, too little memory, and reserved labels, annotations and
    /// variables.
    pub(crate) fn check(&self) -> Result<(), SpecError> {
        for (name, resources) in &self.resources {
            let field = format!("spec.pods.resources.{name}");
            let known = Stage::ALL.iter().map(|stage| stage.name()).chain([Self::ALL_STAGES]);
            if !known.clone().any(|known| known == name) {
                let guess = nearest(name, known).unwrap_or_default();
                return Err(SpecError::new(
                    field,
                    format!("is not a stage; did you mean `{guess}`?"),
                ));
            }
            if let Some(memory) = &resources.memory {
                check_memory(&format!("{field}.memory"), memory)?;
            }
        }
        for (field, names) in [("labels", &self.labels), ("annotations", &self.annotations)] {
            if let Some(name) = names.keys().find(|name| name.starts_with("wherecast.io/")) {
                return Err(SpecError::new(
                    format!("spec.pods.{field}"),
                    format!("`{name}` is the operator's own; remove it"),
                ));
            }
        }
        // The dynamic loader's variables would let a run execute code that is not in the image.
        let is_reserved = |variable: &Variable| {
            ["LD_", "WHERECAST_"].iter().any(|start| variable.name.starts_with(start))
        };
        match self.env.iter().position(is_reserved) {
            Some(index) => Err(SpecError::new(
                format!("spec.pods.env[{index}]"),
                "names that begin with LD_ or WHERECAST_ are reserved",
            )),
            None => Ok(()),
        }
    }
}

/// Rejects an amount of memory so small that its unit must be missing or wrong, such as `512m`.
pub(crate) fn check_memory(field: &str, memory: &Quantity) -> Result<(), SpecError> {
    if memory.amount() < f64::from(8 << 20) {
        return Err(SpecError::new(
            field,
            "must be at least 8Mi; write a unit, as in 512Mi or 4Gi",
        ));
    }
    Ok(())
}
