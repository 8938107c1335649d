//! Other people's WS-Trust clients, live. The programs are in `tests/peers`.

use infocard::Token;
use infocard::internals::protocol::saml::TokenType;

use crate::support::outside::{self, Output, project, python};
use crate::support::{RP, TestProvider, admin, assert_has, between, keys};

const JARS: [&str; 6] = ["wss4j", "xmlsec", "commons-codec", "commons-logging", "slf4j-api", "slf4j-nop"];
const WSS4J: &str = "/usr/share/java/wss4j.jar";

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
    provider.reset_password(&admin(), "zoe", "p<&w").await.unwrap();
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
    for name in ["msal", "adal"] {
        assert_token_for_zoe(&provider, &python_client(&provider, name, "/adfs/services/trust/mex", "pw").ok()).await;
    }
}

/// Runs WSS4J once for these `VERSION/CREDENTIAL/KEYS` cases, and gives each reply as WSS4J decrypted and verified it.
async fn wss4j(provider: &TestProvider, krb5: &str, cases: &[&str]) -> Vec<String> {
    let (folder, zoe) = (&provider.folder, keys::person("zoe"));
    provider.register_cardless().await;
    provider.link_certificate("zoe", &zoe).await;
    folder.write("zoe.pem", keys::pem(&zoe));
    folder.write("service.crt", provider.cli("key show encryption --pem").ok());
    folder.run("openssl pkcs12 -export -in zoe.pem -name zoe -passout pass:pw -out zoe.p12").ok();
    let class_path = JARS.map(|name| format!("/usr/share/java/{name}.jar")).join(":");
    let source = project("tests/peers/Wss4jClient.java");
    folder.run(&format!("javac -Xlint:all,-path -Werror -cp {class_path} -d . '{}'", source.display())).ok();
    let options =
        format!("-XX:TieredStopAtLevel=1 -Dfile.encoding=UTF-8 -Djava.security.krb5.conf={krb5} -cp {class_path}:.");
    let replies = folder.run(&format!("java {options} Wss4jClient {} {RP} {}", provider.url, cases.join(" "))).ok();
    assert_eq!(replies.lines().count(), cases.len());
    replies.lines().map(str::to_owned).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn wss4j_gets_a_token_with_a_password_and_a_certificate_and_verifies_our_reply() {
    needs!("javac", "openssl", WSS4J);
    let provider = TestProvider::start().await;
    let cases = [
        "2005/password/plain",
        "2005/password/derived",
        "2005/certificate/plain",
        "2005/certificate/derived",
        "13/certificate/plain",
        "13/password/derived",
    ];

    for (reply, case) in wss4j(&provider, "none", &cases).await.iter().zip(cases) {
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
    let configuration = kdc.folder.path("krb5.conf");

    for reply in
        wss4j(&provider, configuration.to_str().unwrap(), &["2005/kerberos/plain", "2005/kerberos/derived"]).await
    {
        assert_token_for_zoe(&provider, between(&reply, "<saml:Assertion", "</saml:Assertion>")).await;
        assert_has(reply, "Kerberosv5APREQSHA1");
    }
}
