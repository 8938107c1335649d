//! What must leave the nodes' caches alone, and still hold on each of them.

use infocard::internals::provider::Consent;
use infocard::internals::provider::admin::{Batch, Delivered, Delivery, Recipients};
use infocard::internals::provider::model::RequestContext;
use infocard::internals::provider::store::{Revision, Store};
use jiff::{SignedDuration, Timestamp};

use super::Database;
use crate::support::{PASSWORD, TestProvider, admin, keys};

on_both_databases!(
    taking_collecting_and_downloading_a_card_keep_the_revision,
    a_download_holds_on_a_node_that_remembers_the_card,
    a_failure_limit_keeps_the_revision_and_stops_a_password_that_another_node_remembers,
);

/// A node forgets what it remembers when this changes.
async fn revision(provider: &TestProvider) -> Revision {
    let store = Store::open(&provider.settings.database, &provider.settings.home).await.unwrap();
    store.connect().await.unwrap().revision().await.unwrap()
}

async fn taking_collecting_and_downloading_a_card_keep_the_revision(database: Database) {
    let provider = database.provider().await;
    let occasion = RequestContext { address: [127, 0, 0, 1].into(), now: Timestamp::now() };
    let (recipients, delivery) = (Recipients::User("max".into()), Delivery::Invitation);
    let batch =
        Batch { recipients, template: "default".into(), order: Default::default(), delivery, skip_holders: false };
    let outcome = provider.admin.distribution.distribute(&admin(), &batch, occasion.now).await.unwrap();
    let Delivered::Invitation { url, .. } = &outcome.issued[0].delivered else { panic!("no link") };
    let secret = provider.sign_in.with_password("zoe", PASSWORD, occasion).await.unwrap();
    let session = provider.sign_in.session(&secret, occasion.now).await.unwrap().unwrap();
    let before = revision(&provider).await;

    let invited = provider.invitations.find(url.split_once('=').unwrap().1, occasion.now).await.unwrap();
    provider.admin.own_cards.collect(&invited, "", occasion).await.unwrap();
    let password = infocard::internals::protocol::endpoint::CredentialKind::Password;
    let id = provider.admin.own_cards.take(&session, "default", password, occasion).await.unwrap().card.id;
    provider.admin.cards.refresh(&admin(), &id).await.unwrap();

    assert_eq!(revision(&provider).await, before);
    provider.admin.cards.revoke(&admin(), &id).await.unwrap();
    assert_ne!(revision(&provider).await, before);
}

async fn a_download_holds_on_a_node_that_remembers_the_card(database: Database) {
    let (provider, renewed) = (database.provider().await, keys::person("zoe"));
    let other = provider.another_node().await;
    provider.link_certificate("zoe", &keys::person("zoe")).await;
    let card = provider.card("zoe", "default", &["password", "certificate"]).await;
    provider.link_certificate("zoe", &renewed).await;
    let valid_for = async |days| {
        provider
            .admin
            .templates
            .edit(&admin(), "default", Consent::Ask, |one| one.valid_days = Some(days))
            .await
            .unwrap();
    };
    let download = async || drop(other.admin.cards.refresh(&admin(), &card.id).await.unwrap());
    let in_two_days =
        async || provider.request(&card).with(|one| one.now += SignedDuration::from_hours(48)).send().await;

    provider.request(&card).send().await.assert_issued();
    download().await;
    provider.request(&card).on("2005/certificate/message").with_certificate(&renewed).send().await.assert_issued();

    valid_for(1).await;
    in_two_days().await.assert_issued();
    download().await;
    in_two_days().await.assert_refused("InformationCardRefreshRequired", "expired");

    valid_for(3).await;
    in_two_days().await.assert_refused("InformationCardRefreshRequired", "expired");
    download().await;
    in_two_days().await.assert_issued();
}

async fn a_failure_limit_keeps_the_revision_and_stops_a_password_that_another_node_remembers(database: Database) {
    let builder = TestProvider::builder().database(database.url());
    let provider = builder.set("limits.account_failures", 2).set("limits.address_failures", 3).start().await;
    provider.register_cardless().await;
    let other = provider.another_node().await;
    let from = |host: u8| provider.cardless().with(|request| request.from = [10, 0, 0, host].into());
    let guess = async |name| {
        let request = from(9).signing_in(name, "guess").with(|request| request.provider = &other);
        request.send().await.assert_refused("FailedAuthentication", "");
    };
    for name in ["zoe", "max"] {
        from(9).by(name).send().await.assert_issued();
    }
    let before = revision(&provider).await;

    for name in ["zoe", "zoe", "nobody"] {
        guess(name).await;
    }

    // Another fault than this one would show that the password is right.
    from(1).for_audience("urn:other").send().await.assert_refused("FailedAuthentication", "throttled");
    let (closed, open) = (from(9).by("max"), from(1).by("max"));
    let (closed, open) = tokio::join!(closed.send(), open.send());
    closed.assert_refused("FailedAuthentication", "throttled");
    open.assert_issued();
    from(1).send().await.assert_refused("FailedAuthentication", "throttled");
    assert_eq!(revision(&provider).await, before);
}
