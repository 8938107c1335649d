//! One alternative of a party's policy: the token that it asks for, and where that token goes.

use infocard_protocol::card::PrivacyNotice;
use infocard_protocol::claims::{PPID, Wanted};
use infocard_protocol::policy::{IssuedToken, Port};
use infocard_protocol::reference::EndpointReference;

use super::error::any_of;
use super::{Error, Party, Selector};

/// A party, and a token that it would take.
#[derive(Clone)]
pub struct TokenRequirement {
    pub party: Party,
    pub token: IssuedToken,
    pub privacy: Option<PrivacyNotice>,
    /// How to send the token. A page has none.
    pub port: Option<Port>,
}

impl Selector {
    /// What an endpoint's alternatives ask of its callers. It is an error if none of them is for a selector.
    pub(super) fn requirements_of(&self, ports: Vec<Port>) -> Result<Vec<TokenRequirement>, Error> {
        any_of(ports.into_iter().map(|port| {
            let EndpointReference { address, chain, .. } = &port.reference;
            let token = port.issued_token.clone();
            let token = token.ok_or_else(|| Error::refused(format!("{address} asks for no issued token")))?;
            if port.endpoint.route.needs_service_certificate() && chain.is_empty() {
                return Err(Error::refused(format!(
                    "{address} has the symmetric binding, and publishes no certificate"
                )));
            }
            Ok(TokenRequirement {
                party: self.party(address, chain)?,
                token,
                privacy: port.privacy.clone(),
                port: Some(port),
            })
        }))
    }
}

impl TokenRequirement {
    pub(super) fn port(&self) -> Result<&Port, Error> {
        self.port.as_ref().ok_or_else(|| Error::refused(format!("{} is no web service", self.party.address)))
    }

    /// If a token service's policy names no claims, asks for those that the `next` party wants, since the service needs
    /// them for its own token.
    pub(super) fn inherit_claims(&mut self, next: &TokenRequirement) {
        let theirs = next.token.template.claims.iter().flatten().map(|claim| claim.uri.as_str());
        let inherited = || theirs.filter(|uri| *uri != PPID).chain([PPID]).map(Wanted::optional).collect();
        self.token.template.claims.get_or_insert_with(inherited);
    }

    /// Drops the optional claims that the person does not choose. A token service gets the PPID, and
    /// what it is to pass on to the `next` party, without a second question.
    pub(super) fn settle_claims(
        &mut self,
        next: Option<&TokenRequirement>,
        offered: impl Fn(&str) -> bool,
        mut adds: impl FnMut(&str) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let Some(wanted) = &mut self.token.template.claims else { return Ok(()) };
        let is_settled = |uri: &str| {
            next.is_some_and(|next| {
                uri == PPID || next.token.template.claims.iter().flatten().any(|one| one.uri == uri)
            })
        };
        wanted.retain(|claim| !claim.optional || offered(&claim.uri));
        let mut kept = Vec::new();
        for claim in wanted.drain(..) {
            if !claim.optional || is_settled(&claim.uri) || adds(&claim.uri)? {
                kept.push(claim);
            }
        }
        *wanted = kept;
        Ok(())
    }
}
