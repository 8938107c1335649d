//! The server fetches no address that a request or a token names, and answers to none.

use std::net::TcpListener;

use infocard::internals::protocol::saml::Assertion;

use super::{by_certificate, by_token, provider, with_public_key};
use crate::support::{between, replaced};

/// An address of ours that nobody may connect to.
struct Bait(TcpListener);

impl Bait {
    fn new() -> (Self, String) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        (Self(listener), url)
    }

    #[track_caller]
    fn assert_untouched(&self) {
        assert_eq!(self.0.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_reference_key_or_ciphertext_is_fetched() {
    let (provider, (bait, url)) = (provider().await, Bait::new());
    let request = by_certificate(&provider, "transport");
    let reference = |xml: &str| replaced(xml, "URI=\"#_to", &format!("URI=\"{url}#_to"));
    let key = |xml: &str| replaced(xml, "<ds:KeyInfo>", &format!("<ds:KeyInfo><ds:RetrievalMethod URI='{url}'/>"));
    let ciphertext = |xml: &str| {
        let value = between(xml, "<xenc:CipherValue>", "</xenc:CipherValue>");
        replaced(xml, value, &format!("<xenc:CipherReference URI='{url}'/>"))
    };

    request.send_edited(reference).await.assert_refused("InvalidRequest", "no id in this document");
    request.send_edited(key).await.assert_issued();
    let reply = by_certificate(&provider, "message").send_edited(ciphertext).await;
    reply.assert_refused("InvalidRequest", "no CipherValue");

    bait.assert_untouched();
}

#[tokio::test(flavor = "multi_thread")]
async fn no_audience_or_issuer_is_fetched() {
    let (provider, (bait, url)) = (provider().await, Bait::new());
    let foreign = Assertion { issuer: url.clone(), ..with_public_key(&provider.url) };

    provider.request(&provider.card_for("zoe").await).for_audience(&url).send().await.assert_issued();
    by_token(&provider, "transport", &foreign).send().await.assert_refused("InvalidSecurityToken", "not trusted");

    bait.assert_untouched();
}

#[tokio::test(flavor = "multi_thread")]
async fn no_reply_or_fault_goes_to_another_address() {
    let (provider, (bait, url)) = (provider().await, Bait::new());
    for name in ["ReplyTo", "FaultTo"] {
        let header = format!("<wsa:{name}><wsa:Address>{url}</wsa:Address></wsa:{name}>");
        let edit = |xml: &str| replaced(xml, between(xml, "<wsa:ReplyTo", "</wsa:ReplyTo>"), &header);

        let reply = provider.cardless().send_edited(edit).await;

        reply.assert_refused("InvalidAddressingHeader", &format!("{name} must be anonymous"));
    }
    bait.assert_untouched();
}
