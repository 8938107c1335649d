//! Transforms, digests and ciphers come from a fixed list, and from the endpoint's suite.

use infocard::internals::crypto::Hash;
use infocard::internals::protocol::endpoint::Suite;
use infocard::internals::protocol::xmlsec::Signer;

use super::{CHECK, ZOE, by_certificate, linked, provider, signed_anew, signer};
use crate::support::{TestProvider, replaced};

const UNSUPPORTED: &str = "UnsupportedAlgorithm";
const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const INCLUSIVE: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const SHA1: &str = "http://www.w3.org/2000/09/xmldsig#sha1";
const MD5: &str = "http://www.w3.org/2001/04/xmldsig-more#md5";

#[tokio::test(flavor = "multi_thread")]
async fn an_unlisted_algorithm_is_refused_in_each_place_that_names_one() {
    let provider = provider().await;
    let request = provider.cardless().on("2005/password/message").with(|one| one.endpoint.extras.derived_keys = true);
    request.send().await.assert_issued();
    for (before, listed, unlisted) in [
        ("<ds:CanonicalizationMethod", EXCLUSIVE, INCLUSIVE),
        ("<ds:Transform", EXCLUSIVE, INCLUSIVE),
        ("</ds:Transforms><ds:DigestMethod", SHA1, MD5),
        ("xmlns:ds=\"http://www.w3.org/2000/09/xmldsig#\"", SHA1, MD5),
        ("<xenc:EncryptionMethod", "http://www.w3.org/2001/04/xmlenc#aes256-cbc", "urn:tripledes-cbc"),
    ] {
        let [from, to] = [listed, unlisted].map(|uri| format!("{before} Algorithm=\"{uri}\""));

        request.send_edited(|xml| replaced(xml, &from, &to)).await.assert_refused(UNSUPPORTED, unlisted);
    }
    let derived = |xml: &str| replaced(xml, "<sc:DerivedKeyToken", "<sc:DerivedKeyToken Algorithm='urn:other'");
    request.send_edited(derived).await.assert_refused(UNSUPPORTED, "P_SHA1 only");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reference_has_no_xpointer_and_no_third_transform() {
    let provider = provider().await;
    let request = by_certificate(&provider, "transport");
    let two_more = format!("<ds:Transforms>{}", format!("<ds:Transform Algorithm='{EXCLUSIVE}'/>").repeat(2));
    for (from, to, subcode, cause) in [
        ("URI=\"#_to\"", "URI=\"#xpointer(id('_to'))\"", "InvalidRequest", "no id in this document"),
        ("<ds:Transforms>", &two_more, UNSUPPORTED, "little else"),
    ] {
        request.send_edited(|xml| replaced(xml, from, to)).await.assert_refused(subcode, cause);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_suites_cipher_is_needed_for_the_header_and_for_the_body() {
    let provider = provider().await;
    let request = provider.cardless().on("2005/password/message");
    for part in ["<wsse:Security", "<s:Body"] {
        let weaker = |xml: &str| {
            let (before, from_part) = xml.split_at(xml.find(part).unwrap());
            before.to_owned() + &replaced(from_part, "#aes256-cbc", "#aes128-cbc")
        };

        request.send_edited(weaker).await.assert_refused(UNSUPPORTED, "the cipher of Basic256");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_sha256_suite_takes_sha1_in_no_digest_signature_or_hmac() {
    let provider = linked(TestProvider::builder().set("endpoints.suite", "Basic256Sha256").start().await).await;
    let request = by_certificate(&provider, "transport");
    let signed_with = async |hash, digest| {
        let signer = Signer { hash, digest, ..signer(&ZOE.key) };
        request.send_edited(|xml| signed_anew(xml, &["Timestamp", "To"], signer)).await
    };
    let by_password = |suite| provider.cardless().on("2005/password/message").with(|one| one.endpoint.suite = suite);

    signed_with(Hash::Sha256, Hash::Sha256).await.assert_issued();
    signed_with(Hash::Sha1, Hash::Sha256).await.assert_refused(UNSUPPORTED, "does not allow SHA-1");
    signed_with(Hash::Sha256, Hash::Sha1).await.assert_refused(UNSUPPORTED, "does not allow SHA-1");
    by_password(Suite::Basic256Sha256).send().await.assert_issued();
    by_password(Suite::Basic256).send().await.assert_refused(CHECK, "does not allow SHA-1");
}
