//! Signed and encrypted requests that do less than the policy says, or that were tampered with.

use infocard::internals::crypto::{Cipher, Hash, Identity, random};
use infocard::internals::protocol::endpoint::{Extras, Suite};
use infocard::internals::protocol::ns::{WSSE, WSU, XENC};
use infocard::internals::protocol::soap::{Message, SoapVersion, new_message_id};
use infocard::internals::protocol::xmlsec::{EncryptedKey, Signer, SigningKey, Target};
use infocard::internals::xml::{Element, base64, format_time, parse_base64};

use crate::support::request::{Reply, Request};
use crate::support::{TestProvider, assert_has, between, keys, parse, replaced};

const CHECK: &str = "FailedCheck";
const SIGNED_PARTS: [&str; 6] = ["Timestamp", "Action", "MessageID", "ReplyTo", "To", "Body"];

async fn with_certificate() -> (TestProvider, Identity) {
    let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
    provider.register_cardless().await;
    provider.link_certificate("zoe", &zoe).await;
    (provider, zoe)
}

/// A request on the message binding, built without our client so that any part can be left out.
struct Forgery<'a> {
    request: Request<'a>,
    token: Element,
    encrypts_token: bool,
    signed: Vec<&'static str>,
    /// Whose key endorses, and which parts.
    endorsement: Option<(&'a Identity, &'static str)>,
    cipher: Cipher,
    /// Replaces the body's plain text.
    plain: Option<&'static str>,
}

impl<'a> Forgery<'a> {
    fn by_password(provider: &'a TestProvider, version: &str) -> Self {
        Self {
            request: provider.cardless().on(&format!("{version}/password/message")),
            token: WSSE.element("UsernameToken").with(WSSE.text("Username", "zoe")).with(WSSE.text("Password", "pw")),
            encrypts_token: true,
            signed: [&SIGNED_PARTS[..], &["UsernameToken"]].concat(),
            endorsement: None,
            cipher: Cipher::Aes256Cbc,
            plain: None,
        }
    }

    fn by_certificate(provider: &'a TestProvider, identity: &'a Identity) -> Self {
        let kind = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-x509-token-profile-1.0#X509v3";
        Self {
            request: provider.cardless().on("2005/certificate/message"),
            token: WSSE
                .text("BinarySecurityToken", base64(identity.certificate.der()))
                .with_attribute("ValueType", kind),
            encrypts_token: false,
            endorsement: Some((identity, "Signature")),
            ..Self::by_password(provider, "2005")
        }
    }

    async fn send(&self) -> Reply {
        let (route, soap, key) =
            (self.request.endpoint.route, SoapVersion::V12, random(self.cipher.key_length()).unwrap());
        let named = |element: Element| {
            let name = element.local_name().to_owned();
            element.with_attribute_in(WSU, "Id", name)
        };
        let sign = |key, targets: Vec<&Element>| {
            Signer { key, hash: Hash::Sha1, digest: Hash::Sha1, key_info: None }
                .sign(targets.into_iter().map(Target::Detached))
                .unwrap()
        };
        let encrypt = |plain: &str| {
            let algorithm = format!("http://www.w3.org/2001/04/xmlenc#aes{}-cbc", key.len() * 8);
            let value = XENC.text("CipherValue", base64(self.cipher.encrypt(&key, plain.as_bytes()).unwrap()));
            XENC.element("EncryptedData")
                .with(XENC.element("EncryptionMethod").with_attribute("Algorithm", algorithm))
                .with(XENC.element("CipherData").with(value))
        };
        let to = self.request.provider.settings.address(&route.path());
        let headers: Vec<_> = Message::request(soap, route.trust.request_action(), &to, &new_message_id(), None)
            .headers
            .into_iter()
            .map(named)
            .collect();
        let timestamp = named(WSU.element("Timestamp").with(WSU.text("Created", format_time(self.request.now))));
        let (token, content) = (named(self.token.clone()), self.request.body.to_element(route.trust, None));
        let body = named(soap.namespace().element("Body").with(content.clone()));
        let parts: Vec<_> = headers.iter().chain([&timestamp, &token, &body]).collect();
        let primary = named(sign(
            SigningKey::Hmac(&key),
            parts.iter().copied().filter(|part| self.signed.contains(&part.local_name())).collect(),
        ));
        let endorsed =
            |name: &str| parts.iter().copied().chain([&primary]).filter(|part| part.local_name() == name).collect();
        let endorsement = self.endorsement.map(|(identity, name)| sign(SigningKey::Rsa(&identity.key), endorsed(name)));

        let wrapped = EncryptedKey::wrap(&key, &self.request.provider.setup().await.unwrap().keys.encryption)
            .unwrap()
            .to_element();
        let token = if self.encrypts_token { encrypt(&token.to_xml()) } else { token };
        let security = WSSE.element("Security").with_all([timestamp, wrapped, token, primary]).with_all(endorsement);
        let body = body.holding(Vec::new()).with(encrypt(self.plain.unwrap_or(&content.to_xml())));
        self.request.post(&soap.envelope([headers, vec![security]].concat(), body).to_xml()).await
    }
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

    endorsed(Some((&zoe, "Signature"))).await.assert_issued();
    endorsed(None).await.assert_refused(CHECK, "no endorsing signature");
    endorsed(Some((&zoe, "Timestamp"))).await.assert_refused(CHECK, "does not cover Signature");
    endorsed(Some((&max, "Signature"))).await.assert_refused(CHECK, "not made with the credential's key");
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

/// Flips a bit in the base64 that follows the last `after`, counting bytes from its end.
fn flipped(xml: &str, after: &str, from_end: usize) -> String {
    let old = xml[xml.rfind(after).unwrap() + after.len()..].split('<').next().unwrap();
    let mut bytes = parse_base64(old).unwrap();
    let at = bytes.len() - from_end;
    bytes[at] ^= 0x40;
    replaced(xml, old, &base64(bytes))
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
