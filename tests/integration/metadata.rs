//! WSDL and policy, SAML and WS-Federation metadata.

use std::collections::BTreeMap;

use infocard::internals::crypto::Purpose;
use infocard::internals::protocol::claims::SELF_ISSUER;
use infocard::internals::protocol::metadata::Entity;
use infocard::internals::protocol::policy::{GET_ACTION, read_ports};
use infocard::internals::protocol::soap::{Message, SoapVersion};
use infocard::internals::provider::Consent;
use infocard::internals::provider::model::{KeyState, KeyUse};
use infocard::internals::xml::{Element, base64};

use crate::support::elements::{all, only};
use crate::support::outside::{read_shared, shared};
use crate::support::provider::Builder;
use crate::support::{RP, TestProvider, admin, assert_has, between, claim, error_of, keys, parse, replaced};

pub fn with_every_endpoint() -> Builder {
    TestProvider::builder()
        .set("kerberos.keytab", shared("captures/keys/sts.keytab").display())
        .set("kerberos.spn", "host/sts.peer.test")
}

/// An element without its prefixes, ids and policy operators, which say nothing where there is no choice.
fn meaning(element: &Element) -> String {
    let mut children: Vec<_> = element.children().map(meaning).collect();
    if element.namespace().ends_with("/policy") {
        assert!(element.local_name() != "ExactlyOne" || children.len() == 1);
        children.sort();
        return children.concat();
    }
    let attributes: Vec<_> = element.attributes().collect();
    format!(
        "<{} {} {attributes:?}>{}{}</>",
        element.namespace(),
        element.local_name(),
        element.trimmed().unwrap_or_default(),
        children.concat()
    )
}

/// By path: the policies of the binding, its input and its output, and the kind of identity on its port.
fn policies(wsdl: &Element) -> BTreeMap<String, (Vec<String>, Option<String>)> {
    let named = |kind: &str, name: &str| {
        wsdl.children()
            .find(|one| one.local_name() == kind && one.attributes().any(|(.., value)| value == name))
            .unwrap()
    };
    let port = |port: &Element| {
        let address = port.children().next().unwrap().attribute("location").unwrap();
        let binding = named("binding", &port.attribute("binding").unwrap()[4..]);
        let policies =
            binding.descendants().filter_map(|one| one.attribute("URI")).map(|uri| meaning(named("Policy", &uri[1..])));
        let identity = port
            .descendants()
            .find(|one| one.local_name() == "Identity")
            .map(|one| one.only_child().unwrap().local_name().to_owned());
        (address[address.find("/sts/").unwrap()..].to_owned(), (policies.collect(), identity))
    };
    wsdl.descendants().filter(|one| one.local_name() == "port").map(port).collect()
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn our_policies_are_equivalent_to_those_that_wcf_imported() {
    needs!("shared");
    let provider = with_every_endpoint().start().await;
    let model = policies(&parse(read_shared("captures/metadata/all-endpoints.wsdl")));
    let one = parse(read_shared("captures/metadata/one-endpoint.GetResponse.xml"));

    // The model says only of a ticket that it signs `wsa:To`.
    let wsdl = provider.get("/sts/mex").await;
    let signed = between(&wsdl, "<sp:SignedParts><sp:Header", "</sp:SignedParts>");
    let without = |wsdl: String, end: &str| wsdl.replace(&format!("{end}{signed}"), end);
    let ours = policies(&parse(["</sp:X509Token>", "</sp:IssuedToken>"].into_iter().fold(wsdl.clone(), without)));

    assert_eq!((ours.len(), model.len()), (16, 16));
    model.iter().for_each(|(path, policy)| assert_eq!(&ours[path], policy, "{path}"));
    let definitions = one.descendants().find(|element| element.local_name() == "definitions").unwrap();
    assert_eq!(policies(&parse(provider.get("/sts/2005/self-issued/message/mex").await)), policies(definitions));
}

pub async fn transfer_get(provider: &TestProvider, path: &str) -> String {
    let get = Message::request(SoapVersion::V12, GET_ACTION.into(), "urn:any", "urn:id", None).unprotected().to_xml();
    let request =
        provider.http().post(format!("{}{path}", provider.url)).header("content-type", "application/soap+xml");
    request.body(get).send().await.unwrap().text().await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_whole_reply_validates_and_fits_wcfs_limit_with_rsa_4096() {
    needs!("shared", "xmllint");
    let provider = with_every_endpoint().start().await;
    let authority = infocard::internals::crypto::Authority::create(
        keys::key_of_size("large", 4096),
        &keys::subject("Large root", Purpose::Authority),
    )
    .unwrap();
    let large = authority
        .issue(keys::key_of_size("large", 4096), &keys::subject("sts.example.com", Purpose::Encryption))
        .unwrap();
    provider.admin.keys.import(&admin(), &large, KeyUse::Encryption, KeyState::Active, Consent::Ask).await.unwrap();
    provider
        .cli("issuer add urn:partner --certificate ca.crt --claim givenname --claim surname --claim emailaddress")
        .ok();

    let reply = transfer_get(&provider, "/sts/mex").await;

    println!("{} bytes", reply.len());
    assert!(reply.len() < 65_536, "{} bytes", reply.len());
    assert_has(&reply, &base64(large.certificate.der()));
    assert!(!reply.contains('\n') && !reply.contains("RequireFederatedIdentityProvisioning"));
    // The 2005 policy schema wants the 2004 addressing in `sp:Issuer`. The profile and WCF use the final one.
    let issuer = |name: &str| format!("<sp:Issuer><wsa:Address>{name}</wsa:Address></sp:Issuer>");
    let root = parse(reply.replace(&issuer(SELF_ISSUER), "").replace(&issuer("urn:partner"), ""));
    let parts = root.descendants().filter(|one| ["Envelope", "Metadata", "definitions"].contains(&one.local_name()));
    parts.for_each(|part| provider.folder.validate(&part.detached().to_xml()));
    provider.folder.validate(&transfer_get(&provider, "/sts/2005/password/transport/mex").await);
    provider.folder.validate(&provider.get("/sts/2005/password/transport/mex").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn what_is_advertised_reads_back_as_what_is_enforced() {
    let provider = with_every_endpoint()
        .set("message.signature_confirmation", true)
        .set("endpoints.suite", "Basic256Sha256")
        .start()
        .await;
    let setup = provider.config().await.unwrap();
    for (query, soap) in [("", SoapVersion::V12), ("?soap=1.1", SoapVersion::V11)] {
        let ports = read_ports(&parse(provider.get(&format!("/sts/mex{query}")).await)).unwrap();
        assert!(ports.len() >= 12);
        for described in ports {
            let port = described.port.unwrap();
            let enforced = provider.settings.endpoint(&setup, port.endpoint.route).unwrap();
            assert_eq!((described.address, port.soap), (provider.settings.address(&enforced.route.path()), soap));
            assert_eq!(
                (port.endpoint.suite, port.endpoint.extras.signature_confirmation),
                (enforced.suite, enforced.route.binding.name() == "message")
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_endpoint_that_is_off_is_in_no_metadata_and_answers_nothing() {
    let provider = TestProvider::builder().set("endpoints.disabled", "2005/password/transport").start().await;
    provider.register_cardless().await;

    provider.cardless().send().await.assert_refused("DestinationUnreachable", "switched off");
    provider.cardless().on("13/password/transport").send().await.assert_issued();
    for path in ["/sts/mex", "/saml/metadata"] {
        let document = provider.get(path).await;
        assert!(
            document.contains("13/password/transport")
                && !document.contains("2005/password/transport")
                && !document.contains("/kerberos/")
        );
    }
    assert_has(transfer_get(&provider, "/sts/2005/password/transport/mex").await, "DestinationUnreachable");
    assert_eq!(
        provider.http().get(format!("{}/sts/2005/password/transport/mex", provider.url)).send().await.unwrap().status(),
        404
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn message_endpoints_can_publish_and_use_the_tls_key() {
    let provider = TestProvider::builder().set("message.use_tls_key", true).start().await;
    let selector = provider.selector();
    let card = provider.import(&selector, "default", &["password/message"]).await;

    let port =
        read_ports(&parse(provider.get("/sts/2005/password/message/mex").await)).unwrap().remove(0).port.unwrap();

    assert_eq!(port.reference.chain, provider.keys.tls().unwrap().chain[..1]);
    assert!(card.services[0].endpoint.chain.is_empty());
    let line = format!(
        "selector --ca home/certs/ca.crt token --card {} --audience {RP} --proof none --yes --password-stdin",
        card.id
    );
    assert_has(provider.cli(&line).ok(), "Zoë");
}

#[tokio::test(flavor = "multi_thread")]
async fn both_metadata_documents_are_signed_and_the_saml_one_validates() {
    needs!("shared", "xmlsec1", "xmllint", "samlsign");
    let provider = TestProvider::start().await;
    let (folder, signer) = (&provider.folder, provider.signing_certificate().await);
    let (saml, federation) = (
        provider.get("/saml/metadata").await,
        provider.get("/FederationMetadata/2007-06/FederationMetadata.xml").await,
    );

    for document in [&saml, &federation] {
        folder.xmlsec1_verify(document, &signer).ok();
        folder.xmlsec1_verify(&document.replace("/13/", "/14/"), &signer).refused();
        [&base64(signer.der()), "use=\"encryption\"", "/sts/13/password/transport", &claim("surname")]
            .iter()
            .for_each(|part| assert_has(document, part));
    }
    folder.validate(&saml);
    folder
        .run(&format!(
            "samlsign -c {} -f {}",
            folder.path("signer.crt").display(),
            folder.path("validated.xml").display()
        ))
        .ok();
    assert_has(saml, "Binding=\"urn:oasis:names:tc:SAML:2.0:profiles:Infocard\"");
    assert_has(federation, "fed:SecurityTokenServiceType");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relying_party_is_imported_from_either_kind_of_metadata() {
    let provider = TestProvider::start().await;
    let (certificate, surname) = (base64(keys::SITE.certificate.der()), claim("surname"));
    let key = format!(
        "<KeyDescriptor use='encryption'><KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'><X509Data><X509Certificate>{certificate}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>"
    );
    let saml = format!(
        "<SPSSODescriptor>{key}<NameIDFormat>urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress</NameIDFormat>\
         <AssertionConsumerService Location='https://saml.example/acs'/>\
         <AttributeConsumingService><RequestedAttribute Name='{surname}'/></AttributeConsumingService></SPSSODescriptor>"
    );
    let federation = format!(
        "<RoleDescriptor xmlns:i='http://www.w3.org/2001/XMLSchema-instance' xmlns:f='http://docs.oasis-open.org/wsfed/federation/200706' i:type='f:ApplicationServiceType'>\
         {key}<f:ClaimTypesRequested><ClaimType xmlns='http://docs.oasis-open.org/wsfed/authorization/200706' Uri='{surname}'/></f:ClaimTypesRequested>\
         <f:TargetScopes><EndpointReference xmlns='http://www.w3.org/2005/08/addressing'><Address>https://fed.example/acs</Address></EndpointReference>\
         </f:TargetScopes></RoleDescriptor>"
    );
    for (name, role) in [("saml", saml), ("fed", federation)] {
        provider.folder.write("rp.xml", format!("<EntityDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata' entityID='urn:{name}'>{role}</EntityDescriptor>"));

        assert_has(provider.cli("rp import rp.xml").refused(), &format!("claims https://{name}.example/acs"));
        provider.cli("rp import rp.xml --cardless --yes").ok();
        provider.cli("rp import rp.xml").ok();

        let reply = provider.cardless().for_audience(&format!("https://{name}.example/acs")).send().await;
        assert_eq!(
            (reply.claim_names(), reply.response().token.local_name()),
            (vec!["surname".into()], "EncryptedData")
        );
        assert_eq!(reply.assertion().name_id.is_some(), name == "saml");
    }
    provider.folder.write("ours.xml", provider.get("/saml/metadata").await);
    assert_has(provider.cli("rp import ours.xml").refused(), "does not describe a relying party");
}

#[tokio::test(flavor = "multi_thread")]
async fn metadata_changes_no_certificate_or_address_unasked() {
    let provider = TestProvider::start().await;
    provider.register(|party| party.addresses = vec!["https://rp.example/old".into()]).await;
    provider.cli("rp add https://wide.example/ --prefix").ok();
    let key = format!(
        "<KeyDescriptor><KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'><X509Data><X509Certificate>{}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>",
        base64(keys::SITE.certificate.der())
    );
    let import = |attributes: &str, address: &str, flags: &str| {
        let role = format!("<SPSSODescriptor>{key}<AssertionConsumerService Location='{address}'/></SPSSODescriptor>");
        provider.folder.write(
            "rp.xml",
            format!(
                "<EntityDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata' {attributes}>{role}</EntityDescriptor>"
            ),
        );
        provider.cli(&format!("rp import rp.xml {flags}"))
    };

    let refusal = import(&format!("entityID='{RP}'"), "https://rp.example/new", "").refused();
    ["claims https://rp.example/new", "drops https://rp.example/old", "encrypted to CN=rp.example"]
        .iter()
        .for_each(|part| assert_has(&refusal, part));
    assert_has(
        import("entityID='https://partner.example/'", "https://shop.example/", "").refused(),
        "claims https://shop.example/",
    );
    assert_has(
        import("entityID='urn:partner'", "https://wide.example/pay", "").refused(),
        "from https://wide.example/",
    );
    assert_has(
        import("entityID='urn:partner' validUntil='2020-01-01T00:00:00Z'", "urn:x", "--yes").refused(),
        "expired",
    );
    import(&format!("entityID='{RP}'"), "https://rp.example/new", "--yes").ok();
}

#[test]
fn metadata_with_endless_addresses_is_refused() {
    let read = |count: usize| {
        let service = |at| format!("<AssertionConsumerService Location='{RP}{at}'/>");
        let role = format!("<SPSSODescriptor>{}</SPSSODescriptor>", (0..count).map(service).collect::<String>());
        let namespace = "urn:oasis:names:tc:SAML:2.0:metadata";
        let file = format!("<EntityDescriptor xmlns='{namespace}' entityID='{RP}'>{role}</EntityDescriptor>");
        Entity::read_relying_party(file.as_bytes(), None)
    };

    assert_eq!(read(1024).unwrap().addresses.len(), 1024);
    assert_has(error_of(read(1025)), "limit of 1024");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_endless_policy_is_refused() {
    let wsdl = TestProvider::start().await.get("/sts/2005/password/transport/mex").await;
    let port = |wsdl: &str| read_ports(&parse(wsdl)).unwrap().remove(0).port;
    let reference = between(&wsdl, "<wsp:PolicyReference", "/>");
    let padded = format!("<wsp:All>{}", "<wsp:All/>".repeat(1024));

    assert!(port(&wsdl).is_ok());
    assert_has(error_of(port(&replaced(&wsdl, reference, &reference.repeat(17)))), "more than the limit");
    assert_has(error_of(port(&replaced(&wsdl, "<wsp:All>", &padded))), "more than the limit");
}

#[tokio::test(flavor = "multi_thread")]
async fn metadata_whose_name_is_a_urn_takes_no_other_address_unasked() {
    let provider = TestProvider::start().await;
    let import = |name: &str, address: &str| {
        let role = format!("<SPSSODescriptor><AssertionConsumerService Location='{address}'/></SPSSODescriptor>");
        let root = format!("EntityDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata' entityID='{name}'");
        provider.folder.write("rp.xml", format!("<{root}>{role}</EntityDescriptor>"));
        provider.cli("rp import rp.xml")
    };

    let web = "https://payroll.example/";
    for (name, address) in [("urn:app", web), ("urn:app", "urn:payroll"), ("urn://payroll.example/app", web)] {
        assert_has(import(name, address).refused(), &format!("claims {address}"));
    }
    assert!(provider.config().await.unwrap().relying_parties.all.is_empty());
    import("urn:app", "urn:app").ok();
}

#[tokio::test(flavor = "multi_thread")]
async fn each_transport_policy_with_an_endorsing_token_says_that_the_address_is_signed() {
    needs!("shared");
    let provider = with_every_endpoint().start().await;
    provider.cli("issuer add urn:partner --certificate ca.crt").ok();
    let wsdl = parse(provider.get("/sts/mex").await);

    let endorsed = wsdl.children().filter(|policy| !all(policy, "EndorsingSupportingTokens").is_empty());
    let (transport, message): (Vec<_>, Vec<_>) = endorsed.partition(|one| !all(one, "TransportBinding").is_empty());

    assert!(transport.len() >= 6 && message.iter().all(|policy| all(policy, "SignedParts").is_empty()));
    for policy in transport {
        let header = only(only(only(policy, "EndorsingSupportingTokens"), "SignedParts"), "Header");
        assert_eq!(
            (header.attribute("Name"), header.attribute("Namespace")),
            (Some("To"), Some("http://www.w3.org/2005/08/addressing"))
        );
    }
}
