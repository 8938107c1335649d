//! `selector login`, against the example shop and against odd sites.

use std::time::{Duration, SystemTime};

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::response::Html;
use axum::routing::{get, post};
use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::site::site_specific_id;
use infocard::internals::selector::wallet::StoredCard;
use infocard::internals::selector::{Error, Selector};
use infocard::internals::xml::base64;
use infocard::{ErrorKind, ReplayGuard, SignInTag, Subject, Token, Verifier};

use crate::support::outside::{self, Daemon, Folder};
use crate::support::site::{self, Site, TLS, selector_in};
use crate::support::wallet::Script;
use crate::support::{TestProvider, assert_has, claim, error_of, keys};

const SYNTAXES: [&str; 2] = ["", "--xhtml"];

fn new_card(selector: &Selector, name: &str) -> StoredCard {
    let claims = [("givenname", name), ("surname", "Quist"), ("emailaddress", "me@example.com")];
    selector.new_card(name, claims.map(|(name, value)| (claim(name), vec![value.into()])).into()).unwrap()
}

/// A wallet with the self-issued card `Zoë`.
fn wallet() -> (Folder, Selector) {
    let folder = Folder::new();
    folder.write("ca.crt", keys::CA.0.certificate.to_pem());
    let selector = selector_in(&folder);
    new_card(&selector, "Zoë");
    (folder, selector)
}

/// Shows a form at `/`, and answers `/in` with "welcome".
fn form(action: &str, tag: &SignInTag) -> Router {
    let page = Html(format!("<form method=post action='{action}'>{}</form>", tag.to_object()));
    Router::new().route("/", get(page)).route("/in", post("welcome"))
}

fn any_card() -> SignInTag {
    SignInTag::new("xmlToken")
}

fn subject(token: &str, audience: &str) -> Subject {
    let verifier = Verifier::new(audience).accept_self_issued().decrypt_with(&TLS.key.to_der().unwrap()).unwrap();
    let Token::Bearer(subject) = verifier.verify(token.as_bytes()).unwrap() else { panic!("no bearer token") };
    subject
}

#[test]
fn a_self_issued_card_signs_in_to_the_shop_in_both_syntaxes() {
    let (folder, _) = wallet();
    for syntax in SYNTAXES {
        let shop = Site::shop(syntax);

        let output = folder.run(&format!("infocard selector --ca ca.crt login {} --card Zoë --yes", shop.url));

        let told = output.err.clone();
        assert_has(output.ok(), "Hello, Zoë. Email: not given");
        assert!(shop.token().starts_with("<enc:EncryptedData"));
        let customer = subject(&shop.token(), &format!("{}/login", shop.url));
        assert_eq!(customer.claim("surname"), None);
        for fact in ["O=Example Shop", &format!("{}/privacy", shop.url), &customer.site_specific_id().unwrap()] {
            assert_has(&told, fact);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_auditing_card_signs_in_to_the_shop_in_both_syntaxes() {
    let provider = TestProvider::start().await;
    let metadata = provider.folder.write("metadata.xml", provider.get("/saml/metadata").await);
    provider.folder.write("zoe.crd", provider.crd("zoe", "default", &[]).await);
    let selector = "selector --ca home/certs/ca.crt --ca ca.crt --yes --password-stdin";
    provider.cli(&format!("{selector} import zoe.crd")).ok();
    for syntax in SYNTAXES {
        let shop = Site::shop(&format!("--metadata {metadata} --issuer {} {syntax}", provider.settings.issuer));

        let page = provider.cli(&format!("{selector} login {} --optional-claim emailaddress", shop.url)).ok();

        assert_has(page, "Hello, Zoë. Email: zoe@example.com");
        assert_eq!(provider.audit_log().await.pop().unwrap().audience, Some(format!("{}/login", shop.url)));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_non_auditing_card_signs_in_and_leaves_no_trace_of_the_shop() {
    // The real program serves behind a proxy, so that its log and every request can be read.
    let (port, client) = (outside::free_port(), std::sync::Arc::new(std::sync::OnceLock::<reqwest::Client>::new()));
    let forwarding = client.clone();
    let forward = async move |uri: axum::http::Uri, headers: axum::http::HeaderMap, body: String| {
        let request = forwarding.get().unwrap().post(format!("https://127.0.0.1:{port}{uri}"));
        let reply = request.header(CONTENT_TYPE, &headers[CONTENT_TYPE]).body(body).send().await.unwrap();
        (reply.status(), [(CONTENT_TYPE, "application/soap+xml")], reply.text().await.unwrap())
    };
    let proxy = Site::start(Some(&keys::pem(&site::identity("Proxy"))), |_| Router::new().fallback(forward));
    let provider = TestProvider::builder().url(&proxy.url).set("log.level", "trace").start().await;
    client.set(provider.http()).unwrap();
    let log = std::fs::File::create(provider.folder.path("log")).unwrap();
    let _server =
        Daemon::start(provider.command("serve").env("INFOCARD__LISTEN", format!("127.0.0.1:{port}")).stderr(log), port);
    provider
        .template("quiet", |template| {
            (template.applies_to, template.allow_unscoped_bearer) = (AppliesTo::Never, true);
            template.claims = vec!["givenname".into(), "privatepersonalidentifier".into()];
        })
        .await;
    let metadata = provider.http().get(format!("https://127.0.0.1:{port}/saml/metadata")).send().await.unwrap();
    let metadata = provider.folder.write("metadata.xml", metadata.text().await.unwrap());
    let selector = provider.selector();
    provider.import(&selector, "quiet", &[]).await;

    for syntax in SYNTAXES {
        let shop = Site::shop(&format!("--metadata {metadata} --allow-no-audience {syntax}"));
        let page = selector.login(&shop.url, None, &mut Script::default()).await.unwrap();

        assert_has(page.text, "Hello, Zoë");
        assert!(shop.token().starts_with("<enc:EncryptedData"));
        let (requests, log) = (format!("{:?}", proxy.seen()), provider.folder.read("log"));
        let audit = provider.cli("audit --json").ok();
        assert_has(&requests, "ClientPseudonym");
        assert_has(&log, "issued=true");
        assert_has(&audit, "token_id");
        let site_id = selector.party(&shop.url, &TLS.chain().cloned().collect::<Vec<_>>()).unwrap().site;
        let site_id = base64(site_id.id(infocard::internals::protocol::site::Rules::V15).ppid_seed);
        let (certificate, thumbprint) = (base64(TLS.certificate.der()), base64(TLS.certificate.thumbprint()));
        for trace in
            [&shop.url["https://".len()..], "Example Shop", "/login", "AppliesTo", &certificate, &thumbprint, &site_id]
        {
            assert!(![&requests, &log, &audit].iter().any(|text| text.contains(trace)), "{trace}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_posted_twice_is_refused() {
    let (_folder, selector) = wallet();
    let shop = Site::start(None, |url| site::shop_router(url, ""));
    assert_has(selector.login(&shop.url, None, &mut Script::default()).await.unwrap().text, "Hello, Zoë");

    let tls = infocard::internals::crypto::tls::client_config(&[]).unwrap();
    let client = reqwest::Client::builder().tls_backend_preconfigured(tls).no_proxy().build().unwrap();
    let again = client.post(format!("{}/login", shop.url)).header("cookie", "nonce=n");
    let again = again.form(&[("nonce", "n"), ("xmlToken", &shop.token())]).send().await.unwrap();

    assert_eq!(again.status(), StatusCode::FORBIDDEN);
    assert_has(again.text().await.unwrap(), "presented before");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_replay_guard_forgets_a_token_only_when_it_can_no_longer_be_presented() {
    let (_folder, selector) = wallet();
    let site = Site::https(|_| form("/in", &any_card()));
    selector.login(&site.url, None, &mut Script::default()).await.unwrap();
    let (subject, guard) = (subject(&site.token(), &format!("{}/in", site.url)), ReplayGuard::new());
    let after = |minutes: u64| {
        guard.admit_at(&subject, SystemTime::now() + Duration::from_mins(minutes)).map_err(|error| error.kind())
    };

    let admitted =
        std::thread::scope(|scope| [(); 8].map(|()| scope.spawn(|| after(0))).map(|one| one.join().unwrap()));

    assert_eq!(admitted.iter().filter(|outcome| outcome.is_ok()).count(), 1);
    assert_eq!(
        [after(62), after(66), after(0)],
        [ErrorKind::Replayed, ErrorKind::Expired, ErrorKind::Expired].map(Err)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cancel_posts_an_empty_token_with_the_other_fields() {
    let (_folder, selector) = wallet();
    let shop = Site::shop("");

    let outcome = selector.login(&shop.url, None, &mut Script { declines: true, ..Script::default() }).await;

    assert!(matches!(outcome, Err(Error::Declined)));
    assert_eq!((shop.posted()[0][0].0.as_str(), shop.token().as_str()), ("nonce", ""));
    assert!(selector.wallet.read().unwrap().visits.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_person_picks_a_card_and_optional_claims_and_sees_the_values() {
    let (_folder, selector) = wallet();
    let card = new_card(&selector, "Max");
    let shop = Site::shop("");
    let mut person = Script { picks: 1, adds_optional_claims: true, ..Script::default() };

    let page = selector.login(&shop.url, None, &mut person).await.unwrap();

    assert_has(page.text, "Hello, Max. Email: me@example.com");
    let site = selector.party(&shop.url, &TLS.chain().cloned().collect::<Vec<_>>()).unwrap().site;
    let ppid = base64(site.id(infocard::internals::protocol::site::Rules::V15).ppid(&card.id));
    for fact in ["First name: Max", "Email address: me@example.com", &site_specific_id(&ppid).unwrap()] {
        assert_has(&person.shown, fact);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_first_visit_and_a_changed_privacy_notice_are_pointed_out() {
    let (_folder, selector) = wallet();
    let mut shown = Vec::new();
    for (organization, version) in [("One", 1), ("One", 1), ("One", 2), ("Two", 2)] {
        let pem = keys::pem(&site::identity(organization));
        let site =
            Site::start(Some(&pem), |_| form("/in", &any_card().privacy_notice("http://shop.example/p", version)));
        let mut person = Script::default();
        selector.login(&site.url, None, &mut person).await.unwrap();
        assert_has(&person.shown, "http://shop.example/p");
        shown.push(["first visit", "used here before", "CHANGED"].map(|fact| person.shown.contains(fact)));
    }

    assert_eq!(shown, [[true, false, false], [false, true, false], [false, true, true], [true, false, false]]);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_cards_that_match_by_issuer_token_type_and_claims_are_offered() {
    let provider = TestProvider::start().await;
    let selector = provider.selector();
    selector.new_card("Mine", [(claim("webpage"), vec!["x".into()])].into()).unwrap();
    provider.import(&selector, "default", &[]).await;
    for (tag, expected) in [
        (any_card(), [true, true]),
        (any_card().self_issued(), [true, false]),
        (any_card().issuer(&provider.settings.issuer), [false, true]),
        (any_card().issuer("urn:another"), [false, false]),
        (any_card().token_type("urn:oasis:names:tc:SAML:2.0:assertion"), [false, true]),
        (any_card().require("webpage").request("country"), [true, false]),
        (any_card().require("country"), [false, false]),
    ] {
        let (site, mut person) = (Site::https(|_| form("/in", &tag)), Script { picks: 9, ..Script::default() });

        let error = error_of(selector.login(&site.url, None, &mut person).await);

        assert_eq!(["(self-issued", "(from "].map(|kind| person.shown.contains(kind)), expected, "{tag:?}");
        assert_eq!(error.contains("no card matches"), expected == [false, false], "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_page_that_asks_for_no_claim_gets_only_the_ppid_and_its_query_is_no_audience() {
    let (_folder, selector) = wallet();
    let site = Site::https(|_| form("/in?basket=7", &any_card()));

    selector.login(&site.url, None, &mut Script::default()).await.unwrap();

    let subject = subject(&site.token(), &format!("{}/in", site.url));
    assert_eq!(subject.claims().keys().collect::<Vec<_>>(), [&claim("privatepersonalidentifier")]);
    assert_has(&site.seen()[1].head, "POST /in?basket=7");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_form_action_or_a_redirect_to_another_site_needs_new_consent() {
    let (folder, selector) = wallet();
    let other = Site::start(Some(&keys::pem(&site::identity("Other"))), |_| form("/in", &any_card()));
    let by_action = Site::https(|_| form(&format!("{}/in", other.url), &any_card()));
    let by_redirect =
        Site::https(|_| Router::new().route("/", get((StatusCode::FOUND, [(LOCATION, other.url.clone())]))));
    for (site, earlier) in [by_action, by_redirect].iter().zip(0..) {
        let scripted = folder.run(&format!("infocard selector --ca ca.crt login {} --yes", site.url));
        assert_has(scripted.refused(), "--yes does not give it");
        assert_eq!(other.posted().len(), earlier);

        let mut person = Script { accepts_other_parties: true, ..Script::default() };
        selector.login(&site.url, None, &mut person).await.unwrap();

        assert!(person.shown.contains("O=Other") && !person.shown.contains("Example Shop"), "{}", person.shown);
        subject(&other.token(), &format!("{}/in", other.url));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_follows_no_redirect_to_another_site_and_no_form_down_to_http() {
    let (_folder, selector) = wallet();
    let other = Site::start(None, |_| form("/in", &any_card()));
    let target = format!("{}/in", other.url);
    let answering = |status: StatusCode| {
        Site::https(|_| form("/on", &any_card()).route("/on", post((status, [(LOCATION, target.clone())]))))
    };
    let login = async |site: Site| {
        selector.login(&site.url, None, &mut Script { accepts_other_parties: true, ..Script::default() }).await
    };

    assert_has(error_of(login(answering(StatusCode::TEMPORARY_REDIRECT)).await), "it was not");
    assert_eq!(login(answering(StatusCode::SEE_OTHER)).await.unwrap().redirect.unwrap().as_str(), target);
    assert_has(error_of(login(Site::https(|_| form(&target, &any_card()))).await), "not https");
    assert!(other.seen().is_empty());
}

#[test]
fn a_site_that_cannot_be_used_gets_a_clear_error() {
    let (folder, _) = wallet();
    let site = Site::https(|_| {
        form("/no", &any_card())
            .route("/no", post((StatusCode::FORBIDDEN, "go away")))
            .route("/loop", get((StatusCode::FOUND, [(LOCATION, "/loop")])))
    });
    let login = |flags: &str, path: &str| folder.run(&format!("infocard selector {flags} login {}{path}", site.url));

    assert_has(login("--yes", "/").refused(), "trust its root with --ca");
    assert_has(login("--ca ca.crt", "/").refused(), "give it with --yes");
    assert_has(login("--ca ca.crt --yes", "/loop").refused(), "redirects more than 10 times");
    assert_has(login("--ca ca.crt --yes", "/gone").refused(), "HTTP 404");
    assert!(site.posted().is_empty());
    let refused = login("--ca ca.crt --yes", "/");
    assert_eq!(refused.out, "go away\n");
    assert_has(refused.refused(), "HTTP 403");
    folder.run("infocard selector new Second").ok();
    assert_has(login("--ca ca.crt --yes", "/").refused(), "name one with --card");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_form_is_posted_in_its_pages_character_set() {
    let (_folder, selector) = wallet();
    let page =
        [b"<meta charset=iso-8859-1><form method=post><input name=a value=\xE9>", any_card().to_object().as_bytes()]
            .concat();
    let site = Site::https(|_| Router::new().route("/", get(([(CONTENT_TYPE, "text/html")], page)).post("welcome")));

    selector.login(&site.url, None, &mut Script::default()).await.unwrap();

    assert!(site.seen()[1].body.starts_with("a=%E9&xmlToken=%3C"));
}

#[test]
fn a_site_with_an_elliptic_curve_certificate_gets_its_token_under_tls_alone() {
    needs!("openssl");
    let (folder, _) = wallet();
    folder.write("ca.pem", keys::pem(&keys::CA.0));
    let request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ec.key -CA ca.pem \
                   -subj /O=Curves -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    let pem = folder.run(request).ok() + &folder.read("ec.key");
    let site = Site::start(Some(&pem), |url| site::shop_router(url, ""));

    let output = folder.run(&format!("infocard selector --ca ca.crt login {} --yes", site.url));

    assert_has(&output.err, "O=Curves");
    assert_has(&output.err, "cannot encrypt");
    assert_has(output.ok(), "Hello, Zoë");
}

#[test]
fn on_a_terminal_the_person_is_asked_for_the_card_each_optional_claim_and_consent() {
    needs!("script");
    let (folder, selector) = wallet();
    new_card(&selector, "Max");
    let shop = Site::shop("");
    let login =
        format!("script -qec '{} selector --ca ca.crt login {}' typescript", env!("CARGO_BIN_EXE_infocard"), shop.url);
    let typing = |keys: &str| outside::run(&mut folder.command(&login), keys);

    let screen = typing("7\n2\ny\ny\n").ok();

    for part in ["Give a number from 1 to 2", "Also send Email address?", "Hello, Max. Email: me@example.com"] {
        assert_has(&screen, part);
    }
    assert_eq!((typing("1\nn\nn\n").code, shop.token().as_str()), (Some(1), ""));
}

#[tokio::test(flavor = "multi_thread")]
async fn either_older_name_of_the_self_issuer_gets_a_self_issued_token() {
    let (_folder, selector) = wallet();
    for issuer in [
        "urn:schemas-microsoft-com:ws:2005:05:identity:issuer:self",
        "http://schemas.microsoft.com/ws/2005/05/identity/issuer/self",
    ] {
        let site = Site::https(|_| form("/in", &any_card().issuer(issuer)));

        selector.login(&site.url, None, &mut Script::default()).await.unwrap();

        let subject = subject(&site.token(), &format!("{}/in", site.url));
        assert_eq!(subject.issuer(), "http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self");
    }
}
