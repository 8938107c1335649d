//! A selector, and a person who answers it from a script.

use infocard::internals::crypto::Identity;
use infocard::internals::selector::wallet::{StoredCard, Wallet};
use infocard::internals::selector::{Error, Options, Party, Person, Selector};
use zeroize::Zeroizing;

use super::{PASSWORD, RP, TestProvider, admin, keys};

/// Agrees to what it is asked about the party that it named, and to no other party.
#[derive(Default)]
pub struct Script {
    pub declines: bool,
    pub accepts_other_parties: bool,
    pub password: Option<&'static str>,
    pub identity: Option<Identity>,
    pub pin: &'static str,
    /// The position of the card that it picks.
    pub picks: usize,
    pub adds_optional_claims: bool,
    /// Every fact that it was shown, one a line.
    pub shown: String,
}

impl Person for Script {
    fn tell(&mut self, facts: &[String]) {
        self.shown.extend(facts.iter().flat_map(|fact| [fact, "\n"]));
    }

    fn choose_card(&mut self, cards: &[String]) -> Result<usize, Error> {
        self.tell(cards);
        Ok(self.picks)
    }

    fn adds_claim(&mut self, _: &str) -> Result<bool, Error> {
        Ok(self.adds_optional_claims)
    }

    fn pin(&mut self, _: &str) -> Result<Zeroizing<String>, Error> {
        Ok(self.pin.to_owned().into())
    }

    fn consent(&mut self, facts: &[String], _: &str) -> Result<(), Error> {
        self.tell(facts);
        if self.declines { Err(Error::Declined) } else { Ok(()) }
    }

    fn consent_to_another_party(&mut self, facts: &[String], question: &str) -> Result<(), Error> {
        self.consent(facts, question)?;
        if self.accepts_other_parties { Ok(()) } else { Err(Error::Declined) }
    }

    fn user_name(&mut self) -> Result<String, Error> {
        Ok("zoe".into())
    }

    fn password(&mut self, _: &str) -> Result<Zeroizing<String>, Error> {
        Ok(self.password.unwrap_or(PASSWORD).to_owned().into())
    }

    fn certificate(&mut self, _: Option<&[u8]>, _: Option<&str>) -> Result<Option<Identity>, Error> {
        Ok(self.identity.clone())
    }

    fn reads_privacy_notices(&self) -> bool {
        false
    }
}

impl TestProvider {
    /// It keeps its wallet beside the home, and trusts this provider and [`keys::CA`].
    pub fn selector(&self) -> Selector {
        self.selector_with(|_| {})
    }

    pub fn selector_with(&self, edit: impl FnOnce(&mut Options)) -> Selector {
        let mut options = Options {
            roots: vec![self.root(), keys::CA.0.certificate.clone()],
            proof_key: Some(keys::key("proof")),
            ..Options::default()
        };
        edit(&mut options);
        Selector::new(Wallet::at(self.folder.path("wallet")), options).unwrap()
    }

    /// Issues a card to zoe, and imports it.
    pub async fn import(&self, selector: &Selector, template: &str, credentials: &[&str]) -> StoredCard {
        selector
            .import_card(self.crd("zoe", template, credentials).await.as_bytes(), false, &mut Script::default())
            .unwrap()
    }

    /// Makes a self-issued card, and links it to zoe.
    pub async fn enrol(&self, selector: &Selector) -> StoredCard {
        let card = selector.new_card("Mine", Default::default()).unwrap();
        let token = selector.enrol(&self.url, &card, &mut Script::default()).await.unwrap().to_xml();
        let credential =
            self.admin.links.read_enrolment(&admin(), token.as_bytes(), jiff::Timestamp::now()).await.unwrap();
        self.admin.links.add(&admin(), "zoe", credential, None).await.unwrap();
        card
    }
}

/// [`RP`] with the certificate of [`keys::SITE`].
pub fn site(selector: &Selector) -> Party {
    selector.party(RP, std::slice::from_ref(&keys::SITE.certificate)).unwrap()
}
