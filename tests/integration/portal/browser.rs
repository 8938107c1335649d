//! The whole way, in Chromium.

use infocard::internals::provider::admin::{Delivered, Delivery, Recipients};
use jiff::Timestamp;
use serde_json::json;

use super::{NEW_PASSWORD, batch};
use crate::support::site::{Site, shop_router};
use crate::support::{RP, TestProvider, admin, assert_has, claim, outside};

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

#[tokio::test(flavor = "multi_thread")]
async fn chromium_hands_a_card_to_a_chooser_tries_it_and_uses_it_at_the_shop_and_axe_finds_nothing() {
    needs!("chromium", &outside::python());
    let provider = TestProvider::builder().prefix("/idp").start().await;
    let metadata = provider.folder.write("metadata.xml", provider.get("/saml/metadata").await);
    let shop = Site::start(None, |url| shop_router(url, &format!("--metadata {metadata}")));
    let mut links = Vec::new();
    for name in ["ada", "bo", "cy"] {
        provider.admin.users.add(&admin(), name, None, |_, _| Ok(())).await.unwrap();
        let batch = batch(Recipients::User(name.into()), Delivery::Invitation);
        let mut outcome = provider.admin.distribution.distribute(&admin(), &batch, Timestamp::now()).await.unwrap();
        let Delivered::Invitation { url, .. } = outcome.issued.remove(0).delivered else { panic!("no link") };
        links.push(url);
    }
    let card = provider.card_for("zoe").await;
    let token = async |audience: String| provider.request(&card).for_audience(&audience).send().await.response().token;
    let given = json!({
        "url": provider.url,
        "shop": shop.url,
        "links": links,
        "for_trial": token(format!("{}/try", provider.url)).await.to_xml(),
        "for_shop": token(format!("{}/login", shop.url)).await.to_xml(),
    });

    let script = outside::project("tests/peers/portal_chooser.py");
    let mut command = provider.folder.command(&format!("{} -B '{}'", outside::python(), script.display()));
    assert_has(outside::run(&mut command, given.to_string()).ok(), "pages checked");

    assert_has(provider.cli("selector --ca home/certs/ca.crt import handed.crd --yes").err, "Example Corp");
}
