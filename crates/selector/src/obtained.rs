//! A token that the selector has obtained, and its release to the relying party.

use infocard_protocol::crypto::{Certificate, Cipher};
use infocard_protocol::ns::{SAML1, SAML2, XENC};
use infocard_protocol::saml::TokenType;
use infocard_protocol::trust::DisplayToken;
use infocard_protocol::wss::{ClientCredential, PossessedKey};
use infocard_protocol::xml::Element;
use infocard_protocol::xmlsec::encrypt_element;

use super::person::{Release, Source};
use super::{Error, Party, Person};

/// A token, ready for its relying party.
pub struct Obtained {
    pub token: Element,
    /// How a message names the token.
    pub reference: Option<Element>,
    pub key: Option<PossessedKey>,
    pub display: Option<DisplayToken>,
}

impl Obtained {
    pub(super) fn into_credential(self) -> Result<ClientCredential, Error> {
        match (self.reference, self.key) {
            (Some(reference), Some(key)) => Ok(ClientCredential::Token { token: self.token, reference, key }),
            (None, Some(_)) => Err(Error::refused("the token came without a reference by which to name it")),
            (_, None) => Ok(ClientCredential::Bearer(self.token)),
        }
    }
}

/// Shows what a token says and where it came from, and with consent makes it ready for the party.
pub(super) fn release(
    obtained: Obtained,
    party: &Party,
    source: Source<'_>,
    person: &mut dyn Person,
) -> Result<Obtained, Error> {
    person.release(&Release { party, source, display: obtained.display.as_ref() })?;
    Ok(Obtained { token: encrypted_for(obtained.token, party.certificate())?, ..obtained })
}

/// Encrypts a token of any type that its provider left in the clear.
pub(super) fn encrypted_for(token: Element, recipient: Option<&Certificate>) -> Result<Element, Error> {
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
