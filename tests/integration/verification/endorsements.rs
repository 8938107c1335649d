//! A credential's key must sign, and what it signs ties it to this one request and endpoint.

use infocard::internals::crypto::Hash;
use infocard::internals::protocol::xmlsec::{Signer, SigningKey};

use super::{
    CHECK, SYMMETRIC_KEY, by_certificate, by_token, provider, signature_in, signature_over, token, with_public_key,
    with_symmetric_key,
};
use crate::support::forgery::Forgery;
use crate::support::{parse, replaced};

/// The endorsement, which follows the token's own signature.
fn last_signature(envelope: &str) -> &str {
    signature_in(&envelope[envelope.rfind("<ds:Signature ").unwrap()..])
}

pub fn unsigned(envelope: &str) -> String {
    replaced(envelope, last_signature(envelope), "")
}

#[tokio::test(flavor = "multi_thread")]
async fn a_holder_of_key_token_without_an_endorsement_is_refused() {
    let provider = provider().await;
    for assertion in [with_public_key(&provider.url), with_symmetric_key(&provider).await] {
        for (binding, subcode) in [("transport", "InvalidSecurity"), ("message", CHECK)] {
            let request = by_token(&provider, binding, &assertion);

            request.send().await.assert_issued();
            request.send_edited(unsigned).await.assert_refused(subcode, "no endorsing signature");
        }
    }
}

#[cfg(feature = "kerberos")]
#[tokio::test(flavor = "multi_thread")]
async fn over_transport_a_ticket_without_an_endorsement_is_refused() {
    needs!("shared");
    let provider = super::with_keytab(crate::support::TestProvider::builder()).await;
    let request = super::by_ticket(&provider);

    request.send_edited(unsigned).await.assert_refused("InvalidSecurity", "no endorsing signature");
    request.send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn over_transport_a_symmetric_key_must_endorse_the_timestamp() {
    let provider = provider().await;
    let request = by_token(&provider, "transport", &with_symmetric_key(&provider).await);
    let covering = async |name: &str| {
        let key = SigningKey::Hmac(&SYMMETRIC_KEY);
        let signer = Signer { key, hash: Hash::Sha256, digest: Hash::Sha256, key_info: None };
        let endorsed = |xml: &str| replaced(xml, last_signature(xml), &signature_over(xml, &[name], signer));
        request.send_edited(endorsed).await
    };

    covering("Timestamp").await.assert_issued();
    covering("To").await.assert_refused("InvalidSecurity", "does not cover Timestamp");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_symmetric_key_must_endorse_the_primary_signature() {
    let provider = provider().await;
    let token = token(&with_symmetric_key(&provider).await);
    let covering = async |name| {
        let forgery = Forgery {
            request: provider.cardless().on("2005/self-issued/message"),
            token: parse(&token),
            endorsement: Some((SigningKey::Hmac(&SYMMETRIC_KEY), name)),
            ..Forgery::by_password(&provider, "2005")
        };
        forgery.send().await
    };

    covering("Signature").await.assert_issued();
    covering("Timestamp").await.assert_refused(CHECK, "does not cover Signature");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_address_that_only_begins_with_the_endpoints_is_refused() {
    let provider = provider().await;
    for rest in ["/other", "x"] {
        let to = format!("{}/sts/2005/certificate/transport{rest}", provider.url);

        let reply = by_certificate(&provider, "transport").with(|request| request.to = Some(to)).send().await;

        reply.assert_refused("DestinationUnreachable", "wsa:To");
    }
}
