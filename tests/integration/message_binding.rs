//! Signed and encrypted requests that do less than the policy says, or that were tampered with.

use infocard::internals::crypto::{Cipher, Hash, Identity};
use infocard::internals::protocol::endpoint::{Extras, Suite};
use infocard::internals::protocol::xmlsec::{Signer, SigningKey, Target};

use crate::support::forgery::{Forgery, flipped};
use crate::support::request::Request;
use crate::support::{TestProvider, assert_has, between, keys, parse, replaced};

const CHECK: &str = "FailedCheck";

async fn with_certificate() -> (TestProvider, Identity) {
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.register_cardless().await;
    provider.link_certificate("zoe", &zoe).await;
    (provider, zoe)
}

#[tokio::test(flavor = "multi_thread")]
async fn every_part_that_the_policy_names_must_be_signed() {
    let (provider, _) = with_certificate().await;
    Forgery::by_password(&provider, "2005").send().await.assert_issued();
    for part in Forgery::by_password(&provider, "2005").signed {
        let mut forgery = Forgery::by_password(&provider, "2005");
        forgery.signed.retain(|name| *name != part);
        forgery.send().await.assert_refused(
            CHECK,
            &if part == "Body" { "did not sign the body".into() } else { format!("{part} is not signed") },
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_2005_policy_takes_a_password_that_is_merely_signed() {
    let (provider, _) = with_certificate().await;

    Forgery { encrypts_token: false, ..Forgery::by_password(&provider, "2005") }.send().await.assert_issued();
    Forgery { encrypts_token: false, ..Forgery::by_password(&provider, "13") }
        .send()
        .await
        .assert_refused(CHECK, "not encrypted");
    Forgery::by_password(&provider, "13").send().await.assert_issued();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_certificates_key_must_endorse_the_primary_signature() {
    let ((provider, zoe), max) = (with_certificate().await, keys::person("max"));
    let endorsed = async |endorsement| Forgery { endorsement, ..Forgery::by_certificate(&provider, &zoe) }.send().await;

    endorsed(Some((SigningKey::Rsa(&zoe.key), "Signature"))).await.assert_issued();
    endorsed(None).await.assert_refused(CHECK, "no endorsing signature");
    endorsed(Some((SigningKey::Rsa(&zoe.key), "Timestamp"))).await.assert_refused(CHECK, "does not cover Signature");
    endorsed(Some((SigningKey::Rsa(&max.key), "Signature")))
        .await
        .assert_refused(CHECK, "not made with the credential's key");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_in_the_clear_or_under_a_weaker_cipher_is_refused() {
    let (provider, _) = with_certificate().await;
    let request = provider.cardless().on("2005/password/message");
    let clear = provider
        .cardless()
        .with(|one| one.to = Some(format!("{}/sts/2005/password/message", provider.url)))
        .secure()
        .await
        .0;

    request.post(&clear).await.assert_refused("InvalidSecurity", "needs an EncryptedKey");
    let edit = |xml: &str| {
        replaced(
            xml,
            between(&xml[xml.find("<s:Body").unwrap()..], "<xenc:EncryptedData", "</xenc:EncryptedData>"),
            "<a/>",
        )
    };
    request.send_edited(edit).await.assert_refused("InvalidSecurity", "body is not encrypted");
    Forgery { cipher: Cipher::Aes128Cbc, ..Forgery::by_password(&provider, "2005") }
        .send()
        .await
        .assert_refused("UnsupportedAlgorithm", "Basic256");
}

#[tokio::test(flavor = "multi_thread")]
async fn algorithms_and_references_come_from_a_fixed_list() {
    let (provider, _) = with_certificate().await;
    let request = provider.cardless().on("2005/password/message");
    let cases = [
        ("#rsa-oaep-mgf1p", "#rsa-1_5", "UnsupportedAlgorithm", "rsa-1_5"),
        (
            "#hmac-sha1\"/>",
            "#hmac-sha1\"><ds:HMACOutputLength>8</ds:HMACOutputLength></ds:SignatureMethod>",
            "UnsupportedAlgorithm",
            "shortened HMAC",
        ),
        ("#hmac-sha1", "#hmac-md5", "UnsupportedAlgorithm", "hmac-md5"),
        (
            "<ds:Transforms>",
            "<ds:Transforms><ds:Transform Algorithm='http://www.w3.org/TR/1999/REC-xslt-19991116'/>",
            "UnsupportedAlgorithm",
            "xslt",
        ),
        (
            "<ds:Reference URI=\"#",
            "<ds:Reference URI=\"http://127.0.0.1:9/#",
            "InvalidRequest",
            "no id in this document",
        ),
    ];
    for (from, to, subcode, cause) in cases {
        request.send_edited(|xml| replaced(xml, from, to)).await.assert_refused(subcode, cause);
    }
    let shortened = |xml: &str| {
        let value = between(xml, "<ds:SignatureValue>", "<");
        replaced(xml, value, &format!("<ds:SignatureValue>{}<", &value[19..31]))
    };
    request.send_edited(shortened).await.assert_refused(CHECK, "not made with the expected key");
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_padding_bad_xml_a_bad_key_and_a_bad_signature_cannot_be_told_apart() {
    let (provider, _) = with_certificate().await;
    let request = provider.cardless().on("2005/password/message");
    let with_plain =
        async |plain| Forgery { plain: Some(plain), ..Forgery::by_password(&provider, "2005") }.send().await;
    let wrong_key = |xml: &str| {
        let key = between(xml, "<xenc:EncryptedKey", "</xenc:EncryptedKey>");
        replaced(xml, key, &flipped(key, "<xenc:CipherValue>", 1))
    };
    let replies = [
        (request.send_edited(|xml| flipped(xml, "<xenc:CipherValue>", 17)).await, "does not decrypt"),
        (request.send_edited(|xml| flipped(xml, "<ds:SignatureValue>", 1)).await, "not made with the expected key"),
        (request.send_edited(|xml| replaced(xml, "urn:uuid:", "urn:uuid:0")).await, "MessageID \"_2\" was changed"),
        (request.send_edited(wrong_key).await, "decrypt"),
        (with_plain("<a>").await, "not XML"),
        (with_plain("<!DOCTYPE a><a/>").await, "not XML"),
        (with_plain("<a Id='Timestamp'/>").await, "used twice"),
        (with_plain("<a/>").await, "Body \"Body\" was changed"),
    ];
    for (reply, cause) in &replies {
        reply.assert_refused(CHECK, cause);
        let fault = reply.content.to_xml();
        assert_eq!(fault.split("Reference: ").next(), replies[0].0.content.to_xml().split("Reference: ").next());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signed_element_that_is_moved_aside_for_a_forged_one_is_not_found() {
    let (provider, zoe) = with_certificate().await;
    for endpoint in ["2005/certificate/message", "2005/certificate/transport"] {
        let request = provider
            .cardless()
            .on(endpoint)
            .with_certificate(&zoe)
            .with(|one| one.to = Some("https://other.example/".into()));
        let forged = format!("<wsa:To>{}/sts/{endpoint}</wsa:To>", provider.url);
        let wrapped = |xml: &str| {
            let signed = between(xml, "<wsa:To", "</wsa:To>");
            replaced(xml, signed, &format!("{forged}<Aside>{signed}</Aside>"))
        };

        request.send().await.assert_refused("DestinationUnreachable", "other.example");
        request.send_edited(wrapped).await.assert_refused(CHECK, "not in its place");
        request
            .send_edited(|xml| replaced(xml, "https://other.example/", &format!("{}/sts/{endpoint}", provider.url)))
            .await
            .assert_refused(CHECK, "To ");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn over_transport_the_endorsement_covers_the_timestamp_and_the_address() {
    let (provider, zoe) = with_certificate().await;
    let request = provider.cardless().on("2005/certificate/transport").with_certificate(&zoe);
    let covering = async |names: &[&str]| {
        let envelope = request.secure().await.0;
        let root = parse(&envelope);
        let targets = root.descendants().filter(|one| names.contains(&one.local_name())).map(Target::Detached);
        let signer =
            Signer { key: SigningKey::Rsa(&zoe.key), hash: Hash::Sha256, digest: Hash::Sha256, key_info: None };
        let signature = if names.is_empty() { String::new() } else { signer.sign(targets).unwrap().to_xml() };
        request.post(&replaced(&envelope, between(&envelope, "<ds:Signature ", "</ds:Signature>"), &signature)).await
    };

    covering(&["Timestamp", "To"]).await.assert_issued();
    covering(&["Timestamp"]).await.assert_refused("InvalidSecurity", "does not cover To");
    covering(&["To"]).await.assert_refused("InvalidSecurity", "does not cover Timestamp");
    covering(&[]).await.assert_refused("InvalidSecurity", "no endorsing signature");
    let undated = |xml: &str| replaced(xml, between(xml, "<wsu:Timestamp", "</wsu:Timestamp>"), "");
    request.send_edited(undated).await.assert_refused("InvalidSecurity", "no Timestamp");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signed_request_works_once_however_it_is_encoded_and_after_a_restart() {
    let (provider, zoe) = with_certificate().await;
    let requests = [
        provider.cardless().on("13/password/message"),
        provider.cardless().on("2005/certificate/message").with_certificate(&zoe),
        provider.cardless().on("2005/certificate/transport").with_certificate(&zoe),
    ];
    let restarted = provider.another_node().await;
    for request in requests {
        let envelope = request.secure().await.0;
        request.post(&envelope).await.assert_issued();

        let end = envelope.rfind("</ds:SignatureValue>").unwrap();
        let recoded = format!("{}\n{}", &envelope[..end], &envelope[end..]);
        request.post(&recoded).await.assert_refused("InvalidSecurity", "replay");
        Request { provider: &restarted, ..request }.post(&envelope).await.assert_refused("InvalidSecurity", "replay");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refused_request_cannot_be_replayed_once_it_would_pass() {
    let provider = TestProvider::start().await;
    let request = provider.cardless().on("2005/password/message");
    let envelope = request.secure().await.0;
    request.post(&envelope).await.assert_refused("InvalidScope", "not registered");

    provider.register_cardless().await;

    request.post(&envelope).await.assert_refused("InvalidSecurity", "replay");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fault_after_verification_is_protected_like_a_token() {
    let (provider, _) = with_certificate().await;

    let reply = provider.cardless().on("2005/password/message").signing_in("zoe", "wrong").send().await;

    assert_eq!(reply.fault.unwrap().code, "FailedAuthentication");
    assert!(!reply.xml.contains("FailedAuthentication") && reply.xml.contains("EncryptedKeySHA1"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_reply_follows_the_requests_keys_and_algorithms() {
    let provider = TestProvider::builder().set("message.signature_confirmation", true).start().await;
    provider.register_cardless().await;
    let extras = Extras { derived_keys: true, encrypted_signature: true, signature_confirmation: true };
    let request = || provider.cardless().on("13/password/message");

    let plain = request().with(|one| one.endpoint.suite = Suite::Basic256Sha256).send().await;
    let derived = request().with(|one| one.endpoint.extras = extras).send().await;

    assert!(
        plain.is_issued()
            && plain.xml.contains("#hmac-sha256")
            && plain.xml.contains("SignatureConfirmation")
            && !plain.xml.contains("DerivedKey")
    );
    assert!(derived.is_issued() && derived.xml.contains("DerivedKeyToken") && !derived.xml.contains("SignatureValue"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_sha256_suite_is_advertised_and_alone_accepted() {
    let (provider, zoe) =
        (TestProvider::builder().set("endpoints.suite", "Basic256Sha256").start().await, keys::person("zoe"));
    provider.register_cardless().await;
    provider.link_certificate("zoe", &zoe).await;
    for (endpoint, subcode) in
        [("2005/certificate/message", CHECK), ("2005/certificate/transport", "UnsupportedAlgorithm")]
    {
        let request = || provider.cardless().on(endpoint).with_certificate(&zoe);

        request().send().await.assert_refused(subcode, "does not allow SHA-1");
        request().with(|one| one.endpoint.suite = Suite::Basic256Sha256).send().await.assert_issued();
        assert_has(provider.get(&format!("/sts/{endpoint}/mex")).await, "<sp:Basic256Sha256/>");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_selector_refuses_a_reply_that_was_changed_or_is_anothers() {
    let (provider, _) = with_certificate().await;
    let request = provider.cardless().on("2005/password/message");
    let ((envelope, pending), (_, other)) = (request.secure().await, request.secure().await);
    let reply = request.post(&envelope).await.xml;
    let open = |pending: &infocard::internals::protocol::wss::Pending, xml: &str| {
        crate::support::error_of(pending.open(xml.as_bytes(), &Default::default(), request.now))
    };

    assert_has(open(&other, &reply), "another request");
    assert_has(open(&pending, &replaced(&reply, "RSTR/Issue", "RSTR/Other")), "changed after signing");
    assert_has(
        open(&pending, &replaced(&reply, between(&reply, "<ds:Signature ", "</ds:Signature>"), "")),
        "did not sign the body",
    );
}
