//! S3, Google Cloud Storage, Azure Blob Storage and https, set up from their usual variables.
//!
//! Given no credentials, object_store asks the cloud's metadata address for the machine's own, and
//! it has no switch for that. So credentials are looked for here first, in the places where it looks.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Aws};
use object_store::azure::{AzureConfigKey as Azure, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey as Google};
use object_store::http::HttpBuilder;
use object_store::{BackoffConfig, ObjectStore, RetryConfig};

use super::connector::Connector;
use super::failure::redact;
use crate::{Error, Result};

/// Which credentials are used for one bucket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Identity {
    /// Requests are not signed.
    Anonymous,
    /// The environment gives keys or a workload's token.
    Given,
    /// The machine's own identity is used if the environment gives none.
    GivenOrNode,
}

/// A workload's token is exchanged only at these addresses. Any other could be a metadata service.
const EKS_POD_IDENTITY: [&str; 2] =
    ["http://169.254.170.23/v1/credentials", "http://[fd00:ec2::23]/v1/credentials"];

type Store = Arc<dyn ObjectStore>;

/// Connects to the store at an address such as `s3://bucket`.
pub(super) fn connect(root: &str, identity: Identity) -> Result<Store> {
    let (store, variables) = match root.split_once("://") {
        Some(("s3", _)) => (s3(root, identity), "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"),
        Some(("gs", _)) => (google(root, identity), "GOOGLE_SERVICE_ACCOUNT_KEY"),
        Some(("az", _)) => {
            (azure(root, identity), "AZURE_STORAGE_ACCOUNT_NAME and AZURE_STORAGE_ACCOUNT_KEY")
        }
        _ => (Some(web(root)), "the address"),
    };
    let refused = |problem| Error::StorageRefused { path: root.into(), problem, source: None };
    let store = store.ok_or_else(|| {
        refused(format!(
            "no credentials; set {variables} (on Kubernetes, in the Secret named by \
             storage.credentialsSecret), or list a public bucket under storage.anonymous"
        ))
    })?;
    store.map_err(|error| refused(format!("{}; check {variables}", redact(&error.to_string()))))
}

fn web(root: &str) -> object_store::Result<Store> {
    let builder =
        HttpBuilder::new().with_url(root).with_retry(retries()).with_http_connector(Connector);
    builder.build().map(share)
}

fn share(store: impl ObjectStore) -> Store {
    Arc::new(store)
}

/// Timeouts, broken connections and 5xx replies are retried for a minute. After that the task
/// fails, and on a cluster is retried as a whole.
fn retries() -> RetryConfig {
    // Each wait is drawn from up to `base` times the last. With the usual 2 they hardly grow, so a
    // count of tries would run out in seconds.
    let backoff =
        BackoffConfig { base: 4.0, max_backoff: Duration::from_secs(8), ..Default::default() };
    RetryConfig { backoff, max_retries: usize::MAX, retry_timeout: Duration::from_secs(60) }
}

fn is_set(value: Option<String>) -> bool {
    value.is_some_and(|value| !value.is_empty())
}

/// Connects to S3. Like the functions below, it returns `None` if there are no credentials.
fn s3(root: &str, identity: Identity) -> Option<object_store::Result<Store>> {
    let builder = AmazonS3Builder::from_env()
        .with_url(root)
        .with_retry(retries())
        .with_http_connector(Connector);
    // Files are deleted one by one, and a plain DELETE is retried after a timeout while a batch is not.
    let builder = builder.with_disable_bulk_delete(true);
    let has = |keys: [Aws; 2]| keys.iter().all(|key| is_set(builder.get_config_value(key)));
    // ECS hands out its role at a metadata address, and object_store prefers that to a pod's token.
    let is_on_ecs = builder.get_config_value(&Aws::ContainerCredentialsRelativeUri).is_some();
    let agent = builder.get_config_value(&Aws::ContainerCredentialsFullUri);
    let is_on_eks = agent.is_some_and(|address| EKS_POD_IDENTITY.contains(&address.as_str()));
    let is_given = has([Aws::AccessKeyId, Aws::SecretAccessKey])
        || has([Aws::WebIdentityTokenFile, Aws::RoleArn])
        || (has([Aws::ContainerCredentialsFullUri, Aws::ContainerAuthorizationTokenFile])
            && is_on_eks
            && !is_on_ecs);
    let builder = match identity {
        Identity::Anonymous => {
            builder.with_skip_signature(true).with_access_key_id("").with_secret_access_key("")
        }
        Identity::Given if !is_given => return None,
        _ => builder,
    };
    Some(builder.build().map(share))
}

fn google(root: &str, identity: Identity) -> Option<object_store::Result<Store>> {
    let builder = GoogleCloudStorageBuilder::from_env()
        .with_url(root)
        .with_retry(retries())
        .with_http_connector(Connector);
    let login = std::env::var_os("HOME").map(|home| {
        std::path::Path::new(&home).join(".config/gcloud/application_default_credentials.json")
    });
    let keys = [Google::ServiceAccount, Google::ServiceAccountKey, Google::ApplicationCredentials];
    let is_given = keys.iter().any(|key| is_set(builder.get_config_value(key)))
        || login.is_some_and(|file| file.exists());
    let builder = match identity {
        Identity::Anonymous => {
            let nobody =
                object_store::StaticCredentialProvider::new(object_store::gcp::GcpCredential {
                    bearer: String::new(),
                });
            builder.with_skip_signature(true).with_credentials(Arc::new(nobody))
        }
        Identity::Given if !is_given => return None,
        _ => builder,
    };
    Some(builder.build().map(share))
}

fn azure(root: &str, identity: Identity) -> Option<object_store::Result<Store>> {
    let builder = MicrosoftAzureBuilder::from_env()
        .with_url(root)
        .with_retry(retries())
        .with_http_connector(Connector);
    let kinds = [
        ("access_key", Azure::AccessKey),
        ("sas_token", Azure::SasKey),
        ("bearer_token", Azure::Token),
        ("workload_identity", Azure::FederatedTokenFile),
        ("client_secret", Azure::ClientSecret),
    ];
    // Naming the kind turns off the fallback to a managed identity.
    let given = kinds.into_iter().find(|(_, key)| is_set(builder.get_config_value(key)));
    let builder = match (identity, given) {
        (Identity::Anonymous, _) => builder
            .with_skip_signature(true)
            .with_config(Azure::CredentialType, "bearer_token")
            .with_bearer_token_authorization(""),
        (_, Some((kind, _))) => builder.with_config(Azure::CredentialType, kind),
        (Identity::Given, None) => return None,
        (Identity::GivenOrNode, None) => builder,
    };
    Some(builder.build().map(share))
}
