//! Which claims a token holds, and how they are shown.

use infocard::internals::protocol::claims::is_legal_text;
use infocard::internals::protocol::saml::{NameIdFormat, TokenType};
use infocard::internals::protocol::trust::DisplayRequest;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::request::Request;
use crate::support::{TestProvider, admin, assert_has, claim, error_of, parse};

const FAILED: &str = "FailedRequiredClaims";

fn shown_in<'a>(request: Request<'a>, language: Option<&str>) -> Request<'a> {
    request.with(|request| request.body.display = Some(DisplayRequest { language: language.map(str::to_owned) }))
}

#[tokio::test(flavor = "multi_thread")]
async fn only_what_is_asked_for_and_listed_is_released() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    provider.set_claim("zoe", "country", &["SE"]).await;

    assert_eq!(
        provider.request(&card).send().await.claim_names(),
        ["emailaddress", "givenname", "privatepersonalidentifier", "surname"]
    );
    assert_eq!(
        provider.request(&card).asking_for(&["surname", "givenname?", "country?"]).send().await.claim_names(),
        ["givenname", "surname"]
    );
    assert!(provider.request(&card).asking_for(&[]).send().await.claims().is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_required_claim_that_cannot_be_released_is_named_in_the_fault() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    provider.set_claim("zoe", "country", &["SE"]).await;
    provider.set_claim("zoe", "surname", &[]).await;
    provider.register(|party| party.claims = vec!["givenname".into(), "surname".into(), "country".into()]).await;

    let reply = provider.request(&card).asking_for(&["givenname", "country", "surname", "emailaddress"]).send().await;

    reply.assert_refused(FAILED, "cannot be released");
    assert_eq!(reply.fault.unwrap().claims, ["country", "surname", "emailaddress"].map(claim));
    assert_eq!(provider.request(&card).send().await.claim_names(), ["givenname"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_claim_with_no_slash_is_for_saml_2_only() {
    const OID: &str = "urn:oid:2.5.4.12";
    let provider = TestProvider::start().await;
    let note = provider.cli(&format!("template add oid --claim {OID} --claim givenname")).err;
    provider.set_claim("zoe", OID, &["Engineer", "Author"]).await;
    let card = provider.card("zoe", "oid", &[]).await;

    assert_eq!(provider.request(&card).send().await.assertion().token_type, TokenType::Saml2);
    assert_has(note, "SAML 2.0 tokens only");
    assert_eq!(provider.request(&card).of_type(TokenType::Saml2).send().await.claims()[OID], ["Engineer", "Author"]);
    assert_eq!(provider.request(&card).of_type(TokenType::Saml11).send().await.claim_names(), ["givenname"]);
    provider.request(&card).of_type(TokenType::Saml11).asking_for(&[OID]).send().await.assert_refused(FAILED, OID);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_saml_2_token_follows_its_profile() {
    let provider = TestProvider::start().await;

    let token =
        provider.request(&provider.card_for("zoe").await).of_type(TokenType::Saml2).send().await.response().token;

    let all = |name: &'static str| token.descendants().filter(|one| one.local_name() == name).collect::<Vec<_>>();
    assert_eq!((all("AuthnStatement").len(), all("AttributeStatement").len(), all("Attribute").len()), (1, 1, 4));
    assert!(
        all("Attribute")
            .iter()
            .all(|one| one.attribute("NameFormat") == Some("urn:oasis:names:tc:SAML:2.0:attrname-format:uri"))
    );
    let data: Vec<_> = all("SubjectConfirmationData")[0].attributes().map(|(_, name, _)| name).collect();
    assert_eq!(data, ["NotOnOrAfter"]);
    assert!(token.attribute("ID").unwrap().starts_with('_'));
}

#[tokio::test(flavor = "multi_thread")]
async fn name_identifiers_are_asked_for_as_claims() {
    let provider = TestProvider::start().await;
    let [persistent, transient, email, unspecified] = NameIdFormat::ALL.map(NameIdFormat::uri);
    provider.template("named", |one| one.claims.extend([persistent, transient, email].map(str::to_owned))).await;
    let card = provider.card("zoe", "named", &[]).await;
    let ask = async |claims: &[&str]| provider.request(&card).of_type(TokenType::Saml2).asking_for(claims).send().await;
    let name = async |claims: &[&str]| ask(claims).await.assertion().name_id.clone().unwrap().value;

    assert_eq!(name(&[&format!("{persistent}?"), email]).await, "zoe@example.com");
    assert_eq!(name(&[persistent]).await, ask(&["privatepersonalidentifier"]).await.ppid());
    assert_ne!(name(&[transient]).await, name(&[transient]).await);
    ask(&[unspecified]).await.assert_refused(FAILED, unspecified);
    assert_eq!(ask(&[persistent, email]).await.fault.unwrap().claims, [persistent, email]);
    provider.request(&card).of_type(TokenType::Saml11).asking_for(&[email]).send().await.assert_refused(FAILED, email);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_registration_renames_adds_and_names() {
    let provider = TestProvider::start().await;
    provider.cli("rp add https://rp.example/ --cardless --claim givenname --rename givenname=urn:app/first --constant urn:app/tenant=7 --name-id unspecified --name-id-source emailaddress").ok();

    let token = provider.cardless().send().await.assertion();

    assert_eq!(
        token.claims,
        [("urn:app/first".into(), vec!["Zoë".into()]), ("urn:app/tenant".into(), vec!["7".into()])].into()
    );
    assert_eq!(token.name_id.as_ref().unwrap().value, "zoe@example.com");
    assert_eq!(provider.cardless().asking_for(&["urn:app/first"]).send().await.claim_names(), ["urn:app/first"]);
    provider.set_claim("zoe", "emailaddress", &[]).await;
    provider.cardless().send().await.assert_refused(FAILED, "nameid-format:unspecified");
    assert_has(
        provider.cli("rp set https://rp.example/ --rename surname=privatepersonalidentifier").refused(),
        "worked out by the provider",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_display_token_shows_exactly_the_tokens_claims_and_only_when_asked_for() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    provider.set_claim("zoe", "emailaddress", &["a@example.com", "b@example.com"]).await;

    let reply =
        shown_in(provider.request(&card).asking_for(&["emailaddress", "country?", "givenname"]), None).send().await;

    let shown: Vec<_> =
        reply.response().display.unwrap().claims.into_iter().map(|one| (one.claim.uri, one.value)).collect();
    assert_eq!(shown, reply.claims().into_iter().map(|(uri, values)| (uri, values.join(", "))).collect::<Vec<_>>());
    assert!(provider.request(&card).send().await.response().display.is_none());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_display_token_is_in_the_language_asked_for_where_the_template_has_it() {
    let provider = TestProvider::start().await;
    provider
        .cli(
            "template add nordic --claim givenname --language sv --tag sv:givenname=Förnamn --tag de:givenname=Vorname",
        )
        .ok();
    let card = provider.card("zoe", "nordic", &[]).await;

    for (asked, language, tag) in
        [(Some("de-CH"), "de", "Vorname"), (Some("fr"), "sv", "Förnamn"), (None, "sv", "Förnamn")]
    {
        let display = shown_in(provider.request(&card), asked).send().await.response().display.unwrap();
        assert_eq!((display.language.as_str(), display.claims[0].claim.tag.as_deref()), (language, Some(tag)));
    }
    assert_eq!((card.language.as_str(), card.claims[0].tag.as_deref()), ("sv", Some("Förnamn")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_display_token_declares_only_a_language_that_all_of_it_is_in() {
    let provider = TestProvider::start().await;
    let tags = "--tag sv:givenname=Förnamn --tag sv:surname=Efternamn --tag sv:gender=Kön --tag de:givenname=Vorname";
    let claims = "--claim givenname --claim surname --claim emailaddress --claim gender --claim webpage";
    provider.cli(&format!("template add nordic {claims} --language sv {tags}")).ok();
    provider.set_claim("zoe", "gender", &["2"]).await;
    let card = provider.card("zoe", "nordic", &[]).await;

    for (claim, language, first_tag) in [
        ("webpage?", "de", "Vorname"),
        ("surname", "sv", "Förnamn"),
        ("emailaddress", "en", "First name"),
        ("gender", "en", "First name"),
    ] {
        let request = shown_in(provider.request(&card).asking_for(&["givenname", claim]), Some("de"));

        let display = request.send().await.response().display.unwrap();

        assert_eq!(
            (&*display.language, display.claims[0].claim.tag.as_deref()),
            (language, Some(first_tag)),
            "{claim}"
        );
    }
    let empty = shown_in(provider.request(&card).asking_for(&["webpage?"]), Some("de")).send().await;
    assert_eq!(empty.response().display.unwrap().language, "en");
}

#[tokio::test(flavor = "multi_thread")]
async fn any_legal_claim_text_arrives_unchanged() {
    needs!("xmlsec1", "xmllint");
    let provider = TestProvider::start().await;
    let (card, mut runner) = (provider.card_for("zoe").await, TestRunner::deterministic());
    let awkward = prop::sample::select(
        &["<", "&amp;", "]]>", "\"", "'", " ", "\n", "\t", "<!--", "\u{2028}", "\u{FEFF}", "\u{FFFD}", "%s", "$1"][..],
    );
    let piece = prop_oneof![awkward.prop_map(str::to_owned), any::<char>().prop_map(String::from)];
    let text = prop::collection::vec(piece, 1..20).prop_map(|pieces| pieces.concat());
    let text = text.prop_filter("legal", |text| is_legal_text(text) && !text.trim().is_empty());
    for token_type in TokenType::ALL.repeat(5) {
        let values: std::collections::BTreeSet<_> =
            (0..100).map(|_| text.new_tree(&mut runner).unwrap().current()).collect();
        let values: Vec<_> = values.iter().map(String::as_str).collect();
        provider.set_claim("zoe", "givenname", &values).await;

        let reply = provider.request(&card).of_type(token_type).asking_for(&["givenname"]).send().await;

        assert_eq!(reply.claims()[&claim("givenname")], values);
        provider.folder.xmlsec1_verify(&reply.response().token.to_xml(), &provider.signing_certificate().await).ok();
        let by_libxml2 = parse(provider.folder.run("xmllint --exc-c14n signed.xml").ok());
        let read: Vec<_> = by_libxml2
            .descendants()
            .filter(|one| one.local_name() == "AttributeValue")
            .map(|one| one.text().unwrap())
            .collect();
        assert_eq!(read, values);
        assert!(!reply.xml.contains("&#"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn text_that_could_not_arrive_unchanged_is_refused_when_it_is_entered() {
    let provider = TestProvider::start().await;
    for value in ["a\rb", "a\0b", "a\u{FFFF}", "\u{1B}[2J"] {
        let outcome = provider
            .admin
            .users
            .edit(&admin(), "zoe", |user, catalog| user.set_claim(catalog, "givenname", &[value]))
            .await;
        assert_has(error_of(outcome), "control characters");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_registration_cannot_make_a_card_tell_the_user_name() {
    let provider = TestProvider::start().await;
    provider.register(|party| (party.cardless, party.name_id) = (true, Some(NameIdFormat::Unspecified))).await;
    provider.template("named", |one| one.claims.push("nameid-unspecified".into())).await;

    provider.request(&provider.card_for("zoe").await).send().await.assert_refused(FAILED, "unspecified");
    for request in [provider.cardless(), provider.request(&provider.card("zoe", "named", &[]).await)] {
        assert_eq!(request.send().await.assertion().name_id.as_ref().unwrap().value, "zoe");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_registration_gives_no_lasting_identifier_for_a_card_that_lists_none() {
    let provider = TestProvider::start().await;
    let persistent = NameIdFormat::Persistent.uri();
    provider.template("age", |template| template.claims = vec!["age-18-or-over".into()]).await;
    provider.template("named", |template| template.claims = vec!["age-18-or-over".into(), persistent.into()]).await;
    provider.cli("rp add https://rp.example/ --name-id persistent --constant urn:app/tenant=7").ok();
    let age = provider.card("zoe", "age", &[]).await;

    provider.request(&age).send().await.assert_refused(FAILED, "nameid-format:persistent");
    provider.request(&age).asking_for(&[persistent]).send().await.assert_refused(FAILED, "nameid-format:persistent");
    let (setup, zoe) = (provider.config().await.unwrap(), provider.admin.users.get("zoe").await.unwrap());
    let preview = provider.issuance.preview(
        &setup,
        zoe,
        setup.template("age").ok(),
        "https://rp.example/",
        jiff::Timestamp::now(),
    );
    assert_has(error_of(preview), "nameid-format:persistent");
    for template in ["default", "named"] {
        let token = provider.request(&provider.card("zoe", template, &[]).await).send().await.assertion();
        assert_eq!(token.name_id.as_ref().unwrap().format.as_deref(), Some(persistent));
    }

    provider.cli("rp set https://rp.example/ --name-id transient").ok();
    assert_eq!(provider.request(&age).send().await.claims()["urn:app/tenant"], ["7"]);
}
