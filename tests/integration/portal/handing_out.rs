//! Issuing again: which links end, and who gets a new one.

use infocard::internals::provider::Page;
use infocard::internals::provider::admin::{Delivered, Delivery, Outcome, Recipients};
use jiff::{SignedDuration, Timestamp};

use super::employees::link_for;
use super::{Visitor, batch, path_of};
use crate::support::outside::free_port;
use crate::support::postgres::{self, Postgres};
use crate::support::provider::Builder;
use crate::support::{TestProvider, admin, assert_has, error_of};

async fn works(provider: &TestProvider, link: &str) -> bool {
    provider.invitations.find(link.split_once('=').unwrap().1, Timestamp::now()).await.is_ok()
}

async fn to_everyone(provider: &TestProvider, delivery: Delivery, in_days: i64) -> Result<Outcome, String> {
    let now = Timestamp::now() + SignedDuration::from_hours(24 * in_days);
    provider
        .admin
        .distribution
        .distribute(&admin(), &batch(Recipients::Everyone, delivery), now)
        .await
        .map_err(|error| error.message)
}

async fn issuing_again_ends_earlier_links_and_mails(builder: Builder) {
    let builder = builder.set("smtp.host", "127.0.0.1").set("smtp.port", free_port());
    let provider = builder.set("smtp.from", "cards@example.com").start().await;
    provider.template("other", |_| {}).await;
    to_everyone(&provider, Delivery::Mail, 0).await.unwrap();
    assert_has(to_everyone(&provider, Delivery::Mail, 30).await.err().unwrap(), "already has a link");

    let (first, second) = (link_for(&provider, "zoe").await, link_for(&provider, "zoe").await);
    provider.card("zoe", "other", &[]).await;

    assert_eq!((works(&provider, &first).await, works(&provider, &second).await), (false, true));
    assert_eq!(provider.admin.mail.queue(Page::ALL).await.unwrap().waiting.0, 1);
    assert_eq!(provider.admin.cards.count(None).await.unwrap(), 3);
    provider.card_for("zoe").await;
    assert!(!works(&provider, &second).await);
}

#[tokio::test(flavor = "multi_thread")]
async fn issuing_again_on_sqlite_ends_earlier_links_and_mails() {
    issuing_again_ends_earlier_links_and_mails(TestProvider::builder()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn issuing_again_on_postgresql_ends_earlier_links_and_mails() {
    needs!(&postgres::program("initdb"));
    let database = Postgres::start();
    issuing_again_ends_earlier_links_and_mails(TestProvider::builder().database(database.url())).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_ends_for_good_when_the_email_address_changes() {
    let provider = TestProvider::start().await;
    let (zoes, maxs) = (link_for(&provider, "zoe").await, link_for(&provider, "max").await);
    provider.set_claim("zoe", "surname", &["Other"]).await;
    assert!(works(&provider, &zoes).await);

    provider.set_claim("zoe", "emailaddress", &["new@example.com"]).await;
    provider.set_claim("zoe", "emailaddress", &["zoe@example.com"]).await;
    let list = "username,email\nmax,mended@example.com\n";
    provider.admin.staff.import(&admin(), list.into(), &Default::default(), drop).await.unwrap();

    assert_eq!((works(&provider, &zoes).await, works(&provider, &maxs).await), (false, false));
    assert_eq!(to_everyone(&provider, Delivery::Invitation, 0).await.unwrap().issued.len(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repeated_issue_sends_an_uncollected_card_again_once_its_link_is_dead() {
    let provider = TestProvider::start().await;
    let first = to_everyone(&provider, Delivery::Invitation, 0).await.unwrap().issued;
    let Delivered::Invitation { url, .. } = &first[0].delivered else { panic!("no link") };
    assert_eq!(Visitor::stranger(&provider).post(path_of(&provider, url), "accept", &[]).await.status, 200);
    let page = Visitor::administrator(&provider).await.get("/admin/cards").await.text;
    assert_eq!((page.matches(">not collected<").count(), page.matches(">active<").count()), (1, 1));

    assert_has(to_everyone(&provider, Delivery::Invitation, 6).await.err().unwrap(), "none of the 2 users");
    let again = to_everyone(&provider, Delivery::Invitation, 8).await.unwrap();

    assert_eq!(again.issued.iter().map(|one| &one.card.id).collect::<Vec<_>>(), [&first[1].card.id]);
    assert_has(&again.skipped[0].1, "max already has a card");
    assert_eq!(provider.admin.cards.count(None).await.unwrap(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_download_skips_whoever_has_no_password_for_the_card() {
    let provider = TestProvider::start().await;
    provider.admin.users.add(&admin(), "new", None, |_, _| Ok(())).await.unwrap();

    let outcome = to_everyone(&provider, Delivery::Download, 0).await.unwrap();

    assert_eq!(outcome.issued.len(), 2);
    assert_has(&outcome.skipped[0].1, "new has no password to use the card with; deliver it by link or email");
    let alone = batch(Recipients::User("new".into()), Delivery::Download);
    assert_has(
        error_of(provider.admin.distribution.distribute(&admin(), &alone, Timestamp::now()).await),
        "no password",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repeated_issue_to_many_undoes_no_administrators_revocation() {
    let provider = TestProvider::start().await;
    provider.cli(&format!("card revoke {}", provider.card_for("zoe").await.id)).ok();
    let issue = async |recipients| {
        provider
            .admin
            .distribution
            .distribute(&admin(), &batch(recipients, Delivery::Invitation), Timestamp::now())
            .await
            .unwrap()
    };

    let outcome = issue(Recipients::Everyone).await;

    assert_eq!((outcome.issued.len(), outcome.skipped[0].0.name.as_str()), (1, "zoe"));
    assert_has(&outcome.skipped[0].1, "revoked by an administrator");
    assert_eq!(issue(Recipients::User("zoe".into())).await.issued.len(), 1);
}
