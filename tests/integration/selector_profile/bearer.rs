//! A web service may ask for a bearer token (Information Card Profile 4.3.5.3).

use infocard::SignInTag;
use infocard::internals::crypto::{Certificate, Purpose, Subject};
use infocard::internals::protocol::claims::SELF_ISSUER;
use infocard::internals::xml::Element;

use super::scene::*;
use crate::support::elements::{all, attributes, child_names, only, text_of};
use crate::support::site::{Site, TLS};
use crate::support::wallet::Script;
use crate::support::{TestProvider, assert_has, error_of, keys, parse};

const NO_PROOF_KEY: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/NoProofKey";

fn signed_bearer(issuer: &str, key_type: &str) -> String {
    let template = format!("<wst:KeyType>{key_type}</wst:KeyType>{}", requiring("givenname"));
    endorsing(&issued(issuer, &template)).replace("Endorsing", "Signed")
}

fn own_chain() -> Vec<Certificate> {
    TLS.chain().cloned().collect()
}

fn assert_is_bearer_token_for(token: &Element, url: &str) {
    let statement = only(token, "AttributeStatement");
    assert_eq!(text_of(statement, "ConfirmationMethod"), "urn:oasis:names:tc:SAML:1.0:cm:bearer");
    assert_eq!((text_of(token, "Audience"), text_of(token, "AttributeValue")), (&*format!("{url}/orders"), "Zoë"));
}

#[tokio::test(flavor = "multi_thread")]
async fn over_transport_a_bearer_token_goes_encrypted_and_with_no_signature() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    own_card(&selector);
    provider.template("one", |one| one.claims = vec!["givenname".into()]).await;
    provider.import(&selector, "one", &[]).await;

    for (issuer, key_type) in [
        (SELF_ISSUER, NO_PROOF_KEY),
        (&provider.settings.issuer, NO_PROOF_KEY),
        (&provider.settings.issuer, "http://docs.oasis-open.org/ws-sx/ws-trust/200512/Bearer"),
    ] {
        let service = service_publishing(&own_chain(), &(transport() + &signed_bearer(issuer, key_type)));
        let request = order(&selector, &service, &mut Script::default()).await.unwrap();

        assert_eq!(child_names(only(&request, "Security")), ["Timestamp", "EncryptedData"]);
        assert_is_bearer_token_for(&decrypted(&request.to_xml()), &service.url);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn on_the_symmetric_binding_the_primary_signature_covers_a_bearer_token() {
    needs!("xmlsec1");
    let (folder, selector) = wallet();
    let service = service_publishing(&own_chain(), &(symmetric() + &signed_bearer(SELF_ISSUER, NO_PROOF_KEY)));

    // The service's reply is not protected.
    assert_has(error_of(order(&selector, &service, &mut Script::default()).await), "answers another request");

    let sent = service.seen().pop().unwrap().body;
    let request = parse(&sent);
    let header = only(&request, "Security");
    assert_eq!(child_names(header), ["Timestamp", "EncryptedKey", "ReferenceList", "EncryptedData", "Signature"]);
    let token = all(header, "EncryptedData")[0];
    assert_is_bearer_token_for(&decrypted(&token.to_xml()), &service.url);
    assert!(
        attributes(only(header, "Signature"), "URI")
            .iter()
            .any(|uri| token.attributes().any(|(_, name, id)| name == "Id" && uri[1..] == *id))
    );

    folder.write("session.key", keys::SITE.key.unwrap_key(&all(header, "CipherValue")[0].binary().unwrap()).unwrap());
    folder.write("sent.xml", sent);
    let body = "--node-xpath //*[local-name()=\"Body\"]/*";
    folder.write("plain.xml", folder.run(&format!("xmlsec1 --decrypt --aeskey session.key {body} sent.xml")).ok());
    let ids = ["Timestamp", "Action", "MessageID", "ReplyTo", "To", "EncryptedData", "Body"].join(" --id-attr:Id ");
    folder.run(&format!("xmlsec1 --verify --hmackey session.key --id-attr:Id {ids} plain.xml")).ok();
}

fn got_a_message(service: &Site) -> bool {
    service.seen().iter().any(|seen| seen.head.starts_with("POST /orders "))
}

#[test]
fn a_service_that_publishes_anothers_certificate_gets_no_bearer_token_with_yes() {
    let (folder, _) = wallet();
    folder.write("order.xml", "<Order/>");
    let (here, elsewhere) = (["127.0.0.1".to_owned()], ["bank.example".to_owned()]);
    let subject = |hosts| Subject { hosts, ..keys::subject("127.0.0.1", Purpose::Server) };
    let untrusted = keys::authority("other").issue(keys::key("proof"), &subject(&here)).unwrap();
    let by_common_name = keys::CA.issue(keys::key("other"), &subject(&elsewhere)).unwrap();

    for identity in [&*keys::SITE, &untrusted, &by_common_name] {
        for binding in [transport(), symmetric()] {
            let policy = binding + &signed_bearer(SELF_ISSUER, NO_PROOF_KEY);
            let service = service_publishing(std::slice::from_ref(&identity.certificate), &policy);
            let site = Site::https(|_| page(&SignInTag::new("xmlToken").issuer(format!("{}/orders", service.url))));

            for command in [format!("call {}/orders --body order.xml", service.url), format!("login {}", site.url)] {
                let refusal = folder.run(&format!("infocard selector --ca ca.crt --yes {command}")).refused();

                assert_has(&refusal, "wants a bearer token under a certificate that may be another's");
                assert_has(refusal, "--yes does not give it");
            }
            assert!(!got_a_message(&service) && site.posted().is_empty());
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_managed_cards_provider_is_asked_for_such_a_token_only_after_consent() {
    let managed = Managed::start().await;
    let service = service(&(transport() + &signed_bearer(&managed.issuer, NO_PROOF_KEY)));
    let mut person = Script::default();

    assert_has(error_of(order(&managed.selector, &service, &mut person).await), "as you chose");

    assert_has(person.shown, "may be another's (CN=rp.example, O=Example Shop)");
    assert!(managed.stand_in.0.seen().is_empty() && !got_a_message(&service));
    order(&managed.selector, &service, &mut Script { accepts_other_parties: true, ..Script::default() }).await.unwrap();
}

#[test]
fn a_service_with_its_own_certificate_or_none_gets_a_bearer_token_with_yes() {
    let (folder, _) = wallet();
    folder.write("order.xml", "<Order/>");
    let by_common_name = keys::CA.issue(keys::key("other"), &keys::subject("127.0.0.1", Purpose::Encryption)).unwrap();

    // Without its issuer the TLS certificate is not trusted, so only the connection shows whose it is.
    for chain in [own_chain(), vec![TLS.certificate.clone()], vec![by_common_name.certificate], Vec::new()] {
        let service = service_publishing(&chain, &(transport() + &signed_bearer(SELF_ISSUER, NO_PROOF_KEY)));

        let call = format!("infocard selector --ca ca.crt --yes call {}/orders --body order.xml", service.url);

        assert_has(folder.run(&call).ok(), "Ordered");
    }
}
