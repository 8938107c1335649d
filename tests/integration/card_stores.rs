//! `.crds` stores, PINs and the wallet's passphrase.

use infocard::internals::crypto::{password, utf16le};
use infocard::internals::protocol::card_store::{pin, sealed};
use infocard::internals::protocol::ns::IC;
use infocard::internals::protocol::trust::{KeyType, TokenRequest};
use infocard::internals::selector::Selector;
use infocard::internals::xml::{Element, base64, parse_base64};
use infocard::{Token, Verifier};
use serde_json::json;

use crate::support::outside::{self, Folder, read_shared, shared};
use crate::support::site::selector_in;
use crate::support::wallet::{Script, site};
use crate::support::{PASSWORD, RP, TestProvider, assert_has, between, claim, error_of, parse, replaced};

const OSIS: &str = "samples/crds/osis-interop.crds";

/// Each line of `input` answers one question for a secret.
fn cli(folder: &Folder, arguments: &str, input: &str) -> outside::Output {
    outside::run(&mut folder.command(&format!("infocard selector {arguments} --password-stdin --yes")), input)
}

/// The wallet as a decrypted store.
fn exported(selector: &Selector) -> String {
    let (file, _) = selector.export_store(PASSWORD).unwrap();
    String::from_utf8(sealed::open(&parse(file), PASSWORD).unwrap().unwrap().to_vec()).unwrap()
}

fn move_cards(from: &Selector, to: &Selector) {
    to.import_store(from.export_store(PASSWORD).unwrap().0.as_bytes(), &mut Script::default()).unwrap();
}

/// Every element's name, attributes and text, whatever the prefixes and the white space.
fn outline(root: &Element) -> Vec<String> {
    let text = |one: &Element| match one.local_name() {
        "TimeLastUpdated" => format!("{:.3}", one.time().unwrap()),
        _ => one.trimmed().unwrap_or_default().to_owned(),
    };
    let line = |one: &Element| format!("{} {:?} {}", one.describe(), one.attributes().collect::<Vec<_>>(), text(one));
    root.descendants().map(line).collect()
}

#[test]
fn cardspaces_store_decrypts_to_its_published_text() {
    needs!("shared");
    let plain = sealed::open(&parse(read_shared(OSIS)), "password").unwrap().unwrap();

    assert!(*plain == read_shared("samples/crds/osis-interop.plain.xml"));
}

#[test]
fn the_store_key_vectors_reproduce() {
    needs!("shared");
    let vectors: serde_json::Value = serde_json::from_slice(&read_shared("samples/vectors/crds-kdf.json")).unwrap();
    let bytes = |name: &str| hex::decode(vectors[0][name].as_str().unwrap()).unwrap();
    let secret = utf16le(vectors[0]["password"].as_str().unwrap());
    let keys = sealed::Keys::derive(&secret, &bytes("salt"));

    assert_eq!(*password::pbkdf1(&secret, &bytes("salt"), 1000), bytes("derived_key"));
    assert_eq!((&*keys.encryption, &*keys.integrity), (&bytes("encryption_key"), &bytes("integrity_key")));
    let plain = read_shared("samples/crds/osis-interop.plain.xml");
    assert_eq!(keys.integrity_code(&bytes("iv"), &plain), bytes("integrity_code"));
}

#[test]
fn cardspaces_self_issued_card_gives_a_ppid_that_it_does_not_list() {
    needs!("shared");
    let folder = Folder::new();
    cli(&folder, &format!("import {}", shared(OSIS).display()), "password\n").ok();
    let id = "urn:uuid:1ac93452-bcb5-4f4d-8a86-1e26c97c032f";
    let token = format!("token --card {id} --audience {RP} --proof none --claim");

    assert_has(cli(&folder, &format!("{token} privatepersonalidentifier"), "").ok(), "privatepersonalidentifier");
    assert_has(cli(&folder, &format!("{token} givenname"), "").refused(), "no value for the required claim");
}

#[test]
fn cardspaces_stores_come_out_as_they_went_in() {
    needs!("shared");
    for name in ["osis-interop.plain", "osis-unknown-element.roamingstore", "mono-ping-managed.roamingstore"] {
        let (folder, file) = (Folder::new(), read_shared(&format!("samples/crds/{name}.xml")));
        let selector = selector_in(&folder);
        selector.import_store(&file, &mut Script::default()).unwrap();

        // Its publisher overwrote one key with text whose last unused bits are set.
        let original = String::from_utf8(file).unwrap().replace("Heheh=", "Heheg=");
        assert!(outline(&parse(exported(&selector))) == outline(&parse(original)), "{name}");
    }
}

#[test]
fn unknown_elements_are_kept_at_every_level() {
    let (first, second) = (Folder::new(), Folder::new());
    selector_in(&first).new_card("Mine", Default::default()).unwrap();
    let ends =
        ["<ic:IsSelfIssued>", "</ic:InformationCardPrivateData>", "</ic:RoamingInformationCard>", "</ic:RoamingStore>"];
    let added = |end: &str| format!(r#"<x:More xmlns:x="urn:x" n="{}"/>{end}"#, end.len());
    let store = ends.iter().fold(exported(&selector_in(&first)), |store, end| replaced(&store, end, &added(end)));

    selector_in(&second).import_store(store.as_bytes(), &mut Script::default()).unwrap();

    assert_eq!(exported(&selector_in(&second)), store);
}

#[test]
fn openssl_decrypts_our_store_with_keys_derived_by_python() {
    needs!("openssl", "python3");
    let folder = Folder::new();
    cli(&folder, "new Mine --claim givenname=Zoë", "").ok();
    cli(&folder, "export out.crds", "pässword\n").ok();
    let file = folder.read("out.crds");
    assert!(file.starts_with("\u{FEFF}<?xml version=\"1.0\" encoding=\"utf-8\"?><"));
    let value = |name: &str| parse(&file).descendants().find(|one| one.local_name() == name).unwrap().binary().unwrap();
    let script = format!(
        "from hashlib import sha256\nk = 'pässword'.encode('utf-16le') + bytes.fromhex('{}')\n\
         for _ in range(1000): k = sha256(k).digest()\n\
         print(sha256(bytes.fromhex('d9597b261ed8b3449323b39685de95fc') + k).hexdigest())",
        hex::encode(value("StoreSalt"))
    );
    let key = outside::run(&mut folder.command("python3 -"), script).ok();
    let data = value("CipherValue");
    folder.write("data", &data[48..]);

    let plain = folder.run(&format!("openssl enc -d -aes-256-cbc -K {key} -iv {} -in data", hex::encode(&data[..16])));

    assert_has(plain.ok(), "<ic:Value>Zoë</ic:Value>");
}

#[test]
fn a_wrong_password_and_damage_get_their_own_messages_and_change_nothing() {
    needs!("shared");
    let folder = Folder::new();
    cli(&folder, "new Mine", "").ok();
    let (before, good) = (folder.read("wallet/wallet.json"), String::from_utf8(read_shared(OSIS)).unwrap());
    let value = between(&good, "<CipherValue>", "<").trim_start_matches("<CipherValue>").trim_end_matches('<');
    let data = parse_base64(value).unwrap();
    let flipped = |at: usize| {
        let mut data = data.clone();
        data[at] ^= 0x55;
        replaced(&good, value, &base64(data))
    };
    let mut damaged = [3, 20, 50, data.len() / 2, data.len() - 1].map(flipped).to_vec();
    damaged.extend([good[..good.len() / 2].into(), replaced(&good, value, &base64(&data[..4800])), "noise".into()]);

    folder.write("in.crds", &good);
    assert_has(cli(&folder, "import in.crds", "wrong\n").refused(), "the password is wrong");
    for file in damaged {
        folder.write("in.crds", file);
        assert_has(cli(&folder, "import in.crds", "password\n").refused(), "the card store is damaged");
    }
    assert_eq!(folder.read("wallet/wallet.json"), before);
}

#[test]
fn a_store_that_would_take_many_times_its_size_in_memory_is_refused() {
    let folder = Folder::new();
    let refusal = |declarations: &str, content: String| {
        let store = format!("<RoamingStore xmlns='{}' {declarations}>{content}</RoamingStore>", IC.uri);
        error_of(selector_in(&folder).import_store(store.as_bytes(), &mut Script::default()))
    };
    assert_has(refusal("", "<a b=''/>".repeat(250_000)), "limit of 500000 tags and attributes");

    let declarations: String = (0..250).map(|at| format!("xmlns:p{at}='urn:{}' ", "x".repeat(500))).collect();
    let prefixes: String = (0..250).map(|at| format!("p{at} ")).collect();
    assert_has(refusal(&declarations, format!("<a b='{prefixes}'/>").repeat(600)), "its parts add up to more than");
}

#[test]
fn a_store_under_the_profiles_utf8_password_is_read() {
    let (salt, iv, plain) = ([1; 16], [2; 16], b"<RoamingStore>some text</RoamingStore>");
    let keys = sealed::Keys::derive("pässword".as_bytes(), &salt);
    let value =
        [iv.to_vec(), keys.integrity_code(&iv, plain), password::encrypt(&keys.encryption, &iv, plain).unwrap()];
    let file = format!(
        "<EncryptedStore xmlns='http://schemas.xmlsoap.org/ws/2005/05/identity'><StoreSalt>{}</StoreSalt>\
         <EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#'><CipherData><CipherValue>{}</CipherValue>\
         </CipherData></EncryptedData></EncryptedStore>",
        base64(salt),
        base64(value.concat())
    );

    assert_eq!(*sealed::open(&parse(file), "pässword").unwrap().unwrap(), plain);
}

#[test]
fn a_moved_card_keeps_its_ppid_and_signing_key_with_and_without_a_pin() {
    let (first, second, third) = (Folder::new(), Folder::new(), Folder::new());
    let identity = |folder: &Folder, input: &str| {
        let token = cli(folder, &format!("token --card Mine --audience {RP} --proof none"), input).ok();
        let Ok(Token::Bearer(subject)) = Verifier::new(RP).accept_self_issued().verify(token.as_bytes()) else {
            panic!("{token}")
        };
        (subject.claims().clone(), subject.signing_key().unwrap())
    };
    let carry = |to: &Folder| {
        cli(&first, "export out.crds", "store\n").ok();
        cli(to, &format!("import {}", first.path("out.crds").display()), "store\n").ok();
    };
    cli(&first, "new Mine --claim givenname=Zoë --claim surname=李", "").ok();
    let original = identity(&first, "");
    assert_eq!(original.0.len(), 3);

    carry(&second);
    assert_eq!(identity(&second, ""), original);

    cli(&first, "pin Mine", "1234\n").ok();
    carry(&third);
    assert_eq!(identity(&third, "1234\n"), original);
    assert!(!third.read("wallet/wallet.json").contains("Zoë"));
    assert_eq!(cli(&third, "show Mine --json", "").json()["claims"], json!(null));
    assert_has(cli(&third, &format!("token --card Mine --audience {RP}"), "4321\n").refused(), "is wrong");

    cli(&third, "pin Mine --remove", "1234\n").ok();
    assert_eq!(identity(&third, ""), original);
}

#[test]
fn a_pin_protected_card_has_the_profiles_layout_and_is_read_in_either_byte_order() {
    let plain = pin::Secrets { master_key: vec![9; 32], claims: [(claim("givenname"), vec!["Max".into()])].into() };
    let ours = pin::protect(&plain, "1234").unwrap().master_key;
    assert_eq!((ours.len(), &ours[17..21]), (37 + 48, &[0xE8, 3, 0, 0][..]));
    assert_eq!(pin::digest("1234"), infocard::internals::crypto::sha1(b"1\x002\x003\x004\x00"));

    let (salt, iv) = ([1; 16], [2; 16]);
    let encrypt = |plain: &[u8]| password::encrypt(&password::pbkdf1(b"1234", &salt, 1000), &iv, plain).unwrap();
    let mut theirs = pin::Secrets {
        master_key: [&[1][..], &salt, &1000_u32.to_be_bytes(), &iv, &encrypt(&[9; 32])].concat(),
        claims: [(claim("givenname"), vec![base64(encrypt(b"Max"))])].into(),
    };
    let opened = pin::open(&theirs, &pin::digest("1234"), "1234").unwrap().unwrap();
    assert_eq!((opened.master_key, opened.claims), (plain.master_key, plain.claims));

    theirs.master_key[17..21].fill(0xFF);
    assert_has(error_of(pin::open(&theirs, &pin::digest("1234"), "1234")), "damaged");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_moved_managed_card_keeps_its_pseudonym_and_finds_its_pin_protected_backing_card() {
    let (provider, folder) = (TestProvider::start().await, Folder::new());
    provider
        .template("quiet", |template| {
            template.applies_to = infocard::internals::protocol::card::AppliesTo::Never;
            template.claims = vec!["privatepersonalidentifier".into()];
        })
        .await;
    let (first, mut second) = (provider.selector(), provider.selector());
    second.wallet = selector_in(&folder).wallet;
    let backing = provider.enrol(&first).await;
    first.set_pin(&backing, Some("1234")).unwrap();
    let card = provider.import(&first, "quiet", &["self-issued"]).await;
    let id = card.id.clone();
    move_cards(&first, &second);

    let mut ppids = Vec::new();
    for selector in [first, second] {
        let policy = TokenRequest { key_type: Some(KeyType::Public), ..TokenRequest::default() };
        let mut person = Script { pin: "1234", ..Script::default() };
        let obtained =
            selector.token(&selector.wallet.card(&id).unwrap(), &site(&selector), &policy, &mut person).await;
        ppids.push(obtained.unwrap().display.unwrap().claims.remove(0).value);
    }
    assert_eq!(ppids[0], ppids[1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_newer_card_in_a_store_replaces_the_older_and_keeps_its_master_key() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    let card = provider.import(&selector, "default", &[]).await;
    let old = exported(&selector);
    let new =
        replaced(&replaced(&old, "CardVersion>1<", "CardVersion>2<"), &base64(&card.master_key), &base64([7; 32]));
    let import = |store: &str| selector.import_store(store.as_bytes(), &mut Script::default());

    let redirected = replaced(&new, "/sts/2005/password/transport<", "/elsewhere<");
    assert_has(import(&redirected).unwrap()[0].passed_over.unwrap(), "another key");
    assert!(import(&new).unwrap()[0].passed_over.is_none());
    assert!(import(&old).unwrap()[0].passed_over.is_some());

    let kept = selector.wallet.card(&card.id).unwrap();
    assert_eq!((kept.version, &kept.master_key), (2, &card.master_key));
    let forged = replaced(&new, &base64(&card.issuer_id.as_ref().unwrap().ppid_seed), &base64([7; 32]));
    assert_has(error_of(import(&forged)), "another issuer or signer");
}

#[test]
fn a_store_never_replaces_a_self_issued_cards_key() {
    let folder = Folder::new();
    let selector = selector_in(&folder);
    let card = selector.new_card("Mine", Default::default()).unwrap();
    let other = replaced(&exported(&selector), &base64(&card.master_key), &base64([7; 32]));
    let other = replaced(&other, "<ic:TimeLastUpdated>2", "<ic:TimeLastUpdated>3");

    let outcome = selector.import_store(other.as_bytes(), &mut Script::default()).unwrap();

    assert_has(outcome[0].passed_over.unwrap(), "another key");
    assert_eq!(selector.wallet.card("Mine").unwrap().master_key, card.master_key);
}

#[test]
fn a_locked_wallet_shows_nothing_without_its_passphrase() {
    let folder = Folder::new();
    cli(&folder, "new Mine --claim givenname=Zoë", "").ok();
    cli(&folder, "lock", "open sesame\n").ok();
    cli(&folder, "new Other", "open sesame\n").ok();

    let file = folder.read("wallet/wallet.json");
    assert!(!["Mine", "Other", "Zoë", "master_key"].iter().any(|word| file.contains(word)));
    assert_has(cli(&folder, "list", "wrong\n").refused(), "passphrase is wrong");
    assert_has(error_of(selector_in(&folder).new_card("Third", Default::default())), "locked");
    folder.write("wallet/wallet.json", replaced(&file, "\"contents\": \"01", "\"contents\": \"0100"));
    assert_has(cli(&folder, "list", "open sesame\n").refused(), "the wallet is damaged");

    folder.write("wallet/wallet.json", file);
    cli(&folder, "unlock", "open sesame\n").ok();
    assert_eq!(folder.run("infocard selector list --json").json().as_array().unwrap().len(), 2);
}

#[test]
fn selector_processes_that_run_at_once_lose_no_card() {
    let folder = &Folder::new();
    std::thread::scope(|scope| {
        for number in 0..12 {
            scope.spawn(move || cli(folder, &format!("new card-{number}"), "").ok());
        }
    });

    assert_eq!(selector_in(folder).wallet.read().unwrap().cards.len(), 12);
}
