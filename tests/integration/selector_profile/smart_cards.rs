//! A certificate credential on a smart card, with SoftHSM (Information Card Profile 5.3).

use infocard::internals::crypto::{Hash, Identity};
use infocard::internals::protocol::card::CardCredential;

use crate::support::outside::{self, Output};
use crate::support::{RP, TestProvider, assert_has, keys};

pub const MODULE: &str = "/usr/lib/softhsm/libsofthsm2.so";
pub const PIN: &str = "246810";

/// A provider at which zoe has a certificate, and a reader with no smart card yet.
pub struct Desk {
    pub provider: TestProvider,
    pub zoe: Identity,
}

impl Desk {
    pub async fn start() -> Self {
        let (provider, zoe) = (TestProvider::start().await, keys::person("zoe"));
        provider.link_certificate("zoe", &zoe).await;
        provider.folder.write("tokens/.keep", "");
        provider
            .folder
            .write("softhsm.conf", format!("directories.tokendir = {}\n", provider.folder.path("tokens").display()));
        Self { provider, zoe }
    }

    fn run(&self, line: &str, input: &str) -> Output {
        let folder = &self.provider.folder;
        outside::run(folder.command(line).env("SOFTHSM2_CONF", folder.path("softhsm.conf")), input)
    }

    pub fn insert(&self, label: &str, pin: &str) {
        self.run(&format!("softhsm2-util --init-token --free --label {label} --so-pin 13579 --pin {pin}"), "").ok();
    }

    /// Has Java's keytool put a key and its certificate on the first smart card.
    pub fn personalise(&self, name: &str, identity: &Identity) {
        self.provider.folder.write("own.pem", keys::pem(&Identity { issuers: Vec::new(), ..identity.clone() }));
        self.provider.folder.write("reader.cfg", format!("name = reader\nlibrary = {MODULE}\nslotListIndex = 0\n"));
        self.run(&format!("openssl pkcs12 -export -in own.pem -name {name} -passout pass:{PIN} -out own.p12"), "").ok();
        let from = format!("-srckeystore own.p12 -srcstorepass {PIN}");
        let to = format!("-destkeystore NONE -deststoretype PKCS11 -deststorepass {PIN}");
        self.run(
            &format!("keytool -importkeystore -noprompt {from} {to} -addprovider SunPKCS11 -providerarg reader.cfg"),
            "",
        )
        .ok();
    }

    pub async fn card(&self, credentials: &[&str]) -> String {
        self.provider.import(&self.provider.selector(), "default", credentials).await.id.clone()
    }

    fn token(&self, card: &str, flags: &str, input: &str) -> Output {
        let order = format!("token --card {card} --audience {RP} --proof none --yes --password-stdin");
        self.run(&format!("infocard selector {order} --pkcs11-module {MODULE} {flags}"), input)
    }

    async fn endpoints_used(&self) -> Vec<String> {
        self.provider.audit_log().await.into_iter().filter_map(|entry| entry.endpoint).collect()
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_cards_certificate_is_found_among_smart_cards_and_signs_on_both_bindings() {
    needs!("softhsm2-util", "keytool", "openssl", "xmlsec1", MODULE);
    let desk = Desk::start().await;
    desk.insert("badge", PIN);
    desk.personalise("max", &keys::person("max"));
    desk.personalise("zoe", &desk.zoe);
    desk.insert("bank", "999999");

    for binding in ["certificate/transport", "certificate/message"] {
        let token = desk.token(&desk.card(&[binding]).await, "", PIN).ok();

        assert_has(&token, "Zoë");
        desk.provider.folder.xmlsec1_verify(&token, &desk.provider.signing_certificate().await).ok();
    }
    assert_eq!(desk.endpoints_used().await, ["2005/certificate/transport", "2005/certificate/message"]);

    let mut card = desk.provider.card("zoe", "default", &["certificate"]).await;
    card.services[0].credential = CardCredential::Certificate { thumbprint: None };
    let crd = card.sign(&desk.provider.config().await.unwrap().keys.signing, Hash::Sha1).unwrap();
    desk.run(&format!("infocard selector --yes import {}", desk.provider.folder.write("open.crd", crd)), "").ok();
    desk.provider.folder.write("zoe.crt", desk.zoe.certificate.to_pem());
    assert_has(desk.token(&card.id, "", PIN).refused(), "the smart cards have several");
    assert_has(desk.token(&card.id, "--certificate zoe.crt", PIN).ok(), "Zoë");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_pin_is_tried_once_and_a_missing_smart_card_or_key_is_named() {
    needs!("softhsm2-util", MODULE);
    let desk = Desk::start().await;
    let card = desk.card(&["certificate/transport", "certificate/message"]).await;
    desk.provider.folder.write("zoe.crt", desk.zoe.certificate.to_pem());
    desk.provider.folder.write("zoe.key", desk.zoe.key.to_pem().unwrap());
    let refusal =
        |flags: &str, input: &str| desk.token(&card, &format!("--certificate zoe.crt {flags}"), input).refused();

    assert_has(refusal("", PIN), "inserted: none");
    desk.insert("badge", PIN);
    assert_has(refusal("", PIN), "inserted: \"badge\"");
    assert_has(refusal("--pkcs11-token badge", PIN), "has no private key for CN=zoe");
    desk.run(&format!("softhsm2-util --import zoe.key --token badge --label zoe --id 01 --pin {PIN}"), "").ok();
    assert_has(refusal("--pkcs11-token other", PIN), "no smart card has the label \"other\"");
    assert_has(desk.token(&card, "", PIN).refused(), "give the certificate with --certificate FILE");
    assert_has(refusal("", ""), "no PIN was given");
    assert_has(refusal("", &format!("000000\n{PIN}\n")), "the PIN of the smart card \"badge\" is wrong");
    let no_module = format!("infocard selector token --card {card} --audience {RP} --yes --pkcs11-module ./none.so");
    assert_has(desk.run(&no_module, "").refused(), "cannot load ./none.so (--pkcs11-module)");
    assert!(desk.endpoints_used().await.is_empty());

    assert_has(desk.token(&card, "--certificate zoe.crt", PIN).ok(), "Zoë");
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_smart_card_no_secret_goes_to_a_password_endpoint() {
    needs!("softhsm2-util", MODULE);
    let desk = Desk::start().await;
    desk.provider.folder.write("zoe.crt", desk.zoe.certificate.to_pem());
    desk.provider.folder.write("zoe.key", desk.zoe.key.to_pem().unwrap());
    let cards = [desk.card(&["password", "certificate"]).await, desk.card(&["certificate", "password"]).await];
    for card in &cards {
        assert_has(desk.token(card, "", PIN).refused(), "inserted: none");
    }
    assert_has(desk.token(&desk.card(&["password"]).await, "", PIN).refused(), "the card takes no certificate");
    desk.insert("badge", PIN);
    desk.run(&format!("softhsm2-util --import zoe.key --token badge --label zoe --id 01 --pin {PIN}"), "").ok();

    for card in &cards {
        assert_has(desk.token(card, "--certificate zoe.crt", PIN).ok(), "Zoë");
    }

    assert_eq!(desk.endpoints_used().await, ["2005/certificate/message"; 2]);
}
