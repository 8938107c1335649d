//! Tokens that come outside a SOAP message, and do not decrypt or verify.

use std::collections::BTreeSet;

use infocard::internals::crypto::{Certificate, Cipher};
use infocard::internals::protocol::xmlsec::EncryptedKey;
use infocard::internals::provider::model::Event;
use infocard::internals::xml::base64;

use super::Visitor;
use crate::support::wallet::Script;
use crate::support::{PASSWORD, TestProvider, admin, assert_has, keys};

/// `plain`, encrypted to a certificate. `cut` bytes go from the end of the ciphertext.
fn encrypted(recipient: &Certificate, plain: &str, cut: usize) -> String {
    let ciphertext = Cipher::Aes256Cbc.encrypt(&[7; 32], plain.as_bytes()).unwrap();
    format!(
        "<EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'>\
         <EncryptionMethod Algorithm='http://www.w3.org/2001/04/xmlenc#aes256-cbc'/>\
         <KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'>{}</KeyInfo>\
         <CipherData><CipherValue>{}</CipherValue></CipherData></EncryptedData>",
        EncryptedKey::wrap(&[7; 32], recipient).unwrap().to_element().to_xml(),
        base64(&ciphertext[..ciphertext.len() - cut])
    )
}

/// Bad padding, bad XML, an unexpected element, no signature, and another's key.
async fn bad_tokens(provider: &TestProvider) -> [String; 5] {
    let ours = &provider.config().await.unwrap().keys.encryption.clone();
    [
        encrypted(ours, "<padding>x</padding>", 16),
        encrypted(ours, "<open>", 0),
        encrypted(ours, "<Password>hunter2</Password>", 0),
        encrypted(ours, "<Assertion xmlns='urn:oasis:names:tc:SAML:1.0:assertion' Issuer='urn:x'/>", 0),
        encrypted(&keys::SITE.certificate, "<a/>", 0),
    ]
}

async fn link(visitor: &mut Visitor, token: &str) -> super::Seen {
    visitor.upload("/account", "token", &[("password", PASSWORD)], ("token", token)).await
}

#[tokio::test(flavor = "multi_thread")]
async fn every_failure_gets_one_answer_and_an_audit_row_on_pages_in_the_api_and_from_the_command() {
    let provider = TestProvider::builder().set("limits.account_failures", 100).start().await;
    let mut zoe = Visitor::user(&provider, "zoe").await;
    let secret = provider.admin.api_tokens.add(&admin(), "hr", false, None).await.unwrap().1;
    let mut answers = BTreeSet::new();

    for token in bad_tokens(&provider).await {
        answers.insert(("file", link(&mut zoe, &token).await.text));
        answers
            .insert(("tag", zoe.post("/account", "card", &[("xmlToken", &token), ("password", PASSWORD)]).await.text));
        let seen = Visitor::stranger(&provider).post("/sign-in", "card", &[("xmlToken", &token)]).await;
        answers.insert(("sign-in", seen.inside("role=\"alert\">", "</p>")));
        let seen = Visitor::stranger(&provider).post("/try", "try", &[("xmlToken", &token)]).await;
        answers.insert(("try", seen.inside("role=\"alert\">", "</p>")));
        let request = provider.http().post(format!("{}/api/v1/users/zoe/links", provider.url)).bearer_auth(&secret);
        let body = serde_json::json!({ "self_issued": token }).to_string();
        let response = request.header("content-type", "application/json").body(body).send().await.unwrap();
        assert_eq!(response.status(), 422);
        answers.insert(("api", response.text().await.unwrap()));
        provider.folder.write("token.xml", token);
        answers.insert(("command", provider.cli("user link zoe --self-issued token.xml").refused()));
    }

    let ways: Vec<_> = answers.iter().map(|(way, _)| *way).collect();
    assert_eq!(ways, ["api", "command", "file", "sign-in", "tag", "try"]);
    let mut refusals = provider.audit_log().await;
    refusals.retain(|entry| entry.event == Event::Refusal);
    assert_eq!(refusals.len(), 30);
    assert_eq!(refusals.iter().filter(|entry| entry.user.as_deref() == Some("zoe")).count(), 10);
}

#[tokio::test(flavor = "multi_thread")]
async fn failures_are_counted_by_account_and_by_address_and_leave_passwords_alone() {
    let builder = TestProvider::builder().set("limits.account_failures", 2).set("limits.address_failures", 4);
    let provider = builder.start().await;
    let (mut zoe, mut max) = (Visitor::user(&provider, "zoe").await, Visitor::user(&provider, "max").await);
    let ([bad, ..], selector) = (bad_tokens(&provider).await, provider.selector());
    let card = selector.new_card("Mine", Default::default()).unwrap();
    let good = selector.enrol(&provider.url, &card, &mut Script::default()).await.unwrap().to_xml();
    let sign_in = async || Visitor::stranger(&provider).post("/sign-in", "card", &[("xmlToken", &bad)]).await;

    for _ in 0..2 {
        link(&mut zoe, &bad).await.assert_refused("could not be decrypted or verified");
    }
    link(&mut zoe, &good).await.assert_refused("too many");
    link(&mut max, &good).await.assert_done();

    for _ in 0..2 {
        sign_in().await.assert_refused("cannot sign you in");
    }
    sign_in().await.assert_refused("too many");
    assert_has(provider.audit_log().await.pop().unwrap().cause.unwrap(), "throttled");
    Visitor::user(&provider, "zoe").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn trying_a_card_shares_its_count_of_failures_with_signing_in() {
    let provider = TestProvider::builder().set("limits.address_failures", 2).start().await;
    let [bad, ..] = bad_tokens(&provider).await;
    let post = async |path, action| Visitor::stranger(&provider).post(path, action, &[("xmlToken", &bad)]).await;

    post("/try", "try").await.assert_refused("could not be decrypted or verified");
    post("/sign-in", "card").await.assert_refused("cannot sign you in");

    post("/try", "try").await.assert_refused("too many");
    post("/sign-in", "card").await.assert_refused("too many");
}
