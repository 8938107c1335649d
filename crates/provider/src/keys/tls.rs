//! The server's TLS certificate and key.

use std::sync::Arc;

use infocard_protocol::crypto::{Bundle, Certificate, PrivateKey};
use rustls::sign::CertifiedKey;

use super::tls_server;
use crate::model::{Error, distinct, settings};
use crate::store::watched::read;

/// Of a certificate that we make. Apple's systems refuse one that lasts over 825 days.
pub(crate) const TLS_DAYS: i64 = 820;

pub struct TlsIdentity {
    pub certified: Arc<CertifiedKey>,
    pub chain: Vec<Certificate>,
    /// The key, if it is an RSA key and so can decrypt messages too.
    pub(crate) rsa: Option<PrivateKey>,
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
