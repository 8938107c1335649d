//! Clients that were written for AD FS, and read its WSDL, metadata and replies by spelling, name and order.

use infocard::internals::protocol::saml::TokenType;
use infocard::internals::protocol::trust::KeyType;
use infocard::internals::xml::{Element, base64};

use crate::support::elements::{all, attributes, only, spelt_names, text_of};
use crate::support::inputs::{input, input_path};
use crate::support::outside::{self, project, python, read_shared};
use crate::support::{RP, TestProvider, assert_has, between, keys, parse, replaced};

const AD_FS_MEX: &str = "/adfs/services/trust/mex";
const FEDERATION: &str = "/FederationMetadata/2007-06/FederationMetadata.xml";

async fn provider() -> TestProvider {
    TestProvider::builder().set("endpoints.adfs_addresses", true).start().await
}

fn named<'a>(wsdl: &'a Element, kind: &str, name: &str) -> &'a Element {
    all(wsdl, kind).into_iter().find(|one| one.attribute("name") == Some(name)).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_transport_binding_declares_its_own_prefix() {
    let provider = provider().await;
    for path in [
        AD_FS_MEX,
        "/sts/mex",
        "/sts/mex?soap=1.1",
        "/sts/2005/password/transport/mex",
        "/sts/13/certificate/transport/mex",
    ] {
        let wsdl = provider.get(path).await;

        let count = all(&parse(&wsdl), "TransportBinding").len();
        assert_eq!(
            (wsdl.matches("<sp:TransportBinding xmlns:sp=\"http://").count(), count > 0),
            (count, true),
            "{path}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn transport_policies_bindings_and_ports_come_first() {
    let provider = provider().await;
    for path in [AD_FS_MEX, "/sts/mex", "/sts/mex?soap=1.1"] {
        let wsdl = parse(provider.get(path).await);

        let policies = wsdl.children().filter(|one| !all(one, "UsernameToken").is_empty());
        let kinds: Vec<_> = policies.map(|one| all(one, "TransportBinding").len()).collect();
        assert_eq!(kinds, [1, 1, 0, 0], "{path}");
        assert!(attributes(&wsdl, "location").is_sorted_by_key(|address| address.ends_with("/message")));
        assert!(
            attributes(&wsdl, "URI")
                .iter()
                .filter(|uri| uri.starts_with("#P_"))
                .is_sorted_by_key(|uri| uri.contains("_message_"))
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn at_the_address_of_ad_fs_the_service_and_the_password_ports_have_its_names() {
    needs!("shared", "xmllint");
    let provider = provider().await;
    let (wsdl, own) = (parse(provider.get(AD_FS_MEX).await), provider.get("/sts/mex").await);

    let namespace = "http://schemas.microsoft.com/ws/2008/06/identity/securitytokenservice";
    assert_eq!(wsdl.attribute("targetNamespace"), Some(namespace));
    assert_eq!(only(&wsdl, "service").attribute("name"), Some("SecurityTokenService"));
    for (version, spelt) in [("2005", "Feb2005"), ("13", "13")] {
        for name in [format!("UserNameWSTrustBinding_IWSTrust{spelt}Async"), format!("password_transport_{version}")] {
            let (port, binding) = (named(&wsdl, "port", &name), named(&wsdl, "binding", &name));
            assert_eq!(attributes(port, "binding"), [format!("tns:{name}")]);
            assert_eq!(attributes(port, "location"), [format!("{}/sts/{version}/password/transport", provider.url)]);
            assert_eq!(attributes(binding, "URI"), [format!("#P_password_transport_{version}")]);
        }
    }
    let own_root = parse(&own);
    assert_eq!(
        (own_root.attribute("targetNamespace"), only(&own_root, "service").attribute("name")),
        (Some("urn:infocard:sts"), Some("STS"))
    );
    assert!(!own.contains("UserNameWSTrustBinding"));
    let issuer = between(&own, "<sp:Issuer>", "</sp:Issuer>");
    provider.folder.validate(&wsdl.to_xml().replace(issuer, ""));
}

#[tokio::test(flavor = "multi_thread")]
async fn metadata_has_one_encryption_key_which_decrypts_and_two_signing_keys() {
    let provider = provider().await;
    provider.register_cardless().await;
    provider.cli("key rotate signing").ok();
    for step in ["rotate", "activate"] {
        provider.cli(&format!("key {step} encryption")).ok();

        let active = base64(provider.config().await.unwrap().keys.encryption.der());
        for path in ["/saml/metadata", FEDERATION] {
            let metadata = parse(provider.get(path).await);
            assert_eq!(attributes(&metadata, "use"), ["signing", "signing", "encryption"], "{step} {path}");
            assert_eq!(text_of(all(&metadata, "KeyDescriptor")[2], "X509Certificate"), active);
        }
        provider.cardless().on("13/password/message").send().await.assert_issued();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn metadata_leads_to_the_wsdl_that_demands_no_card() {
    let provider = provider().await;
    for path in ["/saml/metadata", FEDERATION] {
        let metadata = parse(provider.get(path).await);

        let references: Vec<_> =
            all(&metadata, "MetadataReference").iter().map(|one| text_of(one, "Address")).collect();
        assert_eq!(references, vec![format!("{}/sts/mex", provider.url); 12]);
    }
}

/// A request of the inputs in both versions of WS-Trust.
fn in_both_versions(request: &str) -> [String; 2] {
    let trust = "http://docs.oasis-open.org/ws-sx/ws-trust/200512";
    let older = request.replace(trust, "http://schemas.xmlsoap.org/ws/2005/02/trust");
    [request.into(), replaced(&older, "/13/usernamemixed", "/2005/usernamemixed")]
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_key_identifier_is_the_assertions_id_and_the_certificate_is_named_by_issuer_and_serial() {
    needs!("shared", "openssl");
    let provider = TestProvider::for_inputs().await;
    let printed = provider
        .folder
        .run(&format!("openssl x509 -noout -serial -issuer -nameopt RFC2253 -in {}", input_path("crm.crt")))
        .ok();
    let field = |name: &str| printed.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    let serial = openssl::bn::BigNum::from_hex_str(field("serial=")).unwrap().to_string();
    let saml1 = input("request-symmetric-key.xml");
    let saml2 = replaced(&saml1, "<AppliesTo", &format!("<TokenType>{}</TokenType><AppliesTo", TokenType::Saml2.uri()));

    for request in [saml1, saml2].iter().flat_map(|request| in_both_versions(request)) {
        let reply = provider.post_mixed(request).await;

        let (root, entry) = (parse(&reply), provider.audit_log().await.pop().unwrap());
        assert_eq!(all(&root, "KeyIdentifier")[0].text().unwrap(), entry.token_id.unwrap());
        assert_eq!(text_of(&root, "X509SerialNumber"), serial);
        assert_eq!(text_of(&root, "X509IssuerName").replace(", ", ","), field("issuer="));
        // The tags by which Dynamics samples pick the reply apart.
        for tag in ["<e:CipherValue>", "<xenc:CipherValue>", "<o:KeyIdentifier ", "<X509IssuerName>", ":BinarySecret>"]
        {
            assert_has(&reply, tag);
        }
        assert_has(between(&reply, "<wsu:Expires", "</wsu:Expires>"), text_of(only(&root, "Lifetime"), "Expires"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn saml_2_is_in_the_default_namespace_and_saml_1_1_keeps_its_prefix() {
    needs!("shared", "xmlsec1", "xmllint");
    let provider = TestProvider::for_inputs().await;
    let saml2 = input("request-saml2.xml");
    let saml1 = replaced(&saml2, TokenType::Saml2.uri(), TokenType::Saml11.uri());
    for (request, name, kind) in [(saml2, "Assertion", TokenType::Saml2), (saml1, "saml:Assertion", TokenType::Saml11)]
    {
        for request in in_both_versions(&request) {
            let reply = provider.post_mixed(request).await;

            let token = between(&reply, &format!("<{name} "), &format!("</{name}>"));
            assert_has(between(token, "<", ">"), &format!(" xmlns:saml=\"{}\"", kind.uri()));
            provider.folder.xmlsec1_verify(token, &provider.signing_certificate().await).ok();
            provider.folder.validate(token);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn xmlsec1_opens_a_token_without_a_card_of_each_type_and_proof_key() {
    needs!("shared", "xmlsec1", "xmllint");
    let provider = provider().await;
    provider.register_cardless().await;
    let folder = &provider.folder;
    folder.write("site.key", keys::SITE.key.to_pem().unwrap());
    for (kind, proof) in TokenType::ALL.into_iter().flat_map(|kind| KeyType::ALL.map(|proof| (kind, proof))) {
        let reply = provider.cardless().of_type(kind).with_proof(proof).encrypted_to(&keys::SITE).send().await;

        assert_eq!((reply.response().key_type, reply.claim_names().len()), (Some(proof), 2));
        folder.validate(&reply.response().token.to_xml());
        folder.write("encrypted.xml", between(&reply.xml, "<xenc:EncryptedData", "</xenc:EncryptedData>"));
        let token = folder.run("xmlsec1 --decrypt --privkey-pem site.key encrypted.xml").ok();
        folder.xmlsec1_verify(&token, &provider.signing_certificate().await).ok();
        folder.validate(&token);
        assert!(!token.contains("ThumbprintSHA1"), "{token}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reply_has_the_names_of_a_recorded_one_from_ad_fs_and_its_response_stands_alone() {
    needs!("shared");
    let provider = provider().await;
    provider.register(|party| (party.cardless, party.claims) = (true, vec!["givenname".into()])).await;
    let recorded = spelt_names(&parse(read_shared("samples/wstrust/adfs-rstr13.xml")));

    let reply = provider.cardless().on("13/password/transport").send().await.xml;

    // The recorded request had no MessageID.
    let others: Vec<_> = spelt_names(&parse(&reply)).into_iter().filter(|name| !recorded.contains(name)).collect();
    assert_eq!(others, ["a:RelatesTo"]);
    let end = "</trust:RequestSecurityTokenResponseCollection>";
    assert_eq!(text_of(&parse(between(&reply, "<trust:RequestSecurityTokenResponseCollection", end)), "Address"), RP);
}

#[tokio::test(flavor = "multi_thread")]
async fn sharepy_and_office365_cut_out_a_token_that_verifies() {
    needs!(&python(), "xmlsec1");
    let provider = provider().await;
    provider.cli("rp add urn:federation:MicrosoftOnline --cardless --claim surname").ok();
    let (script, url) = (project("tests/peers/sharepoint_clients.py"), &provider.url);
    for client in ["sharepy", "office365"] {
        let arguments = format!("{client} {url}/adfs/services/trust/2005/usernamemixed home/certs/ca.crt zoe");
        let mut command = provider.folder.command(&format!("'{}' '{}' {arguments}", python(), script.display()));

        let passed_on = outside::run(&mut command, "pw").ok();

        let token = between(&passed_on, "<saml:Assertion", "</saml:Assertion>");
        provider.folder.xmlsec1_verify(token, &provider.signing_certificate().await).ok();
        assert_eq!(text_of(&parse(token), "AttributeValue"), "Quist");
    }
}
