//! The whole way, in Chromium.

use serde_json::json;

use super::NEW_PASSWORD;
use crate::support::{RP, TestProvider, assert_has, claim, outside};

#[tokio::test(flavor = "multi_thread")]
async fn chromium_goes_from_recovery_to_a_card_that_gets_a_token_and_axe_finds_nothing() {
    needs!("chromium", "oathtool", &outside::python());
    let provider = TestProvider::builder().prefix("/idp").start().await;
    let link = provider.cli("admin recover boss").ok();
    // So that the dashboard has something to draw.
    let card = provider.card_for("zoe").await;
    provider.request(&card).send().await.assert_issued();
    provider.request(&card).signing_in("zoe", "wrong").send().await;

    let script = outside::project("tests/peers/portal_browser.py");
    let line = format!("{} '{}' {} {link}", outside::python(), script.display(), provider.url);
    assert_has(provider.folder.run(&line).ok(), "pages checked");

    let selector = "selector --ca home/certs/ca.crt";
    provider.cli(&format!("{selector} import by-link.crd --yes")).ok();
    let (by_link, by_portal) =
        (provider.cli("--json card inspect by-link.crd"), provider.cli("--json card inspect by-portal.crd"));
    assert_eq!(by_link.json()["id"], by_portal.json()["id"]);
    let ask = format!(
        "{selector} token --card 'Engineering pass' --audience {RP} --proof none --claim givenname --password-stdin --yes"
    );
    provider.folder.write("token.xml", outside::run(&mut provider.command(&ask), NEW_PASSWORD).ok());
    provider.folder.write("signing.crt", provider.signing_certificate().await.to_pem());
    let issuer = &provider.settings.issuer;
    let token =
        provider.cli(&format!("--json token verify token.xml --audience {RP} --issuer {issuer} --trust signing.crt"));
    assert_eq!(token.json()["claims"], json!({ claim("givenname"): ["First"] }));
}
