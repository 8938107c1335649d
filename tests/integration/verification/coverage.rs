//! Later code sees only what a signature covered, in the place where it belongs.

use infocard::internals::protocol::card::SignedCard;
use infocard::internals::protocol::metadata::Entity;
use infocard::internals::protocol::ns::WSSE11;
use infocard::internals::protocol::saml::{Assertion, TokenType};
use infocard::{ErrorKind, Token};

use super::{CHECK, ZOE, assert_error, bearer, by_certificate, provider, signed_anew, signer, token, verifier};
use crate::support::forgery::Forgery;
use crate::support::{RP, assert_has, between, error_of, replaced};

#[tokio::test(flavor = "multi_thread")]
async fn a_signed_timestamp_among_the_other_headers_does_not_vouch_for_a_new_one() {
    let provider = provider().await;
    let moved = |xml: &str| {
        let signed = between(xml, "<wsu:Timestamp", "</wsu:Timestamp>");
        let new = replaced(signed, "wsu:Id=\"", "wsu:Id=\"new");
        replaced(&replaced(xml, signed, &new), "<wsse:Security", &format!("{signed}<wsse:Security"))
    };
    for (binding, subcode, cause) in
        [("transport", "InvalidSecurity", "does not cover Timestamp"), ("message", CHECK, "Timestamp is not signed")]
    {
        by_certificate(&provider, binding).send_edited(moved).await.assert_refused(subcode, cause);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_hmac_does_not_pass_for_an_rsa_keys_signature() {
    let provider = provider().await;

    let reply =
        by_certificate(&provider, "transport").send_edited(|xml| replaced(xml, "#rsa-sha1", "#hmac-sha1")).await;

    reply.assert_refused(CHECK, "not made with the credential's key");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signature_names_each_element_once() {
    let provider = provider().await;
    let request = by_certificate(&provider, "transport");
    let covering = async |names: &[&str]| request.send_edited(|xml| signed_anew(xml, names, signer(&ZOE.key))).await;

    covering(&["Timestamp", "To"]).await.assert_issued();
    covering(&["Timestamp", "To", "To"]).await.assert_refused(CHECK, "not in its place");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_clear_password_and_an_encrypted_certificate_must_be_signed() {
    let provider = provider().await;
    let password = Forgery { encrypts_token: false, ..Forgery::by_password(&provider, "2005") };
    let certificate = Forgery { encrypts_token: true, ..Forgery::by_certificate(&provider, &ZOE) };
    for (mut forgery, name) in [(password, "UsernameToken"), (certificate, "BinarySecurityToken")] {
        forgery.signed.push(name);
        forgery.send().await.assert_issued();

        forgery.signed.retain(|part| *part != name);

        forgery.send().await.assert_refused(CHECK, &format!("{name} is not signed"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_selector_takes_no_clear_body_and_no_missing_or_unsigned_confirmation() {
    let provider = provider().await;
    // This provider confirms no signature.
    let mut request = provider.cardless().on("2005/password/message");
    request.endpoint.extras.signature_confirmation = true;
    let (envelope, pending) = request.secure().await;
    let reply = request.post(&envelope).await.xml;
    let refusal = |xml: &str| error_of(pending.open(xml.as_bytes(), &Default::default(), request.now));
    let value = between(&envelope, "<ds:SignatureValue>", "<").split(['>', '<']).nth(2).unwrap();
    let confirmation = WSSE11.element("SignatureConfirmation").with_attribute("Value", value.to_owned()).to_xml();
    let body = between(&reply, "<xenc:EncryptedData", "</xenc:EncryptedData>");

    assert_has(refusal(&reply), "does not confirm");
    assert_has(
        refusal(&replaced(&reply, "</wsse:Security>", &format!("{confirmation}</wsse:Security>"))),
        "SignatureConfirmation is not signed",
    );
    assert_has(refusal(&replaced(&reply, body, "<a/>")), "body is not encrypted");
}

#[test]
fn a_changed_self_issued_token_is_refused() {
    let token = token(&bearer(RP));
    verifier().verify(token.as_bytes()).unwrap();

    let changed = replaced(&token, super::ZOES_PPID, "b3RoZXI=");

    assert_error(verifier().verify(changed.as_bytes()), ErrorKind::Invalid, "changed after signing");
}

/// No signature covers its own `KeyInfo`.
fn hidden_in_signature(document: &str, content: &str) -> String {
    let signature = super::signature_in(document);
    replaced(document, signature, &replaced(signature, "</ds:KeyInfo>", &format!("{content}</ds:KeyInfo>")))
}

#[test]
fn claims_inside_a_tokens_signature_are_not_read() {
    for token_type in TokenType::ALL {
        let assertion = Assertion { token_type, ..bearer(RP) };
        let token = token(&assertion);
        let statement = between(&token, "<saml:AttributeStatement", "</saml:AttributeStatement>");

        let forged = hidden_in_signature(&token, &replaced(statement, super::ZOES_PPID, "b3RoZXI="));

        let Ok(Token::Bearer(subject)) = verifier().verify(forged.as_bytes()) else { panic!("{forged}") };
        assert_eq!(*subject.claims(), assertion.claims);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_or_a_role_inside_a_signature_is_not_read() {
    let provider = provider().await;
    let (crd, metadata) = (provider.crd("zoe", "default", &[]).await, provider.get("/saml/metadata").await);
    let elsewhere = |document: &str, name: &str| {
        let part = between(document, &format!("<{name} "), &format!("</{name}>"));
        hidden_in_signature(document, &part.replace(&provider.url, "https://localhost"))
    };
    let card = |crd: &str| SignedCard::read(crd.as_bytes()).unwrap().card;
    let addresses = |metadata: &str| Entity::read_provider(metadata.as_bytes()).unwrap().addresses;

    assert_eq!(card(&elsewhere(&crd, "ic:InformationCard")), card(&crd));
    assert_eq!(addresses(&elsewhere(&metadata, "md:IDPSSODescriptor")), addresses(&metadata));
}
