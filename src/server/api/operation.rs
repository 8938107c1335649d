//! What the API's operations take and return.

use axum::body::Bytes;
use axum::http::StatusCode;
use axum::{Extension, Json};
use infocard_provider::{self as provider, Actor, Provider};

use super::problem::Problem;

/// Whose token the request came with. Only the check of the token puts one there.
pub type Caller = Extension<Actor>;
pub type Answer<T> = Result<Json<T>, Problem>;
pub type Created<T> = Result<(StatusCode, Json<T>), Problem>;
pub type Done = Result<StatusCode, Problem>;

/// A body that may be as large as `limits.import_bytes`.
pub async fn upload(body: axum::body::Body, provider: &Provider) -> Result<Bytes, Problem> {
    let limit = provider.settings.limits.import_bytes;
    axum::body::to_bytes(body, limit).await.map_err(|cause| {
        if cause.into_inner().is::<http_body_util::LengthLimitError>() {
            let cause = format!("the file is larger than {limit} bytes (limits.import_bytes)");
            Problem::new(StatusCode::PAYLOAD_TOO_LARGE, cause)
        } else {
            Problem::new(StatusCode::BAD_REQUEST, "the upload broke off, or was too slow")
        }
    })
}

pub fn created<T>(thing: T) -> Created<T> {
    Ok((StatusCode::CREATED, Json(thing)))
}

pub fn done<T>(outcome: Result<T, provider::Error>) -> Done {
    outcome?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(serde::Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Consenting {
    /// Go ahead with a change that was refused as `needs-consent`.
    #[serde(default)]
    pub consent: bool,
}

pub fn consent(given: bool) -> provider::Consent {
    if given { provider::Consent::Given } else { provider::Consent::Ask }
}
