//! Health and metrics, for the operator's own network.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use infocard_provider::Provider;

use super::handler::{Failure, Shared};

/// The routes of the management listener.
pub fn router(provider: Arc<Provider>) -> Router {
    health().route("/metrics", get(metrics)).with_state(provider)
}

/// The routes that both listeners have.
pub fn health() -> Router<Arc<Provider>> {
    Router::new().route("/healthz", get(async || "alive\n")).route("/readyz", get(ready))
}

async fn ready(State(provider): Shared) -> Result<&'static str, Failure> {
    provider.health.check_ready().await?;
    Ok("ready\n")
}

async fn metrics(State(provider): Shared) -> Result<impl IntoResponse, Failure> {
    Ok((
        [(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        provider.health.metrics_text().await?,
    ))
}
