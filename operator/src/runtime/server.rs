//! Serves the probes and the metrics over HTTP.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use tokio::net::TcpListener;

use super::metrics::Metrics;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Starts the server in the background, and returns the flag that `/readyz` reports. Fails if the
/// port cannot be bound.
pub(super) async fn start(port: u16, metrics: Arc<Metrics>) -> std::io::Result<Arc<AtomicBool>> {
    let is_ready = Arc::new(AtomicBool::new(false));
    let ready_flag = is_ready.clone();
    let readiness = move || {
        if is_ready.load(Ordering::Relaxed) {
            StatusCode::OK
        } else {
            StatusCode::SERVICE_UNAVAILABLE
        }
    };
    let routes = Router::new()
        .route("/healthz", get(async || StatusCode::OK))
        .route("/readyz", get(move || async move { readiness() }))
        .route(
            "/metrics",
            get(move || async move { ([(CONTENT_TYPE, OPEN_METRICS)], metrics.to_text()) }),
        );
    // The first address serves both IPv4 and IPv6. The second is for kernels without IPv6.
    let addresses = [
        SocketAddr::from((Ipv6Addr::UNSPECIFIED, port)),
        SocketAddr::from((Ipv4Addr::UNSPECIFIED, port)),
    ];
    tokio::spawn(axum::serve(TcpListener::bind(&addresses[..]).await?, routes).into_future());
    Ok(ready_flag)
}
