//! Turns a grant into a signed token and the response that carries it.

use infocard_protocol::crypto::{self, Cipher, Hash};
use infocard_protocol::endpoint::CredentialKind;
use infocard_protocol::saml::{Assertion, Confirmation, TokenType};
use infocard_protocol::trust::{KeyType, ProofToken, TokenRequest, TokenResponse};
use infocard_protocol::xmlsec::{EncryptedKey, Signer, SigningKey, Spelling, certificates_info, key_value};
use infocard_protocol::{later, new_id};
use jiff::{SignedDuration, Timestamp};

use super::decide::{Grant, GrantedKey};
use super::display::display_token;
use super::refusal::Refusal;
use crate::Provider;
use crate::model::{AuditEntry, Configuration};

/// So that a relying party whose clock is a little behind accepts the token at once.
const HEAD_START: SignedDuration = SignedDuration::from_mins(1);

impl Provider {
    /// Gives the assertion's id too.
    pub(super) fn mint(
        &self,
        grant: Grant<'_>,
        request: &TokenRequest,
        config: &Configuration,
        now: Timestamp,
        entry: &mut AuditEntry,
    ) -> Result<(String, TokenResponse), Refusal> {
        let display = request.display.as_ref().map(|asked| display_token(&grant, asked, config));
        let Grant { token_type, released, .. } = grant;
        let (kind, key_size, confirmation, proof) = match grant.key {
            GrantedKey::None => (KeyType::Bearer, None, Confirmation::Bearer, ProofToken::Nothing),
            GrantedKey::Public(key) => {
                (KeyType::Public, Some(key.bits()), Confirmation::Public(key), ProofToken::Nothing)
            }
            GrantedKey::Symmetric { bits, wrap_for } => {
                let ours = crypto::random(bits / 8)?;
                let proof = if request.entropy.is_some() { ProofToken::Entropy(ours) } else { ProofToken::Key(ours) };
                let key = proof.key(request.entropy.as_ref().map_or(&[], |theirs| theirs.as_slice()), bits);
                (KeyType::Symmetric, Some(bits), Confirmation::Symmetric(EncryptedKey::wrap(&key, wrap_for)?), proof)
            }
        };
        (entry.token_type, entry.proof) = (Some(token_type), Some(kind));
        entry.claims = released.claims.iter().map(|claim| claim.uri.clone()).collect();
        entry.claims.extend(released.name_id.as_ref().and_then(|name| name.format.clone()));
        if !released.uncarried.is_empty() {
            entry.cause =
                Some(format!("left out, since only SAML 2.0 can name them: {}", released.uncarried.join(", ")));
        }

        let assertion = Assertion {
            token_type,
            id: new_id(),
            issuer: self.settings.issuer.clone(),
            issued: now,
            not_before: Some(later(now, -HEAD_START)),
            expires: grant.expires,
            audiences: grant.audience.map(|audience| vec![audience.to_owned()]).into_iter().collect(),
            proxy: grant.proxy,
            name_id: released.name_id,
            confirmation,
            authentication: Some(
                method(grant.subject.vouched_by.unwrap_or(grant.subject.credential), token_type).into(),
            ),
            claims: released.claims.into_iter().map(|claim| (claim.uri, claim.values)).collect(),
        };
        let (hash, cipher) =
            grant.party.map_or((Hash::Sha256, Cipher::Aes256Cbc), |party| (party.signature, party.encryption));
        let signing = &config.keys.signing;
        let spelling = if grant.template.is_some() { token_type.card_spelling() } else { Spelling::AdFs };
        // The libraries of old card sites read only a KeyValue.
        let value = (spelling == Spelling::CardSpace).then(|| key_value(signing.key.public()));
        let key_info = certificates_info([&signing.certificate]).with_all(value);
        let mut token = assertion.sign_as(spelling, Signer::new(SigningKey::Rsa(&signing.key), hash, key_info))?;
        if let Some(recipient) = grant.recipient {
            token = token_type.encrypt_as(spelling, &token, recipient, cipher)?;
        }
        let response = TokenResponse {
            context: request.context.clone(),
            token_type: Some(request.token_type.clone().unwrap_or_else(|| token_type.uri().into())),
            token,
            reference: Some(spelling.respell(token_type.reference(&assertion.id))),
            created: Some(now),
            expires: Some(grant.expires),
            applies_to: grant.audience.map(str::to_owned),
            proof,
            key_type: Some(kind),
            key_size,
            display,
        };
        Ok((assertion.id, response))
    }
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
    if token_type == TokenType::Saml11 { method } else { context }
}
