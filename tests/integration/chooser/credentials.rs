//! Each credential, PINs, the passphrase, a site's token service, and what goes wrong with them.

use super::browser::{Browser, has_chromium};
use super::{RECEIVED, add_own_card, form, object, pages};
use crate::federation::{shop_behind, two_servers};
use crate::selector_profile::smart_cards::{Desk, MODULE, PIN};
use crate::support::site::{Site, selector_in};
use crate::support::{PASSWORD, TestProvider, admin, assert_has, keys};

fn site_for(provider: &TestProvider) -> Site {
    Site::https(|_| pages(&[("/", form(&object(&provider.settings.issuer))), ("/any", form(&object("")))]))
}

async fn last_endpoint(provider: &TestProvider) -> String {
    provider.audit_log().await.pop().unwrap().endpoint.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_password_an_old_card_a_revoked_card_and_a_provider_that_is_away_say_what_to_do() {
    if !has_chromium() {
        return;
    }
    let (provider, folder) = (TestProvider::start().await, super::with_own_card());
    let mut selector = provider.selector();
    selector.wallet = selector_in(&folder).wallet;
    let card = provider.import(&selector, "default", &[]).await;
    let site = site_for(&provider);
    let mut browser = Browser::chromium(&folder, "--ca ca.crt");

    browser
        .begin(&site.url)
        .fill("password", "wrong")
        .button("Send")
        .sees("The password is wrong")
        .check("wrong-password");
    assert_eq!(browser.value("document.activeElement.name + ':' + document.activeElement.value"), "password:");
    browser.fill("password", PASSWORD).button("Send").release().sees(RECEIVED);
    assert_has(site.token(), "EncryptedData");

    provider.cli("template set default --token-type saml1.1").ok();
    browser
        .begin(&site.url)
        .fill("password", PASSWORD)
        .button("Send")
        .sees("This card needs refreshing")
        .check("old-card");
    provider.admin.cards.revoke(&admin(), &card.id).await.unwrap();
    browser.button("Send").sees("This card has been revoked").sees("Get a new one").check("revoked-card");
    drop(provider);
    browser.button("Send").sees("Example Corp is not answering").click("[role=alert] summary").check("provider-away");
    assert_eq!(site.posted().len(), 1, "the page hears of none of it");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_passphrase_a_pin_a_backing_card_and_a_certificate_file_are_asked_for() {
    if !has_chromium() {
        return;
    }
    let provider = TestProvider::start().await;
    let (folder, mut selector, zoe) = (&provider.folder, provider.selector(), keys::person("zoe"));
    let backing = provider.enrol(&selector).await;
    provider.link_certificate("zoe", &zoe).await;
    provider.import(&selector, "default", &["self-issued", "certificate", "password"]).await;
    add_own_card(folder, "Home");
    selector.set_pin(&backing, Some("1111")).unwrap();
    selector.set_pin(&selector.wallet.card("Home").unwrap(), Some("2222")).unwrap();
    selector.wallet.set_passphrase(Some("open up")).unwrap();
    folder.write("zoe.pem", keys::pem(&zoe));
    folder.run("openssl pkcs12 -export -in zoe.pem -passout pass:file -out zoe.p12").ok();
    let (site, anothers) = (site_for(&provider), folder.write("max.pem", keys::pem(&keys::person("max"))));
    let mut browser = Browser::chromium(folder, "--ca ca.crt");

    browser.begin(&format!("{}/any", site.url)).sees("Your cards are locked").fill("passphrase", "no").button("Unlock");
    browser.sees("The passphrase is wrong").check("passphrase").fill("passphrase", "open up").button("Unlock");
    browser
        .choose("Home")
        .sees("Behind the PIN")
        .fill("pin", "1111")
        .button("Send")
        .sees("The PIN is wrong")
        .check("wrong-pin");
    browser.fill("pin", "2222").button("Show the values").sees("Zoë").button("Send").page().sees(RECEIVED);
    assert_has(site.token(), "EncryptedData");

    browser.begin(&site.url).fill("passphrase", "open up").button("Unlock").sees("Your card “Mine” vouches for you");
    browser.check("backing-card").fill("pin", "1111").button("Send").release().sees(RECEIVED);
    assert_has(last_endpoint(&provider).await, "self-issued");

    browser.begin(&site.url).fill("passphrase", "open up").button("Unlock").call(&["select", "select", "Certificate"]);
    browser.upload(&anothers).button("Send").sees("That is not this card’s certificate").check("wrong-certificate");
    browser.upload(folder.path("zoe.p12").to_str().unwrap()).fill("password", "no").button("Send");
    browser.sees("Your certificate cannot be used").fill("password", "file").button("Send").release().sees(RECEIVED);
    assert_has(last_endpoint(&provider).await, "certificate");
    assert!(
        provider.audit_log().await.iter().all(|entry| entry.fault.is_none()),
        "a file's password went to the provider"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_smart_card_is_asked_for_its_pin() {
    needs!("softhsm2-util", "keytool", MODULE);
    if !has_chromium() {
        return;
    }
    let desk = Desk::start().await;
    desk.card(&["certificate"]).await;
    desk.insert("badge", PIN);
    desk.personalise("zoe", &desk.zoe);
    let (folder, site) = (&desk.provider.folder, site_for(&desk.provider));
    let mut browser = Browser::start(folder, "chromium", &format!("--ca ca.crt --pkcs11-module {MODULE}"), |command| {
        command.env("SOFTHSM2_CONF", folder.path("softhsm.conf"));
    });

    browser
        .begin(&site.url)
        .fill("pin", "000000")
        .button("Send")
        .sees("smart card \"badge\" is wrong")
        .check("smart-card");
    browser.fill("pin", PIN).button("Send").release().sees(RECEIVED);

    assert_has(last_endpoint(&desk.provider).await, "certificate");
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn a_kerberos_card_needs_nothing_typed_once_there_is_a_ticket() {
    needs!("krb5kdc");
    if !has_chromium() {
        return;
    }
    let kdc = crate::support::kdc::Kdc::start();
    let provider = kdc.provider().start().await;
    provider.import(&provider.selector(), "default", &["kerberos"]).await;
    let site = site_for(&provider);
    let mut browser = Browser::start(&provider.folder, "chromium", "--ca ca.crt", |command| {
        kdc.join(command);
    });

    browser.begin(&site.url).button("Send").sees("not signed in to your organization").check("no-ticket");
    kdc.sign_in("zoe");
    browser.button("Send").release().sees(RECEIVED);

    assert_has(last_endpoint(&provider).await, "kerberos");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sites_own_token_service_is_shown_and_each_token_is_seen_before_it_leaves() {
    if !has_chromium() {
        return;
    }
    let (home, service) = two_servers("--claim givenname --claim emailaddress").await;
    let shop = shop_behind(&service, &format!("{}/sts", service.url)).await;
    let [at_service, at_shop] = [&service.url, &shop.url].map(|url| url.trim_start_matches("https://"));
    let mut browser = Browser::chromium(&home.folder, "--ca service.crt --ca ca.crt");

    browser.goto(&shop.url).button("Sign in with a card").window().sees(&format!("token service at {at_service}"));
    browser.check("token-service").choose("Email address").fill("password", PASSWORD).button("Send");
    browser.sees(&format!("This is what {at_service} will get")).button("Send");
    browser.sees(&format!("This is what {at_shop} will get")).release();
    browser.sees("Hello, Zoë. Email: zoe@example.com").sees(&service.settings.issuer);

    // A page that names its own address as a provider's policy would learn from the request that no card fits.
    let probe = Site::https(|url| {
        let policy = format!(r#"<param name="issuerPolicy" value="{url}/mex"></object>"#);
        pages(&[("/", form(&object("urn:work").replace("</object>", &policy)))])
    });
    let was_asked = || probe.seen().iter().any(|seen| seen.head.contains("/mex"));
    browser.begin(&probe.url).sees("Ask for other cards?").check("confirm").button("Back to the cards");
    browser.sees("None of your cards fits").button("Cancel").page().sees(RECEIVED);
    assert!(!was_asked());
    browser.begin(&probe.url).button("Go on").sees("None of your cards fits");
    assert!(was_asked());
}
