//! Every failure to unwrap, decrypt or verify gets one and the same answer.

use infocard::internals::crypto::{Certificate, Cipher};
use infocard::internals::protocol::ns::XENC;
use infocard::internals::protocol::saml::{Assertion, Confirmation};
use infocard::internals::protocol::xmlsec::{EncryptedKey, key_info};
use infocard::internals::xml::base64;
use infocard::{ErrorKind, WebService};

use super::{
    CHECK, SYMMETRIC_KEY, ZOE, assert_error, bearer, by_token, call, provider, token, verifier, with_public_key,
    with_symmetric_key,
};
use crate::support::forgery::flipped;
use crate::support::{RP, between, keys, replaced};

fn encrypted(plain: &str, to: &Certificate) -> String {
    let method = XENC.element("EncryptionMethod");
    let value = XENC.text("CipherValue", base64(Cipher::Aes256Cbc.encrypt(&SYMMETRIC_KEY, plain.as_bytes()).unwrap()));
    let data = XENC
        .element("EncryptedData")
        .with(method.with_attribute("Algorithm", "http://www.w3.org/2001/04/xmlenc#aes256-cbc"))
        .with(key_info(EncryptedKey::wrap(&SYMMETRIC_KEY, to).unwrap().to_element()))
        .with(XENC.element("CipherData").with(value));
    data.to_xml()
}

/// The token encrypted, in each way that can go wrong, with the cause that the log gives.
fn damaged(token: &str, to: &Certificate) -> [(String, &'static str); 7] {
    [
        // A random key takes the place of one that does not unwrap, so the failure comes in the data.
        (encrypted(token, &ZOE.certificate), "decrypt"),
        (flipped(&encrypted(token, to), "<xenc:CipherValue>", 17), "does not decrypt"),
        (encrypted("<a>", to), "not XML"),
        (encrypted("<a/><b/>", to), "not one element"),
        (encrypted("<a Id='x'><b Id='x'/></a>", to), "used twice"),
        (encrypted("<a/>", to), "expected a SAML"),
        (encrypted(&replaced(token, super::ZOES_PPID, "b3RoZXI="), to), "changed after signing"),
    ]
}

fn token_in(envelope: &str) -> &str {
    between(envelope, "<saml:Assertion ", "</saml:Assertion>")
}

#[tokio::test(flavor = "multi_thread")]
async fn an_encrypted_credential_gets_one_fault_whatever_is_wrong_with_it() {
    let provider = provider().await;
    let (assertion, ours) = (with_public_key(&provider.url), provider.config().await.unwrap().keys.encryption.clone());
    let request = by_token(&provider, "transport", &assertion);
    let send = async |token: &str| request.send_edited(|xml| replaced(xml, token_in(xml), token)).await;
    send(&encrypted(&token(&assertion), &ours)).await.assert_issued();

    for (token, cause) in damaged(&token(&assertion), &ours) {
        let reply = send(&token).await;

        reply.assert_refused(CHECK, cause);
        assert_eq!(reply.reason(), "The message could not be decrypted or verified.");
    }
}

#[test]
fn a_web_service_gives_one_fault_whatever_is_wrong_with_an_encrypted_token() {
    let (service, assertion) = (WebService::transport(RP, verifier()), with_public_key(RP));
    let request = call("transport", &assertion);
    let accept = |token: &str| service.accept(replaced(&request, token_in(&request), token).as_bytes());
    let mut faults = std::collections::HashSet::new();

    for (token, cause) in damaged(&token(&assertion), &keys::SITE.certificate) {
        faults.insert(accept(&token).unwrap_err().to_fault());
        assert_error(accept(&token), ErrorKind::Invalid, cause);
    }

    assert_eq!(faults.len(), 1, "{faults:?}");
    accept(&encrypted(&token(&assertion), &keys::SITE.certificate)).unwrap();
}

/// Anyone can sign a self-issued token, and so have our key try any ciphertext as its proof key.
#[tokio::test(flavor = "multi_thread")]
async fn no_fault_tells_whether_a_proof_key_unwraps() {
    let provider = provider().await;
    let for_another = Confirmation::Symmetric(EncryptedKey::wrap(&SYMMETRIC_KEY, &ZOE.certificate).unwrap());
    let unwraps = with_symmetric_key(&provider).await;
    for assertion in [unwraps, Assertion { confirmation: for_another, ..bearer(&provider.url) }] {
        let request = by_token(&provider, "transport", &assertion);
        let wrongly_signed = request.send_edited(|xml| flipped(xml, "<ds:SignatureValue>", 1)).await;
        let unsigned = request.send_edited(super::endorsements::unsigned).await;

        unsigned.assert_refused("InvalidSecurity", "no endorsing signature");
        wrongly_signed.assert_refused(CHECK, "not made with the expected key");
    }
}
