//! Our signatures and encryption against xmlsec1's, in both directions, and our documents against the schemas.

use infocard::internals::crypto::{Cipher, Hash};
use infocard::internals::protocol::Limits;
use infocard::internals::protocol::card::{AppliesTo, SignedCard};
use infocard::internals::protocol::saml::{Confirmation, TokenType};
use infocard::internals::protocol::soap::SoapVersion;
use infocard::internals::protocol::trust::{DisplayRequest, KeyType};
use infocard::internals::protocol::xmlsec::{self, Signature, Signer, SigningKey, Target, VerifyingKey};
use infocard::internals::provider::Consent;
use infocard::internals::provider::model::LinkedCredential;
use infocard::internals::xml::Canonical;

use crate::support::outside::Folder;
use crate::support::{RP, TestProvider, admin, assert_has, error_of, keys, parse, replaced};

fn decrypt(folder: &Folder, xml: &str) -> String {
    folder.write("site.key", keys::SITE.key.to_pem().unwrap());
    folder.write("encrypted.xml", xml);
    let plain = parse(folder.run("xmlsec1 --decrypt --privkey-pem site.key encrypted.xml").ok());
    plain.descendants().find(|element| element.local_name() != "EncryptedAssertion").unwrap().detached().to_xml()
}

#[tokio::test(flavor = "multi_thread")]
async fn xmlsec1_decrypts_and_verifies_every_kind_of_token() {
    needs!("xmlsec1", "xmllint", "shared");
    let provider = TestProvider::start().await;
    let (card, folder, signer) =
        (provider.card_for("zoe").await, &provider.folder, provider.signing_certificate().await);
    for (token_type, proof) in TokenType::ALL.into_iter().flat_map(|kind| KeyType::ALL.map(|proof| (kind, proof))) {
        let request = provider.request(&card).of_type(token_type).with_proof(proof).encrypted_to(&keys::SITE);
        let reply = request.with(|request| request.body.display = Some(DisplayRequest::default())).send().await;

        let token = decrypt(folder, &reply.response().token.to_xml());

        folder.xmlsec1_verify(&token, &signer).ok();
        folder.xmlsec1_verify(&replaced(&token, "Quist", "Other"), &signer).refused();
        folder.validate(&token);
        folder.validate(&reply.xml);
        // The envelope's schema lets anything pass inside it, so each part is checked by itself too.
        let parts = reply.content.descendants().filter(|part| {
            ["RequestedDisplayToken", "EncryptedAssertion", "EncryptedData"].contains(&part.local_name())
        });
        parts.chain([&reply.content]).for_each(|part| folder.validate(&part.detached().to_xml()));
        assert_eq!(matches!(reply.assertion().confirmation, Confirmation::Bearer), proof == KeyType::Bearer);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_registration_chooses_sha1_and_gcm() {
    needs!("xmlsec1", "samlsign");
    let provider = TestProvider::start().await;
    let (card, folder) = (provider.card_for("zoe").await, &provider.folder);
    provider.register(|party| party.certificate = Some(keys::SITE.certificate.clone())).await;
    let usual = provider.request(&card).send().await.response().token.to_xml();
    provider
        .admin
        .relying_parties
        .edit(&admin(), RP, Consent::Ask, |party| (party.signature, party.encryption) = (Hash::Sha1, Cipher::Aes256Gcm))
        .await
        .unwrap();
    let chosen = provider.request(&card).of_type(TokenType::Saml2).send().await.response().token.to_xml();

    for (token, cipher, method) in [(usual, "#aes256-cbc", "#rsa-sha256"), (chosen, "#aes256-gcm", "#rsa-sha1")] {
        let plain = decrypt(folder, &token);
        assert_has(token, cipher);
        assert_has(&plain, method);
        let (file, signer) = (
            folder.write("token.xml", plain),
            folder.write("signer.crt", provider.signing_certificate().await.to_pem()),
        );
        folder.run(&format!("samlsign -c {signer} -f {file}")).ok();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_card_with_every_element_verifies_and_validates() {
    needs!("xmlsec1", "xmllint", "shared");
    let provider = TestProvider::start().await;
    let mut png = std::io::Cursor::new(Vec::new());
    image::RgbImage::new(300, 300).write_to(&mut png, image::ImageFormat::Png).unwrap();
    let image = provider.admin.templates.card_image(png.into_inner()).await.unwrap();
    provider
        .template("full", |one| {
            (one.image, one.valid_days, one.applies_to) = (Some(image), Some(30), AppliesTo::Optional)
        })
        .await;
    provider.link_certificate("zoe", &keys::person("zoe")).await;
    provider
        .admin
        .links
        .add(&admin(), "zoe", LinkedCredential::SelfIssued { ppid: "cHBpZA==".into(), key: "00".into() }, None)
        .await
        .unwrap();

    let crd = provider.crd("zoe", "full", &["certificate", "self-issued/transport", "password"]).await;

    provider.folder.xmlsec1_verify(&crd, &provider.signing_certificate().await).ok();
    let signed = SignedCard::read(crd.as_bytes()).unwrap();
    provider.folder.validate(&crd);
    provider.folder.validate(&signed.element.to_xml());
    assert_eq!((signed.hash, signed.issuers), (Hash::Sha1, vec![provider.root()]));
    let picture = image::load_from_memory(&signed.card.image.unwrap().bytes).unwrap();
    assert_eq!((picture.width(), picture.height()), (120, 80));
    let paths: Vec<_> = signed
        .card
        .services
        .iter()
        .map(|one| one.endpoint.metadata.as_ref().unwrap().replace(&provider.url, ""))
        .collect();
    assert_eq!(
        paths,
        [
            "/sts/2005/certificate/message/mex",
            "/sts/2005/self-issued/transport/mex",
            "/sts/2005/password/transport/mex"
        ]
    );
    assert!(!crd.contains('\n') && !crd.contains("> <"));
    assert_has(provider.get(&signed.card.privacy.unwrap().url.replace(&provider.url, "")).await, "Example Corp");
}

#[tokio::test(flavor = "multi_thread")]
async fn faults_and_protected_replies_validate() {
    needs!("xmllint", "shared");
    let provider = TestProvider::start().await;
    let card = provider.card_for("zoe").await;
    for soap in [SoapVersion::V11, SoapVersion::V12] {
        let request = provider.request(&card).with(|request| request.soap = soap);
        provider.folder.validate(&request.asking_for(&["country"]).send().await.xml);
        provider.folder.validate(
            &provider.request(&card).with(|request| request.soap = soap).on("2005/password/message").send().await.xml,
        );
    }
}

fn template(method: &str, digest: &str, transforms: &str) -> String {
    format!(
        "<Signature xmlns='http://www.w3.org/2000/09/xmldsig#'><SignedInfo>\
         <CanonicalizationMethod Algorithm='http://www.w3.org/2001/10/xml-exc-c14n#'/><SignatureMethod Algorithm='{method}'/>\
         <Reference URI='#it'><Transforms>{transforms}<Transform Algorithm='http://www.w3.org/2001/10/xml-exc-c14n#'>\
         <InclusiveNamespaces xmlns='http://www.w3.org/2001/10/xml-exc-c14n#' PrefixList='kept #default'/></Transform></Transforms>\
         <DigestMethod Algorithm='{digest}'/><DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>"
    )
}

const SECRET: &[u8] = b"0123456789abcdef0123456789abcdef";
const SHA1: &str = "http://www.w3.org/2000/09/xmldsig#sha1";
const SHA256: &str = "http://www.w3.org/2001/04/xmlenc#sha256";

#[test]
fn we_verify_what_xmlsec1_signs() {
    needs!("xmlsec1");
    let (folder, key) = (Folder::new(), keys::key("site"));
    folder.write("rsa", key.to_pem().unwrap());
    folder.write("secret", SECRET);
    let methods = [
        ("http://www.w3.org/2000/09/xmldsig#rsa-sha1", SHA1, "--privkey-pem rsa", VerifyingKey::Rsa(key.public())),
        (
            "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
            SHA256,
            "--privkey-pem rsa",
            VerifyingKey::Rsa(key.public()),
        ),
        ("http://www.w3.org/2000/09/xmldsig#hmac-sha1", SHA1, "--hmackey secret", VerifyingKey::Hmac(SECRET)),
        ("http://www.w3.org/2001/04/xmldsig-more#hmac-sha256", SHA256, "--hmackey secret", VerifyingKey::Hmac(SECRET)),
    ];
    for (method, digest, flag, key) in methods {
        let (plain, content) = (template(method, digest, ""), "<v a='1&#10;2'>\n value<!-- c --></v>");
        let enveloped =
            template(method, digest, "<Transform Algorithm='http://www.w3.org/2000/09/xmldsig#enveloped-signature'/>");
        let shapes = [
            format!("<p:Item Id='it'>{content}{enveloped}</p:Item>"),
            format!("<p:Item Id='it'>{content}</p:Item>{plain}"),
            plain.replace("</Signature>", &format!("<Object Id='it'>{content}</Object></Signature>")),
        ];
        for shape in shapes {
            folder.write("template.xml", format!("<r xmlns='urn:d' xmlns:p='urn:p' xmlns:kept='urn:k'>{shape}</r>"));
            let signed = folder.run(&format!("xmlsec1 --sign {flag} --id-attr:Id urn:p:Item template.xml")).ok();
            let verify = |xml: &str| {
                let root = parse(xml);
                let signature = Signature::read(
                    root.descendants().find(|one| one.local_name() == "Signature").unwrap(),
                    &Limits::default(),
                )?;
                signature
                    .verify_only(key, root.descendants().find(|one| one.attribute("Id").is_some()).unwrap())
                    .map(drop)
            };
            verify(&signed).unwrap();
            assert_has(error_of(verify(&replaced(&signed, " value", " other"))), "changed after signing");
            assert_has(error_of(verify(&replaced(&signed, "urn:k", "urn:other"))), "changed after signing");
        }
    }
}

#[test]
fn xmlsec1_verifies_our_hmacs() {
    needs!("xmlsec1");
    let folder = Folder::new();
    folder.write("secret", SECRET);
    for hash in [Hash::Sha1, Hash::Sha256] {
        let item = parse("<Item Id='it'>value</Item>");
        let signature = Signer { key: SigningKey::Hmac(SECRET), hash, digest: hash, key_info: None }
            .sign([Target::Detached(&item)])
            .unwrap();
        folder.write("signed.xml", parse("<r/>").with(item).with(signature).to_xml());
        folder.run("xmlsec1 --verify --hmackey secret --id-attr:Id Item signed.xml").ok();
    }
}

#[test]
fn we_decrypt_what_xmlsec1_encrypts_except_with_rsa_1_5() {
    needs!("xmlsec1");
    let (folder, plain) = (Folder::new(), "<p:a xmlns:p=\"urn:p\">secret é</p:a>");
    folder.write("site.crt", keys::SITE.certificate.to_pem());
    folder.write("plain.xml", plain);
    let decrypted = |cipher: &str, bits: u32, transport: &str| {
        let template = format!(
            "<EncryptedData xmlns='http://www.w3.org/2001/04/xmlenc#' Type='http://www.w3.org/2001/04/xmlenc#Element'>\
             <EncryptionMethod Algorithm='http://www.w3.org/{cipher}'/><ds:KeyInfo xmlns:ds='http://www.w3.org/2000/09/xmldsig#'>\
             <EncryptedKey><EncryptionMethod Algorithm='http://www.w3.org/2001/04/xmlenc#{transport}'/>\
             <CipherData><CipherValue/></CipherData></EncryptedKey></ds:KeyInfo><CipherData><CipherValue/></CipherData></EncryptedData>"
        );
        folder.write("template.xml", template);
        let encrypted = folder.run(&format!("xmlsec1 --encrypt --pubkey-cert-pem site.crt --session-key aes-{bits} --xml-data plain.xml template.xml")).ok();
        xmlsec::decrypt_element(&parse(encrypted), None, std::slice::from_ref(&keys::SITE.key), &Limits::default())
    };

    for (cipher, bits) in [
        ("2001/04/xmlenc#aes128-cbc", 128),
        ("2001/04/xmlenc#aes256-cbc", 256),
        ("2009/xmlenc11#aes128-gcm", 128),
        ("2009/xmlenc11#aes256-gcm", 256),
    ] {
        assert_eq!(decrypted(cipher, bits, "rsa-oaep-mgf1p").unwrap().canonical(Canonical::default()), plain);
    }
    assert_has(error_of(decrypted("2001/04/xmlenc#aes256-cbc", 256, "rsa-1_5")), "rsa-1_5\" is not accepted");
}
