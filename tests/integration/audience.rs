//! Whom a token is made out to and encrypted to, and what a registration allows.

use infocard::internals::crypto::Purpose;
use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::endpoint::CredentialKind;
use infocard::internals::protocol::saml::TokenType;
use infocard::internals::protocol::trust::KeyType;
use infocard::internals::provider::Consent;
use infocard::internals::provider::model::LinkedCredential;
use jiff::SignedDuration;

use crate::support::request::Request;
use crate::support::{RP, TestProvider, admin, assert_has, keys, replaced};

fn unscoped(request: Request<'_>) -> Request<'_> {
    request.with(|request| request.body.applies_to = None)
}

#[tokio::test(flavor = "multi_thread")]
async fn applies_to_becomes_the_audience() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;

    assert_eq!(provider.request(&card).for_audience("urn:shop").send().await.assertion().audiences, [["urn:shop"]]);
    provider
        .request(&card)
        .for_audience("https://a.example\\@b.example/")
        .send()
        .await
        .assert_refused("InvalidScope", "no URI");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_missing_audience_is_refused_unless_the_template_allows_it() {
    let provider = TestProvider::start().await;
    provider.template("optional", |one| one.applies_to = AppliesTo::Optional).await;
    provider.template("unscoped", |one| (one.applies_to, one.allow_unscoped_bearer) = (AppliesTo::Never, true)).await;
    let [required, optional, never] = [
        provider.card_for("zoe").await,
        provider.card("zoe", "optional", &[]).await,
        provider.card("zoe", "unscoped", &[]).await,
    ];

    for proof in KeyType::ALL {
        unscoped(provider.request(&required))
            .with_proof(proof)
            .send()
            .await
            .assert_refused("MissingAppliesTo", "this card needs");
    }
    unscoped(provider.request(&optional)).send().await.assert_refused("MissingAppliesTo", "bearer token");
    assert!(
        unscoped(provider.request(&optional)).with_proof(KeyType::Public).send().await.assertion().audiences.is_empty()
    );
    assert!(unscoped(provider.request(&never)).send().await.assertion().audiences.is_empty());
    provider.request(&never).send().await.assert_refused("InvalidRequest", "takes no AppliesTo");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_without_a_card_needs_a_registration_for_that() {
    let provider = TestProvider::start().await;
    provider.cardless().send().await.assert_refused("InvalidScope", "without a card");
    provider.register(|party| party.claims = vec!["surname".into()]).await;
    provider.cardless().send().await.assert_refused("InvalidScope", "without a card");

    provider.cli(&format!("rp set {RP} --cardless")).ok();

    assert_eq!(provider.cardless().send().await.claim_names(), ["surname"]);
    provider.cardless().asking_for(&["givenname"]).send().await.assert_refused("FailedRequiredClaims", "givenname");
    unscoped(provider.cardless()).send().await.assert_refused("MissingAppliesTo", "without a card");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_registration_matches_exactly_or_up_to_a_path_segment() {
    let provider = TestProvider::start().await;
    provider.cli("rp add https://exact.example/app --cardless --address urn:exact").ok();
    provider.cli("rp add https://wide.example/app --cardless --prefix --claim surname").ok();
    provider.cli("rp add https://wide.example/app/admin/ --cardless --prefix --claim givenname").ok();
    let ask = async |audience| provider.cardless().for_audience(audience).send().await;

    for audience in [
        "https://exact.example/app",
        "HTTPS://Exact.Example:443/app",
        "urn:exact",
        "https://wide.example/app",
        "https://wide.example/app?x",
    ] {
        ask(audience).await.assert_issued();
    }
    let others = [
        "https://exact.example/app/x",
        "https://wide.example/apple",
        "https://wide.example/app/../x",
        "http://wide.example/app",
        "https://wide.example.test/app",
    ];
    for audience in others {
        ask(audience).await.assert_refused("InvalidScope", "not registered");
    }
    assert_eq!(ask("https://wide.example/app/x").await.claim_names(), ["surname"]);
    assert_eq!(ask("https://wide.example/app/admin/x").await.claim_names(), ["givenname"]);
    assert_has(provider.cli("rp add urn:other --address urn:exact").refused(), "already has that address");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_registered_certificate_is_pinned_unless_it_is_unpinned() {
    let provider = TestProvider::start().await;
    let (card, registered) = (provider.card_for("zoe").await, keys::person("zoe"));
    provider.register(|party| party.certificate = Some(registered.certificate.clone())).await;
    let bringing_another = provider.request(&card).encrypted_to(&keys::SITE);

    bringing_another.send().await.assert_refused("InvalidScope", "not the one registered");
    provider.request(&card).encrypted_to(&registered).send().await.assert_issued();
    assert_eq!(provider.request(&card).send().await.response().token.local_name(), "EncryptedData");

    provider.admin.relying_parties.edit(&admin(), RP, Consent::Ask, |party| party.pinned = false).await.unwrap();
    assert_eq!(bringing_another.send().await.claims().len(), 4);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_encrypted_to_the_end_of_a_chain_in_any_order() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let request = provider
        .request(&card)
        .encrypted_to(&keys::SITE)
        .with(|request| request.body.applies_to.as_mut().unwrap().chain.reverse());

    let reply = request.of_type(TokenType::Saml2).send().await;

    assert_eq!((reply.response().token.local_name(), reply.claims().len()), ("EncryptedAssertion", 4));
    assert!(!reply.xml.contains("Quist"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_weak_relying_party_key_needs_a_setting() {
    let weak =
        keys::CA.issue(keys::key_of_size("weak", 1024), &keys::subject("rp.example", Purpose::Encryption)).unwrap();
    let (strict, lenient) =
        (TestProvider::start().await, TestProvider::builder().set("tokens.allow_weak_keys", true).start().await);

    strict
        .request(&strict.card_for("zoe").await)
        .encrypted_to(&weak)
        .send()
        .await
        .assert_refused("InvalidScope", "1024 bits");
    lenient.request(&lenient.card_for("zoe").await).encrypted_to(&weak).send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_registration_admits_only_its_groups_and_credentials() {
    let (provider, zoe, max) = (TestProvider::start().await, keys::person("zoe"), keys::person("max"));
    provider.cli(&format!("rp add {RP} --cardless --group ops --credential certificate")).ok();
    provider.cli("user set zoe --group Ops").ok();
    provider.link_certificate("zoe", &zoe).await;
    provider.link_certificate("max", &max).await;
    let with =
        async |identity| provider.cardless().on("13/certificate/transport").with_certificate(identity).send().await;

    with(&zoe).await.assert_issued();
    with(&max).await.assert_refused("RequestFailed", "none of the groups");
    provider
        .request(&provider.card_for("zoe").await)
        .send()
        .await
        .assert_refused("RequestFailed", "password credential");

    let own = keys::person("zoe");
    provider
        .admin
        .links
        .add(
            &admin(),
            "zoe",
            LinkedCredential::Certificate { certificate: own.certificate.clone() },
            Some(CredentialKind::Password),
        )
        .await
        .unwrap();
    with(&own).await.assert_refused("RequestFailed", "password credential");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_requested_lifetime_can_only_shorten_a_token() {
    let provider = TestProvider::start().await;
    provider.register(|party| (party.cardless, party.lifetime_seconds) = (true, Some(600))).await;
    let ask = async |minutes| {
        provider
            .cardless()
            .with(|one| one.body.expires = Some(one.now + SignedDuration::from_mins(minutes)))
            .send()
            .await
    };

    for (asked, granted) in [(2, 2), (90, 10)] {
        let reply = ask(asked).await;
        let token = reply.assertion();
        assert_eq!(token.expires.duration_since(token.issued), SignedDuration::from_mins(granted));
        assert_eq!(token.issued.duration_since(token.not_before.unwrap()), SignedDuration::from_mins(1));
        assert_eq!(reply.response().expires, Some(token.expires));
    }
    ask(-1).await.assert_refused("InvalidTimeRange", "already be over");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_token_type_is_the_requests_else_the_registrations_within_the_cards() {
    let provider = TestProvider::start().await;
    provider.register(|party| (party.cardless, party.token_type) = (true, Some(TokenType::Saml2))).await;
    provider.template("old", |one| one.token_types = vec![TokenType::Saml11]).await;
    let old = provider.card("zoe", "old", &[]).await;
    let by_profile =
        provider.cardless().with(|one| one.body.token_type = Some(TokenType::Saml11.profile_uri().into())).send().await;

    assert_eq!(provider.cardless().send().await.assertion().token_type, TokenType::Saml2);
    assert_eq!(
        (by_profile.assertion().token_type, by_profile.response().token_type.as_deref()),
        (TokenType::Saml11, Some(TokenType::Saml11.profile_uri()))
    );
    assert_eq!(provider.request(&old).send().await.assertion().token_type, TokenType::Saml11);
    provider.request(&old).of_type(TokenType::Saml2).send().await.assert_refused("InvalidRequest", "not offered");
}

#[tokio::test(flavor = "multi_thread")]
async fn applies_to_may_use_the_older_addressing_namespace() {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    let older = "<wsa:EndpointReference xmlns:wsa='http://schemas.xmlsoap.org/ws/2004/08/addressing'><wsa:Address>\n  ";

    let reply =
        provider.cardless().send_edited(|xml| replaced(xml, "<wsa:EndpointReference><wsa:Address>", older)).await;

    assert_eq!(reply.assertion().audiences, [[RP]]);
}

#[tokio::test(flavor = "multi_thread")]
async fn another_spelling_does_not_get_round_a_registration() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    provider.cli("rp add https://app.example/ --prefix").ok();
    provider.cli("rp add https://app.example/admin --prefix --group admins").ok();
    provider.cli("rp add https://pay.example/app --group finance").ok();
    let ask = async |audience: &str| provider.request(&card).for_audience(audience).send().await;

    for path in ["/admin#x", "/%61dmin/x", "//admin", "/admin;x", "/ADMIN/", "/x/..%2Fadmin", "./admin"] {
        ask(&format!("https://app.example{path}")).await.assert_refused("InvalidScope", "another spelling");
    }
    ask("https://pay.example/App/?x").await.assert_refused("InvalidScope", "another spelling");
    ask("https://app.example/Administer/%61").await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn what_would_be_passed_over_in_applies_to_or_lifetime_is_refused() {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    let key = infocard::internals::protocol::xmlsec::public_key_info(keys::SITE.key.public()).to_xml();
    let identity = format!(
        "<Identity xmlns='http://schemas.xmlsoap.org/ws/2006/02/addressingidentity'>{key}</Identity></wsa:EndpointReference>"
    );
    let future = "<t:Lifetime><wsu:Created>2999-01-01T00:00:00Z</wsu:Created></t:Lifetime><t:KeyType>";

    provider
        .cardless()
        .send_edited(|xml| replaced(xml, "</wsa:EndpointReference>", &identity))
        .await
        .assert_refused("InvalidScope", "as a certificate");
    provider
        .cardless()
        .send_edited(|xml| replaced(xml, "<t:KeyType>", future))
        .await
        .assert_refused("InvalidTimeRange", "in the future");
}
