//! Trust comes from what was enrolled or pinned, and never from `KeyInfo`.

use infocard::internals::crypto::{Certificate, Hash, Identity, Purpose};
use infocard::internals::protocol::claims::PPID;
use infocard::internals::protocol::saml::Assertion;
use infocard::internals::protocol::xmlsec::certificates_info;
use infocard::internals::provider::admin::ProofOfPossession;
use infocard::internals::provider::model::Issuer;
use infocard::internals::xml::base64;
use infocard::{ErrorKind, Verifier};

use super::{
    assert_error, bearer, by_certificate, by_token, last_cause, provider, signed_anew, signer, token, verifier, visit,
    with_public_key,
};
use crate::support::wallet::Script;
use crate::support::{PASSWORD, RP, admin, assert_has, between, error_of, keys, replaced};

#[tokio::test(flavor = "multi_thread")]
async fn a_signature_by_the_key_in_its_own_key_info_does_not_endorse_anothers_certificate() {
    let (provider, stranger) = (provider().await, keys::key("max"));

    let forged = |xml: &str| signed_anew(xml, &["Timestamp", "To"], signer(&stranger));

    let reply = by_certificate(&provider, "transport").send_edited(forged).await;
    reply.assert_refused("InvalidSecurity", "no endorsing signature");
}

#[test]
fn a_key_info_with_two_different_keys_is_refused() {
    let with_certificate_on = |key: &str| {
        let info = certificates_info([&keys::person(key).certificate]).to_xml();
        let data = between(&info, "<ds:X509Data", "</ds:X509Data>");
        verifier().verify(replaced(&token(&bearer(RP)), "</ds:KeyInfo>", &format!("{data}</ds:KeyInfo>")).as_bytes())
    };

    with_certificate_on("own").unwrap();
    assert_error(with_certificate_on("max"), ErrorKind::Malformed, "two keys");
}

#[tokio::test(flavor = "multi_thread")]
async fn metadata_pins_neither_its_encryption_key_nor_its_root() {
    let (provider, own) = (provider().await, keys::first_keys("Example Corp"));
    let verifier = Verifier::new(RP).trust_metadata(provider.get("/saml/metadata").await.as_bytes()).unwrap();
    let assertion = Assertion { issuer: provider.settings.issuer.clone(), ..bearer(RP) };
    let signed_by = |key| verifier.verify(assertion.sign(signer(key)).unwrap().to_xml().as_bytes());

    signed_by(&own.signing).unwrap();
    for key in [&own.encryption, &own.authority] {
        assert_error(signed_by(key), ErrorKind::Invalid, "not signed by a key that is trusted");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_trusted_issuers_token_is_no_self_issued_credential() {
    let provider = provider().await;
    let (uri, certificates) = ("urn:partner".to_owned(), vec![keys::person("own").certificate]);
    let issuer = Issuer { uri: uri.clone(), certificates, claims: Vec::new(), renames: Default::default() };
    provider.admin.issuers.add(&admin(), issuer).await.unwrap();
    let request =
        || by_token(&provider, "transport", &Assertion { issuer: uri.clone(), ..with_public_key(&provider.url) });

    request().on("2005/issued-token/transport").send().await.assert_issued();
    request().send().await.assert_refused("InvalidSecurityToken", "not trusted");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_signs_in_to_the_portal_only_with_its_ppid_and_its_key_together() {
    let provider = provider().await;
    let sign_in = async |key: &str, ppid: &str| {
        let assertion = Assertion { claims: [(PPID.into(), vec![ppid.into()])].into(), ..bearer(&provider.url) };
        let token = assertion.sign(signer(&keys::key(key))).unwrap().to_xml();
        provider.sign_in.with_card(token.as_bytes(), visit()).await
    };

    sign_in("own", super::ZOES_PPID).await.unwrap();
    for (key, ppid) in [("max", super::ZOES_PPID), ("own", "b3RoZXI=")] {
        assert_has(error_of(sign_in(key, ppid).await), "cannot sign you in");
        assert_has(last_cause(&provider).await, "linked to no user");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_portal_links_only_a_certificate_from_a_trusted_authority() {
    let provider = provider().await;
    let secret = provider.sign_in.with_password("max", PASSWORD, visit()).await.unwrap();
    let session = provider.sign_in.session(&secret, visit().now).await.unwrap().unwrap();
    let challenge = provider.admin.own_links.certificate_challenge(&provider.config().await.unwrap(), &session);
    let link = async |identity: Identity| {
        let signature = base64(identity.key.sign(Hash::Sha256, challenge.as_bytes()).unwrap());
        let evidence = ProofOfPossession::Certificate { file: identity.certificate.der(), signature: &signature };
        provider.admin.own_links.add(&session, PASSWORD, evidence, visit()).await
    };
    let foreign = keys::authority("other-ca").issue(keys::key("max"), &keys::subject("max", Purpose::Signing));

    assert_has(error_of(link(foreign.unwrap()).await), "unable to get local issuer");
    link(keys::person("max")).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_selector_enrols_only_with_a_provider_whose_signer_it_trusts() {
    let provider = provider().await;
    // TLS is then trusted through another root than the metadata's signer.
    let tls = &crate::support::site::TLS;
    provider.folder.write("home/certs/tls.crt", tls.chain().map(Certificate::to_pem).collect::<String>());
    provider.folder.write("home/certs/tls.key", tls.key.to_pem().unwrap());
    let card = provider.selector().new_card("Mine", Default::default()).unwrap();
    let distrusting = provider.selector_with(|options| options.roots = vec![keys::CA.0.certificate.clone()]);

    provider.selector().enrol(&provider.url, &card, &mut Script::default()).await.unwrap();
    distrusting.forget_roots(&provider.settings.issuer).unwrap();
    let error = error_of(distrusting.enrol(&provider.url, &card, &mut Script::default()).await);

    ["the provider's signer", "is not trusted"].iter().for_each(|part| assert_has(&error, part));
}
