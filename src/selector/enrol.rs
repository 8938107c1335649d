//! The token with which a self-issued card is linked to an account at a provider.

use super::self_issued::Persona;
use super::wallet::StoredCard;
use super::{Error, Person, Selector, encrypted_for};
use crate::protocol::address::lies_under;
use crate::protocol::metadata::Entity;
use crate::protocol::site::site_specific_id;
use crate::xml::{Element, base64};

impl Selector {
    /// The provider is known by its card-signing certificate, as it will be when its card is imported.
    pub async fn enrol(&self, url: &str, card: &StoredCard, person: &mut dyn Person) -> Result<Element, Error> {
        let url = url.trim_end_matches('/');
        let metadata = Entity::read_provider(&self.http.get(&format!("{url}/saml/metadata")).await?)?;
        let signer = metadata.signer.first().ok_or_else(|| Error::refused("the provider's metadata is not signed"))?;
        // Otherwise a site could serve a real provider's metadata, and learn the PPID that is used there.
        if metadata.addresses.is_empty() || !metadata.addresses.iter().all(|address| lies_under(address, url)) {
            return Err(Error::refused(format!("the metadata at {url} describes a provider at another address")));
        }
        let (site, distrust) = self.site(signer, &metadata.signer)?;
        if let Some(cause) = distrust {
            let subject = signer.subject();
            return Err(Error::refused(format!(
                "the provider's signer {subject} is not trusted: {cause}; trust its root with --ca FILE"
            )));
        }
        let id = site.id(self.options.rules);
        let card = &card.unlocked(person)?;
        let persona = Persona::new(card, &id)?;
        let facts = [
            format!("To:   {url} ({})", signer.subject()),
            format!("Card: {}", card.name()),
            format!("  Site-specific ID: {}", site_specific_id(&base64(id.ppid(&card.id))).unwrap_or_default()),
        ];
        person.consent(&facts, "Make a token with which the provider can link this card to your account?")?;
        encrypted_for(persona.credential(&format!("{url}/"))?.0, metadata.encryption.first())
    }
}
