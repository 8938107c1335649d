//! Asks a managed card's provider for a token (Information Card Profile 4.2 to 5).

use std::collections::VecDeque;

use infocard_protocol::card::{AppliesTo, TokenService};
use infocard_protocol::claims::PPID;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::ns::IC;
use infocard_protocol::policy::{Port, WsdlPort};
use infocard_protocol::trust::{DisplayRequest, TokenRequest};

use super::error::any_of;
use super::http::Http;
use super::misfit::check_match;
use super::remembered_root::RootPurpose;
use super::roots::NewRoots;
use super::wallet::StoredCard;
use super::{Error, Obtained, Party, Person, Selector};

/// Faults about the card or the request, which another endpoint would answer in the same way.
const FINAL_FAULTS: [&str; 5] =
    ["FailedRequiredClaims", "InformationCardRefreshRequired", "InvalidProofKey", "InvalidScope", "MissingAppliesTo"];

impl Selector {
    /// Tries the card's endpoints in order, unless the person's secret is for a later one.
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
        let mut untried = endpoints_for(card, person)?;
        while let Some(service) = untried.pop_front() {
            let is_password = service.credential.kind() == CredentialKind::Password;
            if is_password && password_was_wrong {
                continue;
            }
            if is_password && let Some(kind) = person.unlocks_instead(&self.other_secrets(card)?)? {
                untried.push_front(service);
                untried.make_contiguous().sort_by_key(|service| service.credential.kind() != kind);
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
                    failures.push((service.endpoint.address.clone(), error));
                }
                obtained => return obtained,
            }
        }
        Err(match <[_; 1]>::try_from(failures) {
            Ok([(_, only)]) => only,
            Err(failures) => Error::Endpoints(failures),
        })
    }

    fn request(&self, card: &StoredCard, party: &Party, policy: &TokenRequest) -> Result<TokenRequest, Error> {
        check_match(card, policy)?;
        let applies_to = names_party(card, policy).then(|| party.audience(policy));
        let site = sends_pseudonym(card, policy).then(|| self.site_id(party)).transpose()?;
        Ok(TokenRequest {
            card: Some(card.reference()),
            pseudonym: site.map(|id| id.client_pseudonym(&card.master_key, &card.salt)),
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
        let (provider, address) = (card.provider(), &service.endpoint.address);
        let metadata = service.endpoint.metadata.as_ref();
        let metadata =
            metadata.ok_or_else(|| Error::refused("the card gives no address for the endpoint's metadata"))?;
        let connection = self.connect(Some(&provider), address)?;
        let is_elsewhere = RootPurpose::tls_to(metadata) != RootPurpose::tls_to(address);
        let to_metadata = is_elsewhere.then(|| self.connect(Some(&provider), metadata)).transpose()?;
        let port = port(&to_metadata.as_ref().unwrap_or(&connection).http, service, metadata).await?;
        let credential = self.credential(card, service, &port, person)?;
        // The reference goes as the provider wrote it, with whatever it added (4.3.1).
        let reference = card.document.element.required(IC, "InformationCardReference")?.detached();
        let others = [reference].into_iter().chain(request.others.iter().cloned()).collect();
        let request = TokenRequest { card: None, others, ..request.clone() };
        let obtained = self.issue(&connection.http, &port, &credential, request).await?;
        let needed = to_metadata.iter().chain([&connection]).flat_map(|one| self.roots_needed(&provider, one));
        self.remember(NewRoots::among(needed, &self.wallet.read()?).agreed(person), person);
        Ok(obtained)
    }
}

fn endpoints_for<'a>(card: &'a StoredCard, person: &dyn Person) -> Result<VecDeque<&'a TokenService>, Error> {
    let mut services: VecDeque<_> = card.services.iter().collect();
    if person.uses_smart_card() {
        services.retain(|service| service.credential.kind() == CredentialKind::Certificate);
        if services.is_empty() {
            return Err(Error::refused("the card takes no certificate; use it without --pkcs11-module"));
        }
    }
    Ok(services)
}

/// Whether to send `AppliesTo`, by the table of Information Card Profile 4.3.3. [`check_match`] refuses the case that
/// the table forbids.
fn names_party(card: &StoredCard, policy: &TokenRequest) -> bool {
    match card.applies_to {
        AppliesTo::Required => true,
        AppliesTo::Optional => policy.applies_to.is_some(),
        AppliesTo::Never => false,
    }
}

pub(super) fn sends_pseudonym(card: &StoredCard, policy: &TokenRequest) -> bool {
    !names_party(card, policy)
        && card.claims.iter().any(|claim| claim.uri == PPID || claim.uri.ends_with(":persistent"))
}

/// The first alternative of the policy at a card's endpoint that asks for the credential that the card names.
async fn port(http: &Http, service: &TokenService, metadata: &str) -> Result<Port, Error> {
    let (address, listed) = (&service.endpoint.address, service.credential.kind());
    let mismatch = |cause: String| Error::refused(format!("the policy does not match the card: {cause}"));
    let ports = any_of(http.ports_at(address, metadata).await?.into_iter().flat_map(WsdlPort::alternatives))?;
    let ports = any_of(ports.into_iter().map(|port| match port.endpoint.route.credential {
        asked if asked == listed => Ok(port),
        asked => Err(mismatch(format!("it asks for a {asked}, and the card for a {listed} credential"))),
    }))?;
    let ports = any_of(ports.into_iter().map(|port| with_certificate(port, service)))?;
    ports.into_iter().next().ok_or_else(|| mismatch(format!("{metadata} does not describe {address}")))
}

/// The service's certificate stands in the WSDL or in the card (Information Card Profile 4.1.1.2). The WSDL's comes
/// first, since a card outlives a key. The card's is taken only where something is encrypted to it.
fn with_certificate(mut port: Port, service: &TokenService) -> Result<Port, Error> {
    let (route, in_card) = (port.endpoint.route, &service.endpoint.chain);
    let encrypts = route.needs_service_certificate() || route.credential == CredentialKind::SelfIssued;
    if port.reference.chain.is_empty() && encrypts && in_card.first().is_some_and(|one| one.key().is_ok()) {
        port.reference.chain = in_card.clone();
    }
    if port.reference.chain.is_empty() && route.needs_service_certificate() {
        return Err(Error::refused("the service publishes no certificate, in its metadata or in the card"));
    }
    Ok(port)
}
