//! What a page in a browser asks for, and who gets the token.

use infocard_protocol::page::Tag;
use infocard_protocol::policy::IssuedToken;
use infocard_protocol::reference::EndpointReference;
use infocard_protocol::trust::{KeyType, TokenRequest};
use serde::Deserialize;
use url::Url;

use super::browser::web_address;
use super::page::find_tag;
use super::page_certificate::PageServer;
use super::privacy::privacy_notice;
use super::requirement::TokenRequirement;
use super::{Error, Party, Selector};

/// The page chooses all of this. Its origin, which the browser vouches for, comes separately.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PageRequest {
    /// The markup of the OBJECT or XHTML tag.
    tag: String,
    /// What relative addresses are resolved against.
    base: String,
    /// Where the token is going.
    action: String,
    /// The form's method. None if a script has asked for the token.
    method: Option<String>,
}

impl Selector {
    /// It does not need the wallet.
    pub(super) async fn page_requirement(
        &self,
        origin: &Url,
        request: &PageRequest,
    ) -> Result<(TokenRequirement, Option<PageServer>), Error> {
        let tag = find_tag(&request.tag)?.ok_or_else(|| Error::refused("the page sent no Information Card tag"))?;
        let action = web_address(&request.action)?;
        // `login` posts the form itself, and can ask for consent. Here the token is handed to the page, whose scripts
        // could sign in with it at the other origin.
        if action.origin() != origin.origin() {
            return Err(Error::ForAnotherOrigin(action.origin().ascii_serialization()));
        }
        if request.method.as_ref().is_some_and(|method| !method.eq_ignore_ascii_case("post")) {
            return Err(Error::refused("the form's method is not POST, so the token would stand in an address"));
        }
        let address = audience_of(&action);
        let server = if origin.scheme() == "https" { Some(PageServer::at(origin).await?) } else { None };
        let party = match &server {
            Some(server) => Party { address, site: server.site(self)? },
            None => self.party(&address, &[])?,
        };
        Ok((requirement(party, &tag, &web_address(&request.base).unwrap_or(action)), server))
    }
}

/// The query stays out, since a provider may be told the audience.
pub(super) fn audience_of(action: &Url) -> String {
    [&action.origin().ascii_serialization(), action.path()].concat()
}

/// A browser cannot prove that it holds a key, so the token is a bearer token.
pub(super) fn requirement(party: Party, tag: &Tag, page: &Url) -> TokenRequirement {
    let issuer = tag.issuer.as_ref().or(tag.issuer_policy.as_ref());
    let issuer = issuer
        .map(|issuer| EndpointReference { metadata: tag.issuer_policy.clone(), ..EndpointReference::new(issuer) });
    let template = TokenRequest {
        token_type: tag.token_type.clone(),
        key_type: Some(KeyType::Bearer),
        claims: Some(tag.claims.clone()).filter(|claims| !claims.is_empty()),
        ..TokenRequest::default()
    };
    TokenRequirement { party, token: IssuedToken { issuer, template }, privacy: privacy_notice(tag, page), port: None }
}
