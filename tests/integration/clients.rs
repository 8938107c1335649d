//! Other people's WS-Trust clients, live. The programs are in `tests/peers`.

use infocard::Token;
use infocard::internals::protocol::saml::TokenType;
use infocard::internals::provider::model::LinkedCredential;
use infocard::internals::xml::Element;

use crate::support::elements::{all, bytes_of, only, text_of};
use crate::support::foreign_token::{self, ForeignToken, PARTNER, key_value};
use crate::support::outside::{self, Output, project, python};
use crate::support::wss4j::{WSS4J, Wss4j};
use crate::support::{RP, TestProvider, admin, assert_has, between, claim, keys, parse};

async fn assert_token_for_zoe(provider: &TestProvider, token: &str) {
    let Ok(Token::Bearer(subject)) = provider.verifier().await.verify(token.as_bytes()) else { panic!("{token}") };
    assert_eq!(subject.claim("givenname"), Some("Zoë"));
}

fn python_client(provider: &TestProvider, name: &str, metadata: &str, password: &str) -> Output {
    let script = project("tests/peers/clients.py");
    let line =
        format!("'{}' '{}' {name} {}{metadata} home/certs/ca.crt {RP} zoe", python(), script.display(), provider.url);
    outside::run(provider.folder.command(&line).env("NO_PROXY", "127.0.0.1").env("no_proxy", "127.0.0.1"), password)
}

#[tokio::test(flavor = "multi_thread")]
async fn msal_adal_and_zeep_find_the_endpoint_get_a_token_and_report_our_reason() {
    needs!(&python());
    let provider = TestProvider::start().await;
    provider.register_cardless().await;
    provider.admin.users.reset_password(&admin(), "zoe", "p<&w").await.unwrap();
    for (name, metadata) in
        [("msal", "/sts/mex"), ("adal", "/sts/mex"), ("zeep", "/sts/mex"), ("zeep", "/sts/mex?soap=1.1")]
    {
        assert_token_for_zoe(&provider, &python_client(&provider, name, metadata, "p<&w").ok()).await;
        assert_has(provider.audit_log().await.pop().unwrap().endpoint.unwrap(), "/password/transport");
        assert_has(
            python_client(&provider, name, metadata, "wrong").refused(),
            "The credential was not accepted. Reference: ",
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn msal_and_adal_fall_back_to_the_2005_endpoint_from_the_address_of_ad_fs() {
    needs!(&python());
    let provider =
        TestProvider::builder().set("endpoints.disabled", "13/*/*").set("endpoints.adfs_addresses", true).start().await;
    provider
        .register(|party| {
            (party.cardless, party.claims, party.token_type) = (true, vec!["givenname".into()], Some(TokenType::Saml2))
        })
        .await;
    for name in ["msal", "adal", "zeep"] {
        assert_token_for_zoe(&provider, &python_client(&provider, name, "/adfs/services/trust/mex", "pw").ok()).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn wss4j_gets_a_token_with_a_password_and_a_certificate_and_verifies_our_reply() {
    needs!("javac", "openssl", WSS4J);
    let provider = TestProvider::start().await;
    let cases = [
        "2005/password/message",
        "2005/password/message+derived",
        "2005/certificate/message",
        "2005/certificate/message+derived",
        "13/certificate/message",
        "13/password/message+derived",
    ];

    for (reply, case) in Wss4j::set_up(&provider).await.ask(&cases).iter().zip(cases) {
        assert_token_for_zoe(&provider, between(reply, "<saml:Assertion", "</saml:Assertion>")).await;
        assert_eq!(reply.contains("DerivedKeyToken"), case.ends_with("derived"));
    }
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn wss4j_gets_a_token_with_a_kerberos_ticket_and_verifies_our_reply() {
    needs!("javac", "openssl", "krb5kdc", WSS4J);
    let kdc = crate::support::kdc::Kdc::start();
    let provider = kdc.provider().start().await;
    let wss4j = Wss4j::set_up(&provider).await.in_realm(&kdc);

    for reply in wss4j.ask(&["2005/kerberos/message", "2005/kerberos/message+derived"]) {
        assert_token_for_zoe(&provider, between(&reply, "<saml:Assertion", "</saml:Assertion>")).await;
        assert_has(reply, "Kerberosv5APREQSHA1");
    }
}

/// The reply's token, once xmlsec1 has verified it. It must be about the person of that first name, and for [`RP`].
async fn verified_token(provider: &TestProvider, reply: &str, first_name: &str) -> Element {
    let token = between(reply, "<saml:Assertion", "</saml:Assertion>");
    provider.folder.xmlsec1_verify(token, &provider.signing_certificate().await).ok();
    let token = parse(token);
    let name = all(&token, "Attribute").into_iter().find(|one| one.attribute("AttributeName") == Some("givenname"));
    assert_eq!((text_of(name.unwrap(), "AttributeValue"), text_of(&token, "Audience")), (first_name, RP));
    token
}

/// Each reply must be the fault, and the audit log must end with as many refusals for that cause.
async fn assert_refused(provider: &TestProvider, replies: &[String], subcode: &str, cause: &str) {
    for (reply, entry) in replies.iter().rev().zip(provider.audit_log().await.into_iter().rev()) {
        assert_has(text_of(only(&parse(reply), "Subcode"), "Value"), subcode);
        assert_has(entry.cause.unwrap(), cause);
    }
}

/// The four endpoints of a credential, each with these options.
fn on_every_endpoint(credential: &str, options: &str) -> Vec<String> {
    let routes = [("2005", "transport"), ("2005", "message"), ("13", "transport"), ("13", "message")];
    routes.map(|(version, binding)| format!("{version}/{credential}/{binding}{options}")).into()
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn wss4j_gets_a_token_with_a_kerberos_ticket_over_transport_only_if_the_tickets_key_signs() {
    needs!("javac", "openssl", "xmlsec1", "krb5kdc", WSS4J);
    let kdc = crate::support::kdc::Kdc::start();
    let provider = kdc.provider().start().await;
    let wss4j = Wss4j::set_up(&provider).await.in_realm(&kdc);

    for reply in wss4j.ask(&["2005/kerberos/transport", "13/kerberos/transport", "13/kerberos/transport+derived"]) {
        let token = verified_token(&provider, &reply, "Zoë").await;
        let method = only(&token, "AuthenticationStatement").attribute("AuthenticationMethod");
        assert_eq!(method, Some("urn:ietf:rfc:1510"));
    }
    let forged = wss4j.ask(&["2005/kerberos/transport+wrong-key", "13/kerberos/transport+wrong-key"]);
    assert_refused(&provider, &forged, "FailedCheck", "not made with the expected key").await;
}

/// Links a self-issued card to zoe, and gives a token of it whose holder has the key of `zoe.p12`.
async fn self_issued_token(provider: &TestProvider, encrypted: bool) -> String {
    let signer = keys::key("other");
    let link = LinkedCredential::SelfIssued { ppid: foreign_token::PPID.into(), key: signer.public().fingerprint() };
    provider.admin.links.add(&admin(), "zoe", link, None).await.unwrap();
    let maker = ForeignToken { folder: &provider.folder, signer: &signer, audience: &format!("{}/sts", provider.url) };
    let token = maker.self_issued(keys::key("zoe").public());
    if encrypted { maker.encrypted(&token) } else { token }
}

#[tokio::test(flavor = "multi_thread")]
async fn wss4j_gets_a_token_with_a_self_issued_token_from_xmlsec1_only_if_it_holds_the_key() {
    needs!("javac", "openssl", "xmlsec1", WSS4J);
    let provider = TestProvider::start().await;
    let wss4j = Wss4j::set_up(&provider).await;

    for encrypted in [false, true] {
        provider.folder.write("credential.xml", self_issued_token(&provider, encrypted).await);
        for reply in wss4j.ask(&on_every_endpoint("self-issued", "")) {
            verified_token(&provider, &reply, "Zoë").await;
        }
    }
    let forged = wss4j.ask(&on_every_endpoint("self-issued", "+wrong-key"));
    assert_refused(&provider, &forged, "FailedCheck", "not made with the credential's key").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn wss4j_gets_a_token_with_a_partners_token_from_xmlsec1_only_if_it_holds_the_key() {
    needs!("javac", "openssl", "xmlsec1", WSS4J);
    let (provider, partner) = (TestProvider::start().await, keys::person("partner"));
    let (wss4j, folder) = (Wss4j::set_up(&provider).await, &provider.folder);
    folder.write("partner.crt", partner.certificate.to_pem());
    provider.cli(&format!("issuer add {PARTNER} --certificate partner.crt --claim {}", claim("givenname"))).ok();
    folder.run("openssl rand -out credential.key 32").ok();
    let maker = ForeignToken { folder, signer: &partner.key, audience: &format!("{}/sts", provider.url) };

    for (key, option, cause) in [
        (key_value(keys::key("zoe").public()), "", "not made with the credential's key"),
        (maker.wrapped("credential.key"), "+symmetric", "not made with the expected key"),
    ] {
        folder.write("credential.xml", maker.partners(&key));
        let cases = [option, &format!("{option}+wrong-key")].map(|one| on_every_endpoint("issued-token", one));
        let replies = wss4j.ask(&cases.concat());

        for reply in &replies[..4] {
            verified_token(&provider, reply, "Guest").await;
        }
        assert_refused(&provider, &replies[4..], "FailedCheck", cause).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn wss4j_gets_a_token_for_the_key_in_use_key_only_if_that_key_signs() {
    needs!("javac", "openssl", "xmlsec1", WSS4J);
    let provider = TestProvider::start().await;
    let wss4j = Wss4j::set_up(&provider).await;
    provider.folder.write("credential.xml", self_issued_token(&provider, true).await);
    let cases = ["password", "certificate", "self-issued"].map(|credential| on_every_endpoint(credential, "+use-key"));

    for reply in wss4j.ask(&cases.concat()) {
        let token = verified_token(&provider, &reply, "Zoë").await;
        let subject = only(only(&token, "AttributeStatement"), "SubjectConfirmation");
        assert_eq!(text_of(subject, "ConfirmationMethod"), "urn:oasis:names:tc:SAML:1.0:cm:holder-of-key");
        assert_eq!(bytes_of(subject, "Modulus"), keys::key("proof").public().modulus());
        assert!(!reply.contains("RequestedProofToken"), "{reply}");
    }
    let unproven = ["+use-key+no-proof", "+use-key+wrong-proof"].map(|options| on_every_endpoint("password", options));
    assert_refused(&provider, &wss4j.ask(&unproven.concat()), "InvalidProofKey", "no signature proves").await;
}
