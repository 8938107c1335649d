//! Whom a token is for, and who may present it.

use infocard::internals::protocol::saml::{Assertion, Confirmation, TokenType};
use infocard::internals::protocol::xmlsec::EncryptedKey;
use infocard::{ErrorKind, Token, WebService};

use super::{SYMMETRIC_KEY, assert_error, bearer, call, signature_in, signer, token, verifier, with_public_key};
use crate::support::{RP, keys, parse, replaced};

/// The token with one text replaced before it is signed.
fn token_with(assertion: &Assertion, from: &str, to: &str) -> String {
    let token = token(assertion);
    let unsigned = parse(replaced(&replaced(&token, signature_in(&token), ""), from, to));
    signer(&keys::key("own")).sign_within(unsigned, usize::MAX, "ds").unwrap().to_xml()
}

#[test]
fn a_recipient_does_not_stand_in_for_an_audience() {
    let data = "<saml:SubjectConfirmationData";
    let with_recipient = |audiences| {
        let assertion = Assertion { token_type: TokenType::Saml2, audiences, ..bearer(RP) };
        verifier().verify(token_with(&assertion, data, &format!("{data} Recipient='{RP}'")).as_bytes())
    };

    with_recipient(vec![vec![RP.into()]]).unwrap();
    assert_error(with_recipient(Vec::new()), ErrorKind::Audience, "a Recipient, but no audience");
}

#[test]
fn a_token_with_a_symmetric_key_or_with_both_methods_is_no_bearer_token() {
    let wrapped = EncryptedKey::wrap(&SYMMETRIC_KEY, &keys::SITE.certificate).unwrap();
    let method = "<saml:ConfirmationMethod>";
    let both = format!("{method}urn:oasis:names:tc:SAML:1.0:cm:bearer</saml:ConfirmationMethod>{method}");

    for token in [
        token(&Assertion { confirmation: Confirmation::Symmetric(wrapped), ..bearer(RP) }),
        token_with(&with_public_key(RP), method, &both),
    ] {
        assert!(matches!(verifier().verify(token.as_bytes()), Ok(Token::HolderOfKey(_))), "{token}");
    }
}

#[test]
fn a_web_service_refuses_a_proven_token_that_is_for_another() {
    let service = WebService::transport(RP, verifier());
    let accept = |audience: &str| service.accept(call("transport", &with_public_key(audience)).as_bytes());

    accept(RP).unwrap();
    assert_error(accept("https://localhost/"), ErrorKind::Audience, "the token is for");
}
