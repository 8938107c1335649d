//! The host, spoken to as a browser would, and as none would.

use infocard::internals::crypto::{Authority, Hash, Identity, Logotype, Purpose, Subject, sha256};
use infocard::internals::protocol::card_store;
use infocard::internals::protocol::site::{self, Rules};
use infocard::internals::selector::extension::{CHROMIUM_ID, FIREFOX_ID};
use infocard::internals::xml::{base64, parse_base64};
use serde_json::{Value, json};

use super::{SELF, add_own_card, object, pages, with_own_card};
use crate::support::outside::{Folder, read_shared};
use crate::support::site::{Site, selector_in};
use crate::support::{TestProvider, assert_has, between, claim, keys, parse, replaced};

fn framed(messages: &[Value]) -> Vec<u8> {
    let frame = |text: String| [&(text.len() as u32).to_ne_bytes(), text.as_bytes()].concat();
    messages.iter().flat_map(|message| frame(message.to_string())).collect()
}

/// All that the host says before it ends, and its exit status.
fn talk_as(folder: &Folder, arguments: &str, input: &[u8]) -> (Vec<Value>, Option<i32>) {
    let mut command = folder.command(&format!("infocard selector --ca ca.crt host {arguments}"));
    let output = command.stdin(std::fs::File::open(folder.write("input", input)).unwrap()).output().unwrap();
    let (mut rest, mut said) = (output.stdout.as_slice(), Vec::new());
    while let Some((length, later)) = rest.split_first_chunk() {
        let (message, later) = later.split_at(u32::from_ne_bytes(*length) as usize);
        assert!(message.len() < 1024 * 1024, "no browser takes a message of {} bytes", message.len());
        said.push(serde_json::from_slice(message).unwrap());
        rest = later;
    }
    (said, output.status.code())
}

fn ours() -> String {
    format!("-- chrome-extension://{CHROMIUM_ID}/")
}

fn talk(folder: &Folder, task: Value, then: &[Value]) -> Vec<Value> {
    talk_as(folder, &ours(), &framed(&[&[opening(task)], then].concat())).0
}

fn opening(task: Value) -> Value {
    json!({ "version": 1, "language": "en", "task": task })
}

fn sign_in(origin: &str, issuer: &str) -> Value {
    let request = json!({ "tag": object(issuer), "base": origin, "action": format!("{origin}/in"), "method": "post" });
    json!({ "type": "sign-in", "origin": origin, "request": request })
}

fn send(card: &str, claims: &[String]) -> Value {
    json!({ "type": "send", "card": card, "claims": claims, "credential": null, "fields": {} })
}

fn agree() -> Value {
    json!({ "type": "agree", "text": "" })
}

#[test]
fn the_host_answers_only_our_extension() {
    let folder = with_own_card();
    let (input, other) = (framed(&[opening(json!({ "type": "manage" }))]), "a".repeat(32));
    for (arguments, is_answered) in [
        (ours(), true),
        (format!("-- manifest.json {FIREFOX_ID}"), true),
        (format!("--extension-id {other} -- chrome-extension://{other}/ --parent-window=0"), true),
        (format!("-- chrome-extension://{other}/"), false),
        (format!("-- chrome-extension://{other}/ {FIREFOX_ID}"), false),
        ("-- manifest.json other@infocard".into(), false),
        (String::new(), false),
    ] {
        let (said, status) = talk_as(&folder, &arguments, &input);
        assert_eq!((said.len(), status), if is_answered { (1, Some(0)) } else { (0, Some(1)) }, "{arguments}");
    }
}

#[test]
fn a_message_that_is_too_large_ill_formed_or_out_of_place_ends_the_host_with_its_cause() {
    let folder = with_own_card();
    let (page, manage) = (opening(sign_in("http://127.0.0.1:1", SELF)), opening(json!({ "type": "manage" })));
    for (input, cause) in [
        (u32::MAX.to_ne_bytes().to_vec(), "at most 3145728 bytes"),
        ([framed(std::slice::from_ref(&manage)), u32::MAX.to_ne_bytes().to_vec()].concat(), "at most 50331648 bytes"),
        ([&2u32.to_ne_bytes()[..], b"\xff{"].concat(), "not understood"),
        (framed(&[json!({ "version": 2, "task": { "type": "new" } })]), "speaks version 2"),
        (framed(&[opening(json!({ "type": "manage", "more": 1 }))]), "unknown field"),
        (framed(&[opening(json!({ "type": "add-card", "file": "?" }))]), "base64"),
        (framed(&[opening(json!({ "type": "fetch-card", "address": "file:///x.crd" }))]), "not an https address"),
        (framed(&[opening(sign_in("file:///x", SELF))]), "not an http or https address"),
        // A window that a page opened can neither manage the wallet nor turn to another page.
        (framed(&[page.clone(), json!({ "type": "export", "password": "x" })]), "unknown variant"),
        (framed(&[page.clone(), page.clone()]), "not understood"),
        (framed(&[manage, send("Home", &[])]), "unknown variant"),
    ] {
        let (mut said, status) = talk_as(&folder, &ours(), &input);
        assert_has(&said.pop().unwrap()["trouble"], cause);
        assert_eq!(status, Some(1), "{cause}");
    }
    assert_eq!(talk_as(&folder, &ours(), &framed(&[page])[..9]), (vec![], Some(0)));
}

#[test]
fn a_window_gives_one_token_from_a_card_that_fits_with_no_claim_that_the_page_did_not_ask_for() {
    let folder = with_own_card();
    let selector = selector_in(&folder);
    let (home, empty) = (selector.wallet.card("Home").unwrap(), selector.new_card("Empty", [].into()).unwrap());
    let wishes =
        [send("urn:none", &[]), send(&empty.id, &[]), send(&home.id, &[claim("surname")]), send(&home.id, &[])];

    let said = talk(&folder, sign_in("http://127.0.0.1:1", SELF), &wishes);

    let kinds: Vec<_> = said.iter().map(|message| message["type"].as_str().unwrap()).collect();
    assert_eq!(kinds, ["site", "done", "trouble", "trouble", "token"]);
    assert_has(&said[4], "Zoë");
    assert!(!said[4].to_string().contains("Quist"));
    assert!(!said[1].to_string().contains(&hex_of(&home.master_key)), "a key left the host");
}

fn hex_of(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_window_and_the_command_line_give_a_site_the_same_identity_and_share_their_visits() {
    let (folder, shop) = (with_own_card(), Site::shop(""));
    let page = folder.run(&format!("infocard selector --ca ca.crt --yes login {}", shop.url)).ok();
    let mut task = sign_in(&shop.url, SELF);
    task["request"]["tag"] = object(SELF).replace("givenname", "privatepersonalidentifier").into();

    let said = talk(&folder, task, &[send(&selector_in(&folder).wallet.card("Home").unwrap().id, &[])]);

    assert!(said[0]["site"]["visited"].is_string() && said[1]["result"]["cards"][0]["used"] == true);
    let subject = subject_of(&said[2], &shop);
    assert_has(&page, &subject.signing_key().unwrap());
    assert_has(&page, subject.claim("privatepersonalidentifier").unwrap());

    let shop = shop.again(None, crate::support::site::shop_router("http://127.0.0.1", ""));
    assert_has(folder.run(&format!("infocard selector --yes login {}", shop.url)).err, "had another identity");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_root_that_came_with_a_card_counts_for_no_other_site_and_cannot_take_over_a_known_provider() {
    let provider = TestProvider::start().await;
    let (folder, root) = (&provider.folder, keys::authority("private-root"));
    add_own_card(folder, "Home");
    let issue = |root: &Authority, organization, purpose| -> Identity {
        let subject =
            Subject { organization: Some(organization), hosts: &["127.0.0.1".into()], ..keys::subject("x", purpose) };
        root.issue(keys::key("site"), &subject).unwrap()
    };
    let serve =
        |organization| Site::start(Some(&keys::pem(&issue(&root, organization, Purpose::Server))), |_| pages(&[]));
    let (own, elsewhere) = (serve("Club"), serve("Club"));
    let mut card = provider.card_for("zoe").await;
    (card.issuer, card.services[0].endpoint.address) = (format!("{}/sts", own.url), format!("{}/sts", own.url));
    let add = |card: &infocard::internals::protocol::card::Card, root: &Authority, answers: &[Value]| {
        let file = card.sign(&issue(root, "Club", Purpose::Signing), Hash::Sha1).unwrap();
        talk(folder, json!({ "type": "add-card", "file": base64(file) }), answers)
    };
    let connection = |site: &Site| talk(folder, sign_in(&site.url, SELF), &[])[0]["site"]["connection"].take();

    add(&card, &root, &[json!({ "type": "decline" })]);
    assert_eq!(connection(&own), "untrusted");
    add(&card, &root, &[agree()]);
    assert_eq!([connection(&own), connection(&elsewhere)], ["provider", "untrusted"]);

    // A real site of the same name shares nothing with it.
    let real = Site::start(Some(&keys::pem(&issue(&keys::CA, "Club", Purpose::Server))), |_| pages(&[]));
    let home = selector_in(folder).wallet.card("Home").unwrap().id.clone();
    let visit = |site: &Site| {
        let said = talk(folder, sign_in(&site.url, SELF), &[send(&home, &[])]);
        (said[0]["site"].clone(), subject_of(&said[2], site).signing_key())
    };
    let (at_real, at_own) = (visit(&real), visit(&own));
    assert_eq!((&at_real.0["organization"], &at_own.0["organization"]), (&json!("Club"), &Value::Null));
    assert!(at_own.0["visited"].is_null() && at_own.1 != at_real.1);
    let as_bank = own.again(Some(&keys::pem(&issue(&root, "Bank", Purpose::Server))), pages(&[]));
    assert_eq!(connection(&as_bank), "untrusted");

    // Another root copies the names. It cannot replace the card, and is pointed out however it spells the issuer.
    let (forger, issuer) = (keys::authority("unknown-ca"), card.issuer.clone());
    card.services[0].endpoint.address = format!("{}/sts", elsewhere.url);
    assert_has(&add(&card, &forger, &[agree()])[1], "from another issuer or signer");
    for (named, metadata) in [(issuer.replace("https", "HTTPS"), None), ("urn:other".into(), Some(issuer.clone()))] {
        (card.id, card.issuer, card.services[0].endpoint.metadata) = ("urn:forged".into(), named, metadata);
        assert_eq!(add(&card, &forger, &[])[0]["question"]["rival"], "Example Corp");
    }
    let wallet = selector_in(folder).wallet.read().unwrap();
    assert_eq!((wallet.roots.len(), &wallet.cards[1].services[0].endpoint.address), (1, &issuer));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_cannot_bring_a_root_for_a_provider_whose_identity_is_not_made_from_it() {
    let provider = TestProvider::start().await;
    let (source, file) = (&provider.folder, base64(provider.crd("zoe", "default", &[]).await));
    talk(source, json!({ "type": "add-card", "file": file }), &[agree()]);
    let sealed = parse(selector_in(source).export_store("pw").unwrap().0);
    let plain = String::from_utf8(card_store::sealed::open(&sealed, "pw").unwrap().unwrap().to_vec()).unwrap();
    let forged = replaced(&plain, &base64(provider.root().der()), &base64(keys::CA.0.certificate.der()));

    for (store, roots) in [(plain, 1), (forged, 0)] {
        let folder = with_own_card();
        talk(&folder, json!({ "type": "manage" }), &[json!({ "type": "import", "file": base64(store) }), agree()]);
        let wallet = selector_in(&folder).wallet.read().unwrap();
        assert_eq!((wallet.cards.len(), wallet.roots.len(), wallet.unknown.len()), (2, roots, 0));
    }
}

#[test]
fn the_identity_of_a_provider_under_its_own_root_never_changes() {
    let path: Vec<_> = keys::SITE.chain().cloned().collect();
    let named = site::Site::Trusted(path.clone()).id(Rules::V15);
    let root = sha256(&[b"own root ", keys::CA.0.certificate.key_bytes()]);
    let key_seed = sha256(&[&root, &named.key_seed]);

    let id = site::Site::UnderOwnRoot(path).id(Rules::V10);

    assert_eq!((id.ppid_seed, &id.key_seed), (sha256(&[b"under ", &root, &key_seed]), &key_seed));
}

fn subject_of(message: &Value, site: &Site) -> infocard::Subject {
    let verifier = infocard::Verifier::new(format!("{}/in", site.url)).accept_self_issued();
    let verifier = verifier.decrypt_with(&keys::key("site").to_der().unwrap()).unwrap();
    let infocard::Token::Bearer(subject) = verifier.verify(message["token"].as_str().unwrap().as_bytes()).unwrap()
    else {
        panic!("no bearer token")
    };
    subject
}

#[test]
fn a_token_holds_what_the_offer_showed_and_an_outdated_offer_gives_none() {
    let (folder, site) = (with_own_card(), Site::https(|_| pages(&[])));
    let mut task = sign_in(&site.url, SELF);
    task["request"]["tag"] = object(SELF).replace(&claim("givenname"), "").into();
    let stale = send(&selector_in(&folder).wallet.card("Home").unwrap().id, &[claim("emailaddress")]);
    let mut fresh = stale.clone();
    fresh["offer"] = 1.into();

    let said = talk(&folder, task, &[json!({ "type": "refresh" }), stale, fresh]);

    assert_has(&said[3], "have changed meanwhile");
    let shown = said[2]["result"]["cards"][0]["claims"].as_array().unwrap();
    let shown: Vec<_> = shown.iter().map(|one| (one["label"].as_str().unwrap(), one["optional"] == true)).collect();
    assert_eq!(shown, [("Site-specific ID", false), ("Email address", true)]);
    let subject = subject_of(&said[4], &site);
    assert!(subject.claim("privatepersonalidentifier").is_some() && subject.claim("emailaddress").is_some());
}

#[test]
fn a_long_answer_goes_in_parts_that_join_to_it() {
    let folder = with_own_card();
    add_own_card(&folder, "Second");
    let long = "\"ë€".repeat(60_000);
    selector_in(&folder)
        .new_card("Long", ["locality", "country", "surname"].map(|name| (claim(name), vec![long.clone()])).into())
        .unwrap();

    let said = talk(&folder, json!({ "type": "manage" }), &[]);

    assert!(said.len() > 2 && said.iter().rposition(|part| part["last"] == false) == Some(said.len() - 2));
    let whole: Value =
        serde_json::from_str(&said.iter().map(|part| part["text"].as_str().unwrap()).collect::<String>()).unwrap();
    assert_eq!(whole["result"]["cards"][2]["values"][claim("country")][0], long);
}

#[test]
fn the_logotype_in_one_of_microsofts_sample_certificates_is_read() {
    needs!("shared");
    let metadata = String::from_utf8(read_shared("samples/mex/wcf-selfissued-symmetric.mex.xml")).unwrap();
    let der = parse_base64(between(&metadata, ">MII", "<").trim_matches(['<', '>'])).unwrap();

    let logotypes = Logotype::of_subject(&infocard::internals::crypto::Certificate::from_der(&der).unwrap());

    assert_eq!(logotypes.len(), 1);
    assert_eq!(logotypes[0].media_type, "image/gif");
    assert_eq!(logotypes[0].addresses, ["http://www.fabrikam.com/images/fabrikam.gif"]);
    assert!(!logotypes[0].is(b"GIF89a"));
}
