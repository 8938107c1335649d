//! Signing in, second factors, and the end of a session.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use infocard::internals::crypto::{read_certificates, tls};
use infocard::internals::provider::issuance::Stage;
use jiff::{SignedDuration, Timestamp};

use super::{NEW_PASSWORD, Visitor, at, path_of};
use crate::support::outside::{Daemon, Folder};
use crate::support::postgres::{self, Postgres};
use crate::support::{PASSWORD, TestProvider, admin, assert_has, error_of};

/// What another implementation of RFC 6238 makes of the key.
pub fn code(provider: &TestProvider, key: &str, time: Timestamp) -> String {
    provider.folder.run(&format!("oathtool --totp --base32 --now @{} '{key}'", time.as_second())).ok().trim().into()
}

fn after(seconds: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_secs(seconds)
}

#[tokio::test(flavor = "multi_thread")]
async fn signing_in_renews_the_cookie_and_signing_out_ends_it() {
    let provider = TestProvider::start().await;
    let mut visitor = Visitor::stranger(&provider);
    visitor.get("/sign-in").await;
    let mut planted = visitor.clone();

    assert_has(visitor.sign_in("zoe", PASSWORD).await.header("set-cookie"), "__Host-infocard=");
    let mut copy = visitor.clone();
    assert!(copy.is_signed_in().await && !planted.is_signed_in().await);
    visitor.post("/sign-out", "sign-out", &[]).await.assert_done();

    assert!(!copy.is_signed_in().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_session_ends_when_it_is_idle_or_old_and_is_then_cleaned_up() {
    let provider = TestProvider::builder().set("portal.session_seconds", 4000).start().await;
    let secret = provider.sign_in.with_password("zoe", PASSWORD, at(after(0))).await.unwrap();
    let other_node = provider.another_node().await;
    let holds = async |seconds| other_node.sign_in.session(&secret, after(seconds)).await.unwrap().is_some();

    assert!(!holds(1801).await);
    assert!(holds(1500).await && holds(3000).await);
    assert!(!holds(4001).await);
    assert_eq!(provider.cleanup.run(after(3000)).await.unwrap(), 0);
    assert_eq!(provider.cleanup.run(after(4001)).await.unwrap(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reset_a_disabling_and_a_loss_of_rights_each_end_the_session_for_good() {
    let provider = TestProvider::start().await;

    let mut visitor = Visitor::user(&provider, "zoe").await;
    provider.admin.users.reset_password(&admin(), "zoe", PASSWORD).await.unwrap();
    assert!(!visitor.is_signed_in().await);

    let mut visitor = Visitor::user(&provider, "zoe").await;
    provider.admin.users.set_disabled(&admin(), "zoe", true).await.unwrap();
    Visitor::stranger(&provider).sign_in("zoe", PASSWORD).await.assert_refused("user name or the password is wrong");
    provider.admin.users.set_disabled(&admin(), "zoe", false).await.unwrap();
    assert!(!visitor.is_signed_in().await);

    let mut boss = Visitor::administrator(&provider).await;
    provider.admin.administrators.set(&admin(), "max", false).await.unwrap();
    assert!(!boss.is_signed_in().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn changing_the_password_needs_the_present_one_and_ends_the_other_sessions() {
    let provider = TestProvider::start().await;
    let (mut here, mut elsewhere) = (Visitor::user(&provider, "zoe").await, Visitor::user(&provider, "zoe").await);
    let mut change = async |present, password, again| {
        here.post("/account", "password", &[("present", present), ("password", password), ("again", again)]).await
    };

    change("wrong", NEW_PASSWORD, NEW_PASSWORD).await.assert_refused("password is wrong");
    change(PASSWORD, "short", "short").await.assert_refused("at least 12 characters");
    change(PASSWORD, NEW_PASSWORD, "another").await.assert_refused("differ");
    change(PASSWORD, NEW_PASSWORD, NEW_PASSWORD).await.assert_done();

    assert!(here.is_signed_in().await && !elsewhere.is_signed_in().await);
    let card = provider.card_for("zoe").await;
    provider.request(&card).signing_in("zoe", NEW_PASSWORD).send().await.assert_issued();
    assert!(!provider.request(&card).send().await.is_issued());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_recovery_link_survives_a_scanner_works_once_and_expires() {
    let provider = TestProvider::start().await;
    let (earlier, link) = (provider.cli("admin recover boss").ok(), provider.cli("admin recover boss").ok());
    let (path, mut visitor) = (path_of(&provider, &link), Visitor::stranger(&provider));

    assert_eq!(visitor.get(path_of(&provider, &earlier)).await.status, 404);
    assert_eq!(Visitor::stranger(&provider).get(path).await.status, 200);
    assert_has(error_of(provider.invitations.find(path.split_once('=').unwrap().1, after(3601)).await), "expired");
    assert_eq!(visitor.post(path, "accept", &[]).await.location(), "/admin");

    assert_has(visitor.get("/admin").await.text, "You have no password yet");
    assert_eq!(Visitor::stranger(&provider).post(path, "accept", &[]).await.status, 404);
    Visitor::stranger(&provider).sign_in("boss", "").await.assert_refused("is wrong");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_demo_ends_with_a_link_that_signs_an_administrator_in() {
    let folder = Folder::new();
    let mut demo = folder.command("infocard demo");
    let mut demo =
        Daemon(demo.env("TMPDIR", folder.path("")).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(demo.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    let link = lines.find(|line| line.contains("/link?code=")).unwrap();

    let home = std::fs::read_dir(folder.path("")).unwrap().next().unwrap().unwrap().path().join("home");
    let roots = read_certificates(&std::fs::read(home.join("certs/ca.crt")).unwrap()).unwrap();
    let http = reqwest::Client::builder().tls_backend_preconfigured(tls::client_config(&roots).unwrap());
    let http = http.no_proxy().redirect(reqwest::redirect::Policy::none()).build().unwrap();
    let (url, path) = link.trim().split_at(link.trim().find("/link").unwrap());
    let mut visitor = Visitor { http, url: url.into(), cookie: String::new() };

    assert_eq!(visitor.post(path, "accept", &[]).await.location(), "/admin");
    assert_has(visitor.get("/admin").await.text, "1 token and 0 failures");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_setting_demands_a_code_after_a_password_and_after_a_recovery_link() {
    needs!("oathtool");
    let provider = TestProvider::builder().set("portal.require_totp", true).start().await;
    let mut boss = Visitor::administrator(&provider).await;
    assert!(Visitor::user(&provider, "zoe").await.is_signed_in().await);

    assert_eq!(boss.post("/admin/user?name=zoe", "disable", &[]).await.location(), "/sign-in/code");
    let key = boss.get("/sign-in/code").await.inside("class=\"key\">", "<");
    boss.post("/sign-in/code", "code", &[("code", "")]).await.assert_refused("code is wrong");
    let right = code(&provider, &key, after(0));
    boss.post("/sign-in/code", "code", &[("code", &right)]).await.assert_refused("password is wrong");
    boss.post("/sign-in/code", "code", &[("code", &right), ("password", PASSWORD)]).await.assert_done();
    assert_eq!(boss.get("/admin").await.status, 200);

    let mut by_password = Visitor::user(&provider, "max").await;
    assert_eq!(by_password.get("/account").await.location(), "/sign-in/code");
    let mut by_link = Visitor::stranger(&provider);
    by_link.post(path_of(&provider, &provider.cli("admin recover max").ok()), "accept", &[]).await;
    assert_eq!(by_link.get("/admin").await.location(), "/sign-in/code");
    assert!(!by_link.get("/sign-in/code").await.text.contains("class=\"key\""));
    let mut before_the_code = by_link.clone();
    by_link.post("/sign-in/code", "code", &[("code", &code(&provider, &key, after(30)))]).await.assert_done();
    assert_eq!(by_link.get("/admin").await.status, 200);
    assert_eq!(before_the_code.get("/admin").await.location(), "/sign-in");

    by_link.post(path_of(&provider, &provider.cli("admin recover max --reset-totp").ok()), "accept", &[]).await;
    assert_has(by_link.get("/sign-in/code").await.text, "Set up an authenticator");
    let key = by_link.get("/sign-in/code").await.inside("class=\"key\">", "<");
    by_link.post("/sign-in/code", "code", &[("code", &code(&provider, &key, after(0)))]).await.assert_done();
}

#[tokio::test(flavor = "multi_thread")]
async fn neither_enrolling_nor_a_code_makes_a_session_last_longer() {
    needs!("oathtool");
    let provider = TestProvider::builder().set("portal.session_seconds", 1000).start().await;
    provider.admin.administrators.set(&admin(), "max", true).await.unwrap();
    let sign_in = async || {
        let secret = provider.sign_in.with_password("max", PASSWORD, at(after(0))).await.unwrap();
        provider.sign_in.session(&secret, after(0)).await.unwrap().unwrap()
    };
    let holds = async |secret: &str, seconds| provider.sign_in.session(secret, after(seconds)).await.unwrap().is_some();

    let first = sign_in().await;
    let key = provider.admin.own_account.authenticator_offer(&first).await.unwrap().key;
    let typed = code(&provider, &key, after(300));
    let enrolled =
        provider.admin.own_account.enrol_authenticator(&first, PASSWORD, &typed, at(after(300))).await.unwrap();
    let second = sign_in().await;
    let checked =
        provider.sign_in.with_code(&second, &code(&provider, &key, after(600)), at(after(600))).await.unwrap();

    for secret in [enrolled, checked] {
        assert!(holds(&secret, 700).await && !holds(&secret, 1001).await);
    }
}

async fn codes_work_once_and_count_apart_from_passwords(provider: TestProvider) {
    provider.admin.administrators.set(&admin(), "max", true).await.unwrap();
    let now = after(0);
    let sign_in = async || {
        let secret = provider.sign_in.with_password("max", PASSWORD, at(now)).await.unwrap();
        provider.sign_in.session(&secret, now).await.unwrap().unwrap()
    };
    let first = sign_in().await;
    let key = provider.admin.own_account.authenticator_offer(&first).await.unwrap().key;
    let [present, next, late] =
        [0, 30, 60].map(|seconds| code(&provider, &key, now + SignedDuration::from_secs(seconds)));
    provider.admin.own_account.enrol_authenticator(&first, PASSWORD, &present, at(now)).await.unwrap();
    let (one, other) = (sign_in().await, sign_in().await);
    assert_eq!(one.stage, Stage::NeedsCode);

    assert_has(error_of(provider.sign_in.with_code(&one, &present, at(now)).await), "used before");
    assert_has(error_of(provider.sign_in.with_code(&one, &late, at(now)).await), "wrong");
    let other_node = provider.another_node().await;
    let raced = tokio::join!(
        provider.sign_in.with_code(&one, &next, at(now)),
        other_node.sign_in.with_code(&other, &next, at(now))
    );
    assert_ne!(raced.0.is_ok(), raced.1.is_ok());

    let (soon, third) = (at(now + SignedDuration::from_secs(60)), sign_in().await);
    for _ in 0..3 {
        provider.sign_in.with_code(&third, "guess", soon).await.unwrap_err();
    }
    assert_has(error_of(provider.sign_in.with_code(&third, &late, soon).await), "too many wrong codes");
    provider.sign_in.with_password("max", PASSWORD, soon).await.unwrap();
    provider.request(&provider.card_for("max").await).by("max").send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_code_works_once_and_wrong_ones_lock_out_no_password() {
    needs!("oathtool");
    codes_work_once_and_count_apart_from_passwords(
        TestProvider::builder().set("limits.account_failures", 3).start().await,
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn codes_sessions_and_every_page_work_on_postgresql() {
    needs!("oathtool", &postgres::program("initdb"));
    let database = Postgres::start();
    let provider = TestProvider::builder().database(database.url()).set("limits.account_failures", 3).start().await;
    let mut boss = Visitor::administrator(&provider).await;
    boss.post("/admin/groups", "add", &[("groups", "staff"), ("members", "zoe")]).await.assert_done();
    for page in infocard::internals::server::portal::PAGES {
        let seen = boss.get(&format!("{}?search=%00s&user=zoe&name=zoe", page.path)).await;
        assert!(seen.status < 500, "{}", page.path);
    }
    codes_work_once_and_count_apart_from_passwords(provider).await;
}
