//! Cards, tokens, metadata and W3C test files that other implementations made.

use infocard::internals::crypto::{Bundle, sha1};
use infocard::internals::protocol::Limits;
use infocard::internals::protocol::card::{Card, SignedCard};
use infocard::internals::protocol::endpoint::{Binding, CredentialKind, TrustVersion};
use infocard::internals::protocol::policy::read_ports;
use infocard::internals::protocol::trust::{KeyType, TokenRequest, TokenResponse};
use infocard::internals::protocol::xmlsec::{EncryptedData, KeyHints};
use infocard::internals::xml::{Canonical, Element, base64};

use crate::support::outside::{Folder, read_shared, shared};
use crate::support::{assert_has, claim, error_of, parse, replaced};

fn sample(path: &str) -> Element {
    parse(read_shared(&format!("samples/{path}")))
}

fn find<'a>(root: &'a Element, name: &str) -> &'a Element {
    root.descendants().find(|element| element.local_name() == name).unwrap()
}

#[test]
fn other_providers_cards_verify_until_they_are_changed() {
    needs!("shared");
    for name in ["geneva-tlabs", "xmldap-minimal", "xmldap-validating-a", "xmldap-validating-b", "xmldap-with-image"] {
        let path = shared(&format!("samples/crd/{name}.crd"));
        let shown = Folder::new().run(&format!("infocard card inspect --json '{}'", path.display())).json();
        let changed = replaced(&std::fs::read_to_string(path).unwrap(), "CardId>", "CardId>x");

        assert!(shown["signer"]["subject"].as_str().unwrap().contains("CN="), "{shown}");
        assert_has(error_of(SignedCard::read(changed.as_bytes())), "changed after signing");
    }
}

#[test]
fn other_providers_cards_are_read_whole() {
    needs!("shared");
    let card = |name: &str| SignedCard::read(&read_shared(&format!("samples/crd/{name}.crd"))).unwrap().card;

    let geneva: Vec<_> = card("geneva-tlabs").services.into_iter().map(|service| service.endpoint.address).collect();
    assert!(geneva.len() == 2 && geneva[0].contains("13") && geneva[1].contains("2005"), "{geneva:?}");
    assert!(card("xmldap-validating-b").services[0].endpoint.metadata.is_some());
    assert!(!card("xmldap-with-image").image.unwrap().bytes.is_empty());
}

#[test]
fn an_unsigned_card_parses_but_is_no_crd() {
    needs!("shared");
    assert_eq!(Card::read(&sample("crd/adfs2-bceid.unsigned.xml")).unwrap().version, 4);
    assert_has(error_of(SignedCard::read(&read_shared("samples/crd/adfs2-bceid.unsigned.xml"))), "not signed");
}

/// `token verify` on a sample, at the time at which it was issued.
fn verify(file: &str, plain: &str, flags: &str) -> crate::support::outside::Output {
    let (folder, assertion) = (Folder::new(), sample(plain));
    let assertion = find(&assertion, "Assertion");
    let audience = assertion
        .descendants()
        .find(|one| one.local_name() == "Audience")
        .map_or("urn:none", |one| one.trimmed().unwrap());
    let (at, issuer) = (assertion.attribute("IssueInstant").unwrap(), assertion.attribute("Issuer").unwrap());
    let trust = if issuer.ends_with("/self") {
        "--self-issued".into()
    } else {
        format!(
            "--issuer {issuer} --trust {}",
            folder.write("signer.der", find(assertion, "X509Certificate").binary().unwrap())
        )
    };
    let flags = flags.replace("KEYS", shared("samples/keys").to_str().unwrap());
    folder.run(&format!(
        "infocard token verify --json '{}' --audience {audience} --at {at} {trust} {flags}",
        shared("samples").join(file).display()
    ))
}

#[test]
fn encrypted_tokens_decrypt_to_their_plain_twins_and_verify() {
    needs!("shared");
    for (name, key) in [("ruby-jack_deer", "ruby"), ("ruby-john_smith", "ruby"), ("avoco", "avoco")] {
        let (encrypted, plain) = (format!("tokens/{name}.enc.xml"), format!("tokens/{name}.saml.xml"));

        let token = verify(&encrypted, &plain, &format!("--key 'KEYS/{key}-rp.key.pem' --allow-weak-keys")).json();

        assert_eq!(token, verify(&plain, &plain, "--allow-weak-keys").json());
        assert!(
            token["claims"][claim("privatepersonalidentifier")][0].is_string() && token["site_specific_id"].is_string(),
            "{token}"
        );
        assert_eq!(token["signing_key"].is_string(), key == "ruby");
        assert_has(verify(&encrypted, &plain, "--allow-weak-keys").refused(), "no key to decrypt");
    }
}

#[test]
fn xmldaps_tokens_verify_and_one_without_an_audience_only_when_allowed() {
    needs!("shared");
    for name in ["tokens/xmldap-bearer-2007.saml.xml", "tokens/xmldap-bearer-2008.saml.xml"] {
        let token = verify(name, name, "--allow-weak-keys").json();
        assert_eq!(token["issuer"], "http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self");
        assert!(token["claims"][claim("givenname")][0].is_string(), "{token}");
    }
    let name = "tokens/xmldap-hok.saml.xml";
    assert_has(verify(name, name, "--allow-weak-keys").refused(), "names no audience");
    assert_eq!(verify(name, name, "--allow-weak-keys --allow-no-audience").json()["confirmation"], "holder-of-key");
}

#[test]
fn the_reply_of_ad_fs_is_read_and_its_token_verifies() {
    needs!("shared");
    let name = "wstrust/adfs-rstr13.xml";
    let response = TokenResponse::read(find(&sample(name), "Body").only_child().unwrap(), TrustVersion::V13).unwrap();

    assert_eq!(verify(name, name, "").json()["token_id"], response.token.attribute("AssertionID").unwrap());
    assert!(response.reference.is_some() && response.expires.is_some());
}

#[test]
fn the_selector_finds_usable_endpoints_in_the_metadata_of_ad_fs() {
    needs!("shared");
    for (name, password) in [("mex/adfs-microsoft.wsdl.xml", "13"), ("mex/adfs-usystech.wsdl.xml", "2005")] {
        let ports: Vec<_> = read_ports(&sample(name)).unwrap();
        let usable = |ending: &str| {
            ports.iter().find(|one| one.address.ends_with(ending)).unwrap().port.clone().map(|port| port.endpoint.route)
        };

        let route = usable(&format!("/{password}/usernamemixed")).unwrap();
        assert_eq!(
            (route.trust.name(), route.credential, route.binding),
            (password, CredentialKind::Password, Binding::Transport)
        );
        assert_eq!(usable("/13/issuedtokenmixedasymmetricbasic256").unwrap().credential, CredentialKind::IssuedToken);
        assert_eq!(usable("/2005/certificatemixed").unwrap().credential, CredentialKind::Certificate);
        assert!(ports.iter().filter(|one| one.address.ends_with("windowstransport")).all(|one| one.port.is_err()));
    }
}

#[test]
fn wcfs_metadata_and_an_early_request_parse() {
    needs!("shared");
    let request = TokenRequest::read(&sample("wstrust/cardspace-2006-rst-body.xml"), TrustVersion::V2005).unwrap();

    assert!(!read_ports(&sample("mex/wcf-selfissued-symmetric.mex.xml")).unwrap().is_empty());
    assert_eq!((request.key_type, &request.claims.unwrap()[0].uri), (Some(KeyType::Bearer), &claim("givenname")));
}

#[test]
fn the_w3c_digests_of_exclusive_canonical_form_match() {
    needs!("shared");
    let root = sample("w3c/merlin-exc-c14n-one/exc-signature.xml");
    let expected: Vec<_> =
        root.descendants().filter(|one| one.local_name() == "DigestValue").map(|one| one.text().unwrap()).collect();
    let digest = |inclusive: &[&str]| {
        base64(sha1(find(&root, "Object").canonical(Canonical { inclusive, without: None }).as_bytes()))
    };

    assert_eq!([digest(&[]), digest(&["bar", ""])], expected[..2]);
}

#[test]
fn the_w3c_files_decrypt() {
    needs!("shared");
    let mut bundle = Bundle::default();
    bundle.add(&read_shared("samples/w3c/01-phaos-xmlenc-3/rsa-priv-key.der"), None).unwrap();
    let payment = sample("w3c/01-phaos-xmlenc-3/payment.xml");
    for name in ["element-aes128", "element-aes192", "text-aes256"] {
        let root = sample(&format!("w3c/01-phaos-xmlenc-3/enc-{name}-kt-rsa_oaep_sha1.xml"));
        let parent =
            root.descendants().find(|one| one.children().any(|child| child.local_name() == "EncryptedData")).unwrap();
        let data = EncryptedData::read(find(parent, "EncryptedData")).unwrap();
        let key = KeyHints::read(data.key_info).unwrap().encrypted.unwrap().unwrap(&[bundle.key().unwrap()]).unwrap();

        let plain = parent.holding(data.decrypt_content(&key, parent, &Limits::default()).unwrap());

        assert_eq!(find(&plain, "Number").text(), find(&payment, "Number").text());
    }
}
