//! What the selector takes from a card: the service's certificate, and the thumbprint of the user's.

use axum::Router;
use infocard::internals::crypto::{Certificate, Hash, Purpose};
use infocard::internals::protocol::card::{Card, CardCredential};
use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::provider::metadata::WsdlOf;

use super::scene::{bearer, decrypted, soap};
use crate::support::site::Site;
use crate::support::wallet::{Script, site};
use crate::support::{TestProvider, assert_has, between, error_of, keys, parse, replaced, route};

/// Asks the provider on the message binding, with this certificate in the card, and with or without one in the WSDL.
async fn ask(provider: &TestProvider, in_card: Option<&Certificate>, in_wsdl: bool) -> Result<(), String> {
    let wsdl =
        provider.metadata.wsdl(WsdlOf::One(route("2005/password/message")), SoapVersion::V12).await.unwrap().to_xml();
    let without = replaced(&wsdl, between(&wsdl, "<wsid:Identity", "</wsid:Identity>"), "");
    let metadata = Site::https(|_| Router::new().route("/", soap(if in_wsdl { wsdl } else { without })));
    let mut card = provider.card("zoe", "default", &["password/message"]).await;
    let endpoint = &mut card.services[0].endpoint;
    (endpoint.metadata, endpoint.chain) = (Some(metadata.url.clone()), in_card.cloned().into_iter().collect());
    let crd = card.sign(&provider.config().await.unwrap().keys.signing, Hash::Sha1).unwrap();
    let (selector, person) = (provider.selector(), &mut Script::default());
    let card = selector.import_card(crd.as_bytes(), false, person).unwrap();

    selector.token(&card, &site(&selector), &bearer(), person).await.map_err(|error| error.to_string())?;

    assert_has(&person.shown, "First name: Zoë");
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn the_services_certificate_comes_from_the_card_when_the_wsdl_has_none() {
    let provider = TestProvider::start().await;
    let (right, outdated) =
        (provider.config().await.unwrap().keys.encryption.clone(), keys::person("other").certificate);
    let weak = keys::CA.issue(keys::key_of_size("weak", 1024), &keys::subject("weak", Purpose::Encryption));

    assert_eq!(ask(&provider, Some(&right), false).await, Ok(()));
    assert_eq!(ask(&provider, Some(&outdated), true).await, Ok(()));
    assert_has(error_of(ask(&provider, Some(&outdated), false).await), "FailedCheck");
    assert_has(error_of(ask(&provider, Some(&weak.unwrap().certificate), false).await), "is weak");
    assert_has(error_of(ask(&provider, None, false).await), "no certificate, in its metadata or in the card");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_self_issued_credential_is_encrypted_to_the_certificate_in_the_card() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    provider.enrol(&selector).await;
    let mut card = provider.import(&selector, "default", &["self-issued/transport"]).await;
    let wsdl = provider
        .metadata
        .wsdl(WsdlOf::One(route("2005/self-issued/transport")), SoapVersion::V12)
        .await
        .unwrap()
        .to_xml();
    let wsdl = replaced(&wsdl, between(&wsdl, "<wsid:Identity", "</wsid:Identity>"), "");
    let recorder = Site::https(|url| Router::new().route("/mex", soap(wsdl.replace(&provider.url, url))));
    let endpoint = &mut card.document.card.services[0].endpoint;
    endpoint.address = endpoint.address.replace(&provider.url, &recorder.url);
    (endpoint.metadata, endpoint.chain) = (Some(format!("{}/mex", recorder.url)), vec![keys::SITE.certificate.clone()]);

    assert_has(error_of(selector.token(&card, &site(&selector), &bearer(), &mut Script::default()).await), "HTTP 404");

    let sent = recorder.seen().pop().unwrap().body;
    assert!(!sent.contains("AttributeName"), "{sent}");
    assert_has(decrypted(&sent).to_xml(), "AttributeName=\"privatepersonalidentifier\"");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_thumbprint_validates_with_its_encoding_type_and_is_read_without_it() {
    needs!("shared", "xmllint");
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.link_certificate("zoe", &zoe).await;
    let xml = provider.card("zoe", "default", &["certificate"]).await.to_element().to_xml();

    provider.folder.validate(&xml);

    for xml in [replaced(&xml, between(&xml, " EncodingType=", "#Base64Binary\""), ""), xml] {
        let thumbprint = Some(zoe.certificate.thumbprint().to_vec());
        assert_eq!(Card::read(&parse(xml)).unwrap().services[0].credential, CardCredential::Certificate { thumbprint });
    }
}
