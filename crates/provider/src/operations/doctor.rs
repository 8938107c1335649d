//! Looks for the usual mistakes in an installation, and says how to mend each.

use std::os::unix::fs::MetadataExt;

use infocard_protocol::crypto::{Certificate, TrustStore, read_certificates, tls};
use infocard_protocol::policy::Names;
use infocard_protocol::soap::SoapVersion;
use infocard_protocol::{later, named};
use jiff::Timestamp;
use serde::Serialize;

use super::backup::sqlite_files;
use super::home::ROOT_CERTIFICATE;
use super::provider::Provider;
use crate::keys::{MASTER_KEY, TlsIdentity, self_test};
use crate::metadata::{WCF_MOST_BYTES, WsdlOf};
use crate::model::settings::{FILE_NAME, Settings, days, host_in};
use crate::model::{Error, KeyState, KeyUse, WARNING_DAYS};
use crate::store::{Store, watched};

named!(Level { Fine = "ok", Warning = "warning", Error = "error" });

#[derive(Debug, Serialize)]
pub struct Finding {
    pub level: Level,
    pub subject: &'static str,
    pub message: String,
    pub mend: Option<String>,
}

/// Goes on past a fault wherever the next check does not rest on it.
pub async fn examine(settings: Result<Settings, Error>, now: Timestamp) -> Vec<Finding> {
    let mut report = Report { findings: Vec::new(), now };
    let Some(settings) = report.passes("settings", settings, "correct the file or the variable") else {
        return report.findings;
    };
    report.addresses(&settings);
    report.permissions(&settings);
    if settings.uses_tls_files() {
        report.tls(&settings);
    }
    let mend = "check the setting `database`, and that the database is running";
    if let Some(provider) = report.passes("database", Provider::open(settings).await, mend) {
        report.fine("database", format!("it answers, with schema version {}", Store::schema_version()));
        report.keys(&provider);
        report.authorities(&provider);
        report.keytab(&provider);
        report.directory(&provider).await;
        report.metadata(&provider).await;
        report.privacy(&provider);
        provider.close().await;
    }
    report.findings
}

struct Report {
    findings: Vec<Finding>,
    now: Timestamp,
}

impl Report {
    fn addresses(&mut self, settings: &Settings) {
        self.fine("settings", format!("{} is served on {}", settings.url, settings.listen));
        let (host, is_local) = (host_in(&settings.url), settings.has_local_url());
        if settings.proxy.trusted.is_empty() && settings.tls.offloaded {
            let message = "all clients seem to come from the proxy, so one client's wrong passwords throttle everyone";
            self.add(Level::Warning, "settings", message, "list the proxy's address in proxy.trusted");
        } else if settings.proxy.trusted.is_empty() && settings.listen.ip().is_loopback() && !is_local {
            let message = format!("the URL names {host}, but only this machine can connect");
            self.add(Level::Warning, "settings", message, "set listen to a public address, or put a proxy in front");
        }
    }

    fn permissions(&mut self, settings: &Settings) {
        let (home, before) = (&settings.home, self.findings.len());
        let database = Store::sqlite_file(&settings.database, home).ok().flatten();
        let secret = [home.join(FILE_NAME), home.join(MASTER_KEY), settings.tls.key.clone()]
            .into_iter()
            .chain(database.iter().flat_map(|file| sqlite_files(file)))
            .chain(
                [&settings.kerberos.keytab, &settings.pkcs11.pin_file, &settings.ldap.bind_password_file]
                    .into_iter()
                    .flatten()
                    .cloned(),
            );
        // The other files are not secret, but whoever can write to them decides who gets in.
        let public = [home.clone(), home.join("certs")].into_iter().chain(settings.files().map(Into::into));
        let mut seen = std::collections::HashSet::new();
        for (path, forbidden, change) in
            secret.map(|path| (path, 0o66, "go-rwx")).chain(public.map(|path| (path, 0o22, "go-w")))
        {
            let mode = path.metadata().map_or(0, |file| file.mode() & 0o777);
            if mode & forbidden != 0 && seen.insert(path.clone()) {
                let (level, who) = if mode & forbidden & 0o7 == 0 {
                    (Level::Warning, "its group")
                } else {
                    (Level::Error, "everyone")
                };
                let message = format!("{} has the mode {mode:03o}, which opens it to {who}", path.display());
                self.add(level, "permissions", message, format!("chmod {change} {}", path.display()));
            }
        }
        if self.findings.len() == before {
            self.fine("permissions", "only their owner can read the secrets");
        }
    }

    fn tls(&mut self, settings: &Settings) {
        let identity = TlsIdentity::read(&settings.tls, settings.message.use_tls_key);
        let mend = "point tls.certificate and tls.key at a certificate and the key that it was made for";
        let Some(TlsIdentity { chain, .. }) = self.passes("tls", identity, mend) else { return };
        let (Some(leaf), Some(top), host) = (chain.first(), chain.last(), host_in(&settings.url)) else { return };
        if !leaf.covers(&host) {
            let message = format!("the certificate does not cover {host}; its names are: {}", leaf.hosts().join(", "));
            self.add(Level::Error, "tls", message, format!("get a certificate for {host}, or correct url"));
        }
        self.dates("tls", leaf, "run infocard key renew-tls, or get a new one from its authority");

        let own =
            watched::read(&settings.home.join(ROOT_CERTIFICATE)).ok().and_then(|file| read_certificates(&file).ok());
        let brought = chain.iter().filter(|one| one.issuer() == one.subject()).cloned();
        let roots: Vec<_> = tls::system_roots().into_iter().chain(own.into_iter().flatten()).chain(brought).collect();
        if !roots.iter().any(|root| chain.iter().any(|one| one.issuer() == root.subject())) {
            let message =
                format!("an intermediate is missing: {} is neither in the file nor a known root", top.issuer());
            let mend = format!("append that authority's certificate to {}", settings.tls.certificate.display());
            self.add(Level::Error, "tls", message, mend);
        } else if leaf.in_date(self.now) {
            let path = TrustStore::new(&roots).and_then(|store| store.verify(leaf, &chain, self.now));
            self.passes("tls", path.map_err(Error::from), "get the current chain from the certificate's authority");
        }
    }

    fn keys(&mut self, provider: &Provider) {
        let view = provider.cache.last_known();
        for purpose in [KeyUse::Signing, KeyUse::Encryption] {
            let subject = purpose.name();
            let tried = view.config.keys.get(purpose, KeyState::Active).and_then(|key| {
                self_test(&provider.vault.open_key(key)?.key, purpose)?;
                Ok(key)
            });
            if let Some(key) = self.passes(subject, tried, "check the [pkcs11] settings, or import another key") {
                let mend = format!("infocard key rotate {purpose}, and later: infocard key activate {purpose}");
                self.dates(subject, &key.certificate, &mend);
            }
        }
    }

    fn authorities(&mut self, provider: &Provider) {
        let settings = &provider.settings.certificate;
        let Some(trust) = &settings.trust else { return };
        let mend = "correct certificate.trust and certificate.crls";
        let Some(authorities) = self.passes("authorities", provider.files.certificates.authorities(), mend) else {
            return;
        };
        self.fine("authorities", format!("{} is readable", trust.display()));
        let mend = "fetch the authority's current CRL into certificate.crls";
        if settings.crls.is_none() {
            self.add(Level::Warning, "crl", "revoked certificates are not noticed", "set certificate.crls");
        }
        for error in &authorities.faults {
            self.add(Level::Error, "crl", &error.message, "fetch that authority's CRLs again, or remove the file");
        }
        let unlisted = self.passes("crl", authorities.store.without_revocations().map_err(Error::from), mend);
        for authority in unlisted.unwrap_or_default() {
            let message = format!("there is no CRL from {}, so its users are refused", authority.subject());
            self.add(Level::Error, "crl", message, mend);
        }
        for (path, time) in &authorities.stale_at {
            if *time < self.now {
                let message =
                    format!("{} has been stale since {time}, so its authority's users are refused", path.display());
                self.add(Level::Error, "crl", message, mend);
            } else {
                self.fine("crl", format!("{} is current until {time}", path.display()));
            }
        }
    }

    fn keytab(&mut self, provider: &Provider) {
        let Some(acceptor) = provider.credentials.acceptor() else { return };
        let checked = acceptor.check().map_err(|cause| Error::file(&acceptor.keytab, cause));
        let mend = format!("export the keys of {} into the keytab, or correct kerberos.spn", acceptor.principal);
        if self.passes("keytab", checked, &mend).is_some() {
            self.fine("keytab", format!("it has a key for {}", acceptor.principal));
        }
    }

    async fn directory(&mut self, provider: &Provider) {
        let Some(trial) = provider.directory.check().await else { return };
        let Some(sync) = self.passes("directory", trial, "correct the [ldap] settings") else { return };
        match sync.added + sync.changed + sync.unchanged {
            0 => {
                let mend = "check ldap.base, ldap.schema and ldap.filter, and what ldap.bind_dn may read";
                self.add(Level::Error, "directory", "it answers, but no user is found", mend);
            }
            count => self.fine("directory", format!("it answers over TLS; users: {count}")),
        }
        if let Some(warning) = sync.mass_disabling() {
            self.add(Level::Error, "directory", warning, "if they have really left: infocard directory sync --force");
        }
        if provider.settings.ldap.group_base.is_empty() {
            let risk = "ldap.group_base is empty, so a group of the same name anywhere in the tree counts";
            self.add(Level::Warning, "directory", risk, "set it to a DN under which only administrators make groups");
        }
        if let Some(problem) = sync.problems.first() {
            self.add(
                Level::Warning,
                "directory",
                problem,
                "see all such entries with: infocard directory sync --dry-run",
            );
        }
    }

    async fn metadata(&mut self, provider: &Provider) {
        let names = if provider.settings.endpoints.adfs_addresses { Names::AdFs } else { Names::Own };
        // This fails only if the TLS certificate is missing, which another check reports.
        let Ok(fitted) = provider.metadata.wsdl_for_wcf(WsdlOf::All(names), SoapVersion::V12).await else { return };
        let left_out = fitted.left_out.iter().map(|credential| format!("*/{credential}/message"));
        let message = match (fitted.bytes, left_out.collect::<Vec<_>>().join(" and ")) {
            (bytes, _) if bytes > WCF_MOST_BYTES => {
                format!("the common WSDL has about {bytes} bytes, and WCF refuses more than 65,536")
            }
            (bytes, left_out) if left_out.is_empty() => {
                return self.fine("metadata", format!("the common WSDL has about {bytes} bytes, which WCF takes"));
            }
            (_, left_out) => format!("to stay within WCF's 65,536 bytes, the common WSDL leaves out {left_out}"),
        };
        let mend = "each message endpoint repeats the certificate: list those that you do not use in \
                    endpoints.disabled, or use a smaller certificate";
        self.add(Level::Warning, "metadata", message, mend);
    }

    fn privacy(&mut self, provider: &Provider) {
        self.passes("privacy", provider.settings.privacy.read_notice(), "correct privacy.notice");
        if provider.settings.privacy.given_version == 0 {
            let message = "privacy.version is 0, but a notice's version is at least 1, so cards and pages say 1";
            self.add(Level::Warning, "privacy", message, "set it to 1, and raise it when the notice changes");
        }
    }

    fn dates(&mut self, subject: &'static str, certificate: &Certificate, mend: &str) {
        let end = certificate.not_after().strftime("%F");
        if certificate.not_after() < self.now {
            self.add(Level::Error, subject, format!("the certificate expired on {end}"), mend);
        } else if !certificate.in_date(self.now) {
            self.add(Level::Error, subject, "the certificate is not yet valid", "check this machine's clock");
        } else if certificate.not_after() < later(self.now, days(WARNING_DAYS)) {
            self.add(Level::Warning, subject, format!("the certificate expires on {end}"), mend);
        } else {
            self.fine(subject, format!("the certificate is valid until {end}"));
        }
    }

    /// Notes an error, with its own hint if it has one.
    fn passes<T>(&mut self, subject: &'static str, outcome: Result<T, Error>, mend: &str) -> Option<T> {
        outcome
            .map_err(|error| self.add(Level::Error, subject, error.message, error.hint.as_deref().unwrap_or(mend)))
            .ok()
    }

    fn fine(&mut self, subject: &'static str, message: impl Into<String>) {
        self.findings.push(Finding { level: Level::Fine, subject, message: message.into(), mend: None });
    }

    fn add(&mut self, level: Level, subject: &'static str, message: impl Into<String>, mend: impl Into<String>) {
        self.findings.push(Finding { level, subject, message: message.into(), mend: Some(mend.into()) });
    }
}
