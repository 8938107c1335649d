//! The relying party's checks, on tokens that xmlsec1 signed.

use std::time::SystemTime;

use infocard::internals::crypto::{Cipher, Identity, Purpose};
use infocard::internals::protocol::xmlsec::encrypt_element;
use infocard::{ErrorKind, Token, Verifier};

use crate::support::outside::{Folder, XMLSEC1_IDS};
use crate::support::{RP, assert_has, between, keys, parse, replaced};

const ISSUER: &str = "https://idp.example/";
const TEMPLATE: &str = r##"<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_1" Version="2.0" IssueInstant="2026-01-01T12:00:00Z">
  <Issuer>https://idp.example/</Issuer>
  <Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo>
    <CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
    <SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
    <Reference URI="#_1"><Transforms><Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
    <Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/></Transforms>
    <DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference>
  </SignedInfo><SignatureValue/><KeyInfo><X509Data/></KeyInfo></Signature>
  <Subject><NameID>zoe@example.com.test</NameID><SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
    <SubjectConfirmationData NotOnOrAfter="2026-01-01T12:10:00Z"/></SubjectConfirmation></Subject>
  <Conditions NotBefore="2026-01-01T12:00:00Z" NotOnOrAfter="2026-01-01T13:00:00Z">
    <AudienceRestriction><Audience>urn:other</Audience><Audience>https://rp.example/</Audience></AudienceRestriction></Conditions>
  <AttributeStatement><Attribute Name="urn:role"><AttributeValue>clerk</AttributeValue></Attribute></AttributeStatement>
</Assertion>"##;

fn signed_by(identity: &Identity, template: &str) -> String {
    let folder = Folder::new();
    folder.write("key.pem", identity.key.to_pem().unwrap());
    folder.write("own.crt", identity.certificate.to_pem());
    folder.write("template.xml", template);
    parse(folder.run(&format!("xmlsec1 --sign --privkey-pem key.pem,own.crt {XMLSEC1_IDS} template.xml")).ok()).to_xml()
}

fn signed(template: &str) -> String {
    signed_by(&keys::person("zoe"), template)
}

fn verifier() -> Verifier {
    let verifier = Verifier::new(RP).trust_issuer(ISSUER, keys::pem(&keys::person("zoe")).as_bytes()).unwrap();
    verifier.decrypt_with(&keys::SITE.key.to_pem().unwrap()).unwrap()
}

fn at(time: &str) -> SystemTime {
    format!("2026-01-01T{time}:00Z").parse::<jiff::Timestamp>().unwrap().try_into().unwrap()
}

#[track_caller]
fn assert_refused(verifier: &Verifier, token: &str, kind: ErrorKind, cause: &str) {
    let error = verifier.verify_at(token.as_bytes(), at("12:01")).unwrap_err();
    assert_eq!(error.kind(), kind, "{}", error.cause());
    assert_has(error.cause(), cause);
}

#[test]
fn a_valid_token_gives_its_claims_with_text_read_across_comments() {
    needs!("xmlsec1");
    let token = replaced(&signed(TEMPLATE), "example.com", "example.com<!-- -->");

    let Ok(Token::Bearer(subject)) = verifier().verify_at(token.as_bytes(), at("12:01")) else { panic!() };

    assert_eq!(
        (subject.issuer(), subject.claim("urn:role"), subject.name_id()),
        (ISSUER, Some("clerk"), Some("zoe@example.com.test"))
    );
    assert_eq!((subject.signing_key(), subject.expires()), (None, at("12:10")));
}

#[test]
fn trust_comes_from_pinned_keys_and_not_from_key_info_or_an_authority() {
    needs!("xmlsec1");
    let both = verifier().trust_issuer("urn:second", keys::person("max").certificate.der()).unwrap();
    let authority_only = Verifier::new(RP).trust_issuer(ISSUER, keys::CA.0.certificate.der()).unwrap();

    assert_refused(
        &both,
        &signed_by(&keys::person("max"), TEMPLATE),
        ErrorKind::Invalid,
        "not signed by a key that is trusted",
    );
    assert_refused(&both, &signed_by(&keys::CA.0, TEMPLATE), ErrorKind::Invalid, "not signed by a key that is trusted");
    assert_refused(&authority_only, &signed(TEMPLATE), ErrorKind::Invalid, "not signed by a key that is trusted");
    assert_refused(&both, &signed(&replaced(TEMPLATE, ISSUER, "urn:third")), ErrorKind::Untrusted, "urn:third");
    let own = signed(&replaced(TEMPLATE, ISSUER, "http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self"));
    assert_refused(&both, &own, ErrorKind::Untrusted, "self-issued");
}

#[test]
fn a_changed_unsigned_or_wrapped_token_is_refused() {
    needs!("xmlsec1");
    let token = signed(TEMPLATE);
    let signature = between(&token, "<Signature", "</Signature>");
    let (bare, forged) = (replaced(&token, signature, ""), replaced(&token, "clerk", "admin"));
    let hiding = |outer: &str| replaced(outer, "</Signature>", &format!("<Object>{bare}</Object></Signature>"));

    assert_refused(&verifier(), &forged, ErrorKind::Invalid, "changed after signing");
    assert_refused(&verifier(), &bare, ErrorKind::Invalid, "not signed");
    assert_refused(&verifier(), &hiding(&forged), ErrorKind::Malformed, "used twice");
    assert_refused(
        &verifier(),
        &hiding(&replaced(&forged, "ID=\"_1\"", "ID=\"_2\"")),
        ErrorKind::Invalid,
        "not in its place",
    );
}

#[test]
fn time_audience_and_conditions_are_checked() {
    needs!("xmlsec1");
    let token = signed(TEMPLATE);
    let kind_at = |time| verifier().verify_at(token.as_bytes(), at(time)).err().map(|error| error.kind());
    let restriction = between(TEMPLATE, "<AudienceRestriction>", "</AudienceRestriction>");
    let with = |from: &str, to: &str| signed(&replaced(TEMPLATE, from, to));

    assert_eq!(
        ["11:54", "11:56", "12:14", "12:15"].map(kind_at),
        [Some(ErrorKind::Expired), None, None, Some(ErrorKind::Expired)]
    );
    assert_refused(
        &verifier().allow_no_audience(),
        &with(RP, "https://rp.example/other"),
        ErrorKind::Audience,
        "the token is for",
    );
    assert_refused(
        &verifier(),
        &with("</Conditions>", "<AudienceRestriction><Audience>urn:x</Audience></AudienceRestriction></Conditions>"),
        ErrorKind::Audience,
        "urn:x",
    );
    assert_refused(
        &verifier(),
        &with("<SubjectConfirmationData", "<SubjectConfirmationData Recipient='urn:x'"),
        ErrorKind::Audience,
        "urn:x",
    );
    assert_refused(
        &verifier(),
        &with("</Conditions>", "<Condition/></Conditions>"),
        ErrorKind::Malformed,
        "unknown condition",
    );
    assert_refused(&verifier(), &with("cm:bearer", "cm:sender-vouches"), ErrorKind::Malformed, "neither a bearer");
    assert_refused(&verifier(), &with(restriction, ""), ErrorKind::Audience, "names no audience");
    verifier().allow_no_audience().verify_at(with(restriction, "").as_bytes(), at("12:01")).unwrap();
}

#[test]
fn a_holder_of_key_token_is_no_bearer_token() {
    needs!("xmlsec1");
    let key = infocard::internals::protocol::xmlsec::public_key_info(keys::key("proof").public()).to_xml();
    let template = replaced(
        &replaced(TEMPLATE, "cm:bearer", "cm:holder-of-key"),
        "12:10:00Z\"/>",
        &format!("12:10:00Z\">{key}</SubjectConfirmationData>"),
    );

    assert!(matches!(verifier().verify_at(signed(&template).as_bytes(), at("12:01")), Ok(Token::HolderOfKey(_))));
}

#[test]
fn a_weak_key_needs_the_callers_word() {
    needs!("xmlsec1");
    let weak = keys::CA.issue(keys::key_of_size("weak", 1024), &keys::subject("idp", Purpose::Signing)).unwrap();
    let (token, verifier) =
        (signed_by(&weak, TEMPLATE), Verifier::new(RP).trust_issuer(ISSUER, weak.certificate.der()).unwrap());

    assert_refused(&verifier, &token, ErrorKind::Untrusted, "1024 bits");
    verifier.allow_weak_keys().verify_at(token.as_bytes(), at("12:01")).unwrap();
}

#[test]
fn whatever_is_wrong_inside_the_encryption_looks_the_same() {
    needs!("xmlsec1");
    let token = signed(TEMPLATE);
    let encrypted =
        |xml: &str, to: &Identity| encrypt_element(&parse(xml), &to.certificate, Cipher::Aes256Cbc).unwrap().to_xml();
    let for_us = |xml: &str| encrypted(xml, &keys::SITE);
    verifier().verify_at(for_us(&for_us(&token)).as_bytes(), at("12:01")).unwrap();

    let faulty = [
        encrypted(&token, &keys::person("max")),
        for_us("<other/>"),
        for_us("<a Id='x'><b Id='x'/></a>"),
        for_us(&replaced(&token, ISSUER, "urn:third")),
        for_us(&replaced(&token, "clerk", "admin")),
        for_us(&for_us(&for_us(&token))),
    ];

    for token in faulty {
        let error = verifier().verify_at(token.as_bytes(), at("12:01")).unwrap_err();
        assert_eq!(
            (error.kind(), error.to_string().as_str()),
            (ErrorKind::Invalid, "the token could not be decrypted or verified")
        );
    }
}
