//! Nothing that was confirmed is lost to a crash or a full disk.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use super::client::{Client, Load, Outcome, assert_recorded};
use super::node::{Node, under};
use super::{Database, eventually};
use crate::support::{PASSWORD, RP, TestProvider, assert_has, between, outside};

on_both_databases!(twenty_kills_under_load_lose_no_token_and_no_change);

async fn twenty_kills_under_load_lose_no_token_and_no_change(database: Database) {
    let provider = database.provider().await;
    let client = Arc::new(Client::with_certificate(&provider).await);
    // An open connection of ours would spare SQLite its recovery.
    provider.close().await;
    let (mut outcomes, mut confirmed) = (Vec::new(), Vec::new());

    for round in 0..20 {
        let node = Node::start(&provider, &[]);
        let load = Load::start(&client, &[node.port; 6]);
        let add =
            |name: String| (provider.command(&format!("user add {name}")).stderr(Stdio::null()).spawn().unwrap(), name);
        let mut adding = ["a", "b"].map(|letter| add(format!("{letter}{round}")));
        assert!(adding[0].0.wait().unwrap().success());
        load.sees(1 + round % 7, Outcome::is_token).await;
        drop(node);
        for (mut command, name) in adding {
            drop(command.kill());
            confirmed.extend(command.wait().unwrap().success().then_some(name));
        }
        outcomes.extend(load.stop().await);
    }

    assert_eq!(outcomes.iter().find(|one| !one.is_token() && **one != Outcome::NoAnswer), None);
    let survivor = provider.another_node().await;
    assert_recorded(&survivor, &outcomes).await;
    for name in &confirmed {
        survivor.admin.users.get(name).await.unwrap();
    }
    println!("{} tokens, {} changes", outcomes.iter().filter(|one| one.is_token()).count(), confirmed.len());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_disk_gives_faults_and_leaves_the_database_whole() {
    needs!("unshare", "python3");
    let provider = TestProvider::start().await;
    let client = Arc::new(Client::with_certificate(&provider).await);
    let card = provider.card_for("zoe").await;
    let with_password = async |password, audience| {
        Arc::new(
            Client::new(&provider, provider.request(&card).signing_in("zoe", password).for_audience(audience)).await,
        )
    };
    // The last would be refused for its audience, which only a right password gets to hear.
    let passwords =
        [with_password("guess", RP).await, with_password(PASSWORD, RP).await, with_password(PASSWORD, "a b").await];
    provider.close().await;
    // A small disk that only the server has mounted. We reach it through the server's view of the files.
    let mount = r#"mkdir disk && mount -t tmpfs -o size=6m tmpfs disk && cp -a home/. disk && exec "$0" "$@""#;
    let node = Node::run(
        &provider,
        under(&["unshare", "-rm", "sh", "-c", mount], &provider.command("--home disk serve")),
        &["limits.account_failures=1000", "limits.address_failures=1000"],
    );
    let disk = format!("/proc/{}/root{}", node.daemon.0.id(), provider.folder.path("disk").display());
    let filler = Path::new(&disk).join("filler");

    let load = Load::start(&client, &[node.port; 4]);
    load.sees(8, Outcome::is_token).await;
    assert_eq!(std::fs::write(&filler, vec![0; 6 << 20]).unwrap_err().kind(), std::io::ErrorKind::StorageFull);
    load.sees(20, Outcome::is_server_fault).await;
    let mut outcomes = load.stop().await;
    assert!(client.ask(node.port).await.is_server_fault());
    // A smaller commit may still fit where a token's did not.
    let guessing = Load::start(&passwords[0], &[node.port]);
    guessing.sees(10, Outcome::is_server_fault).await;
    guessing.stop().await;
    for client in &passwords {
        assert_eq!(client.ask(node.port).await, Outcome::Fault("EndpointUnavailable".into()));
    }
    let page = sign_in(&provider, node.port, PASSWORD).await;
    assert_eq!((page.0, &page), (503, &sign_in(&provider, node.port, "guess").await));
    assert_has(node.log(), "disk is full");
    std::fs::remove_file(&filler).unwrap();
    eventually("tokens came again", async || client.ask(node.port).await.is_token()).await;
    outcomes.extend([client.ask(node.port).await, passwords[1].ask(node.port).await]);
    assert_eq!(passwords[0].ask(node.port).await, Outcome::Fault("FailedAuthentication".into()));
    assert_eq!(sign_in(&provider, node.port, PASSWORD).await.0, 303);

    assert_eq!(outcomes.iter().find(|one| !one.is_token() && !one.is_server_fault()), None);
    for name in ["infocard.db", "infocard.db-wal"] {
        std::fs::copy(Path::new(&disk).join(name), provider.settings.home.join(name)).unwrap();
    }
    assert_eq!(sqlite(&provider.folder.path("home/infocard.db"), "PRAGMA integrity_check"), "[('ok',)]\n");
    assert_recorded(&provider.another_node().await, &outcomes).await;
}

/// The status and the page with which the portal answers zoe's password.
async fn sign_in(provider: &TestProvider, port: u16, password: &str) -> (u16, String) {
    let (http, url) = (provider.http(), format!("https://127.0.0.1:{port}/sign-in"));
    let form = http.get(&url).send().await.unwrap();
    let cookie = form.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned();
    let form = form.text().await.unwrap();
    let csrf = between(&form, "name=\"csrf\" value=\"", "\"").split('"').nth(3).unwrap();
    let fields = [("csrf", csrf), ("do", "password"), ("username", "zoe"), ("password", password)];
    let response = http.post(&url).header("cookie", cookie).form(&fields).send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

/// Runs a statement with Python's SQLite instead of ours.
pub fn sqlite(file: &Path, sql: &str) -> String {
    let script = "import sqlite3, sys; print(sqlite3.connect(sys.argv[1], isolation_level=None).execute(sys.argv[2]).fetchall())";
    outside::run(Command::new("python3").args(["-c", script]).arg(file).arg(sql), "").ok()
}
