//! Records of cards from before schema 3, which say neither what a card listed nor who revoked it.

use infocard::internals::protocol::card::Card;
use infocard::internals::protocol::endpoint::CredentialKind;
use infocard::internals::provider::model::RequestContext;
use infocard::internals::provider::{Page, Provider};
use jiff::Timestamp;

use super::crashes::sqlite;
use crate::support::request::Reply;
use crate::support::{PASSWORD, TestProvider};

const STALE: &str = "InformationCardRefreshRequired";

/// Takes the newer fields out of every record, and opens the database as the first process after an upgrade.
async fn upgraded(provider: &TestProvider) -> Provider {
    let file = provider.folder.path("home/infocard.db");
    sqlite(&file, "UPDATE cards SET data = json_remove(data, '$.claims', '$.bars_self_service')");
    sqlite(&file, "INSERT INTO upgrades VALUES ('card-history')");
    let node = provider.another_node().await;
    assert_eq!(sqlite(&file, "SELECT * FROM upgrades"), "[]\n");
    node
}

async fn without_version(provider: &TestProvider, card: &Card) -> Reply {
    provider.request(card).with(|request| request.body.card.as_mut().unwrap().version = None).send().await
}

#[tokio::test(flavor = "multi_thread")]
async fn an_older_card_gives_its_templates_claims_only_if_it_was_written_since_they_last_changed() {
    needs!("python3");
    let provider = TestProvider::start().await;
    provider.cli("template set default --claim givenname").ok();
    let (outdated, refreshed) = (provider.card_for("zoe").await, provider.card_for("zoe").await);
    provider.cli("template set default --claim givenname --claim surname").ok();
    provider.cli(&format!("card refresh {} --out zoe.crd", refreshed.id)).ok();
    let current = provider.card_for("zoe").await;

    upgraded(&provider).await;
    provider.cli("template set default --claim givenname --claim surname --claim emailaddress").ok();

    without_version(&provider, &outdated).await.assert_refused(STALE, "out of date");
    let posing = provider.request(&outdated).with(|request| request.body.card.as_mut().unwrap().version = Some(4));
    posing.send().await.assert_refused(STALE, "out of date");
    for card in [&refreshed, &current] {
        assert_eq!(without_version(&provider, card).await.claim_names(), ["givenname", "surname"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_older_card_that_the_audit_log_has_forgotten_works_if_it_names_its_version() {
    needs!("python3");
    let provider = TestProvider::start().await;
    provider.template("unchanged", |_| {}).await;
    provider.cli("template set default --claim givenname").ok();
    let (in_doubt, certain) = (provider.card_for("zoe").await, provider.card("zoe", "unchanged", &[]).await);
    sqlite(&provider.folder.path("home/infocard.db"), "DELETE FROM audit");

    upgraded(&provider).await;

    assert_eq!(provider.request(&in_doubt).send().await.claim_names(), ["givenname"]);
    without_version(&provider, &in_doubt).await.assert_refused(STALE, "out of date");
    without_version(&provider, &certain).await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn an_older_revocation_bars_self_service_if_an_administrator_made_it_and_issued_no_card_since() {
    needs!("python3");
    let provider = TestProvider::start().await;
    let occasion = RequestContext { address: [127, 0, 0, 1].into(), now: Timestamp::now() };
    let secret = provider.sign_in.with_password("zoe", PASSWORD, occasion).await.unwrap();
    let session = provider.sign_in.session(&secret, occasion.now).await.unwrap().unwrap();
    let own =
        provider.admin.own_cards.take(&session, "default", CredentialKind::Password, occasion).await.unwrap().card;
    provider.admin.own_cards.revoke(&session, &own.id, occasion).await.unwrap();
    provider.template("other", |_| {}).await;
    let (final_one, replaced) = (provider.card_for("max").await, provider.card("max", "other", &[]).await);
    for card in [&final_one, &replaced] {
        provider.cli(&format!("card revoke {}", card.id)).ok();
    }
    provider.cli("card issue max --template other --out max.crd").ok();

    let cards = upgraded(&provider).await.admin.cards.list(None, None, Page::ALL).await.unwrap();

    let barring: Vec<_> = cards.iter().filter(|(card, _)| card.bars_self_service).map(|(card, _)| &card.id).collect();
    assert_eq!(barring, [&final_one.id]);
}
