//! S3 and servers like it, set up from the usual `AWS_*` variables.

use std::sync::Arc;

use object_store::ObjectStore;
use object_store::aws::AmazonS3Builder;

use crate::error::{Error, Result};

pub(super) fn connect(bucket: &str) -> Result<Arc<dyn ObjectStore>> {
    // Without keys, object_store would go on to ask the cloud's metadata address for some.
    let is_set = |name| std::env::var(name).is_ok_and(|value| !value.is_empty());
    if !(is_set("AWS_ACCESS_KEY_ID") && is_set("AWS_SECRET_ACCESS_KEY")) {
        return Err(Error::Mistake(format!(
            "{bucket}: no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
             on Kubernetes as keys of the Secret named by storage.credentialsSecret"
        )));
    }
    let store = AmazonS3Builder::from_env().with_url(bucket).build();
    Ok(Arc::new(store.map_err(|error| {
        Error::Mistake(format!("{bucket}: {error}; check the AWS_* variables"))
    })?))
}
