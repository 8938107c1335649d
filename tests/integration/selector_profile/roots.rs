//! A root from `--ca` is remembered for the provider that needed it, and for no other party.

use axum::Router;
use axum::http::{StatusCode, header::LOCATION};
use axum::routing::get;
use infocard::SignInTag;
use infocard::internals::crypto::{Hash, Purpose, Subject};
use infocard::internals::protocol::card::{Card, PrivacyNotice};
use serde_json::json;

use super::scene::{self, bearer, own_card, page, self_issued};
use crate::support::outside::{self, Output};
use crate::support::site::Site;
use crate::support::wallet::Script;
use crate::support::{RP, TestProvider, assert_has, keys};

const WITH_ROOTS: &str = "--ca home/certs/ca.crt --ca ca.crt";

fn import(provider: &TestProvider, flags: &str, crd: String) -> Output {
    provider.cli(&format!("selector {flags} --yes import {}", provider.folder.write("card.crd", crd)))
}

fn token(provider: &TestProvider, flags: &str, card: &str) -> Output {
    provider.cli(&format!("selector {flags} --yes --password-stdin token --card '{card}' --audience {RP} --proof none"))
}

fn remembered(provider: &TestProvider) -> Vec<String> {
    let roots = provider.cli("selector roots --json").json();
    roots.as_array().unwrap().iter().map(|root| root["fingerprint"].as_str().unwrap().into()).collect()
}

async fn agree_to_the_root_of_tls(provider: &TestProvider, card: &str) {
    let (selector, mut person) = (provider.selector(), Script { accepts_other_parties: true, ..Script::default() });
    let (card, party) = (selector.wallet.card(card).unwrap(), selector.party(RP, &[]).unwrap());
    selector.token(&card, &party, &bearer(), &mut person).await.unwrap();
    assert_has(person.shown, "The wallet remembers the root");
}

/// Signed below [`keys::CA`], which has not signed the provider's TLS certificate.
fn signed_as(organization: &str, card: &Card) -> String {
    let subject = Subject { organization: Some(organization), ..keys::subject("signer", Purpose::Signing) };
    card.sign(&keys::CA.issue(keys::key("other"), &subject).unwrap(), Hash::Sha1).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_root_that_an_import_needed_serves_that_provider_until_it_is_forgotten() {
    let provider = TestProvider::start().await;
    let version = || {
        serde_json::from_str::<serde_json::Value>(&provider.folder.read("wallet/wallet.json")).unwrap()["version"]
            .clone()
    };
    let imported = import(&provider, WITH_ROOTS, provider.crd("zoe", "default", &[]).await);
    assert_has(&imported.err, "will remember the root");
    assert_has(&imported.err, &format!("(signer, TLS to 127.0.0.1:{})", provider.port));
    assert_has(imported.err, "/wallet --ca ca.crt token");

    assert_has(token(&provider, "", "Example Corp").ok(), "Zoë");
    assert_eq!((remembered(&provider), version()), (vec![provider.root().fingerprint()], json!(2)));
    assert_has(provider.cli("selector roots").ok(), &provider.settings.issuer);

    provider.cli("selector roots --forget 'Example Corp'").ok();
    assert_has(token(&provider, "", "Example Corp").refused(), "--ca FILE");
    assert_has(provider.cli("selector roots --forget 'Example Corp'").refused(), "remembers no root");
    assert_eq!(version(), 1);

    assert_has(token(&provider, WITH_ROOTS, "Example Corp").err, "remembers the root");
    provider.cli("selector lock --password-stdin").ok();
    assert_eq!(version(), 2);
    provider.cli("selector unlock --password-stdin").ok();
    provider.cli(&format!("selector roots --forget {}", provider.settings.issuer)).ok();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_roots_of_the_signer_and_of_tls_are_each_remembered_when_needed_and_go_with_the_last_card() {
    let provider = TestProvider::start().await;
    let (first, second) = (provider.card_for("zoe").await, provider.card_for("zoe").await);

    import(&provider, WITH_ROOTS, signed_as("Corp", &first)).ok();
    assert_has(token(&provider, "", &first.id).refused(), "--ca FILE");
    assert_has(token(&provider, WITH_ROOTS, &first.id).err, "counts for this command only");
    assert_has(token(&provider, "", &first.id).refused(), "--ca FILE");
    agree_to_the_root_of_tls(&provider, &first.id).await;
    import(&provider, "", signed_as("Corp", &second)).ok();

    provider.cli(&format!("selector remove {}", first.id)).ok();
    assert_has(token(&provider, "", &second.id).ok(), "Zoë");
    assert_eq!(remembered(&provider), [keys::CA.0.certificate.fingerprint(), provider.root().fingerprint()]);
    provider.cli(&format!("selector remove {}", second.id)).ok();
    assert!(remembered(&provider).is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_remembered_root_counts_for_no_site_and_no_other_provider() {
    let provider = TestProvider::start().await;
    let ours = provider.card_for("zoe").await;
    import(&provider, WITH_ROOTS, signed_as("Corp", &ours)).ok();
    agree_to_the_root_of_tls(&provider, &ours.id).await;
    let (site, service) = (Site::https(|_| page(&SignInTag::new("xmlToken"))), scene::service(&self_issued()));
    provider.folder.write("order.xml", "<Order/>");
    provider.folder.write("site.crt", keys::SITE.certificate.to_pem());

    for command in [
        format!("login {}", site.url),
        format!("privacy {}", site.url),
        format!("login {}/sign-in", provider.url),
        format!("call {}/orders --body order.xml", service.url),
    ] {
        assert_has(provider.cli(&format!("selector --yes {command}")).refused(), "--ca FILE");
    }
    let named =
        format!("selector --yes --password-stdin token --card {} --audience {RP} --rp-certificate site.crt", ours.id);
    assert_has(provider.cli(&named).err, "its certificate is not trusted");

    let same_issuer = provider.card_for("zoe").await;
    let other_issuer = Card { issuer: "urn:other".into(), ..provider.card_for("zoe").await };
    for (signer, card) in [("Stranger", &same_issuer), ("Corp", &other_issuer)] {
        assert_has(import(&provider, "", signed_as(signer, card)).refused(), "is not trusted");
        import(&provider, "--ca ca.crt", signed_as(signer, card)).ok();
        assert_has(token(&provider, "", &card.id).refused(), "--ca FILE");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn enrolment_remembers_the_root_for_the_card_that_follows_and_a_site_leaves_none() {
    let provider = TestProvider::start().await;
    own_card(&provider.selector());
    let site = Site::https(|_| page(&SignInTag::new("xmlToken")));
    provider.cli(&format!("selector {WITH_ROOTS} --yes login {}", site.url)).ok();
    let enrol = |flags: &str| provider.cli(&format!("selector {flags} enroll {} --card Mine", provider.url));
    enrol(WITH_ROOTS).refused();
    assert!(remembered(&provider).is_empty());

    assert_has(enrol(&format!("{WITH_ROOTS} --yes")).err, "will remember the root");

    provider
        .cli(&format!("user link zoe --self-issued {}", provider.folder.write("enrol.xml", enrol("--yes").ok())))
        .ok();
    import(&provider, "", provider.crd("zoe", "default", &["self-issued"]).await).ok();
    assert_has(token(&provider, "", "Example Corp").ok(), "Zoë");
    assert_eq!(remembered(&provider), [provider.root().fingerprint()]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_copies_a_providers_name_leaves_no_root_at_enrolment() {
    let provider = TestProvider::start().await;
    let other = TestProvider::builder().set("issuer", &provider.settings.issuer).start().await;
    own_card(&provider.selector());
    provider.folder.write("other.crt", other.root().to_pem());

    let enrolled = provider.cli(&format!("selector --ca other.crt --yes enroll {} --card Mine", other.url));

    assert_has(&enrolled.err, "so no root will be remembered");
    assert_has(enrolled.ok(), "EncryptedData");
    assert_has(import(&provider, "", other.crd("zoe", "default", &[]).await).refused(), "is not trusted");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_signers_root_is_remembered_only_with_consent_on_a_terminal() {
    needs!("script");
    let provider = TestProvider::start().await;
    let forged = signed_as("Example Corp", &provider.card_for("zoe").await);
    import(&provider, WITH_ROOTS, provider.crd("zoe", "default", &[]).await).ok();
    let on_a_terminal = |answer: &str| {
        let line = format!("{} selector --ca ca.crt --yes import card.crd", env!("CARGO_BIN_EXE_infocard"));
        outside::run(&mut provider.folder.command(&format!("script -qec '{line}' typescript")), answer).ok()
    };

    assert_has(import(&provider, WITH_ROOTS, forged.clone()).err, "counts for this command only");
    assert_has(on_a_terminal("n\n"), "could pose as that provider");
    assert_has(import(&provider, "", forged.clone()).refused(), "is not trusted");
    on_a_terminal("y\n");
    import(&provider, "", forged.clone()).ok();

    provider.cli(&format!("selector roots --forget {}", provider.settings.issuer)).ok();
    assert_has(import(&provider, WITH_ROOTS, forged).err, "counts for this command only");
    assert!(remembered(&provider).is_empty(), "a card is enough for a provider to be known");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_root_that_only_tls_needed_vouches_for_no_card() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    import(&provider, WITH_ROOTS, signed_as("Example Corp", &card)).ok();
    agree_to_the_root_of_tls(&provider, &card.id).await;

    assert_has(import(&provider, "", provider.crd("zoe", "default", &[]).await).refused(), "is not trusted");

    let listed = &provider.cli("selector roots --json").json()[1];
    assert_eq!((&listed["signer"], &listed["tls"]), (&json!(false), &json!([format!("127.0.0.1:{}", provider.port)])));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_notice_leaves_no_root_and_a_remembered_one_counts_at_no_other_port() {
    let provider = TestProvider::start().await;
    let elsewhere = Site::https(|_| Router::new().route("/", get("We keep little.")));
    let moved = get((StatusCode::FOUND, [(LOCATION, elsewhere.url.clone())]));
    let own = Site::https(|_| Router::new().route("/", moved).route("/here", get("We sell none.")));
    let notice = async |path: &str, flags: &str| {
        let mut card = provider.card_for("zoe").await;
        card.privacy = Some(PrivacyNotice { url: format!("{}{path}", own.url), version: None });
        card.services[0].endpoint.address = format!("{}/sts", own.url);
        import(&provider, WITH_ROOTS, signed_as("Corp", &card)).ok();
        provider.cli(&format!("selector {flags} privacy --card {}", card.id))
    };

    assert_has(notice("/here", "").await.ok(), "We sell none.");
    assert_has(notice("/", WITH_ROOTS).await.ok(), "We keep little.");
    assert_has(notice("/", "").await.refused(), "--ca FILE");
}
