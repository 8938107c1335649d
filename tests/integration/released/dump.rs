//! Lays down the files in `tests/released/` with keys filled in.
//!
//! Every stored format is spelled out here or in the dump, and none comes from the product's own writers, so that
//! a change to those cannot change what the tests read.

use std::collections::BTreeMap;

use infocard::internals::crypto::{Authority, Certificate, Identity, Purpose, Subject};
use infocard::internals::xml::base64;
use openssl::sha::{sha1, sha256};
use openssl::symm::{Cipher, encrypt_aead};
use serde_json::Value;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection};

use crate::support::keys;
use crate::support::outside::{Folder, free_port, project};

/// The folder starts with the wallets, and with zoe's key and certificate in `zoe.pem`.
pub struct Dump {
    pub folder: Folder,
    pub port: u16,
    /// What the released program said: the cards' ids, and each token's content.
    pub facts: Value,
    /// The secret of the administrator's authenticator.
    pub authenticator: [u8; 20],
    /// The home's files other than the database, by path.
    files: BTreeMap<&'static str, String>,
    /// What stands for each `{{name}}`.
    values: BTreeMap<String, String>,
}

impl Dump {
    pub fn new() -> Self {
        let (port, master_key) = (free_port(), random());
        let facts = serde_json::from_str(&read("facts.json")).unwrap();
        let (files, values) = Default::default();
        let mut dump = Self { folder: Folder::new(), port, facts, authenticator: random(), files, values };
        dump.set("host", format!("127.0.0.1:{port}"));
        dump.files.insert("infocard.toml", dump.filled("infocard.toml"));
        dump.add_secrets(&master_key);
        dump.add_provider_keys(&master_key);
        dump.add_user_certificate();
        for wallet in ["wallet", "locked-wallet"] {
            dump.folder.write(&format!("{wallet}/wallet.json"), dump.filled(&format!("{wallet}.json")));
        }
        dump
    }

    /// Writes `home/`, on SQLite.
    pub async fn write_home(&self) {
        for (path, content) in &self.files {
            self.folder.write(&format!("home/{path}"), content);
        }
        let options = SqliteConnectOptions::new().filename(self.folder.path("home/infocard.db"));
        // The dump has its tables in alphabetical order.
        let options = options.create_if_missing(true).journal_mode(SqliteJournalMode::Wal).foreign_keys(false);
        let mut database = options.connect().await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(self.filled("infocard.sql"))).execute(&mut database).await.unwrap();
        database.close().await.unwrap();
    }

    /// Gives the file's path.
    pub fn write_backup(&self) -> String {
        let with_file = |lines: String, (path, content): (&&str, &String)| {
            lines.replace(&format!("{{{{file {path}}}}}"), &base64(content))
        };
        let lines = self.fill(self.files.iter().fold(read("backup.jsonl"), with_file));
        let checksum = hex::encode(sha256(lines.as_bytes()));
        self.folder.write("released.backup", format!("{lines}{{\"sha256\":\"{checksum}\"}}\n"))
    }

    fn add_secrets(&mut self, master_key: &[u8; 32]) {
        let administrator = format!("authenticator {}", self.facts["administrator"].as_str().unwrap());
        self.files.insert("certs/master.key", base64(master_key) + "\n");
        self.set("sealed ppid", seal(master_key, "ppid", &public_secret("ppid")));
        self.set("sealed hashing", seal(master_key, "hashing", &random::<32>()));
        self.set("sealed authenticator", seal(master_key, &administrator, &self.authenticator));
        for card in self.facts["cards"].as_object().unwrap().clone().keys() {
            self.set(&format!("secret {card}"), hex::encode(public_secret(card)));
        }
    }

    /// The certificates are new, so that they never expire, and have the names that `init` gave.
    fn add_provider_keys(&mut self, master_key: &[u8; 32]) {
        let hosts = ["127.0.0.1".into()];
        let subject = |name, purpose| Subject {
            organization: Some("Example Corp"),
            hosts: &hosts,
            ..keys::subject(name, purpose)
        };
        let first = keys::first_keys("Example Corp");
        let root = Authority::create(first.authority, &subject("infocard root", Purpose::Authority)).unwrap();
        let issue = |key, purpose| root.issue(key, &subject("127.0.0.1", purpose)).unwrap();
        let tls = issue(first.tls, Purpose::Server);
        self.add_certificate("tls", &tls);
        self.files.insert("certs/ca.crt", root.0.certificate.to_pem());
        self.files.insert("certs/tls.crt", tls.chain().map(Certificate::to_pem).collect());
        self.files.insert("certs/tls.key", String::from_utf8(tls.key.to_pem().unwrap().to_vec()).unwrap());
        for (purpose, identity) in [
            ("signing", issue(first.signing, Purpose::Signing)),
            ("encryption", issue(first.encryption, Purpose::Encryption)),
            ("authority", root.0.clone()),
        ] {
            let fingerprint = self.add_certificate(purpose, &identity);
            let key = openssl::pkey::PKey::private_key_from_pem(&identity.key.to_pem().unwrap()).unwrap();
            let pkcs1 = key.rsa().unwrap().private_key_to_der().unwrap();
            self.set(&format!("sealed {purpose}"), seal(master_key, &fingerprint, &pkcs1));
        }
    }

    fn add_user_certificate(&mut self) {
        let zoe = keys::person("zoe");
        self.folder.write("zoe.pem", keys::pem(&zoe));
        self.files.insert("certs/staff.crt", keys::CA.0.certificate.to_pem());
        self.add_certificate("zoe", &zoe);
        self.set("zoe thumbprint", base64(sha1(zoe.certificate.der())));
        let key = [&65_537_u32.to_be_bytes(), zoe.key.public().modulus()].concat();
        self.set("zoe key fingerprint", hex::encode(sha256(&key)));
    }

    /// Gives its fingerprint.
    fn add_certificate(&mut self, name: &str, identity: &Identity) -> String {
        let fingerprint = hex::encode(sha256(identity.certificate.der()));
        self.set(&format!("{name} certificate"), base64(identity.certificate.der()));
        self.set(&format!("{name} fingerprint"), fingerprint.clone());
        fingerprint
    }

    fn set(&mut self, name: &str, value: String) {
        self.values.insert(format!("{{{{{name}}}}}"), value);
    }

    fn filled(&self, file: &str) -> String {
        self.fill(read(file))
    }

    fn fill(&self, text: String) -> String {
        let text = self.values.iter().fold(text, |text, (name, value)| text.replace(name, value));
        assert_eq!(text.lines().find(|line| line.contains("{{")), None, "a name in the dump has no value");
        text
    }
}

fn read(file: &str) -> String {
    std::fs::read_to_string(project("tests/released").join(file)).unwrap()
}

/// As `dump.py` makes it.
fn public_secret(name: &str) -> [u8; 32] {
    sha256(format!("infocard test vector: {name}").as_bytes())
}

/// In hex: the byte 1, a nonce, and AES-256-GCM with the label as associated data.
fn seal(master_key: &[u8; 32], label: &str, secret: &[u8]) -> String {
    let (nonce, mut tag) = (random::<12>(), [0; 16]);
    let data = encrypt_aead(Cipher::aes_256_gcm(), master_key, Some(&nonce), label.as_bytes(), secret, &mut tag);
    hex::encode([&[1], &nonce[..], &data.unwrap(), &tag].concat())
}

fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    openssl::rand::rand_bytes(&mut bytes).unwrap();
    bytes
}
