//! Whose card it is, and whether it still holds.

use infocard::internals::crypto::Hash;
use infocard::internals::protocol::card::SignedCard;
use infocard::internals::protocol::endpoint::CredentialKind;
use infocard::internals::provider::model::{CardOrder, Template};
use infocard::internals::provider::{Consent, Page};
use jiff::SignedDuration;

use crate::support::{TestProvider, admin, assert_has, error_of, keys};

const UNKNOWN: &str = "UnknownInformationCardReference";
const STALE: &str = "InformationCardRefreshRequired";

async fn edit(provider: &TestProvider, edit: impl FnOnce(&mut Template)) -> u32 {
    provider.admin.templates.edit(&admin(), "default", Consent::Given, edit).await.unwrap().version
}

#[tokio::test(flavor = "multi_thread")]
async fn a_foreign_a_revoked_and_an_unknown_card_get_the_same_fault() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    provider.request(&card).send().await.assert_issued();

    let foreign = provider.request(&card).by("max").send().await;
    let unknown = provider.request(&card).with(|request| request.body.card.as_mut().unwrap().id.push('0')).send().await;
    provider.admin.cards.revoke(&admin(), &card.id).await.unwrap();
    let revoked = provider.request(&card).send().await;

    for (reply, cause) in [(&foreign, "another user's"), (&unknown, "no such card"), (&revoked, "revoked")] {
        reply.assert_refused(UNKNOWN, cause);
        assert_eq!(reply.reason(), foreign.reason());
        assert_has(&reply.xml, &format!("<ic:CardId>{}", card.id));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_is_refused_with_a_credential_that_it_does_not_list() {
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.link_certificate("zoe", &zoe).await;
    let (by_password, by_certificate) =
        (provider.card_for("zoe").await, provider.card("zoe", "default", &["certificate"]).await);

    provider.request(&by_certificate).send().await.assert_refused(UNKNOWN, "does not list this credential");
    let request = provider.request(&by_password).on("2005/certificate/message").with_certificate(&zoe);
    request.send().await.assert_refused(UNKNOWN, "does not list this credential");
}

#[tokio::test(flavor = "multi_thread")]
async fn changing_what_a_template_lists_outdates_its_cards_until_they_are_refreshed() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;

    assert_eq!(edit(&provider, |template| template.title = Some("Staff".into())).await, 1);
    provider.request(&card).send().await.assert_issued();
    assert_eq!(edit(&provider, |template| template.claims.truncate(1)).await, 2);
    assert_eq!(edit(&provider, |template| template.credentials.truncate(2)).await, 3);

    let stale = provider.request(&card).send().await;
    stale.assert_refused(STALE, "out of date");
    assert_has(&stale.xml, &format!("<ic:CardId>{}</ic:CardId><ic:CardVersion>1<", card.id));
    let fresh =
        SignedCard::read(provider.admin.cards.refresh(&admin(), &card.id).await.unwrap().crd.as_bytes()).unwrap().card;
    assert_eq!((&fresh.id, fresh.version), (&card.id, 3));
    assert_eq!(provider.request(&fresh).send().await.claim_names(), ["givenname"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn leaving_out_the_version_does_not_get_round_a_change() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let versioned =
        |version| provider.request(&card).with(|request| request.body.card.as_mut().unwrap().version = version);

    versioned(None).send().await.assert_issued();
    versioned(Some(2)).send().await.assert_refused(UNKNOWN, "never had this version");
    edit(&provider, |template| template.credentials = vec![CredentialKind::Certificate]).await;
    versioned(None).send().await.assert_refused(UNKNOWN, "does not allow this credential");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_expired_card_must_be_refreshed() {
    let provider = TestProvider::start().await;
    provider.template("short", |template| template.valid_days = Some(1)).await;
    let card = provider.card("zoe", "short", &[]).await;
    let after = |hours| provider.request(&card).with(|request| request.now += SignedDuration::from_hours(hours));

    after(23).send().await.assert_issued();
    after(25).send().await.assert_refused(STALE, "expired");
}

#[tokio::test(flavor = "multi_thread")]
async fn leaving_a_templates_group_stops_its_card() {
    let provider = TestProvider::start().await;
    let join = async |groups: &[&str]| {
        let groups = groups.iter().map(|group| group.to_string()).collect();
        provider
            .admin
            .users
            .edit(&admin(), "zoe", |user, _| {
                user.groups = groups;
                Ok(())
            })
            .await
            .unwrap();
    };
    provider.template("staff", |template| template.groups = ["Staff".into()].into()).await;
    assert_has(
        error_of(provider.admin.cards.issue(&admin(), "zoe", "staff", &CardOrder::default(), |_| Ok(())).await),
        "none of the groups",
    );
    join(&["STAFF"]).await;
    let card = provider.card("zoe", "staff", &[]).await;
    provider.request(&card).send().await.assert_issued();

    join(&[]).await;

    provider.request(&card).send().await.assert_refused("RequestFailed", "none of the groups");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_issue_makes_a_new_card_with_the_templates_signature() {
    let provider = TestProvider::start().await;
    provider.template("modern", |template| template.signature = Hash::Sha256).await;

    assert_ne!(provider.card_for("zoe").await.id, provider.card_for("zoe").await.id);
    assert_has(provider.crd("zoe", "default", &[]).await, "#rsa-sha1");
    assert_has(provider.crd("zoe", "modern", &[]).await, "#rsa-sha256");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_that_could_not_work_is_not_issued() {
    let provider = TestProvider::builder().set("endpoints.disabled", "*/password/message").start().await;
    provider.template("narrow", |template| template.credentials = vec![CredentialKind::Certificate]).await;
    let refusals = [
        (
            "--credential certificate --out a.crd",
            "no certificate is linked\n  link one with: infocard user link zoe --certificate FILE",
        ),
        ("--credential self-issued --out a.crd", "no self-issued card is linked"),
        ("--credential kerberos --out a.crd", "the endpoint 2005/kerberos/message"),
        ("--credential password/message --out a.crd", "switched off"),
        ("--template narrow --out a.crd", "does not allow that credential"),
        ("--out missing/a.crd", "cannot write missing/a.crd"),
    ];

    for (flags, message) in refusals {
        assert_has(provider.cli(&format!("card issue zoe {flags}")).refused(), message);
    }

    assert!(
        provider.admin.cards.list(None, None, Page::ALL).await.unwrap().is_empty()
            && !provider.folder.path("a.crd").exists()
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_on_one_node_holds_from_the_next_request_on_another() {
    let provider = TestProvider::start().await;
    let (other, actor) = (provider.another_node().await, admin());
    let (card, spare) = (provider.card_for("zoe").await, provider.card_for("zoe").await);
    let warmed = async |card| {
        let request = provider.request(card);
        let envelope = request.secure().await.0;
        for _ in 0..2 {
            request.post(&envelope).await.assert_issued();
        }
        (request, envelope)
    };

    let (request, envelope) = warmed(&spare).await;
    other.admin.cards.revoke(&actor, &spare.id).await.unwrap();
    request.post(&envelope).await.assert_refused(UNKNOWN, "revoked");

    let (request, envelope) = warmed(&card).await;
    other.admin.users.set_disabled(&actor, "zoe", true).await.unwrap();
    request.post(&envelope).await.assert_refused("FailedAuthentication", "disabled");
    other.admin.users.set_disabled(&actor, "zoe", false).await.unwrap();

    let (request, envelope) = warmed(&card).await;
    other.admin.users.reset_password(&actor, "zoe", "another").await.unwrap();
    request.post(&envelope).await.assert_refused("FailedAuthentication", "password is wrong");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_certificate_that_is_linked_later_needs_a_refreshed_card() {
    let (provider, renewed) = (TestProvider::start().await, keys::person("zoe"));
    provider.link_certificate("zoe", &keys::person("zoe")).await;
    let card = provider.card("zoe", "default", &["certificate"]).await;
    provider.link_certificate("zoe", &renewed).await;
    let request = provider.request(&card).on("2005/certificate/message").with_certificate(&renewed);

    request.send().await.assert_refused(UNKNOWN, "does not list this credential");
    provider.admin.cards.refresh(&admin(), &card.id).await.unwrap();
    request.send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_gives_only_the_claims_that_it_listed_whatever_version_is_named() {
    let provider = TestProvider::start().await;
    edit(&provider, |template| template.claims = vec!["givenname".into(), "surname".into()]).await;
    let card = provider.card_for("zoe").await;
    let later = ["givenname", "emailaddress", "privatepersonalidentifier"];
    let present = edit(&provider, |template| template.claims = later.map(Into::into).into()).await;
    let versioned =
        |version| provider.request(&card).with(|request| request.body.card.as_mut().unwrap().version = version);

    for version in [None, Some(present)] {
        assert_eq!(versioned(version).send().await.claim_names(), ["givenname"]);
        versioned(version).asking_for(&["emailaddress"]).send().await.assert_refused("FailedRequiredClaims", "email");
    }
    provider.cli("rp add https://rp.example/ --name-id email").ok();
    versioned(None).send().await.assert_refused("FailedRequiredClaims", "emailAddress");

    provider.another_node().await.admin.cards.refresh(&admin(), &card.id).await.unwrap();
    assert_eq!(versioned(None).send().await.claim_names().len(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_privacy_notices_version_is_at_least_1() {
    let provider = TestProvider::builder().set("privacy.version", 0).start().await;

    assert_eq!(provider.card_for("zoe").await.privacy.unwrap().version, Some(1));
    assert_has(provider.cli("doctor").out, "privacy.version is 0");
}
