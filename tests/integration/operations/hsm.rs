//! Keys in SoftHSM.

use std::process::Command;

use super::client::{Client, Outcome};
use super::node::Node;
use crate::support::outside::{self, Output};
use crate::support::{TestProvider, assert_has, between, keys, replaced};

const MODULE: &str = "/usr/lib/softhsm/libsofthsm2.so";

/// A provider whose token holds the keys of `signing.crt` and `encryption.crt`.
struct WithHsm(TestProvider);

impl WithHsm {
    async fn start() -> Self {
        let builder = TestProvider::builder().set("pkcs11.module", MODULE).set("pkcs11.token", "ours");
        let this = Self(builder.set("pkcs11.pin_file", "pin").start().await);
        let folder = &this.0.folder;
        folder.write("tokens/.keep", "");
        folder.write("softhsm.conf", format!("directories.tokendir = {}\n", folder.path("tokens").display()));
        folder.write("home/pin", "\u{FEFF}246810\r\n");
        let tool = |line: &str| {
            outside::run(&mut this.joined(folder.command(&format!("softhsm2-util {line} --pin 246810"))), "").ok()
        };
        tool("--init-token --free --label ours --so-pin 13579");
        for (id, purpose) in ["signing", "encryption"].into_iter().enumerate() {
            let identity = keys::person(&format!("hsm-{purpose}"));
            folder.write("key.pem", identity.key.to_pem().unwrap());
            folder.write(&format!("{purpose}.crt"), identity.certificate.to_pem());
            tool(&format!("--import key.pem --token ours --label {purpose} --id 0{id}"));
        }
        this
    }

    fn joined(&self, mut command: Command) -> Command {
        command.env("SOFTHSM2_CONF", self.0.folder.path("softhsm.conf"));
        command
    }

    fn cli(&self, arguments: &str) -> Output {
        outside::run(&mut self.joined(self.0.command(arguments)), "")
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_in_an_hsm_sign_and_decrypt() {
    needs!("softhsm2-util", MODULE);
    let hsm = WithHsm::start().await;
    let (provider, card) = (&hsm.0, hsm.0.card_for("zoe").await);
    let ppid = provider.request(&card).send().await.ppid();

    assert_eq!(hsm.cli("--json key import signing --hsm signing.crt").json()["hsm"], true);
    hsm.cli("key import encryption --hsm --next encryption.crt").ok();
    hsm.cli("key activate encryption").ok();

    let node = Node::run(provider, hsm.joined(provider.command("serve")), &[]);
    let client = Client::new(provider, provider.request(&card).on("13/password/message")).await;
    let ask = async || client.ask(node.port).await.ppid();
    assert_eq!(<[_; 3]>::from(tokio::join!(ask(), ask(), ask())), [ppid.as_str(); 3]);
    assert_eq!(provider.signing_certificate().await.to_pem(), provider.folder.read("signing.crt"));
    hsm.cli("card issue zoe --out zoe.crd").ok();
    hsm.cli("card inspect zoe.crd").ok();
    assert_has(hsm.cli("key rotate signing").refused(), "is in the HSM");

    let (envelope, pending) = client.envelope();
    let wrapped = &between(&envelope, "CipherValue>", "<")[20..40];
    let damaged = (replaced(&envelope, wrapped, &"A".repeat(20)), pending);
    assert_eq!(client.send(node.port, &damaged).await, Outcome::Fault("FailedCheck".into()));
    assert_eq!(ask().await, ppid);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_whose_hsm_fails_follows_to_a_new_key_at_once() {
    needs!("softhsm2-util", MODULE);
    let hsm = WithHsm::start().await;
    let (provider, mut client) = (&hsm.0, Client::with_certificate(&hsm.0).await);
    hsm.cli("key import signing --hsm signing.crt").ok();
    provider.folder.write("home/pin", "000000");
    let node = Node::run(provider, hsm.joined(provider.command("serve")), &[]);
    assert!(client.ask(node.port).await.is_server_fault());

    let spare = keys::person("hsm-encryption");
    provider.folder.write("spare.key", spare.key.to_pem().unwrap());
    hsm.cli("key import signing spare.key encryption.crt").ok();
    client.verifier = provider.verifier().await;

    assert!(client.ask(node.port).await.is_token());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_missing_key_or_a_wrong_pin_is_named_and_can_be_mended_while_serving() {
    needs!("softhsm2-util", MODULE);
    let hsm = WithHsm::start().await;
    let (provider, card) = (&hsm.0, hsm.0.card_for("zoe").await);
    provider.folder.write("other.crt", keys::person("zoe").certificate.to_pem());
    assert_has(hsm.cli("key import signing --hsm other.crt").refused(), "no private key for this certificate");
    hsm.cli("key import signing --hsm signing.crt").ok();

    provider.folder.write("home/pin", "000000");
    let node = Node::run(provider, hsm.joined(provider.command("serve")), &[]);
    let client = Client::new(provider, provider.request(&card)).await;
    assert!(client.ask(node.port).await.is_server_fault());
    assert_has(hsm.cli("doctor").out, "refused the PIN");
    let ready = provider.http().get(format!("https://127.0.0.1:{}/readyz", node.port)).send().await.unwrap();
    assert_eq!(ready.status(), 503);

    provider.folder.write("home/pin", "246810");
    assert!(client.ask(node.port).await.is_token());
}
