//! What the handlers of several front ends take and return.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use infocard_provider::{Error, ErrorKind, Provider};

pub type Shared = State<Arc<Provider>>;

/// An error on a route that answers in plain text.
pub struct Failure(Error);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        if self.0.kind == ErrorKind::NotFound {
            return (StatusCode::NOT_FOUND, "This endpoint is not offered.\n").into_response();
        }
        tracing::error!(cause = self.0.message, "cannot answer");
        (StatusCode::SERVICE_UNAVAILABLE, "The service is not available just now.\n").into_response()
    }
}
