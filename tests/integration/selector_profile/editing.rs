//! `selector edit`.

use infocard::internals::xml::Element;

use super::scene::wallet;
use crate::support::elements::{all, attributes, text_of};
use crate::support::outside::{self, Folder, Output, read_shared};
use crate::support::site::selector_in;
use crate::support::wallet::Script;
use crate::support::{RP, TestProvider, assert_has, claim, parse};

fn selector(folder: &Folder, arguments: &str, input: &str) -> Output {
    outside::run(&mut folder.command(&format!("infocard selector --yes --password-stdin {arguments}")), input)
}

fn token(folder: &Folder, card: &str) -> Element {
    parse(selector(folder, &format!("token --card {card} --audience {RP} --proof none"), "1234").ok())
}

/// The token's values by their names, apart from the PPID.
fn values(token: &Element) -> Vec<String> {
    let value =
        |one: &Element| format!("{}={}", one.attribute("AttributeName").unwrap(), text_of(one, "AttributeValue"));
    all(token, "Attribute").into_iter().map(value).filter(|one| !one.starts_with("private")).collect()
}

/// The PPID and the signing key.
fn identity(token: &Element) -> [String; 2] {
    let is_ppid = |one: &&Element| one.attribute("AttributeName") == Some("privatepersonalidentifier");
    let ppid = all(token, "Attribute").into_iter().find(is_ppid).unwrap();
    [text_of(ppid, "AttributeValue"), text_of(token, "Modulus")].map(String::from)
}

#[test]
fn an_edited_card_gives_its_new_values_with_the_same_ppid_and_key_with_or_without_a_pin() {
    for has_pin in [false, true] {
        let folder = Folder::new();
        selector(&folder, "new Mine --claim givenname=Zoe --claim surname=Quist --claim country=SE", "").ok();
        if has_pin {
            selector(&folder, "pin Mine", "1234").ok();
        }
        let before = token(&folder, "Mine");

        let edit = "--json edit mine --name Home --claim givenname=Zoë --claim surname= --claim locality=Umeå";
        let edited = selector(&folder, edit, "1234").json();

        let after = token(&folder, "Home");
        assert_eq!(values(&after), ["country=SE", "givenname=Zoë", "locality=Umeå"]);
        assert_eq!(identity(&after), identity(&before));
        assert_eq!((&edited["version"], &edited["pin"]), (&2.into(), &has_pin.into()));
        let listed = ["country", "givenname", "privatepersonalidentifier", "locality"].map(claim);
        assert_eq!(edited["claim_types"], serde_json::json!(listed));
        assert_eq!(folder.read("wallet/wallet.json").contains("Umeå"), !has_pin);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refused_edit_changes_nothing() {
    let provider = TestProvider::start().await;
    let folder = &provider.folder;
    provider.import(&provider.selector(), "default", &[]).await;
    selector(folder, "new Mine --claim givenname=Zoe", "").ok();
    selector(folder, "pin Mine", "1234").ok();
    let before = folder.read("wallet/wallet.json");

    for (arguments, pin, cause) in [
        ("Mine --claim surname=Quist", "0000", "PIN of \"Mine\" is wrong"),
        ("Mine --name Home", "0000", "PIN of \"Mine\" is wrong"),
        ("Mine --claim surname=Quist --claim dateofbirth=soon", "1234", "YYYY-MM-DD"),
        ("Mine --claim dateofbirth=9999-01-01", "1234", "must not be in the future"),
        ("Mine --claim privatepersonalidentifier=x", "1234", "cannot be set"),
        ("Mine --claim surnam=", "1234", "none of the fifteen"),
        ("Mine --claim surname=Quist --name 'example corp'", "1234", "already has a card named"),
        ("Mine --name ' '", "1234", "must not be empty"),
        ("'Example Corp' --name Work", "", "only its provider can change"),
    ] {
        assert_has(selector(folder, &format!("edit {arguments}"), pin).refused(), cause);
    }
    assert_has(
        selector(folder, "new Unborn --claim dateofbirth=9999-01-01", "").refused(),
        "must not be in the future",
    );
    let no_change = selector(folder, "edit Mine", "");
    assert_eq!(no_change.code, Some(2));
    assert_has(no_change.err, "<--name <NAME>|--claim <CLAIM=VALUE>>");
    assert_eq!(folder.read("wallet/wallet.json"), before);
}

#[test]
fn the_latest_edit_of_a_card_with_a_pin_reaches_another_wallet() {
    let ((here, _), there) = (wallet(), Folder::new());
    selector(&here, "pin Mine", "1234").ok();
    let carry = || {
        selector(&here, "export all.crds", "pw").ok();
        selector(&there, &format!("import {}", here.path("all.crds").display()), "pw").ok();
    };
    carry();
    for (folder, name) in [(&there, "A"), (&there, "B"), (&here, "Latest")] {
        selector(folder, &format!("edit Mine --claim givenname={name}"), "1234").ok();
    }

    carry();

    assert_eq!(values(&token(&there, "Mine")), ["givenname=Latest"]);
}

#[test]
fn a_card_from_cardspace_keeps_its_key_and_all_else_that_was_not_edited() {
    needs!("shared");
    let folder = Folder::new();
    let (selector, person) = (selector_in(&folder), &mut Script::default());
    selector.import_store(&read_shared("samples/crds/osis-interop.plain.xml"), person).unwrap();
    let cards = selector.wallet.read().unwrap().cards;
    let before = cards.iter().find(|card| card.own_claims.is_some() && card.pin_digest.is_none()).unwrap();

    selector.edit_card(&before.id, None, &[(claim("givenname"), vec!["Zoë".into()])].into(), person).unwrap();

    let after = selector.wallet.card(&before.id).unwrap();
    assert_eq!(after.own_claims.as_ref().unwrap()[&claim("givenname")], ["Zoë"]);
    assert_eq!((&after.master_key, &after.salt, &after.image), (&before.master_key, &before.salt, &before.image));
    assert_eq!((after.name(), after.issued), (before.name(), before.issued));
    assert_eq!(attributes(&after.document.element, "Uri"), attributes(&before.document.element, "Uri"));
}
