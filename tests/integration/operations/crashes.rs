//! Nothing that was confirmed is lost to a crash or a full disk.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use super::client::{Client, Load, Outcome, assert_recorded};
use super::node::{Node, under};
use super::{Database, eventually};
use crate::support::{TestProvider, assert_has, outside};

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
        survivor.user(name).await.unwrap();
    }
    println!("{} tokens, {} changes", outcomes.iter().filter(|one| one.is_token()).count(), confirmed.len());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_disk_gives_faults_and_leaves_the_database_whole() {
    needs!("unshare", "python3");
    let provider = TestProvider::start().await;
    let client = Arc::new(Client::with_certificate(&provider).await);
    provider.close().await;
    // A small disk that only the server has mounted. We reach it through the server's view of the files.
    let mount = r#"mkdir disk && mount -t tmpfs -o size=6m tmpfs disk && cp -a home/. disk && exec "$0" "$@""#;
    let node = Node::run(
        &provider,
        under(&["unshare", "-rm", "sh", "-c", mount], &provider.command("--home disk serve")),
        &[],
    );
    let disk = format!("/proc/{}/root{}", node.daemon.0.id(), provider.folder.path("disk").display());
    let filler = Path::new(&disk).join("filler");

    let load = Load::start(&client, &[node.port; 4]);
    load.sees(8, Outcome::is_token).await;
    assert_eq!(std::fs::write(&filler, vec![0; 6 << 20]).unwrap_err().kind(), std::io::ErrorKind::StorageFull);
    load.sees(20, Outcome::is_server_fault).await;
    let mut outcomes = load.stop().await;
    assert!(client.ask(node.port).await.is_server_fault());
    assert_has(node.log(), "disk is full");
    std::fs::remove_file(&filler).unwrap();
    eventually("tokens came again", async || client.ask(node.port).await.is_token()).await;
    outcomes.push(client.ask(node.port).await);

    assert_eq!(outcomes.iter().find(|one| !one.is_token() && !one.is_server_fault()), None);
    for name in ["infocard.db", "infocard.db-wal"] {
        std::fs::copy(Path::new(&disk).join(name), provider.settings.home.join(name)).unwrap();
    }
    assert_eq!(sqlite(&provider.folder.path("home/infocard.db"), "PRAGMA integrity_check"), "[('ok',)]\n");
    assert_recorded(&provider.another_node().await, &outcomes).await;
}

/// Runs a statement with Python's SQLite instead of ours.
pub fn sqlite(file: &Path, sql: &str) -> String {
    let script = "import sqlite3, sys; print(sqlite3.connect(sys.argv[1], isolation_level=None).execute(sys.argv[2]).fetchall())";
    outside::run(Command::new("python3").args(["-c", script]).arg(file).arg(sql), "").ok()
}
