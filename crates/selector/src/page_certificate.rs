//! Finds out who serves a page that a browser shows. Browsers do not tell an extension, so we shake hands ourselves.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use infocard_protocol::crypto::{Certificate, tls};
use infocard_protocol::site::Site;
use reqwest::Method;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{DigitallySignedStruct, SignatureScheme};
use url::Url;

use super::http::{self, Http};
use super::party::is_same_origin;
use super::remembered_root::{ProviderId, RememberedRoot, RootPurpose};
use super::roots::path_to;
use super::tls_issuers::Handshake;
use super::wallet::Contents;
use super::{Error, Selector};

/// What the server of a page showed of itself.
pub(super) struct PageServer {
    origin: Url,
    handshake: Handshake,
    leaf: Certificate,
    issuers: Vec<Certificate>,
}

impl PageServer {
    pub async fn at(origin: &Url) -> Result<Self, Error> {
        let handshake = shake_hands(origin).await?;
        let issuers = handshake.issuers.iter().flat_map(|der| Certificate::from_der(der)).collect();
        Ok(Self { origin: origin.clone(), leaf: Certificate::from_der(&handshake.own)?, issuers, handshake })
    }

    /// The browser has already let the person in, so a certificate that we do not trust is no error. Such a site is
    /// known by its key alone.
    pub fn site(&self, selector: &Selector) -> Result<Site, Error> {
        if !self.handshake.passes(&selector.roots()) {
            return Ok(Site::Untrusted(self.leaf.clone()));
        }
        Ok(selector.identify(&self.leaf, &self.issuers)?.0)
    }

    /// If it is the provider of a card that came with its own root. Its pages then know a self-issued card as its token
    /// service does. A root that `--ca` gave counts for no page, since its provider's identity is a mere name.
    pub fn as_provider(&self, selector: &Selector, contents: &Contents) -> Option<Site> {
        let tls = RootPurpose::tls_to(self.origin.as_str())?;
        let is_here = |root: &&RememberedRoot| {
            is_same_origin(&root.provider.issuer, self.origin.as_str())
                && root.purposes.contains(&tls)
                && self.handshake.passes(std::slice::from_ref(&root.certificate))
        };
        contents.roots.iter().filter(is_here).find_map(|root| {
            let site = Site::UnderOwnRoot(path_to(&root.certificate, &self.leaf, &self.issuers)?);
            let provider = ProviderId::new(&root.provider.issuer, Some(&site.id(selector.options.rules)));
            (provider == root.provider).then_some(site)
        })
    }
}

/// Goes through the HTTP client for the sake of its proxy. No request is sent: the handshake is broken off as soon as
/// the server has proved that it holds its certificate's key.
async fn shake_hands(origin: &Url) -> Result<Handshake, Error> {
    let host = origin.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let name = ServerName::try_from(host.to_owned());
    let observer = Arc::new(Observer {
        name: name.map_err(|_| Error::refused(format!("TLS cannot be spoken with a host named {host}")))?,
        algorithms: tls::provider().signature_verification_algorithms,
        offered: Mutex::default(),
        proven: OnceLock::new(),
    });
    let mut config = tls::client_config(&[])?;
    config.dangerous().set_certificate_verifier(observer.clone());
    let outcome = http::send(Http::with(config, None)?.request(Method::HEAD, origin.clone()), origin.as_str()).await;
    let unproven = || Error::refused(format!("{origin} showed no certificate"));
    observer.proven.get().cloned().ok_or_else(|| outcome.err().unwrap_or_else(unproven))
}

#[derive(Debug)]
struct Observer {
    name: ServerName<'static>,
    algorithms: WebPkiSupportedAlgorithms,
    offered: Mutex<Option<Handshake>>,
    proven: OnceLock<Handshake>,
}

impl Observer {
    fn finish(&self, signer: &CertificateDer<'_>) -> Result<HandshakeSignatureValid, rustls::Error> {
        let offered = self.offered.lock().unwrap_or_else(PoisonError::into_inner).take();
        offered.filter(|handshake| handshake.own == *signer).map(|handshake| self.proven.set(handshake));
        Err(rustls::Error::General("only the certificate was wanted".into()))
    }
}

impl ServerCertVerifier for Observer {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if *name != self.name {
            return Err(rustls::Error::General("a proxy that is itself reached over TLS cannot be used".into()));
        }
        *self.offered.lock().unwrap_or_else(PoisonError::into_inner) = Some(Handshake::new(own, issuers, name, now));
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        signer: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, signer, signature, &self.algorithms).and_then(|_| self.finish(signer))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        signer: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, signer, signature, &self.algorithms).and_then(|_| self.finish(signer))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
