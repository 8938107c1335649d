//! From an invitation or a link to a card in the wallet, and on to a sign-in.

use axum::http::StatusCode;
use axum::routing::get;

use super::browser::{Browser, has_chromium, has_firefox};
use super::{add_own_card, pages};
use crate::support::site::{Site, selector_in};
use crate::support::{PASSWORD, TestProvider};

#[tokio::test(flavor = "multi_thread")]
async fn chromium_goes_from_an_invitation_to_the_shop_with_no_command_after_connect() {
    if has_chromium() {
        from_invitation_to_shop("chromium").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn firefox_goes_from_an_invitation_to_the_shop_with_no_command_after_connect() {
    if has_firefox() {
        from_invitation_to_shop("firefox").await;
    }
}

async fn from_invitation_to_shop(kind: &str) {
    const CHOSEN: &str = "a long enough password";
    let provider = TestProvider::start().await;
    let folder = &provider.folder;
    provider.cli("user add ida --claim givenname=Ida --claim emailaddress=ida@example.com").ok();
    let link = provider.url.clone() + &crate::portal::employees::link_for(&provider, "ida").await;
    let shop =
        Site::shop(&format!("--metadata {}", folder.write("metadata.xml", provider.get("/saml/metadata").await)));
    // The shop's root stands in for a public one. The provider's own is not given.
    let mut browser = Browser::start(folder, kind, "--ca ca.crt", |_| {});

    browser.goto(&link).fill("password", CHOSEN).fill("again", CHOSEN);
    let on_page = browser.value("document.querySelector('.fingerprint').textContent").as_str().unwrap().to_owned();
    assert_eq!(on_page.replace(' ', "").to_lowercase(), provider.root().fingerprint());
    browser.button("Add to my card chooser").window().sees("Add this card?").sees(&on_page).sees("O=Example Corp");
    browser.button("Trust and add card").sees("The card is in your wallet").button("Done").page();

    browser.goto(&format!("{}/try", provider.url)).button("Try my card").window().sees("Password for ida");
    assert!(!browser.text().contains("not trusted"), "the provider's root counts for its own pages");
    browser.choose("First name").fill("password", CHOSEN).button("Send").release().sees("Your card works").sees("Ida");

    browser.goto(&shop.url).button("Sign in with a card").window().fill("password", CHOSEN).button("Send").release();
    browser.sees("Hello, Ida. Email: not given").sees(&provider.settings.issuer);

    let wallet = selector_in(folder).wallet.read().unwrap();
    assert_eq!((wallet.cards.len(), wallet.roots.len()), (1, 1));
    assert_eq!(wallet.roots[0].provider.issuer, provider.settings.issuer);
}

#[tokio::test(flavor = "multi_thread")]
async fn under_a_private_root_a_personal_card_that_is_linked_in_the_portal_backs_a_managed_card() {
    if !has_chromium() {
        return;
    }
    let provider = TestProvider::start().await;
    let folder = &provider.folder;
    add_own_card(folder, "Home");
    let mut browser = Browser::chromium(folder, "");
    browser.manager().sees("Home").upload(&folder.write("first.crd", provider.crd("zoe", "default", &[]).await));
    browser.button("Trust and add card").sees("Added");

    browser.goto(&format!("{}/sign-in", provider.url)).fill("username", "zoe").fill("password", PASSWORD);
    browser.button("Sign in").sees("My cards").goto(&format!("{}/account", provider.url));
    browser.click("details:has(object) summary").call(&["fill", "form:has(object) [type=password]", PASSWORD]);
    browser.click("form:has(object) button").window().sees("The provider of one of your cards").check("providers-page");
    browser.button("Send").page().sees("Linked.");
    let backed = folder.write("backed.crd", provider.crd("zoe", "default", &["self-issued"]).await);
    browser
        .manager()
        .sees("Home")
        .upload(&backed)
        .button("Add card")
        .sees("Added")
        .choose("Example Corp")
        .button("Remove");
    browser.sees("does not revoke").button("Remove").sees("Removed");

    browser.goto(&format!("{}/try", provider.url)).button("Try my card").window().sees("Your card “Home” vouches");
    browser.button("Send").release().sees("Your card works");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_click_on_a_card_file_shows_its_signer_and_adds_nothing_unasked() {
    if !has_chromium() {
        return;
    }
    let (provider, forger) = (TestProvider::start().await, TestProvider::builder().named("Forger").start().await);
    let (folder, crd) = (&provider.folder, provider.crd("zoe", "default", &[]).await);
    let signer = forger.config().await.unwrap().keys.signing.clone();
    let mut card = provider.card_for("zoe").await;
    card.name = Some("<img src=x> Bonus".into());
    let rootless = infocard::internals::crypto::Identity { issuers: Vec::new(), ..signer };
    let forged = card.sign(&rootless, infocard::internals::crypto::Hash::Sha1).unwrap();
    let elsewhere = Site::https(|_| axum::Router::new().route("/far.crd", get(crd.clone())));
    let links = ["zoe.CRD?x=1", "forged.crd", "broken.crd", "gone.crd", &format!("{}/far.crd", elsewhere.url)];
    let links: String =
        links.iter().zip(0..).map(|(to, at)| format!(r#"<a id="l{at}" href="{to}"><b>Card</b></a> "#)).collect();
    let site = Site::https(|_| {
        let files = [
            ("/zoe.CRD", crd.clone()),
            ("/forged.crd", forged),
            ("/broken.crd", crd.replace("Example Corp<", "Other<")),
        ];
        let router =
            files.into_iter().fold(pages(&[("/", links)]), |router, (path, file)| router.route(path, get(file)));
        router.route("/gone.crd", get((StatusCode::FORBIDDEN, "Sign in first")))
    });
    let mut browser = Browser::chromium(folder, "--ca ca.crt");
    let cards = || selector_in(folder).wallet.read().unwrap().cards.len();

    browser.goto(&site.url).click("#l0").window().sees("root certificate of its own").check("add-private-root");
    browser.call(&["download", "//button[.='Save the file instead']", folder.path("saved.crd").to_str().unwrap()]);
    assert_eq!((folder.read("saved.crd"), cards()), (crd, 0));
    browser
        .page()
        .click("#l4")
        .window()
        .button("Trust and add card")
        .sees("in your wallet")
        .check("added")
        .button("Done");
    browser.page().click("#l0").window().sees("Signed by").check("add-trusted");
    assert!(!browser.text().contains("fingerprint"));

    browser.button("Cancel").page().click("#l1").window().sees("<img src=x> Bonus").sees("This may be a forgery");
    browser.sees("Nobody vouches for its signer").check("add-untrusted").button("Add card").button("Cancel");
    browser.page().click("#l2").window().sees("The card was not added").check("add-broken");
    browser.sees("no card, or it is damaged").click("summary").sees("was changed after signing");
    browser.button("Cancel").page().click("#l3").sees("Sign in first");
    assert_eq!(cards(), 1);
}
