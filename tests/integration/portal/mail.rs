//! Mail, to Python's aiosmtpd.

use std::process::Stdio;
use std::time::{Duration, Instant};

use infocard::internals::protocol::card::SignedCard;
use infocard::internals::provider::Page;
use infocard::internals::provider::admin::{Delivery, Recipients};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::{Visitor, batch, path_of};
use crate::support::outside::{self, Daemon, free_port};
use crate::support::postgres::{self, Postgres};
use crate::support::provider::Builder;
use crate::support::{TestProvider, admin, assert_has};

/// A provider, and the port at which it expects its mail server.
async fn start(builder: Builder) -> (TestProvider, u16) {
    let port = free_port();
    let builder =
        builder.set("smtp.host", "127.0.0.1").set("smtp.port", port).set("smtp.from", "Cards <cards@example.com>");
    (builder.set("smtp.username", "cards").set("smtp.password", "mail secret").start().await, port)
}

fn trusting() -> Builder {
    TestProvider::builder().set("smtp.trust", "certs/ca.crt")
}

fn mail_server(provider: &TestProvider, port: u16) -> Daemon {
    let folder = &provider.folder;
    folder.write("mail.pem", folder.read("home/certs/tls.key") + &folder.read("home/certs/tls.crt"));
    std::fs::create_dir(folder.path("mails")).unwrap();
    let script = outside::project("tests/peers/mail_server.py");
    let line = format!("{} '{}' {port} mail.pem mails", outside::python(), script.display());
    Daemon::start(folder.command(&line).stderr(Stdio::null()), port)
}

fn received(provider: &TestProvider) -> Vec<Value> {
    let files = std::fs::read_dir(provider.folder.path("mails")).unwrap();
    files.map(|file| serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap()).collect()
}

fn in_minutes(minutes: i64) -> impl Fn() -> Timestamp {
    move || Timestamp::now() + SignedDuration::from_mins(minutes)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_starts_later_sends_the_queued_mail_whose_link_gives_the_card() {
    needs!(&outside::python());
    let (provider, port) = start(trusting()).await;
    let _mail_server = mail_server(&provider, port);
    provider.set_claim("zoe", "givenname", &["<b>Zoë</b>\nBcc: max@example.com"]).await;
    let order = [
        ("recipients", "user"),
        ("user", "zoe"),
        ("template", "default"),
        ("credentials", "password"),
        ("delivery", "mail"),
    ];
    assert_has(
        Visitor::administrator(&provider).await.post("/admin/issue", "issue", &order).await.text,
        "1 card issued",
    );

    let listen = free_port();
    let mut serve = provider.command("serve");
    let _node =
        Daemon::start(serve.env("INFOCARD__LISTEN", format!("127.0.0.1:{listen}")).stderr(Stdio::null()), listen);
    let deadline = Instant::now() + Duration::from_secs(120);
    while received(&provider).is_empty() {
        assert!(Instant::now() < deadline, "no mail came");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }

    let mail = received(&provider).remove(0);
    assert_eq!((&mail["to"], &mail["type"]), (&json!(["zoe@example.com"]), &json!("text/plain")));
    assert_eq!(mail["subject"], "Your Information Card from Example Corp");
    let text = mail["text"].as_str().unwrap();
    assert_has(text, "Hello <b>Zoë</b> Bcc: max@example.com,");
    assert_has(text, &super::chooser::root_fingerprint(&provider));
    let link = path_of(&provider, text.lines().find(|line| line.starts_with("https://")).unwrap());
    let file = Visitor::stranger(&provider).post(link, "accept", &[]).await;
    provider.request(&SignedCard::read(&file.bytes).unwrap().card).send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn mail_waits_for_a_server_that_is_down_or_busy_and_gives_up_on_a_missing_mailbox() {
    needs!(&outside::python());
    let (provider, port) = start(trusting()).await;
    provider.set_claim("zoe", "emailaddress", &["busy@example.com"]).await;
    provider.set_claim("max", "emailaddress", &["gone@example.com"]).await;
    provider.admin.users.add(&admin(), "mailless", None, |_, _| Ok(())).await.unwrap();
    let outcome = provider
        .admin
        .distribution
        .distribute(&admin(), &batch(Recipients::Everyone, Delivery::Mail), Timestamp::now())
        .await
        .unwrap();
    assert_has(&outcome.skipped[0].1, "mailless has no usable email address");

    assert_eq!(provider.admin.mail.send_due(in_minutes(0)).await.unwrap(), 0);
    let _mail_server = mail_server(&provider, port);
    assert_eq!(provider.admin.mail.send_due(in_minutes(2)).await.unwrap(), 0);
    assert_eq!(provider.admin.mail.send_due(in_minutes(3)).await.unwrap(), 0);
    assert_eq!(provider.admin.mail.send_due(in_minutes(5)).await.unwrap(), 1);

    let mut boss = Visitor::administrator(&provider).await;
    assert_has(boss.get("/admin").await.text, "1 mail could not be delivered");
    assert_has(boss.get("/admin/mail").await.text, "No such mailbox");
    provider.set_claim("max", "emailaddress", &["max@example.com"]).await;
    boss.post("/admin/mail", "retry", &[]).await.assert_done();
    assert_eq!(provider.admin.mail.send_due(in_minutes(0)).await.unwrap(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_goes_to_a_mail_server_whose_certificate_is_not_trusted() {
    needs!(&outside::python());
    let (provider, port) = start(TestProvider::builder()).await;
    let _mail_server = mail_server(&provider, port);
    provider
        .admin
        .distribution
        .distribute(&admin(), &batch(Recipients::Everyone, Delivery::Mail), Timestamp::now())
        .await
        .unwrap();

    assert_eq!(provider.admin.mail.send_due(Timestamp::now).await.unwrap(), 0);

    assert_has(provider.admin.mail.queue(Page::ALL).await.unwrap().waiting.1[0].cause.as_ref().unwrap(), "certificate");
}

async fn two_nodes_send_each_mail_once(builder: Builder) {
    let (provider, port) = start(builder).await;
    let _mail_server = mail_server(&provider, port);
    let rows: String = (0..40).map(|at| format!("user{at},user{at}@example.com\n")).collect();
    let list = format!("username,email\nlost,gone@example.com\n{rows}");
    provider.admin.staff.import(&admin(), list.into(), &Default::default(), |_| {}).await.unwrap();
    let outcome = provider
        .admin
        .distribution
        .distribute(&admin(), &batch(Recipients::Everyone, Delivery::Mail), Timestamp::now())
        .await
        .unwrap();
    provider.admin.cards.revoke(&admin(), &outcome.issued.last().unwrap().card.id).await.unwrap();
    let other = provider.another_node().await;

    let (here, there) =
        tokio::join!(provider.admin.mail.send_due(Timestamp::now), other.admin.mail.send_due(Timestamp::now));

    assert_eq!(here.unwrap() + there.unwrap(), 41);
    let recipients: std::collections::HashSet<_> =
        received(&provider).iter().map(|mail| mail["to"].to_string()).collect();
    assert_eq!((recipients.len(), received(&provider).len()), (41, 41));
    let queue = provider.admin.mail.queue(Page::ALL).await.unwrap();
    assert_eq!((queue.waiting.0, queue.given_up.0), (0, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn two_nodes_on_sqlite_send_each_mail_once() {
    needs!(&outside::python());
    two_nodes_send_each_mail_once(trusting()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn two_nodes_on_postgresql_send_each_mail_once() {
    needs!(&outside::python(), &postgres::program("initdb"));
    let database = Postgres::start();
    two_nodes_send_each_mail_once(trusting().database(database.url())).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_that_the_mail_server_quotes_is_kept_out_of_the_cause() {
    needs!(&outside::python());
    let (provider, port) = start(trusting()).await;
    let _mail_server = mail_server(&provider, port);
    provider.set_claim("zoe", "emailaddress", &["filtered@example.com"]).await;
    provider
        .admin
        .distribution
        .distribute(&admin(), &batch(Recipients::User("zoe".into()), Delivery::Mail), Timestamp::now())
        .await
        .unwrap();

    provider.admin.mail.send_due(Timestamp::now).await.unwrap();

    let cause = provider.admin.mail.queue(Page::ALL).await.unwrap().given_up.1.remove(0).cause.unwrap();
    assert_has(cause, "/link?code=... is blocked");
}
