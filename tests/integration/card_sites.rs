//! The libraries of old card sites match CardSpace's spelling as text, so ours is held against a token of CardSpace's.

use infocard::internals::crypto::{Certificate, Hash};
use infocard::internals::xml::Element;

use crate::support::elements::{bytes_of, only, spelt_names};
use crate::support::outside::{Folder, XMLSEC1_IDS, read_shared};
use crate::support::{RP, TestProvider, assert_has, between, keys, parse};

fn cardspaces(ending: &str) -> String {
    String::from_utf8(read_shared(&format!("samples/tokens/ruby-john_smith.{ending}.xml"))).unwrap()
}

/// Checks the encryption's spelling, and gives what xmlsec1 finds in it.
fn opened(folder: &Folder, encrypted: &str) -> String {
    assert_eq!(spelt_names(&parse(encrypted)), spelt_names(&parse(cardspaces("enc"))));
    for start in ["<KeyInfo xmlns=", "<e:EncryptedKey ", "<o:SecurityTokenReference "] {
        assert_eq!(between(encrypted, start, ">"), between(&cardspaces("enc"), start, ">"));
    }
    assert_eq!(bytes_of(&parse(encrypted), "KeyIdentifier"), keys::SITE.certificate.thumbprint());
    folder.write("site.key", keys::SITE.key.to_pem().unwrap());
    folder.write("encrypted.xml", encrypted);
    folder.run("xmlsec1 --decrypt --privkey-pem site.key encrypted.xml").ok()
}

/// Checks the signature's spelling, and has xmlsec1 verify it with the key in `KeyValue`, as those libraries do.
fn assert_signed_as_by_cardspace(folder: &Folder, token: &str, signer: Option<&Certificate>) {
    let names = |token: &Element| spelt_names(only(token, "Signature"));
    let (mut ours, root) = (names(&parse(token)), parse(token));
    assert_eq!(ours.contains(&"X509Data".to_owned()), signer.is_some());
    ours.retain(|name| !name.starts_with("X509"));
    assert_eq!(ours, names(&parse(cardspaces("saml"))));
    assert_has(token, "<saml:Assertion ");
    assert_has(token, between(&cardspaces("saml"), "<Signature ", "<SignedInfo>"));
    assert_has(token, "xmldsig#rsa-sha1");
    signer.inspect(|signer| assert_eq!(bytes_of(&root, "Modulus"), signer.key().unwrap().modulus()));
    let certificate = signer.map_or("", |_| between(token, "<X509Data>", "</X509Data>"));
    folder.write("token.xml", token.replacen(certificate, "", 1));
    folder.run(&format!("xmlsec1 --verify {XMLSEC1_IDS} token.xml")).ok();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_managed_cards_token_is_spelt_as_cardspace_spells_it() {
    needs!("shared", "xmlsec1");
    let provider = TestProvider::start().await;
    provider.register(|party| party.signature = Hash::Sha1).await;
    let card = provider.card_for("zoe").await;

    let reply = provider.request(&card).encrypted_to(&keys::SITE).send().await;

    let token = opened(&provider.folder, between(&reply.xml, "<enc:EncryptedData", "</enc:EncryptedData>"));
    assert_signed_as_by_cardspace(&provider.folder, &token, Some(&provider.signing_certificate().await));
}

#[test]
fn a_self_issued_token_is_spelt_as_cardspace_spells_it() {
    needs!("shared", "xmlsec1");
    let folder = Folder::new();
    folder.write("site.crt", keys::SITE.certificate.to_pem());
    folder.run("infocard selector new Mine --claim givenname=Zoe").ok();

    let line =
        format!("infocard selector token --card Mine --audience {RP} --rp-certificate site.crt --proof none --yes");
    let encrypted = folder.run(&line).ok();

    assert_signed_as_by_cardspace(&folder, &opened(&folder, &encrypted), None);
}
