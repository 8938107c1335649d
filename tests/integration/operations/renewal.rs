//! Certificates and keys change while the server runs.

use infocard::internals::provider::Consent;
use infocard::internals::provider::model::KeyUse;
use jiff::SignedDuration;

use super::doctor::{issue, write_authority};
use super::eventually;
use super::node::Node;
use crate::support::{RP, TestProvider, admin, assert_has, keys};

#[tokio::test(flavor = "multi_thread")]
async fn new_tls_files_are_served_and_bad_ones_leave_the_old_in_use() {
    needs!("openssl");
    let provider = TestProvider::start().await;
    let (folder, node) = (&provider.folder, Node::start(&provider, &[]));
    let served = || folder.run(&format!("openssl s_client -connect 127.0.0.1:{}", node.port)).ok().replace(" = ", "=");
    write_authority(folder);
    issue(folder, "renewed", "ca", "subjectAltName=IP:127.0.0.1");

    folder.run("openssl x509 -in renewed.crt -outform der -out home/certs/tls.crt").ok();
    assert_has(served(), "subject=O=Example Corp");
    assert_has(node.log(), "the old ones stay in use");

    folder.write(
        "home/certs/tls.key",
        format!("\u{FEFF}Our key\r\n{}", folder.read("renewed.key").replace('\n', "\r\n")),
    );
    assert_has(served(), "subject=CN=renewed");

    folder.write("home/certs/tls.key", "nonsense");
    node.daemon.signal("HUP");
    eventually("the node took the signal", async || node.log().contains("reading certificates")).await;
    assert_has(served(), "subject=CN=renewed");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_tls_certificate_is_renewed_while_serving_and_another_authoritys_is_left_alone() {
    needs!("openssl");
    let provider = TestProvider::builder().set("endpoints.aliases", "https://old.example").start().await;
    let (folder, port) = (&provider.folder, provider.port);
    let connect = format!("openssl s_client -connect 127.0.0.1:{port} -CAfile home/certs/ca.crt");
    let served = || folder.run(&format!("{connect} -verify_hostname old.example")).ok();
    assert_has(served(), "hostname mismatch");

    assert_has(provider.cli("key renew-tls").err, "localhost, 127.0.0.1, ::1, old.example");
    assert_has(served(), "Verification: OK");

    write_authority(folder);
    issue(folder, "bought", "ca", "subjectAltName=IP:127.0.0.1");
    folder.write("home/certs/tls.crt", folder.read("bought.crt"));
    folder.write("home/certs/tls.key", folder.read("bought.key"));
    assert_has(provider.cli("key renew-tls").refused(), "from another authority");
    assert_eq!(folder.read("home/certs/tls.crt"), folder.read("bought.crt"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_old_encryption_key_decrypts_only_for_the_grace_period() {
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    let in_days = |days: i64| {
        let request = provider.request(&card).on("13/password/message");
        request.with(|request| request.now += SignedDuration::from_hours(24 * days))
    };
    let (soon, late) = (in_days(6), in_days(8));
    let envelopes = (soon.secure().await.0, late.secure().await.0);

    provider.admin.keys.rotate(&admin(), KeyUse::Encryption, Consent::Ask).await.unwrap();
    provider.admin.keys.activate(&admin(), KeyUse::Encryption).await.unwrap();

    soon.post(&envelopes.0).await.assert_issued();
    late.post(&envelopes.1).await.assert_refused("FailedCheck", "");
    late.send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_self_issued_link_and_its_card_outlive_both_rotations() {
    let provider = TestProvider::start().await;
    let selector = |arguments: &str| provider.cli(&format!("selector --ca home/certs/ca.crt {arguments}")).ok();
    provider.folder.write("rp.pem", keys::pem(&keys::SITE));
    selector("new Mine");
    provider.folder.write("enrol.xml", selector(&format!("enroll {} --card Mine --yes", provider.url)));
    provider.cli("user link zoe --self-issued enrol.xml").ok();
    let card = provider.cli("--json card issue zoe --credential self-issued --out zoe.crd").json();
    selector("import zoe.crd --yes");
    let ppid = async || {
        let id = card["id"].as_str().unwrap();
        let token = selector(&format!("token --card {id} --audience {RP} --rp-certificate rp.pem --proof none --yes"));
        let infocard::Token::Bearer(subject) = provider.verifier().await.verify(token.as_bytes()).unwrap() else {
            panic!()
        };
        subject.claim("privatepersonalidentifier").unwrap().to_owned()
    };
    let before = ppid().await;

    for step in ["rotate signing", "activate signing", "rotate encryption", "activate encryption"] {
        provider.cli(&format!("key {step}")).ok();
    }

    assert_eq!(ppid().await, before);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_published_next_key_is_replaced_only_by_force() {
    let provider = TestProvider::start().await;
    let next = || provider.cli("--json key show signing --next").json()["id"].clone();
    provider.folder.write("own.pem", keys::pem(&keys::person("other")));
    provider.cli("key rotate signing").ok();

    for command in ["key rotate signing", "key import signing own.pem --next"] {
        let published = next();
        let refusal = provider.cli(command).refused();
        [published.as_str().unwrap(), "key activate signing", "--force"]
            .iter()
            .for_each(|part| assert_has(&refusal, part));
        assert_eq!(next(), published);
        provider.cli(&format!("{command} --force")).ok();
        assert_ne!(next(), published);
    }
}
