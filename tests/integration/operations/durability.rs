//! A token's record is on the disk before the token leaves. A killed process cannot show that, because the system
//! keeps what it wrote; only a loss of power would.

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::client::{Client, Outcome};
use super::eventually;
use super::node::{Node, under};
use crate::support::postgres::{Postgres, program};
use crate::support::{TestProvider, keys};

#[tokio::test(flavor = "multi_thread")]
async fn sqlite_syncs_its_log_between_a_tokens_record_and_its_answer() {
    needs!("strace");
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.register_cardless().await;
    provider.link_certificate("zoe", &zoe).await;
    // A record with replay keys is committed in another way than one without.
    let signed = provider.cardless().on("2005/certificate/transport").with_certificate(&zoe);
    let mut clients = [Client::new(&provider, provider.cardless()).await, Client::new(&provider, signed).await];
    provider.close().await;
    // With -D the server is our child, and strace ends with it. Without TLS the answers can be read in the trace.
    let calls = "trace=pwrite64,pwritev,write,writev,sendto,sendmsg,fsync,fdatasync";
    let strace = ["strace", "-D", "-f", "-y", "-s", "65536", "-e", calls, "-o", "trace"];
    let node = Node::run(&provider, under(&strace, &provider.command("serve")), &["tls.offloaded=true"]);

    for client in &mut clients {
        client.scheme = "http";
        for _ in 0..3 {
            let Outcome::Token { id, .. } = client.ask(node.port).await else { panic!("no token: {}", node.log()) };

            let steps = || steps_of(&id, &provider.folder.read("trace"));
            eventually("the answer was in the trace", async || steps().contains(&Step::Answered)).await;
            assert_eq!(steps(), [Step::Logged, Step::Synced, Step::Answered]);
        }
    }
}

#[derive(Debug, PartialEq)]
enum Step {
    /// The token's id is written to the write-ahead log.
    Logged,
    /// A sync of that file, begun after the write, has succeeded.
    Synced,
    /// The token's id is written to a socket.
    Answered,
}

/// What happened to a token, in order, up to its answer.
fn steps_of(token_id: &str, trace: &str) -> Vec<Step> {
    let (mut steps, mut syncing) = (Vec::new(), Vec::new());
    for (thread, call) in trace.lines().filter_map(|line| line.split_once(' ')) {
        // The call's name and its first argument, which -y prints with its path.
        let head = call.split_inclusive('>').next().unwrap_or_default();
        let on_log = head.ends_with("infocard.db-wal>");
        if call.contains(token_id) && head.contains("<socket:") {
            steps.push(Step::Answered);
            break;
        } else if call.contains(token_id) && on_log && steps.is_empty() {
            steps.push(Step::Logged);
        } else if on_log && head.contains("sync(") && !steps.is_empty() {
            syncing.push(thread);
        }
        // If another thread's call comes between, the result is on this thread's next line.
        if syncing.contains(&thread) && !call.ends_with("<unfinished ...>") {
            syncing.retain(|other| *other != thread);
            steps.extend(call.ends_with("= 0").then_some(Step::Synced));
        }
    }
    steps.dedup();
    steps
}

#[tokio::test(flavor = "multi_thread")]
async fn postgres_commits_a_tokens_record_synchronously_whatever_its_default() {
    needs!(&program("postgres"));
    let postgres = Postgres::start();
    let provider = TestProvider::builder().database(postgres.url()).start().await;
    provider.register_cardless().await;
    let connect = async || PgConnection::connect(&postgres.url()).await.unwrap();
    let run = async |sql: &str| sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connect().await).await.unwrap();
    let value =
        async |sql: &'static str| sqlx::query_scalar::<_, String>(sql).fetch_one(&mut connect().await).await.unwrap();
    // Each row then tells the setting of the transaction that wrote it.
    run("ALTER TABLE audit ADD COLUMN committed TEXT DEFAULT current_setting('synchronous_commit')").await;

    for (level, default, expected) in [
        ("SYSTEM", "off", "on"),
        ("DATABASE postgres", "remote_apply", "remote_apply"),
        ("DATABASE postgres", "off", "on"),
    ] {
        run(&format!("ALTER {level} SET synchronous_commit = {default}")).await;
        run("SELECT pg_reload_conf()").await;
        eventually("the default held", async || value("SHOW synchronous_commit").await == default).await;
        let node = provider.another_node().await;

        provider.cardless().with(|request| request.provider = &node).send().await.assert_issued();

        assert_eq!(value("SELECT committed FROM audit ORDER BY id DESC LIMIT 1").await, expected, "{level} {default}");
    }
}
