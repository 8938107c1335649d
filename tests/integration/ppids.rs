//! What a managed card's PPID depends on, and what it must not.

use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::provider::Consent;
use infocard::internals::provider::issuance::ppid::{Sector, ppid};
use infocard::internals::provider::model::{KeyState, KeyUse};

use crate::support::{RP, TestProvider, admin, assert_has, keys};

/// The values were computed with Python's `hmac`, from the description in docs/issuance.md.
#[test]
fn the_computation_is_pinned() {
    let value = |sector: Sector<'_>| hex::encode(ppid(&[7; 32], "user", "template", &sector));

    assert_eq!(
        value(Sector::of_audience("https://RP.example:8443/app")),
        "3f5e9e444482e5948fb7e198d2d8e51a96db9a2d8bc91cbb1520905f8bd6769a"
    );
    assert_eq!(
        value(Sector::Pseudonym(b"rp.example")),
        "43a82520448d3fb6f51811e6cf5ab7626d2d1f4bbc1ba1e757ec15bec95a0f42"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn it_differs_by_user_template_and_host() {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    provider.template("other", |_| {}).await;
    let (card, maxs, other) =
        (provider.card_for("zoe").await, provider.card_for("max").await, provider.card("zoe", "other", &[]).await);
    let requests = [
        provider.request(&card),
        provider.request(&maxs).by("max"),
        provider.request(&other),
        provider.cardless(),
        provider.request(&card).for_audience("https://other.example/"),
        provider.request(&card).for_audience("urn:one"),
        provider.request(&card).for_audience("urn:two"),
    ];
    let mut seen = std::collections::HashSet::new();
    for request in &requests {
        assert!(seen.insert(request.send().await.ppid()));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_card_name_path_certificate_or_key_changes_nothing() {
    let (provider, actor) = (TestProvider::start().await, admin());
    let before = provider.request(&provider.card_for("zoe").await).send().await.ppid();

    provider.cli("user set zoe --rename zoe.berg").ok();
    provider.cli("template set default --rename staff --claim privatepersonalidentifier").ok();
    provider
        .admin
        .keys
        .import(&actor, &keys::person("max"), KeyUse::Signing, KeyState::Active, Consent::Ask)
        .await
        .unwrap();
    let card = provider.card("zoe.berg", "staff", &[]).await;

    let request =
        provider.request(&card).by("zoe.berg").for_audience("http://RP.example:81/other").encrypted_to(&keys::SITE);
    assert_eq!(request.send().await.ppid(), before);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_name_that_is_used_again_inherits_nothing() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let before = provider.request(&card).send().await.ppid();

    provider.cli("user remove zoe").ok();
    provider.cli("user add zoe --password-stdin").ok();

    provider.request(&card).send().await.assert_refused("UnknownInformationCardReference", "no such card");
    assert_ne!(provider.request(&provider.card_for("zoe").await).send().await.ppid(), before);
}

#[tokio::test(flavor = "multi_thread")]
async fn without_an_audience_it_follows_the_pseudonym_which_cannot_pose_as_a_site() {
    let provider = TestProvider::start().await;
    provider.template("private", |one| (one.applies_to, one.allow_unscoped_bearer) = (AppliesTo::Optional, true)).await;
    let card = provider.card("zoe", "private", &[]).await;
    let ask = async |pseudonym: Option<&str>, scoped: bool| {
        let mut request = provider.request(&card).asking_for(&["privatepersonalidentifier"]);
        request.body.pseudonym = pseudonym.map(Vec::from);
        request.body.applies_to.take_if(|_| !scoped);
        request.send().await
    };

    assert_eq!(ask(Some("a"), false).await.ppid(), ask(Some("a"), false).await.ppid());
    assert_ne!(ask(Some("a"), false).await.ppid(), ask(Some("b"), false).await.ppid());
    assert_eq!(ask(Some("a"), true).await.ppid(), ask(None, true).await.ppid());
    assert_ne!(ask(Some("rp.example"), false).await.ppid(), ask(None, true).await.ppid());
    ask(None, false).await.assert_refused("FailedRequiredClaims", "privatepersonalidentifier");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_edit_that_would_move_it_says_so_and_asks_first() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let before = provider.request(&card).send().await.ppid();
    provider.cli(&format!("rp add {RP}")).ok();

    for edit in [
        &format!("rp set {RP} --sector other.example"),
        "template set default --applies-to never",
        "template remove default",
    ] {
        assert_has(provider.cli(edit).refused(), "PPIDs");
    }
    assert_eq!(provider.request(&card).send().await.ppid(), before);

    provider.cli("rp add https://moved.example/ --sector RP.example --yes").ok();
    assert_eq!(provider.request(&card).for_audience("https://moved.example/").send().await.ppid(), before);
    assert_has(provider.cli("rp remove https://moved.example/").refused(), "PPIDs");
}
