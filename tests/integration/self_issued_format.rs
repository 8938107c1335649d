//! The form of a self-issued token, and how its PPID and key are computed (Information Card Profile 7).

use infocard::internals::crypto::{read_certificates, sha1, sha256, utf16le};
use infocard::internals::protocol::site::{Rules, Site};
use infocard::internals::protocol::trust::{KeyType, TokenRequest};
use infocard::internals::selector::wallet::StoredCard;
use infocard::internals::selector::x931::{self, Seeds};
use infocard::internals::xml::Element;

use crate::support::elements::{all, attributes, bytes_of, child_names, only, text_of};
use crate::support::foreign_token::SELF_ISSUER;
use crate::support::outside::Folder;
use crate::support::site::selector_in;
use crate::support::wallet::{Script, site};
use crate::support::{RP, claim, keys, parse};

const ORGANIZATION: &str = r#"|O="Example Shop"|L=""|S=""|C=""|"#;

/// A new card, its token for [`RP`], and that token as xmlsec1 decrypts it.
async fn issue(kind: KeyType) -> (StoredCard, Element, Element) {
    let folder = Folder::new();
    let selector = selector_in(&folder);
    let card = selector.new_card("Mine", [(claim("givenname"), vec!["Zoë".into()])].into()).unwrap();
    let policy = TokenRequest { key_type: Some(kind), ..TokenRequest::default() };
    let token = selector.token(&card, &site(&selector), &policy, &mut Script::default()).await.unwrap().token;
    folder.write("token.xml", token.to_xml());
    folder.write("site.key", keys::SITE.key.to_pem().unwrap());
    (card, token, parse(folder.run("xmlsec1 --decrypt --privkey-pem site.key token.xml").ok()))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_has_the_profiles_issuer_conditions_statement_and_signature() {
    needs!("xmlsec1");
    let (card, _, token) = issue(KeyType::Bearer).await;

    let (conditions, signature) = (only(&token, "Conditions"), only(&token, "Signature"));

    assert_eq!([text_of(&card.document.element, "Issuer"), token.attribute("Issuer").unwrap()], [SELF_ISSUER; 2]);
    assert_eq!(
        (token.namespace(), token.attribute("MinorVersion")),
        ("urn:oasis:names:tc:SAML:1.0:assertion", Some("1"))
    );
    assert_eq!(child_names(&token), ["Conditions", "AttributeStatement", "Signature"]);
    assert!(conditions.attribute("NotBefore").unwrap() < conditions.attribute("NotOnOrAfter").unwrap());
    assert_eq!(text_of(only(conditions, "AudienceRestrictionCondition"), "Audience"), RP);
    assert_eq!(child_names(only(&token, "Subject")), ["SubjectConfirmation"]);
    assert_eq!(text_of(&token, "ConfirmationMethod"), "urn:oasis:names:tc:SAML:1.0:cm:bearer");
    assert_eq!(attributes(&token, "AttributeName"), ["givenname", "privatepersonalidentifier"]);
    assert_eq!(attributes(&token, "AttributeNamespace"), ["http://schemas.xmlsoap.org/ws/2005/05/identity/claims"; 2]);
    assert_eq!(attributes(signature, "URI"), [format!("#{}", token.attribute("AssertionID").unwrap())]);
    assert_eq!(
        attributes(signature, "Algorithm"),
        [
            "http://www.w3.org/2001/10/xml-exc-c14n#",
            "http://www.w3.org/2000/09/xmldsig#rsa-sha1",
            "http://www.w3.org/2000/09/xmldsig#enveloped-signature",
            "http://www.w3.org/2001/10/xml-exc-c14n#",
            "http://www.w3.org/2000/09/xmldsig#sha1",
        ]
    );
    assert_eq!(bytes_of(only(signature, "RSAKeyValue"), "Modulus").len() * 8, 2048);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_proof_key_is_an_rsa_key_value_or_256_bits_wrapped_for_the_site() {
    needs!("xmlsec1");
    let ((.., public), (.., symmetric)) = (issue(KeyType::Public).await, issue(KeyType::Symmetric).await);

    let [public, symmetric] = [&public, &symmetric].map(|token| only(token, "SubjectConfirmation"));

    for confirmation in [public, symmetric] {
        assert_eq!(text_of(confirmation, "ConfirmationMethod"), "urn:oasis:names:tc:SAML:1.0:cm:holder-of-key");
    }
    assert_eq!(bytes_of(only(public, "RSAKeyValue"), "Modulus"), keys::key("proof").public().modulus());
    let wrapped = bytes_of(only(symmetric, "EncryptedKey"), "CipherValue");
    assert_eq!(keys::SITE.key.unwrap_key(&wrapped).unwrap().len() * 8, 256);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_encrypted_with_aes_256_under_a_key_that_is_wrapped_for_the_sites_thumbprint() {
    needs!("xmlsec1");
    let (_, token, _) = issue(KeyType::Bearer).await;

    let reference = only(only(&token, "EncryptedKey"), "SecurityTokenReference");

    assert_eq!(token.attribute("Type"), Some("http://www.w3.org/2001/04/xmlenc#Element"));
    assert_eq!(
        attributes(&token, "Algorithm"),
        [
            "http://www.w3.org/2001/04/xmlenc#aes256-cbc",
            "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p",
            "http://www.w3.org/2000/09/xmldsig#sha1",
        ]
    );
    assert_eq!(bytes_of(reference, "KeyIdentifier"), sha1(keys::SITE.certificate.der()));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_ppid_is_the_hash_of_the_sites_identifier_and_the_hashed_card_id() {
    needs!("xmlsec1");
    let (card, _, token) = issue(KeyType::Bearer).await;

    let expected = sha256(&[&sha256(&[&utf16le(ORGANIZATION)]), &sha256(&[&utf16le(&card.id)])]);

    assert_eq!(all(&token, "AttributeValue")[1].binary().unwrap(), expected);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_signing_key_comes_from_the_sixteen_hashes_of_the_master_key_and_the_site() {
    needs!("xmlsec1");
    let (card, _, token) = issue(KeyType::Bearer).await;
    let site = sha256(&[&utf16le(&format!("|Non-EV{ORGANIZATION}"))]);
    // The profile's H_n[first..last], in which bit 1 is the least significant.
    let bits = |n: u32, first: usize, last: usize| {
        sha1(&[&card.master_key[..], &site, &n.to_le_bytes()].concat())[(160 - last) / 8..(161 - first) / 8].to_vec()
    };
    let seeds = |one: u32, two: u32, large: [u32; 8]| Seeds {
        x1: bits(one, 1, 112).into(),
        x2: bits(two, 1, 112).into(),
        x: large.map(|n| if n < 4 { bits(n, 129, 160) } else { bits(n, 1, 160) }).concat().into(),
    };

    let key = x931::generate(seeds(0, 1, [4, 5, 6, 0, 10, 11, 12, 2]), seeds(2, 3, [7, 8, 9, 1, 13, 14, 15, 3]));

    assert_eq!(bytes_of(&token, "Modulus"), key.unwrap().public().modulus());
    assert_eq!(text_of(&token, "Exponent"), "AQAB");
}

#[test]
fn an_extended_validation_certificate_is_identified_by_its_organization_without_its_chain() {
    needs!("openssl");
    let folder = Folder::new();
    folder.write("ca.pem", keys::pem(&keys::CA.0));
    folder.write("site.key", keys::SITE.key.to_pem().unwrap());
    let request = "openssl req -x509 -key site.key -CA ca.pem -subj /C=SE/ST=Skane/L=Lund/O=Shop/CN=127.0.0.1";
    let leaf = folder.run(&format!("{request} -addext certificatePolicies=2.23.140.1.1")).ok();
    let path = [read_certificates(leaf.as_bytes()).unwrap(), vec![keys::CA.0.certificate.clone()]].concat();

    let expected = sha256(&[&utf16le(r#"|O="Shop"|L="Lund"|S="Skane"|C="SE"|"#)]);

    for rules in Rules::ALL {
        let id = Site::Trusted(path.clone()).id(rules);
        assert_eq!((&id.ppid_seed, &id.key_seed), (&expected, &expected));
    }
}
