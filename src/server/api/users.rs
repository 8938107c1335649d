//! Users, and what they would send to a relying party.

use std::collections::{BTreeMap, BTreeSet};

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use infocard_provider::model::{Catalog, User, UserFilter, VerificationMethod};
use infocard_provider::{self as provider, Error};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::etags::{Precondition, Tagged, tagged};
use super::operation::{Answer, Caller, Done, done};
use super::paging::{List, Listing, Paging};
use crate::server::handler::Shared;

#[derive(Serialize, ToSchema)]
#[schema(as = User)]
pub struct Shown {
    /// Never changes.
    id: String,
    name: String,
    disabled: bool,
    groups: BTreeSet<String>,
    /// Values by claim URI.
    claims: BTreeMap<String, Vec<String>>,
    /// Methods by claim URI.
    verified: BTreeMap<String, VerificationMethod>,
    has_password: bool,
    from_directory: bool,
    #[schema(value_type = String, format = DateTime)]
    created: Timestamp,
}

impl From<User> for Shown {
    fn from(user: User) -> Self {
        let (has_password, from_directory) = (user.has_password(), user.is_from_directory());
        let User { id, name, disabled, groups, claims, verified, created, .. } = user;
        Self { id, name, disabled, groups, claims, verified, has_password, from_directory, created }
    }
}

/// What is left out stays as it is. A claim is a catalog name or a URI.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UserPatch {
    /// Required for a new user.
    name: Option<String>,
    /// For a new user only.
    #[schema(format = Password)]
    password: Option<String>,
    disabled: Option<bool>,
    groups: Option<BTreeSet<String>>,
    /// Null removes a claim.
    #[serde(default)]
    claims: BTreeMap<String, Option<Vec<String>>>,
    /// Verification methods by claim: a name from the Claim Catalog, or a URI. Null removes a mark.
    #[serde(default)]
    #[schema(value_type = BTreeMap<String, Option<String>>)]
    verified: BTreeMap<String, Option<VerificationMethod>>,
}

impl UserPatch {
    fn apply(&self, user: &mut User, catalog: &Catalog) -> Result<(), Error> {
        self.disabled.iter().try_for_each(|disabled| user.set_disabled(*disabled))?;
        self.name.iter().for_each(|name| user.name.clone_from(name));
        self.groups.iter().for_each(|groups| user.groups.clone_from(groups));
        for (claim, values) in &self.claims {
            user.set_claim(catalog, claim, values.as_deref().unwrap_or_default())?;
        }
        self.verified.iter().try_for_each(|(claim, method)| user.set_verified(catalog, claim, method.clone()))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Named {
    pub name: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Selection {
    /// Text in the user name, the person's names or the email address.
    search: Option<String>,
    group: Option<String>,
}

impl From<Selection> for UserFilter {
    fn from(Selection { search, group }: Selection) -> Self {
        Self { search, group }
    }
}

/// List users by name
#[utoipa::path(get, path = "/users", params(Selection, Paging), responses((status = OK, body = List<Shown>)))]
pub async fn list_users(State(provider): Shared, Listing(paging, which): Listing<Selection>) -> Answer<List<Shown>> {
    paging.list(provider.admin.users.list(&which.into(), paging.page()?).await?.into_iter().map(Shown::from))
}

/// Add a user
#[utoipa::path(
    post, path = "/users", request_body = UserPatch,
    responses((status = CREATED, body = Shown, headers(("ETag" = String))))
)]
pub async fn add_user(
    State(provider): Shared,
    Extension(actor): Caller,
    Json(patch): Json<UserPatch>,
) -> Tagged<Shown> {
    if let Some(password) = &patch.password {
        provider.settings.portal.check_password(patch.name.as_deref().unwrap_or_default(), password)?;
    }
    let fill = |user: &mut User, catalog: &Catalog| patch.apply(user, catalog);
    tagged(StatusCode::CREATED, provider.admin.users.add(&actor, "", patch.password.as_deref(), fill).await?)
}

/// Show a user
#[utoipa::path(
    get, path = "/users/{name}", params(Named),
    responses((status = OK, body = Shown, headers(("ETag" = String))))
)]
pub async fn show_user(State(provider): Shared, Path(Named { name }): Path<Named>) -> Tagged<Shown> {
    tagged(StatusCode::OK, provider.admin.users.get(&name).await?)
}

/// Change, rename, disable or enable a user
#[utoipa::path(
    patch, path = "/users/{name}", params(Named, Precondition), request_body = UserPatch,
    responses((status = OK, body = Shown, headers(("ETag" = String))))
)]
pub async fn edit_user(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
    Precondition(if_match): Precondition,
    Json(patch): Json<UserPatch>,
) -> Tagged<Shown> {
    if patch.password.is_some() {
        return Err(Error::invalid("reset a password with PUT /users/{name}/password").field("password").into());
    }
    let edit = |user: &mut User, catalog: &Catalog| {
        if_match.check(user)?;
        patch.apply(user, catalog)
    };
    tagged(StatusCode::OK, provider.admin.users.edit(&actor, &name, edit).await?)
}

/// Remove a user with their cards, links and PPIDs
#[utoipa::path(delete, path = "/users/{name}", params(Named, Precondition), responses((status = NO_CONTENT)))]
pub async fn remove_user(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
    Precondition(if_match): Precondition,
) -> Done {
    done(provider.admin.users.remove(&actor, &name, &if_match).await)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct PreviewQuery {
    audience: String,
    /// The card's. Without one, the request has no card.
    template: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Preview {
    /// Values by claim URI, as the token would have them.
    claims: BTreeMap<String, Vec<String>>,
    name_id: Option<String>,
}

/// Preview the claims that a user would send to a relying party
#[utoipa::path(
    get, path = "/users/{name}/preview", params(Named, PreviewQuery), responses((status = OK, body = Preview))
)]
pub async fn preview_claims(
    State(provider): Shared,
    Path(Named { name }): Path<Named>,
    Query(query): Query<PreviewQuery>,
) -> Answer<Preview> {
    let (user, config) = (provider.admin.users.get(&name).await?, provider.config().await?);
    let template = query.template.map(|name| config.template(&name)).transpose()?;
    let released = provider.issuance.preview(&config, user, template, &query.audience, provider::now())?;
    let claims = released.claims.into_iter().map(|claim| (claim.uri, claim.values)).collect();
    Ok(Json(Preview { claims, name_id: released.name_id.map(|name| name.value) }))
}
