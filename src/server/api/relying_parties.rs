//! Relying parties. One is named in the query, because proxies rewrite a URI in a path.

use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use infocard_protocol::xml::base64;
use infocard_provider::admin::PartyMetadata;
use infocard_provider::model::RelyingParty;
use infocard_provider::{Error, now};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::credentials::certificate;
use super::etags::{Precondition, Tagged, tagged, terms};
use super::operation::{Answer, Caller, Consenting, Done, consent, done, upload};
use super::paging::{List, Listing, Paging};
use super::patch::Patch;
use crate::server::handler::Shared;

type RelyingPartyPatch = Patch<RelyingParty>;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Which {
    uri: String,
    /// Go ahead with a change that was refused as `needs-consent`.
    #[serde(default)]
    consent: bool,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Importing {
    /// The entityID of the one to take out of a federation's file.
    entity: Option<String>,
    /// The SHA-256 fingerprint of the certificate that must have signed the file.
    signer: Option<String>,
    /// Serve requests that come without a card.
    #[serde(default)]
    cardless: bool,
    /// Go ahead with a change that was refused as `needs-consent`.
    #[serde(default)]
    consent: bool,
}

#[derive(Serialize, ToSchema)]
pub struct ImportedParty {
    #[serde(flatten)]
    party: RelyingParty,
    /// What the party will not get although it asks for it, and what is wrong with its certificate.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<String>,
}

/// List relying parties
#[utoipa::path(get, path = "/relying-parties", params(Paging), responses((status = OK, body = List<RelyingParty>)))]
pub async fn list_relying_parties(State(provider): Shared, Listing(paging, _): Listing) -> Answer<List<RelyingParty>> {
    paging.part_of(provider.config().await?.relying_parties.all.iter().cloned())
}

/// Register a relying party
///
/// Only `uri` is required. `certificate` may also be PEM.
#[utoipa::path(
    post, path = "/relying-parties", params(Consenting), request_body = RelyingPartyPatch,
    responses((status = CREATED, body = RelyingParty, headers(("ETag" = String))))
)]
pub async fn add_relying_party(
    State(provider): Shared,
    Extension(actor): Caller,
    Query(asked): Query<Consenting>,
    Json(patch): Json<RelyingPartyPatch>,
) -> Tagged<RelyingParty> {
    let party = with_der(patch)?.over(&RelyingParty::new(""))?;
    tagged(StatusCode::CREATED, provider.admin.relying_parties.add(&actor, party, consent(asked.consent)).await?)
}

/// Register or renew a relying party from its SAML or WS-Federation metadata
#[utoipa::path(
    post, path = "/relying-parties/import", params(Importing),
    request_body(content = String, content_type = "application/xml"),
    responses((status = OK, body = ImportedParty, headers(("ETag" = String))))
)]
pub async fn import_relying_party(
    State(provider): Shared,
    Extension(actor): Caller,
    Query(asked): Query<Importing>,
    body: Body,
) -> Tagged<ImportedParty> {
    let metadata = PartyMetadata::read(upload(body, &provider).await?, asked.entity, asked.signer.as_deref()).await?;
    let imported =
        provider.admin.relying_parties.import(&actor, &metadata, asked.cardless, consent(asked.consent)).await?;
    let warnings = [imported.omissions, imported.party.warnings(&provider.config().await?.catalog, now())].concat();
    let (status, etag, Json(party)) = tagged(StatusCode::OK, imported.party)?;
    Ok((status, etag, Json(ImportedParty { party, warnings })))
}

/// Show a relying party
#[utoipa::path(
    get, path = "/relying-party", params(("uri" = String, Query)),
    responses((status = OK, body = RelyingParty, headers(("ETag" = String))))
)]
pub async fn show_relying_party(State(provider): Shared, Query(which): Query<Which>) -> Tagged<RelyingParty> {
    tagged(StatusCode::OK, provider.config().await?.relying_parties.get(&which.uri)?.clone())
}

/// Change a relying party, but not its URI
#[utoipa::path(
    patch, path = "/relying-party", params(Which, Precondition), request_body = RelyingPartyPatch,
    responses((status = OK, body = RelyingParty, headers(("ETag" = String))))
)]
pub async fn edit_relying_party(
    State(provider): Shared,
    Extension(actor): Caller,
    Query(which): Query<Which>,
    Precondition(if_match): Precondition,
    Json(patch): Json<RelyingPartyPatch>,
) -> Tagged<RelyingParty> {
    let (config, patch) = (provider.config().await?, with_der(patch)?);
    let present = config.relying_parties.get(&which.uri)?;
    if patch.over(present)?.uri != present.uri {
        return Err(Error::invalid("a relying party's URI cannot change; add to its addresses").field("uri").into());
    }
    let (terms, edit) = (terms(which.consent, if_match), patch.edit(present)?);
    tagged(StatusCode::OK, provider.admin.relying_parties.edit(&actor, &which.uri, terms, edit).await?)
}

/// Remove a relying party's registration
#[utoipa::path(delete, path = "/relying-party", params(Which, Precondition), responses((status = NO_CONTENT)))]
pub async fn remove_relying_party(
    State(provider): Shared,
    Extension(actor): Caller,
    Query(which): Query<Which>,
    Precondition(if_match): Precondition,
) -> Done {
    done(provider.admin.relying_parties.remove(&actor, &which.uri, terms(which.consent, if_match)).await)
}

fn with_der(mut patch: RelyingPartyPatch) -> Result<RelyingPartyPatch, Error> {
    if let Some(text) = patch.text_mut("certificate") {
        *text = base64(certificate(text)?.der());
    }
    Ok(patch)
}
