//! Metrics, logs and the manual.

use super::client::{Client, Outcome};
use super::node::Node;
use crate::support::outside::Folder;
use crate::support::{TestProvider, assert_has};

#[tokio::test(flavor = "multi_thread")]
async fn metrics_count_by_endpoint_and_hold_nothing_that_a_client_chose() {
    let provider = TestProvider::start().await;
    let (node, right) = (Node::start(&provider, &[]), Client::with_password(&provider).await);
    let wrong =
        Client::new(&provider, provider.cardless().signing_in("chosen", "chosen").for_audience("urn:chosen")).await;
    let status = async |path: &str| {
        right.http.get(format!("https://127.0.0.1:{}{path}", node.port)).send().await.unwrap().status()
    };

    for client in [&right, &right, &wrong] {
        client.ask(node.port).await;
    }

    assert_eq!([status("/chosen").await, status("/metrics").await], [404; 2]);
    let endpoint = r#"endpoint="2005/password/transport""#;
    assert_eq!(node.metric(&format!("tokens_total{{{endpoint}}}")), 2.0);
    assert_eq!(node.metric(&format!("faults_total{{{endpoint},fault=\"FailedAuthentication\"}}")), 1.0);
    assert_eq!(node.metric(&format!("request_duration_seconds_count{{{endpoint}}}")), 3.0);
    assert_eq!(["database_up", "password_queue", "requests"].map(|name| node.metric(name)), [1.0, 0.0, 0.0]);
    let expiry = provider.signing_certificate().await.not_after().as_second();
    assert_eq!(node.metric(r#"expiry_timestamp_seconds{of="signing"}"#), expiry as f64);
    assert!(!node.manage("/metrics").contains("chosen"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_json_log_line_has_the_requests_id_and_no_password() {
    let provider = TestProvider::start().await;
    let node = Node::start(&provider, &["log.format=json", "log.level=debug"]);
    let client = Client::new(&provider, provider.cardless().signing_in("zoe", "hunter2")).await;

    let response = client.post(node.port, client.envelope().0).await.unwrap();

    let lines: Vec<serde_json::Value> = node.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let refusal = lines.iter().find(|line| line["message"] == "refused").unwrap();
    assert_eq!(refusal["span"]["request_id"], response.headers()["x-request-id"].to_str().unwrap());
    assert_eq!(refusal["reference"], response.headers()["x-audit-id"].to_str().unwrap());
    assert!(!node.log().contains("hunter2"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_that_has_begun_is_answered_after_sigterm() {
    let provider = TestProvider::start().await;
    let (mut node, client) = (Node::start(&provider, &[]), Client::with_password(&provider).await);
    let lock = super::strain::hold_up_the_journal(&provider).await;
    let stop = async {
        super::eventually("the request began", async || node.metric("requests") == 1.0).await;
        node.daemon.signal("TERM");
        super::eventually("the port closed", async || std::net::TcpStream::connect(("127.0.0.1", node.port)).is_err())
            .await;
        drop(lock);
    };

    let (outcome, ()) = tokio::join!(client.ask(node.port), stop);

    assert!(matches!(outcome, Outcome::Token { .. }), "{outcome:?}");
    assert!(node.daemon.0.wait().unwrap().success());
}

#[test]
fn man_pages_and_completions_cover_the_commands() {
    let folder = Folder::new();

    folder.run("infocard manpages man").ok();
    folder.write("completion", folder.run("infocard completions bash").ok());

    assert_has(folder.read("man/infocard-key-import.1"), r"\-\-hsm");
    let completed = folder.run(
        "bash -c 'source completion; COMP_WORDS=(infocard doc); COMP_CWORD=1; _infocard infocard doc; echo $COMPREPLY'",
    );
    assert_eq!(completed.ok(), "doctor\n");
}
