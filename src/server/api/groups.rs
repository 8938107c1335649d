//! Groups. One exists for as long as it has a member.

use axum::extract::{Path, State};
use axum::{Extension, Json};
use infocard_protocol::xml::quoted;
use infocard_provider::Error;
use infocard_provider::model::{Group, name_key};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::operation::{Answer, Caller, Done, done};
use super::paging::{List, Listing, Paging};
use super::users::Named;
use crate::server::handler::Shared;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Search {
    /// Text in the group's name.
    search: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Members {
    /// User names.
    members: Vec<String>,
}

/// List groups by name
#[utoipa::path(get, path = "/groups", params(Search, Paging), responses((status = OK, body = List<Group>)))]
pub async fn list_groups(State(provider): Shared, Listing(paging, which): Listing<Search>) -> Answer<List<Group>> {
    paging.list(provider.admin.groups.list(which.search.as_deref(), paging.page()?).await?)
}

/// Put users into a group: all of them, or none
#[utoipa::path(post, path = "/groups/{name}/members", params(Named), request_body = Members, responses((status = NO_CONTENT)))]
pub async fn add_members(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name: group }): Path<Named>,
    Json(new): Json<Members>,
) -> Done {
    done(provider.admin.groups.add_members(&actor, &group, &new.members).await)
}

/// Take a user out of a group
#[utoipa::path(delete, path = "/groups/{name}/members/{user}", params(Named, ("user" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn remove_member(
    State(provider): Shared,
    Extension(actor): Caller,
    Path((group, name)): Path<(String, String)>,
) -> Done {
    let absent = || Error::not_found(format!("{} is not in the group {}", quoted(&name), quoted(&group)));
    let edit = provider
        .admin
        .users
        .edit(&actor, &name, |user, _| user.groups.take(&name_key(&group)).map(drop).ok_or_else(absent));
    done(edit.await)
}
