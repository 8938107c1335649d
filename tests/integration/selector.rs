//! The selector with managed cards: what it imports, what it sends, and what it shows.

use std::os::unix::fs::PermissionsExt;

use infocard::internals::crypto::Hash;
use infocard::internals::protocol::card::{AppliesTo, CardCredential};
use infocard::internals::protocol::site::Rules;
use infocard::internals::protocol::trust::{KeyType, TokenRequest};
use infocard::internals::selector::wallet::StoredCard;
use infocard::internals::selector::{Error, Party, Selector};
use infocard::{Subject, Token};

use crate::support::wallet::{Script, site};
use crate::support::{RP, TestProvider, admin, assert_has, error_of, keys, replaced};

async fn bearer(selector: &Selector, card: &StoredCard, party: &Party, person: &mut Script) -> Result<String, Error> {
    let policy = TokenRequest { key_type: Some(KeyType::Bearer), ..TokenRequest::default() };
    Ok(selector.token(card, party, &policy, person).await?.token.to_xml())
}

async fn subject(provider: &TestProvider, token: &str) -> Subject {
    let Ok(Token::Bearer(subject)) = provider.verifier().await.allow_no_audience().verify(token.as_bytes()) else {
        panic!("{token}")
    };
    subject
}

#[tokio::test(flavor = "multi_thread")]
async fn the_person_sees_the_party_and_the_claims_and_can_decline() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let (card, mut person) = (provider.import(&selector, "default", &[]).await, Script::default());

    let token = bearer(&selector, &card, &site(&selector), &mut person).await.unwrap();

    let id = subject(&provider, &token).await.site_specific_id().unwrap();
    [RP, "O=Example Shop", "First name: Zoë", &id].iter().for_each(|fact| assert_has(&person.shown, fact));
    assert!(matches!(
        bearer(&selector, &card, &site(&selector), &mut Script { declines: true, ..person }).await,
        Err(Error::Declined)
    ));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_needs_a_right_signature_a_trusted_signer_and_consent() {
    let provider = TestProvider::start().await;
    let crd = provider.crd("zoe", "default", &[]).await;
    provider.folder.write("zoe.crd", &crd);
    provider.folder.write("changed.crd", replaced(&crd, "/sts/2005", "/other/2005"));

    assert_has(
        provider.cli("selector --ca home/certs/ca.crt import changed.crd --yes").refused(),
        "changed after signing",
    );
    assert_has(provider.cli("selector import zoe.crd --yes").refused(), "is not trusted");
    assert_has(provider.cli("selector --ca home/certs/ca.crt import zoe.crd").refused(), "--yes");
    assert_eq!(provider.cli("selector list --json").json(), serde_json::json!([]));

    provider.cli("selector import zoe.crd --ca home/certs/ca.crt --yes").ok();
    let listed = &provider.cli("--json selector list").json()[0];
    assert_eq!(
        (&listed["name"], &listed["issuer"], &listed["self_issued"]),
        (&"Example Corp".into(), &provider.settings.issuer.clone().into(), &false.into())
    );
    assert_has(provider.cli("selector show 'example corp'").ok(), "/sts/2005/password/transport");
    provider.cli(&format!("selector remove {}", listed["id"].as_str().unwrap())).ok();
    assert_has(provider.cli("selector show 'Example Corp'").refused(), "has no card");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_replaces_another_only_from_the_same_issuer_and_signer() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let first = provider.import(&selector, "default", &[]).await;
    let import = |crd: String| selector.import_card(crd.as_bytes(), false, &mut Script::default());
    let mut newer = first.document.card.clone();
    newer.version = 2;
    let signing = provider.config().await.unwrap().keys.signing.clone();

    assert_has(error_of(import(newer.sign(&keys::person("max"), Hash::Sha1).unwrap())), "another issuer or signer");
    assert_eq!(import(newer.sign(&signing, Hash::Sha1).unwrap()).unwrap().master_key, first.master_key);
    assert_has(error_of(import(first.sign(&signing, Hash::Sha1).unwrap())), "newer copy");
    newer.issuer.push('x');
    assert_has(error_of(import(newer.sign(&signing, Hash::Sha1).unwrap())), "another issuer or signer");
    assert_eq!(selector.wallet.read().unwrap().cards.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_is_sent_where_the_policy_does_not_match_the_card_or_tls_is_missing() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let card = provider.import(&selector, "default", &[]).await;
    let refusal = async |edit: &dyn Fn(&mut infocard::internals::protocol::card::TokenService)| {
        let mut card = card.clone();
        edit(&mut card.document.card.services[0]);
        error_of(bearer(&selector, &card, &site(&selector), &mut Script::default()).await)
    };

    assert_has(
        refusal(&|service| service.credential = CardCredential::Kerberos).await,
        "policy does not match the card",
    );
    assert_has(refusal(&|service| service.endpoint.address.push('x')).await, "policy does not match the card");
    assert_has(
        refusal(&|service| service.endpoint.metadata = Some(format!("http://127.0.0.1:{}/sts/mex", provider.port)))
            .await,
        "not an https address",
    );
    selector.forget_roots(&card.id).unwrap();
    let distrusting = provider.selector_with(|options| options.roots.clear());
    assert_has(error_of(bearer(&distrusting, &card, &site(&selector), &mut Script::default()).await), "--ca FILE");
    assert!(provider.audit_log().await.iter().all(|entry| entry.endpoint.is_none()));
}

#[tokio::test(flavor = "multi_thread")]
async fn endpoints_are_tried_in_order_but_a_wrong_password_only_once() {
    let provider = TestProvider::start().await;
    provider.link_certificate("zoe", &keys::person("zoe")).await;
    let selector = provider.selector();
    let card = provider.import(&selector, "default", &["certificate", "password/message", "password"]).await;

    bearer(&selector, &card, &site(&selector), &mut Script::default()).await.unwrap();
    let refusal = error_of(
        bearer(&selector, &card, &site(&selector), &mut Script { password: Some("wrong"), ..Script::default() }).await,
    );

    assert_has(refusal, "FailedAuthentication");
    let used: Vec<_> = provider.audit_log().await.into_iter().filter_map(|entry| entry.endpoint).collect();
    assert_eq!(used, ["2005/password/message", "2005/password/message"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_client_pseudonym_follows_the_site_the_rules_and_the_wallets_copy() {
    let provider = TestProvider::start().await;
    provider.template("private", |one| (one.applies_to, one.allow_unscoped_bearer) = (AppliesTo::Never, true)).await;
    let (selector, older) = (provider.selector(), provider.selector_with(|options| options.rules = Rules::V10));
    let card = provider.import(&selector, "private", &[]).await;
    let ppid = async |selector, card, party: Party| {
        let token = bearer(selector, card, &party, &mut Script::default()).await.unwrap();
        assert_eq!(token.contains("EncryptedData"), party.certificate().is_some());
        subject(&provider, &token).await.site_specific_id().unwrap()
    };
    let first = ppid(&selector, &card, site(&selector)).await;

    let crd = provider.admin.cards.refresh(&admin(), &card.id).await.unwrap().crd;
    let refreshed = selector.import_card(crd.as_bytes(), false, &mut Script::default()).unwrap();

    assert_eq!(ppid(&selector, &refreshed, site(&selector)).await, first);
    assert_ne!(ppid(&older, &card, site(&selector)).await, first);
    assert_ne!(ppid(&selector, &card, selector.party("http://other.example/", &[]).unwrap()).await, first);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_wallet_is_its_owners_alone_and_a_newer_or_damaged_one_is_left_alone() {
    let provider = TestProvider::start().await;
    provider.cli("selector new Mine").ok();
    let mode = |name: &str| std::fs::metadata(provider.folder.path(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("wallet"), mode("wallet/wallet.json")), (0o700, 0o600));
    let whole = provider.folder.read("wallet/wallet.json");

    for (content, cause) in [
        (replaced(&whole, "\"version\": 1", "\"version\": 99"), "newer release"),
        (whole[..whole.len() / 2].into(), "damaged"),
    ] {
        provider.folder.write("wallet/wallet.json", &content);
        assert_has(provider.cli("selector new Other").refused(), cause);
        assert_eq!(provider.folder.read("wallet/wallet.json"), content);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn text_from_a_card_cannot_drive_the_terminal() {
    let provider = TestProvider::start().await;
    let mut card = provider.card_for("zoe").await;
    card.name = Some("Bank\u{9B}2J\nSigned by: someone else".into());
    provider.folder.write("odd.crd", card.sign(&provider.config().await.unwrap().keys.signing, Hash::Sha1).unwrap());

    let import = provider.cli("selector --ca home/certs/ca.crt import odd.crd --yes");

    for text in [import.err, provider.cli("selector list").ok(), provider.cli("card inspect odd.crd").ok()] {
        assert!(!text.contains('\u{9B}') && !text.contains("\nSigned by: someone"), "{text}");
    }
}
