//! The server's TLS certificate and key.

use std::sync::Arc;

use infocard_protocol::crypto::{Authority, Bundle, Certificate, PrivateKey, Purpose, Subject};
use rustls::sign::CertifiedKey;

use super::tls_server;
use crate::Provider;
use crate::model::settings::{self, host_in};
use crate::model::{Actor, Error, KeyState, KeyUse, clock, distinct};
use crate::store::draft_beside;
use crate::store::watched::read;

/// Of a certificate that we make. Apple's systems refuse one that lasts over 825 days.
pub(crate) const TLS_DAYS: i64 = 820;

pub struct TlsIdentity {
    pub certified: Arc<CertifiedKey>,
    pub chain: Vec<Certificate>,
    /// The key, if it is an RSA key and so can decrypt messages too.
    pub(crate) rsa: Option<PrivateKey>,
}

impl Provider {
    /// The files' content as of now. While they are bad, as in the middle of a renewal, the last good one.
    pub fn tls(&self) -> Result<Arc<TlsIdentity>, Error> {
        let files = &self.settings.tls;
        let old = self.tls.last_good();
        let load = || {
            TlsIdentity::read(files, self.settings.message.use_tls_key).inspect_err(|error| {
                if old.is_some() {
                    tracing::error!(
                        cause = error.message,
                        "the new TLS files are not usable; the old ones stay in use"
                    );
                }
            })
        };
        self.tls.get(&[&files.certificate, &files.key], load).or_else(|error| old.ok_or(error))
    }

    /// Has the provider's own root certify the same key again, for `url` and its aliases.
    pub async fn renew_tls(&self, actor: &Actor) -> Result<Certificate, Error> {
        let (old, files) = (self.tls()?, &self.settings.tls);
        let change = self.begin(actor, "key.renew-tls").await?;
        let root = change.config.keys.get(KeyUse::Authority, KeyState::Active)?.open(&self.master_key, &self.hsm)?;
        let is_ours = |one: &&Certificate| one.issuer() == root.certificate.subject();
        let (Some(old), Some(key)) = (old.chain.first().filter(is_ours), old.rsa.clone()) else {
            return Err(Error::file(&files.certificate, "the certificate is from another authority")
                .hint("get a new one from there; the server reads the new files by itself"));
        };
        if files.certificate == files.key {
            return Err(Error::file(&files.key, "the file holds the key too, which would be lost")
                .hint("give tls.certificate a file of its own"));
        }
        let subject = Subject {
            common_name: &host_in(&self.settings.url),
            organization: old.subject().get("O"),
            hosts: &distinct(self.urls().flat_map(|url| names_of(&host_in(url)))),
            purpose: Purpose::Server,
            from: clock::now(),
            days: TLS_DAYS,
        };
        let renewed = Authority(root).issue(key, &subject)?;
        let failed = |cause: std::io::Error| Error::file(&files.certificate, cause.kind());
        let (path, pem) = (files.certificate.canonicalize().map_err(failed)?, renewed.chain().map(Certificate::to_pem));
        let draft = draft_beside(&path, &pem.collect::<String>()).map_err(failed)?;
        change.commit(&renewed.certificate.fingerprint()).await?;
        draft.persist(&path).map_err(|cause| failed(cause.error))?;
        Ok(renewed.certificate)
    }
}

impl TlsIdentity {
    pub(crate) fn read(files: &settings::Tls, must_decrypt: bool) -> Result<Self, Error> {
        let mut bundle = Bundle::default();
        for path in distinct([&files.certificate, &files.key]) {
            bundle.add(&read(path)?, None).map_err(|cause| Error::file(path, cause))?;
        }
        let unusable = |cause| Error::file(&files.key, cause);
        let rsa = bundle.key().ok();
        if must_decrypt && rsa.is_none() {
            return Err(Error::file(&files.key, "message.use_tls_key needs an RSA key"));
        }
        Ok(Self {
            certified: Arc::new(tls_server::certified_key(&bundle).map_err(unusable)?),
            chain: bundle.chain().map_err(unusable)?,
            rsa,
        })
    }
}

/// What a certificate for a host should cover. Loopback goes by three names.
pub(crate) fn names_of(host: &str) -> Vec<String> {
    const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "::1"];
    if LOOPBACK.contains(&host) { LOOPBACK.map(String::from).into() } else { vec![host.to_owned()] }
}
