//! The extension's own page.

use serde_json::json;

use super::browser::{Browser, has_chromium};
use super::{RECEIVED, SELF, form, object, pages};
use crate::support::outside::{self, Folder};
use crate::support::site::Site;
use crate::support::{PASSWORD, TestProvider, assert_has, claim};

#[tokio::test(flavor = "multi_thread")]
async fn cards_are_made_edited_imported_backed_up_and_removed_and_show_where_they_were_used() {
    if !has_chromium() {
        return;
    }
    let provider = TestProvider::start().await;
    let folder = &provider.folder;
    let site = Site::https(|_| pages(&[("/", form(&object(SELF)))]));
    let host = site.url.trim_start_matches("https://");
    let mut browser = Browser::chromium(folder, "--ca ca.crt");
    let claims = |card: &str| folder.run(&format!("infocard --json selector show {card}")).json()["claims"].take();

    browser.manager().sees("You have no cards yet").check("manager-empty").button("New personal card");
    browser.fill("name", "Home").fill("givenname", "Zoë").fill("surname", "Quist").fill("dateofbirth", "2999-01-01");
    browser
        .button("Save")
        .sees("“Date of birth” must not be in the future")
        .check("manager-new")
        .fill("dateofbirth", "")
        .button("Save");
    browser
        .sees("Saved “Home”")
        .button("Edit")
        .fill("name", "Mine")
        .fill("surname", "")
        .fill("locality", "<i>Lund</i>");
    browser.button("Save").sees("Saved “Mine”").sees("<i>Lund</i>");
    assert_eq!(claims("Mine"), json!({ claim("givenname"): ["Zoë"], claim("locality"): ["<i>Lund</i>"] }));

    browser.begin(&site.url).button("Send").page().sees(RECEIVED);
    browser.manager().sees(host).sees("Example Shop").check("manager-personal");
    browser.upload(&folder.write("junk.crd", "junk")).sees("This file is no card");
    browser
        .upload(&folder.write("zoe.crd", provider.crd("zoe", "default", &[]).await))
        .sees("Add this card?")
        .check("manager-import");
    browser
        .button("Trust and add card")
        .sees("Added “Example Corp”")
        .sees("Trusted for this provider alone")
        .check("manager-managed");

    browser
        .choose("Mine")
        .button("Set a PIN")
        .fill("new", "1234")
        .fill("again", "1234")
        .check("manager-pin")
        .button("Save");
    browser.sees("behind its PIN").button("Edit").fill("pin", "4321").button("Open").sees("The PIN is wrong");
    browser.fill("pin", "1234").button("Open").fill("locality", "Ystad").button("Save").sees("Saved “Mine”");
    browser.button("Change PIN").fill("pin", "1234").button("Save").sees("Ystad");
    browser.button("Clear this list").sees("Nowhere that this wallet knows of");
    assert!(!folder.read("wallet/wallet.json").contains(host));

    browser.button("Back up").fill("new", "safe").fill("again", "safe").check("manager-backup");
    let backup = folder.path("cards.crds").display().to_string();
    browser.call(&["download", "//button[.='Save the backup']", &backup]);
    let other = Folder::new();
    outside::run(&mut other.command(&format!("infocard selector import {backup} --yes --password-stdin")), "safe").ok();
    assert_eq!(other.run("infocard --json selector list").json().as_array().unwrap().len(), 2);
    let order = format!("token --card 'Example Corp' --audience {} --proof none --yes --password-stdin", site.url);
    outside::run(&mut other.command(&format!("infocard selector {order}")), PASSWORD).ok();

    browser.button("Remove").sees("lost for good").check("manager-remove").button("Remove").sees("Removed “Mine”");
    assert_has(folder.run("infocard selector show Mine").refused(), "no card");
    browser
        .upload(&backup)
        .fill("password", "no")
        .button("Open")
        .sees("The password is wrong")
        .check("manager-password");
    browser.fill("password", "safe").button("Open").sees("Import these cards?").check("manager-store");
    browser.button("Import").sees("Added “Mine”").sees("Passed over “Example Corp”");
    assert_eq!(claims("Mine")[claim("locality")], json!(["Ystad"]));

    browser
        .button("Set a passphrase")
        .fill("new", "open up")
        .fill("again", "open up")
        .button("Save")
        .sees("a new passphrase");
    assert!(!folder.read("wallet/wallet.json").contains("Ystad"));
    browser.manager().button("Cancel").sees("Your cards are locked").check("manager-locked");
    browser.button("Unlock").fill("passphrase", "open up").button("Unlock").sees("Example Corp");
}
