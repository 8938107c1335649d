//! The token with which a self-issued card is linked to an account at a provider.

use infocard_protocol::address::lies_under;
use infocard_protocol::crypto::Certificate;
use infocard_protocol::metadata::Entity;
use infocard_protocol::site::{SiteId, site_specific_id};
use infocard_protocol::xml::{Element, base64};

use super::obtained::encrypted_for;
use super::party::is_same_origin;
use super::remembered_root::{ProviderId, RememberedRoot, RootPurpose};
use super::roots::{NewRoots, Signer};
use super::self_issued::SiteIdentity;
use super::wallet::StoredCard;
use super::{Error, Person, Selector};

/// A provider whose metadata has a trusted signature.
struct TrustedProvider {
    provider: ProviderId,
    id: SiteId,
    signer: Certificate,
    encryption: Option<Certificate>,
    /// The roots that were needed to trust it, other than the system's.
    roots: Vec<RememberedRoot>,
}

impl Selector {
    /// The provider is known by its card-signing certificate, as it will be when its card is imported.
    pub async fn enrol(&self, url: &str, card: &StoredCard, person: &mut dyn Person) -> Result<Element, Error> {
        let url = url.trim_end_matches('/');
        let TrustedProvider { provider, id, signer, encryption, mut roots } = self.find_provider(url).await?;
        let card = &card.unlocked(person)?;
        let identity = SiteIdentity::new(card, &id)?;
        let mut facts = vec![
            format!("To:   {url} ({})", signer.subject()),
            format!("Card: {}", card.name()),
            format!("  Site-specific ID: {}", site_specific_id(&base64(id.ppid(&card.id))).unwrap_or_default()),
        ];
        // The server chooses its name and its signer's subject. Only the origin shows that the name is its own.
        if !roots.is_empty() && !is_same_origin(&provider.issuer, url) {
            facts.push(format!(
                "It calls itself {}, which is elsewhere, so no root will be remembered.",
                provider.issuer
            ));
            roots.clear();
        }
        let new = NewRoots::among(roots, &self.wallet.read()?);
        facts.extend(new.facts());
        person.consent(&facts, "Make a token with which the provider can link this card to your account?")?;
        self.remember(new.agreed(person), person);
        encrypted_for(identity.credential(&format!("{url}/"))?.0, encryption.as_ref())
    }

    /// A remembered root counts only if the provider that answers is the one that it was remembered for.
    async fn find_provider(&self, url: &str) -> Result<TrustedProvider, Error> {
        let cause = match self.provider_at(url, None).await {
            Err(cause) => cause,
            found => return found,
        };
        let contents = self.wallet.read()?;
        let is_there = |provider: &&ProviderId| {
            let cards = contents.cards.iter().filter(|card| card.provider() == **provider);
            let endpoints = cards.flat_map(|card| &card.services).map(|service| &service.endpoint.address);
            endpoints.chain([&provider.issuer]).any(|address| lies_under(address, url))
        };
        let known: Vec<_> = contents.roots.iter().map(|root| &root.provider).filter(is_there).collect();
        for provider in known {
            if let Some(found) =
                self.provider_at(url, Some(provider)).await.ok().filter(|one| one.provider == *provider)
            {
                return Ok(found);
            }
        }
        Err(cause)
    }

    async fn provider_at(&self, url: &str, expected: Option<&ProviderId>) -> Result<TrustedProvider, Error> {
        let connection = self.connect(expected, url)?;
        let metadata = Entity::read_provider(&connection.http.get(&format!("{url}/saml/metadata")).await?)?;
        let signer = metadata.signer.first().ok_or_else(|| Error::refused("the provider's metadata is not signed"))?;
        // Otherwise a site could serve a real provider's metadata, and learn the PPID that is used there.
        if metadata.addresses.is_empty() || !metadata.addresses.iter().all(|address| lies_under(address, url)) {
            return Err(Error::refused(format!("the metadata at {url} describes a provider at another address")));
        }
        let Signer { id, distrust, root } = self.signer(&metadata.id, signer, &metadata.signer)?;
        if let Some(cause) = distrust {
            let subject = signer.subject();
            return Err(Error::refused(format!(
                "the provider's signer {subject} is not trusted: {cause}; trust its root with --ca FILE"
            )));
        }
        let provider = ProviderId::new(&metadata.id, Some(&id));
        let of_signer = root.map(|root| provider.root(root, [RootPurpose::Signer]));
        let roots = of_signer.into_iter().chain(self.roots_needed(&provider, &connection)).collect();
        Ok(TrustedProvider {
            provider,
            id,
            signer: signer.clone(),
            encryption: metadata.encryption.first().cloned(),
            roots,
        })
    }
}
