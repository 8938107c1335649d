//! The one exception: on the transport binding, a certificate's signature may come again under another MessageID.

use futures_util::future::join_all;
use jiff::SignedDuration;

use super::{ZOE, by_certificate, by_token, linked, provider, signed_anew, signer, with_public_key};
use crate::support::postgres::{self, Postgres};
use crate::support::request::{Reply, Request};
use crate::support::{TestProvider, between, outside, replaced};

/// The signature does not cover the MessageID, so it stays the same.
fn with_id(envelope: &str, id: &str) -> String {
    let header = if id.is_empty() { String::new() } else { format!("<wsa:MessageID>{id}</wsa:MessageID>") };
    replaced(envelope, between(envelope, "<wsa:MessageID>", "</wsa:MessageID>"), &header)
}

#[track_caller]
fn assert_replay(reply: Reply) {
    reply.assert_refused("InvalidSecurity", "replay");
}

#[tokio::test(flavor = "multi_thread")]
async fn forty_parallel_requests_with_one_signature_get_tokens_and_each_gets_only_one() {
    let postgres = outside::has(&postgres::program("initdb")).then(Postgres::start);
    let databases = [TestProvider::builder()]
        .into_iter()
        .chain(postgres.iter().map(|one| TestProvider::builder().database(one.url())));
    for builder in databases {
        let provider = linked(builder.start().await).await;
        let (other_node, request) = (provider.another_node().await, by_certificate(&provider, "transport"));
        let nodes = [Request { provider: &other_node, ..by_certificate(&provider, "transport") }, request];
        let envelope = nodes[0].secure().await.0;
        let envelopes: Vec<_> = (0..80).map(|number| with_id(&envelope, &format!("urn:id:{}", number / 2))).collect();

        let replies = join_all(envelopes.iter().zip(nodes.iter().cycle()).map(|(one, node)| node.post(one))).await;

        assert!(replies.chunks(2).all(|copies| copies[0].is_issued() != copies[1].is_issued()));
        replies.into_iter().filter(|reply| !reply.is_issued()).for_each(assert_replay);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repeat_must_come_from_the_first_address_with_a_new_id() {
    let provider = provider().await;
    let (request, stranger) = (by_certificate(&provider, "transport"), by_certificate(&provider, "transport"));
    let (envelope, stranger) = (request.secure().await.0, stranger.with(|one| one.from = [127, 0, 0, 2].into()));
    request.post(&with_id(&envelope, "urn:1")).await.assert_issued();

    for id in ["urn:1", " urn:1 ", ""] {
        assert_replay(request.post(&with_id(&envelope, id)).await);
    }
    // The first refusal gives the stranger no window of its own.
    for id in ["urn:2", "urn:3"] {
        assert_replay(stranger.post(&with_id(&envelope, id)).await);
    }
    request.post(&with_id(&envelope, "urn:4")).await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn repeats_end_ten_seconds_after_the_first_however_many_came() {
    let provider = provider().await;
    let mut request = by_certificate(&provider, "transport");
    let (envelope, first) = (request.secure().await.0, request.now);

    for (millis, is_issued) in
        [(0, true), (6_000, true), (9_999, true), (10_001, false), (10_002, false), (60_000, false)]
    {
        request.now = first + SignedDuration::from_millis(millis);
        if millis == 60_000 {
            provider.cleanup.run(request.now).await.unwrap();
        }
        assert_eq!(
            request.post(&with_id(&envelope, &format!("urn:{millis}"))).await.is_issued(),
            is_issued,
            "{millis}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn there_is_no_repeat_for_another_credential_or_when_the_setting_forbids_it() {
    let (usual, strict) =
        (provider().await, TestProvider::builder().set("certificate.repeat_seconds", 0).start().await);
    let strict = linked(strict).await;
    for request in [by_token(&usual, "transport", &with_public_key(&usual.url)), by_certificate(&strict, "transport")] {
        let envelope = request.secure().await.0;
        request.post(&envelope).await.assert_issued();

        assert_replay(request.post(&with_id(&envelope, "urn:2")).await);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signature_that_covers_the_body_too_is_not_repeated() {
    let provider = provider().await;
    let request = by_certificate(&provider, "transport");
    let envelope = replaced(&request.secure().await.0, "<s:Body", "<s:Body Id='_body'");
    let envelope = signed_anew(&envelope, &["Timestamp", "To", "Body"], signer(&ZOE.key));
    request.post(&envelope).await.assert_issued();

    assert_replay(request.post(&with_id(&envelope, "urn:2")).await);
}
