//! Every route, for every kind of visitor.

use infocard::internals::provider::Consent;
use infocard::internals::provider::admin::{Delivered, Delivery, Recipients};
use infocard::internals::provider::model::LinkedCredential;
use infocard::internals::provider::model::RelyingParty;
use infocard::internals::server::portal::PAGES;
use reqwest::header::SET_COOKIE;
use scraper::{Html, Selector};

use super::{Visitor, batch, path_of};
use crate::support::{PASSWORD, TestProvider, admin, assert_has};

const PUBLIC: [&str; 4] = ["/privacy", "/sign-in", "/link", "/try"];
const FOR_USERS: [&str; 5] = ["/", "/activity", "/account", "/sign-in/code", "/sign-out"];

/// A page's address with what it needs to show something.
async fn address(provider: &TestProvider, path: &str, user: &str) -> String {
    let encoded: String = url::form_urlencoded::byte_serialize(user.as_bytes()).collect();
    match path {
        "/admin/user" => format!("{path}?name={encoded}"),
        "/admin/preview" => format!("{path}?user={encoded}&template=default&audience=https://other.example/"),
        "/link" => {
            let batch =
                super::Batch { skip_holders: false, ..batch(Recipients::User(user.into()), Delivery::Invitation) };
            let outcome =
                provider.admin.distribution.distribute(&admin(), &batch, jiff::Timestamp::now()).await.unwrap();
            let Delivered::Invitation { url, .. } = &outcome.issued[0].delivered else { panic!("no link") };
            path_of(provider, url).into()
        }
        _ => path.into(),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_route_admits_only_those_whom_it_is_for() {
    let provider = TestProvider::start().await;
    let (mut employee, mut boss) = (Visitor::user(&provider, "zoe").await, Visitor::administrator(&provider).await);
    let mut stranger = Visitor::stranger(&provider);

    for path in PAGES.iter().map(|page| page.path) {
        let address = address(&provider, path, "zoe").await;
        let seen = [stranger.get(&address).await, employee.get(&address).await, boss.get(&address).await];
        let expected = match path {
            "/sign-in" => [(200, ""), (303, "/"), (303, "/")],
            "/sign-in/code" | "/sign-out" => [(303, "/sign-in"), (303, "/"), (303, "/")],
            _ if PUBLIC.contains(&path) => [(200, ""); 3],
            _ if FOR_USERS.contains(&path) => [(303, "/sign-in"), (200, ""), (200, "")],
            _ => [(303, "/sign-in"), (403, ""), (200, "")],
        };
        assert_eq!(seen.each_ref().map(|one| (one.status, one.location())), expected, "{path}");
        for one in &seen {
            let policy = one.header("content-security-policy");
            assert!(policy.contains("script-src 'self';") && policy.contains("frame-ancestors 'none'"), "{path}");
            assert_eq!(one.header("cache-control"), "no-store");
        }
        if !PUBLIC.contains(&path) {
            let posted = stranger.post(&address, "promote", &[]).await;
            assert!(posted.status == 405 || posted.location() == "/sign-in", "{path}");
        }
        if !PUBLIC.contains(&path) && !FOR_USERS.contains(&path) {
            assert!([403, 405].contains(&employee.post(&address, "promote", &[]).await.status), "{path}");
        }
    }
    assert_eq!(provider.admin.administrators.list().await.unwrap().len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_route_changes_anything_without_the_sessions_own_csrf_token() {
    let provider = TestProvider::start().await;
    let (mut employee, mut boss) = (Visitor::user(&provider, "zoe").await, Visitor::administrator(&provider).await);
    let (foreign, own) = (employee.csrf().await, boss.csrf().await);
    let mut forms = 0;

    for path in PAGES.iter().map(|page| page.path) {
        let address = address(&provider, path, "zoe").await;
        let before = provider.audit_log().await.len();
        let from_elsewhere = boss.http.post(format!("{}{address}", boss.url)).header("sec-fetch-site", "same-site");
        let statuses = [
            boss.post_bare(&address, &[("do", "disable")]).await.status,
            boss.post_bare(&address, &[("do", "disable"), ("csrf", "")]).await.status,
            boss.post_bare(&address, &[("do", "disable"), ("csrf", &foreign)]).await.status,
            boss.send(from_elsewhere.form(&[("do", "disable"), ("csrf", &own)])).await.status,
        ];
        assert!(statuses == [403; 4] || statuses == [405; 4], "{path}: {statuses:?}");
        assert_eq!(provider.audit_log().await.len(), before, "{path}");
        forms += usize::from(statuses[0] == 403);
    }
    assert!(forms >= 16, "{forms}");
    let signing_in = [("do", "password"), ("username", "zoe"), ("password", PASSWORD), ("csrf", &own)];
    assert_eq!(Visitor::stranger(&provider).post_bare("/sign-in", &signing_in).await.status, 403);
    boss.post("/admin/user?name=zoe", "disable", &[]).await.assert_done();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_name_that_holds_markup_stays_text_on_every_page() {
    const MARKUP: &str = "\"'><xmp id=planted>";
    let provider = TestProvider::builder().set("organization", MARKUP).start().await;
    let actor = admin();
    let added = provider.admin.users.add(&actor, MARKUP, Some(PASSWORD), |user, catalog| {
        user.groups.insert(MARKUP.into());
        user.set_claim(catalog, "givenname", &[MARKUP])?;
        user.set_claim(catalog, "streetaddress", &[format!("</textarea>\n{MARKUP}")])
    });
    added.await.unwrap();
    provider.admin.administrators.set(&actor, MARKUP, true).await.unwrap();
    provider
        .admin
        .links
        .add(&actor, MARKUP, LinkedCredential::Kerberos { principal: format!("{MARKUP}@REALM") }, None)
        .await
        .unwrap();
    provider
        .template(MARKUP, |template| (template.title, template.groups) = (Some(MARKUP.into()), [MARKUP.into()].into()))
        .await;
    let audience = format!("urn:{}", MARKUP.replace(' ', "/"));
    let party = RelyingParty { sector: Some(MARKUP.into()), ..RelyingParty::new(&audience) };
    provider.admin.relying_parties.add(&actor, party, Consent::Given).await.unwrap();
    let card = provider.card(MARKUP, MARKUP, &[]).await;
    provider.request(&card).by(MARKUP).for_audience(&audience).send().await.assert_issued();
    let mut visitor = Visitor::user(&provider, MARKUP).await;
    let encode = |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    let typed =
        ["search", "group", "user", "done", "page", "before"].map(|key| format!("{key}={}", encode(MARKUP))).join("&");

    let mut seen = vec![
        Visitor::stranger(&provider).sign_in(MARKUP, "wrong").await,
        visitor.get(&format!("/admin/template?name={}", encode(MARKUP))).await,
        visitor.get(&format!("/admin/relying-party?uri={}", encode(&audience))).await,
        visitor.post("/admin/users/new", "add", &[("name", MARKUP), ("groups", MARKUP)]).await,
        visitor.upload("/admin/import", "import", &[], ("file", "username,email,<xmp>\nx,<xmp>,\n")).await,
    ];
    for path in PAGES.iter().map(|page| page.path).filter(|path| !path.ends_with(".csv")) {
        seen.push(visitor.get(&address(&provider, path, MARKUP).await).await);
        seen.push(visitor.get(&format!("{path}?{typed}")).await);
    }

    let (planted, scripts) =
        (Selector::parse("xmp, #planted").unwrap(), Selector::parse("script:not([src]), [style]").unwrap());
    seen.retain(|one| one.status != 303);
    assert!(seen.len() > 40);
    for one in seen {
        let page = Html::parse_document(&one.text);
        assert_eq!(page.select(&planted).chain(page.select(&scripts)).count(), 0, "{}", one.text);
        assert_has(page.root_element().text().collect::<String>(), MARKUP);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn links_redirects_and_the_cookie_follow_the_public_url_whether_or_not_a_proxy_cuts_its_prefix() {
    let provider = TestProvider::builder().url("https://sts.example/idp").set("tls.offloaded", true).start().await;
    for prefix in ["/idp", ""] {
        let url = format!("http://127.0.0.1:{}{prefix}", provider.port);
        let mut visitor = Visitor { url, ..Visitor::stranger(&provider) };
        provider.admin.administrators.set(&admin(), "max", true).await.unwrap();

        assert_eq!(visitor.get("/admin").await.location(), "/idp/sign-in");
        let signed_in = visitor.sign_in("max", PASSWORD).await;
        assert_eq!(signed_in.location(), "/idp/admin");
        assert_has(signed_in.header(SET_COOKIE), "; Path=/idp; Secure; HttpOnly; SameSite=Lax");
        let mut targets = 0;
        for path in PAGES.iter().map(|page| page.path).chain(["/nowhere"]) {
            let page = Html::parse_document(&visitor.get(&address(&provider, path, "zoe").await).await.text);
            for element in page.select(&Selector::parse("[href], [src], [action]").unwrap()) {
                let target = ["href", "src", "action"].into_iter().find_map(|name| element.attr(name)).unwrap();
                assert!(["/idp/", "#", "data:"].iter().any(|start| target.starts_with(start)), "{path}: {target}");
                targets += 1;
            }
        }
        assert!(targets > 200);
        assert_eq!(visitor.get("/assets/portal.css").await.status, 200);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_form_that_is_too_large_is_refused_with_the_limit() {
    let provider = TestProvider::builder().set("limits.request_bytes", 4096).start().await;

    let seen = Visitor::stranger(&provider).sign_in(&"x".repeat(5000), "pw").await;

    assert_eq!(seen.status, 413);
    assert_has(seen.text, "at most 4 KiB");
}
