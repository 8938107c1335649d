//! Too many connections, requests and passwords, each against a server under a memory cap.

use std::sync::Arc;

use infocard::internals::provider::store::{Connection, Store};

use super::client::{Client, Load, Outcome};
use super::eventually;
use super::node::{Node, Wire};
use crate::support::{TestProvider, assert_has, replaced};

const PLAIN: &str = "tls.offloaded=true";
const HALF_A_HEAD: &str = "POST /sts/2005/password/transport HTTP/1.1\r\nHost: x\r\n";
const REST_OF_HEAD: &str = "Content-Type: text/xml\r\nContent-Length: 9000\r\n\r\n<a>";

/// Token requests stay in progress until this is dropped.
pub async fn hold_up_the_journal(provider: &TestProvider) -> Connection {
    let store = Store::open(&provider.settings.database, &provider.settings.home).await.unwrap();
    let mut lock = store.transaction().await.unwrap();
    lock.replace_revision().await.unwrap();
    lock
}

#[tokio::test(flavor = "multi_thread")]
async fn requests_and_connections_past_their_limits_get_503() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let client = Arc::new(Client::with_certificate(&provider).await);
    for limit in ["requests", "connections"] {
        let node = Node::capped(&provider, &[&format!("limits.{limit}=2")]);
        let lock = hold_up_the_journal(&provider).await;
        let load = Load::start(&client, &[node.port; 2]);
        eventually("two requests were in progress", async || node.metric("requests") == 2.0).await;

        let third = client.post(node.port, client.envelope().0).await.unwrap();

        drop(lock);
        assert_eq!((third.status().as_u16(), third.headers()["retry-after"].to_str().unwrap()), (503, "1"));
        assert_has(third.text().await.unwrap(), &format!("limits.{limit}"));
        assert_eq!(node.metric(&format!("turned_away_total{{limit=\"{limit}\"}}")), 1.0);
        assert_eq!(load.stop().await.iter().find(|one| !one.is_token()), None);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn slow_connections_do_not_stop_a_certificate_user() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let mut client = Client::with_certificate(&provider).await;
    client.scheme = "http";
    let patient = ["limits.head_seconds=600", "limits.body_seconds=600"];
    let node = Node::capped(&provider, &[PLAIN, "limits.connections=100", "limits.requests=2", patient[0], patient[1]]);
    let stall =
        |number| Wire::open(node.port).send(&[HALF_A_HEAD, if number % 2 == 0 { REST_OF_HEAD } else { "" }].concat());
    let _flood: Vec<_> = (0..100).map(stall).collect();
    eventually("the seats were taken", async || node.metric("connections") == 100.0).await;

    let mut elsewhere = Client::with_password(&provider).await.at(&provider, [127, 0, 0, 2]);
    elsewhere.scheme = "http";
    assert!(elsewhere.ask(node.port).await.is_token());

    eventually("a slow connection gave way", async || client.ask(node.port).await.is_token()).await;
    assert_eq!(node.metric(r#"turned_away_total{limit="slow_connections"}"#), 2.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_wrong_passwords_does_not_stop_a_certificate_user() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let client = Client::with_certificate(&provider).await;
    let guesser = Arc::new(Client::new(&provider, provider.cardless().signing_in("zoe", "wrong")).await);
    let unthrottled = ["limits.account_failures=100000", "limits.address_failures=100000"];
    let node = Node::capped(&provider, &["passwords.workers=1", "passwords.queue=2", unthrottled[0], unthrottled[1]]);
    let flood = Load::start(&guesser, &[node.port; 8]);
    flood.sees(5, |outcome| *outcome == Outcome::Busy).await;

    for _ in 0..10 {
        assert!(client.ask(node.port).await.is_token());
    }

    let refused = [Outcome::Busy, Outcome::Fault("FailedAuthentication".into())];
    assert_eq!(flood.stop().await.iter().find(|one| !refused.contains(one)), None);
    assert_has(node.log(), "passwords.queue");
}

#[tokio::test(flavor = "multi_thread")]
async fn requests_that_wait_do_not_keep_their_xml_in_memory() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let node = Node::capped(&provider, &["passwords.workers=1"]);
    let client = Client::new(&provider, provider.cardless().signing_in("zoe", "wrong")).await;
    // As a tree, each of these takes some forty times its size.
    let padded = replaced(&client.envelope().0, "<t:RequestType", &("<a/>".repeat(60_000) + "<t:RequestType"));
    let lock = hold_up_the_journal(&provider).await;
    let flood = futures_util::future::join_all((0..16).map(|_| client.post(node.port, padded.clone())));
    let release = async {
        eventually("the requests were waiting", async || node.metric("password_queue") == 16.0).await;
        drop(lock);
    };

    for response in tokio::join!(flood, release).0 {
        assert_eq!(response.unwrap().status(), 500);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_head_or_a_body_that_does_not_come_in_time_is_cut_off() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let node = Node::capped(&provider, &[PLAIN, "limits.head_seconds=1", "limits.body_seconds=1"]);
    let with_tls = Node::capped(&provider, &["limits.head_seconds=1"]);

    let (head, handshake) = (Wire::open(node.port).send(HALF_A_HEAD), Wire::open(with_tls.port));
    let body = Wire::open(node.port).send(HALF_A_HEAD).send(REST_OF_HEAD);

    assert_eq!([head.rest(), handshake.rest()], ["", ""]);
    let answer = body.rest();
    assert!(answer.starts_with("HTTP/1.1 408") && answer.contains("limits.body_seconds"), "{answer}");
}
