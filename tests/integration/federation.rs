//! Our server as a relying party's token service, which takes other providers' tokens.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::post;
use infocard::internals::crypto::Hash;
use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::claims::{PPID, SELF_ISSUER};
use infocard::internals::protocol::saml::{Assertion, Confirmation, NameId, NameIdFormat, TokenType};
use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::protocol::wss::{ClientCredential, PossessedKey};
use infocard::internals::protocol::xmlsec::{Signer, SigningKey, public_key_info};
use infocard::internals::protocol::{later, new_id};
use infocard::internals::provider::metadata::WsdlOf;
use infocard::internals::provider::model::Issuer;
use jiff::{SignedDuration, Timestamp};

use crate::support::request::{Reply, Request};
use crate::support::site::Site;
use crate::support::wallet::Script;
use crate::support::{RP, TestProvider, admin, assert_has, claim, error_of, keys, route};

/// A provider with a card for zoe in its wallet, and a token service that trusts it.
pub async fn two_servers(issuer_flags: &str) -> (TestProvider, TestProvider) {
    let (home, service) = (TestProvider::start().await, TestProvider::builder().named("Shop Accounts").start().await);
    service.folder.write("partner.crt", home.signing_certificate().await.to_pem());
    service.cli(&format!("issuer add {} --certificate partner.crt {issuer_flags}", home.settings.issuer)).ok();
    home.folder.write("service.crt", service.root().to_pem());
    home.folder.write("zoe.crd", home.crd("zoe", "default", &[]).await);
    home.cli("selector --ca home/certs/ca.crt import zoe.crd --yes").ok();
    (home, service)
}

pub async fn shop_behind(service: &TestProvider, issuer: &str) -> Site {
    let metadata = service.folder.write("metadata.xml", service.get("/saml/metadata").await);
    let shop = Site::shop(&format!("--metadata {metadata} --issuer {issuer}"));
    let claims = "--claim givenname --claim emailaddress --claim privatepersonalidentifier";
    service.cli(&format!("rp add {}/login --cardless {claims}", shop.url)).ok();
    shop
}

const LOGIN: &str = "selector --ca home/certs/ca.crt --ca service.crt --ca ca.crt --yes --password-stdin login";

#[tokio::test(flavor = "multi_thread")]
async fn a_user_signs_in_through_the_provider_and_the_shops_token_service() {
    let (home, service) = two_servers("--claim givenname --claim emailaddress").await;
    let endpoints =
        ["2005/issued-token/transport", "13/issued-token/message"].map(|route| format!("{}/sts/{route}", service.url));
    for issuer in endpoints.iter().chain([&format!("{}/sts", service.url)]) {
        let shop = shop_behind(&service, issuer).await;

        let output = home.cli(&format!("{LOGIN} {}", shop.url));

        assert_has(&output.err, "Its token service:");
        assert_has(output.ok(), &format!("Hello, Zoë. Email: not given. Account: {}", service.settings.issuer));
        let (first, second) = (home.audit_log().await.pop().unwrap(), service.audit_log().await.pop().unwrap());
        assert!(first.audience.unwrap().starts_with(issuer.as_str()));
        assert_eq!(first.claims.len(), 2, "the optional email address stays at home");
        assert_eq!(second.audience, Some(format!("{}/login", shop.url)));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_renamed_claim_reaches_the_shop_and_a_card_that_hides_its_use_is_not_offered() {
    let (home, service) = two_servers("--rename surname=givenname").await;
    let shop = shop_behind(&service, &format!("{}/sts/13/issued-token/transport", service.url)).await;
    home.template("quiet", |template| template.applies_to = AppliesTo::Never).await;
    home.folder.write("quiet.crd", home.crd("zoe", "quiet", &[]).await);
    home.cli("selector --ca home/certs/ca.crt import quiet.crd --yes").ok();

    assert_has(home.cli(&format!("{LOGIN} {}", shop.url)).refused(), "FailedRequiredClaims");
    assert_has(home.cli(&format!("{LOGIN} {} --optional-claim surname", shop.url)).ok(), "Hello, Quist.");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_token_services_is_followed_to_a_bounded_depth_and_not_to_another_site() {
    let service = with_partners().await;
    service.admin.issuers.remove(&admin(), "urn:other").await.unwrap();
    let wsdl = service
        .metadata
        .wsdl(WsdlOf::One(route("13/issued-token/transport")), SoapVersion::V12)
        .await
        .unwrap()
        .to_xml();
    let publishing = |moved: bool| {
        Site::https(|url| {
            let wsdl = wsdl.replace("urn:partner", url).replace(&service.url, if moved { url } else { &service.url });
            Router::new().route("/mex", post(([(CONTENT_TYPE, "text/xml")], wsdl)))
        })
    };
    let (circle, elsewhere) = (publishing(true), publishing(false));
    let login = async |issuer: &Site, person: &mut Script| {
        error_of(service.selector().login(&Site::shop(&format!("--issuer {}", issuer.url)).url, None, person).await)
    };

    assert_has(login(&circle, &mut Script::default()).await, "more than 4 token services");
    assert_eq!(circle.seen().len(), 5);
    let mut person = Script::default();
    assert_has(login(&elsewhere, &mut person).await, "as you chose");
    assert_has(person.shown, "names a token service elsewhere");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pages_issuer_policy_says_where_the_token_service_is() {
    let (home, service) = two_servers("--claim givenname").await;
    let tag =
        infocard::SignInTag::new("xmlToken").issuer("urn:accounts").issuer_policy(format!("{}/sts/mex", service.url));
    let page = axum::response::Html(format!("<form method=post>{}</form>", tag.require("givenname").to_xhtml()));
    let site = Site::https(|_| Router::new().route("/", axum::routing::get(page).post("welcome")));
    service.cli(&format!("rp add {}/ --cardless --claim givenname", site.url)).ok();

    assert_has(home.cli(&format!("{LOGIN} {}", site.url)).ok(), "welcome");

    assert_has(service.audit_log().await.pop().unwrap().endpoint.unwrap(), "issued-token/message");
}

/// It trusts `urn:partner` and `urn:other`, each with the key of its name, for the given name alone.
async fn with_partners() -> TestProvider {
    let service = TestProvider::start().await;
    for name in ["partner", "other"] {
        let certificates = vec![keys::person(name).certificate];
        let issuer = Issuer {
            uri: format!("urn:{name}"),
            certificates,
            claims: vec!["givenname".into()],
            renames: Default::default(),
        };
        service.admin.issuers.add(&admin(), issuer).await.unwrap();
    }
    let claims = ["givenname", "emailaddress", "privatepersonalidentifier"].map(str::to_owned).into();
    service.register(|party| (party.cardless, party.claims) = (true, claims)).await;
    service
}

/// A request with a token from `urn:partner` that `edit` changes, signed with the key named `signer`.
fn guest<'a>(service: &'a TestProvider, signer: &str, edit: impl FnOnce(&mut Assertion)) -> Request<'a> {
    let (now, key) = (Timestamp::now(), keys::key(signer));
    let claims = [(claim("givenname"), "Guest"), (claim("emailaddress"), "zoe@example.com"), (PPID.into(), "c2FtZQ==")];
    let mut assertion = Assertion {
        token_type: TokenType::Saml2,
        id: new_id(),
        issuer: "urn:partner".into(),
        issued: now,
        not_before: None,
        expires: later(now, SignedDuration::from_mins(2)),
        audiences: vec![vec![format!("{}/sts", service.url)]],
        proxy: None,
        name_id: None,
        confirmation: Confirmation::Public(keys::key("proof").public().clone()),
        authentication: None,
        claims: claims.map(|(uri, value)| (uri, vec![value.to_owned()])).into(),
    };
    edit(&mut assertion);
    let token =
        assertion.sign(Signer::new(SigningKey::Rsa(&key), Hash::Sha256, public_key_info(key.public()))).unwrap();
    let (reference, key) = (TokenType::Saml2.reference(&assertion.id), PossessedKey::Private(keys::key("proof")));
    let credential = ClientCredential::Token { token, reference, key };
    service.cardless().on("13/issued-token/transport").with(|request| request.credential = credential)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_guest_gets_only_the_claims_allowed_for_its_issuer_and_no_longer_than_its_token() {
    let service = with_partners().await;

    let reply = guest(&service, "partner", |_| {}).send().await;

    assert_eq!(reply.claim_names(), ["givenname", "privatepersonalidentifier"]);
    assert!(reply.assertion().expires <= later(Timestamp::now(), SignedDuration::from_mins(2)));
    let asking = guest(&service, "partner", |_| {}).asking_for(&["emailaddress"]);
    asking.send().await.assert_refused("FailedRequiredClaims", "emailaddress");
}

#[tokio::test(flavor = "multi_thread")]
async fn one_issuers_subjects_are_apart_from_anothers_and_from_local_users() {
    let service = with_partners().await;
    let local = service.cardless().send().await.ppid();
    let from = async |issuer: &str| {
        let posing = |token: &mut Assertion| {
            token.issuer = format!("urn:{issuer}");
            token.claims.insert(PPID.into(), vec![local.clone()]);
        };
        guest(&service, issuer, posing).send().await.ppid()
    };

    let (partner, other) = (from("partner").await, from("other").await);

    assert!(partner != other && partner != local && other != local);
    assert_eq!(from("partner").await, partner);
    assert_ne!(guest(&service, "partner", |_| {}).send().await.ppid(), partner);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_guest_gets_no_name_group_or_card_of_a_local_user() {
    let service = with_partners().await;
    let posing = |token: &mut Assertion| {
        token.name_id = Some(NameId { format: Some(NameIdFormat::Unspecified.uri().into()), value: "zoe".into() });
    };
    let as_zoe = || guest(&service, "partner", posing);
    let card = service.card_for("zoe").await.reference();
    as_zoe()
        .with(|request| request.body.card = Some(card))
        .send()
        .await
        .assert_refused("UnknownInformationCardReference", "another user's");

    for format in ["unspecified", "email"] {
        service.cli(&format!("rp set {RP} --name-id {format}")).ok();
        as_zoe().send().await.assert_refused("FailedRequiredClaims", "nameid-format");
    }
    service.cli(&format!("rp set {RP} --no-name-id --group staff")).ok();
    as_zoe().send().await.assert_refused("RequestFailed", "none of the groups");
}

#[tokio::test(flavor = "multi_thread")]
async fn only_a_trusted_issuers_holder_of_key_token_for_us_is_a_credential() {
    let service = with_partners().await;
    let send = async |signer: &str, edit: fn(&mut Assertion)| -> Reply { guest(&service, signer, edit).send().await };

    send("other", |_| {}).await.assert_refused("FailedCheck", "not signed by a key that is trusted");
    send("partner", |token| token.issuer = "urn:third".into())
        .await
        .assert_refused("InvalidSecurityToken", "not trusted");
    send("partner", |token| token.issuer = SELF_ISSUER.into())
        .await
        .assert_refused("InvalidSecurityToken", "self-issued");
    send("partner", |token| token.confirmation = Confirmation::Bearer)
        .await
        .assert_refused("InvalidSecurityToken", "bearer");
    send("partner", |token| token.audiences.clear()).await.assert_refused("InvalidSecurityToken", "no audience");
    send("partner", |token| token.audiences = vec![vec![RP.into()]])
        .await
        .assert_refused("InvalidSecurityToken", "is for");
    send("partner", |token| token.expires = Timestamp::UNIX_EPOCH)
        .await
        .assert_refused("InvalidSecurityToken", "expired");
    let stolen = |token: &mut Assertion| token.confirmation = Confirmation::Public(keys::key("other").public().clone());
    send("partner", stolen).await.assert_refused("FailedCheck", "credential's key");
    let unregistered = guest(&service, "partner", |_| {}).for_audience("https://other.example/");
    unregistered.send().await.assert_refused("InvalidScope", "not registered");

    send("partner", |_| {}).await.assert_issued();
    service.admin.issuers.remove(&admin(), "urn:partner").await.unwrap();
    send("partner", |_| {}).await.assert_refused("InvalidSecurityToken", "not trusted");
}
