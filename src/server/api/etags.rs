//! ETag and If-Match (RFC 9110, 8.8.3 and 13.1.1).

use std::convert::Infallible;

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::header::{ETAG, HeaderName, IF_MATCH};
use axum::http::request::Parts;
use infocard_provider::model::{IfMatch, Terms, Versioned};
use utoipa::IntoParams;
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};

use super::operation::consent;
use super::problem::Problem;

/// A record with its ETag.
pub type Tagged<T> = Result<(StatusCode, [(HeaderName, String); 1], Json<T>), Problem>;

pub fn tagged<R: Versioned, T: From<R>>(status: StatusCode, record: R) -> Tagged<T> {
    Ok((status, [(ETAG, format!("\"{}\"", record.etag()))], Json(record.into())))
}

pub fn terms(consent_given: bool, if_match: IfMatch) -> Terms {
    Terms { consent: consent(consent_given), if_match }
}

/// The request's If-Match header.
pub struct Precondition(pub IfMatch);

/// A header that cannot be read matches nothing. A weak tag counts, since a proxy that compresses makes ours weak.
impl<S: Sync> FromRequestParts<S> for Precondition {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let lines = parts.headers.get_all(IF_MATCH).iter().map(|line| line.to_str().unwrap_or_default());
        let tags: Vec<_> = lines.flat_map(|line| line.split(',')).map(str::trim).collect();
        if tags.is_empty() || tags == ["*"] {
            return Ok(Self(IfMatch::Any));
        }
        let bare = tags.iter().map(|tag| tag.trim_start_matches("W/").trim_matches('"').to_owned());
        Ok(Self(IfMatch::OneOf(bare.collect())))
    }
}

impl IntoParams for Precondition {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let description =
            "The ETag of the copy on which this change is based. If it is out of date, the answer is 412.";
        let header = ParameterBuilder::new().name("If-Match").parameter_in(ParameterIn::Header);
        let header = header.required(utoipa::openapi::Required::False).description(Some(description));
        vec![header.schema(Some(<String as utoipa::PartialSchema>::schema())).build()]
    }
}
