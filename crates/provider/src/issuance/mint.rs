//! Turns a grant into a signed token.

use infocard_protocol as protocol;
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::{Assertion, Confirmation, TokenType};
use infocard_protocol::trust::KeyType;
use infocard_protocol::xml::Element;
use infocard_protocol::xmlsec::{EncryptedKey, Signer, SigningKey, Spelling, certificates_info, key_value};
use infocard_protocol::{later, new_id};
use jiff::{SignedDuration, Timestamp};

use super::decision::{Grant, GrantedKey};
use crate::model::AuditEntry;

/// So that a relying party whose clock is a little behind accepts the token at once.
const HEAD_START: SignedDuration = SignedDuration::from_mins(1);

/// Other crates cannot build one, and get one only after its audit row is committed.
#[non_exhaustive]
pub struct Token {
    pub id: String,
    pub token_type: TokenType,
    /// The assertion, encrypted if the relying party has a certificate.
    pub element: Element,
    /// The `wsse:SecurityTokenReference` by which a message names it.
    pub reference: Element,
    pub expires: Timestamp,
}

/// Notes in `audit` what the token holds.
pub(super) fn mint(grant: Grant<'_>, issuer: &str, audit: &mut AuditEntry) -> Result<Token, protocol::Error> {
    let Grant { who, token_type, released, issued, expires, .. } = grant;
    let (kind, confirmation) = match grant.key {
        GrantedKey::None => (KeyType::Bearer, Confirmation::Bearer),
        GrantedKey::Public(key) => (KeyType::Public, Confirmation::Public(key.clone())),
        GrantedKey::Symmetric { key, wrap_for } => {
            (KeyType::Symmetric, Confirmation::Symmetric(EncryptedKey::wrap(key, &wrap_for)?))
        }
    };
    (audit.token_type, audit.proof) = (Some(token_type), Some(kind));
    audit.claims = released.claims.iter().map(|claim| claim.uri.clone()).collect();
    audit.claims.extend(released.name_id.as_ref().and_then(|name| name.format.clone()));
    if !released.uncarried.is_empty() {
        audit.cause = Some(format!("left out, since only SAML 2.0 can name them: {}", released.uncarried.join(", ")));
    }

    let assertion = Assertion {
        token_type,
        id: new_id(),
        issuer: issuer.into(),
        issued,
        not_before: Some(later(issued, -HEAD_START)),
        expires,
        audiences: grant.audience.map(|audience| vec![audience.to_owned()]).into_iter().collect(),
        proxy: grant.proxy,
        name_id: released.name_id,
        confirmation,
        authentication: Some(method(who.vouched_by().unwrap_or(who.credential()), token_type).into()),
        claims: released.claims.into_iter().map(|claim| (claim.uri, claim.values)).collect(),
    };
    let signing = &grant.config.keys.signing;
    let spelling = if grant.template_id.is_some() { token_type.card_spelling() } else { Spelling::AdFs };
    // The libraries of old card sites read only a KeyValue.
    let value = (spelling == Spelling::CardSpace).then(|| key_value(signing.key.public()));
    let key_info = certificates_info([&signing.certificate]).with_all(value);
    let mut element =
        assertion.sign_as(spelling, Signer::new(SigningKey::Rsa(&signing.key), grant.signature, key_info))?;
    if let Some(recipient) = &grant.recipient {
        element = token_type.encrypt_as(spelling, &element, recipient, grant.encryption)?;
    }
    let reference = spelling.respell(token_type.reference(&assertion.id));
    Ok(Token { id: assertion.id, token_type, element, reference, expires })
}

/// SAML 1.1's authentication method, or SAML 2.0's authentication context.
fn method(credential: CredentialKind, token_type: TokenType) -> &'static str {
    let (method, context) = match credential {
        CredentialKind::Password => (
            "urn:oasis:names:tc:SAML:1.0:am:password",
            "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport",
        ),
        CredentialKind::Kerberos => ("urn:ietf:rfc:1510", "urn:oasis:names:tc:SAML:2.0:ac:classes:Kerberos"),
        CredentialKind::Certificate => {
            ("urn:oasis:names:tc:SAML:1.0:am:X509-PKI", "urn:oasis:names:tc:SAML:2.0:ac:classes:X509")
        }
        CredentialKind::SelfIssued => ("urn:ietf:rfc:3075", "urn:oasis:names:tc:SAML:2.0:ac:classes:XMLDSig"),
        CredentialKind::IssuedToken => {
            ("urn:oasis:names:tc:SAML:1.0:am:unspecified", "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified")
        }
    };
    match token_type {
        TokenType::Saml11 => method,
        TokenType::Saml2 => context,
    }
}
