//! The SAML V2.0 Information Card Token Profile, in the XML that the provider writes.

use infocard::internals::crypto::p_sha1;
use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::saml::TokenType;
use infocard::internals::protocol::trust::KeyType;
use infocard::internals::xml::{Element, parse_time};
use jiff::SignedDuration;

use crate::support::elements::{all, attributes, bytes_of, child_names, only, text_of};
use crate::support::{TestProvider, keys, parse};

const TOKEN_TYPE: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
const HOLDER_OF_KEY: &str = "urn:oasis:names:tc:SAML:2.0:cm:holder-of-key";

fn attribute_names(element: &Element) -> Vec<&str> {
    element.attributes().map(|(_, name, _)| name).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn cards_requests_and_responses_name_the_token_type_by_the_assertions_namespace() {
    let provider = TestProvider::start().await;
    provider.template("new", |one| one.token_types = vec![TokenType::Saml2]).await;
    let request = provider.request(&provider.card_for("zoe").await);

    let reply = request.with(|one| one.body.token_type = Some(TOKEN_TYPE.into())).send().await;

    assert_eq!(text_of(&parse(provider.crd("zoe", "new", &[]).await), "TokenType"), TOKEN_TYPE);
    assert_eq!(text_of(&reply.content, "TokenType"), TOKEN_TYPE);
    assert_eq!(only(&reply.content, "Assertion").namespace(), TOKEN_TYPE);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_card_the_token_and_the_metadata_give_the_issuer_one_name() {
    let provider = TestProvider::builder().set("issuer", "urn:example:staff").start().await;

    let card = parse(provider.crd("zoe", "default", &[]).await);
    let reply = provider.request(&provider.card_for("zoe").await).of_type(TokenType::Saml2).send().await;
    let metadata = parse(provider.get("/saml/metadata").await);

    assert_eq!(
        [text_of(&card, "Issuer"), text_of(&reply.content, "Issuer"), metadata.attribute("entityID").unwrap()],
        ["urn:example:staff"; 3]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bearer_confirmation_lasts_five_minutes_and_names_no_start_or_recipient() {
    let provider = TestProvider::start().await;

    let reply = provider.request(&provider.card_for("zoe").await).of_type(TokenType::Saml2).send().await;

    let (token, data) = (only(&reply.content, "Assertion"), only(&reply.content, "SubjectConfirmationData"));
    assert_eq!(attributes(token, "Method"), ["urn:oasis:names:tc:SAML:2.0:cm:bearer"]);
    assert_eq!((attribute_names(data), child_names(data)), (vec!["NotOnOrAfter"], vec![]));
    let [issued, until] = [token.attribute("IssueInstant"), data.attribute("NotOnOrAfter")]
        .map(|time| parse_time(time.unwrap()).unwrap());
    assert_eq!(until.duration_since(issued), SignedDuration::from_mins(5));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_holder_of_key_confirmation_has_the_public_or_the_wrapped_symmetric_key() {
    needs!("xmlsec1");
    let provider = TestProvider::start().await;
    let (card, folder) = (provider.card_for("zoe").await, &provider.folder);
    folder.write("site.key", keys::SITE.key.to_pem().unwrap());
    let ask = async |kind| {
        let request = provider.request(&card).of_type(TokenType::Saml2).with_proof(kind).encrypted_to(&keys::SITE);
        let reply = request.send().await;
        folder.write("token.xml", reply.response().token.to_xml());
        let token = parse(folder.run("xmlsec1 --decrypt --privkey-pem site.key token.xml").ok());
        let data = only(&token, "SubjectConfirmationData");
        assert_eq!((attributes(&token, "Method"), attribute_names(data)), (vec![HOLDER_OF_KEY], vec!["type"]));
        (data.only_child().unwrap().detached(), reply.content)
    };

    let (public, _) = ask(KeyType::Public).await;
    let (symmetric, response) = ask(KeyType::Symmetric).await;

    assert_eq!(child_names(only(&public, "KeyValue")), ["RSAKeyValue"]);
    assert_eq!(bytes_of(&public, "Modulus"), keys::key("proof").public().modulus());
    assert_eq!(child_names(&symmetric), ["EncryptedKey"]);
    assert_eq!(
        keys::SITE.key.unwrap_key(&bytes_of(&symmetric, "CipherValue")).unwrap(),
        p_sha1(&[7; 32], &bytes_of(&response, "BinarySecret"), 0, 32)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_conditions_have_a_period_and_restrict_the_audience_to_applies_to() {
    let provider = TestProvider::start().await;
    provider.template("optional", |one| one.applies_to = AppliesTo::Optional).await;
    let card = provider.card("zoe", "optional", &[]).await;
    let request = || provider.request(&card).of_type(TokenType::Saml2).with_proof(KeyType::Public);

    let scoped = request().for_audience("urn:shop").send().await;
    let unscoped = request().with(|one| one.body.applies_to = None).send().await;

    let conditions = only(&scoped.content, "Conditions");
    assert_eq!((conditions.namespace(), attribute_names(conditions)), (TOKEN_TYPE, vec!["NotBefore", "NotOnOrAfter"]));
    assert_eq!(text_of(only(conditions, "AudienceRestriction"), "Audience"), "urn:shop");
    assert_eq!(only(&unscoped.content, "Conditions").children().count(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_metadata_names_the_profile_as_its_protocol_and_as_each_endpoints_binding() {
    let profile = "urn:oasis:names:tc:SAML:2.0:profiles:Infocard";
    let metadata = parse(TestProvider::start().await.get("/saml/metadata").await);

    let role = only(&metadata, "IDPSSODescriptor");
    let services = all(role, "SingleSignOnService");

    assert_eq!(role.attribute("protocolSupportEnumeration"), Some(profile));
    assert!(!services.is_empty());
    for service in services {
        assert_eq!(service.attribute("Binding"), Some(profile));
        let reference = only(service, "EndpointReference");
        assert_eq!(reference.children().next().unwrap().text().ok(), service.attribute("Location"));
    }
}
