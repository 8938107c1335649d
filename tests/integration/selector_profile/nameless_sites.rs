//! A site whose trusted certificate has an empty subject is known by its host.

use infocard::SignInTag;
use infocard::internals::crypto::{Certificate, Purpose, read_certificate, sha256, utf16le};
use infocard::internals::protocol::card::AppliesTo;
use infocard::internals::protocol::site::Rules;
use infocard::internals::selector::Selector;
use infocard::internals::xml::base64;

use super::scene::{bearer, order, page, self_issued, service_publishing, wallet};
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
        Self::at("IP:127.0.0.1", name)
    }

    fn at(host: &str, key: &str) -> Self {
        let folder = Folder::new();
        folder.write("ca.pem", keys::pem(&keys::CA.0));
        folder.write("site.key", keys::key(key).to_pem().unwrap());
        let extensions = format!("-addext subjectAltName=critical,{host} -addext basicConstraints=CA:FALSE");
        let pem = folder.run(&format!("openssl req -x509 -key site.key -CA ca.pem -subj / {extensions}")).ok();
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

    /// The PPID that `selector token` gives for the site.
    fn token(&self, folder: &Folder) -> String {
        folder.write("site.crt", self.certificate.to_pem());
        let order = format!("token --card Mine --audience {} --rp-certificate site.crt --proof none", self.site.url);
        let claim = "--claim privatepersonalidentifier";
        self.folder
            .write("token.xml", folder.run(&format!("infocard selector --ca ca.crt --yes {order} {claim}")).ok());
        let token = parse(self.folder.run("xmlsec1 --decrypt --privkey-pem site.key token.xml").ok());
        text_of(&token, "AttributeValue").into()
    }

    fn was_visited_by_an_older_selector(&self, folder: &Folder) {
        let mut file: serde_json::Value = serde_json::from_str(&folder.read("wallet/wallet.json")).unwrap();
        file["visits"][hex::encode(sha256(&[self.certificate.key_bytes()]))] =
            serde_json::json!({ "time": "2026-01-01T00:00:00Z", "privacy_version": null, "cards": [] });
        folder.write("wallet/wallet.json", file.to_string());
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
    site.was_visited_by_an_older_selector(&folder);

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
        (&selector, "https://localhost/", by_key.clone(), "which belongs to 127.0.0.1"),
        (&distrusting, "https://127.0.0.1/", by_key, "not trusted"),
    ] {
        let (party, mut person) = (judge.party(address, &certificate).unwrap(), Script::default());
        selector.token(&card, &party, &bearer(), &mut person).await.unwrap();

        let sent = bytes_of(only(&stand_in.last_request(), "ClientPseudonym"), "PPID");
        assert_eq!(sent, sha256(&[&card.master_key, &sha256(&[&identifier]), &card.salt]));
        assert_has(person.shown, shown);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_visit_of_this_selector_makes_it_take_a_site_for_an_old_account() {
    needs!("openssl", "xmlsec1");
    let ((folder, selector), site) = (wallet(), Nameless::with_key("other"));
    let for_another_host = Nameless::at("DNS:other.example", "other").certificate;
    let untrusted = keys::authority("proof").issue(keys::key("other"), &keys::subject("x", Purpose::Server)).unwrap();

    // Both certificates have the site's key, and so give the identifier that an older selector used for it.
    for certificate in [for_another_host, untrusted.certificate] {
        let (stranger, mut person) = (service_publishing(&[certificate], &self_issued()), Script::default());
        order(&selector, &stranger, &mut Script::default()).await.unwrap();
        order(&selector, &stranger, &mut person).await.unwrap();
        assert_has(person.shown, "You last sent it a token");
    }
    assert_eq!(site.sign_in(&folder, Rules::V10).0, ppid(&selector, site.certificate.key_bytes()));
    assert_has(folder.read("wallet/wallet.json"), "\"version\": 1");

    assert_eq!(site.sign_in(&folder, Rules::V15).0, ppid(&selector, &by_host()));
}

#[test]
fn the_host_stays_once_the_token_command_has_used_it() {
    needs!("openssl", "xmlsec1");
    let ((folder, selector), old, new) = (wallet(), Nameless::with_key("site"), Nameless::with_key("other"));
    old.was_visited_by_an_older_selector(&folder);
    assert_eq!(old.token(&folder), ppid(&selector, old.certificate.key_bytes()));
    assert!(selector.wallet.read().unwrap().known_by_host.is_empty());

    for site in [&new, &old] {
        assert_eq!(site.token(&folder), ppid(&selector, &by_host()));
    }
    assert_has(folder.read("wallet/wallet.json"), "\"version\": 2");
}
