//! Runs `tests/peers/Wss4jClient.java`.

use std::path::PathBuf;
use std::sync::LazyLock;

use super::outside::{Folder, project};
use super::{RP, TestProvider, keys};

pub const WSS4J: &str = "/usr/share/java/wss4j.jar";
const JARS: [&str; 6] = ["wss4j", "xmlsec", "commons-codec", "commons-logging", "slf4j-api", "slf4j-nop"];

/// The libraries and the client, which is compiled once for all tests.
static CLASS_PATH: LazyLock<String> = LazyLock::new(|| {
    let jars = JARS.map(|name| format!("/usr/share/java/{name}.jar")).join(":");
    let (source, classes) = (project("tests/peers/Wss4jClient.java"), concat!(env!("CARGO_TARGET_TMPDIR"), "/wss4j"));
    Folder::new().run(&format!("javac -Xlint:all,-path -Werror -cp {jars} -d '{classes}' '{}'", source.display())).ok();
    format!("{jars}:{classes}")
});

pub struct Wss4j<'a> {
    provider: &'a TestProvider,
    krb5: PathBuf,
}

impl<'a> Wss4j<'a> {
    /// Registers [`RP`], links a certificate to zoe, and writes the client's files into the provider's folder.
    pub async fn set_up(provider: &'a TestProvider) -> Self {
        let (folder, zoe) = (&provider.folder, keys::person("zoe"));
        provider.register_cardless().await;
        provider.link_certificate("zoe", &zoe).await;
        folder.write("service.crt", provider.cli("key show encryption --pem").ok());
        for (name, identity) in [("zoe", zoe), ("proof", keys::person("proof"))] {
            folder.write("own.pem", keys::pem(&identity));
            folder
                .run(&format!("openssl pkcs12 -export -in own.pem -name {name} -passout pass:pw -out {name}.p12"))
                .ok();
        }
        Self { provider, krb5: "none".into() }
    }

    #[cfg(feature = "kerberos")]
    pub fn in_realm(self, kdc: &super::kdc::Kdc) -> Self {
        Self { krb5: kdc.folder.path("krb5.conf"), ..self }
    }

    /// Sends a request for each `VERSION/CREDENTIAL/BINDING[+OPTION]...`, and gives the replies as WSS4J opened them.
    pub fn ask(&self, cases: &[impl AsRef<str>]) -> Vec<String> {
        let (krb5, class_path, url) = (self.krb5.display(), &*CLASS_PATH, &self.provider.url);
        let options = format!("-XX:TieredStopAtLevel=1 -Dfile.encoding=UTF-8 '-Djava.security.krb5.conf={krb5}'");
        let listed = cases.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(" ");
        let replies = self
            .provider
            .folder
            .run(&format!("java {options} -cp '{class_path}' Wss4jClient {url} {RP} {listed}"))
            .ok();
        assert_eq!(replies.lines().count(), cases.len(), "{replies}");
        replies.lines().map(str::to_owned).collect()
    }
}
