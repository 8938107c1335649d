//! Self-issued cards: their tokens for sites, and as the credential of a managed card.

use infocard::internals::crypto::{Cipher, Hash, PrivateKey, Purpose, Subject};
use infocard::internals::protocol::claims::{PPID, SELF_ISSUER, STANDARD};
use infocard::internals::protocol::saml::{Assertion, Confirmation, TokenType};
use infocard::internals::protocol::trust::{KeyType, TokenRequest};
use infocard::internals::protocol::wss::{ClientCredential, PossessedKey};
use infocard::internals::protocol::xmlsec::{self, EncryptedKey, Signer, SigningKey, public_key_info};
use infocard::internals::provider::model::{KeyState, KeyUse, LinkedCredential};
use infocard::internals::provider::{Consent, now};
use infocard::internals::selector::Selector;
use infocard::internals::selector::wallet::StoredCard;
use infocard::{Token, Verifier};
use jiff::SignedDuration;

use crate::support::request::Reply;
use crate::support::wallet::{Script, site};
use crate::support::{RP, TestProvider, admin, assert_has, error_of, keys};

/// A token as a selector sends it for a credential, but with `edit` applied before it is signed.
fn credential(provider: &TestProvider, signer: &PrivateKey, edit: impl FnOnce(&mut Assertion)) -> ClientCredential {
    let mut assertion = Assertion {
        token_type: TokenType::Saml11,
        id: "uuid:1234".into(),
        issuer: SELF_ISSUER.into(),
        issued: now(),
        not_before: None,
        expires: now() + SignedDuration::from_hours(1),
        audiences: vec![vec![format!("{}/sts", provider.url)]],
        proxy: None,
        name_id: None,
        confirmation: Confirmation::Public(keys::key("proof").public().clone()),
        authentication: None,
        claims: [(PPID.into(), vec!["cHBpZA==".into()])].into(),
    };
    edit(&mut assertion);
    let token =
        assertion.sign(Signer::new(SigningKey::Rsa(signer), Hash::Sha1, public_key_info(signer.public()))).unwrap();
    ClientCredential::Token {
        token,
        reference: TokenType::Saml11.reference(&assertion.id),
        key: PossessedKey::Private(keys::key("proof")),
    }
}

async fn linked() -> TestProvider {
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    let link = LinkedCredential::SelfIssued { ppid: "cHBpZA==".into(), key: keys::key("zoe").public().fingerprint() };
    provider.admin.links.add(&admin(), "zoe", link, None).await.unwrap();
    provider
}

async fn ask(provider: &TestProvider, binding: &str, credential: ClientCredential) -> Reply {
    provider
        .cardless()
        .on(&format!("2005/self-issued/{binding}"))
        .with(|request| request.credential = credential)
        .send()
        .await
}

#[tokio::test(flavor = "multi_thread")]
async fn the_credential_must_match_in_ppid_key_audience_and_time() {
    let (provider, zoe) = (linked().await, keys::key("zoe"));
    for binding in ["transport", "message"] {
        let ask = async |signer, edit: &dyn Fn(&mut Assertion)| {
            ask(&provider, binding, credential(&provider, signer, edit)).await
        };
        let token_fault = |subcode| if binding == "message" { "FailedCheck" } else { subcode };

        ask(&zoe, &|_| {}).await.assert_issued();
        let max = keys::key("max");
        self::ask(&provider, binding, credential(&provider, &max, |_| {}))
            .await
            .assert_refused("FailedAuthentication", "linked to no user");
        ask(&zoe, &|one| one.claims = [(PPID.into(), vec!["b3RoZXI=".into()])].into())
            .await
            .assert_refused("FailedAuthentication", "linked to no user");
        ask(&zoe, &|one| one.audiences[0][0] = RP.into())
            .await
            .assert_refused("InvalidSecurityToken", "the token is for");
        ask(&zoe, &|one| one.audiences[0][0] = format!("{}0/", provider.url))
            .await
            .assert_refused("InvalidSecurityToken", "the token is for");
        ask(&zoe, &|one| one.audiences.clear()).await.assert_refused("InvalidSecurityToken", "no audience");
        ask(&zoe, &|one| one.expires -= SignedDuration::from_hours(2))
            .await
            .assert_refused("InvalidSecurityToken", "expired");
        ask(&zoe, &|one| one.confirmation = Confirmation::Bearer)
            .await
            .assert_refused(token_fault("InvalidSecurityToken"), "bearer token");
        ask(&zoe, &|one| one.issuer = "urn:other".into())
            .await
            .assert_refused(token_fault("InvalidSecurityToken"), "not trusted");
        ask(&zoe, &|one| one.confirmation = Confirmation::Public(zoe.public().clone()))
            .await
            .assert_refused("FailedCheck", "credential's key");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_credential_may_be_encrypted_and_hold_a_symmetric_key() {
    let provider = linked().await;
    let (ours, secret) = (provider.config().await.unwrap().keys.encryption.clone(), [9; 32]);
    for binding in ["transport", "message"] {
        let symmetric = |one: &mut Assertion| {
            one.confirmation = Confirmation::Symmetric(EncryptedKey::wrap(&secret, &ours).unwrap())
        };
        let ClientCredential::Token { token, reference, .. } = credential(&provider, &keys::key("zoe"), symmetric)
        else {
            panic!()
        };
        let token = xmlsec::encrypt_element(&token, &ours, Cipher::Aes256Cbc).unwrap();
        let holding = |key: [u8; 32]| ClientCredential::Token {
            token: token.clone(),
            reference: reference.clone(),
            key: PossessedKey::Symmetric(key.to_vec().into()),
        };

        ask(&provider, binding, holding(secret)).await.assert_issued();
        ask(&provider, binding, holding([8; 32])).await.assert_refused("FailedCheck", "expected key");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn enrolment_takes_only_a_current_token_for_this_provider_and_for_one_user() {
    let provider = TestProvider::start().await;
    let link = |user: &str, edit: &dyn Fn(&mut Assertion)| {
        let ClientCredential::Token { token, .. } = credential(&provider, &keys::key("zoe"), edit) else { panic!() };
        provider.cli(&format!("user link {user} --self-issued {}", provider.folder.write("token.xml", token.to_xml())))
    };

    assert_has(link("zoe", &|one| one.audiences[0][0] = RP.into()).refused(), "the token is for");
    assert_has(link("zoe", &|one| one.expires -= SignedDuration::from_hours(2)).refused(), "expired");
    link("zoe", &|one| one.confirmation = Confirmation::Bearer).ok();
    assert_has(link("max", &|_| {}).refused(), "linked to another user");
}

async fn token(selector: &Selector, card: &StoredCard) -> Result<String, infocard::internals::selector::Error> {
    let policy = TokenRequest { key_type: Some(KeyType::Bearer), ..TokenRequest::default() };
    Ok(selector.token(card, &site(selector), &policy, &mut Script::default()).await?.token.to_xml())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backed_card_survives_a_foreign_tls_certificate_and_renewed_keys() {
    let (provider, actor) = (TestProvider::start().await, admin());
    let hosts = ["127.0.0.1".into()];
    let tls = keys::CA
        .issue(keys::key("other-tls"), &Subject { hosts: &hosts, ..keys::subject("web", Purpose::Server) })
        .unwrap();
    provider.folder.write("home/certs/tls.crt", tls.certificate.to_pem());
    provider.folder.write("home/certs/tls.key", tls.key.to_pem().unwrap());
    let selector = provider.selector();
    selector.new_card("Unrelated", Default::default()).unwrap();
    let own = provider.enrol(&selector).await;
    let before = provider.import(&selector, "default", &["self-issued"]).await;

    for purpose in [KeyUse::Signing, KeyUse::Encryption] {
        provider.admin.keys.rotate(&actor, purpose, Consent::Ask).await.unwrap();
        provider.admin.keys.activate(&actor, purpose).await.unwrap();
    }

    for card in [&before, &provider.import(&selector, "default", &["self-issued/transport"]).await] {
        provider.verifier().await.verify(token(&selector, card).await.unwrap().as_bytes()).unwrap();
    }
    let renamed =
        provider.admin.keys.import(&actor, &keys::person("max"), KeyUse::Signing, KeyState::Active, Consent::Ask).await;
    assert_has(error_of(renamed), "enrolled again");
    selector.wallet.remove(&own.id).unwrap();
    assert_has(error_of(token(&selector, &before).await), "not in the wallet");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_site_gets_all_fifteen_claims_with_each_proof_type() {
    needs!("xmlsec1", "xmllint", "shared");
    let provider = TestProvider::start().await;
    let value = |name: &str| {
        [("dateofbirth", "1990-02-28"), ("gender", "2")]
            .into_iter()
            .find(|(known, _)| *known == name)
            .map_or("x", |(_, value)| value)
    };
    let flags: String = STANDARD
        .iter()
        .filter(|(name, ..)| !PPID.ends_with(name))
        .map(|(name, ..)| format!(" --claim {name}={}", value(name)))
        .collect();
    provider.cli(&format!("selector new Mine{flags}")).ok();
    let folder = &provider.folder;
    folder.write("rp.pem", keys::pem(&keys::SITE));
    let mut identities = std::collections::HashSet::new();
    for proof in KeyType::ALL {
        let line = format!(
            "selector --ca ca.crt token --card Mine --audience {RP} --rp-certificate rp.pem --proof {proof} --proof-key rp.pem --yes"
        );
        folder.write("token.xml", provider.cli(&line).ok());

        let plain = folder.run("xmlsec1 --decrypt --privkey-pem rp.pem token.xml").ok();
        folder.validate(&plain);
        folder.run(&format!("xmlsec1 --verify {} validated.xml", crate::support::outside::XMLSEC1_IDS)).ok();
        let token =
            provider.cli(&format!("token verify token.xml --json --audience {RP} --self-issued --key rp.pem")).json();
        assert_eq!(token["claims"].as_object().unwrap().len(), 15);
        assert_has(plain, "#rsa-sha1");
        identities.insert((token["signing_key"].to_string(), token["site_specific_id"].to_string()));
    }
    assert_eq!(identities.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_site_sees_another_ppid_and_another_key() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let card = selector.new_card("Mine", Default::default()).unwrap();
    let identity_at = async |address: &str| {
        let policy = TokenRequest { key_type: Some(KeyType::Bearer), ..TokenRequest::default() };
        let token = selector
            .token(&card, &selector.party(address, &[]).unwrap(), &policy, &mut Script::default())
            .await
            .unwrap()
            .token;
        let Ok(Token::Bearer(subject)) = Verifier::new(address).accept_self_issued().verify(token.to_xml().as_bytes())
        else {
            panic!()
        };
        (subject.claim(PPID).unwrap().to_owned(), subject.signing_key().unwrap())
    };

    let (first, other) = (identity_at("http://a.example/").await, identity_at("http://b.example/").await);

    assert_eq!(identity_at("http://A.example/login").await, first);
    assert!(first.0 != other.0 && first.1 != other.1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_self_issued_card_takes_only_the_profiles_claims() {
    let provider = TestProvider::start().await;
    let cases = [
        ("shoesize=9", "none of the fifteen"),
        ("privatepersonalidentifier=eA==", "cannot be set"),
        ("dateofbirth=2/3/90", "YYYY-MM-DD"),
        ("gender=x", "0 (unspecified)"),
    ];
    for (claim, cause) in cases {
        assert_has(provider.cli(&format!("selector new Mine --claim {claim}")).refused(), cause);
    }
}
