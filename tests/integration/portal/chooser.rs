//! What the pages say about the card chooser, and about the root that it asks to trust.

use std::process::Stdio;

use super::Visitor;
use super::employees::link_for;
use crate::support::outside::{Daemon, free_port};
use crate::support::{TestProvider, assert_has};

/// What OpenSSL says of the provider's root, in groups of four.
pub fn root_fingerprint(provider: &TestProvider) -> String {
    let line = provider.folder.run("openssl x509 -in home/certs/ca.crt -noout -fingerprint -sha256").ok();
    let bytes: Vec<_> = line.trim().split_once('=').unwrap().1.split(':').collect();
    bytes.chunks(2).map(<[_]>::concat).collect::<Vec<_>>().join(" ")
}

#[tokio::test(flavor = "multi_thread")]
async fn the_steps_to_the_chooser_name_the_address_from_the_settings_or_else_the_administrator() {
    for (address, first_step) in
        [("", "from your administrator"), ("https://apps.example/get", "<a href=\"https://apps.example/get\">")]
    {
        let provider = TestProvider::builder().set("portal.chooser_url", address).start().await;
        let mut zoe = Visitor::user(&provider, "zoe").await;

        for path in [&link_for(&provider, "zoe").await, "/", "/try"] {
            let steps = zoe.get(path).await.inside("<ol>", "</ol>");

            assert_eq!(steps.matches("<li>").count(), 3, "{path}");
            assert_has(&steps, first_step);
            assert_has(&steps, "infocard-selector connect");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pages_that_give_a_card_show_its_roots_fingerprint_unless_the_system_has_that_root() {
    let provider = TestProvider::start().await;
    let (link, port) = (link_for(&provider, "zoe").await, free_port());
    let mut serve = provider.command("serve");
    serve.env("INFOCARD__LISTEN", format!("127.0.0.1:{port}")).env("SSL_CERT_FILE", "home/certs/ca.crt");
    let _trusting_node = Daemon::start(serve.stderr(Stdio::null()), port);
    let mut here = Visitor::user(&provider, "zoe").await;
    let mut there = Visitor { url: format!("https://127.0.0.1:{port}"), ..here.clone() };

    for path in [&link, "/"] {
        assert_eq!(here.get(path).await.inside("class=\"fingerprint\">", "<"), root_fingerprint(&provider));
        let page = there.get(path).await.text;
        assert!(page.contains("Add to my card chooser") && !page.contains("fingerprint"), "{page}");
    }
}
