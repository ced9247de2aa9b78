//! Draws the key of the chart's S3 server, where the chart was rendered without a cluster to remember one.

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::api::PostParams;
use kube::{Api, Client};
use rand::distr::{Alphanumeric, SampleString};

use super::RuntimeError;

const KEY: &str = "AWS_SECRET_ACCESS_KEY";

/// Gives a Secret in the pod's own namespace a random key, unless it has one.
pub(crate) async fn draw_s3_key(name: &str) -> Result<(), RuntimeError> {
    let secrets = Api::<Secret>::default_namespaced(Client::try_default().await?);
    let mut secret = secrets.get(name).await?;
    let data = secret.data.get_or_insert_default();
    if !data.contains_key(KEY) {
        let key = Alphanumeric.sample_string(&mut rand::rng(), 32);
        data.insert(KEY.into(), ByteString(key.into_bytes()));
        secrets.replace(name, &PostParams::default(), &secret).await?;
    }
    Ok(())
}
