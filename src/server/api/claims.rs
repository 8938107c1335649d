//! The claim catalog.

use axum::extract::{Path, State};
use axum::{Extension, Json};
use infocard_provider::model::{ClaimDefinition, ValueType};

use super::operation::{Answer, Caller, Created, Done, created, done};
use super::paging::{List, Listing, Paging};
use super::patch::Patch;
use super::users::Named;
use crate::server::handler::Shared;

type NewClaim = Patch<ClaimDefinition>;

/// List the built-in claims, and then your own
#[utoipa::path(get, path = "/claims", params(Paging), responses((status = OK, body = List<ClaimDefinition>)))]
pub async fn list_claims(State(provider): Shared, Listing(paging, _): Listing) -> Answer<List<ClaimDefinition>> {
    paging.part_of(provider.config().await?.catalog.all().cloned())
}

/// Define a claim of your own
///
/// Only `name` and `uri` are required.
#[utoipa::path(post, path = "/claims", request_body = NewClaim, responses((status = CREATED, body = ClaimDefinition)))]
pub async fn add_claim(
    State(provider): Shared,
    Extension(actor): Caller,
    Json(new): Json<NewClaim>,
) -> Created<ClaimDefinition> {
    let [name, uri, tag, description] = Default::default();
    let mut claim = new.over(&ClaimDefinition { name, uri, value_type: ValueType::Text, tag, description })?;
    if claim.tag.is_empty() {
        claim.tag.clone_from(&claim.name);
    }
    created(provider.admin.claim_types.add(&actor, claim).await?)
}

/// Remove the definition of a claim of your own
#[utoipa::path(delete, path = "/claims/{name}", params(Named), responses((status = NO_CONTENT)))]
pub async fn remove_claim(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
) -> Done {
    done(provider.admin.claim_types.remove(&actor, &name).await)
}
