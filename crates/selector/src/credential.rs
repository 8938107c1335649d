//! The credential that a managed card's endpoint asks for.

use infocard_protocol::address::host_of;
use infocard_protocol::card::{CardCredential, TokenService};
use infocard_protocol::crypto::Identity;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::policy::Port;
use infocard_protocol::wss::{ClientCredential, PossessedKey};

use super::obtained::encrypted_for;
use super::self_issued::SiteIdentity;
use super::wallet::StoredCard;
use super::{Error, OtherSecrets, Person, Selector, kerberos};

impl Selector {
    pub(super) fn credential(
        &self,
        card: &StoredCard,
        service: &TokenService,
        port: &Port,
        person: &mut dyn Person,
    ) -> Result<ClientCredential, Error> {
        match &service.credential {
            CardCredential::Password { user } => {
                let user = user.clone().map_or_else(|| person.user_name(), Ok)?;
                let prompt = format!("{} ({user})", service.hint.as_deref().unwrap_or("Password"));
                let password = person.password(&prompt)?;
                // Do not send an empty password, which the provider would count as a failed attempt.
                if password.is_empty() {
                    return Err(Error::refused("no password was given"));
                }
                Ok(ClientCredential::Password { password, user })
            }
            CardCredential::Kerberos => ticket(service, port, person),
            CardCredential::Certificate { thumbprint } => {
                let listed =
                    |own: &Identity| thumbprint.as_ref().is_none_or(|digest| own.certificate.thumbprint() == digest);
                let offered = person.certificate(thumbprint.as_deref(), service.hint.as_deref())?;
                let missing = || Error::NoCertificate(service.hint.as_deref().unwrap_or("no hint").into());
                offered.filter(listed).map(ClientCredential::Certificate).ok_or_else(missing)
            }
            CardCredential::SelfIssued { ppid } => self.backing_token(card, ppid, port, person),
        }
    }

    pub(super) fn other_secrets(&self, card: &StoredCard) -> Result<OtherSecrets, Error> {
        let mut backing = self.wallet.read()?.cards;
        backing.retain(|own| own.backs_any_endpoint(card));
        Ok(OtherSecrets {
            takes_certificate: card.services.iter().any(|one| one.credential.kind() == CredentialKind::Certificate),
            backing,
        })
    }

    /// A token from the self-issued card that has this PPID at the card's provider.
    fn backing_token(
        &self,
        card: &StoredCard,
        ppid: &[u8],
        port: &Port,
        person: &mut dyn Person,
    ) -> Result<ClientCredential, Error> {
        let id = card.issuer_id.as_ref();
        let id = id.ok_or_else(|| Error::refused("the wallet does not know who signed this card"))?;
        let cards = self.wallet.read()?.cards;
        let backing = cards.iter().find(|own| own.backs(card, ppid));
        let backing = backing
            .ok_or_else(|| Error::refused("the self-issued card that backs this card is not in the wallet"))?
            .unlocked(person)?;
        let identity = SiteIdentity::new(&backing, id)?;
        let (token, reference) = identity.credential(&port.reference.address)?;
        let token = encrypted_for(token, port.reference.chain.first())?;
        Ok(ClientCredential::Token { token, reference, key: PossessedKey::Private(identity.key) })
    }
}

impl StoredCard {
    pub(super) fn backs_any_endpoint(&self, managed: &Self) -> bool {
        let mut credentials = managed.services.iter().map(|service| &service.credential);
        credentials.any(|one| matches!(one, CardCredential::SelfIssued { ppid } if self.backs(managed, ppid)))
    }

    fn backs(&self, managed: &Self, ppid: &[u8]) -> bool {
        self.own_claims.is_some() && managed.issuer_id.as_ref().is_some_and(|id| id.ppid(&self.id) == ppid)
    }
}

fn ticket(service: &TokenService, port: &Port, person: &mut dyn Person) -> Result<ClientCredential, Error> {
    let host = host_of(&port.reference.address).unwrap_or_default();
    let named = service.endpoint.spn.as_ref().or(port.reference.spn.as_ref());
    let spn = named.cloned().unwrap_or_else(|| format!("host/{host}"));
    if !spn.split(['/', '@', ':']).nth(1).is_some_and(|named| named.eq_ignore_ascii_case(&host)) {
        let facts = [format!("{host} asks for a Kerberos ticket for another host: {spn}")];
        let question = "It could use that ticket there in your name. Send it?";
        // The card's own principal was shown at import. One from the metadata is new to the person.
        match service.endpoint.spn {
            Some(_) => person.consent(&facts, question)?,
            None => person.consent_to_another_party(&facts, question)?,
        }
    }
    kerberos::initiate(&spn).map(ClientCredential::Kerberos)
}
