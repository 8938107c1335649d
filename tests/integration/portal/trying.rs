//! "Try your card".

use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::saml::TokenType;
use infocard::internals::protocol::trust::KeyType;
use infocard::internals::provider::model::Event;
use jiff::SignedDuration;

use super::{Seen, Visitor};
use crate::support::request::Request;
use crate::support::wallet::Script;
use crate::support::{RP, TestProvider, assert_has, keys};

const LOGIN: &str = "selector --ca home/certs/ca.crt --yes --password-stdin login";

async fn post(provider: &TestProvider, token: &str) -> Seen {
    Visitor::stranger(provider).post("/try", "try", &[("xmlToken", token)]).await
}

/// Zoe's request for a token that is made out to the page.
async fn request(provider: &TestProvider) -> Request<'_> {
    provider.request(&provider.card_for("zoe").await).for_audience(&format!("{}/try", provider.url))
}

async fn token(request: Request<'_>) -> String {
    request.send().await.response().token.to_xml()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_of_any_template_works_with_the_ticked_claims_or_with_none() {
    let provider = TestProvider::builder().prefix("/idp").start().await;
    provider.set_claim("zoe", "locality", &["<b>Lund</b>"]).await;
    provider
        .template("town", |template| {
            (template.claims, template.token_types) = (vec!["locality".into()], vec![TokenType::Saml2]);
        })
        .await;

    for (template, shown, unticked) in [("default", "Zoë", "Quist"), ("town", "&#60;b&#62;Lund", "Zoë")] {
        let card = provider.import(&provider.selector(), template, &[]).await;
        let login = format!("{LOGIN} {}/try --card {}", provider.url, card.id);

        let ticked = provider.cli(&format!("{login} --optional-claim givenname --optional-claim locality")).ok();
        let bare = provider.cli(&login).ok();

        assert!(ticked.contains("Your card works") && ticked.contains(shown) && !ticked.contains(unticked), "{ticked}");
        assert!(bare.contains("Your card works") && bare.contains("It holds no claims"), "{bare}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_that_hides_the_site_works_but_its_claims_are_not_shown() {
    let provider = TestProvider::start().await;
    provider
        .template("quiet", |template| (template.applies_to, template.allow_unscoped_bearer) = (AppliesTo::Never, true))
        .await;
    provider.import(&provider.selector(), "quiet", &[]).await;

    let page = provider.cli(&format!("{LOGIN} {}/try --optional-claim givenname", provider.url)).ok();

    assert!(page.contains("Your card works") && page.contains("names no site") && !page.contains("Zoë"), "{page}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_shown_once_and_signs_nobody_in() {
    let provider = TestProvider::start().await;
    let (token, mut visitor) = (token(request(&provider).await).await, Visitor::stranger(&provider));

    assert_has(visitor.post("/try", "try", &[("xmlToken", &token)]).await.text, "zoe@example.com");

    assert!(!visitor.is_signed_in().await);
    post(&provider, &token).await.assert_refused("shown before");
    assert_eq!(provider.audit_log().await.pop().unwrap().event, Event::Refusal);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_is_not_ours_or_not_for_this_page_now_is_refused_and_nothing_of_it_is_told() {
    let (provider, other) = (TestProvider::start().await, TestProvider::builder().named("Other").start().await);
    let (page, selector) = (format!("{}/try", provider.url), provider.selector());
    let own_card = selector.new_card("Mine", Default::default()).unwrap();
    let ours = async || request(&provider).await;
    let cases = [
        (token(ours().await.for_audience(RP)).await, "not made for this page"),
        (token(ours().await.for_audience(&format!("{page}/below"))).await, "not made for this page"),
        (token(ours().await.with_proof(KeyType::Public)).await, "not made for this page"),
        (token(ours().await.with(|request| request.now -= SignedDuration::from_hours(24))).await, "has expired"),
        (token(ours().await).await.replace("Quist", "Other"), "not one of our cards"),
        (token(request(&other).await.for_audience(&page)).await, "not one of our cards"),
        (selector.enrol(&provider.url, &own_card, &mut Script::default()).await.unwrap().to_xml(), "not one of our"),
        ("no XML".into(), "not one of our cards"),
    ];

    for (token, cause) in cases {
        let seen = post(&provider, &token).await;

        seen.assert_refused(cause);
        assert!(!seen.text.contains("Zoë") && !seen.text.contains(RP), "{}", seen.text);
        assert_eq!(provider.audit_log().await.pop().unwrap().event, Event::Refusal);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn only_a_browser_without_a_chooser_is_told_how_to_get_one() {
    let provider = TestProvider::start().await;

    let (cancelled, lacking) = (post(&provider, "").await, Visitor::stranger(&provider).post("/try", "try", &[]).await);

    cancelled.assert_refused("You cancelled");
    assert!(!cancelled.text.contains("infocard-selector connect"));
    lacking.assert_refused("has no card chooser");
    assert_has(lacking.text, "infocard-selector connect");
}

#[tokio::test(flavor = "multi_thread")]
async fn behind_a_proxy_a_token_for_the_proxys_key_gets_no_verdict() {
    let provider = TestProvider::builder().set("tls.offloaded", true).start().await;
    let mut visitor = Visitor { url: format!("http://127.0.0.1:{}", provider.port), ..Visitor::stranger(&provider) };
    let (sealed, plain) =
        (token(request(&provider).await.encrypted_to(&keys::SITE)).await, token(request(&provider).await).await);

    assert_has(visitor.get("/try").await.text, "stands behind a proxy");
    visitor.post("/try", "try", &[("xmlToken", &sealed)]).await.assert_refused("cannot tell whether it is good");
    assert_has(visitor.post("/try", "try", &[("xmlToken", &plain)]).await.text, "Your card works");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_page_works_under_a_former_url() {
    let provider = TestProvider::builder().set("endpoints.aliases", "https://old.example").start().await;

    let token = token(request(&provider).await.for_audience("https://old.example/try")).await;

    assert_has(post(&provider, &token).await.text, "Your card works");
}
