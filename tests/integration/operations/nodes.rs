//! Two processes on one PostgreSQL, under load.

use std::sync::Arc;

use super::client::{Client, Load, Outcome, assert_recorded};
use super::eventually;
use super::node::Node;
use crate::support::postgres::{Postgres, program};
use crate::support::{TestProvider, assert_has};

struct Cluster {
    nodes: [Node; 2],
    client: Client,
    provider: TestProvider,
    postgres: Postgres,
}

async fn cluster() -> Cluster {
    let postgres = Postgres::start();
    let provider = TestProvider::builder().database(postgres.url()).start().await;
    let client = Client::with_certificate(&provider).await;
    Cluster { nodes: [Node::start(&provider, &[]), Node::start(&provider, &[])], client, provider, postgres }
}

fn two_clients_each(nodes: &[Node; 2]) -> Vec<u16> {
    nodes.iter().flat_map(|node| [node.port; 2]).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn killing_one_node_costs_the_other_no_request() {
    needs!(&program("postgres"));
    let Cluster { nodes, client, provider, postgres: _postgres } = cluster().await;
    let client = Arc::new(client);
    let [doomed, spared] = nodes.each_ref().map(|node| Load::start(&client, &[node.port; 3]));
    doomed.sees(20, Outcome::is_token).await;

    nodes[0].daemon.signal("KILL");

    spared.sees(20, Outcome::is_token).await;
    let (doomed, spared) = (doomed.stop().await, spared.stop().await);
    assert_eq!(spared.iter().find(|one| !one.is_token()), None);
    assert_eq!(doomed.iter().find(|one| !one.is_token() && **one != Outcome::NoAnswer), None);
    assert_recorded(&provider, &[doomed, spared].concat()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_give_faults_while_postgres_is_away_and_then_recover() {
    needs!(&program("postgres"));
    let Cluster { nodes, client, provider, mut postgres } = cluster().await;
    let client = Arc::new(client);
    let load = Load::start(&client, &two_clients_each(&nodes));
    load.sees(20, Outcome::is_token).await;

    postgres.halt();
    // Far more than could come in the time allowed, if each waited for the database.
    load.sees(200, Outcome::is_server_fault).await;
    for node in &nodes {
        assert!(client.ask(node.port).await.is_server_fault());
        assert_has(node.manage("/readyz"), "503 Service Unavailable");
        assert_has(node.manage("/healthz"), "200 OK");
        assert_eq!(node.metric("database_up"), 0.0);
    }
    postgres.resume();

    for node in &nodes {
        eventually("the node was ready again", async || node.is_ready()).await;
        assert!(client.ask(node.port).await.is_token());
    }
    let outcomes = load.stop().await;
    assert_eq!(outcomes.iter().find(|one| !one.is_token() && !one.is_server_fault()), None);
    assert_recorded(&provider, &outcomes).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_fails_while_both_keys_rotate() {
    needs!(&program("postgres"));
    let Cluster { nodes, mut client, provider, postgres: _postgres } = cluster().await;
    let old_verifier = client.verifier.clone();
    let next = provider.cli("--json key rotate signing").json()["pem"].as_str().unwrap().to_owned();
    client.verifier = client.verifier.trust_issuer(&provider.settings.issuer, next.as_bytes()).unwrap();
    let metadata = provider.http().get(format!("https://127.0.0.1:{}/saml/metadata", nodes[1].port)).send().await;
    assert_has(metadata.unwrap().text().await.unwrap(), next.lines().nth(5).unwrap());
    let load = Load::start(&Arc::new(client), &two_clients_each(&nodes));

    for step in ["activate signing", "rotate encryption", "activate encryption"] {
        provider.cli(&format!("key {step}")).ok();
        load.sees(20, Outcome::is_token).await;
    }

    let mut outcomes = load.stop().await;
    // This one encrypts to the new key, and trusts only the new signing key.
    let card = provider.card_for("zoe").await;
    let newcomer = Client::new(&provider, provider.request(&card).on("13/password/message")).await;
    for node in &nodes {
        outcomes.push(newcomer.ask(node.port).await);
    }
    assert_eq!(outcomes.iter().find(|one| !one.is_token()), None);
    assert_recorded(&provider, &outcomes).await;
    assert!(old_verifier.verify(provider.request(&card).send().await.response().token.to_xml().as_bytes()).is_err());
}

#[tokio::test(flavor = "multi_thread")]
async fn one_signed_request_sent_to_both_nodes_yields_one_token() {
    needs!(&program("postgres"));
    let Cluster { nodes: [first, second], client, provider: _provider, postgres: _postgres } = cluster().await;

    for _ in 0..30 {
        let request = client.envelope();
        let outcomes: [_; 2] =
            tokio::join!(client.send(first.port, &request), client.send(second.port, &request)).into();

        let refused: Vec<_> = outcomes.into_iter().filter(|one| !one.is_token()).collect();
        assert_eq!(refused, [Outcome::Fault("InvalidSecurity".into())]);
    }
}
