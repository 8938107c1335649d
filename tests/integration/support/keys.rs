//! RSA keys that are made once and kept in the build folder, and certificates on them.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{LazyLock, Mutex};

use infocard::internals::crypto::{Authority, Certificate, Identity, PrivateKey, Purpose, Subject};
use infocard::internals::provider::operations::home::FirstKeys;
use infocard::internals::selector::wallet::replace_file;
use jiff::Timestamp;

pub fn key(name: &str) -> PrivateKey {
    key_of_size(name, 2048)
}

pub fn key_of_size(name: &str, bits: u32) -> PrivateKey {
    static KEYS: LazyLock<Mutex<HashMap<String, PrivateKey>>> = LazyLock::new(Mutex::default);
    let load = |name: &String| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        std::fs::read(&path).map(|der| PrivateKey::from_der(&der).unwrap()).unwrap_or_else(|_| {
            let key = PrivateKey::generate(bits).unwrap();
            replace_file(&path, &key.to_der().unwrap()).unwrap();
            key
        })
    };
    KEYS.lock().unwrap().entry(format!("{name}-{bits}.der")).or_insert_with_key(load).clone()
}

/// Providers with different prefixes share no key.
pub fn first_keys(prefix: &str) -> FirstKeys {
    let key = |name: &str| key(&format!("{prefix}-{name}"));
    FirstKeys { authority: key("authority"), tls: key("tls"), signing: key("signing"), encryption: key("encryption") }
}

pub fn subject(common_name: &str, purpose: Purpose) -> Subject<'_> {
    Subject { common_name, organization: None, hosts: &[], purpose, from: Timestamp::now(), days: 30 }
}

pub fn authority(name: &str) -> Authority {
    Authority::create(key(name), &subject(name, Purpose::Authority)).unwrap()
}

/// The authority of users' and sites' certificates, which test providers and selectors trust.
pub static CA: LazyLock<Authority> = LazyLock::new(|| authority("test-ca"));

/// The relying party's key and certificate.
pub static SITE: LazyLock<Identity> = LazyLock::new(|| {
    CA.issue(key("site"), &Subject { organization: Some("Example Shop"), ..subject("rp.example", Purpose::Encryption) })
        .unwrap()
});

/// A new certificate from [`CA`] on the key of that name.
pub fn person(name: &str) -> Identity {
    CA.issue(key(name), &subject(name, Purpose::Signing)).unwrap()
}

/// The key and its chain in one PEM text.
pub fn pem(identity: &Identity) -> String {
    String::from_utf8(identity.key.to_pem().unwrap().to_vec()).unwrap()
        + &identity.chain().map(Certificate::to_pem).collect::<String>()
}
