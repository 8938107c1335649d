//! A TLS client that notes the certificates that servers send after their own.

use std::sync::{Arc, Mutex, PoisonError};

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};

use super::{Certificate, Error, tls};

/// A selector needs the whole path to identify a site, and an HTTP client hands out only the first certificate.
#[derive(Clone, Debug, Default)]
pub struct SeenIssuers(Arc<Mutex<Vec<Certificate>>>);

impl SeenIssuers {
    /// It verifies as [`tls::client_config`] does.
    pub fn client_config(&self, roots: &[Certificate]) -> Result<ClientConfig, Error> {
        let mut config = tls::client_config(roots)?;
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().map(|root| root.der().into()));
        // Without a root there is no verifier to wrap, and no handshake succeeds.
        if let Ok(usual) =
            WebPkiServerVerifier::builder_with_provider(store.into(), config.crypto_provider().clone()).build()
        {
            config.dangerous().set_certificate_verifier(Arc::new(Noting { usual, seen: self.clone() }));
        }
        Ok(config)
    }

    pub fn all(&self) -> Vec<Certificate> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

#[derive(Debug)]
struct Noting {
    usual: Arc<WebPkiServerVerifier>,
    seen: SeenIssuers,
}

impl ServerCertVerifier for Noting {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let verified = self.usual.verify_server_cert(own, issuers, name, ocsp, now)?;
        let mut seen = self.seen.0.lock().unwrap_or_else(PoisonError::into_inner);
        seen.extend(issuers.iter().flat_map(|der| Certificate::from_der(der)));
        Ok(verified)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
