//! A token that says it is for one use. xmlsec1 signs it.

use infocard::internals::crypto::Hash;
use infocard::internals::protocol::claims::{PPID, SELF_ISSUER};
use infocard::internals::protocol::saml::{Assertion, Confirmation, TokenType};
use infocard::internals::protocol::wss::{ClientCredential, PossessedKey};
use infocard::internals::protocol::xmlsec::{Signer, SigningKey, public_key_info};
use infocard::internals::protocol::{later, new_id};
use infocard::{ErrorKind, Verifier, WebService};
use jiff::{SignedDuration, Timestamp};

use crate::support::outside::XMLSEC1_IDS;
use crate::support::request::Request;
use crate::support::{TestProvider, assert_has, claim, keys, parse, replaced};

const CONDITIONS: [(TokenType, &str); 2] =
    [(TokenType::Saml2, "<saml:OneTimeUse/>"), (TokenType::Saml11, "<saml:DoNotCacheCondition/>")];

async fn trusting_a_partner() -> TestProvider {
    let service = TestProvider::start().await;
    service.folder.write("partner.crt", keys::person("partner").certificate.to_pem());
    service.folder.write("partner.key", keys::key("partner").to_pem().unwrap());
    service.cli("issuer add urn:partner --certificate partner.crt --claim givenname").ok();
    service.register_cardless().await;
    service
}

/// A new token that lasts for eight hours and has this further condition, with its id.
fn token(service: &TestProvider, issuer: &str, token_type: TokenType, condition: &str) -> (String, String) {
    let (now, key) = (Timestamp::now(), keys::key("partner"));
    let assertion = Assertion {
        token_type,
        id: new_id(),
        issuer: issuer.into(),
        issued: now,
        not_before: None,
        expires: later(now, SignedDuration::from_hours(8)),
        audiences: vec![vec![service.url.clone()]],
        proxy: None,
        name_id: None,
        confirmation: Confirmation::Public(keys::key("proof").public().clone()),
        authentication: None,
        claims: [(claim("givenname"), vec!["Guest".into()]), (PPID.into(), vec!["cHBpZA==".into()])].into(),
    };
    let plain =
        assertion.sign(Signer::new(SigningKey::Rsa(&key), Hash::Sha256, public_key_info(key.public()))).unwrap();
    let plain = replaced(&plain.to_xml(), "</saml:Conditions>", &format!("{condition}</saml:Conditions>"));
    service.folder.write("token.xml", plain);
    let sign = format!("xmlsec1 --sign --enabled-key-data key-name --privkey-pem partner.key {XMLSEC1_IDS} token.xml");
    (service.folder.run(&sign).ok(), assertion.id)
}

fn bringing<'a>(service: &'a TestProvider, token_type: TokenType, condition: &str) -> Request<'a> {
    let (token, id) = token(service, "urn:partner", token_type, condition);
    let (token, reference) = (parse(token), token_type.reference(&id));
    let credential = ClientCredential::Token { token, reference, key: PossessedKey::Private(keys::key("proof")) };
    service.cardless().on("13/issued-token/transport").with(|request| request.credential = credential)
}

#[tokio::test(flavor = "multi_thread")]
async fn it_works_once_across_nodes_and_bindings_for_as_long_as_it_lasts() {
    needs!("xmlsec1");
    let service = trusting_a_partner().await;
    let other = service.another_node().await;
    for (token_type, condition) in CONDITIONS {
        let usual = bringing(&service, token_type, "");
        usual.send().await.assert_issued();
        usual.on("2005/issued-token/message").send().await.assert_issued();

        let first = bringing(&service, token_type, condition);
        first.send().await.assert_issued();
        let second = first.on("2005/issued-token/message").with(|request| request.provider = &other);
        second.send().await.assert_refused("InvalidSecurity", "one use");
        let third = second.with(|request| request.now += SignedDuration::from_hours(7));
        service.cleanup.run(third.now).await.unwrap();
        third.send().await.assert_refused("InvalidSecurity", "one use");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_web_service_takes_it_once() {
    needs!("xmlsec1");
    let partner = trusting_a_partner().await;
    let verifier = Verifier::new(&partner.url).trust_issuer("urn:partner", keys::person("partner").certificate.der());
    let service = WebService::transport(&partner.url, verifier.unwrap());
    for (token_type, condition) in CONDITIONS.into_iter().chain([(TokenType::Saml2, "")]) {
        let first = bringing(&partner, token_type, condition).with(|request| request.to = Some(partner.url.clone()));
        service.accept(first.secure().await.0.as_bytes()).unwrap();

        let second = first.with(|request| request.now += SignedDuration::from_secs(1)).secure().await.0;

        let refusal = service.accept(second.as_bytes()).err().map(|error| error.kind());
        assert_eq!(refusal, (!condition.is_empty()).then_some(ErrorKind::Replayed));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_self_issued_one_links_once() {
    needs!("xmlsec1");
    let (provider, (token_type, condition)) = (trusting_a_partner().await, CONDITIONS[1]);
    provider.folder.write("enrolment.xml", token(&provider, SELF_ISSUER, token_type, condition).0);

    provider.cli("user link zoe --self-issued enrolment.xml").ok();

    assert_has(provider.cli("user link zoe --self-issued enrolment.xml").refused(), "used before");
}
