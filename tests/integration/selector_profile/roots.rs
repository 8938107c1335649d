//! A root from `--ca` is remembered for the provider that needed it, and for no other party.

use infocard::SignInTag;
use infocard::internals::crypto::{Hash, Purpose, Subject};
use infocard::internals::protocol::card::Card;
use serde_json::json;

use super::scene::{self, own_card, page, self_issued};
use crate::support::outside::Output;
use crate::support::site::Site;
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
    assert_has(imported.err, "remembers the root");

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
    token(&provider, WITH_ROOTS, &first.id).ok();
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
    token(&provider, WITH_ROOTS, &ours.id).ok();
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

    enrol(&format!("{WITH_ROOTS} --yes")).ok();

    provider
        .cli(&format!("user link zoe --self-issued {}", provider.folder.write("enrol.xml", enrol("--yes").ok())))
        .ok();
    import(&provider, "", provider.crd("zoe", "default", &["self-issued"]).await).ok();
    assert_has(token(&provider, "", "Example Corp").ok(), "Zoë");
    assert_eq!(remembered(&provider), [provider.root().fingerprint()]);
}
