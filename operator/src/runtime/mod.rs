//! Runs the operator's process: leader election, watches, probes and shutdown.

mod client;
mod controller;
mod metrics;
mod s3_key;
mod server;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures::FutureExt;
use kube::client::ClientBuilder;
use kube_lease_manager::{LeaseManagerBuilder, LeaseManagerError};
use tokio::signal::unix::{SignalKind, signal};

use self::metrics::Metrics;
pub(crate) use self::s3_key::draw_s3_key;
use crate::settings::Settings;

/// A leader that stops renewing the lease loses it after this long.
const LEASE_SECONDS: u64 = 15;
/// The lease is renewed this long before it runs out.
const RENEWAL_SECONDS: u64 = 5;

/// The reasons for which the operator exits with a failure.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RuntimeError {
    /// The signal handler or the HTTP server could not be set up.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    KubeConfig(#[from] kube::config::InferConfigError),
    #[error(transparent)]
    Client(#[from] kube::Error),
    #[error(transparent)]
    Lease(#[from] LeaseManagerError),
    #[error("another replica has taken the lease")]
    LeaseLost,
    /// The task that renews the lease panicked.
    #[error(transparent)]
    LeaseTask(#[from] tokio::task::JoinError),
    /// The lease could not be given up in time.
    #[error(transparent)]
    ReleaseTimeout(#[from] tokio::time::error::Elapsed),
}

/// Waits to become the leader, and then runs the controllers until a signal says to stop.
///
/// Two leaders at once would do no harm, because every action follows a conditional write of
/// status. The lease only spares the API server their conflicts.
///
/// # Errors
/// Fails if the process cannot start, loses the lease, or cannot give the lease up.
pub(crate) async fn operate(settings: Settings) -> Result<(), RuntimeError> {
    let mut terminate = signal(SignalKind::terminate())?;
    let stop = async move {
        tokio::select! { _ = terminate.recv() => {}, _ = tokio::signal::ctrl_c() => {} }
    };
    let stop = stop.boxed().shared();

    let metrics = Arc::new(Metrics::new());
    let is_ready = server::start(settings.port, metrics.clone()).await?;
    let client = ClientBuilder::try_from(kube::Config::infer().await?)?
        .with_layer(&metrics.request_counter())
        .build();
    let lease = LeaseManagerBuilder::new(client.clone(), &settings.lease)
        .with_namespace(client.default_namespace())
        .with_identity(&settings.identity)
        .with_duration(LEASE_SECONDS)
        .with_grace(RENEWAL_SECONDS);
    let (mut is_leader, lease) = lease.build().await?.watch().await;
    is_ready.store(true, Ordering::Relaxed);

    tracing::info!(version = env!("CARGO_PKG_VERSION"), "waiting to lead");
    let elected = tokio::select! {
        result = is_leader.wait_for(|&leads| leads) => result.is_ok(),
        () = stop.clone() => false,
    };
    if elected {
        tracing::info!("leading");
        metrics.leader.set(1);
        tokio::select! {
            () = controller::run(client, settings, metrics, stop) => {}
            _ = is_leader.wait_for(|&leads| !leads) => return Err(RuntimeError::LeaseLost),
        }
    }
    // Closing the channel gives up the lease, so that the other replica need not wait for it to run out.
    drop(is_leader);
    tokio::time::timeout(Duration::from_secs(5), lease).await???;
    Ok(())
}
