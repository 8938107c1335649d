//! Takes a managed card into the wallet.

use infocard_protocol::card::{AppliesTo, CardCredential, SignedCard};
use infocard_protocol::claims;
use infocard_protocol::xml::quoted;

use super::person::{NewCard, SignerTrust};
use super::remembered_root::{self, RootPurpose};
use super::roots::{NewRoots, Signer};
use super::wallet::{CardDocument, Contents, StoredCard};
use super::{Error, Person, Selector};

/// What becomes of a card whose signer no trusted root vouches for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum UnknownSigner {
    Refused,
    KnownByKey,
    /// If the card brings its root, the person may trust that for this provider. Otherwise as [`Self::KnownByKey`].
    OffersRoot,
}

impl Selector {
    /// A signer that no root vouches for is refused unless `allow_untrusted`, and is then known by its key alone.
    pub fn import_card(
        &self,
        file: &[u8],
        allow_untrusted: bool,
        person: &mut dyn Person,
    ) -> Result<StoredCard, Error> {
        self.add_card(file, if allow_untrusted { UnknownSigner::KnownByKey } else { UnknownSigner::Refused }, person)
    }

    pub(super) fn add_card(
        &self,
        file: &[u8],
        unknown: UnknownSigner,
        person: &mut dyn Person,
    ) -> Result<StoredCard, Error> {
        let SignedCard { card, element, signer, issuers, .. } = SignedCard::read(file).map_err(Error::CardFile)?;
        if claims::is_self_issuer(&card.issuer) {
            return Err(Error::refused("the card is signed by a provider, but claims to be self-issued"));
        }
        if let Some(expires) = card.expires.filter(|expires| *expires <= super::now()) {
            return Err(Error::refused(format!("the card expired at {expires:.0}")));
        }
        let known = self.signer(&card.issuer, &signer, &issuers)?;
        let may_offer = known.distrust.is_some() && unknown == UnknownSigner::OffersRoot;
        let offered = may_offer.then(|| self.signer_by_own_root(&signer, &issuers)).flatten();
        let own_root = offered.as_ref().and_then(|signer| signer.root.clone());
        let Signer { id, distrust, root } = offered.unwrap_or(known);
        if let Some(cause) = distrust.as_ref().filter(|_| unknown == UnknownSigner::Refused) {
            let hint = "trust its root with --ca FILE, or import it anyway with --allow-untrusted-signer";
            return Err(Error::refused(format!(
                "the card's signer {} is not trusted: {cause}; {hint}",
                signer.subject()
            )));
        }
        let name = signer.subject().get("O").or(signer.subject().get("CN")).unwrap_or_default().to_owned();
        let card = StoredCard { issuer_id: Some(id), ..StoredCard::new(CardDocument { card, element }, name)? };

        let signed_by = format!("{}{}", signer.subject(), if distrust.is_some() { " (NOT trusted)" } else { "" });
        let mut facts = card_facts(&card, Some(signed_by));
        let root = root.map(|root| card.provider().root(root, purposes_of_signers_root(&card)));
        let contents = self.wallet.read()?;
        let new = if own_root.is_some() { NewRoots::own(root) } else { NewRoots::among(root, &contents) };
        let rival = contents.rival_of(&card);
        facts.extend(rival.map(|rival| {
            format!("WARNING: your card {} names the same issuer, and has another signer.", quoted(rival.name()))
        }));
        facts.extend(new.facts());
        let trust = own_root.map(SignerTrust::OwnRoot).or(distrust.map(SignerTrust::Untrusted));
        person.accept_card(&NewCard {
            card: &card,
            signer: &signer,
            trust: trust.unwrap_or(SignerTrust::Trusted),
            rival,
            facts,
        })?;
        let agreed = new.agreed(person);
        self.wallet.update(|contents| {
            agreed.into_iter().for_each(|root| remembered_root::add(&mut contents.roots, root));
            contents.add(card)
        })
    }
}

/// The signer names the card's endpoints, so its root counts for TLS to them too.
pub(super) fn purposes_of_signers_root(card: &StoredCard) -> impl Iterator<Item = RootPurpose> {
    let endpoints = card.services.iter().map(|service| &service.endpoint);
    let addresses = endpoints.flat_map(|endpoint| endpoint.metadata.iter().chain([&endpoint.address]));
    addresses.filter_map(|address| RootPurpose::tls_to(address)).chain([RootPurpose::Signer])
}

/// What the person should know before a card goes into the wallet.
pub(super) fn card_facts(card: &StoredCard, signed_by: Option<String>) -> Vec<String> {
    let issuer = if card.own_claims.is_some() { "self-issued" } else { &card.issuer };
    let mut facts = vec![format!("Card:      {}", card.name()), format!("Issuer:    {issuer}")];
    facts.extend(signed_by.map(|signer| format!("Signed by: {signer}")));
    facts.extend(card.services.iter().map(|service| {
        let what = match (&service.credential, &service.endpoint.spn) {
            (CardCredential::Password { .. }, _) => "your password".into(),
            (CardCredential::Kerberos, Some(spn)) => format!("a Kerberos ticket for {spn}"),
            (CardCredential::Kerberos, None) => "a Kerberos ticket".into(),
            (CardCredential::Certificate { .. }, _) => "your certificate".into(),
            (CardCredential::SelfIssued { .. }, _) => "a token from your self-issued card".into(),
        };
        format!("Sends {what} to {}", service.endpoint.address)
    }));
    facts.extend(
        (card.applies_to != AppliesTo::Never).then(|| "The provider can learn where you use this card.".to_owned()),
    );
    facts.extend(card.privacy.as_ref().map(|notice| format!("Privacy notice: {}", notice.url)));
    facts
}

impl Contents {
    /// A site may name an issuer by any of a card's addresses. Anyone can write those into a card, and then be sent the passwords that are typed for it.
    fn rival_of(&self, card: &StoredCard) -> Option<&StoredCard> {
        self.cards
            .iter()
            .find(|other| other.issuer_id != card.issuer_id && card.addresses().any(|one| other.is_from(one)))
    }

    /// A newer copy from the same issuer and signer replaces the older. It keeps the older's master key
    /// and salt, so that pseudonyms stay the same.
    pub(super) fn add(&mut self, mut card: StoredCard) -> Result<StoredCard, Error> {
        if let Some(at) = self.cards.iter().position(|old| old.id == card.id) {
            let old = self.cards.remove(at);
            if old.provider() != card.provider() {
                return Err(Error::refused(format!(
                    "the wallet has a card with this id from another issuer or signer: {}; to replace it, remove it first",
                    old.name()
                )));
            }
            // Two wallets count their edits of a self-issued card separately, so its version says nothing.
            if old.own_claims.is_none() && (old.version, old.issued) > (card.version, card.issued) {
                return Err(Error::refused("the wallet already has a newer copy of this card"));
            }
            (card.master_key, card.salt, card.pin_digest, card.kept) =
                (old.master_key, old.salt, old.pin_digest, old.kept);
        }
        self.cards.push(card.clone());
        Ok(card)
    }
}
