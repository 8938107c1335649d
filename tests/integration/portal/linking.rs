//! Credentials that an employee links, and signing in with a self-issued card.

use infocard::internals::protocol::claims::{PPID, Wanted};
use infocard::internals::protocol::trust::{KeyType, TokenRequest};
use infocard::internals::selector::wallet::StoredCard;
use jiff::Timestamp;

use super::{NEW_PASSWORD, Visitor, sessions};
use crate::support::wallet::Script;
use crate::support::{PASSWORD, TestProvider, admin, assert_has, keys};

/// What a selector posts to a page of this site.
pub async fn page_token(provider: &TestProvider, card: &StoredCard, site: &str) -> String {
    let selector = provider.selector();
    let party = selector.party(site, &provider.keys.tls().unwrap().chain).unwrap();
    let claims = Some(vec![Wanted::required(PPID)]);
    let policy = TokenRequest { key_type: Some(KeyType::Bearer), claims, ..TokenRequest::default() };
    selector.token(card, &party, &policy, &mut Script::default()).await.unwrap().token.to_xml()
}

pub async fn sign_in(provider: &TestProvider, token: &str) -> (Visitor, super::Seen) {
    let mut visitor = Visitor::stranger(provider);
    let seen = visitor.post("/sign-in", "card", &[("xmlToken", token)]).await;
    (visitor, seen)
}

/// Gives the card, and the token that linked it.
pub async fn link_through_the_page(provider: &TestProvider, visitor: &mut Visitor) -> (StoredCard, String) {
    let card = provider.selector().new_card("Mine", Default::default()).unwrap();
    let token = page_token(provider, &card, &provider.url).await;
    assert_has(visitor.get("/account").await.text, "application/x-informationCard");
    visitor
        .post("/account", "card", &[("xmlToken", &token), ("password", "wrong")])
        .await
        .assert_refused("password is wrong");
    visitor.post("/account", "card", &[("xmlToken", &token), ("password", PASSWORD)]).await.assert_done();
    (card, token)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_that_was_linked_through_the_page_signs_in_and_each_token_works_once() {
    let provider = TestProvider::start().await;
    let mut zoe = Visitor::user(&provider, "zoe").await;
    let (card, linking) = link_through_the_page(&provider, &mut zoe).await;
    let token = page_token(&provider, &card, &provider.url).await;

    let (mut by_card, seen) = sign_in(&provider, &token).await;
    seen.assert_done();
    assert_has(by_card.get("/").await.text, "zoe@example.com");

    let selector = provider.selector();
    let enrolment = selector.enrol(&provider.url, &card, &mut Script::default()).await.unwrap().to_xml();
    let for_another_site = page_token(&provider, &card, "https://127.0.0.1:1/").await;
    let unlinked = page_token(&provider, &selector.new_card("Other", Default::default()).unwrap(), &provider.url).await;
    for (token, cause) in [
        (token, "used before"),
        (linking, "used before"),
        (enrolment, "no bearer token"),
        (for_another_site, "the token is for"),
        (unlinked, "linked to no user"),
    ] {
        sign_in(&provider, &token).await.1.assert_refused("cannot sign you in");
        assert_has(provider.audit_log().await.pop().unwrap().cause.unwrap(), cause);
    }
    sign_in(&provider, "").await.1.assert_refused("No card was sent");

    let link = zoe.get("/account").await.inside("name=\"link\" value=\"", "\"");
    Visitor::user(&provider, "max")
        .await
        .post("/account", "unlink", &[("link", &link)])
        .await
        .assert_refused("no such link");
    zoe.post("/account", "unlink", &[("link", &link)]).await.assert_done();
    assert!(!by_card.is_signed_in().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_selector_signs_in_on_the_sign_in_page() {
    let provider = TestProvider::builder().prefix("/idp").start().await;
    link_through_the_page(&provider, &mut Visitor::user(&provider, "zoe").await).await;

    let page =
        provider.cli(&format!("selector --ca home/certs/ca.crt login {}/sign-in --card Mine --yes", provider.url));

    assert_has(page.ok(), "zoe@example.com");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_that_was_linked_through_the_page_backs_a_managed_card_until_a_reset() {
    let provider = TestProvider::start().await;
    link_through_the_page(&provider, &mut Visitor::user(&provider, "zoe").await).await;
    let selector = provider.selector();
    let managed = provider.import(&selector, "default", &["self-issued"]).await;
    let (party, policy) = (
        crate::support::wallet::site(&selector),
        TokenRequest { key_type: Some(KeyType::Bearer), ..Default::default() },
    );

    selector.token(&managed, &party, &policy, &mut Script::default()).await.unwrap();
    provider.admin.users.reset_password(&admin(), "zoe", PASSWORD).await.unwrap();

    assert!(selector.token(&managed, &party, &policy, &mut Script::default()).await.is_err());
    assert_has(provider.audit_log().await.pop().unwrap().cause.unwrap(), "linked to no user");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_does_not_get_an_administrator_round_the_code() {
    needs!("oathtool");
    let provider = TestProvider::start().await;
    let mut boss = Visitor::administrator(&provider).await;
    let (card, _) = link_through_the_page(&provider, &mut boss).await;
    let key = boss.get("/account").await.inside("class=\"key\">", "<");
    boss.post(
        "/account",
        "enrol",
        &[("password", PASSWORD), ("code", &sessions::code(&provider, &key, Timestamp::now()))],
    )
    .await
    .assert_done();

    let (mut by_card, _) = sign_in(&provider, &page_token(&provider, &card, &provider.url).await).await;

    assert_eq!(by_card.get("/admin").await.location(), "/sign-in/code");
}

#[tokio::test(flavor = "multi_thread")]
async fn where_a_page_would_see_another_identifier_only_the_token_file_links() {
    let provider = TestProvider::start().await;
    let other = keys::person("site");
    provider.folder.write("other.pem", keys::pem(&other));
    let mut settings = (*provider.settings).clone();
    (settings.tls.certificate, settings.tls.key) =
        (provider.folder.path("other.pem"), provider.folder.path("other.pem"));
    let node = infocard::internals::provider::Provider::open(settings).await.unwrap();
    assert!(node.keys.tls().is_ok() && !node.keys.pages_take_cards(&node.config().await.unwrap()));

    provider.cli("selector new Mine").ok();
    let token =
        provider.cli(&format!("selector --ca home/certs/ca.crt enroll {} --card Mine --yes", provider.url)).ok();
    let mut zoe = Visitor::user(&provider, "zoe").await;
    zoe.upload("/account", "token", &[("password", PASSWORD)], ("token", &token)).await.assert_done();
    provider.card("zoe", "default", &["self-issued"]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_certificate_is_linked_only_with_its_key_and_counts_no_more_than_the_password() {
    needs!("openssl");
    let provider = TestProvider::builder().set("assurance.password", 1).set("assurance.certificate", 3).start().await;
    let levels = ["icam-assurance-level-1", "icam-assurance-level-3"];
    provider.template("assured", |template| template.claims = levels.map(Into::into).into()).await;
    let (own, others) = (keys::person("zoe"), keys::person("max"));
    provider.folder.write("key.pem", keys::pem(&own));
    let (mut zoe, mut max) = (Visitor::user(&provider, "zoe").await, Visitor::user(&provider, "max").await);
    let command = format!("printf {}", zoe.get("/account").await.inside("<pre>printf ", "</pre>"));
    let signature = provider.folder.run(&format!("sh -c '{command}'")).ok();
    let fields = [("signature", signature.as_str()), ("password", PASSWORD)];
    let (own_pem, others_pem) = (own.certificate.to_pem(), others.certificate.to_pem());

    zoe.upload("/account", "certificate", &fields, ("certificate", &others_pem))
        .await
        .assert_refused("not the signature");
    max.upload("/account", "certificate", &fields, ("certificate", &own_pem)).await.assert_refused("not the signature");
    let root_first = keys::CA.0.certificate.to_pem() + &own_pem;
    zoe.upload("/account", "certificate", &fields, ("certificate", &root_first)).await.assert_done();

    let card = provider.card("zoe", "assured", &["certificate"]).await;
    let claims = provider.request(&card).on("2005/certificate/message").with_certificate(&own).send().await.claims();
    assert!(claims.len() == 1 && claims.keys().all(|uri| uri.contains(levels[0])), "{claims:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn changing_ones_own_password_ends_the_links_made_with_it_and_the_form_says_so() {
    let provider = TestProvider::start().await;
    let mut zoe = Visitor::user(&provider, "zoe").await;
    let (card, _) = link_through_the_page(&provider, &mut zoe).await;
    provider.link_certificate("zoe", &keys::person("zoe")).await;
    let form = zoe.get("/account").await.inside("name=\"do\" value=\"password\"", "</form>");

    let fields = [("present", PASSWORD), ("password", NEW_PASSWORD), ("again", NEW_PASSWORD)];
    zoe.post("/account", "password", &fields).await.assert_done();

    sign_in(&provider, &page_token(&provider, &card, &provider.url).await).await.1.assert_refused("cannot sign you in");
    let links = provider.admin.links.of(&provider.admin.users.get("zoe").await.unwrap()).await.unwrap();
    assert_eq!(links.iter().map(|link| link.credential.kind().name()).collect::<Vec<_>>(), ["certificate"]);
    assert_has(form, "unlinks");
}
