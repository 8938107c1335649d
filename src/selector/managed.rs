//! Asks a managed card's provider for a token (Information Card Profile 4.2 to 5).

use super::wallet::StoredCard;
use super::{Error, Obtained, Party, Person, Selector};
use crate::protocol::address::normalise;
use crate::protocol::card::{AppliesTo, TokenService};
use crate::protocol::claims::PPID;
use crate::protocol::endpoint::CredentialKind;
use crate::protocol::ns::IC;
use crate::protocol::policy::Port;
use crate::protocol::saml::TokenType;
use crate::protocol::trust::{DisplayRequest, TokenRequest};

/// Faults about the card or the request, which another endpoint would answer in the same way.
const FINAL_FAULTS: [&str; 5] =
    ["FailedRequiredClaims", "InformationCardRefreshRequired", "InvalidProofKey", "InvalidScope", "MissingAppliesTo"];

impl Selector {
    /// Tries the card's endpoints in order.
    pub(super) async fn managed_token(
        &self,
        card: &StoredCard,
        party: &Party,
        policy: &TokenRequest,
        person: &mut dyn Person,
    ) -> Result<Obtained, Error> {
        let request = self.request(card, party, policy)?;
        let mut failures = Vec::new();
        let mut password_was_wrong = false;
        for service in &card.services {
            let is_password = service.credential.kind() == CredentialKind::Password;
            if is_password && password_was_wrong {
                continue;
            }
            match self.ask(card, service, &request, person).await {
                Err(Error::Fault(fault)) if FINAL_FAULTS.contains(&fault.code.as_str()) => {
                    return Err(Error::Fault(fault));
                }
                Err(Error::Declined) => return Err(Error::Declined),
                Err(error) => {
                    password_was_wrong |=
                        is_password && matches!(&error, Error::Fault(fault) if fault.code == "FailedAuthentication");
                    failures.push((service, error));
                }
                obtained => return obtained,
            }
        }
        let each = failures.iter().map(|(service, error)| format!("; {}: {error}", service.endpoint.address));
        let summary = format!("none of the card's endpoints gave a token{}", each.collect::<String>());
        Err(failures.pop().filter(|_| failures.is_empty()).map_or(Error::Refused(summary), |(_, only)| only))
    }

    fn request(&self, card: &StoredCard, party: &Party, policy: &TokenRequest) -> Result<TokenRequest, Error> {
        check_match(card, policy)?;
        // The table of Information Card Profile 4.3.3. The row that fails is no match.
        let applies_to = match (card.applies_to, &policy.applies_to) {
            (AppliesTo::Required, _) | (AppliesTo::Optional, Some(_)) => Some(party.audience(policy)),
            (AppliesTo::Optional, None) | (AppliesTo::Never, _) => None,
        };
        let needs_pseudonym = applies_to.is_none()
            && card.claims.iter().any(|claim| claim.uri == PPID || claim.uri.ends_with(":persistent"));
        Ok(TokenRequest {
            card: Some(card.reference()),
            pseudonym: needs_pseudonym
                .then(|| party.site.id(self.options.rules).client_pseudonym(&card.master_key, &card.salt)),
            applies_to,
            display: Some(DisplayRequest { language: self.options.language.clone() }),
            ..policy.clone()
        })
    }

    async fn ask(
        &self,
        card: &StoredCard,
        service: &TokenService,
        request: &TokenRequest,
        person: &mut dyn Person,
    ) -> Result<Obtained, Error> {
        let port = self.port(service).await?;
        let credential = self.credential(card, service, &port, person)?;
        // The reference goes as the provider wrote it, with whatever it added (4.3.1).
        let reference = card.document.element.required(IC, "InformationCardReference")?.detached();
        let others = [reference].into_iter().chain(request.others.iter().cloned()).collect();
        self.issue(&port, &credential, TokenRequest { card: None, others, ..request.clone() }).await
    }

    /// The policy at a card's endpoint, which must ask for the credential that the card names.
    async fn port(&self, service: &TokenService) -> Result<Port, Error> {
        let address = &service.endpoint.address;
        let metadata = service
            .endpoint
            .metadata
            .as_ref()
            .ok_or_else(|| Error::refused("the card gives no address for the endpoint's metadata"))?;
        let described =
            self.metadata(metadata).await?.into_iter().filter(|one| normalise(&one.address) == normalise(address));
        let port = described.map(|one| one.port).reduce(Result::or);
        let port = port.ok_or_else(|| {
            Error::refused(format!("the policy does not match the card: {metadata} does not describe {address}"))
        })??;
        let (asked, listed) = (port.endpoint.route.credential, service.credential.kind());
        if asked != listed {
            return Err(Error::refused(format!(
                "the policy does not match the card: it asks for a {asked}, and the card for a {listed} credential"
            )));
        }
        Ok(port)
    }
}

/// Whether a card can meet a policy, by what the card lists.
pub(super) fn check_match(card: &StoredCard, policy: &TokenRequest) -> Result<(), Error> {
    if let Some(expires) = card.expires.filter(|expires| *expires <= super::now()) {
        return Err(Error::refused(format!("the card expired at {expires:.0}; download it again")));
    }
    if card.own_claims.is_none() && card.applies_to == AppliesTo::Never && policy.applies_to.is_some() {
        return Err(Error::refused(
            "the relying party wants to be named to the provider, and this card never names one",
        ));
    }
    let same =
        |a: &str, b: &str| a == b || TokenType::from_uri(a).is_some_and(|kind| Some(kind) == TokenType::from_uri(b));
    if let Some(uri) = policy.token_type.as_ref().filter(|uri| !card.token_types.iter().any(|listed| same(listed, uri)))
    {
        return Err(Error::refused(format!("the card does not offer the token type {uri}")));
    }
    let mut required = policy.claims.iter().flatten().filter(|claim| !claim.optional);
    match required.find(|claim| !card.offers(&claim.uri)) {
        Some(claim) => Err(Error::refused(format!("the card does not offer the required claim {}", claim.uri))),
        None => Ok(()),
    }
}
