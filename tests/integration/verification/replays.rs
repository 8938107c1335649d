//! What works once does so whatever is added to it, and for as long as it would be fresh.

use std::time::{Duration, SystemTime};

use futures_util::future::join_all;
use infocard::internals::xml::format_time;
use infocard::{ErrorKind, WebService};
use jiff::SignedDuration;

use super::{
    assert_error, bearer, by_certificate, call, last_cause, provider, signature_over, signer, token, verifier, visit,
    with_public_key,
};
use crate::support::{RP, assert_has, error_of, keys, replaced};

#[tokio::test(flavor = "multi_thread")]
async fn a_further_signature_does_not_make_a_request_new() {
    let (provider, stranger) = (provider().await, keys::key("max"));
    let request = by_certificate(&provider, "transport");
    let with_another = |envelope: &str| {
        let signature = signature_over(envelope, &["Timestamp", "To"], signer(&stranger));
        replaced(envelope, "</wsse:Security>", &format!("{signature}</wsse:Security>"))
    };
    let envelope = request.secure().await.0;
    request.send_edited(with_another).await.assert_issued();
    request.post(&envelope).await.assert_issued();

    request.post(&with_another(&envelope)).await.assert_refused("InvalidSecurity", "replay");
}

#[tokio::test(flavor = "multi_thread")]
async fn of_copies_that_reach_one_node_together_one_gets_a_token() {
    let provider = provider().await;
    let request = by_certificate(&provider, "transport");
    // Copies that wait during one commit share the next.
    for _ in 0..8 {
        let (other, envelope) = (request.secure().await.0, request.secure().await.0);

        let (_, replies) = tokio::join!(request.post(&other), join_all([(); 8].map(|()| request.post(&envelope))));

        let refused: Vec<_> = replies.iter().filter(|reply| !reply.is_issued()).collect();
        assert_eq!(refused.len(), 7);
        refused.iter().for_each(|reply| reply.assert_refused("InvalidSecurity", "replay"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_is_remembered_for_as_long_as_its_timestamp_is_fresh() {
    let provider = provider().await;
    let mut request = by_certificate(&provider, "transport");
    let (envelope, created) = (request.secure().await.0, request.now);
    // The sender's clock is ahead.
    request.now = created - SignedDuration::from_mins(4);
    request.post(&envelope).await.assert_issued();

    request.now = created + SignedDuration::from_mins(9);
    provider.cleanup.run(request.now).await.unwrap();

    request.post(&envelope).await.assert_refused("InvalidSecurity", "replay");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nonce_that_is_too_old_to_be_remembered_is_refused() {
    let provider = provider().await;
    let request = provider.cardless();
    let aged = async |minutes, nonce: &str| {
        let created = format_time(request.now - SignedDuration::from_mins(minutes));
        let more = format!("</wsse:Password><wsse:Nonce>{nonce}</wsse:Nonce><wsu:Created>{created}</wsu:Created>");
        request.send_edited(|xml| replaced(xml, "</wsse:Password>", &more)).await
    };

    aged(9, "bm9uY2Ux").await.assert_issued();
    aged(11, "bm9uY2Uy").await.assert_refused("MessageExpired", "too long ago");
}

#[test]
fn a_web_service_remembers_a_request_for_as_long_as_its_timestamp_is_fresh() {
    let (service, request) = (WebService::transport(RP, verifier()), call("transport", &with_public_key(RP)));
    let now = SystemTime::now();
    service.accept_at(request.as_bytes(), now - Duration::from_mins(4)).unwrap();

    let again = service.accept_at(request.as_bytes(), now + Duration::from_mins(9));

    assert_error(again, ErrorKind::Replayed, "works only once");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_portal_remembers_a_token_for_as_long_as_it_is_in_date() {
    let provider = provider().await;
    let (assertion, mut visit) = (bearer(&provider.url), visit());
    provider.sign_in.with_card(token(&assertion).as_bytes(), visit).await.unwrap();

    visit.now = assertion.expires + SignedDuration::from_mins(4);
    provider.cleanup.run(visit.now).await.unwrap();

    assert_has(error_of(provider.sign_in.with_card(token(&assertion).as_bytes(), visit).await), "cannot sign you in");
    assert_has(last_cause(&provider).await, "used before");
}
