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

use super::aws_profile::{Profile, variable};
use super::connector::Connector;
use super::failure::redact;
use super::region::BucketRegion;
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
        _ => (web(root), "the address"),
    };
    store.map_err(|refusal| {
        let problem = match refusal {
            Refusal::NoCredentials => format!(
                "no credentials; set {variables} (on Kubernetes, in the Secret named by \
                 storage.credentialsSecret), or list a public bucket under storage.anonymous"
            ),
            Refusal::Settings(error) => {
                format!("{}; check {variables}", redact(&error.to_string()))
            }
            Refusal::Login(problem) => problem,
        };
        Error::StorageRefused { path: root.into(), problem, source: None }
    })
}

/// An S3 server with keys of its own.
#[derive(Clone)]
pub struct S3Server {
    /// The server's URL.
    pub endpoint: String,
    /// The name of the key.
    pub access_key_id: String,
    /// The key itself.
    pub secret_access_key: String,
}

impl S3Server {
    /// Connects to a bucket. The keys are always set, so no metadata address is asked for any.
    pub(super) fn connect(&self, root: &str) -> Result<Store> {
        let builder = AmazonS3Builder::new()
            .with_url(root)
            .with_endpoint(&self.endpoint)
            .with_allow_http(true)
            .with_access_key_id(&self.access_key_id)
            .with_secret_access_key(&self.secret_access_key)
            .with_retry(retries())
            .with_disable_bulk_delete(true)
            .with_http_connector(Connector::Plain);
        Ok(Arc::new(builder.build().map_err(Error::internal)?))
    }
}

/// Why there is no connection.
enum Refusal {
    NoCredentials,
    Settings(object_store::Error),
    /// A login on this machine cannot be used. The text includes the remedy.
    Login(String),
}

fn web(root: &str) -> Result<Store, Refusal> {
    let builder = HttpBuilder::new().with_url(root).with_retry(retries());
    share(builder.with_http_connector(Connector::Web).build())
}

fn share(built: object_store::Result<impl ObjectStore>) -> Result<Store, Refusal> {
    Ok(Arc::new(built.map_err(Refusal::Settings)?))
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

fn s3(root: &str, identity: Identity) -> Result<Store, Refusal> {
    let builder = AmazonS3Builder::from_env().with_url(root).with_retry(retries());
    // Files are deleted one by one, and a plain DELETE is retried after a timeout while a batch is not.
    let mut builder = builder.with_disable_bulk_delete(true);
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
    if identity == Identity::Anonymous {
        builder =
            builder.with_skip_signature(true).with_access_key_id("").with_secret_access_key("");
    } else if !is_given {
        builder = with_profile(builder, identity)?;
    }
    let assumed = builder.get_config_value(&Aws::Region).unwrap_or_else(|| "us-east-1".into());
    let region = Arc::new(BucketRegion::new(assumed));
    let built = builder.with_http_connector(Connector::S3(region.clone())).build();
    share(built.inspect(|store| drop(region.credentials.set(store.credentials().clone()))))
}

/// Takes the keys from a profile, and its region and server unless variables name those.
fn with_profile(
    mut builder: AmazonS3Builder,
    identity: Identity,
) -> Result<AmazonS3Builder, Refusal> {
    let may_use_node = identity == Identity::GivenOrNode;
    let profile = Profile::load().map_err(Refusal::Login)?;
    let Some(credentials) = profile.credentials(may_use_node).map_err(Refusal::Login)? else {
        return if may_use_node { Ok(builder) } else { Err(Refusal::NoCredentials) };
    };
    for (key, value) in [(Aws::Region, profile.region()), (Aws::Endpoint, profile.endpoint())] {
        if let Some(value) = value.filter(|_| !is_set(builder.get_config_value(&key))) {
            builder = builder.with_config(key, value);
        }
    }
    Ok(builder.with_credentials(credentials))
}

/// Returns the file of Google's default login, if there is one.
///
/// object_store reads only a user's login and a service account's key. The other kinds are refused by name,
/// and some of them would ask a metadata service.
fn google_login() -> Result<Option<String>, Refusal> {
    let folder =
        variable("CLOUDSDK_CONFIG").or_else(|| Some(variable("HOME")? + "/.config/gcloud"));
    let usual = folder.map(|folder| folder + "/application_default_credentials.json");
    let usual = usual.filter(|path| std::path::Path::new(path).exists());
    let Some(path) = variable("GOOGLE_APPLICATION_CREDENTIALS").or(usual) else { return Ok(None) };
    let login: Option<serde_json::Value> =
        std::fs::read(&path).ok().and_then(|it| serde_json::from_slice(&it).ok());
    match login.as_ref().and_then(|login| login["type"].as_str()) {
        None | Some("authorized_user" | "service_account") => Ok(Some(path)),
        Some(kind) => Err(Refusal::Login(format!(
            "Google's default login is of the kind `{kind:.40}`, which is not read; set GOOGLE_BEARER_TOKEN to what `gcloud auth application-default print-access-token` prints"
        ))),
    }
}

fn google(root: &str, identity: Identity) -> Result<Store, Refusal> {
    let builder = GoogleCloudStorageBuilder::from_env().with_url(root).with_retry(retries());
    let builder = builder.with_http_connector(Connector::Plain);
    let keys = [Google::ServiceAccount, Google::ServiceAccountKey, Google::BearerToken];
    let is_given = keys.iter().any(|key| is_set(builder.get_config_value(key)));
    let builder = match identity {
        Identity::Anonymous => {
            let nobody =
                object_store::StaticCredentialProvider::new(object_store::gcp::GcpCredential {
                    bearer: String::new(),
                });
            builder.with_skip_signature(true).with_credentials(Arc::new(nobody))
        }
        _ if is_given => builder,
        _ if let Some(login) = google_login()? => builder.with_application_credentials(login),
        Identity::Given => return Err(Refusal::NoCredentials),
        Identity::GivenOrNode => builder,
    };
    share(builder.build())
}

fn azure(root: &str, identity: Identity) -> Result<Store, Refusal> {
    let builder = MicrosoftAzureBuilder::from_env()
        .with_url(root)
        .with_retry(retries())
        .with_http_connector(Connector::Plain);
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
        (Identity::Given, None) => return Err(Refusal::NoCredentials),
        (Identity::GivenOrNode, None) => builder,
    };
    share(builder.build())
}
