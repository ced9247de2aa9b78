//! Defines the operator's command-line settings, which the platform team chooses through the chart.

use crate::pod::defaults::PodDefaults;

/// Runs Wherecast forecasts on Kubernetes.
#[derive(Clone, Debug, clap::Parser)]
#[command(version)]
pub(crate) struct Settings {
    /// The image of stage pods
    #[arg(long)]
    pub(crate) image: String,
    /// Their image pull policy
    #[arg(long, default_value = "IfNotPresent")]
    pub(crate) image_pull_policy: String,
    /// A pull secret for them, in each run's namespace; may be repeated
    #[arg(long = "image-pull-secret")]
    pub(crate) image_pull_secrets: Vec<String>,
    /// A namespace to watch, in place of all; may be repeated
    #[arg(long = "namespace")]
    pub(crate) namespaces: Vec<String>,
    /// A service account that runs may name; may be repeated
    #[arg(long = "allow-service-account")]
    pub(crate) service_accounts: Vec<String>,
    /// Let runs set storage.nodeIdentity
    #[arg(long)]
    pub(crate) allow_node_identity: bool,
    /// The defaults of every run's `pods`, as JSON
    #[arg(long, default_value = "{}", value_parser = PodDefaults::parse)]
    pub(crate) pod_defaults: PodDefaults,
    /// Leave the fsGroup of pods with a volume to the platform
    #[arg(long)]
    pub(crate) no_fs_group: bool,
    /// The Lease that replicas compete for, in the operator's own namespace
    #[arg(long, default_value = "wherecast")]
    pub(crate) lease: String,
    /// This replica's name
    #[arg(long, env = "HOSTNAME", default_value = "wherecast-operator")]
    pub(crate) identity: String,
    /// The port of /healthz, /readyz and /metrics
    #[arg(long, default_value_t = 8080)]
    pub(crate) port: u16,
    /// Only give this Secret a random AWS_SECRET_ACCESS_KEY if it has none, and exit
    #[arg(long, value_name = "SECRET", hide = true)]
    pub(crate) draw_s3_key: Option<String>,
    /// error, warn, info or debug
    #[arg(long, default_value = "info")]
    pub(crate) log_level: String,
}
