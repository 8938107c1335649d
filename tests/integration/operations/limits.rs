//! Each limit on input at its default, against a process under a memory cap.

use infocard::internals::crypto::{PublicKey, Purpose};
use infocard::internals::xml::{base64, format_time};
use jiff::{SignedDuration, Timestamp};

use super::client::{Client, Outcome};
use super::node::{MEMORY_CAP, Node, Wire, under};
use crate::support::outside::{self, Output};
use crate::support::{RP, TestProvider, assert_has, between, keys, replaced};

#[tokio::test(flavor = "multi_thread")]
async fn each_limit_on_a_request_is_named_and_the_server_goes_on() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let (node, password) = (Node::capped(&provider, &[]), Client::with_password(&provider).await);
    let zoe = keys::person("zoe");
    let certificate =
        Client::new(&provider, provider.cardless().on("2005/certificate/transport").with_certificate(&zoe)).await;
    let (plain, signed) = (password.envelope().0, certificate.envelope().0);
    let with_header = |header: String| replaced(&plain, "</s:Header>", &format!("{header}</s:Header>"));
    let nested = |depth: usize| with_header("<a>".repeat(depth - 2) + &"</a>".repeat(depth - 2));
    let attributes =
        |count| with_header(format!("<a{}/>", (0..count).map(|at| format!(" a{at}=''")).collect::<String>()));
    let of_size =
        |bytes: usize| with_header("<a/>".repeat((bytes - plain.len()) / 4) + &" ".repeat((bytes - plain.len()) % 4));
    let copies = |name: &str, namespace: &str| {
        with_header(format!("<{name} xmlns='http://www.w3.org/{namespace}#'/>").repeat(9))
    };
    let created = |minutes| {
        let time = format_time(Timestamp::now() + SignedDuration::from_mins(minutes));
        replaced(&plain, between(&plain, "Created>", "<"), &format!("Created>{time}<"))
    };
    let reference = between(&signed, "<ds:Reference", "</ds:Reference>");
    let long_key = PublicKey::new(&[0xff; 1025], &[1, 0, 1]).unwrap();
    let long_key = keys::CA.certify(&long_key, &keys::subject("zoe", Purpose::Signing)).unwrap();

    for at_the_limit in [of_size(256 * 1024), nested(64), attributes(256), created(4), created(-9)] {
        assert_eq!(password.post(node.port, at_the_limit).await.unwrap().status(), 200);
    }
    for (client, request, cause) in [
        (&password, of_size(256 * 1024 + 1), "limits.request_bytes"),
        (&password, nested(65), "limits.xml_depth"),
        (&password, nested(30_000), "limits.xml_depth"),
        (&password, attributes(257), "limits.xml_attributes"),
        (&password, attributes(20_000), "limits.xml_attributes"),
        (&password, copies("Signature", "2000/09/xmldsig"), "limits.signatures"),
        (&password, copies("EncryptedKey", "2001/04/xmlenc"), "limits.signatures"),
        (&password, created(6), "in the future"),
        (&password, created(-11), "limits.timestamp_age_seconds"),
        (&certificate, replaced(&signed, reference, &reference.repeat(32)), "limits.references"),
        (&certificate, replaced(&signed, &base64(zoe.certificate.der()), &base64(long_key.der())), "limits.rsa_bits"),
    ] {
        assert_has(client.post(node.port, request).await.unwrap().text().await.unwrap(), cause);
    }
    assert!(password.ask(node.port).await.is_token());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_huge_body_is_refused_before_it_ends_and_its_sender_hears_why() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let node = Node::capped(&provider, &["tls.offloaded=true"]);
    let head = "POST /sts/mex HTTP/1.1\r\nHost: x\r\nContent-Type: text/xml\r\nContent-Length: 9000000000\r\n\r\n";

    let answer = Wire::open(node.port).send(head).send(&"a".repeat(12 << 20)).rest();

    assert_has(answer, "limits.request_bytes");
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_passwords_close_an_account_at_ten_and_an_address_at_a_hundred() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let (node, certificate) = (Node::capped(&provider, &[]), Client::with_certificate(&provider).await);
    let guess = async |user: &str| {
        let client = Client::new(&provider, provider.cardless().signing_in(user, "wrong")).await;
        client
            .post(node.port, client.envelope().0)
            .await
            .unwrap()
            .text()
            .await
            .unwrap()
            .contains("too many wrong passwords")
    };

    for account in ["zoe", "b", "c", "d", "e", "f", "g", "h", "i", "j"] {
        for attempt in 1..=11 {
            assert_eq!(guess(account).await, attempt > 10);
        }
    }

    assert!(guess("max").await);
    assert!(matches!(certificate.ask(node.port).await, Outcome::Token { .. }));
}

#[tokio::test(flavor = "multi_thread")]
async fn each_limit_on_a_file_is_named() {
    needs!("prlimit");
    let provider = TestProvider::start().await;
    let capped =
        |arguments: &str| -> Output { outside::run(&mut under(&MEMORY_CAP, &provider.command(arguments)), "pw\n") };
    let hollow = |name: &str, bytes: u64| {
        let file = provider.folder.write(name, if name.ends_with("csv") { "username\n" } else { "<" });
        std::fs::File::options().write(true).open(file).unwrap().set_len(bytes + 1).unwrap();
    };
    let verify = format!("token verify --audience {RP} --self-issued");

    for (command, name, limit) in [
        (verify.as_str(), "token.xml", 256 << 10),
        ("card inspect", "card.crd", 2 << 20),
        ("template set default --image", "image.png", 4 << 20),
        ("user import", "staff.csv", 256 << 20),
        ("selector import --yes --password-stdin", "cards.crds", 64 << 20),
    ] {
        hollow(name, limit);
        assert_has(capped(&format!("{command} {name}")).refused(), &limit.to_string());
        hollow(name, 4 << 30);
        assert_has(capped(&format!("{command} {name}")).refused(), "larger than");
    }
    // A few bytes that would unpack to 17 GB.
    provider.folder.write(
        "vast.gif",
        b"GIF89a\xff\xff\xff\xff\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\xff\xff\xff\xff\0\x02\x02D\x01\0;",
    );
    assert_has(capped("template set default --image vast.gif").refused(), "limits.image_pixels");
}
