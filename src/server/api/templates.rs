//! Templates.

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use infocard_protocol::xml::parse_base64;
use infocard_provider::model::Template;
use infocard_provider::{Error, Provider};

use super::etags::{Precondition, Tagged, tagged, terms};
use super::operation::{Answer, Caller, Consenting, Done, done};
use super::paging::{List, Listing, Paging};
use super::patch::Patch;
use super::users::Named;
use crate::server::handler::Shared;

type TemplatePatch = Patch<Template>;

/// List templates
#[utoipa::path(get, path = "/templates", params(Paging), responses((status = OK, body = List<Template>)))]
pub async fn list_templates(State(provider): Shared, Listing(paging, _): Listing) -> Answer<List<Template>> {
    paging.part_of(provider.config().await?.templates.iter().cloned())
}

/// Add a template
///
/// Only `name` is required. `image` is a PNG, JPEG or GIF in base64, and is scaled to the card.
#[utoipa::path(
    post, path = "/templates", request_body = TemplatePatch,
    responses((status = CREATED, body = Template, headers(("ETag" = String))))
)]
pub async fn add_template(
    State(provider): Shared,
    Extension(actor): Caller,
    Json(patch): Json<TemplatePatch>,
) -> Tagged<Template> {
    let template = with_scaled_image(patch, &provider).await?.over(&Template::new(""))?;
    tagged(StatusCode::CREATED, provider.admin.templates.add(&actor, template).await?)
}

/// Show a template
#[utoipa::path(
    get, path = "/templates/{name}", params(Named),
    responses((status = OK, body = Template, headers(("ETag" = String))))
)]
pub async fn show_template(State(provider): Shared, Path(Named { name }): Path<Named>) -> Tagged<Template> {
    tagged(StatusCode::OK, provider.config().await?.template(&name)?.clone())
}

/// Change a template
#[utoipa::path(
    patch, path = "/templates/{name}", params(Named, Consenting, Precondition), request_body = TemplatePatch,
    responses((status = OK, body = Template, headers(("ETag" = String))))
)]
pub async fn edit_template(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
    Query(asked): Query<Consenting>,
    Precondition(if_match): Precondition,
    Json(patch): Json<TemplatePatch>,
) -> Tagged<Template> {
    let edit = with_scaled_image(patch, &provider).await?.edit(provider.config().await?.template(&name)?)?;
    tagged(StatusCode::OK, provider.admin.templates.edit(&actor, &name, terms(asked.consent, if_match), edit).await?)
}

/// Remove a template with its cards
#[utoipa::path(
    delete, path = "/templates/{name}", params(Named, Consenting, Precondition),
    responses((status = NO_CONTENT))
)]
pub async fn remove_template(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
    Query(asked): Query<Consenting>,
    Precondition(if_match): Precondition,
) -> Done {
    done(provider.admin.templates.remove(&actor, &name, terms(asked.consent, if_match)).await)
}

async fn with_scaled_image(mut patch: TemplatePatch, provider: &Provider) -> Result<TemplatePatch, Error> {
    if let Some(image) = patch.text_mut("image") {
        *image = provider.admin.templates.card_image(parse_base64(image).unwrap_or_default()).await?;
    }
    Ok(patch)
}
