//! Moves cards in and out of the wallet as a `.crds` store.

use infocard_protocol::card_store::{self, MOST_BYTES, RoamingCard, Store, sealed};
use infocard_protocol::crypto::{self, Certificate};
use infocard_protocol::ns::IC;

use super::import::{card_facts, purposes_of_signers_root};
use super::remembered_root;
use super::wallet::{CardDocument, Contents, StoredCard};
use super::{Error, Person, Selector};

/// What became of a store's card.
pub struct Imported {
    pub card: StoredCard,
    /// Why the wallet's own copy stays, if it does.
    pub passed_over: Option<&'static str>,
}

impl Selector {
    /// Takes an encrypted or a decrypted store, all of it or nothing.
    pub fn import_store(&self, file: &[u8], person: &mut dyn Person) -> Result<Vec<Imported>, Error> {
        let Store { cards, roots, unknown } = read_store(file, person)?;
        let cards = cards.into_iter().map(StoredCard::arriving).collect::<Result<Vec<_>, _>>()?;
        let mut facts = vec!["A card store is not signed. Import only one that you made yourself.".to_owned()];
        facts.extend(cards.iter().flat_map(|card| card_facts(card, None)));
        person.accept_store(&cards, &facts)?;
        self.wallet.update(|contents| {
            let new: Vec<_> = unknown.into_iter().filter(|one| !contents.unknown.contains(one)).collect();
            contents.unknown.extend(new);
            let imported = cards.into_iter().map(|card| contents.merge(card)).collect();
            // A store is unsigned, so a root counts only for the cards whose provider's identity is made from it.
            for (card, root) in contents.cards.iter().flat_map(|card| roots.iter().map(move |root| (card, root))) {
                if card.came_with(root) {
                    remembered_root::add(
                        &mut contents.roots,
                        card.provider().root(root.clone(), purposes_of_signers_root(card)),
                    );
                }
            }
            imported
        })
    }

    /// The whole wallet as a file, and the number of its cards.
    pub fn export_store(&self, password: &str) -> Result<(String, usize), Error> {
        let Contents { cards, unknown, roots, .. } = self.wallet.read()?;
        if cards.is_empty() {
            return Err(Error::refused("the wallet has no cards"));
        }
        if password.is_empty() {
            return Err(Error::refused("a card store needs a password"));
        }
        let roots = roots.into_iter().map(|root| root.certificate);
        let roots = roots.filter(|root| cards.iter().any(|card| card.came_with(root))).collect();
        let store = Store { cards: cards.into_iter().map(StoredCard::leaving).collect(), roots, unknown };
        let file = sealed::seal(&store.to_element()?, password)?;
        if file.len() > MOST_BYTES {
            return Err(Error::refused(format!("the store would be larger than the limit of {MOST_BYTES} bytes")));
        }
        Ok((file, store.cards.len()))
    }
}

fn read_store(file: &[u8], person: &mut dyn Person) -> Result<Store, Error> {
    fn damaged(cause: impl std::fmt::Display) -> Error {
        Error::refused(format!("the card store is damaged: {cause}"))
    }
    let parse = |bytes: &[u8]| card_store::parse(bytes).map_err(damaged);
    let mut root = parse(file)?;
    if root.is(IC, "EncryptedStore") {
        let plain = sealed::open(&root, &person.password("Password of the card store")?).map_err(damaged)?;
        root = parse(&plain.ok_or(Error::WrongStorePassword)?)?;
    }
    let store = Store::read(&root).map_err(damaged)?;
    if store.cards.is_empty() { Err(Error::refused("the card store holds no cards")) } else { Ok(store) }
}

impl Contents {
    /// Skips, without an error, a card that is no newer than the wallet's copy. It never replaces a master key.
    fn merge(&mut self, card: StoredCard) -> Result<Imported, Error> {
        let old = self.cards.iter().find(|old| old.id == card.id && old.provider() == card.provider());
        let is_newer = |old: &StoredCard| (card.version, card.issued) > (old.version, old.issued);
        let passed_over = old.and_then(|old| match old.own_claims {
            Some(_) if old.master_key != card.master_key => Some("the wallet's copy has another key or PIN"),
            Some(_) => (old.updated >= card.updated).then_some("the wallet's copy is as new"),
            None if old.master_key == card.master_key => (!is_newer(old)).then_some("the wallet's copy is as new"),
            // A store is unsigned, so a copy with another master key may be forged. It must not change the card's
            // endpoints or `AppliesTo` setting.
            None => (!is_newer(old) || old.services != card.services || old.applies_to != card.applies_to)
                .then_some("the wallet's copy has another key, and so other pseudonyms; remove it to take this one"),
        });
        Ok(Imported { card: if passed_over.is_some() { card } else { self.add(card)? }, passed_over })
    }
}

impl StoredCard {
    fn came_with(&self, root: &Certificate) -> bool {
        self.issuer_id.as_ref().is_some_and(|id| id.is_under(root))
    }

    fn arriving(card: RoamingCard) -> Result<Self, Error> {
        Ok(Self {
            document: CardDocument { card: card.card, element: card.element },
            master_key: card.master_key.map_or_else(|| crypto::random(32).map(|key| key.to_vec()), Ok)?,
            salt: card.salt,
            issuer_id: card.issuer_id,
            issuer_name: card.issuer_name,
            own_claims: card.claims,
            pin_digest: card.pin_digest,
            updated: card.updated,
            kept: card.kept,
        })
    }

    fn leaving(self) -> RoamingCard {
        let Self { document, master_key, salt, issuer_id, issuer_name, own_claims, pin_digest, updated, kept } = self;
        let (CardDocument { card, element }, master_key, claims) = (document, Some(master_key), own_claims);
        RoamingCard { card, element, salt, updated, issuer_id, issuer_name, pin_digest, master_key, claims, kept }
    }
}
