//! The window's states. axe-core judges each.

use axum::routing::get;
use infocard::internals::crypto::{Hash, Purpose, Subject, sha256};
use infocard::internals::protocol::card::Image;
use infocard::internals::xml::base64;
use serde_json::json;

use super::browser::{Browser, has_chromium};
use super::{RECEIVED, SELF, add_own_card, form, object, pages, with_own_card};
use crate::support::outside::Folder;
use crate::support::site::{self, Site, selector_in};
use crate::support::wallet::Script;
use crate::support::{PASSWORD, TestProvider, assert_has, claim, keys};

const LOGO: &str = r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 44 44"><rect width="44" height="44" fill="#0b7672"/><path d="M12 17h20l2 17H10z" fill="#fff"/><path d="M17 20v-5a5 5 0 0 1 10 0v5" fill="none" stroke="#ffd166" stroke-width="2.5"/></svg>"##;

/// A key and a certificate for loopback, which OpenSSL makes with a logotype (RFC 3709).
fn with_logotype(folder: &Folder, address: &str) -> String {
    folder.write("ca.pem", keys::pem(&keys::CA.0));
    folder.write("logo.key", keys::key("site").to_pem().unwrap());
    let digest: String = sha256(&[LOGO.as_bytes()]).iter().map(|byte| format!("{byte:02x}")).collect();
    let extensions = format!(
        "[req]\ndistinguished_name=req\n[x]\nsubjectAltName=IP:127.0.0.1\n1.3.6.1.5.5.7.1.12=ASN1:SEQUENCE:logos\n\
         [logos]\nsubject=EXPLICIT:2,IMPLICIT:0,SEQUENCE:data\n[data]\na=SEQUENCE:images\n[images]\na=SEQUENCE:image\n\
         [image]\na=SEQUENCE:details\n[details]\na=IA5:image/svg+xml\nb=SEQUENCE:hashes\nc=SEQUENCE:uris\n\
         [hashes]\na=SEQUENCE:hash\n[hash]\na=SEQUENCE:algorithm\nb=FORMAT:HEX,OCT:{digest}\n[algorithm]\na=OID:sha256\n\
         [uris]\na=IA5:{address}\nb=IA5:data:image/svg+xml;base64,{}\n",
        base64(LOGO)
    );
    folder.write("logo.cnf", extensions);
    let subject = "'/C=SE/L=Lund/O=Example Shop/CN=127.0.0.1'";
    let line = format!("openssl req -x509 -key logo.key -CA ca.pem -subj {subject} -config logo.cnf -extensions x");
    folder.read("logo.key") + &folder.run(&line).ok()
}

fn with_notice(version: u32) -> String {
    let notice = format!(r#"<param name="privacyUrl" value="privacy"><param name="privacyVersion" value="{version}">"#);
    form(&object("").replace("</object>", &format!("{notice}</object>")))
}

#[tokio::test(flavor = "multi_thread")]
async fn the_window_shows_who_asks_which_cards_fit_and_what_they_send() {
    if !has_chromium() {
        return;
    }
    let provider = TestProvider::start().await;
    let folder = &provider.folder;
    add_own_card(folder, "Home");
    provider.import(&provider.selector(), "default", &[]).await;
    selector_in(folder).new_card("Forums", [(claim("webpage"), vec!["<b>x</b>".into()])].into()).unwrap();
    // The first address gives another picture than the certificate names.
    let forger = Site::start(None, |_| pages(&[]));
    let router =
        || pages(&[("/", with_notice(1)), ("/new", with_notice(2))]).route("/privacy", get("We keep <b>nothing</b>."));
    let site = Site::start(Some(&with_logotype(folder, &forger.url)), |_| router());
    let mut browser = Browser::chromium(folder, "--ca ca.crt");
    let cards = "[...document.querySelectorAll('.card')].map((card) => [card.querySelector('strong').textContent, card.querySelector('input')?.checked ?? null])";

    browser
        .begin(&site.url)
        .sees(site.url.trim_start_matches("https://"))
        .sees("Example Shop · Lund, SE")
        .sees("First visit");
    browser.sees("It lacks: First name.").sees("Password for zoe").sees("Example Corp learns that you came here");
    assert_eq!(browser.value(cards), json!([["Example Corp", true], ["Home", false], ["Forums", null]]));
    let named = |name: &str| {
        format!("[...document.querySelectorAll('button')].filter((one) => /{name}/i.test(one.textContent)).length")
    };
    assert_eq!((browser.value(&named("send")), browser.value(&named("cancel"))), (json!(1), json!(1)));
    assert_eq!(browser.value("document.activeElement.type"), "password");
    browser.call(&["wait_for", "#mark img"]);
    browser.check("first-visit");
    assert_has(browser.value("document.querySelector('#mark img').src"), &base64(LOGO));
    assert_eq!(forger.seen().len(), 1);
    assert!(site.seen().iter().all(|seen| !seen.head.contains("/privacy")), "the notice is fetched only when opened");
    browser.click("summary").sees("We keep <b>nothing</b>.").check("privacy-notice").click("summary");

    browser
        .choose("Email address")
        .fill("password", PASSWORD)
        .press("Enter")
        .sees("zoe@example.com")
        .check("display-token");
    browser.button("Back to the cards").choose("Home").sees("zoe@example.org").check("personal-card");
    assert_eq!(site.posted().len(), 0);
    browser.button("Send").page().sees(RECEIVED);

    // By the keyboard alone, with the card that was last used here.
    browser
        .goto(&format!("{}/new", site.url))
        .press("Tab")
        .press("Enter")
        .window()
        .sees("Last visit")
        .sees("Used here before");
    browser.sees("Changed since your last visit").check("known-site");
    assert_eq!(browser.value(cards), json!([["Home", true], ["Example Corp", false], ["Forums", null]]));
    browser.press("Tab").press("Tab").press("Space");
    assert_eq!(browser.value("document.querySelector('[type=checkbox]').checked"), true);
    browser.press("Enter").page().sees(RECEIVED);
    let verifier = infocard::Verifier::new(format!("{}/in", site.url)).accept_self_issued();
    let verifier = verifier.decrypt_with(&keys::key("site").to_der().unwrap()).unwrap();
    let infocard::Token::Bearer(subject) = verifier.verify(site.token().as_bytes()).unwrap() else { panic!() };
    assert_eq!((subject.claim("emailaddress"), subject.claim("surname")), (Some("zoe@example.org"), None));

    browser.begin(&site.url).sees("Home").press("Escape").page().sees(RECEIVED);
    assert_eq!(site.token(), "");

    let site = site.again(Some(&keys::pem(&site::identity("Someone Else"))), router());
    browser.begin(&site.url).sees("Identity changed").sees("belonged to Example Shop").sees("Someone Else");
    assert!(!browser.check("changed-identity").text().contains("Used here before"));
}

#[tokio::test(flavor = "multi_thread")]
async fn every_card_of_a_long_list_gets_its_picture_and_can_be_reached_by_the_arrow_keys() {
    if !has_chromium() {
        return;
    }
    let provider = TestProvider::start().await;
    let (selector, signer) = (provider.selector(), provider.config().await.unwrap().keys.signing.clone());
    let mut card = provider.card_for("zoe").await;
    // So large that the pictures come in several parts.
    let bytes = format!("{LOGO}<!--{}-->", " ".repeat(100_000)).into_bytes();
    card.image = Some(Image { media_type: "image/svg+xml".into(), bytes });
    for number in 1..=12 {
        (card.id, card.name) = (format!("urn:card:{number}"), Some(format!("Card {number}")));
        selector
            .import_card(card.sign(&signer, Hash::Sha1).unwrap().as_bytes(), false, &mut Script::default())
            .unwrap();
    }
    let site = Site::start(None, |_| pages(&[("/", form(&object("")))]));
    let mut browser = Browser::chromium(&provider.folder, "");

    browser.begin(&site.url).choose("Card 11").call(&["wait_for", ".card:last-child img"]);
    assert_eq!(browser.value("document.activeElement.type"), "password");
    assert_eq!(browser.value("document.querySelectorAll('.card img').length"), 12);
    browser.click("[type=radio]:checked").press("ArrowUp").press("ArrowUp").check("many-cards");
    assert_eq!(browser.value("document.activeElement.parentElement.querySelector('strong').textContent"), "Card 1");
}

#[test]
fn a_second_click_on_the_page_brings_the_open_window_to_the_front() {
    if !has_chromium() {
        return;
    }
    let (folder, site) = (with_own_card(), Site::start(None, |_| pages(&[("/", form(&object(SELF)))])));
    let mut browser = Browser::chromium(&folder, "");
    browser.begin(&site.url).sees("Home").call(&["to_background"]);
    // A browser without a screen has no front.
    browser.value("void (self.raised = new Promise((done) => (chrome.windows.update = async (_, how) => done(how))))");

    browser.call(&["to_first"]);
    browser.click("#go").call(&["to_background"]);

    let raised = browser.value("Promise.race([raised, new Promise((done) => setTimeout(done, 60_000))])");
    assert_eq!(raised, json!({ "focused": true }));
    browser.window().button("Send").page().sees(RECEIVED);
    assert_eq!((browser.call(&["windows_opened"]), site.posted().len()), (json!(1), 1));
}

#[test]
fn a_site_that_nobody_vouches_for_and_plain_http_are_pointed_out_and_get_no_organization() {
    if !has_chromium() {
        return;
    }
    let folder = with_own_card();
    let mut browser = Browser::chromium(&folder, "--ca ca.crt");
    let router = || pages(&[("/", form(&object(SELF)))]);
    let named = |host: &'static [String]| Subject {
        organization: Some("Example Shop"),
        hosts: host,
        ..keys::subject("shop", Purpose::Server)
    };
    let unknown =
        keys::authority("unknown-ca").issue(keys::key("site"), &named(vec!["127.0.0.1".into()].leak())).unwrap();
    let anothers = keys::CA.issue(keys::key("site"), &named(vec!["localhost".into()].leak())).unwrap();

    for identity in [unknown, anothers] {
        let site = Site::start(Some(&keys::pem(&identity)), |_| router());
        browser.begin(&site.url).sees("Its certificate is not trusted").sees("Home").check("untrusted");
        assert!(!browser.text().contains("Example Shop"));
        browser.button("Send").page().sees(RECEIVED);
        assert_has(site.token(), "EncryptedData");
    }
    let site = Site::start(None, |_| router());
    browser.begin(&site.url).sees("Not encrypted").sees("plain HTTP").sees("Home").check("plain-http");
}

#[test]
fn with_no_card_that_fits_the_window_says_what_to_do_and_takes_a_card_that_is_made_meanwhile() {
    if !has_chromium() {
        return;
    }
    let folder = Folder::new();
    let site = Site::start(None, |_| pages(&[("/", form(&object(SELF))), ("/work", form(&object("urn:work")))]));
    let mut browser = Browser::chromium(&folder, "");

    browser.begin(&site.url).sees("You have no cards yet").check("no-cards").button("Manage cards");
    browser.call(&["to_window", "/ui/manager.html"]);
    browser.button("New personal card").fill("name", "Me").fill("givenname", "Zoë").button("Save").sees("Saved");
    browser.window().value("dispatchEvent(new Event('focus'))");
    browser.sees("Zoë").button("Send").page().sees(RECEIVED);
    assert_has(site.token(), "Zoë");

    browser.begin(&format!("{}/work", site.url)).sees("None of your cards fits").sees("takes only cards from urn:work");
    browser.check("none-fits").button("Cancel").page().sees(RECEIVED);

    std::fs::remove_dir_all(folder.path("profile/NativeMessagingHosts")).unwrap();
    browser.begin(&site.url).sees("not set up for this browser").sees("infocard-selector connect").check("no-host");
    browser.button("Cancel").page().sees(RECEIVED);
    browser.manager().sees("not set up for this browser").check("manager-no-host");
}
