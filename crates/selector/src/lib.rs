//! The identity selector: a wallet of cards, the self-issued provider, and the client of token services.

mod bearer;
mod browser;
mod chain;
mod choice;
mod client;
mod credential;
mod edit;
mod enrol;
mod error;
mod http;
mod import;
pub mod kerberos;
mod login;
mod managed;
mod metadata;
pub mod page;
mod party;
mod passphrase;
mod pin;
mod privacy;
mod proof_key;
mod roaming;
mod roots;
mod route;
mod self_issued;
mod service;
pub mod smart_card;
mod tls_issuers;
mod visits;
pub mod wallet;
pub mod x931;

use infocard_protocol::Limits;
use infocard_protocol::claims::PPID;
use infocard_protocol::crypto::{Certificate, Cipher, Identity, KeySizes, PrivateKey, tls};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::ns::{SAML1, SAML2, XENC};
use infocard_protocol::saml::TokenType;
use infocard_protocol::site::{Rules, site_specific_id};
use infocard_protocol::trust::{DisplayToken, TokenRequest};
use infocard_protocol::wss::PossessedKey;
use infocard_protocol::xml::Element;
use infocard_protocol::xmlsec::encrypt_element;
use jiff::Timestamp;
use zeroize::Zeroizing;

pub use browser::Page;
pub use credential::OtherSecrets;
pub use error::Error;
pub use party::Party;
pub use privacy::Notice;
pub use roots::{RememberedRoot, RootPurpose};
pub use service::ServiceCall;

use self::http::Http;
use self::wallet::{StoredCard, Wallet};

pub struct Selector {
    pub wallet: Wallet,
    system_roots: Vec<Certificate>,
    /// For sites, their token services and any other party that is no card's provider.
    http: Http,
    options: Options,
}

#[derive(Clone)]
pub struct Options {
    /// Trusted on top of the system's roots.
    pub roots: Vec<Certificate>,
    pub rules: Rules,
    pub allow_weak_keys: bool,
    /// The language in which display tokens are asked for.
    pub language: Option<String>,
    /// Used as the public proof key, in place of a new key for each token.
    pub proof_key: Option<PrivateKey>,
}

impl Default for Options {
    fn default() -> Self {
        Self { roots: Vec::new(), rules: Rules::V15, allow_weak_keys: false, language: None, proof_key: None }
    }
}

/// The person at the selector.
pub trait Person: Send {
    /// Shows the facts, one a line.
    fn tell(&mut self, facts: &[String]);

    /// The position of one of the cards that match.
    fn choose_card(&mut self, cards: &[String]) -> Result<usize, Error>;

    /// Whether to release an optional claim.
    fn adds_claim(&mut self, uri: &str) -> Result<bool, Error>;

    /// Shows the facts, one a line, and asks. No is [`Error::Declined`].
    fn consent(&mut self, facts: &[String], question: &str) -> Result<(), Error>;

    /// The same about a party other than the one that the person named, which no consent given beforehand covers.
    fn consent_to_another_party(&mut self, facts: &[String], question: &str) -> Result<(), Error>;

    /// For a card that leaves the user name out.
    fn user_name(&mut self) -> Result<String, Error>;

    fn password(&mut self, prompt: &str) -> Result<Zeroizing<String>, Error>;

    fn pin(&mut self, prompt: &str) -> Result<Zeroizing<String>, Error>;

    /// The certificate and key that the person has to offer, if any. The card may give its thumbprint and a hint.
    fn certificate(&mut self, thumbprint: Option<&[u8]>, hint: Option<&str>) -> Result<Option<Identity>, Error>;

    /// If so, only a card's certificate endpoints are used, so that a PIN and a password cannot be mistaken.
    fn uses_smart_card(&self) -> bool {
        false
    }

    /// Asked before a password is. If the person's next secret unlocks one of the card's other credentials, it is kept
    /// for that one, whose kind is given.
    fn unlocks_instead(&mut self, _others: &OtherSecrets) -> Result<Option<CredentialKind>, Error> {
        Ok(None)
    }

    /// Whether to be shown the text of each party's privacy notice, and not only its address.
    fn reads_privacy_notices(&self) -> bool;
}

/// A token, ready for its relying party.
pub struct Obtained {
    pub token: Element,
    /// How a message names the token.
    pub reference: Option<Element>,
    pub key: Option<PossessedKey>,
    pub display: Option<DisplayToken>,
}

impl Selector {
    pub fn new(wallet: Wallet, options: Options) -> Result<Self, Error> {
        let system_roots = tls::system_roots();
        Ok(Self { wallet, http: Http::new(&[&*options.roots, &*system_roots].concat())?, system_roots, options })
    }

    /// Gets a token that meets a relying party's policy, and releases it once the person has seen what it says.
    pub async fn token(
        &self,
        card: &StoredCard,
        party: &Party,
        policy: &TokenRequest,
        person: &mut dyn Person,
    ) -> Result<Obtained, Error> {
        party.confirm_applies_to(policy, person)?;
        let card = &card.unlocked(person)?;
        let obtained = match &card.own_claims {
            Some(_) => self.self_issued_token(card, party, policy)?,
            None => self.managed_token(card, party, policy, person).await?,
        };
        let released = release(obtained, party, format!("Card: {}", card.name()), person)?;
        if card.own_claims.is_some() || managed::sends_pseudonym(card, policy) {
            self.note_host_rule(party, person)?;
        }
        Ok(released)
    }

    fn limits(&self) -> Limits {
        Limits { keys: KeySizes::new(self.options.allow_weak_keys), ..Limits::default() }
    }

    /// Those that count for every party.
    fn roots(&self) -> Vec<Certificate> {
        [&*self.options.roots, &*self.system_roots].concat()
    }
}

/// Shows what a token says and where it came from, and with consent makes it ready for the party.
fn release(obtained: Obtained, party: &Party, source: String, person: &mut dyn Person) -> Result<Obtained, Error> {
    let mut facts = vec![format!("To:   {party}"), source];
    facts.extend(describe(obtained.display.as_ref()));
    person.consent(&facts, "Release this token?")?;
    Ok(Obtained { token: encrypted_for(obtained.token, party.certificate())?, ..obtained })
}

/// Encrypts a token of any type that its provider left in the clear.
fn encrypted_for(token: Element, recipient: Option<&Certificate>) -> Result<Element, Error> {
    let kinds = [(SAML1, TokenType::Saml11), (SAML2, TokenType::Saml2)];
    match (kinds.into_iter().find(|(namespace, _)| token.is(*namespace, "Assertion")), recipient) {
        (Some((_, kind)), Some(recipient)) => Ok(kind.encrypt(&token, recipient, Cipher::Aes256Cbc)?),
        (None, Some(recipient)) if !is_encrypted(&token) => Ok(encrypt_element(&token, recipient, Cipher::Aes256Cbc)?),
        _ => Ok(token),
    }
}

fn is_encrypted(token: &Element) -> bool {
    token.is(XENC, "EncryptedData") || token.is(SAML2, "EncryptedAssertion")
}

fn describe(display: Option<&DisplayToken>) -> Vec<String> {
    let Some(display) = display else { return vec!["The provider does not say what the token holds.".into()] };
    let claims = display.claims.iter().map(|shown| {
        let short = site_specific_id(&shown.value).filter(|_| shown.claim.uri == PPID);
        format!(
            "  {}: {}",
            shown.claim.tag.as_ref().unwrap_or(&shown.claim.uri),
            short.as_ref().unwrap_or(&shown.value)
        )
    });
    claims.chain(display.text.iter().map(|text| format!("  {text}"))).collect()
}

fn now() -> Timestamp {
    Timestamp::now()
}
