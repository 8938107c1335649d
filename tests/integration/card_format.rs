//! What a `.crd` file says, and what its addresses lead to (Information Card Profile 4.1, 4.2 and 5).

use infocard::internals::crypto::sha1;
use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::saml::TokenType;
use infocard::internals::provider::model::LinkedCredential;
use infocard::internals::xml::Element;

use crate::support::elements::{all, attributes, bytes_of, child_names, only, text_of};
use crate::support::wallet::Script;
use crate::support::{TestProvider, admin, assert_has, claim, keys, parse};

/// A card with a certificate, a self-issued card and a password, in this order.
async fn with_three_credentials(provider: &TestProvider) -> (Element, Vec<u8>) {
    let (zoe, link) = (keys::person("zoe"), LinkedCredential::SelfIssued { ppid: "cHBpZA==".into(), key: "00".into() });
    provider.link_certificate("zoe", &zoe).await;
    provider.admin.links.add(&admin(), "zoe", link, None).await.unwrap();
    let crd = provider.crd("zoe", "default", &["certificate", "self-issued", "password"]).await;
    (parse(crd), zoe.certificate.der().to_vec())
}

#[tokio::test(flavor = "multi_thread")]
async fn the_signature_envelops_the_card_with_the_profiles_algorithms_and_no_other_transform() {
    let provider = TestProvider::start().await;

    let crd = parse(provider.crd("zoe", "default", &[]).await);

    assert_eq!(child_names(&crd), ["SignedInfo", "SignatureValue", "KeyInfo", "Object"]);
    assert_eq!(child_names(only(&crd, "Object")), ["InformationCard"]);
    assert_eq!(attributes(&crd, "URI"), [format!("#{}", only(&crd, "Object").attribute("Id").unwrap())]);
    assert_eq!(
        attributes(&crd, "Algorithm"),
        [
            "http://www.w3.org/2001/10/xml-exc-c14n#",
            "http://www.w3.org/2000/09/xmldsig#rsa-sha1",
            "http://www.w3.org/2001/10/xml-exc-c14n#",
            "http://www.w3.org/2000/09/xmldsig#sha1",
        ]
    );
    let first = all(only(&crd, "X509Data"), "X509Certificate")[0].binary().unwrap();
    assert_eq!(first, provider.signing_certificate().await.der());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_selector_shows_the_signer_and_the_privacy_notice_before_it_imports_a_card() {
    let provider = TestProvider::start().await;
    let (crd, mut person) = (provider.crd("zoe", "default", &[]).await, Script::default());

    provider.selector().import_card(crd.as_bytes(), false, &mut person).unwrap();

    assert_has(&person.shown, &format!("Signed by: {}\n", provider.signing_certificate().await.subject()));
    assert_has(&person.shown, &format!("Privacy notice: {}/privacy\n", provider.url));
    assert_eq!(only(&parse(crd), "PrivacyNotice").attribute("Version"), Some("1"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_lists_its_templates_token_types_claims_and_wish_for_applies_to() {
    let provider = TestProvider::start().await;
    let modes =
        [(AppliesTo::Required, vec![None]), (AppliesTo::Optional, vec![Some("true")]), (AppliesTo::Never, vec![])];

    for (mode, optional) in modes {
        provider
            .template(mode.name(), |one| {
                (one.applies_to, one.token_types) = (mode, vec![TokenType::Saml11]);
                one.claims = vec!["surname".into(), "country".into()];
            })
            .await;
        let card = parse(provider.crd("zoe", mode.name(), &[]).await);

        assert_eq!(text_of(&card, "CardVersion"), "1");
        assert_eq!(
            text_of(only(&card, "SupportedTokenTypeList"), "TokenType"),
            "urn:oasis:names:tc:SAML:1.0:assertion"
        );
        assert_eq!(attributes(only(&card, "SupportedClaimTypeList"), "Uri"), [claim("surname"), claim("country")]);
        let wishes: Vec<_> = all(&card, "RequireAppliesTo").iter().map(|one| one.attribute("Optional")).collect();
        assert_eq!(wishes, optional);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_names_a_certificate_by_thumbprint_a_self_issued_card_by_ppid_and_a_password_by_user() {
    let (card, der) = with_three_credentials(&TestProvider::start().await).await;

    let [certificate, self_issued, password] = all(&card, "UserCredential").try_into().unwrap();

    assert_eq!(child_names(certificate), ["DisplayCredentialHint", "X509V3Credential"]);
    assert_eq!(bytes_of(only(certificate, "X509Data"), "KeyIdentifier"), sha1(&der));
    assert_eq!(
        attributes(certificate, "ValueType"),
        ["http://docs.oasis-open.org/wss/2004/xx/oasis-2004xx-wss-soap-message-security-1.1#ThumbprintSHA1"]
    );
    assert_eq!(
        attributes(certificate, "EncodingType"),
        ["http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#Base64Binary"]
    );
    assert_eq!(text_of(only(self_issued, "SelfIssuedCredential"), "PrivatePersonalIdentifier"), "cHBpZA==");
    assert_eq!(text_of(only(password, "UsernamePasswordCredential"), "Username"), "zoe");
}

/// Fetches a `TokenService`'s metadata from the address in the card, and checks what holds for every credential.
async fn metadata_of(provider: &TestProvider, service: &Element) -> Element {
    let address = text_of(only(service, "MetadataReference"), "Address");
    let get = format!(
        "<Envelope xmlns='http://www.w3.org/2003/05/soap-envelope' xmlns:a='http://www.w3.org/2005/08/addressing'>\
         <Header><a:Action>http://schemas.xmlsoap.org/ws/2004/09/transfer/Get</a:Action>\
         <a:MessageID>urn:get</a:MessageID><a:To>{address}</a:To></Header><Body/></Envelope>"
    );
    let post = |to: &str| provider.http().post(to).header("content-type", "application/soap+xml").body(get.clone());
    assert!(address.starts_with("https://"), "{address}");
    assert!(post(&address.replacen("https", "http", 1)).send().await.is_err());

    let text = post(address).send().await.unwrap().text().await.unwrap();

    let reply = parse(&text);
    assert_eq!(text_of(&reply, "Action"), "http://schemas.xmlsoap.org/ws/2004/09/transfer/GetResponse");
    assert_eq!(text_of(&reply, "RelatesTo"), "urn:get");
    assert_eq!(attributes(&reply, "location"), [all(service, "Address")[0].text().unwrap()]);
    assert_eq!(all(&reply, "RequireFederatedIdentityProvisioning").len(), 1);
    assert!(!text.contains("> ") && !text.contains(" <") && !text.contains('\n'), "{text}");
    reply
}

#[tokio::test(flavor = "multi_thread")]
async fn each_endpoint_of_a_card_gives_its_policy_over_https_and_it_asks_for_the_cards_credential() {
    let provider = TestProvider::start().await;
    let (card, _) = with_three_credentials(&provider).await;
    let [certificate, self_issued, password] = all(&card, "TokenService").try_into().unwrap();
    let ours = provider.config().await.unwrap().keys.encryption.clone();

    let certificate = metadata_of(&provider, certificate).await;
    let self_issued = metadata_of(&provider, self_issued).await;
    let password = metadata_of(&provider, password).await;

    let asks_for = |policy: &Element, role: &str| child_names(only(policy, role).only_child().unwrap()).concat();
    assert_eq!(asks_for(&certificate, "EndorsingSupportingTokens"), "X509Token");
    assert_eq!(asks_for(&self_issued, "EndorsingSupportingTokens"), "IssuedToken");
    assert_eq!(asks_for(&password, "SignedSupportingTokens"), "UsernameToken");
    let token = only(&self_issued, "IssuedToken");
    assert_eq!(text_of(token, "Address"), "http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self");
    assert_eq!(attributes(token, "Uri"), [claim("privatepersonalidentifier")]);
    for policy in [&certificate, &self_issued] {
        assert_eq!(bytes_of(only(policy, "Identity"), "X509Certificate"), ours.der());
    }
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn a_kerberos_card_and_its_policy_name_the_service_principal_and_ask_for_a_ticket() {
    needs!("shared");
    let keytab = crate::support::outside::shared("captures/keys/sts.keytab");
    let builder = TestProvider::builder().set("kerberos.keytab", keytab.display());
    let provider = builder.set("kerberos.spn", "host/sts.peer.test").start().await;
    provider.cli("user link zoe --principal zoe@PEER.TEST").ok();

    let card = parse(provider.crd("zoe", "default", &["kerberos"]).await);
    let policy = metadata_of(&provider, only(&card, "TokenService")).await;

    assert_eq!(only(&card, "KerberosV5Credential").children().count(), 0);
    assert_eq!([&card, &policy].map(|one| text_of(only(one, "Identity"), "Spn")), ["host/sts.peer.test"; 2]);
    assert_eq!(child_names(only(&policy, "ProtectionToken").only_child().unwrap()), ["KerberosToken"]);
}
