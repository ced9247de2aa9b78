//! The parts of the spec that only the operator reads. Field comments become the CRD's descriptions.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::Toleration;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Quantity, SpecError, Stage, nearest};

/// Options for the run's pods.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Pods {
    /// One of the service accounts that the chart allows, for workload identity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service_account_name: Option<String>,
    /// Labels that a node must have.
    pub node_selector: BTreeMap<String, String>,
    /// Taints that a node may have.
    pub tolerations: Vec<Toleration>,
    /// The name of a PriorityClass.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority_class_name: Option<String>,
    /// Further labels, such as `kueue.x-k8s.io/queue-name`.
    pub labels: BTreeMap<String, String>,
    /// Further annotations, such as `linkerd.io/inject: disabled`.
    pub annotations: BTreeMap<String, String>,
    /// Environment variables, taken literally. Credentials belong in `storage.credentialsSecret`.
    pub env: Vec<Variable>,
    /// Secrets for pulling the image.
    pub image_pull_secrets: Vec<SecretName>,
    /// CPU and memory by the name of a stage, in place of the operator's own estimate.
    pub resources: BTreeMap<String, Resources>,
}

/// An environment variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its value.
    pub value: String,
}

/// A Secret in the run's namespace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SecretName {
    /// Its name.
    pub name: String,
}

/// What each pod of a stage requests, and is limited to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Resources {
    /// Cores, as in `2` or `500m`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpu: Option<Quantity>,
    /// Memory for the first attempt, as in `4Gi`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<Quantity>,
}

/// When a failed task is tried again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Retries {
    /// How often one task is retried. Disruptions and kills for memory do not count.
    #[schemars(range(min = 0, max = 100))]
    pub limit: u32,
    /// A pod killed for memory is retried with twice as much, up to this.
    pub max_memory: Quantity,
}

impl Default for Retries {
    fn default() -> Self {
        Self { limit: 3, max_memory: Quantity::gibibytes(16) }
    }
}

/// How long a run may take.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Deadlines {
    /// The run fails when it has been `Stalled` for this long. Waiting behind other runs for a node counts too.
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

/// How long a finished run is kept.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Retention {
    /// The resource and its pods are deleted this long after it completes or fails. Results stay.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1_000_000_000))]
    pub ttl_seconds_after_finished: Option<u32>,
}

impl Pods {
    pub(crate) fn check(&self) -> Result<(), SpecError> {
        for (name, resources) in &self.resources {
            let field = format!("spec.pods.resources.{name}");
            if name.parse::<Stage>().is_err() {
                let guess =
                    nearest(name, Stage::ALL.iter().map(|stage| stage.name())).unwrap_or_default();
                return Err(SpecError::new(
                    field,
                    format!("is not a stage; did you mean `{guess}`?"),
                ));
            }
            resources
                .memory
                .iter()
                .try_for_each(|memory| check_memory(&format!("{field}.memory"), memory))?;
        }
        for (field, names) in [("labels", &self.labels), ("annotations", &self.annotations)] {
            if let Some(name) = names.keys().find(|name| name.starts_with("wherecast.io/")) {
                return Err(SpecError::new(
                    format!("spec.pods.{field}"),
                    format!("`{name}` is the operator's own; remove it"),
                ));
            }
        }
        // The loader's variables would let a run execute code that is not in the image.
        let reserved = |variable: &Variable| {
            ["LD_", "WHERECAST_"].iter().any(|start| variable.name.starts_with(start))
        };
        match self.env.iter().position(reserved) {
            Some(index) => Err(SpecError::new(
                format!("spec.pods.env[{index}]"),
                "names that begin with LD_ or WHERECAST_ are reserved",
            )),
            None => Ok(()),
        }
    }
}

pub(crate) fn check_memory(field: &str, memory: &Quantity) -> Result<(), SpecError> {
    let is_enough = memory.amount() >= f64::from(8 << 20);
    is_enough.then_some(()).ok_or_else(|| {
        SpecError::new(field, "must be at least 8Mi; write a unit, as in 512Mi or 4Gi")
    })
}
