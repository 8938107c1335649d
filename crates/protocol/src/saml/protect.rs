//! Signs and encrypts an assertion.

use super::{Assertion, TokenType, v1, v2};
use crate::Error;
use crate::crypto::{Certificate, Cipher};
use crate::xml::Element;
use crate::xmlsec::{Signer, Spelling};

impl Assertion {
    /// In the spelling of a card's token.
    pub fn sign(&self, signer: Signer<'_>) -> Result<Element, Error> {
        self.sign_as(self.token_type.card_spelling(), signer)
    }

    pub fn sign_as(&self, spelling: Spelling, signer: Signer<'_>) -> Result<Element, Error> {
        let signer = Signer { key_info: signer.key_info.map(|info| spelling.respell(info)), ..signer };
        match self.token_type {
            TokenType::Saml11 => signer.sign_within(v1::write(self, spelling), usize::MAX, spelling.signature_prefix()),
            TokenType::Saml2 => signer.sign_within(v2::write(self, spelling), 1, spelling.signature_prefix()),
        }
    }
}

impl TokenType {
    /// In the spelling of a card's token.
    pub fn encrypt(self, assertion: &Element, recipient: &Certificate, cipher: Cipher) -> Result<Element, Error> {
        self.encrypt_as(self.card_spelling(), assertion, recipient, cipher)
    }

    pub fn encrypt_as(
        self,
        spelling: Spelling,
        assertion: &Element,
        recipient: &Certificate,
        cipher: Cipher,
    ) -> Result<Element, Error> {
        let data = spelling.encrypt(assertion, recipient, cipher)?;
        Ok(match self {
            Self::Saml11 => data,
            Self::Saml2 => v2::namespace(spelling).element("EncryptedAssertion").with(data),
        })
    }
}
