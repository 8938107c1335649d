//! An employee's own cards, and one-time links to cards.

use infocard::internals::protocol::card::{AppliesTo, SignedCard};
use infocard::internals::provider::admin::{Delivered, Delivery, Recipients};
use jiff::{SignedDuration, Timestamp};

use super::{NEW_PASSWORD, Visitor, batch, path_of};
use crate::support::{RP, TestProvider, admin, assert_has, error_of};

pub async fn link_for(provider: &TestProvider, name: &str) -> String {
    let outcome = provider
        .admin
        .distribution
        .distribute(&admin(), &batch(Recipients::User(name.into()), Delivery::Invitation), Timestamp::now())
        .await;
    let Delivered::Invitation { url, .. } = &outcome.unwrap().issued[0].delivered else { panic!("no link") };
    path_of(provider, url).into()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_employee_gets_downloads_uses_and_revokes_a_card() {
    let provider = TestProvider::start().await;
    let mut zoe = Visitor::user(&provider, "zoe").await;
    let order = [("template", "default"), ("credential", "password")];

    zoe.post("/", "take", &order).await.assert_done();
    zoe.post("/", "take", &order).await.assert_refused("already have this card");
    let page = zoe.get("/").await;
    assert_has(&page.text, "zoe@example.com");
    let id = page.inside("name=\"card\" value=\"", "\"");
    let file = zoe.post("/", "download", &[("card", &id)]).await;
    assert_eq!(file.header("content-disposition"), "attachment; filename=\"zoe.crd\"");
    let card = SignedCard::read(&file.bytes).unwrap().card;
    provider.request(&card).send().await.assert_issued();
    assert_has(zoe.get("/activity").await.text, RP);

    zoe.post("/", "revoke", &[("card", &id)]).await.assert_done();
    provider.request(&card).send().await.assert_refused("UnknownInformationCardReference", "revoked");
    zoe.post("/", "take", &order).await.assert_done();
}

#[tokio::test(flavor = "multi_thread")]
async fn an_employee_reaches_neither_anothers_cards_nor_a_template_of_other_groups() {
    let provider = TestProvider::start().await;
    provider.template("board", |template| template.groups = ["board".into()].into()).await;
    let card = provider.card_for("max").await;
    provider.request(&card).by("max").send().await.assert_issued();
    let mut zoe = Visitor::user(&provider, "zoe").await;

    for action in ["download", "revoke"] {
        zoe.post("/", action, &[("card", &card.id)]).await.assert_refused("no such card");
    }
    zoe.post("/", "take", &[("template", "board"), ("credential", "password")])
        .await
        .assert_refused("none of the groups");
    zoe.post("/account", "save", &[("givenname", "Other")]).await.assert_refused("no such form");

    assert!(!zoe.get("/").await.text.contains("value=\"board\""));
    assert!(!zoe.get("/activity?user=max").await.text.contains(RP));
    provider.request(&card).by("max").send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_use_of_a_non_auditing_card_is_shown_without_a_site() {
    let provider = TestProvider::start().await;
    provider.template("private", |one| (one.applies_to, one.allow_unscoped_bearer) = (AppliesTo::Never, true)).await;
    let card = provider.card("zoe", "private", &[]).await;
    provider.request(&card).with(|request| request.body.applies_to = None).send().await.assert_issued();

    assert_has(Visitor::user(&provider, "zoe").await.get("/activity").await.text, "Not told to us");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_survives_a_scanner_sets_a_first_password_and_works_once() {
    let provider = TestProvider::start().await;
    provider.admin.users.add(&admin(), "new", None, |_, _| Ok(())).await.unwrap();
    let (link, mut visitor) = (link_for(&provider, "new").await, Visitor::stranger(&provider));
    let chosen = [("password", NEW_PASSWORD), ("again", NEW_PASSWORD)];

    assert_eq!(visitor.get(&link).await.status, 200);
    assert_eq!(visitor.send(visitor.http.head(format!("{}{link}", visitor.url))).await.status, 200);
    visitor.post(&link, "accept", &[]).await.assert_refused("at least 12");
    let mut rival = visitor.clone();
    let (one, other) = tokio::join!(visitor.post(&link, "accept", &chosen), rival.post(&link, "accept", &chosen));

    let (won, lost) = if one.status == 200 { (one, other) } else { (other, one) };
    assert_eq!((won.status, lost.status), (200, 404));
    let card = SignedCard::read(&won.bytes).unwrap().card;
    provider.request(&card).signing_in("new", NEW_PASSWORD).send().await.assert_issued();
    assert!(!visitor.is_signed_in().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_replaces_no_password_and_gives_an_administrator_none() {
    let provider = TestProvider::start().await;
    provider.admin.administrators.recover(&admin(), "boss", false, Timestamp::now()).await.unwrap();

    for name in ["zoe", "boss"] {
        let (link, mut visitor) = (link_for(&provider, name).await, Visitor::stranger(&provider));
        let file = visitor.post(&link, "accept", &[("password", NEW_PASSWORD), ("again", NEW_PASSWORD)]).await;
        assert_eq!(file.status, 200);
        visitor.sign_in(name, NEW_PASSWORD).await.assert_refused("is wrong");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_ends_with_its_time_its_card_and_its_user() {
    let provider = TestProvider::start().await;
    let (zoes, maxs, mut visitor) =
        (link_for(&provider, "zoe").await, link_for(&provider, "max").await, Visitor::stranger(&provider));
    let after_hours = async |hours| {
        provider
            .invitations
            .find(zoes.split_once('=').unwrap().1, Timestamp::now() + SignedDuration::from_hours(hours))
            .await
    };

    assert_has(error_of(after_hours(7 * 24).await), "expired");
    let card = after_hours(7 * 24 - 1).await.unwrap().card.unwrap();
    provider.admin.cards.revoke(&admin(), &card.id).await.unwrap();
    provider.admin.users.set_disabled(&admin(), "max", true).await.unwrap();
    provider.admin.users.set_disabled(&admin(), "max", false).await.unwrap();

    assert_eq!((visitor.get(&zoes).await.status, visitor.get(&maxs).await.status), (404, 404));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_that_an_administrator_revoked_is_replaced_only_once_one_issues_or_allows_it() {
    let provider = TestProvider::start().await;
    provider.template("other", |_| {}).await;
    provider.link_certificate("zoe", &crate::support::keys::person("zoe")).await;
    let (mut zoe, mut boss) = (Visitor::user(&provider, "zoe").await, Visitor::administrator(&provider).await);
    let secret = provider.admin.api_tokens.add(&admin(), "hr", false, None).await.unwrap().1;
    let api = async |path: &str, body: &'static str| {
        let request = provider.http().post(format!("{}/api/v1{path}", provider.url)).bearer_auth(&secret);
        request.header("content-type", "application/json").body(body).send().await.unwrap().error_for_status().unwrap();
    };
    let take = async |zoe: &mut Visitor, template, credential| {
        zoe.post("/", "take", &[("template", template), ("credential", credential)]).await
    };
    let newest =
        || provider.cli("--json card list --user zoe --template default").json()[0]["id"].as_str().unwrap().to_owned();
    take(&mut zoe, "default", "password").await.assert_done();

    for way in ["command", "portal", "api", "issue", "link"] {
        let id = newest();
        match way {
            "portal" => boss.post("/admin/cards", "revoke", &[("card", &id)]).await.assert_done(),
            "api" => api(&format!("/cards/{id}/revoke"), "").await,
            _ => drop(provider.cli(&format!("card revoke {id}")).ok()),
        }
        // Revoking it again oneself must not make it one's own doing.
        zoe.post("/", "revoke", &[("card", &id)]).await;
        for credential in ["password", "certificate"] {
            take(&mut zoe, "default", credential).await.assert_refused("administrator revoked");
        }
        let page = zoe.get("/").await.text;
        assert!(page.contains("administrator revoked") && !page.contains("value=\"default\""), "{page}");

        match way {
            "command" => drop(provider.cli("card allow zoe").ok()),
            "portal" => {
                assert_has(boss.get("/admin/user?name=zoe").await.text, "Allow a new one");
                boss.post("/admin/user?name=zoe", "allow", &[("user", "zoe"), ("template", "default")])
                    .await
                    .assert_done();
            }
            "api" => api("/cards/allow", r#"{"user": "zoe"}"#).await,
            "issue" => drop(provider.card_for("zoe").await),
            _ => drop(link_for(&provider, "zoe").await),
        }
        if ["issue", "link"].contains(&way) {
            zoe.post("/", "revoke", &[("card", &newest())]).await.assert_done();
        }
        take(&mut zoe, "default", "password").await.assert_done();
    }

    assert_has(provider.cli("card allow zoe").refused(), "nothing to allow");
    provider.cli(&format!("card revoke {}", newest())).ok();
    take(&mut zoe, "other", "password").await.assert_done();
}
