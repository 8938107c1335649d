//! Other providers' SAML 2.0 tokens, which xmlsec1 signs: their algorithms, confirmations and proxy restrictions.

use std::time::{Duration, SystemTime};

use infocard::internals::protocol::saml::{ProxyRestriction, TokenType};
use infocard::internals::protocol::wss::{ClientCredential, PossessedKey};
use infocard::{ErrorKind, ReplayGuard, Token, Verifier};
use jiff::{SignedDuration, Timestamp};

use crate::support::foreign_token::{ForeignToken, PARTNER, key_value};
use crate::support::inputs::{APP, verify_input};
use crate::support::outside::Folder;
use crate::support::request::Request;
use crate::support::{RP, TestProvider, assert_has, between, keys, parse, replaced};

const METHOD: &str = "SubjectConfirmation Method='urn:oasis:names:tc:SAML:2.0:cm";

/// It lasts an hour, and is for the holder of the key `proof` unless `edit` changes that.
fn token(audience: &str, edit: impl FnOnce(&str) -> String) -> String {
    let maker = ForeignToken { folder: &Folder::new(), signer: &keys::key("partner"), audience };
    maker.sign(&edit(&maker.partners_template(&key_value(keys::key("proof").public()))))
}

fn confirmed_by(audience: &str, confirmations: &[String]) -> String {
    token(audience, |xml| {
        replaced(xml, between(xml, "<SubjectConfirmation ", "</SubjectConfirmation>"), &confirmations.concat())
    })
}

fn bearer(attributes: &str) -> String {
    format!("<{METHOD}:bearer'><SubjectConfirmationData {attributes}/></SubjectConfirmation>")
}

fn holder(key: &str, attributes: &str) -> String {
    let info =
        format!("<KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'>{}</KeyInfo>", key_value(keys::key(key).public()));
    format!(
        "<{METHOD}:holder-of-key'><SubjectConfirmationData {attributes}>{info}</SubjectConfirmationData></SubjectConfirmation>"
    )
}

fn time(attribute: &str, minutes: i64) -> String {
    format!(" {attribute}='{:.0}'", Timestamp::now() + SignedDuration::from_mins(minutes))
}

fn verifier() -> Verifier {
    Verifier::new(RP).trust_issuer(PARTNER, keys::person("partner").certificate.der()).unwrap()
}

async fn service() -> TestProvider {
    let service = TestProvider::start().await;
    service.folder.write("partner.crt", keys::person("partner").certificate.to_pem());
    service.cli(&format!("issuer add {PARTNER} --certificate partner.crt --claim givenname")).ok();
    service.register_cardless().await;
    service
}

/// The sender holds the key `proof`.
fn guest<'a>(service: &'a TestProvider, token: &str) -> Request<'a> {
    let (reference, key) = (TokenType::Saml2.reference("_credential"), PossessedKey::Private(keys::key("proof")));
    let credential = ClientCredential::Token { token: parse(token), reference, key };
    service.cardless().on("13/issued-token/transport").with(|request| request.credential = credential)
}

#[test]
fn a_bearer_token_may_give_its_end_in_the_conditions_alone() {
    needs!("shared", "xmlsec1");
    assert_has(verify_input("bearer-without-data.xml", APP, "09:59:00").ok(), "until 2026-06-01T10:00:00Z");
    assert_has(verify_input("bearer-without-data.xml", APP, "10:05:00").refused(), "expired at 2026-06-01T10:00:00Z");

    for confirmation in [format!("<{METHOD}:bearer'/>"), bearer("InResponseTo='_1'")] {
        let dated = confirmed_by(RP, std::slice::from_ref(&confirmation));
        let endless = token(RP, |xml| {
            let xml = replaced(xml, between(xml, "<SubjectConfirmation ", "</SubjectConfirmation>"), &confirmation);
            replaced(&xml, between(&xml, " NotOnOrAfter='", "'"), "")
        });

        assert!(matches!(verifier().verify(dated.as_bytes()), Ok(Token::Bearer(_))));
        assert_has(verifier().verify(endless.as_bytes()).unwrap_err(), "never expires");
    }
}

#[test]
fn every_sha_2_digest_and_both_exclusive_forms_verify() {
    needs!("xmlsec1");
    for (bits, digest) in [(224, "xmldsig-more#sha224"), (384, "xmldsig-more#sha384"), (512, "xmlenc#sha512")] {
        for form in ["c14n#'", "c14n#WithComments'"] {
            let signed = token(RP, |xml| {
                let xml = replaced(&replaced(xml, "rsa-sha256", &format!("rsa-sha{bits}")), "xmlenc#sha256", digest);
                replaced(&xml.replace("c14n#'", form), "<Subject>", "<!-- a remark --><Subject>")
            });
            let kind = |xml: &str| verifier().verify(xml.as_bytes()).err().map(|error| error.kind());

            assert_eq!(kind(&signed), None, "{bits} {form}");
            assert_eq!(kind(&replaced(&signed, "Guest", "Admin")), Some(ErrorKind::Invalid));
            assert_eq!(kind(&replaced(&signed, "<SignedInfo>", "<SignedInfo> ")), Some(ErrorKind::Invalid));
        }
    }
}

#[test]
fn a_token_must_name_itself_and_not_the_whole_document() {
    needs!("xmlsec1");
    let signed = token(RP, |xml| replaced(xml, "URI='#_credential'", "URI=''"));

    assert_has(verifier().verify(signed.as_bytes()).unwrap_err(), "names no id");
}

#[test]
fn one_valid_bearer_confirmation_is_enough_in_any_order() {
    needs!("xmlsec1");
    let valid = bearer(&time("NotOnOrAfter", 5));
    for (other, alone) in [
        (bearer(&time("NotOnOrAfter", -10)), Some(ErrorKind::Expired)),
        (bearer(&time("NotBefore", 20)), Some(ErrorKind::Expired)),
        (bearer("Recipient='urn:elsewhere'"), Some(ErrorKind::Audience)),
        (bearer("NotOnOrAfter='soon'"), Some(ErrorKind::Malformed)),
        (format!("<{METHOD}:holder-of-key'/>"), Some(ErrorKind::Malformed)),
        (format!("<{METHOD}:sender-vouches'/>"), Some(ErrorKind::Malformed)),
        (holder("proof", ""), None),
    ] {
        let verify = |confirmations: &[String]| verifier().verify(confirmed_by(RP, confirmations).as_bytes());

        assert_eq!(verify(std::slice::from_ref(&other)).err().map(|error| error.kind()), alone, "{other}");
        for order in [[other.clone(), valid.clone()], [valid.clone(), other.clone()]] {
            assert!(matches!(verify(&order), Ok(Token::Bearer(_))), "{order:?}");
        }
    }
}

#[test]
fn confirmations_that_each_fail_do_not_add_up() {
    needs!("xmlsec1");
    let verify = |confirmations: &[String]| verifier().verify(confirmed_by(RP, confirmations).as_bytes());
    let expired = bearer(&time("NotOnOrAfter", -10));

    assert_has(verify(&[expired.clone(), bearer("Recipient='urn:elsewhere'")]).unwrap_err(), "expired");
    assert!(matches!(verify(&[expired, holder("proof", "")]), Ok(Token::HolderOfKey(_))));
    assert_has(verify(&vec![bearer(""); 9]).unwrap_err(), "more than 8");
}

#[test]
fn a_bearer_token_is_remembered_until_its_last_confirmation_ends() {
    needs!("xmlsec1");
    let signed = confirmed_by(RP, &[bearer(&time("NotOnOrAfter", 1)), bearer(&time("NotBefore", 30))]);
    let (guard, now) = (ReplayGuard::new(), SystemTime::now());
    let admit = |time| match verifier().verify_at(signed.as_bytes(), time).unwrap() {
        Token::Bearer(subject) => guard.admit_at(&subject, time).err().map(|error| error.kind()),
        other => panic!("{other:?}"),
    };

    assert_eq!([now, now + Duration::from_mins(40)].map(admit), [None, Some(ErrorKind::Replayed)]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_credential_needs_one_confirmation_that_is_both_valid_and_proven() {
    needs!("xmlsec1");
    let service = service().await;
    let send =
        async |confirmations: &[String]| guest(&service, &confirmed_by(&service.url, confirmations)).send().await;
    let (valid, expired) = (holder("proof", ""), holder("proof", &time("NotOnOrAfter", -10)));

    for other in [bearer(""), holder("other", ""), expired.clone()] {
        send(&[other.clone(), valid.clone()]).await.assert_issued();
        send(&[valid.clone(), other]).await.assert_issued();
    }
    for unproven in [bearer(""), holder("other", "")] {
        send(&[unproven.clone(), expired.clone()]).await.assert_refused("InvalidSecurityToken", "expired");
        send(&[expired.clone(), unproven]).await.assert_refused("InvalidSecurityToken", "expired");
    }
    send(&[bearer(""), holder("other", "")]).await.assert_refused("FailedCheck", "not made with the credential's key");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_confirmation_that_did_not_pass_adds_nothing_to_a_lifetime() {
    needs!("xmlsec1");
    let (service, soon) = (service().await, time("NotOnOrAfter", 2));
    let end: Timestamp = soon.split('\'').nth(1).unwrap().parse().unwrap();
    let for_guest = confirmed_by(&service.url, &[holder("other", ""), bearer(""), holder("proof", &soon)]);
    let for_site = confirmed_by(RP, &[bearer("Recipient='urn:elsewhere'"), holder("proof", ""), bearer(&soon)]);

    assert_eq!(guest(&service, &for_guest).send().await.response().expires, Some(end));
    let Ok(Token::Bearer(subject)) = verifier().verify(for_site.as_bytes()) else { panic!() };
    assert_eq!(Timestamp::try_from(subject.expires()).unwrap(), end);
}

fn restricted(audience: &str, restriction: &str) -> String {
    token(audience, |xml| replaced(xml, "</Conditions>", &format!("{restriction}</Conditions>")))
}

#[test]
fn a_proxy_restriction_does_not_make_a_token_invalid() {
    needs!("xmlsec1");
    let verify = |restriction: &str| verifier().verify(restricted(RP, restriction).as_bytes());

    verify("<ProxyRestriction Count='0'><Audience>urn:other</Audience></ProxyRestriction>").unwrap();
    assert_has(verify("<ProxyRestriction Count='-1'/>").unwrap_err(), "Count");
    assert_has(verify("<ProxyRestriction Count='0'/><ProxyRestriction/>").unwrap_err(), "more than one");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_proxy_restriction_limits_what_is_issued_and_is_passed_on() {
    needs!("shared", "xmlsec1", "xmllint");
    let service = service().await;
    let request = |count: &str, audience: &str| {
        let listed = if audience.is_empty() { String::new() } else { format!("<Audience>{audience}</Audience>") };
        guest(&service, &restricted(&service.url, &format!("<ProxyRestriction {count}>{listed}</ProxyRestriction>")))
    };

    request("Count='0'", RP).send().await.assert_refused("RequestFailed", "forbids issuing another");
    request("", "urn:other").send().await.assert_refused("InvalidScope", "does not list this relying party");
    request("Count='1'", "").of_type(TokenType::Saml11).send().await.assert_refused("InvalidRequest", "only SAML 2.0");
    request("", RP).of_type(TokenType::Saml11).send().await.assert_issued();
    let reply = request("Count='2'", RP).send().await;

    assert_eq!(reply.assertion().proxy, Some(ProxyRestriction { count: Some(1), audiences: vec![RP.into()] }));
    service.folder.validate(&reply.response().token.to_xml());
}
