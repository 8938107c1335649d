//! How a user signs in, and whether as an administrator.

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use infocard_protocol::crypto::{Certificate, read_certificate};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::xml::parse_base64;
use infocard_provider::model::{Link, LinkedCredential};
use infocard_provider::{self as provider, Error};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::operation::{Answer, Caller, Created, Done, created, done};
use super::paging::{List, Listing, Paging};
use super::users::Named;
use crate::server::handler::Shared;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPassword {
    #[schema(format = Password)]
    password: String,
}

/// Reset a password, which ends the user's sessions and the links that they made
#[utoipa::path(put, path = "/users/{name}/password", params(Named), request_body = NewPassword, responses((status = NO_CONTENT)))]
pub async fn set_password(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
    Json(new): Json<NewPassword>,
) -> Done {
    provider.settings.portal.check_password(&provider.admin.users.get(&name).await?.name, &new.password)?;
    done(provider.admin.users.reset_password(&actor, &name, &new.password).await)
}

#[derive(Serialize, ToSchema)]
#[schema(as = Link)]
pub struct ShownLink {
    id: String,
    kind: CredentialKind,
    label: String,
    /// What the user signed in with to make it. Null if an administrator made it.
    vouched_by: Option<CredentialKind>,
    #[schema(value_type = String, format = DateTime)]
    created: Timestamp,
}

impl From<Link> for ShownLink {
    fn from(Link { credential, vouched_by, created, .. }: Link) -> Self {
        Self { id: credential.identifier(), kind: credential.kind(), label: credential.label(), vouched_by, created }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum NewLink {
    /// PEM, or DER in base64.
    Certificate(String),
    /// A Kerberos principal, as NAME@REALM.
    Principal(String),
    /// The token that `infocard selector enroll` printed.
    SelfIssued(String),
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct WhichLink {
    id: String,
}

/// List a user's linked credentials
#[utoipa::path(get, path = "/users/{name}/links", params(Named, Paging), responses((status = OK, body = List<ShownLink>)))]
pub async fn list_links(
    State(provider): Shared,
    Path(Named { name }): Path<Named>,
    Listing(paging, _): Listing,
) -> Answer<List<ShownLink>> {
    paging.part_of(
        provider.admin.links.of(&provider.admin.users.get(&name).await?).await?.into_iter().map(ShownLink::from),
    )
}

/// Link a certificate, a Kerberos principal or a self-issued card
#[utoipa::path(post, path = "/users/{name}/links", params(Named), request_body = NewLink, responses((status = CREATED, body = ShownLink)))]
pub async fn add_link(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
    Json(new): Json<NewLink>,
) -> Created<ShownLink> {
    let credential = match new {
        NewLink::Certificate(text) => LinkedCredential::Certificate { certificate: certificate(&text)? },
        NewLink::Principal(principal) => LinkedCredential::Kerberos { principal },
        NewLink::SelfIssued(token) => {
            provider.admin.links.read_enrolment(&actor, token.as_bytes(), provider::now()).await?
        }
    };
    created(provider.admin.links.add(&actor, &name, credential, None).await?.into())
}

/// Undo a link
#[utoipa::path(delete, path = "/users/{name}/links", params(Named, WhichLink), responses((status = NO_CONTENT)))]
pub async fn remove_link(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
    Query(link): Query<WhichLink>,
) -> Done {
    done(provider.admin.links.remove(&actor, &name, &link.id).await)
}

/// Let a user administer the portal
#[utoipa::path(put, path = "/users/{name}/administrator", params(Named), responses((status = NO_CONTENT)))]
pub async fn add_administrator(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
) -> Done {
    done(provider.admin.administrators.set(&actor, &name, true).await)
}

/// Stop a user from administering the portal
#[utoipa::path(delete, path = "/users/{name}/administrator", params(Named), responses((status = NO_CONTENT)))]
pub async fn remove_administrator(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
) -> Done {
    done(provider.admin.administrators.set(&actor, &name, false).await)
}

/// Remove an administrator's TOTP authenticator
#[utoipa::path(delete, path = "/users/{name}/authenticator", params(Named), responses((status = NO_CONTENT)))]
pub async fn remove_authenticator(
    State(provider): Shared,
    Extension(actor): Caller,
    Path(Named { name }): Path<Named>,
) -> Done {
    done(provider.admin.administrators.remove_authenticator(&actor, &name).await)
}

/// The end certificate of a chain in PEM, or one certificate's DER in base64.
pub(super) fn certificate(text: &str) -> Result<Certificate, Error> {
    let file = parse_base64(text).unwrap_or_else(|| text.into());
    read_certificate(&file)
        .map_err(|_| Error::invalid("the certificate must be PEM, or DER in base64").field("certificate"))
}
