//! Errors as problem details (RFC 9457).

use axum::Json;
use axum::http::header::{ALLOW, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use infocard_provider::admin::staff::ImportReport;
use infocard_provider::{Error, ErrorKind};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

pub const MEDIA_TYPE: &str = "application/problem+json";

#[derive(Serialize, ToSchema)]
pub struct Problem {
    /// `about:blank`, or `urn:infocard:problem:` followed by `needs-consent`, `stale` or `bad-rows`.
    #[serde(rename = "type")]
    kind: &'static str,
    title: &'static str,
    status: u16,
    detail: String,
    /// The input that is at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'static str>,
    /// For an old `If-Match`: the fields that were changed since, with their present values.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    changed: Option<Box<Map<String, Value>>>,
    /// Of an import with bad rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    report: Option<Box<ImportReport>>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        let (title, detail) = (status.canonical_reason().unwrap_or_default(), detail.into());
        Self { kind: "about:blank", title, status: status.as_u16(), detail, field: None, changed: None, report: None }
    }

    pub fn bad_rows(report: ImportReport) -> Self {
        let problem = Self::new(StatusCode::UNPROCESSABLE_ENTITY, report.summary());
        Self { kind: "urn:infocard:problem:bad-rows", report: Some(report.into()), ..problem }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let problem = |status| Self { field: error.field, ..Self::new(status, &error.message) };
        match error.kind {
            ErrorKind::Invalid => problem(StatusCode::UNPROCESSABLE_ENTITY),
            ErrorKind::NotFound => problem(StatusCode::NOT_FOUND),
            ErrorKind::Conflict => problem(StatusCode::CONFLICT),
            ErrorKind::Stale => Self {
                kind: "urn:infocard:problem:stale",
                changed: Some(Box::new(error.changed.iter().cloned().collect())),
                ..problem(StatusCode::PRECONDITION_FAILED)
            },
            ErrorKind::NeedsConsent => {
                Self { kind: "urn:infocard:problem:needs-consent", ..problem(StatusCode::CONFLICT) }
            }
            ErrorKind::Busy => problem(StatusCode::SERVICE_UNAVAILABLE),
            ErrorKind::Unavailable => {
                tracing::error!(cause = error.message, "cannot answer an API request");
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "the server's log has the cause, under the X-Request-Id")
            }
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some([(WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::SERVICE_UNAVAILABLE => Some([(RETRY_AFTER, "1")]),
            _ => None,
        };
        (status, advice, [(CONTENT_TYPE, MEDIA_TYPE)], Json(self)).into_response()
    }
}

/// The framework words its own refusals, such as of malformed JSON or a wrong method, as plain text.
pub async fn in_place_of_text(response: Response) -> Response {
    let is_problem = response.headers().get(CONTENT_TYPE) == Some(&HeaderValue::from_static(MEDIA_TYPE));
    if response.status().is_success() || is_problem {
        return response;
    }
    let (parts, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 4096).await.unwrap_or_default();
    let allowed = parts.headers.get(ALLOW).map(|methods| [(ALLOW, methods.clone())]);
    (allowed, Problem::new(parts.status, String::from_utf8_lossy(&text))).into_response()
}
