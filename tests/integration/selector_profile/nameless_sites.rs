//! A site whose trusted certificate has an empty subject is known by its host.

use infocard::SignInTag;
use infocard::internals::crypto::{Certificate, read_certificate, sha256, utf16le};
use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::site::Rules;
use infocard::internals::selector::Selector;
use infocard::internals::xml::base64;

use super::scene::{bearer, page, wallet};
use crate::support::elements::{bytes_of, only, text_of};
use crate::support::outside::Folder;
use crate::support::site::Site;
use crate::support::wallet::Script;
use crate::support::{TestProvider, assert_has, keys, parse};

/// A site on loopback whose certificate from OpenSSL has no subject.
struct Nameless {
    site: Site,
    certificate: Certificate,
    folder: Folder,
}

impl Nameless {
    fn with_key(name: &str) -> Self {
        let folder = Folder::new();
        folder.write("ca.pem", keys::pem(&keys::CA.0));
        folder.write("site.key", keys::key(name).to_pem().unwrap());
        let request = "openssl req -x509 -key site.key -CA ca.pem -subj / \
                       -addext subjectAltName=critical,IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
        let pem = folder.run(request).ok();
        let site = Site::start(Some(&(pem.clone() + &folder.read("site.key"))), |_| page(&SignInTag::new("xmlToken")));
        Self { site, certificate: read_certificate(pem.as_bytes()).unwrap(), folder }
    }

    /// The PPID and the signing key that the site gets from the wallet in `folder`.
    fn sign_in(&self, folder: &Folder, rules: Rules) -> (String, String) {
        folder.run(&format!("infocard selector --ca ca.crt --rules {rules} --yes login {}", self.site.url)).ok();
        self.folder.write("token.xml", self.site.token());
        let token = parse(self.folder.run("xmlsec1 --decrypt --privkey-pem site.key token.xml").ok());
        (text_of(&token, "AttributeValue").into(), text_of(&token, "Modulus").into())
    }
}

fn by_host() -> Vec<u8> {
    utf16le(r#"|CN="127.0.0.1"|"#)
}

fn ppid(selector: &Selector, identifier: &[u8]) -> String {
    base64(sha256(&[&sha256(&[identifier]), &sha256(&[&utf16le(&selector.wallet.card("Mine").unwrap().id)])]))
}

#[test]
fn a_renewal_changes_neither_the_ppid_nor_the_signing_key() {
    needs!("openssl", "xmlsec1");
    let ((folder, selector), old, new) = (wallet(), Nameless::with_key("site"), Nameless::with_key("other"));

    let first = old.sign_in(&folder, Rules::V15);

    assert_eq!(first.0, ppid(&selector, &by_host()));
    assert_eq!(new.sign_in(&folder, Rules::V15), first);
    assert_eq!(new.sign_in(&folder, Rules::V10).0, ppid(&selector, new.certificate.key_bytes()));
    assert_eq!(new.sign_in(&folder, Rules::V15), first, "a later visit by the key does not undo it");
    assert_has(folder.read("wallet/wallet.json"), "\"version\": 2");
}

#[test]
fn a_site_that_the_wallet_knows_by_its_key_keeps_its_ppid() {
    needs!("openssl", "xmlsec1");
    let ((folder, selector), site) = (wallet(), Nameless::with_key("site"));
    let mut file: serde_json::Value = serde_json::from_str(&folder.read("wallet/wallet.json")).unwrap();
    file["visits"][hex::encode(sha256(&[site.certificate.key_bytes()]))] =
        serde_json::json!({ "time": "2026-01-01T00:00:00Z", "privacy_version": null, "cards": [] });
    folder.write("wallet/wallet.json", file.to_string());

    for _ in 0..2 {
        assert_eq!(site.sign_in(&folder, Rules::V15).0, ppid(&selector, site.certificate.key_bytes()));
    }
    assert_has(folder.read("wallet/wallet.json"), "\"version\": 1");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_client_pseudonym_follows_the_host_only_if_the_certificate_is_trusted_and_is_for_that_host() {
    needs!("openssl");
    let provider = TestProvider::start().await;
    provider.template("quiet", |one| one.applies_to = AppliesTo::Never).await;
    let selector = provider.selector();
    let id = provider.import(&selector, "quiet", &[]).await.id.clone();
    let (stand_in, certificate) = (provider.stand_in("password", "").await, [Nameless::with_key("site").certificate]);
    let (card, by_key) = (selector.wallet.card(&id).unwrap(), certificate[0].key_bytes().to_vec());
    let distrusting = provider.selector_with(|options| options.roots.clear());

    for (judge, address, identifier, shown) in [
        (&selector, "https://127.0.0.1/", by_host(), "(127.0.0.1)"),
        (&selector, "https://localhost/", by_key.clone(), "only 127.0.0.1 can read"),
        (&distrusting, "https://127.0.0.1/", by_key, "not trusted"),
    ] {
        let (party, mut person) = (judge.party(address, &certificate).unwrap(), Script::default());
        selector.token(&card, &party, &bearer(), &mut person).await.unwrap();

        let sent = bytes_of(only(&stand_in.last_request(), "ClientPseudonym"), "PPID");
        assert_eq!(sent, sha256(&[&card.master_key, &sha256(&[&identifier]), &card.salt]));
        assert_has(person.shown, shown);
    }
}
