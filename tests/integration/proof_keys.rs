//! Bearer, symmetric and public proof keys.

use infocard::internals::crypto::p_sha1;
use infocard::internals::protocol::saml::Confirmation;
use infocard::internals::protocol::trust::{KeyType, ProofToken};
use infocard::internals::xml::base64;

use crate::support::elements::{all, only, text_of};
use crate::support::request::Reply;
use crate::support::{RP, TestProvider, between, keys, replaced};

const INVALID: &str = "InvalidProofKey";

fn wrapped_key(reply: &Reply) -> Vec<u8> {
    let Confirmation::Symmetric(key) = &reply.assertion().confirmation else { panic!("no symmetric key") };
    key.unwrap(std::slice::from_ref(&keys::SITE.key)).unwrap().to_vec()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_symmetric_key_comes_from_both_entropies_or_from_ours_alone() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let request = || provider.request(&card).encrypted_to(&keys::SITE).with_proof(KeyType::Symmetric);

    let both = request().with(|one| one.body.key_size = Some(192)).send().await;
    let alone = request().with(|one| one.body.entropy = None).send().await;

    let (ProofToken::Entropy(ours), ProofToken::Key(given)) = (both.response().proof, alone.response().proof) else {
        panic!()
    };
    assert_eq!((wrapped_key(&both), both.response().key_size), (p_sha1(&[7; 32], &ours, 0, 24).to_vec(), Some(192)));
    assert_eq!((wrapped_key(&alone), alone.response().key_size), (given.to_vec(), Some(256)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_symmetric_key_needs_a_recipient_and_a_sound_size() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let request = || provider.request(&card).with_proof(KeyType::Symmetric);

    request().send().await.assert_refused(INVALID, "to be wrapped for");
    for bits in [64, 129, 1 << 30] {
        request()
            .encrypted_to(&keys::SITE)
            .with(|one| one.body.key_size = Some(bits))
            .send()
            .await
            .assert_refused(INVALID, "128 to 512 bits");
    }
    request()
        .encrypted_to(&keys::SITE)
        .with(|one| one.body.entropy = Some(vec![1].into()))
        .send()
        .await
        .assert_refused(INVALID, "entropy");
}

#[tokio::test(flavor = "multi_thread")]
async fn without_a_key_type_the_request_says_which() {
    let provider = TestProvider::start().await;
    provider.register(|party| (party.cardless, party.certificate) = (true, Some(keys::SITE.certificate.clone()))).await;
    let card = provider.card_for("zoe").await;
    let untyped =
        async |kind| provider.request(&card).with_proof(kind).with(|one| one.body.key_type = None).send().await;

    assert_eq!(
        untyped(KeyType::Public).await.assertion().confirmation,
        Confirmation::Public(keys::key("proof").public().clone())
    );
    assert_eq!(wrapped_key(&untyped(KeyType::Symmetric).await).len(), 32);
    untyped(KeyType::Bearer).await.assert_refused(INVALID, "no KeyType");
    assert_eq!(wrapped_key(&provider.cardless().with(|one| one.body.key_type = None).send().await).len(), 32);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_public_key_needs_proof_of_possession_on_both_bindings() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    for endpoint in ["2005/password/transport", "13/password/message"] {
        let request = || provider.request(&card).on(endpoint).with_proof(KeyType::Public);

        assert!(matches!(request().send().await.response().proof, ProofToken::Nothing));
        request().with(|one| one.proof_key = None).send().await.assert_refused(INVALID, "no signature proves");
        request()
            .with(|one| one.proof_key = Some(keys::key("max")))
            .send()
            .await
            .assert_refused(INVALID, "no signature proves");
        request()
            .with(|one| (one.use_key, one.proof_key) = (None, None))
            .send()
            .await
            .assert_refused(INVALID, "needs UseKey");
        request()
            .with(|one| one.body.key_type = Some(KeyType::Bearer))
            .send()
            .await
            .assert_refused(INVALID, "only with a public");
        let weak = Some(keys::key_of_size("weak", 1024));
        request()
            .with(|one| (one.use_key, one.proof_key) = (weak.clone(), weak))
            .send()
            .await
            .assert_refused(INVALID, "1024 bits");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn use_key_may_hold_a_certificate_or_name_one() {
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.register_cardless().await;
    provider.link_certificate("zoe", &zoe).await;
    let request = provider
        .cardless()
        .on("13/certificate/transport")
        .with_certificate(&zoe)
        .with_proof(KeyType::Public)
        .with(|one| one.proof_key = None);
    let wsse = "xmlns:o='http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd'";
    let certificate = base64(zoe.certificate.der());
    let forms = [
        format!(
            "<KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'><X509Data><X509Certificate>{certificate}</X509Certificate></X509Data></KeyInfo>"
        ),
        format!("<o:BinarySecurityToken {wsse}>{certificate}</o:BinarySecurityToken>"),
        format!("<o:SecurityTokenReference {wsse}><o:Reference URI='#_token'/></o:SecurityTokenReference>"),
        format!(
            "<o:SecurityTokenReference {wsse}><o:KeyIdentifier ValueType='urn:any#THUMBPRINTSHA1'>{}</o:KeyIdentifier></o:SecurityTokenReference>",
            base64(zoe.certificate.thumbprint())
        ),
    ];
    for form in forms {
        let edit = |xml: &str| {
            replaced(
                xml,
                between(xml, "<trust:UseKey", "</trust:UseKey>"),
                &format!("<trust:UseKey>{form}</trust:UseKey>"),
            )
        };
        assert_eq!(
            request.send_edited(edit).await.assertion().confirmation,
            Confirmation::Public(zoe.key.public().clone())
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_saml_1_1_token_without_a_proof_key_is_a_bearer_token_for_the_site() {
    let provider = TestProvider::start().await;

    let token = provider.request(&provider.card_for("zoe").await).send().await.response().token;

    let methods: Vec<_> = all(&token, "ConfirmationMethod").iter().map(|one| one.text().unwrap()).collect();
    assert_eq!(methods, ["urn:oasis:names:tc:SAML:1.0:cm:bearer"; 2], "one for each statement");
    assert_eq!(text_of(only(&token, "AudienceRestrictionCondition"), "Audience"), RP);
}
