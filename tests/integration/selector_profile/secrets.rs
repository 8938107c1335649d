//! With `--password-stdin`, a secret that unlocks another credential never goes to a provider as the password.

use crate::support::outside::{self, Output};
use crate::support::{PASSWORD, RP, TestProvider, assert_has, keys};

/// Gives the outcome, and the credentials that reached the provider.
async fn token(provider: &TestProvider, credentials: &[&str], flags: &str, input: &str) -> (Output, Vec<String>) {
    let card = provider.import(&provider.selector(), "default", credentials).await;
    let before = provider.audit_log().await.len();
    let line = format!("selector token --card {} --audience {RP} --proof none --yes --password-stdin {flags}", card.id);
    let output = outside::run(&mut provider.command(&line), input);
    let endpoints = provider.audit_log().await.into_iter().skip(before).filter_map(|entry| entry.endpoint);
    (output, endpoints.map(|endpoint| endpoint.split('/').nth(1).unwrap().to_owned()).collect())
}

#[tokio::test(flavor = "multi_thread")]
async fn the_password_of_a_certificate_file_opens_that_file_and_an_accounts_password_still_works() {
    needs!("openssl");
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.link_certificate("zoe", &zoe).await;
    for (name, identity) in [("zoe", &zoe), ("max", &keys::person("max"))] {
        provider.folder.write("own.pem", keys::pem(identity));
        provider.folder.run(&format!("openssl pkcs12 -export -in own.pem -passout pass:secret -out {name}.p12")).ok();
    }
    let (password_first, certificate_first) = (["password", "certificate"], ["certificate", "password"]);

    for (credentials, file, input, used) in [
        (password_first, "zoe", "secret", "certificate"),
        (certificate_first, "zoe", "secret", "certificate"),
        (password_first, "zoe", PASSWORD, "password"),
        (password_first, "zoe", &format!("{PASSWORD}\nsecret"), "password"),
        (password_first, "max", &format!("secret\n{PASSWORD}"), "password"),
        (certificate_first, "max", &format!("secret\n{PASSWORD}"), "password"),
    ] {
        let (output, reached) = token(&provider, &credentials, &format!("--certificate {file}.p12"), input).await;

        assert_has(output.ok(), "Zoë");
        assert_eq!(reached, [used], "{credentials:?} {file}");
    }
    let (output, reached) = token(&provider, &password_first, "--certificate max.p12", "secret").await;
    assert_has(output.refused(), "no password was given");
    assert!(reached.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pin_of_a_backing_card_opens_that_card() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    selector.set_pin(&provider.enrol(&selector).await, Some("1234")).unwrap();

    for (input, used) in [("1234", "self-issued"), (PASSWORD, "password")] {
        let (output, reached) = token(&provider, &["password", "self-issued"], "", input).await;

        assert_has(output.ok(), "Zoë");
        assert_eq!(reached, [used]);
    }
}
